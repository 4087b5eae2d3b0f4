import io
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from builders import column, section
from PIL import Image, ImageSequence

from fem_defrost import InputError, simulate

COLUMN = """
geometry.kind = "column"
ice.thickness = "0.5 mm"
layers = [{ thickness = "4 mm", material = "glass" }]
outside = { temperature = -18, htc = 8 }
cabin = { temperature = 40, htc = 50 }
"""


def test_every_figure_draws_with_a_unit_on_each_axis_and_leaves_the_settings_alone(zoned):
    before = dict(matplotlib.rcParams.copy())
    assert zoned.figure_names == [
        "pattern",
        "fields",
        "progress",
        "probes",
        "profile",
        "inputs",
        "energy",
        "flows",
    ]
    for name in zoned.figure_names:
        figure = zoned.figure(name)
        figure.savefig(io.BytesIO(), dpi=30)  # fails if a name is read as a formula
        axes = figure.axes[0]
        assert axes.get_xlabel().endswith(")")
        assert axes.get_ylabel().endswith(")") or name == "energy"
    assert {key for key in before if key != "backend" and before[key] != matplotlib.rcParams[key]} == set()


def test_an_unknown_figure_is_answered_with_those_there_are(zoned):
    with pytest.raises(InputError, match=r'Did you mean "pattern"\? Choose from'):
        zoned.figure("patern")


def test_a_notebook_gets_the_answer_as_text_and_a_picture(zoned):
    html = zoned._repr_html_()
    assert "The glass is not clear after 6 min." in html
    assert "&lt;/script&gt;&lt;b&gt;" in html
    assert "<b>" not in html
    assert "data:image/png;base64," in html


def test_the_animation_moves(tmp_path):
    result = simulate(section({"time.step": 200, "time.outputs": [600]}))
    result.animation().save(tmp_path / "own.gif", writer="pillow", dpi=30)
    with Image.open(tmp_path / "own.gif") as sequence:
        assert sequence.n_frames == len(result.frames) == 4


def test_a_steady_case_has_no_animation():
    with pytest.raises(InputError, match="steady case has no animation"):
        simulate(column({"time": None})).animation()


@pytest.mark.slow
def test_the_command_saves_png_svg_and_gif(command, tmp_path):
    (tmp_path / "case.toml").write_text(COLUMN + "time = { end = 600, step = 100, outputs = [600] }")
    done = command("run", "case.toml", "--out", "out", "--figures", "png,SVG", "--figures", "gif")
    assert done.returncode == 0, done.stderr
    with Image.open(tmp_path / "out/progress.png") as picture:
        assert picture.format == "PNG"
    assert ElementTree.parse(tmp_path / "out/progress.svg").getroot().tag.endswith("svg")
    with Image.open(tmp_path / "out/fields.gif") as sequence:
        frames = [np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(sequence)]
    assert len(frames) == 7
    assert (frames[0][60:] != frames[-1][60:]).any()  # below the heading


@pytest.mark.parametrize(("formats", "message"), [("jpg", 'unknown format "jpg"'), ("gif", "steady case")])
def test_a_format_that_cannot_be_saved_is_refused_before_solving(command, tmp_path, formats, message):
    (tmp_path / "case.toml").write_text(COLUMN)
    done = command("run", "case.toml", "--out", "out", "--figures", formats)
    assert done.returncode == 2
    assert message in done.stderr
    assert not (tmp_path / "out").exists()

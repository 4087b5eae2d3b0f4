import numpy as np
import pytest
from builders import GLASS, column, on_mesh, pane, section, write_box

from fem_defrost import InputError, prepare
from fem_defrost.examples import copy_example
from fem_defrost.report.check_document import check_document, save_check
from fem_defrost.report.figures.layout import layout

EYES = [0.6, -0.02, 0.1]


def test_the_side_view_shows_the_rake_the_zones_and_the_eyes():
    case = pane({"geometry.rake": 60, "geometry.radius_x": None, "regulation": {"name": "eu", "eyes": EYES}})
    behind, side, _ = layout(prepare(case), case).panels
    assert [line.name for line in behind.lines][:2] == ["glass", "zone A"]
    glass, eyes = side.lines[0], side.lines[-1]
    assert np.nanmax(glass.x) / np.nanmax(glass.y) == pytest.approx(np.tan(np.radians(60)))
    assert (*eyes.x, *eyes.y) == (EYES[0], EYES[2])


def test_every_kind_of_case_gets_its_page_and_a_picture_if_it_has_a_shape(tmp_path):
    box = on_mesh(
        write_box(tmp_path / "box.msh", "tetra", 2),
        regions={"first": GLASS, "second": GLASS},
        boundaries={"left": {"fixed": 0}},
    )
    for case, count in ((section(), 2), (box, 2), (column(), 1)):
        page = save_check(check_document(prepare(case)), tmp_path / "out")
        written = [page, *page.parent.glob("*.png")]
        assert len(written) == count and all(path.stat().st_size > 1000 for path in written)
    with pytest.raises(InputError, match="has no picture"):
        save_check(check_document(prepare(column())), tmp_path / "column.png")


@pytest.mark.slow
def test_the_glass_is_drawn_even_if_the_zones_miss_it(command, tmp_path):
    case = copy_example("windshield", tmp_path)[0].name
    done = command("check", case, "--out", "seen", "--set", "regulation={name='eu', seat=[1, 0, 9]}")
    assert done.returncode == 2 and "lies off the glass" in done.stderr
    assert "lies off the glass" in (tmp_path / "seen" / "check.html").read_text()
    assert command("check", case, "--out", "glass.svg").returncode == 0
    assert "From the left" in (tmp_path / "glass.svg").read_text()

"""Which curves of a drawing make the outline and its holes, and which are left out."""

import math
from contextlib import nullcontext

import numpy as np
import pytest
from drawing_files import BOX, exactly, origin, read

from fem_defrost.errors import InputError
from fem_defrost.geometry.drawing import read_drawing


def test_lines_and_arcs_join_in_any_order_and_direction(dxf):
    dxf.lines((1000, 600), (0, 600))
    dxf.space.add_arc((1000, 300), 300, -90, 90)
    dxf.lines((1000, 0), (0, 0), (0, 600), (0, 0))
    pane, warnings = dxf.read()
    assert pane.area == exactly(0.6 + math.pi * 0.3**2 / 2)
    assert not warnings


def test_small_gaps_are_closed_and_reported(dxf):
    dxf.lines((0.2, 0), (1000, 0), (1000, 600.1))
    dxf.lines((1000, 600), (0, 600), (0, 0))
    assert dxf.read()[0].area == pytest.approx(0.6, rel=2e-4)
    assert "2 gaps of up to 0.2 mm closed" in read_drawing(dxf.path, (), None).origin


def test_an_open_outline_is_refused_with_its_place_though_a_hole_is_closed(dxf):
    dxf.lines(*BOX, (0, 25))
    dxf.space.add_circle((500, 300), 50)
    with pytest.raises(InputError, match=r"outline is open.*\(0, 0\), 25 from .*\(0, 25\)"):
        dxf.read()


def test_an_outline_with_a_gap_at_each_corner_is_not_mistaken_for_marks(dxf):
    for start, end in zip(np.array(BOX), np.roll(BOX, -1, axis=0), strict=True):
        dxf.lines(start, start + 0.99 * (end - start))
    dxf.space.add_circle((500, 300), 50)
    with pytest.raises(InputError, match="outline is open"):
        dxf.read()


def test_an_open_hole_is_refused(dxf):
    dxf.space.add_lwpolyline(BOX, close=True)
    dxf.space.add_arc((500, 300), 50, 0, 350)
    with pytest.raises(InputError, match=r"a hole is open.*\(550, 300\)"):
        dxf.read()


def test_an_outline_that_crosses_itself_is_refused_with_the_place(dxf):
    dxf.lines(*(BOX[at] for at in (0, 1, 3, 2, 0)))
    with pytest.raises(InputError, match=r"crosses itself at \(500, 300\)"):
        dxf.read()


def test_centre_lines_dimensions_and_hidden_layers_are_left_out(dxf):
    dxf.space.add_lwpolyline(BOX, close=True)
    dxf.lines((500, -200), (500, 800))
    dxf.lines((-200, 300), (1200, 300))
    dxf.space.add_text("windshield")
    dxf.space.add_linear_dim((0, -100), (0, 0), (1000, 0)).render()
    dxf.document.layers.add("old").off()
    dxf.space.add_circle((0, 0), 5000, {"layer": "old"})
    pane, [warning] = dxf.read()
    assert pane.area == exactly(0.6)
    assert "2 in all" in warning


def test_a_frame_is_warned_of_and_a_layer_settles_it(dxf):
    dxf.space.add_lwpolyline(BOX, close=True, dxfattribs={"layer": "Glass"})
    dxf.space.add_lwpolyline(np.array(BOX) * 2 - 100, close=True, dxfattribs={"layer": "Frame"})
    assert '"Glass", "Frame"' in dxf.read()[1][0]
    assert dxf.read(parts=("glass",))[0].area == exactly(0.6)


def test_a_bare_list_of_entities_has_no_unit_of_its_own(tmp_path):
    path = tmp_path / "bare.dxf"
    path.write_text("0 SECTION 2 ENTITIES 0 CIRCLE 8 0 10 0 20 0 40 500 0 ENDSEC 0 EOF".replace(" ", "\n"))
    pane, warnings = read(path, unit=1e-3)
    assert pane.area == exactly(math.pi / 4) and not warnings


@pytest.mark.parametrize(("layer", "warnings"), [("A-DIMS", 0), ("Layer2", 1)])
def test_a_dimension_that_joins_the_outline_does_not_enlarge_it(dxf, layer, warnings):
    dxf.lines(*BOX, BOX[0])
    dxf.space.add_lwpolyline([(0, 0), (0, -150), (1000, -150), (1000, 0)], dxfattribs={"layer": layer})
    pane, said = dxf.read()
    assert (pane.area, len(said)) == (exactly(0.6), warnings) and "left out: " in origin(dxf)


def test_lines_that_divide_the_outline_on_its_own_layer_are_warned_of(dxf):
    dxf.lines(*BOX, BOX[0], (0, -150), (1000, -150), (1000, 0))
    assert "divide the outline" in dxf.read()[1][0]


def test_an_outline_may_lie_on_two_layers_and_be_dashed_in_part(dxf):
    dxf.lines(*BOX[:3])
    dxf.space.add_line(BOX[2], BOX[3], {"layer": "Top"})
    dxf.space.add_line(BOX[3], BOX[0], {"linetype": "HIDDEN"})
    pane, warnings = dxf.read()
    assert (pane.area, warnings) == (exactly(0.6), [])


def test_a_hole_that_a_line_ties_to_the_outline_stays_a_hole(dxf):
    dxf.lines(*BOX, BOX[0], (100, 100), (300, 100), (300, 300), (100, 300), (100, 100))
    assert dxf.read()[0].area == exactly(0.56)


def test_dashed_loops_and_frozen_blocks_are_left_out_and_listed(dxf):
    dxf.space.add_lwpolyline(BOX, close=True)
    dxf.document.linetypes.add("Mine", [0.6, 0.5, -0.1])
    dxf.document.layers.add("zone", linetype="Mine")
    dxf.space.add_circle((200, 300), 100, {"layer": "zone"})
    dxf.document.layers.add("old").freeze()
    dxf.document.blocks.new("sensor").add_circle((700, 300), 50, {"layer": "shown"})
    dxf.space.add_blockref("sensor", (0, 0), {"layer": "old"})
    dxf.space.add_text("glass")
    assert dxf.read()[0].area == exactly(0.6)
    assert origin(dxf).endswith("left out: 1 TEXT, 1 hidden curve, 1 dashed curve")


def test_a_frame_with_a_title_block_is_not_the_glass(dxf):
    dxf.space.add_lwpolyline(BOX, close=True)
    for corners in (np.array(BOX) * 3 - 500, [(2500, -500), (2500, -300), (2000, -300), (2000, -500)]):
        dxf.space.add_lwpolyline(corners, close=True)
    with pytest.raises(InputError, match=r"title block.*geometry\.part"):
        dxf.read()


@pytest.mark.parametrize("scale", [2.5, 3])
def test_a_bare_frame_is_questioned_and_refused_if_no_glass_is_that_large(dxf, scale):
    dxf.lines(*BOX, BOX[0])
    dxf.space.add_lwpolyline(np.array(BOX) * scale - 200, close=True)
    with pytest.raises(InputError, match="drawing's border") if scale == 3 else nullcontext():
        assert "If that is a frame" in dxf.read()[1][0]


def test_an_exploded_dimension_is_not_closed_into_glass(dxf):
    dxf.lines(*BOX, BOX[0], (0, -104))
    dxf.lines((1000, 0), (1000, -104))
    dxf.lines((0, -100), (1000, -100))
    assert dxf.read()[0].area == exactly(0.6)


@pytest.mark.parametrize(
    "runs",
    [
        [[(600, 0), (0, 0), (0, 600), (1000, 600), (1000, 0), (400, 0)]],
        [[(-20, 0), (1020, 0)], [(1000, -20), (1000, 620)], [(1020, 600), (0, 600), (0, -20)]],
        [[(4, 0), *BOX[1:], (0, 0)]],
    ],
    ids=["overlap", "overshoot", "gap"],
)
def test_lines_drawn_by_hand_close_the_outline(dxf, runs):
    for run in runs:
        dxf.lines(*run)
    assert dxf.read()[0].area == exactly(0.6)


def test_a_hatch_is_the_glass_only_if_no_outline_is(dxf):
    dxf.space.add_hatch().paths.add_polyline_path(BOX)
    dxf.space.add_circle((500, 300), 50)
    assert dxf.read()[0].area == exactly(0.6 - math.pi * 0.05**2)
    dxf.space.add_lwpolyline(np.array(BOX) * 1.2 - 50, close=True)
    assert dxf.read()[0].area == exactly(0.864 - math.pi * 0.05**2)


@pytest.mark.parametrize(
    ("layer", "parts", "is_hole", "is_warned_of"),
    [
        ("Sensor", (), True, True),
        ("Sensor", ("Glass",), False, False),
        ("Sensor", ("Glass", "Sensor"), True, False),
        ("Glass", (), True, False),
        ("CUT-OUTS", (), True, False),
    ],
)
def test_a_loop_on_another_layer_is_a_hole_with_a_warning_unless_that_is_plain(
    dxf, layer, parts, is_hole, is_warned_of
):
    dxf.space.add_lwpolyline(BOX, close=True, dxfattribs={"layer": "Glass"})
    dxf.space.add_circle((500, 300), 50, {"layer": layer})
    pane, warnings = dxf.read(parts=parts)
    assert pane.area == exactly(0.6 - is_hole * math.pi * 0.05**2) and len(warnings) == is_warned_of
    assert all('1 loop on layer "Sensor"' in text and "geometry.part" in text for text in warnings)

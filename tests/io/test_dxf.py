"""The entities, blocks, layers and units of DXF files, against exact areas."""

import math

import numpy as np
import pytest
from drawing_files import BOX, exactly, read
from made_shapes import meshed, smallest_angle

from fem_defrost.errors import InputError
from fem_defrost.geometry.drawing import layer_curves, read_drawing


def test_a_mirrored_arc_bulges_the_way_that_it_is_drawn(dxf):
    dxf.lines((0, 0), (1000, 0), (1000, 600), (0, 600))
    dxf.space.add_arc((0, 300), 300, -90, 90, dxfattribs={"extrusion": (0, 0, -1)})
    assert dxf.read()[0].bounds == pytest.approx((-0.3, 0, 1, 0.6), abs=1e-5)


@pytest.mark.parametrize("kind", ["add_lwpolyline", "add_polyline2d"])
def test_bulges_are_arcs(dxf, kind):
    getattr(dxf.space, kind)(
        [(0, 0, 0), (1000, 0, -1), (1000, 600, 0), (0, 600, 0)], format="xyb", close=True
    )
    assert dxf.read()[0].area == exactly(0.6 - math.pi * 0.3**2 / 2)


def test_a_spline_with_circles_and_ellipses_as_holes(dxf):
    dxf.space.add_open_spline([(0, 0), (500, 1200), (1000, 0)], degree=2)
    dxf.lines((0, 0), (1000, 0))
    dxf.space.add_circle((500, 400), 50)
    dxf.space.add_ellipse((500, 150), (100, 0), 0.5)
    pane, _ = dxf.read()
    assert pane.area == exactly(2 / 3 * 0.6 - math.pi * (0.05**2 + 0.1 * 0.05))
    assert len(pane.interiors) == 2


def test_nested_blocks_are_scaled_turned_and_repeated(dxf):
    dxf.document.blocks.new("hole").add_circle((0, 0), 10)
    block = dxf.document.blocks.new("pane")
    block.add_lwpolyline(BOX, close=True)
    block.add_blockref("hole", (200, 200), {"xscale": 2}).grid((1, 3), (0, 100))
    dxf.space.add_blockref("pane", (50, 0), {"rotation": 90})
    pane, _ = dxf.read()
    assert pane.area == exactly(0.6 - 3 * math.pi * 0.02 * 0.01)
    assert pane.bounds == pytest.approx((-0.55, 0, 0.05, 1))


@pytest.mark.parametrize(
    ("code", "unit", "area", "warned"),
    [(1, None, 0.6 * 25.4**2, "odd"), (0, None, 6e5, '"mm"'), (1, 1e-3, 0.6, "its unit is in")],
)
def test_the_cases_unit_goes_before_the_files_and_that_before_metres(dxf, code, unit, area, warned):
    dxf.document.units = code
    dxf.space.add_lwpolyline(BOX, close=True)
    pane, [warning] = dxf.read(unit=unit)
    assert pane.area == exactly(area)
    assert warned in warning


def test_binary_and_resaved_files_are_read_and_a_cut_one_is_not(dxf):
    dxf.space.add_lwpolyline(BOX, close=True)
    dxf.document.saveas(dxf.path, fmt="bin")
    assert read(dxf.path)[0].area == exactly(0.6)
    dxf.read()
    text = dxf.path.read_text()
    dxf.path.write_text(text.replace("\n", "  \n"), encoding="utf-16")
    assert read(dxf.path)[0].area == exactly(0.6)
    dxf.path.write_text(text[: len(text) // 2])
    with pytest.raises(InputError, match="cut off"):
        read(dxf.path)


def test_drawings_without_a_flat_outline_are_refused(dxf):
    with pytest.raises(InputError, match="no lines or curves"):
        dxf.read()
    dxf.space.add_polyline3d([(x, y, x * y / 1000) for x, y in BOX], close=True)
    with pytest.raises(InputError, match="don't lie flat"):
        dxf.read()


def test_a_block_that_holds_itself_is_refused(dxf):
    dxf.document.blocks.new("loop").add_blockref("loop", (0, 0))
    dxf.space.add_blockref("loop", (0, 0))
    with pytest.raises(InputError, match="nest more than"):
        dxf.read()


def test_a_drawing_is_meshed_with_good_angles_beside_a_tiny_chamfer(dxf):
    dxf.space.add_lwpolyline([(1, 0), *BOX[1:], (0, 1)], close=True)
    dxf.read()
    surface, _ = meshed(outline=dxf.path, holes=[[[0.4, 0.2], [0.6, 0.2], [0.5, 0.4]]])
    assert surface.area == exactly(0.58)
    assert smallest_angle(surface) > 15
    assert surface.origin == "pane.dxf: unit mm (the file's own), 1 × 0.6 m, 0 holes"


def test_splines_that_only_their_flag_closes(dxf):
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    dxf.space.add_spline(np.c_[600 * np.cos(angles), 600 * np.sin(angles)]).closed = True
    hole = dxf.space.add_spline()
    hole.dxf.degree, hole.closed = 2, True
    hole.control_points, hole.knots = [(x, y, 0) for x, y in np.array(BOX) / 5], range(5)
    # Parabolas between the middles of the sides cut a sixth off the rectangle.
    assert dxf.read()[0].area == pytest.approx(math.pi * 0.36 - 0.024 * 5 / 6, rel=5e-5)


def test_the_frame_of_a_smoothed_polyline_is_not_on_it(dxf):
    line = dxf.space.add_polyline2d([(-500, -500), *BOX], close=True)
    line.vertices[0].dxf.flags = 16
    assert dxf.read()[0].area == exactly(0.6)


@pytest.mark.parametrize(
    ("across", "up"), [((1, 0, 0), (0, 0, 1)), ((0, 1, 0), (0, 0, 1)), ((0, 1, 0), (0.6, 0, 0.8))]
)
def test_a_drawing_in_another_plane_stands_upright(dxf, across, up):
    dxf.space.add_polyline3d(np.array(BOX) @ [across, up], close=True)
    dxf.space.add_line(*np.array([(100, 200), (900, 200)]) @ [across, up], {"layer": "wire"})
    assert dxf.read()[0].bounds == pytest.approx((0, 0, 1, 0.6), abs=1e-9)
    np.testing.assert_allclose(layer_curves(dxf.path, "wire"), [[[0.1, 0.2], [0.9, 0.2]]])


def test_a_layer_gives_its_polylines_and_loops_in_order_and_leaves_the_pane_whole(dxf):
    dxf.space.add_lwpolyline(BOX, close=True)
    for ends in ([(900, 500), (100, 500)], [(100, 100), (900, 100)], [(100, 400), (100, 500)]):
        dxf.space.add_line(*ends, {"layer": "Wires"})
    dxf.space.add_circle((500, 300), 50, {"layer": "Wires"})
    dxf.read()
    bent, straight, loop = layer_curves(dxf.path, "wires")
    np.testing.assert_allclose(bent, [[0.9, 0.5], [0.1, 0.5], [0.1, 0.4]])
    np.testing.assert_allclose(straight, [[0.1, 0.1], [0.9, 0.1]])
    assert (loop[0] == loop[-1]).all() and np.hypot(*(loop - [0.5, 0.3]).T) == exactly(0.05)
    assert read_drawing(dxf.path, (), None, ("Wires", "absent")).pane.area == exactly(0.6)
    with pytest.raises(InputError, match=r'unknown layer "bars".*"0", "Wires"'):
        layer_curves(dxf.path, "bars")

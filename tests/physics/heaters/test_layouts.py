"""Bars, holes and wires as users give them: in lists, in drawings, on imported glass, and wrongly."""

import ezdxf
import numpy as np
import pytest
from builders import column, section
from heated_panes import (
    BARS,
    COATING,
    EVEN_RESISTANCE,
    HEIGHT,
    RECTANGLE,
    WIDTH,
    WINDOW,
    WIRES,
    WIRES_RESISTANCE,
    heated,
    heater_of,
)
from made_shapes import grid, halved, write_obj

from fem_defrost import InputError, prepare

BAND = [[-1, 0.09], [1, 0.09], [1, 0.11], [-1, 0.11]]
# These two meet at one point.
CHEQUERS = [
    [[0, 0.1], [0.15, 0.1], [0.15, 0.15], [0, 0.15]],
    [[0.15, 0.05], [1, 0.05], [1, 0.1], [0.15, 0.1]],
]
THERMOSTAT = {"probe": "middle", "on_below": 10, "off_above": 20}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"bus_bars": [[[0, 0.21], [WIDTH, 0.21]], BARS[1]]}, r"bus_bars.0: it lies 0.01 m off the glass"),
        (
            {"bus_bars": [BARS[0], [[0, 0], [300, 0]]]},
            r"bus_bars.1: .* at \[300, 0\].*bare numbers are metres",
        ),
        ({"bus_bars": [[[0, 0], [0, HEIGHT]], BARS[1]]}, r"bus_bars: the two bars touch at \[0, 0\]"),
        ({"bus_bars": BARS[:1]}, "bus_bars: a coating needs two bars"),
        ({"bus_bars": BARS[0]}, "bus_bars: give a list of lines"),
        ({"bus_bars": [BARS[0], [[0, 0], [0, 0]]]}, "bus_bars.1: it is only 0 m long"),
        ({"bus_bars": [BARS[0], [[0, 0, 1], [WIDTH, 0, 1]]]}, r"bus_bars.1: on an outline, give .* \[x, y\]"),
        ({"holes": [BAND]}, "holes: the coating is cut in two"),
        ({"holes": CHEQUERS}, "holes: the coating is cut in two"),
        ({"holes": [RECTANGLE]}, "holes: the holes leave no coating"),
        ({"holes": [np.subtract(BAND, [0, 0.1])]}, "holes: the second of the bus_bars lies in a hole"),
        ({"holes": [np.add(WINDOW, 1)]}, "holes.0: it lies off the glass"),
        ({"holes": [np.array(WINDOW)[[0, 2, 1, 3]]]}, "holes.0: it crosses or touches itself"),
        ({"layer": 3}, "layer: there is no layer 3"),
        (
            {"thermostat": THERMOSTAT | {"probe": "midle"}},
            'probe: unknown probe "midle". Did you mean "middle"',
        ),
        ({"thermostat": THERMOSTAT | {"on_below": 20}}, "thermostat: .* chatter"),
        ({"sheet_resistance": "1 - 10 * x"}, "sheet_resistance: must be at least"),
        ({"sheet_resistance": "1 + t"}, 'sheet_resistance: unknown name "t"'),
        ({"voltage": "12 * x"}, 'voltage: unknown name "x"'),
        ({"wires": WIRES["wires"]}, '"sheet_resistance" belongs to a coating, and "wires" to wires'),
        ({"bus_bars": ()}, 'a coating needs "bus_bars"'),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_coating_is_refused_by_its_key(values, message):
    with pytest.raises(InputError, match=f"heaters.0.*{message}"):
        prepare(heated({"heaters": [COATING | values]}))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: column({"heaters": [COATING]}), 'not a column. Give a layer a "power"'),
        (lambda: section({"heaters": [WIRES]}), 'not a section. Give a layer a "power"'),
        (lambda: heated({"heaters.0.width": 1}, WIRES), "width: 1 m is too wide"),
        (lambda: heated({"heaters": [COATING, COATING]}), 'already a heater named "film"'),
        (lambda: heated({"heaters.0.thermostat": THERMOSTAT, "time": None}), "has no steady state"),
        (
            lambda: heated({"geometry.holes": [np.subtract(WINDOW, [0, 0.05])]}, WIRES),
            "wires.0: .* off the glass",
        ),
    ],
)
def test_heaters_that_dont_fit_their_case_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        prepare(make())


def test_a_sheet_resistance_may_be_given_per_square():
    heater = heater_of(heated({"heaters.0.sheet_resistance": "2000 mΩ/sq"}))
    assert heater.resistance == pytest.approx(EVEN_RESISTANCE)


def test_a_bar_a_little_off_the_glass_moves_onto_it_and_says_so():
    case = heated({"heaters.0.bus_bars": [np.add(BARS[0], [0, 1e-3]), np.add(BARS[1], [0, 1e-5])]})
    assert heater_of(case).resistance == pytest.approx(EVEN_RESISTANCE)
    assert prepare(case).warnings == [
        "heaters.0.bus_bars.0 lies up to 1 mm off the glass, and has moved onto it."
    ]


def write_dxf(path, layers):
    drawing = ezdxf.new(units=4)  # millimetres
    for layer, (lines, is_closed) in layers.items():
        for line in lines:
            drawing.modelspace().add_lwpolyline(
                1000 * np.array(line), close=is_closed, dxfattribs={"layer": layer}
            )
    drawing.saveas(path)


def write_svg(path, layers):
    def group(layer, lines, is_closed):
        points = (" ".join(f"{1000 * x},{1000 * (HEIGHT - y)}" for x, y in line) for line in lines)
        tag = "polygon" if is_closed else "polyline"
        shapes = "".join(f'<{tag} points="{each}" fill="none" stroke="black"/>' for each in points)
        return f'<g id="{layer}">{shapes}</g>'

    groups = "".join(group(layer, *content) for layer, content in layers.items())
    size = 'width="300mm" height="200mm" viewBox="0 0 300 200"'
    path.write_text(f'<svg xmlns="http://www.w3.org/2000/svg" {size}>{groups}</svg>')


@pytest.mark.parametrize(("name", "write"), [("glass.dxf", write_dxf), ("glass.svg", write_svg)])
def test_the_layers_of_a_drawing_give_what_the_same_points_do(tmp_path, name, write):
    path, listed = tmp_path / name, heater_of(heated({"heaters.0.holes": [WINDOW]}))
    shapes = {"GLASS": ([RECTANGLE], True), "BARS": (BARS, False), "CAMERA": ([WINDOW], True)}
    write(path, shapes | {"WIRES": (WIRES["wires"], False)})
    drawn = {"bus_bars": {"file": path, "layer": "BARS"}, "holes": [{"file": path, "layer": "CAMERA"}]}
    wires = WIRES | {"wires": {"file": path, "layer": "WIRES"}}
    case = heated({"geometry.outline": path, "heaters": [COATING | drawn, wires], "probes": None})
    model = prepare(case)
    film, grid = (each for each in model.system.exchanges if each.name.startswith("heaters"))
    assert model.domain.surface.area == pytest.approx(WIDTH * HEIGHT, rel=1e-5)  # the window is no hole in it
    assert film.resistance == pytest.approx(listed.resistance, rel=3e-4)
    assert grid.resistance == pytest.approx(WIRES_RESISTANCE, rel=1e-5)
    assert heated({"heaters": [wires]}).files == (path,)
    with pytest.raises(InputError, match=r'wires.0: .*unknown layer "WIRE"'):
        prepare(case.with_values({"heaters": [WIRES | {"wires": {"file": path, "layer": "WIRE"}}]}))
    with pytest.raises(InputError, match=r"holes.0: a hole on this layer is open"):
        prepare(heated({"heaters.0.holes": {"file": path, "layer": "WIRES"}}))


def rolled(points, off=0.0, radius=0.25):
    """Points of the rectangle, on a cylinder whose axis is upright."""
    angle, up = np.moveaxis(np.asarray(points, float), -1, 0)
    angle = (angle - WIDTH / 2) / radius
    return np.stack([-(radius + off) * np.cos(angle), (radius + off) * np.sin(angle), up], axis=-1)


@pytest.fixture
def imported(tmp_path):
    points, quads = grid(lambda across, up: rolled([across * WIDTH, up * HEIGHT]), 60, 1)
    write_obj(tmp_path / "glass.obj", (points, halved(quads)))
    return {
        "geometry": {"kind": "pane", "surface": tmp_path / "glass.obj"},
        "probes": None,
        "numerics.size": 0.03,
    }


def test_on_imported_glass_lines_follow_the_curve_between_their_points(imported):
    coating = COATING | {"bus_bars": rolled(BARS), "holes": [rolled(WINDOW)]}
    flat = heater_of(heated({"heaters.0.holes": [WINDOW]}))
    assert heater_of(heated({**imported, "heaters": [coating]})).resistance == pytest.approx(
        flat.resistance, 5e-4
    )
    wires = heater_of(heated({**imported, "heaters": [WIRES | {"wires": list(map(rolled, WIRES["wires"]))}]}))
    assert wires.resistance == pytest.approx(WIRES_RESISTANCE, rel=5e-4)
    surface = wires.laminate.surface
    assert wires.flux[surface.simplices].mean(axis=1) @ surface.measures * wires.resistance == pytest.approx(
        1
    )
    heights = surface.sites.coordinates[wires.flux > 0, 2]
    assert heights.min() > 0.035 and heights.max() < 0.165


@pytest.mark.slow
def test_a_hole_in_front_of_imported_glass_is_projected_along_its_own_normal(imported):
    square = np.array([[0.1, 0.05], [0.2, 0.05], [0.2, 0.15], [0.1, 0.15]])
    resistances = [
        heater_of(
            heated({**imported, "heaters.0.bus_bars": rolled(BARS), "heaters.0.holes": [hole]})
        ).resistance
        for hole in (rolled(square), rolled(square) - [0.3, 0, 0])
    ]
    assert resistances[1] == pytest.approx(resistances[0], rel=1e-3)


def test_a_bar_off_imported_glass_or_with_two_coordinates_is_refused(imported):
    with pytest.raises(InputError, match=r"bus_bars.0: it lies 0.05\d* m off the glass"):
        prepare(heated({**imported, "heaters.0.bus_bars": rolled(BARS, off=0.05)}))
    with pytest.raises(InputError, match=r"bus_bars.0: .* give each point as \[x, y, z\]"):
        prepare(heated(imported))

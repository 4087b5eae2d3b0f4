"""A coating's resistance, potential and flux, against exact solutions."""

import numpy as np
import pytest
import skfem
from builders import orders
from heated_panes import EVEN_RESISTANCE, HEIGHT, RECTANGLE, WIDTH, heated, heater_of, pairs, shaped
from made_shapes import grid, halved, write_obj

from fem_defrost import prepare
from fem_defrost.geometry.heaters.layout import layout_of
from fem_defrost.physics.heaters.potential import solve_potential

INNER, OUTER, ANGLE = 0.1, 0.25, np.pi / 2
CLOSE = 3e-4  # the solver aims at 2e-4


def ring_sector(sides, values=None):
    """With its bars on the two arcs, each of this many straight sides."""
    arc = np.exp(1j * np.linspace(0, ANGLE, sides + 1))
    outline = pairs(np.r_[OUTER * arc, INNER * arc[::-1]])
    return shaped(outline, [pairs(OUTER * arc), pairs(INNER * arc)], values)


def test_a_ring_sectors_resistance_and_potential_converge_at_second_order_as_its_arcs_get_rounder():
    resistance, potential = [], []
    for sides in (6, 12, 24):
        heater = ring_sector(sides)
        resistance.append(abs(heater.resistance * ANGLE / np.log(OUTER / INNER) - 1))
        radii = np.linspace(0.13, 0.22, 7)
        found = heater.potential.at(pairs(radii * np.exp(0.7j)))
        potential.append(np.abs(found - np.log(radii / INNER) / np.log(OUTER / INNER)).max())
    assert orders(resistance).min() > 1.8 and orders(potential) == pytest.approx(2, abs=0.2)
    assert resistance[-1] < 5e-4 and potential[-1] < 1e-3


def test_a_ring_sectors_flux_falls_with_the_square_of_the_radius():
    heater = ring_sector(64, {"numerics.size": 0.005})
    radii = np.linalg.norm(heater.places, axis=1)
    ratios = heater.flux * (radii * np.log(OUTER / INNER)) ** 2
    assert ratios[(radii > INNER + 0.004) & (radii < OUTER - 0.004)] == pytest.approx(1, abs=0.02)


def test_bars_may_be_rings_within_the_glass():
    ring = np.exp(1j * np.linspace(0, 2 * np.pi, 65))
    heater = shaped(RECTANGLE, [pairs(0.15 + 0.1j + radius * ring) for radius in (0.02, 0.08)])
    assert heater.resistance == pytest.approx(np.log(4) / (2 * np.pi), rel=CLOSE)


def holed_stream(sides, values=None, radius=0.03):
    """A round hole in an even current has φ + iψ = z + a²/z. Lines of equal φ and ψ bound the glass."""
    along = np.linspace(-1, 1, 41)
    edges = [0.15 + 0.1j * along, -0.15 * along + 0.1j, -0.15 - 0.1j * along, 0.15 * along - 0.1j]
    edges = [pairs(w * (1 + np.sqrt(1 - 4 * radius**2 / w**2)) / 2) for w in edges]
    hole = pairs(radius * np.exp(2j * np.pi * np.arange(sides) / sides))
    outline = np.vstack([edge[:-1] for edge in edges])
    return shaped(outline, [edges[0], edges[2]], {"heaters.0.holes": [hole], **(values or {})})


def test_a_round_hole_converges_at_second_order_as_it_gets_rounder():
    errors = [abs(holed_stream(sides).resistance / 1.5 - 1) for sides in (6, 12, 24)]
    assert orders(errors) == pytest.approx(2, abs=0.25) and errors[-1] < 3e-3


@pytest.mark.slow
def test_the_flux_around_a_round_hole_is_that_of_potential_flow():
    heater = holed_stream(96, {"numerics.size": 0.005})
    z = heater.places @ [1, 1j]
    is_coated = np.abs(z) > 0.036
    exact = np.abs(1 - 0.03**2 / z[is_coated] ** 2) ** 2
    assert heater.resistance == pytest.approx(1.5, rel=CLOSE)
    assert heater.flux[is_coated] * 0.3**2 == pytest.approx(exact, abs=0.1)
    assert not heater.flux[np.abs(z) < 0.024].any()
    potential = heater.potential.at(heater.places)
    assert potential[is_coated] == pytest.approx(0.5 + (z + 0.03**2 / z)[is_coated].real / 0.3, abs=3e-4)
    assert np.isnan(potential[np.abs(z) < 0.029]).all()


def test_the_elements_give_the_resistance_at_fourth_order():
    case = heated({"heaters.0.sheet_resistance": "exp(15 * y)"})
    exact, errors = np.expm1(15 * HEIGHT) / 15 / WIDTH, []
    for count in (4, 8, 16):
        mesh = skfem.MeshTri1.init_tensor(np.linspace(0, WIDTH, count + 1), np.linspace(0, HEIGHT, count + 1))
        potential = solve_potential(layout_of(case, 0), case.heaters[0].sheet_resistance, mesh)
        errors.append(abs(potential.heat.power * exact - 1))
    assert orders(errors) == pytest.approx(4, abs=0.25)


def test_bars_that_stop_short_give_a_square_its_sheet_resistance_if_a_quarter_turn_swaps_them_with_the_gaps():
    bars = [[[0.07, 0], [0.2, 0], [0.2, 0.07]], [[0.13, 0.2], [0, 0.2], [0, 0.13]]]
    heater = shaped([[0, 0], [0.2, 0], [0.2, 0.2], [0, 0.2]], bars)
    assert heater.resistance == pytest.approx(1, rel=CLOSE)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_swapping_the_bars_with_the_free_edges_inverts_the_resistance_on_any_bent_pane(seed):
    random = np.random.default_rng(seed)
    outline = pairs(random.uniform(0.1, 0.2, 8) * np.exp(2j * np.pi * np.arange(8) / 8))
    bend = {"geometry.radius_x": 0.4, "geometry.radius_y": 0.5}
    first = shaped(outline, [outline[0:3], outline[4:6]], bend)
    second = shaped(outline, [outline[2:5], outline[[5, 6, 7, 0]]], bend)
    assert first.resistance * second.resistance == pytest.approx(1, rel=2 * CLOSE)


def test_bars_within_the_glass_leave_the_coating_behind_them_cold():
    bars = [[[0, y], [WIDTH, y]] for y in (0.171, 0.033)]
    heater = shaped(RECTANGLE, bars, {"numerics.size": 0.01})
    assert heater.resistance == pytest.approx(0.138 / WIDTH, rel=1e-9)
    assert heater.flux[heater.places[:, 1] > 0.19].max() < 1e-12 * heater.flux.max()


def test_a_hairline_slit_stops_the_current_even_if_rounding_ends_it_short_of_the_edge():
    slit = [[0.15, 1e-5], [0.15005, 1e-5], [0.15005, HEIGHT - 1e-5], [0.15, HEIGHT - 1e-5]]
    bars = [[[0, HEIGHT], [0.15, HEIGHT]], [[0, 0], [WIDTH, 0]]]
    case = heated({"heaters.0.holes": [slit], "heaters.0.bus_bars": bars})
    assert heater_of(case).resistance == pytest.approx(2 * EVEN_RESISTANCE, rel=CLOSE)
    assert any("cut 0.03 m²" in text for text in prepare(case).warnings)


@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        ("where(y > 0.077, 5, 1)", (0.077 + 5 * 0.123) / WIDTH),
        ("where(x > 0.077, 5, 1)", HEIGHT / (0.077 + 0.223 / 5)),
        ("1 + 10 * x", 10 * HEIGHT / np.log(4)),
    ],
)
def test_a_sheet_resistance_that_varies_adds_in_series_and_in_parallel(formula, exact):
    assert heater_of(heated({"heaters.0.sheet_resistance": formula})).resistance == pytest.approx(exact, 1e-4)


@pytest.mark.slow
def test_a_chequered_sheet_resistance_gives_a_square_its_geometric_mean():
    """By Keller's and Dykhne's duality, since a quarter turn swaps the two resistances."""
    square = [[0, 0], [0.2, 0], [0.2, 0.2], [0, 0.2]]
    chequers = {"heaters.0.sheet_resistance": "where((x - 0.1) * (y - 0.1) > 0, 4, 1)"}
    assert shaped(square, [square[2:], square[:2]], chequers).resistance == pytest.approx(2, rel=1e-3)


def test_a_stripe_too_narrow_for_the_coatings_mesh_is_not_passed_over_in_silence(monkeypatch):
    monkeypatch.setattr("fem_defrost.physics.heaters.potential._MOST_NEW_CELLS", 500)
    case = heated({"heaters.0.sheet_resistance": "where(abs(y - 0.083) < 5e-4, 100, 1)"})
    assert any('The resistance of heater "film" may be off' in text for text in prepare(case).warnings)


def test_on_a_torus_the_current_takes_the_true_lengths():
    across, up = 0.25, 0.4
    x = (np.arange(2000) + 0.5) * WIDTH / 2000
    lengths = HEIGHT * (up - across * (1 - np.cos(x / across))) / up
    heater = heater_of(heated({"geometry.radius_x": across, "geometry.radius_y": up}))
    assert heater.resistance == pytest.approx(2 / (WIDTH * np.mean(1 / lengths)), rel=CLOSE)
    assert heater.resistance < 0.9 * EVEN_RESISTANCE


def on_globe(longitude, latitude, radius=0.4):
    longitude, latitude = np.broadcast_arrays(longitude, latitude)
    ring = radius * np.cos(latitude)
    return np.stack([-ring * np.cos(longitude), ring * np.sin(longitude), radius * np.sin(latitude)], axis=-1)


def test_between_two_latitudes_of_an_imported_globe_the_resistance_is_mercators(tmp_path):
    longitudes = np.linspace(-0.5, 0.5, 41)
    points, quads = grid(lambda across, up: on_globe(across - 0.5, 0.2 + 0.7 * up), 40, 30)
    write_obj(tmp_path / "globe.obj", (points, halved(quads)))
    bars = [on_globe(longitudes, 0.9), on_globe(longitudes, 0.2)]
    surface = {"kind": "pane", "surface": tmp_path / "globe.obj"}
    heater = heater_of(heated({"geometry": surface, "heaters.0.bus_bars": bars, "probes": None}))
    assert heater.resistance == pytest.approx(2 * np.diff(np.arctanh(np.sin([0.2, 0.9])))[0], rel=1e-3)

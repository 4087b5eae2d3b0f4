"""Inputs keep their integrals on any mesh. Every expected value is an exact integral."""

import math

import numpy as np
import pytest
from builders import CELL_KINDS, GLASS, column, on_mesh, slow, write_box
from hypothesis import given, settings
from hypothesis import strategies as st

from fem_defrost import prepare, simulate
from fem_defrost.physics import Discretisation
from fem_defrost.physics.radiation import STEFAN_BOLTZMANN

WIDTH, HEIGHT, END = 0.4, 0.3, 50.0
RECTANGLE = {"kind": "pane", "outline": [[0, 0], [WIDTH, 0], [WIDTH, HEIGHT], [0, HEIGHT]]}
SHEARED = {"kind": "pane", "outline": [[0, 0], [WIDTH, 0], [WIDTH, HEIGHT], [0.1, HEIGHT], [0, HEIGHT]]}


def logarithmic(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


@st.composite
def patterns(draw):
    """A formula in space, and its integral over the rectangle."""
    x, y = draw(st.floats(0.12, 0.28)), draw(st.floats(0.12, 0.18))
    thin, slant, count = draw(logarithmic(1e-5, 0.02)), draw(st.floats(-0.3, 0.3)), draw(st.integers(1, 18))
    pitch, distance = WIDTH / count, f"((x - {x})^2 + (y - {y})^2)"
    return draw(
        st.sampled_from(
            [
                (f"(abs(x - {x} - {slant} * y) < {thin / 2})", thin * HEIGHT),
                (f"where((x + {slant} * y) % {pitch} < {thin}, 1, 0)", count * thin * HEIGHT),
                (f"({distance} < {thin**2})", math.pi * thin**2),
                (f"exp(-{distance} / {thin}^2)", math.pi * thin**2),
                (f"exp(-((y - {y}) / {thin})^2)", math.sqrt(math.pi) * thin * WIDTH),
                (f"({x} < x < {x + thin} and abs(y - {y}) < 0.05)", 0.1 * thin),
            ]
        )
    )


@st.composite
def pulses(draw):
    """A formula in time, and its integral over the run."""
    count, share, start = draw(st.integers(1, 5)), draw(logarithmic(1e-5, 0.5)), draw(st.floats(1, 20))
    period = END / count
    return draw(
        st.sampled_from(
            [
                ("1", END),
                (f"(t % {period} < {share * period})", share * END),
                (f"({start} < t < {start + share * END})", share * END),
                (f"(sin(2 * pi * t / {period}) > {math.cos(math.pi * share)})", share * END),
            ]
        )
    )


def supplied(values):
    rough = {"cabin": {}, "ice.cells": 1, "layers.0.cells": 1, "time": {"end": END, "outputs": [END]}}
    return simulate(column({"geometry": RECTANGLE, **rough, **values})).summary["energy"]["supplied"]


_HEATINGS = given(
    patterns(),
    pulses(),
    st.sampled_from(
        [(RECTANGLE, "P1", 0.3), (RECTANGLE, "P1", 0.06), (RECTANGLE, "Q1", 0.05), (SHEARED, "Q1", 0.07)]
    ),
    st.sampled_from(["shell", "solid"]),
    st.sampled_from(["layers.0.power", "cabin.flux"]),
    st.sampled_from([None, 7.0]),
)


@pytest.mark.parametrize("count", [8, slow(30)])
def test_the_supplied_heat_is_the_exact_integral(count):
    settings(max_examples=count)(_HEATINGS(assert_exact_heat))()


def assert_exact_heat(pattern, pulse, mesh, model, key, step):
    (in_space, area), (in_time, seconds), (shape, element, size) = pattern, pulse, mesh
    values = {
        "geometry": shape,
        "numerics": {"element": element, "size": size, "model": model},
        "time.step": step,
    }
    found = supplied({**values, key: f"900 * {in_space} * {in_time}"})
    assert found == pytest.approx(900 * area * seconds, rel=1e-3)


@settings(max_examples=15)
@given(
    logarithmic(1e-6, 0.05),
    st.floats(0.05, 0.3),
    st.integers(1, 40),
    st.sampled_from(["lumped", "consistent"]),
)
def test_a_stripe_on_a_section_keeps_its_heat(width, start, cells, mass):
    values = {
        "geometry": {"kind": "section", "length": WIDTH},
        "numerics": {"size": WIDTH / cells, "mass": mass},
    }
    found = supplied({**values, "layers.0.power": f"where({start} < x and x < {start + width}, 900, 0)"})
    assert found == pytest.approx(900 * width * END, rel=1e-6)


@pytest.mark.parametrize("kind", CELL_KINDS)
def test_a_source_in_a_users_mesh_keeps_its_heat_and_is_warned_of(tmp_path, kind):
    region = {**GLASS, "source": "where(abs(x - 0.3) < 0.001, 5000, 0)"}
    case = on_mesh(
        write_box(tmp_path / "box.msh", kind, 2),
        regions={"first": region, "second": GLASS},
        boundaries={"right": {"fixed": 0}},
    )
    summary = simulate(case).summary
    assert summary["energy"]["supplied"] == pytest.approx(10)
    assert any("regions.first.source varies within single cells" in text for text in summary["warnings"])


def cabin_term(values, time=0.0):
    model = prepare(column({"geometry": RECTANGLE, "numerics.size": 0.06, **values}))
    return model.system.exchanges[1].at(time, np.zeros(len(model.system))), model


@pytest.mark.parametrize(
    ("htc", "air"),
    [
        ("where(abs(x - 0.2) < 0.001, 500, 5)", "where(abs(x - 0.2) < 0.001, 80, 10)"),
        ("where(abs(x - 0.2) < 0.001, 250 * t, 5)", "where(abs(x - 0.2) < 0.001 and t > 1, 80, 10)"),
        ("max(5, 250 * t * (abs(x - 0.2) < 0.001))", "where(abs(x - 0.1 * t) < 0.001, 80, 10)"),
    ],
    ids=["constant", "products", "moving"],
)
def test_the_air_is_averaged_with_h_as_its_weight(htc, air):
    term, _ = cabin_term({"cabin": {"htc": htc, "temperature": air}}, 2.0)
    assert term.transfer.sum() == pytest.approx(HEIGHT * (500 * 0.002 + 5 * 0.398))
    assert term.load.sum() == pytest.approx(HEIGHT * (500 * 80 * 0.002 + 5 * 10 * 0.398))
    assert term.coldest >= 10 - 1e-9 and term.hottest <= 80 + 1e-9


def test_a_radiant_temperature_is_averaged_in_its_fourth_power():
    term, _ = cabin_term(
        {"cabin": {"emissivity": 1, "radiant_temperature": "where(abs(x - 0.2) < 0.001, 726.85, 0)"}}
    )
    assert term.load.sum() == pytest.approx(STEFAN_BOLTZMANN * (1000**4 - 273.15**4) * 0.002 * HEIGHT)


@pytest.mark.parametrize("element", ["P1", "Q1"])
def test_a_linear_field_keeps_its_values_at_the_nodes(element):
    case = column(
        {"geometry": SHEARED, "numerics": {"size": 0.07, "element": element}, "cabin.htc": "90 * x + 40 * y"}
    )
    face = Discretisation(case, prepare(case).domain).support("cabin")
    expected = face.sites.coordinates @ [90, 40, 0]
    # The lumped rule is exact for a linear field on triangles, and nearly so on skewed quadrilaterals.
    assert face.values(case.cabin.htc)(0.0) == pytest.approx(expected, abs=1e-6 if element == "P1" else 0.3)


def test_a_map_that_bends_within_the_cells_keeps_its_lowest_values_at_the_rim(tmp_path):
    """They decide the clear time. The hats' means would raise them by a quarter of a cell's rise."""
    (path := tmp_path / "bent.csv").write_text("y,htc\n0,20\n0.02,22\n0.15,80\n0.3,90\n")
    term, model = cabin_term({"cabin.htc": {"file": str(path)}})
    face = Discretisation(model.case, model.domain).support("cabin")
    at_rim = (term.transfer / face.measures)[face.sites.coordinates[:, 1] == 0]
    assert at_rim == pytest.approx(20, rel=0.01)
    assert term.transfer.sum() == pytest.approx(WIDTH * (0.02 * 21 + 0.13 * 51 + 0.15 * 85), rel=1e-3)


def test_a_smooth_field_in_space_and_time_keeps_its_total_on_fine_meshes_too():
    """The values at the nodes would miss it by 4e-5."""
    values = {"geometry": {"kind": "section", "length": WIDTH}, "numerics.size": 0.02}
    term, _ = cabin_term({**values, "cabin": {"flux": "100 / (1 + x + t / 600)"}}, 100.0)
    assert term.load.sum() == pytest.approx(100 * math.log(1 + WIDTH / (7 / 6)), rel=2e-6)


def test_a_ripple_that_the_nodes_miss_does_not_spoil_the_total_once_the_field_has_grown():
    values = {"geometry": {"kind": "section", "length": WIDTH}, "numerics.size": 0.02}
    flux = "100 + 0.02 * cos(300 * x) + 50 * t * x / (1 + x * t / 1e6)"
    term, _ = cabin_term({**values, "cabin": {"flux": flux}}, 20.0)
    assert term.load.sum() == pytest.approx(100 * WIDTH + 500 * WIDTH**2, rel=2e-4)


def test_a_map_finer_than_the_mesh_keeps_its_integral(tmp_path):
    x, y = np.meshgrid(np.linspace(0, WIDTH, 101), np.linspace(0, HEIGHT, 31))
    values = 1000.0 * (np.arange(101) % 10 == 3) + 0 * y  # ten ridges, each a triangle of 8 mm by 1000
    table = np.column_stack([x.ravel(), y.ravel(), values.ravel()])
    np.savetxt(path := tmp_path / "map.csv", table, delimiter=",", header="x,y,flux", comments="")
    term, _ = cabin_term({"cabin": {"flux": {"file": str(path), "times": "t / 2"}}}, 6.0)
    assert term.load.sum() == pytest.approx(3 * 10 * 4 * HEIGHT, rel=2e-3)


def test_a_spike_between_a_maps_widely_spaced_points_is_kept(tmp_path):
    (path := tmp_path / "wire.csv").write_text("x,flux\n0,0\n0.3,0\n0.3001,1e6\n0.3002,0\n0.4,0\n")
    term, _ = cabin_term({"cabin": {"flux": {"file": str(path)}}})
    assert term.load.sum() == pytest.approx(100 * HEIGHT, rel=5e-3)


def test_a_map_that_flashes_between_the_nodes_keeps_its_heat(tmp_path):
    times, places = (0, 20, 20.01, 20.02, 50), (0, 0.109, 0.11, 0.111, 0.4)
    rows = [f"{t},{x},{1e5 * (t == 20.01 and x == 0.11)}" for t in times for x in places]
    (path := tmp_path / "flash.csv").write_text("\n".join(["time,x,flux", *rows]))
    shape = {"kind": "section", "length": WIDTH}
    found = supplied({"geometry": shape, "numerics.size": 0.1, "cabin.flux": {"file": str(path)}})
    assert found == pytest.approx(1e5 * 0.01 * 0.001, rel=5e-3)


def test_a_wave_that_travels_keeps_its_heat():
    term, _ = cabin_term({"cabin": {"flux": "100 * sin(20 * x - t / 7)^2"}}, 11.0)
    exact = 50 * HEIGHT * (WIDTH - (math.sin(40 * WIDTH - 22 / 7) + math.sin(22 / 7)) / 40)
    assert term.load.sum() == pytest.approx(exact, rel=1e-3)


@pytest.mark.slow
def test_a_python_function_is_integrated_too():
    term, _ = cabin_term({"cabin": {"flux": lambda x, y, t: t * (np.abs(x + y - 0.35) < 0.004)}}, 3.0)
    assert term.load.sum() == pytest.approx(3 * 0.008 * HEIGHT, rel=2e-3)


@pytest.mark.slow
def test_a_branch_that_is_undefined_where_it_is_not_taken_does_no_harm():
    squared = "((x - 0.2)^2 + (y - 0.15)^2)"
    term, _ = cabin_term(
        {"cabin": {"flux": f"where({squared} < 0.0004, t * sqrt(0.0004 - {squared}), 0)"}}, 1.0
    )
    assert term.load.sum() == pytest.approx(2 / 3 * math.pi * 0.02**3, rel=2e-3)


@pytest.mark.slow
def test_a_pattern_too_fine_to_integrate_is_warned_of():
    _, model = cabin_term({"cabin": {"flux": "x % 1e-7 < 3e-8"}})
    assert any("more fine detail than can be integrated" in text for text in model.warnings)

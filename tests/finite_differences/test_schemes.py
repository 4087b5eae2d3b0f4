import sys
from pathlib import Path

import numpy as np
import pytest
from builders import slow
from hypothesis import given, settings
from hypothesis import strategies as st

from fem_defrost import InputError, load_case, simulate
from fem_defrost.examples import example_path
from fem_defrost.finite_differences import explicit_plate
from fem_defrost.verification import run_differences
from fem_defrost.verification.benchmarks.thesis import published

HEATED_COLUMN = {
    "geometry": {"kind": "column"},
    "layers.1.power": "where(t <= 600, 900, 0)",
    "cabin": {"temperature": -18, "htc": 5, "flux": 30},
    "outside": {"temperature": -18, "htc": 8, "emissivity": 0.95, "radiant_temperature": -35},
    "time": {"end": 2000, "outputs": [450, 600, 1000, 2000]},
    "probes": [{"name": "here"}],
}
SQUARE_HOLE = [[0.1, 0.3], [0.3, 0.3], [0.3, 0.5], [0.1, 0.5]]


def windshield(values):
    return load_case(example_path("windshield"), values)


def thesis_equations(one_sided, steps, step):
    """The heated section by equations (2.8) to (2.13): a row for each node, and the lagged phase."""
    cells, x = 4, np.linspace(0, 0.5, 9)
    nodes = np.arange(2 * (cells + 1) * len(x)).reshape(2, cells + 1, len(x))
    stencil, htc = np.array(one_sided), 80 / (1 + 25 * (x - 0.25) ** 2 / 0.25)
    matrix, capacities = np.zeros((nodes.size, nodes.size)), np.zeros(nodes.size)
    for (part, level, place), row in np.ndenumerate(nodes):
        conductivity, capacity, spacing = [(1.88, 2040, 0.001 / cells), (1.17, 754, 0.005 / cells)][part]
        if place in (0, len(x) - 1):
            matrix[row, nodes[part, level, :: -1 if place else 1][:3]] = stencil
        elif level in (0, cells):
            matrix[row, nodes[part, :: -1 if level else 1, place][:3]] = conductivity * stencil / spacing
            is_contact = bool(level) != bool(part)
            matrix[row, row] += 100 if is_contact else htc[place] if part else 10
            matrix[row, nodes[1 - part, cells - level, place]] -= 100 * is_contact
        else:
            central = conductivity * np.array([-1, 2, -1])
            matrix[row, nodes[part, level - 1 : level + 2, place]] += central / spacing**2
            matrix[row, nodes[part, level, place - 1 : place + 2]] += central / x[1] ** 2
            capacities[row] = capacity / step
    temperature, ice = np.full(nodes.size, -13.0), nodes[0, 1:-1, 1:-1]
    phase = np.full(ice.shape, -1.0)
    for time in step * np.arange(1, steps + 1):
        air = (20 + 20 * np.arctan(time / 60 - 5) / np.arctan(5)) / (
            1 + 4 * (20 - 19 * time / 600) * (x - 0.25) ** 2
        ) - 10
        right, old_phase = capacities * temperature, phase
        phase = np.clip(phase + step * temperature[ice] / 273.15, -1, 1)
        right[ice] -= 334960 / 2 * (phase - old_phase) / step
        right[nodes[0, 0, 1:-1]], right[nodes[1, -1, 1:-1]] = 10 * -18, (htc * air)[1:-1]
        temperature = np.linalg.solve(matrix + np.diag(capacities), right)
    return temperature.reshape(-1, len(x))


@pytest.mark.parametrize(
    ("scheme", "one_sided"), [("two-point", [1, -1, 0]), ("three-point", [1.5, -2, 0.5])]
)
def test_the_scheme_solves_the_equations_as_the_thesis_writes_them(scheme, one_sided):
    numerics = {"method": "lagged", "tolerance": 1e-10}
    case = published(
        "section", {"numerics": numerics, "initial.temperature": -13, "time": {"end": 400, "outputs": [400]}}
    )
    run = run_differences(case, scheme=scheme, size=0.5 / 8, step=4, cells=[4, 4], pointwise=True)
    assert 0.1 < run.summary["melted_fraction"][-1] < 0.9
    assert run.temperatures[-1] == pytest.approx(thesis_equations(one_sided, 100, 4), abs=1e-8)


def test_a_run_calls_no_code_of_the_finite_elements():
    case, called = published("section", {"zones": [{"name": "half", "outline": [0, 0.25]}]}), set()
    run_differences(case, size=0.1, step=100)  # so that compiling is not traced
    sys.setprofile(lambda frame, *_: called.add(frame.f_code.co_filename))
    try:
        run_differences(case, size=0.1, step=100)
    finally:
        sys.setprofile(None)
    folders = {Path(name).parent.name for name in called}
    assert "finite_differences" in folders
    assert folders.isdisjoint({"assembly", "solver", "model", "observers", "skfem"})


@pytest.mark.parametrize("relaxation_time", [1, 0])
def test_under_yosidas_law_both_methods_find_the_same_onset(relaxation_time):
    """Its melted fraction falls below 0 in the cold, and must come back before anything melts."""
    values = {"numerics.method": "yosida", "numerics.epsilon": 0.01, "ice.relaxation_time": relaxation_time}
    case = published("column", values | {"time": {"end": 480, "step": 2}})
    onset = simulate(case).summary["onset_time"]
    assert run_differences(case).summary["onset_time"] == pytest.approx(onset, abs=0.5)


def test_a_share_counts_as_reached_only_from_the_start_of_the_regulations_test():
    regulation = {"name": "eu", "seat": [1.05, -0.35, -0.42], "start": 1500}
    values = {"geometry.rake": 55, "regulation": regulation, "zones": [], "time": {"end": 1800, "step": 100}}
    run = run_differences(windshield(values), size=0.1)
    assert run.summary["clear_time"] < 1500
    target = run.summary["zones"]["A"]["targets"][0]
    assert target["reached"] == target["start"] == 1500


def test_the_results_are_declared_as_the_finite_elements_declare_them():
    zone = {"name": "half", "outline": [0, 0.25], "targets": [{"time": 500, "fraction": 0.5}]}
    case = published("section", {"zones": [zone], "numerics.size": 0.05, "time.step": 50})
    elements = simulate(case).quantities
    for name, quantity in run_differences(case).quantities.items():
        assert (quantity.unit, quantity.kind) == (elements[name].unit, elements[name].kind)
        assert quantity.title == elements[name].title or name == "solver.iterations"


@pytest.mark.parametrize(
    ("scheme", "cells", "step"), [("three-point", None, 0.5), slow("explicit", [1, 2, 1, 2], 0.25)]
)
def test_a_heated_radiating_laminate_melts_and_refreezes_as_by_finite_elements(scheme, cells, step):
    case = windshield(HEATED_COLUMN)
    ours, theirs = (
        run_differences(case, scheme=scheme, cells=cells, step=step).summary,
        simulate(case).summary,
    )
    assert ours["cleared_fraction"] == theirs["cleared_fraction"] == [0, 1, 0, 0]
    assert ours["melted_fraction"] == pytest.approx(theirs["melted_fraction"], abs=0.01)
    assert ours["clear_time"] == pytest.approx(theirs["clear_time"], rel=0.005)
    assert ours["probes"]["here"]["glass_inner"] == pytest.approx(
        theirs["probes"]["here"]["glass_inner"], abs=0.1
    )
    assert ours["energy"]["lost"] == pytest.approx(theirs["energy"]["lost"], rel=0.005)
    assert ours["energy"]["imbalance"] < 1e-9


@pytest.mark.parametrize("method", ["resolvent", slow("yosida"), slow("lagged")])
def test_the_explicit_and_implicit_schemes_agree_on_each_phase_method(method):
    values = {
        "geometry": {"kind": "section", "length": 0.1},
        "probes": [],
        "time": {"end": 300, "interval": 100},
    }
    values |= {"cabin": {"temperature": 60, "htc": "50 + 500 * x"}, "ice.relaxation_time": 0.1}
    values["ice.clear_fraction"] = 0.95  # one cell can't tell where in the ice the last of it is
    case = windshield(values | {"numerics": {"method": method, "epsilon": 0.5, "size": 0.005}})
    explicit, implicit = (
        run_differences(case, scheme=name, step=0.2, cells=cells).summary
        for name, cells in (("explicit", [1, 3, 2, 3]), ("three-point", None))
    )
    assert explicit["melted_fraction"] == pytest.approx(implicit["melted_fraction"], abs=0.01)
    assert explicit["clear_time"] == pytest.approx(implicit["clear_time"], rel=0.01)
    assert explicit["energy"]["latent"] == pytest.approx(implicit["energy"]["latent"], rel=0.002)


def test_a_bent_pane_with_a_hole_agrees_with_the_finite_elements_and_warns_of_its_staircase():
    zone = {"name": "left", "outline": [[-0.5, 0.1], [0, 0.1], [0, 0.7], [-0.5, 0.7]]}
    zone["targets"] = [{"time": 750, "fraction": 0.3}, {"time": 800, "fraction": 0.99}]
    values = {
        "geometry.holes": [SQUARE_HOLE],
        "geometry.radius_y": 1.0,
        "numerics.size": 0.04,
        "zones": [zone],
    }
    case = windshield(values | {"time": {"end": 1200, "outputs": [750, 900]}})
    ours, theirs = run_differences(case, step=4).summary, simulate(case).summary
    assert "staircase" in ours["warnings"][0]
    assert ours["area"] == pytest.approx(theirs["area"], rel=0.01)
    assert ours["cleared_fraction"] == pytest.approx(theirs["cleared_fraction"], abs=0.02)
    assert ours["probes"]["driver"]["clear_time"] == pytest.approx(
        theirs["probes"]["driver"]["clear_time"], abs=4
    )
    assert ours["energy"]["imbalance"] < 1e-6
    for mine, other in zip(*(each["zones"]["left"]["targets"] for each in (ours, theirs)), strict=True):
        assert mine["passed"] is other["passed"]
        assert mine["cleared"] == pytest.approx(other["cleared"], abs=0.02)
        assert mine["reached"] == pytest.approx(other["reached"], rel=0.01)


def test_a_steady_section_follows_the_cosine_that_heats_it():
    """A thin fin: the amplitude is the flux over the sum of the transfer and the conduction along it."""
    cabin, geometry = {"flux": "100 * cos(pi * x / 0.5)"}, {"kind": "section", "length": 0.5}
    values = {"ice.conductivity": 400, "layers.0.conductivity": 400, "ice.contact_htc": 1e7, "time": None}
    run = run_differences(published("section", values | {"cabin": cabin, "geometry": geometry}), size=0.01)
    amplitude = 100 / (10 + 400 * 0.006 * (np.pi / 0.5) ** 2)
    assert run.temperatures[0, 0] == pytest.approx(
        -18 + amplitude * np.cos(np.linspace(0, np.pi, 51)), abs=0.003
    )


@pytest.mark.slow
@settings(max_examples=25)
@given(
    step=st.sampled_from([3, 50, 1000]),
    relaxation=st.sampled_from([0, 1e-6, 1]),
    method=st.sampled_from(["resolvent", "yosida"]),
    contact=st.sampled_from([10, 1e4, 1e9]),
    cells=st.integers(2, 30),
    melting_point=st.sampled_from([0, -5]),
)
def test_any_step_converges_and_keeps_the_heat(step, relaxation, method, contact, cells, melting_point):
    ice = {
        "thickness": 0.002,
        "relaxation_time": relaxation,
        "contact_htc": contact,
        "melting_point": melting_point,
    }
    values = {
        "geometry": {"kind": "section", "length": 0.02},
        "probes": [],
        "ice": ice,
        "time": {"end": 1500, "outputs": []},
    }
    values |= {
        "cabin": {"temperature": "60 * sin(t / 300)", "htc": "20 + 9000 * x"},
        "numerics.method": method,
    }
    run = run_differences(windshield(values), size=0.001, step=step, cells=[cells, 3, 2, 3])
    assert run.summary["energy"]["imbalance"] < 1e-4


@pytest.mark.parametrize("cells", [32, 64, 200])
def test_a_step_in_which_the_front_crosses_many_cells_converges(cells):
    run = run_differences(published("column", {"ice.relaxation_time": 0}), cells=[cells, 8], step=10)
    assert run.summary["clear_time"] == pytest.approx(360.86, abs=10)
    assert run.summary["energy"]["imbalance"] < 1e-9


def test_the_grid_says_what_it_loses():
    pinhole = [[0.5, 0.2], [0.501, 0.2], [0.501, 0.201]]
    dumbbell = [[0, 0], [0.3, 0], [0.3, 0.1], [0.4, 0.1], [0.4, 0], [1, 0], [1, 0.4], [0.4, 0.4], [0.4, 0.11]]
    geometry = {"kind": "pane", "outline": [*dumbbell, [0.3, 0.11], [0.3, 0.4], [0, 0.4]], "holes": [pinhole]}
    case = windshield({"geometry": geometry, "probes": [], "ice.cells": 1, "time.end": 1})
    warnings = " ".join(run_differences(case, size=0.05, step=1).summary["warnings"])
    for words in ("0 of the pane's 1 hole", "2 pieces", "ice has 1 cell"):
        assert words in warnings


@pytest.mark.parametrize(
    ("values", "choices", "words"),
    [
        ({}, {"scheme": "explicit", "step": 10}, "unstable"),
        ({}, {"scheme": "explicit", "cells": [200, 2, 2, 2], "size": 0.1}, "steps"),
        ({}, {"scheme": "tree-point"}, "three-point"),
        ({}, {"cells": [4, 4]}, "4 counts"),
        ({}, {"step": 0}, "above 0"),
        ({}, {"size": 1e-6}, "unknowns"),
        ({"geometry.outline": [[0, 0], [0.01, 0], [1, 1], [0.99, 1]]}, {"size": 0.1}, "two cells"),
        ({"time": None, "cabin.htc": 0, "outside.htc": 0}, {"size": 0.1}, "steady"),
    ],
)
def test_what_a_grid_cannot_do_is_refused(values, choices, words):
    with pytest.raises(InputError, match=words):
        run_differences(windshield(values), **choices)


def test_unequal_cells_pass_heat_by_the_harmonic_mean():
    start, conductivity = np.zeros((3, 4)), np.ones((3, 4))
    start[1, 1], conductivity[1, 2] = 10, 4
    after = explicit_plate(start, conductivity, 1000, edge=0, size=0.1, step=0.1, end=0.1)
    assert after[1, 2] == pytest.approx(0.1 * 2 / (1 / 1 + 1 / 4) * 10 / (1000 * 0.1**2))
    assert after.sum() == pytest.approx(10)


def test_the_explicit_plate_keeps_its_bounds_up_to_the_limit_and_refuses_more():
    start, limit = (
        np.indices((6, 6)).sum(axis=0) % 2,
        1000 * 0.1**2 / 6,
    )  # a corner cell has two half distances
    after = explicit_plate(start, 1, 1000, edge=0, size=0.1, step=limit, end=5 * limit)
    assert -1e-12 <= after.min() <= after.max() <= 1
    with pytest.raises(InputError, match="unstable"):
        explicit_plate(start, 1, 1000, edge=0, size=0.1, step=1.01 * limit, end=10)

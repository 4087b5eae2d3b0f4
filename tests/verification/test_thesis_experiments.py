import math

import numpy as np
import pytest
import verification_tables

from fem_defrost import simulate
from fem_defrost.verification import richardson, run_differences
from fem_defrost.verification.benchmarks.thesis import evenly_heated_section, published

FACES = ("ice_outer", "ice_inner", "glass_outer", "glass_inner")


@pytest.mark.parametrize("scheme", ["two-point", "three-point", "explicit"])
def test_the_steady_start_is_the_printed_one(scheme):
    probe = run_differences(published("column", {"time": None}), scheme=scheme).summary["probes"]["column"]
    assert [round(probe[face][0], 2) for face in FACES] == [-13.15, -13.12, -12.63, -12.43]


@pytest.mark.parametrize("method", ["resolvent", "yosida", "lagged"])
@pytest.mark.parametrize(("scheme", "order"), [("two-point", 1), ("three-point", 2)])
def test_the_boundary_difference_sets_the_order(scheme, order, method):
    found = verification_tables.refinement(scheme, method)
    assert found.melted[0] == 0
    assert 0 < found.melted[1] < 1
    assert richardson.settled_order(found.before) == pytest.approx(order, abs=0.05)
    assert math.log2(richardson.ratios(found.during)[-1]) == pytest.approx(order, abs=0.25)


@pytest.mark.slow
def test_lagged_and_newton_draw_together_in_proportion_to_the_step():
    gaps = [verification_tables.lagged_gap(step) for step in (1, 0.5, 0.25)]
    # While ice melts. The single step in which a node finishes is as short as chance makes it.
    melting = [gap[345:500].max() for gap in gaps]
    assert np.divide(melting[:-1], melting[1:]) == pytest.approx(2, abs=0.1)
    assert max(gap[:340].max() for gap in gaps) < 1e-9


@pytest.mark.parametrize("epsilon", [100, 0.5])
def test_yosida_overshoots_by_the_excess_temperature_over_epsilon(epsilon):
    phase, temperature = verification_tables.yosida_phase(epsilon)
    for second, bound in ((100, -1), (600, 1)):
        assert phase[second] - bound == pytest.approx(temperature[second] / (epsilon * 273.15), rel=0.01)


def test_a_poor_yosida_approximation_hardly_moves_the_clear_time():
    exact, poor = (
        run_differences(published("column", values), step=1).summary["clear_time"]
        for values in ({}, {"numerics.method": "yosida", "numerics.epsilon": 0.5})
    )
    assert poor == pytest.approx(exact, rel=0.005)


@pytest.mark.parametrize("scheme", ["two-point", "three-point"])
def test_even_heating_in_2d_equals_1d(scheme):
    column, section = (
        run_differences(case, scheme=scheme, step=5, cells=[10, 50])
        for case in (published("column"), evenly_heated_section({"numerics.tolerance": 1e-9}))
    )
    assert np.abs(section.temperatures - column.temperatures).max() < 1e-8
    assert section.clear_times == pytest.approx(column.clear_times[0], abs=1e-4)


def test_even_heating_in_2d_equals_1d_by_finite_elements_too():
    fixed = {"time.step": 5, "ice.cells": 4, "layers.0.cells": 4, "numerics.tolerance": 1e-9}
    column, section = simulate(published("column", fixed)), simulate(evenly_heated_section(fixed))
    for ours, theirs in zip(column.snapshots, section.snapshots, strict=True):
        assert np.abs(theirs.temperature.reshape(10, -1).T - ours.temperature).max() < 1e-7


def test_the_heated_section_is_symmetric_and_melts_first_in_the_middle():
    run = run_differences(
        published("section", {"numerics.tolerance": 1e-8}), size=0.01, step=5, pointwise=True
    )
    assert np.abs(run.temperatures - run.temperatures[:, :, ::-1]).max() < 1e-7
    assert (np.diff(run.onset_times[25:]) > 0).all()

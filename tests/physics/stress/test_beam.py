"""Sections, against exact solutions of beams and arches."""

import math

import numpy as np
import pytest
from builders import orders

from fem_defrost import simulate
from fem_defrost.verification.benchmarks.elasticity import solid, warmed

E, NU, ALPHA, DENSITY, THICKNESS = 70e9, 0.23, 9e-6, 2500, 0.004


def beam(temperature, values=None, **stress):
    layers = [{"thickness": THICKNESS, **solid(E, NU, ALPHA, DENSITY)}]
    tables = {"geometry": {"kind": "section", "length": 1}, "probes": [{"name": "middle", "at": 0.5}]}
    summary = simulate(warmed(temperature, stress, layers=layers, **tables).with_values(values or {})).summary
    middle = summary["probes"]["middle"]
    return summary["stress"] | {"faces": [middle["stress_outer"][0], middle["stress_inner"][0]]}


@pytest.mark.parametrize("values", [{}, {"numerics.size": 1e-4}, {"numerics.element": "P2"}], ids=str)
def test_a_held_beam_takes_the_mean_of_its_shrinking_on_any_mesh(values):
    found = beam("-60 * x^2", values, support="simple")
    assert found["faces"] == pytest.approx([E * ALPHA * 20] * 2, rel=1e-4)


def test_a_free_arch_has_no_stress_whatever_the_temperature_along_it():
    found = beam("40 * cos(pi * x)", {"geometry.radius_x": 0.5})
    assert abs(found["peak"]) < 1e-4 * E * ALPHA * 40


def test_clamping_turns_a_linear_profile_into_bending_stress():
    found = beam(-5, {"cabin.temperature": 5}, support="clamped")
    assert found["faces"] == pytest.approx([E * ALPHA * 5, -E * ALPHA * 5], rel=1e-4)


def test_bonded_ends_are_springs_in_series_with_the_beam():
    found = beam(-20, support="bonded", bond_stiffness=5e8)
    assert found["peak"] == pytest.approx(ALPHA * 20 / (1 / E + 2 * THICKNESS / 5e8))


def test_plane_strain_adds_the_stress_across_the_section():
    assert beam(-20, plane="strain")["peak"] == pytest.approx(E * ALPHA * 20)
    assert beam(-20, plane="strain", support="clamped")["peak"] == pytest.approx(E * ALPHA * 20 / (1 - NU))


def test_a_hinged_half_ring_converges_to_its_exact_thrust_at_second_order():
    """By Castigliano, the thrust is 4 E I α ΔT/(π R²), and the crown's moment R times that."""
    outer, radius = 1 / math.pi, 1 / math.pi - THICKNESS / 2
    slender = THICKNESS**2 / 12 / radius**2
    thrust = 4 * E * THICKNESS * slender * ALPHA * 50 / math.pi / (1 + slender)
    exact = 6 * thrust * radius / THICKNESS**2 - thrust / THICKNESS
    runs = (
        beam(50, {"geometry.radius_x": outer, "numerics.size": 1 / count}, support="simple")
        for count in (10, 20, 40)
    )
    errors = [abs(each["faces"][0] / exact - 1) for each in runs]
    assert errors[-1] < 0.002 and orders(errors) == pytest.approx([2, 2], abs=0.1)


def test_frequencies_converge_at_fourth_order():
    exact = math.pi / 2 * THICKNESS * math.sqrt(E / (12 * DENSITY))
    runs = (beam(0, {"numerics.size": 1 / count}, support="simple", modes=1) for count in (5, 10, 20))
    assert orders([each["frequencies"][0] - exact for each in runs]) == pytest.approx([4, 4], abs=0.1)


@pytest.mark.parametrize(("support", "waves"), [("simple", 1), ("clamped", 2)])
def test_a_warm_beam_buckles_at_eulers_load(support, waves):
    critical = (waves * np.pi * THICKNESS) ** 2 / 12 / ALPHA
    assert beam(10, support=support)["buckling_factor"] == pytest.approx(critical / 10, rel=0.01)
    assert beam(-10, support=support)["buckling_factor"] is None

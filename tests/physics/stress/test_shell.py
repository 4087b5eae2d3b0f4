"""Panes, against exact solutions of plates and shells."""

import math

import meshio
import numpy as np
import pytest
from builders import TRAPEZOID, orders

from fem_defrost import simulate
from fem_defrost.geometry.bending import Bend
from fem_defrost.verification.benchmarks.elasticity import rectangle, roof_sag, solid, warmed

E, NU, ALPHA, DENSITY, THICKNESS = 70e9, 0.23, 9e-6, 2500, 0.004
GLASS = {"thickness": THICKNESS, **solid(E, NU, ALPHA, DENSITY)}
RIGIDITY = E * THICKNESS**3 / (12 * (1 - NU**2))
CURVED = {"outline": TRAPEZOID, "radius_x": 1.5, "radius_y": 3}


def pane(temperature, shape, size, values=None, probes=(), **stress):
    named = [{"name": str(index), "at": at} for index, at in enumerate(probes)]
    tables = {"geometry": {"kind": "pane", **shape}, "layers": [GLASS], "numerics": {"size": size}}
    return simulate(warmed(temperature, stress, probes=named, **tables).with_values(values or {}))


def disc(radius, size):
    turns = np.linspace(0, 2 * math.pi, math.ceil(2.1 * math.pi * radius / size), endpoint=False)
    return {"outline": radius * np.column_stack([np.cos(turns), np.sin(turns)])}


def mapped(result, name):
    return next(each.value for each in result.outputs.maps if each.name == name)


def faces(result):
    return np.array([[p["stress_outer"][0], p["stress_inner"][0]] for p in result.summary["probes"].values()])


@pytest.mark.parametrize(
    "values",
    [{}, {"numerics.element": "Q1"}, {"numerics.element": "P2"}, {"numerics.model": "solid"}],
    ids=str,
)
def test_a_free_pane_of_one_material_evenly_warmed_has_no_stress_and_only_grows(values):
    shape = {**CURVED, "rake": 50, "holes": [[[0, 0.1], [0.1, 0.1], [0.05, 0.2]]]}
    result = pane(50, shape, 0.05, values)
    stress, displacement = (each.value for each in result.snapshots[0].fields)
    assert np.abs(stress).max() < 1e-6 * E * ALPHA * 50
    surface = result.model.domain.surface
    middle = surface.sites.positions + THICKNESS / 2 * surface.normals
    assert np.ptp(displacement[: len(middle)] - ALPHA * 50 * middle, axis=0).max() < 1e-9
    assert result.summary["stress"]["buckling_factor"] is None


def test_a_free_plate_bends_without_stress_under_a_linear_profile():
    result = pane(0, {"outline": TRAPEZOID}, 0.05, {"cabin.temperature": 8})
    assert np.abs(mapped(result, "stress_at_peak")).max() < 1e-6 * E * ALPHA * 8
    x, y, _ = result.model.domain.surface.sites.coordinates.T
    terms = np.column_stack([x**2 + y**2, x, y, np.ones(len(x))])
    bow = np.linalg.lstsq(terms, mapped(result, "deflection_at_peak"))[0][0]
    assert bow == pytest.approx(-ALPHA * 8 / THICKNESS / 2, rel=1e-4)  # the warm face is convex


def test_a_clamped_plate_has_the_stress_of_full_restraint_in_each_layer():
    other = {"thickness": 0.002, **solid(200e9, 0.3, 12e-6)}
    result = pane(
        -20, {"outline": TRAPEZOID}, 0.06, {"layers": [GLASS, other]}, [[0, 0.1]], support="clamped"
    )
    assert faces(result)[0] == pytest.approx([E * ALPHA * 20 / (1 - NU), 200e9 * 12e-6 * 20 / 0.7])
    assert result.summary["stress"]["peak_in"] == "layers.1"


def test_a_free_plate_of_two_materials_curls_as_the_balance_of_force_and_moment_says():
    other = {"thickness": 0.002, **solid(200e9, 0.4, 12e-6)}
    result = pane(30, {"outline": TRAPEZOID}, 0.06, {"layers": [GLASS, other]}, [[0.1, 0.1]])
    moduli, free, ends = (
        np.array([E / (1 - NU), 200e9 / 0.6]),
        30 * np.array([ALPHA, 12e-6]),
        [0, 0.004, 0.006],
    )
    moments = [np.diff(np.power(ends, power)) / power for power in (1, 2, 3)]
    a, b, d = (moduli @ each for each in moments)
    strain, curvature = np.linalg.solve([[a, b], [b, d]], [moduli * free @ each for each in moments[:2]])
    assert faces(result)[0] == pytest.approx(moduli * (strain + curvature * np.array([0, 0.006]) - free))


@pytest.mark.parametrize("is_bending", [False, True])
def test_stress_in_a_warm_disc_converges_at_second_order(is_bending):
    """A profile through the thickness gives the faces the same field, but for a factor."""
    errors = []
    for size in (0.04, 0.02, 0.01):
        values = {"outside.temperature": "-10 * (1 - (x^2 + y^2) / 0.04)"} if is_bending else {}
        result = pane("10 * (1 - (x^2 + y^2) / 0.04)", disc(0.2, size), size, values)
        squares = (result.model.domain.surface.sites.coordinates**2).sum(axis=1) / 0.04
        found = result.snapshots[0].fields[0].value[-len(squares) :]
        missed = found / (E * ALPHA * 10 / 4) - (3 * squares - 1)
        errors.append(np.sqrt(np.mean(missed[squares < 0.6] ** 2)))  # the rim's nodes are of first order
    assert np.sqrt(np.mean(missed**2)) < 0.01 and orders(errors).min() > 1.8


def test_frequencies_converge_at_second_order():
    exact = math.pi / 2 * (1 / 0.6**2 + 1 / 0.4**2) * math.sqrt(RIGIDITY / (DENSITY * THICKNESS))
    runs = (
        pane(0, {"outline": rectangle(0.6, 0.4)}, size, support="simple", modes=1) for size in (0.05, 0.025)
    )
    errors = [abs(each.summary["stress"]["frequencies"][0] / exact - 1) for each in runs]
    assert errors[-1] < 0.003 and orders(errors) == pytest.approx([2], abs=0.3)


def test_a_free_plate_has_leissas_frequencies_and_no_rigid_ones():
    result = pane(0, {"outline": rectangle(1, 1)}, 0.04, {"layers.0.poisson_ratio": 0.3}, modes=3)
    scale = math.sqrt(E * THICKNESS**2 / (12 * 0.91 * DENSITY)) / (2 * math.pi)
    assert np.array(result.summary["stress"]["frequencies"]) / scale == pytest.approx(
        [13.47, 19.6, 24.27], rel=0.005
    )
    x, y, _ = result.model.domain.surface.sites.coordinates.T
    assert abs(np.corrcoef(mapped(result, "mode_1"), x * (y - 0.5))[0, 1]) > 0.99  # it twists
    assert mapped(result, "mode_1").max() == pytest.approx(1)


def test_a_very_thin_shell_does_not_lock():
    """Its lowest modes only bend it, so their frequencies are in proportion to the thickness."""
    thick, thin = (
        np.array(
            pane(0, CURVED, 0.04, {"layers.0.thickness": each}, modes=2).summary["stress"]["frequencies"]
        )
        / each
        for each in (1e-3, 1e-5)
    )
    assert thin == pytest.approx(thick, rel=0.1)


@pytest.mark.slow
def test_a_clamped_edge_of_a_long_cylinder_has_its_exact_bending_stress():
    """Nearly a whole tube, between walls. Away from them its radius grows by α ΔT R."""
    radius = 0.15
    tube = {"outline": rectangle(6 * radius, 0.2), "radius_x": radius + THICKNESS / 2}
    values = {"layers.0.poisson_ratio": 0}
    result = pane(20, tube, 0.006, values, [[0, 0]], support="clamped")
    bending, axial = math.sqrt(3) * E * ALPHA * 20, -E * ALPHA * 20
    assert faces(result)[0, 1] == pytest.approx(axial + bending, abs=0.03 * bending)


def test_a_bonded_disc_shares_its_shrinking_with_the_bond():
    bond, radius = 2e9, 0.2
    result = pane(-20, disc(radius, 0.02), 0.02, probes=[[0.05, 0]], support="bonded", bond_stiffness=bond)
    exact = ALPHA * 20 / ((1 - NU) / E + THICKNESS / (bond * radius))
    assert faces(result)[0] == pytest.approx([exact, exact], rel=0.002)


def test_a_stiff_bond_is_a_simple_support():
    bonded, simple = (
        pane(20, CURVED, 0.04, probes=[[0, 0.05]], modes=1, **each)
        for each in ({"support": "bonded", "bond_stiffness": 1e15}, {"support": "simple"})
    )
    assert faces(bonded) == pytest.approx(faces(simple), rel=1e-3)
    assert bonded.summary["stress"]["frequencies"] == pytest.approx(
        simple.summary["stress"]["frequencies"], rel=1e-3
    )


def test_a_hole_is_free_and_about_doubles_the_stress_of_a_clamped_disc():
    shape = disc(0.2, 0.02) | {"holes": [disc(0.02, 0.002)["outline"]]}
    stress = pane(-20, shape, 0.02, support="clamped").summary["stress"]
    lame = 2 * E * ALPHA * 20 / (1 - NU + (1 + NU) * 0.1**2)
    assert stress["edge_peak"] == pytest.approx(lame, rel=0.02)
    assert np.hypot(*stress["peak_at"]) == pytest.approx(0.02, rel=0.01)


def test_a_clamped_disc_buckles_at_bryans_load_and_the_run_says_so():
    summary = pane(30, disc(0.3, 0.02), 0.02, support="clamped").summary
    force = E * ALPHA * 30 * THICKNESS / (1 - NU)
    assert summary["stress"]["buckling_factor"] == pytest.approx(14.68 * RIGIDITY / 0.3**2 / force, rel=0.02)
    assert any("buckle" in text for text in summary["warnings"])


@pytest.mark.parametrize(("rows", "is_coarse"), [(30, False), (2, True)])
def test_an_imported_surface_gives_the_stress_of_its_outline_or_a_warning(tmp_path, rows, is_coarse):
    bend, spot = Bend(1.5), "30 * exp(-({}^2 + ({} - 0.1)^2) / 0.02)"
    x, y = np.meshgrid(np.linspace(-0.3, 0.3, 2 * rows + 1), np.linspace(0, 0.3, rows + 1))
    grid = np.arange(x.size).reshape(x.shape)
    quads = np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]], axis=2).reshape(-1, 4)
    meshio.write(
        tmp_path / "glass.vtk", meshio.Mesh(bend.positions(np.c_[x.ravel(), y.ravel()]), {"quad": quads})
    )
    imported = pane(spot.format("y", "z"), {"surface": tmp_path / "glass.vtk", "unit": "m"}, 0.015).summary
    assert any("smaller facets" in text for text in imported["warnings"]) == is_coarse
    if not is_coarse:
        drawn = pane(spot.format("x", "y"), {"outline": rectangle(0.6, 0.3), "radius_x": 1.5}, 0.015).summary
        assert imported["stress"]["peak"] == pytest.approx(drawn["stress"]["peak"], rel=0.01)
        assert imported["stress"]["peak_at"] == pytest.approx([0, 0, 0], abs=0.02)


@pytest.mark.slow
def test_the_roof_nears_its_reference_on_coarse_meshes_too():
    assert [roof_sag(size) for size in (2.8, 1.4)] == pytest.approx([0.3024, 0.3024], rel=0.015)

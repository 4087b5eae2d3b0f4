"""2D meshes, in plane stress and plane strain."""

import math

import numpy as np
import pytest
from builders import on_mesh, orders, write_box, write_msh

from fem_defrost import InputError, prepare, simulate
from fem_defrost.verification.benchmarks.conduction import on_rectangle
from fem_defrost.verification.benchmarks.elasticity import solid

E, NU, ALPHA = 70e9, 0.23, 9e-6
GLASS = solid(E, NU, ALPHA, 2500)


def box(folder, temperature, stress, kind="triangle", values=None, count=4):
    """The unit square, whose stress-free temperature is minus the given one."""
    return on_mesh(
        write_box(folder / "box.msh", kind, count),
        regions={"first": GLASS, "second": GLASS},
        boundaries={"left": {"fixed": 0}},
        stress={"reference_temperature": f"-({temperature})", **stress},
        probes=[{"name": "one", "at": [0.3, 0.4]}, {"name": "two", "at": [0.8, 0.4]}],
    ).with_values(values or {})


@pytest.mark.parametrize("kind", ["triangle", "quad"])
def test_a_linear_temperature_leaves_a_free_sheet_without_stress(tmp_path, kind):
    assert abs(simulate(box(tmp_path, "10 + 30 * x - 20 * y", {}, kind)).summary["stress"]["peak"]) < 1


@pytest.mark.parametrize(
    ("stress", "factor"),
    [
        ({"support": "clamped"}, 1 / (1 - NU)),
        ({"support": "simple", "plane": "strain"}, 1 / (1 - 2 * NU)),
        ({"plane": "strain"}, 1),
    ],
)
def test_restraint_in_one_two_or_three_directions_gives_its_exact_stress(tmp_path, stress, factor):
    summary = simulate(box(tmp_path, -20, stress)).summary
    assert summary["probes"]["one"]["stress"] == pytest.approx([factor * E * ALPHA * 20])


def test_named_boundaries_are_held_even_across_a_contact(tmp_path):
    """A slender bar, so that the springs' pull across it is negligible."""
    case = on_mesh(
        write_box(tmp_path / "bar.msh", "triangle", 4, lambda points: points * [1, 0.01, 1]),
        regions={"first": GLASS, "second": GLASS},
        boundaries={"left": {"fixed": -20}},
        contacts=[{"between": ["first", "second"], "htc": 100}],
        stress={
            "support": "bonded",
            "bond_stiffness": 1e11,
            "boundaries": ["left", "right"],
            "reference_temperature": 0,
        },
        probes=[{"name": "two", "at": [0.6, 0.005]}],
    )
    (found,) = simulate(case).summary["probes"]["two"]["stress"]
    assert found == pytest.approx(ALPHA * 20 / (1 / E + 2 / 1e11), rel=1e-3)


def test_a_long_strip_has_the_stress_of_full_restraint_along_it(tmp_path):
    """Across it, cos 2πx has no mean and no slope, so the strip neither grows nor bends."""
    stress = {"reference_temperature": "cos(2 * pi * x)"}
    tables = {"regions": {"strip": GLASS}, "boundaries": {"left": {"fixed": 0}}, "stress": stress}
    probes = on_rectangle(tmp_path, (1, 6), (8, 12), [(0, 3), (0.125, 3)], **tables).summary["probes"]
    found = [probe["stress"][0] / (E * ALPHA) for probe in probes.values()]
    assert found == pytest.approx([1, math.sqrt(0.5)], rel=1e-4)


def test_the_stress_of_a_harmonic_temperature_vanishes_at_second_order(tmp_path):
    cases = (box(tmp_path, "exp(x) * cos(y)", {}, count=count) for count in (4, 8, 16))
    errors = [simulate(case).summary["stress"]["peak"] / (E * ALPHA) for case in cases]
    assert errors[-1] < 1e-3 and orders(errors).min() > 1.8


def test_a_slender_cantilever_rings_as_a_beam(tmp_path):
    stress = {"support": "clamped", "boundaries": ["left"], "modes": 1, "reference_temperature": 0}
    tables = {"regions": {"bar": GLASS}, "boundaries": {"left": {"fixed": 0}}, "stress": stress}
    found = on_rectangle(tmp_path, (1, 0.02), (50, 2), [], **tables).summary["stress"]["frequencies"]
    assert found == pytest.approx([1.8751**2 * 0.02 * math.sqrt(E / 12 / 2500) / (2 * math.pi)], rel=0.005)


def test_ice_carries_no_load_and_a_probe_in_it_has_no_stress(tmp_path):
    values = {"regions.second": {"material": "ice"}, "boundaries.left.fixed": -20}
    summary = simulate(box(tmp_path, 0, {}, values=values)).summary
    assert abs(summary["stress"]["peak"]) < 1
    assert ["stress" in probe for probe in summary["probes"].values()] == [True, False]


def test_the_peak_is_the_glasss_though_a_steel_frame_has_more_and_a_joints_end_is_named(tmp_path):
    result = simulate(box(tmp_path, -50, {}, values={"regions.second": {"material": "steel"}}, count=8))
    assert result.summary["stress"]["peak_in"] == "regions.first"
    assert result.snapshots[0].fields[0].value.max() > 1.2 * result.summary["stress"]["peak"]
    assert any("is singular" in text for text in result.summary["warnings"])


def test_pieces_that_meet_at_a_point_move_freely(tmp_path):
    points = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [2, 1, 0], [2, 2, 0]], dtype=float)
    blocks = [("triangle", np.array([[0, 1, 2], [2, 3, 4]])), ("line", np.array([[0, 1]]))]
    write_msh(tmp_path / "bow.msh", points, blocks, [1, 1], {"glass": [1, 2], "foot": [1, 1]})
    stress = {"reference_temperature": 0}
    case = on_mesh(
        tmp_path / "bow.msh", regions={"glass": GLASS}, boundaries={"foot": {"fixed": 30}}, stress=stress
    )
    assert abs(simulate(case).summary["stress"]["peak"]) < 1


def test_a_solid_mesh_and_an_unknown_boundary_are_refused(tmp_path):
    with pytest.raises(InputError, match="stress: needs a 2D mesh"):
        prepare(box(tmp_path, 0, {}, "hexahedron", {"probes": []}))
    with pytest.raises(InputError, match=r'stress.boundaries: .*Did you mean "right"'):
        prepare(box(tmp_path, 0, {"support": "simple", "boundaries": ["rigth"]}))

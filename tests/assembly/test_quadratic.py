"""P2 and Q2: order 3 on curved domains, and all that works with cells of first order."""

import subprocess
import sys
from itertools import product

import meshio
import numpy as np
import pytest
from builders import CELL_KINDS, GLASS, ICE, column, on_mesh, orders, pane, section, write_box, write_msh

from fem_defrost import InputError, prepare, simulate
from fem_defrost.assembly.elements import corner_shares, mass_matrices, quadrature_rule, stiffness_matrices
from fem_defrost.assembly.isoparametric import jacobians, stretches
from fem_defrost.assembly.matrices import node_shares
from fem_defrost.mesh.cells import KINDS, Block, first_order
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.quadratic import completed, faceted, subdivided

QUADRATIC = [kind for kind in KINDS.values() if kind.order == 2]
each_kind = pytest.mark.parametrize("kind", QUADRATIC, ids=lambda kind: kind.name)
CONDUCTORS = {"first": {"conductivity": 1}, "second": {"conductivity": 1}}


def in_space(kind):
    return np.pad(np.array(kind.reference, float), [(0, 0), (0, 3 - kind.dimension)])


def to_sector(points):
    """From the unit box to part of a ring or of a hollow ball, with radii from 1 to 2 along x."""
    x, y, z = points.T
    y = y + 0.3 * x * y * (1 - y)  # so that no line of the mesh follows the heat
    return (1 + x[:, None]) * np.column_stack([np.cos(y) * np.cos(z), np.sin(y) * np.cos(z), np.sin(z)])


def write_curved(path, kind, count, move=to_sector):
    box = meshio.read(write_box(path, kind, count))
    points, blocks = completed(box.points, [(each.type, each.data) for each in box.cells])
    tags = np.concatenate(box.cell_data["gmsh:physical"])
    parts, first = [], 0
    for block in blocks:
        own, first = tags[first : first + len(block)], first + len(block)
        parts += [((block.kind.name, block.nodes[own == tag]), tag) for tag in np.unique(own)]
    write_msh(path, move(points), *zip(*parts, strict=True), box.field_data)
    return path


def l2_error(result, exact):
    body, total = result.model.domain, 0
    for name, (block,) in body.regions.items():
        places, weights = quadrature_rule(block.kind, "gauss")
        values, points = block.kind.shape_values(places.T), body.positions[block.nodes]
        wanted = exact(np.linalg.norm(values @ points, axis=2), name)
        misses = result.snapshots[-1].temperature[block.nodes] @ values.T - wanted
        total += (misses**2 * weights * stretches(jacobians(block.kind, points, places.T))).sum()
    return np.sqrt(total)


@each_kind
def test_the_shape_functions_interpolate_any_quadratic_with_its_slopes(kind):
    nodes, random = np.array(kind.reference), np.random.default_rng(0)
    square, places = random.normal(size=(kind.dimension,) * 2), random.random((5, kind.dimension))

    def quadratic(at):
        return 2 + at.sum(axis=1) + np.einsum("pi,ij,pj->p", at, square, at)

    assert kind.shape_values(nodes) == pytest.approx(np.eye(len(nodes)))
    assert kind.shape_values(places) @ quadratic(nodes) == pytest.approx(quadratic(places))
    slopes = np.einsum("pna,n->pa", kind.shape_slopes(places), quadratic(nodes))
    assert slopes == pytest.approx(1 + places @ (square + square.T))


def test_a_quadratic_line_and_triangle_have_the_textbooks_matrices():
    line, triangle = KINDS["line3"], KINDS["triangle6"]
    stiffness = np.array([[7, 1, -8], [1, 7, -8], [-8, -8, 16]]) / 3
    for rule in ("lumped", "consistent"):
        assert stiffness_matrices(line, 2 * in_space(line)[None], rule)[0] == pytest.approx(stiffness / 2)
    assert corner_shares(line, in_space(line)[None])[0] == pytest.approx(np.array([1, 1, 4]) / 6)
    mass = mass_matrices(triangle, in_space(triangle)[None])[0] * 360
    assert mass[[0, 3]] == pytest.approx(np.array([[6, -1, -1, 0, -4, 0], [0, 0, -4, 32, 16, 16]]), abs=1e-10)
    assert corner_shares(triangle, in_space(triangle)[None])[0] * 114 == pytest.approx([3] * 3 + [16] * 3)
    enriched = KINDS["triangle7"]
    assert corner_shares(enriched, in_space(enriched)[None])[0] * 120 == pytest.approx(
        [3] * 3 + [8] * 3 + [27]
    )


@each_kind
def test_children_and_halving_keep_a_cells_measure_and_hand(kind):
    points, cells = in_space(kind), (Block(kind, np.arange(kind.node_count)[None]),)
    (children,) = first_order(cells)
    slopes = kind.shape.shape_slopes(kind.centre[None])[0]
    sizes = np.linalg.det(np.einsum("nck,ca->nka", points[children.nodes, : kind.dimension], slopes))
    assert sizes == pytest.approx([1 / len(children)] * len(children))
    bent = points + 0.2 * np.roll(points, 1, axis=1) ** 2
    (finer,), spread = subdivided([cells], len(points))
    assert finer[0].kind is kind
    assert node_shares(finer, spread @ bent).sum() == pytest.approx(node_shares(cells, bent).sum(), rel=1e-4)


@pytest.mark.parametrize(
    ("kind", "mass"),
    [
        *product(CELL_KINDS[:3], ["lumped", "consistent"]),
        *(pytest.param(kind, "lumped", marks=pytest.mark.slow) for kind in CELL_KINDS[3:]),
    ],
)
def test_the_error_in_l2_has_order_three_on_a_curved_domain(tmp_path, kind, mass):
    """T = cos r in the inner half, with k = r, a source, a contact at r = 3/2 and a Robin face at r = 2."""
    dimension = KINDS[kind].dimension
    radius = "sqrt(x^2 + y^2 + z^2)"
    region = {"conductivity": radius, "source": f"{dimension} * sin(r) + r * cos(r)"}
    region["source"] = region["source"].replace("r", radius)
    jump = -1.5 * np.sin(1.5) / 5

    def error(count):
        case = on_mesh(
            write_curved(tmp_path / "sector.msh", kind, count),
            regions={"first": region, "second": region},
            contacts=[{"between": ["first", "second"], "htc": 5}],
            boundaries={
                "left": {"fixed": np.cos(1)},
                "right": {"htc": 4, "temperature": np.cos(2) + jump - np.sin(2) / 2},
            },
            numerics={"element": "P2", "mass": mass},
        )
        return l2_error(simulate(case), lambda r, name: np.cos(r) + jump * (name == "second"))

    assert orders([error(count) for count in ((4, 8) if dimension == 3 else (8, 16))]) > 2.75


def test_a_conductivity_that_depends_on_the_temperature_keeps_order_three(tmp_path):
    def error(count):
        case = on_mesh(
            write_curved(tmp_path / "ring.msh", "triangle", count),
            regions={name: {"conductivity": "exp(T)"} for name in CONDUCTORS},
            boundaries={"left": {"fixed": 0}, "right": {"fixed": np.log(2)}},
            numerics={"element": "P2", "tolerance": 1e-9},
        )
        return l2_error(simulate(case), lambda r, _: np.log(1 + np.log2(r)))

    assert orders([error(8), error(16)]) == pytest.approx(3, abs=0.2)


@pytest.mark.parametrize("element", ["P2", "Q2"])
def test_a_solid_section_has_at_least_order_three_in_time_dependent_conduction(element):
    def temperature(cells):
        values = {"numerics.size": 0.02 / cells, "ice.cells": cells, "layers.0.cells": cells}
        values |= {"geometry.length": 0.04, "geometry.radius_x": 0.03, "cabin.htc": 50}
        values |= {"cabin.temperature": "-10 + 5 * cos(x * 78.54)", "time": {"end": 20, "step": 5}}
        values |= {"numerics.element": element, "numerics.model": "solid", "numerics.solver": "direct"}
        return simulate(section(values)).snapshots[-1].temperature[-1]

    assert orders(np.abs(np.diff([temperature(cells) for cells in (2, 4, 8)]))) > 2.8


@pytest.mark.parametrize("model", ["shell", "solid"])
@pytest.mark.parametrize("element", ["P2", "Q2"])
def test_an_evenly_heated_pane_clears_everywhere_when_its_column_does(element, model):
    """On six-node triangles the corners would get no heat, and their ice would stay."""
    values = {"numerics.element": element, "numerics.model": model, "ice.cells": 1, "layers.0.cells": 1}
    values |= {"time": {"end": 240, "step": 10}, "cabin.htc": 50}
    flat = simulate(pane(values | {"geometry.radius_x": None, "numerics.size": 0.25}))
    assert flat.model.domain.surface.cells[0].kind.order == 2
    assert flat.clear_times == pytest.approx(simulate(column(values)).summary["clear_time"], rel=1e-4)


@pytest.mark.parametrize("kind", ["line", "triangle", "quad", "tetra"])
def test_ice_melts_as_in_the_quasi_steady_stefan_problem(tmp_path, kind):
    """With next to no sensible heat, the front is at √(2 k ΔT t / ρ L)."""
    ice = {"conductivity": 1, "density": 1, "specific_heat": 1e-3, "latent_heat": 1}
    case = on_mesh(
        write_box(tmp_path / "box.msh", kind, 4 if kind == "tetra" else 8),
        regions={"first": ice, "second": ice},
        boundaries={"left": {"fixed": 1}},
        initial={"temperature": 0},
        time={"end": 0.32, "step": 0.008, "outputs": [0.18, 0.32]},
        numerics={"element": "P2"},
    )
    summary = simulate(case).summary
    assert summary["melted_fraction"] == pytest.approx([0.6, 0.8], abs=0.015)
    assert summary["energy"]["imbalance"] < 1e-5


@pytest.mark.parametrize("kind", ["triangle", "tetra", "wedge"])
def test_thin_ice_in_long_cells_of_a_users_mesh_clears_when_its_column_does(tmp_path, kind):
    def flattened(points):
        return np.column_stack([np.interp(points[:, 0], [0, 0.5, 1], [0, 5e-4, 4.5e-3]), 0.2 * points[:, 1:]])

    case = on_mesh(
        write_box(tmp_path / "pane.msh", kind, 2, flattened),
        regions={"first": ICE, "second": GLASS},
        contacts=[{"between": ["first", "second"], "htc": 2000}],
        boundaries={"left": {"temperature": -18, "htc": 8}, "right": {"temperature": 40, "htc": 50}},
        initial={"temperature": -18},
        time={"end": 300},
        numerics={"element": "P2"},
    )
    clear_time = simulate(column()).summary["clear_time"]
    assert simulate(case).summary["clear_time"] == pytest.approx(clear_time, rel=0.005)


def test_adaptive_steps_take_cells_whose_corners_have_no_row_sum(tmp_path):
    case = on_mesh(
        write_box(tmp_path / "box.msh", "triangle", 4),
        regions={name: {"conductivity": 1, "density": 1, "specific_heat": 1} for name in CONDUCTORS},
        initial={"temperature": "cos(pi * x)"},
        time={"end": 0.1, "outputs": [0.1]},
        numerics={"element": "P2"},
        probes=[{"name": "end", "at": [0, 0.4]}],
    )
    summary = simulate(case).summary
    assert summary["probes"]["end"]["temperature"] == pytest.approx([np.exp(-0.1 * np.pi**2)], rel=0.01)
    assert summary["solver"]["steps"] < 100
    with pytest.raises(InputError, match="needs a lumped mass"):
        prepare(case.with_values({"numerics.theta": 0}))
    with pytest.raises(InputError, match="one point for all its nodes"):
        case.with_values({"numerics.mass": "centroid"})


@pytest.mark.parametrize("kind", ["triangle", "quad", "tetra", "hexahedron"])
def test_a_probe_in_the_bulge_of_a_curved_cell_is_found(tmp_path, kind):
    place = to_sector(np.array([[0.995, 0.25, 0.2 * (KINDS[kind].dimension == 3)]]))[0]
    case = on_mesh(
        write_curved(tmp_path / "sector.msh", kind, 2),
        regions=CONDUCTORS,
        boundaries={"left": {"fixed": 0}},
        numerics={"element": "Q2"},
        probes=[{"name": "rim", "at": list(place)}],
    )
    model = prepare(case)
    assert model.probes["rim"].interpolate(model.domain.positions.T) == pytest.approx(place, abs=1e-10)
    straight = prepare(case.with_values({"numerics.element": "Q1", "probes": None}))
    assert Locator(straight.domain.positions, straight.domain.cells).nearest(place).distance > 0.03
    assert "only their corners" in straight.warnings[0]


@pytest.mark.parametrize(("order", "element"), [(1, "P2"), (2, "P2"), (2, "P1")])
def test_a_group_of_nodes_holds_its_whole_face_at_either_order(tmp_path, order, element):
    box = meshio.read(write_box(tmp_path / "box.msh", "quad", 2))
    points, cells = box.points, box.cells[0].data
    if order == 2:
        points, (block,) = completed(points, [("quad", cells)])
        cells = block.nodes[:, :8]
    lines = ["*NODE", *(f"{at + 1}, {x}, {y}" for at, (x, y, _) in enumerate(points))]
    lines += [f"*ELEMENT, TYPE=DC2D{4 * order}, ELSET=all"]
    lines += [", ".join(map(str, [at + 1, *(nodes + 1)])) for at, nodes in enumerate(cells)]
    for name, x in (("left", 0), ("right", 1)):
        lines += [f"*NSET, NSET={name}", ", ".join(map(str, np.flatnonzero(points[:, 0] == x) + 1))]
    (path := tmp_path / "box.inp").write_text("\n".join(lines) + "\n")
    result = simulate(
        on_mesh(
            path,
            regions={"all": {"conductivity": 1}},
            boundaries={"left": {"fixed": 0}, "right": {"fixed": 1}},
            numerics={"element": element},
        )
    )
    assert result.snapshots[0].temperature == pytest.approx(result.model.domain.positions[:, 0], abs=1e-9)


_CYLINDERS = """
import gmsh, sys
gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
for name in sys.argv[1:]:
    gmsh.clear()
    disc = gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
    layers = {} if name == "tetra10" else {"numElements": [2], "recombine": True}
    gmsh.model.occ.extrude([(2, disc)], 0, 0, 0.5, **layers)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(3, [1], name="first")
    options = {"MeshSizeMax": 0.45, "RecombineAll": "hex" in name, "ElementOrder": 2}
    for key, value in (options | {"SecondOrderIncomplete": name in ("wedge15", "hexahedron20")}).items():
        gmsh.option.setNumber(f"Mesh.{key}", value)
    gmsh.model.mesh.generate(3)
    gmsh.write(f"{name}.msh")
"""


def test_gmshs_cylinder_keeps_its_volume_in_every_kind_of_curved_cell(tmp_path):
    names = ["tetra10", "wedge15", "wedge18", "hexahedron20", "hexahedron27"]
    subprocess.run([sys.executable, "-c", _CYLINDERS, *names], cwd=tmp_path, check=True)
    for name in names:
        case = on_mesh(
            tmp_path / f"{name}.msh",
            regions={"first": GLASS},
            initial={"temperature": 0},
            time={"end": 1},
            numerics={"element": "Q2"},
        )
        volume = prepare(case).system.capacity.sum() / (GLASS["density"] * GLASS["specific_heat"])
        assert volume == pytest.approx(np.pi / 2, rel=3e-4), name


def write_disc(path):
    """Twelve curved triangles in a disc of radius 0.3 m. Their corners alone miss 4.5 % of it."""
    angles = np.arange(24) * np.pi / 12
    rim = 0.3 * np.column_stack([np.zeros(24), np.cos(angles), np.sin(angles)])
    cells = [[36, 2 * at, (2 * at + 2) % 24, 24 + at, 2 * at + 1, 24 + (at + 1) % 12] for at in range(12)]
    points = np.vstack([rim, rim[::2] / 2, np.zeros(3)])
    write_msh(path, points, [("triangle6", np.array(cells))], [1], {"glass": [1, 2]})
    return points, np.array(cells)


def test_a_surface_of_second_order_keeps_its_true_area(tmp_path):
    points, cells = write_disc(tmp_path / "disc.msh")
    points, flat = faceted(points, (Block(KINDS["triangle6"], cells),))
    assert node_shares(flat, points).sum() == pytest.approx(np.pi * 0.09, rel=5e-4)
    model = prepare(
        column({"geometry": {"kind": "pane", "surface": tmp_path / "disc.msh"}, "numerics.size": 0.02})
    )
    assert model.domain.surface.area == pytest.approx(np.pi * 0.09, rel=2e-3) and not model.warnings


def test_a_folded_curved_cell_is_refused(tmp_path):
    points, cells = write_disc(tmp_path / "disc.msh")
    points[1] *= 0.1
    write_msh(tmp_path / "disc.msh", points, [("triangle6", cells)], [1], {"glass": [1, 2]})
    case = on_mesh(tmp_path / "disc.msh", regions={"glass": ICE}, numerics={"element": "P2"})
    with pytest.raises(InputError, match="1 inverted cell"):
        prepare(case)

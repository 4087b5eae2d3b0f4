"""`converge --adaptive`: the residual estimate, bisection, and the order that they regain."""

import json
from pathlib import Path

import numpy as np
import pytest
from builders import column, slow, write_box

from fem_defrost import Case, InputError, load_case, prepare, simulate
from fem_defrost.io.meshes.groups import Piece
from fem_defrost.mesh import topology
from fem_defrost.mesh.cells import VERTEX, Block, simplex_measures, simplices
from fem_defrost.mesh.quality import check_cells
from fem_defrost.verification import converge
from fem_defrost.verification.named_mesh import NamedMesh
from fem_defrost.verification.residual_estimate import ResidualEstimate

CERMAK = Path(__file__).parent / "data/cermak.toml"


def box(folder, kind, count=2, **tables):
    write_box(folder / "box.msh", kind, count)
    defaults = {
        "regions": {"first": {"conductivity": 1}, "second": {"conductivity": 7}},
        "boundaries": {"left": {"fixed": 0}, "right": {"temperature": 30, "htc": 4, "emissivity": 0.9}},
        "contacts": [{"between": ["first", "second"], "htc": 3}],
    }
    return Case(geometry={"kind": "mesh", "file": folder / "box.msh"}, **defaults | tables)


def estimate(case):
    run = simulate(case)
    return ResidualEstimate(run.model).squares(0.0, run.snapshots[0].temperature)


@pytest.mark.parametrize("kind", ["triangle", "tetra"])
def test_an_exact_solution_has_no_residual_at_any_kind_of_boundary_or_contact(tmp_path, kind):
    assert estimate(box(tmp_path, kind, numerics={"tolerance": 1e-9})).max() < 1e-12


def test_the_estimate_of_a_parabola_is_that_of_its_source_and_its_kinks(tmp_path):
    """With f = 2, the slope jumps by 2 s on each of the inner grid lines across x, which are s apart."""
    region, side = {"conductivity": 1, "source": 2}, 1 / 4
    held = {name: {"fixed": "x * (1 - x)"} for name in ("left", "right")}
    tables = {"regions": {"first": region, "second": region}, "boundaries": held, "contacts": []}
    diameter = side * 2**0.5
    expected = diameter**2 * 2**2 + 3 * diameter * (2 * side) ** 2
    assert estimate(box(tmp_path, "triangle", 4, **tables)).sum() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("kind", ["triangle", "tetra"])
def test_bisection_keeps_each_parts_measure_and_leaves_no_hanging_node(tmp_path, kind):
    body = prepare(box(tmp_path, kind)).domain
    mesh = NamedMesh.of_body(body, frozenset())
    random_state = np.random.get_state()[1].copy()  # noqa: NPY002
    for _ in range(5):
        centres = mesh.points[mesh.cells.nodes].mean(axis=1)
        mesh = mesh.bisected(centres[np.argsort(np.linalg.norm(centres - [0.3, 0, 0], axis=1))[:4]])
    assert (np.random.get_state()[1] == random_state).all()  # noqa: NPY002
    assert len(mesh.points) > len(body)
    measures = {each.name: simplex_measures(mesh.points[each.block.nodes]).sum() for each in mesh.pieces}
    assert measures == pytest.approx({"first": 0.5, "second": 0.5, "left": 1, "right": 1})
    skin = simplex_measures(mesh.points[simplices(topology.skin((mesh.cells,)))])
    assert skin.sum() == pytest.approx(2 * body.dimension)
    check_cells("box", mesh.cells, mesh.points, body.dimension)


def test_a_face_named_by_its_nodes_gains_those_on_it_and_none_across_its_corner(tmp_path):
    square = NamedMesh.rectangle(np.arange(3.0), np.arange(3.0), {"plate": 2})
    held = Piece("held", Block(VERTEX, np.array([[0], [1], [2], [5], [8]])))  # the left and the top edge
    path = NamedMesh(square.points, [square.pieces[0], held]).write(tmp_path / "plate.msh")
    tables = {"regions": {"plate": {"conductivity": 1}}, "boundaries": {"held": {"fixed": 0}}}
    mesh = NamedMesh.of_body(
        prepare(Case(geometry={"kind": "mesh", "file": path}, **tables)).domain, {"held"}
    )
    mesh = mesh.bisected(mesh.points[mesh.cells.nodes].mean(axis=1))
    x, y, _ = mesh.points[np.unique(mesh.pieces[1].block.nodes)].T
    assert len(x) == 9 and ((x == 0) | (y == 2)).all()


def test_local_refinement_regains_the_full_order_at_cermaks_corner():
    series = converge(load_case(CERMAK), levels=5, cost=False, adaptive=True)["adaptive"]
    assert series["adaptive"]["orders"]["energy"] == pytest.approx(1, abs=0.07)
    assert series["uniform"]["orders"]["energy"] < 0.85
    # The two series measure the error of the mesh that they share by quite different finer meshes.
    first = [series[name]["runs"][0]["errors"]["energy"] for name in ("adaptive", "uniform")]
    assert first[0] == pytest.approx(first[1], rel=0.02)


@pytest.mark.slow
def test_the_command_saves_a_mesh_on_which_a_run_repeats_the_last_level(command, tmp_path):
    options = "--adaptive", "--levels", "3", "--no-cost", "--json", "--out", "out"
    done = command("converge", CERMAK, "--set", "geometry.unit=cm", *options)
    last = json.loads(done.stdout)["adaptive"]["adaptive"]["runs"][-1]
    again = simulate(load_case(CERMAK, {"geometry.file": tmp_path / "out/adaptive.msh"})).summary
    assert again["solver"]["unknowns"] == last["unknowns"]
    assert again["energy"]["supplied"] == pytest.approx(last["results"]["energy.supplied"], rel=1e-4)
    assert (tmp_path / "out/converge-paper/local-refinement.pdf").exists()


@pytest.mark.parametrize("kind", [slow("triangle"), slow("tetra")])
def test_a_hot_spot_beside_a_contact_needs_fewer_unknowns(tmp_path, kind):
    solid = {"conductivity": 1, "density": 1, "specific_heat": 1}
    spot = "where(t < 0.5, 1000, 0) * exp(-((x - 0.5)^2 + y^2 + z^2) / 0.2^2)"
    tables = {"regions": {"first": solid | {"source": spot}, "second": solid}, "initial": {"temperature": 0}}
    ends = {"left": {"fixed": 0}, "right": {"fixed": 0}}
    time = {"end": 1} if kind == "triangle" else None
    case = box(tmp_path, kind, time=time, boundaries=ends, **tables)
    series = converge(case, levels=4, cost=False, adaptive=True)["adaptive"]
    uniform = series["uniform"]["runs"][-1]
    as_good = [
        run for run in series["adaptive"]["runs"] if run["errors"]["energy"] < uniform["errors"]["energy"]
    ]
    assert as_good[0]["unknowns"] < 0.6 * uniform["unknowns"]


@pytest.mark.slow
def test_an_infinite_heat_flow_gets_no_order(tmp_path):
    mesh = NamedMesh.rectangle(np.linspace(0, 1, 5), np.linspace(0, 1, 5), {"plate": 1})
    case = Case(
        geometry={"kind": "mesh", "file": mesh.write(tmp_path / "plate.msh")},
        regions={"plate": {"conductivity": 1}},
        boundaries={"left": {"fixed": 0}, "top": {"fixed": 100}},
    )
    for levels in (4, 6):
        summary = converge(case, levels=levels, cost=False, adaptive=True)
        assert summary["adaptive"]["adaptive"]["orders"]["energy"] is None
        assert "hardly falls" in summary["notes"][-1]


def test_what_bisection_cannot_take_is_refused(tmp_path):
    refusals = {
        "is a column": lambda: column(),
        "triangles or tetrahedra": lambda: box(tmp_path, "quad"),
        "linear elements": lambda: box(tmp_path, "triangle", numerics={"element": "P2"}),
    }
    for words, case in refusals.items():
        with pytest.raises(InputError, match=words):
            converge(case(), adaptive=True)

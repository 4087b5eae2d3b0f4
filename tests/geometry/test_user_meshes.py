"""Users' mesh files: as Gmsh itself saves them, and with the faults that they come with."""

import subprocess
import sys

import meshio
import numpy as np
import pytest
from builders import on_mesh, write_box, write_msh

from fem_defrost import InputError, simulate
from fem_defrost.model import prepare

# Two unit squares side by side: one in quadrilaterals, one in triangles and drawn clockwise.
GMSH_SCRIPT = """
import gmsh
gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
geo = gmsh.model.geo
for at, (x, y) in enumerate([(0, 0), (1, 0), (2, 0), (2, 1), (1, 1), (0, 1), (5, 5)], 1):
    geo.addPoint(x, y, 0, 0.3, at)
for at, ends in enumerate([(1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (6, 1), (2, 5)], 1):
    geo.addLine(*ends, at)
geo.addPlaneSurface([geo.addCurveLoop([1, 7, 5, 6])], 1)
geo.addPlaneSurface([geo.addCurveLoop([7, -4, -3, -2])], 2)
geo.mesh.setRecombine(2, 1)
geo.synchronize()
groups = [(2, [1], 1, "first"), (2, [2], 2, "second"), (2, [1, 2], 3, "both")]
for group in [*groups, (1, [6], 1, "left"), (1, [3], 2, "right"), (1, [3, 6], 3, "ends")]:
    gmsh.model.addPhysicalGroup(*group)
gmsh.model.mesh.generate(2)
for name, version, binary, everything, order in [
    ("2.2-text", 2.2, 0, 0, 1), ("2.2-binary", 2.2, 1, 0, 1), ("4.1-text", 4.1, 0, 0, 1),
    ("4.1-binary", 4.1, 1, 0, 1), ("4.1-all", 4.1, 0, 1, 1), ("4.1-quadratic", 4.1, 0, 0, 2),
]:
    for option, value in {"MshFileVersion": version, "Binary": binary, "SaveAll": everything}.items():
        gmsh.option.setNumber("Mesh." + option, value)
    gmsh.model.mesh.setOrder(order)
    gmsh.write(name + ".msh")
gmsh.model.mesh.setOrder(1)
gmsh.option.setNumber("Mesh.SaveGroupsOfNodes", 1)
gmsh.write("abaqus.inp")
"""
BAR = {
    "regions": {"first": {"conductivity": 1}, "second": {"conductivity": 4}},
    "boundaries": {"left": {"fixed": 0}, "right": {"fixed": 100}},
}
SQUARES = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [2, 0, 0], [2, 1, 0]], dtype=float)
NAMES = {"first": [1, 2], "second": [2, 2], "left": [1, 1], "right": [2, 1]}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gmsh")
    subprocess.run([sys.executable, "-c", GMSH_SCRIPT], cwd=folder, check=True)
    (folder / "windows.msh").write_bytes((folder / "4.1-text.msh").read_bytes().replace(b"\n", b"\r\n"))
    return folder


def two_squares(
    path, points=SQUARES, first=((0, 1, 2), (0, 2, 3)), second=((1, 4, 5), (1, 5, 2)), tags=(1, 2, 1, 2)
):
    blocks = [("triangle", first), ("triangle", second), ("line", [[0, 3]]), ("line", [[4, 5]])]
    write_msh(path, points, [(kind, np.array(cells)) for kind, cells in blocks], tags, NAMES)
    return path


def flow(path, **tables):
    return simulate(on_mesh(path, **{**BAR, **tables})).summary["energy"]["supplied"]


@pytest.mark.parametrize(
    "name",
    [
        *(
            f"{each}.msh"
            for each in (
                "2.2-text",
                "2.2-binary",
                "4.1-text",
                "4.1-binary",
                "4.1-all",
                "4.1-quadratic",
                "windows",
            )
        ),
        "abaqus.inp",
    ],
)
def test_names_survive_and_mixed_cells_conduct_exactly(saved, name):
    contact = [{"between": ["first", "second"], "htc": 2}]
    assert flow(saved / name) == pytest.approx(100 / (1 + 1 / 4))
    assert flow(saved / name, contacts=contact) == pytest.approx(100 / (1 + 1 / 2 + 1 / 4))


def test_a_group_that_spans_others_may_be_the_region(saved):
    assert flow(saved / "4.1-text.msh", regions={"both": {"conductivity": 3}}) == pytest.approx(150)


def test_groups_without_names_go_by_their_numbers(tmp_path):
    mesh = meshio.read(two_squares(tmp_path / "named.msh"), "gmsh")
    meshio.write(tmp_path / "tags.vtu", meshio.Mesh(mesh.points, mesh.cells, cell_data=mesh.cell_data))
    regions, boundaries = (
        {"1": first, "2": second} for first, second in (each.values() for each in BAR.values())
    )
    assert flow(tmp_path / "tags.vtu", regions=regions, boundaries=boundaries) == pytest.approx(80)


def test_regions_meshed_apart_are_joined_where_their_nodes_meet(tmp_path):
    path = two_squares(
        tmp_path / "apart.msh", np.vstack([SQUARES, SQUARES[1:3]]), second=[[6, 4, 5], [6, 5, 7]]
    )
    assert flow(path) == pytest.approx(80)
    assert flow(path, contacts=[{"between": ["first", "second"], "htc": 2}]) == pytest.approx(100 / 1.75)


def test_a_mesh_may_lie_in_any_plane_and_have_a_unit(tmp_path):
    path = two_squares(tmp_path / "upright.msh", 1000 * SQUARES[:, [2, 0, 1]])
    heated = {"left": {"fixed": 0}, "right": {"flux": 7}}
    case = on_mesh(path, **{**BAR, "boundaries": heated}, probes=[{"name": "end", "at": [0, 2, 0.5]}])
    summary = simulate(case.with_values({"geometry.unit": "mm"})).summary
    assert summary["probes"]["end"]["temperature"] == pytest.approx([7 * 1.25])


def test_two_regions_melt_each_at_its_own_point(tmp_path):
    ice = {"conductivity": 1, "density": 1, "specific_heat": 1, "latent_heat": 10}
    case = on_mesh(
        write_box(tmp_path / "bar.msh", "line", 8),
        regions={"first": {**ice, "melting_point": -5}, "second": {**ice, "density": 3}},
        contacts=[{"between": ["first", "second"], "htc": 10}],
        boundaries={"left": {"fixed": -2}},
        initial={"temperature": -10},
        time={"end": 100, "outputs": [100]},
    )
    summary = simulate(case).summary
    assert summary["melted_fraction"] == pytest.approx([0.25])
    assert summary["clear_time"] is None and summary["energy"]["imbalance"] < 1e-6
    assert not {"area", "cleared_fraction", "zones"} & set(summary)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"regions": {"frist": {"conductivity": 1}}}, 'unknown region "frist".*"first", "second"'),
        ({"boundaries": {"top": {"fixed": 1}}}, 'unknown boundary "top".*"left", "right"'),
        ({"regions": {"first": {"conductivity": 1}}}, '"second", which has no material'),
        ({"regions": {"first": {"conductivity": 1}, "second": {}}}, "regions.second: has no material"),
        ({"contacts": [{"between": ["first", "third"], "htc": 1}]}, 'unknown region "third"'),
        ({"contacts": [{"between": ["first", "first"], "htc": 1}]}, "two different regions"),
        ({"probes": [{"name": "it", "at": [2.5, 0.5]}]}, "outside the mesh"),
        ({"boundaries": {"left": {"flux": 1}}}, "nothing anchors"),
        (
            {"boundaries": {"left": {"fixed": 1}}, "contacts": [{"between": ["first", "second"], "htc": 0}]},
            'anchors.*region "second"',
        ),
    ],
)
def test_a_case_that_does_not_fit_its_mesh_is_refused(tmp_path, tables, words):
    with pytest.raises(InputError, match=words):
        prepare(on_mesh(two_squares(tmp_path / "mesh.msh"), **{**BAR, **tables}))


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"first": [[0, 1, 2], [0, 3, 2]]}, '"first" has 1 inverted'),
        ({"second": [[1, 4, 5], [1, 5, 2], [0, 1, 4]]}, '"second" has 1 flat'),
        ({"second": [[1, 4, 5], [1, 5, 2], [0, 1, 2]]}, "appear twice"),
        ({"tags": (1, 0, 1, 2)}, "no named region"),
    ],
)
def test_bad_cells_are_refused(tmp_path, fault, words):
    with pytest.raises(InputError, match=words):
        prepare(on_mesh(two_squares(tmp_path / "mesh.msh", **fault), **BAR))


@pytest.mark.parametrize("name", ["4.1-text.msh", "2.2-binary.msh"])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda content: content[: len(content) // 2],
        lambda content: content[: len(content) // 2] + content[-200:],
        lambda content: b"a shopping list",
        lambda content: b"",
    ],
    ids=["cut off", "gutted", "other text", "empty"],
)
def test_a_garbled_file_is_refused_by_name(saved, tmp_path, name, spoil):
    (path := tmp_path / "spoilt.msh").write_bytes(spoil((saved / name).read_bytes()))
    with pytest.raises(InputError, match=r"spoilt.msh: the file is (garbled|empty)"):
        prepare(on_mesh(path, **BAR))

"""`explain` calls a mesh file's nodes by the file's own numbers."""

import meshio
import pytest
from builders import on_mesh, write_box

from fem_defrost.teaching import explain

# One triangle, whose nodes are neither in order nor counted from 1.
FILES = {
    "old.msh": "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n30 0 0 0\n7 2 0 0\n12 0 1 0\n$EndNodes\n"
    "$Elements\n1\n1 2 2 1 1 30 7 12\n$EndElements\n",
    "new.msh": "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Entities\n1 0 1 0\n1 0 0 0 0\n1 0 0 0 2 1 0 1 1 0\n"
    "$EndEntities\n$Nodes\n2 3 7 30\n0 1 0 1\n30\n0 0 0\n2 1 0 2\n7\n12\n2 0 0\n0 1 0\n$EndNodes\n"
    "$Elements\n1 1 1 1\n2 1 2 1\n1 30 7 12\n$EndElements\n",
    "deck.inp": "*NODE\n30, 0, 0\n7, 2, 0\n12, 0, 1\n*ELEMENT, TYPE=DC2D3, ELSET=1\n1, 30, 7, 12\n",
    "deck.bdf": "GRID,30,,0.,0.,0.\nGRID,7,,2.,0.,0.\nGRID,12,,0.,1.,0.\nCTRIA3,1,1,30,7,12\n",
    "deck.k": "*KEYWORD\n*NODE\n30,0,0,0\n7,2,0,0\n12,0,1,0\n*ELEMENT_SHELL\n1,1,30,7,12,12\n*END\n",
}


def explained(path, **tables):
    material = {"conductivity": 1, "density": 1, "specific_heat": 1}
    start = {"initial": {"temperature": 0}, "time": {"end": 1}}
    return explain(on_mesh(path, regions={"1": material}, **start, **tables))


def places(told):
    return dict(zip(told.nodes.labels, zip(*told.nodes.coordinates.values(), strict=True), strict=True))


@pytest.mark.parametrize("name", FILES)
def test_nodes_keep_their_numbers_and_stand_in_their_order(tmp_path, name):
    (tmp_path / name).write_text(FILES[name])
    told = explained(tmp_path / name)
    assert list(places(told).items()) == [("7", (2, 0)), ("12", (0, 1)), ("30", (0, 0))]
    assert "K[30,7]" in repr(told) and "the numbers of the mesh file" in told.notes[0]


def test_the_nodes_that_quadratic_cells_add_are_counted_on(tmp_path):
    (tmp_path / "old.msh").write_text(FILES["old.msh"])
    told = explained(tmp_path / "old.msh", numerics={"element": "P2"})
    assert told.nodes.labels == ["7", "12", "30", "31", "32", "33"] and "from 31 on" in told.notes[0]


@pytest.mark.parametrize(("name", "form", "first"), [("grid.vtu", "vtu", 0), ("binary.msh", "gmsh22", 1)])
def test_a_file_without_readable_numbers_is_counted_in_its_order(tmp_path, name, form, first):
    tags = {"gmsh:physical": [[1]], "gmsh:geometrical": [[1]]}
    mesh = meshio.Mesh([[0.0, 0, 0], [2, 0, 0], [0, 1, 0]], [("triangle", [[0, 1, 2]])], cell_data=tags)
    mesh.write(tmp_path / name, form)
    told = explained(tmp_path / name)
    assert places(told)[str(first + 1)] == (2, 0) and f"counted from {first}," in told.notes[0]


def test_the_two_sides_of_a_contact_share_a_number(tmp_path):
    case = on_mesh(
        write_box(tmp_path / "bar.msh", "line", 2),
        regions={"first": {"conductivity": 1}, "second": {"conductivity": 1}},
        contacts=[{"between": ["first", "second"], "htc": 8}],
        boundaries={"left": {"fixed": 80}},
    )
    assert explain(case).nodes.labels == ["1", "2a", "2b", "3"]

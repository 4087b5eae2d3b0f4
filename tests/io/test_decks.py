"""The sets, surfaces and element types of solvers' decks, in cases whose heat flow is known exactly."""

import numpy as np
import pytest
from builders import on_mesh

from fem_defrost import InputError, simulate
from fem_defrost.io.meshes.groups import named_pieces
from fem_defrost.io.meshes.mesh_files import read_mesh_file
from fem_defrost.mesh.cells import KINDS
from fem_defrost.model import prepare

# Two unit squares side by side.
NODES = "*Node\n1,0,0\n2,1,0\n3,2,0\n4,0,1\n5,1,1\n6,2,1\n"
STRIP = NODES + "*Element, type=DC2D4, elset=glass\n1,1,2,5,4\n2,2,3,6,5\n"
APART = "*Node\n7,5,0\n8,6,0\n9,6,1\n10,5,1\n*Element, type=DC2D4, elset=glass\n3,7,8,9,10\n"
WARM = "*Nset, nset=warm\n1,4\n"
ASSEMBLY = (
    "*Part, name=Strip\n{strip}*End Part\n*Assembly, name=A\n*Instance, name=Strip-1, part=Strip\n"
    "*End Instance\n*Nset, nset=warm, instance=Strip-1\n1,4\n{rest}*End Assembly\n"
)
# The corners of each face, from 1, as the manuals of Abaqus and CalculiX list them.
FACES = {
    ("DC2D3", "triangle"): "12 23 31",
    ("CPEG4", "quad"): "12 23 34 41",
    ("DC3D4", "tetra"): "123 142 243 341",
    ("C3D10", "tetra10"): "123 142 243 341",
    ("DC3D6", "wedge"): "123 465 1254 2365 3146",
    ("C3D8R", "hexahedron"): "1234 5876 1562 2673 3784 4851",
    ("C3D27", "hexahedron27"): "1234 5876 1562 2673 3784 4851",
}


def written(folder, text, name="deck.inp"):
    (folder / name).write_text(text)
    return folder / name


def strip_case(path, cold, element="Q1"):
    boundaries = {"warm": {"fixed": 10}, "cold": cold}
    return on_mesh(
        path, regions={"glass": {"conductivity": 1}}, boundaries=boundaries, numerics={"element": element}
    )


def heat_flow(path, cold, element="Q1"):
    return simulate(strip_case(path, cold, element)).summary["energy"]["supplied"]


@pytest.mark.filterwarnings("ignore:The mesh has cells of second")
@pytest.mark.parametrize(("element", "kind"), FACES)
def test_abaqus_faces_have_the_corners_that_the_manual_gives(tmp_path, element, kind):
    nodes = "".join(f"{at},{','.join(map(str, node))}\n" for at, node in enumerate(KINDS[kind].reference, 1))
    numbers = ",".join(str(at + 1) for at in range(KINDS[kind].node_count))
    faces = FACES[element, kind].split()
    surfaces = "".join(f"*Surface, name=side{at}\n1, S{at}\n" for at in range(1, len(faces) + 1))
    path = written(tmp_path, f"*Node\n{nodes}*Element, type={element}, elset=body\n1,{numbers}\n{surfaces}")
    found = {each.name: sorted(each.block.nodes[0] + 1) for each in named_pieces(read_mesh_file(path))}
    assert [found[f"side{at + 1}"] for at in range(len(faces))] == [sorted(map(int, face)) for face in faces]


@pytest.mark.parametrize(
    "text",
    [
        STRIP + WARM + "*Surface, name=cold\n2, S2\n2, s2\n",
        STRIP + WARM + "*Elset, elset=_end, internal\n2,\n*Surface, type=ELEMENT, name=cold\n_END, S2\n",
        STRIP.replace("DC2D4", "DS4") + WARM + "*Surface, name=cold\n2, E2\n",
        STRIP.replace("DC2D4", "S4") + WARM + "*Surface, name=cold\n2, S4\n*Surface, name=top\nglass, SPOS\n",
        ASSEMBLY.format(strip=STRIP + "*Surface, name=cold\n2, S2\n", rest=""),
        ASSEMBLY.format(
            strip=STRIP + "*Elset, elset=end\n2\n", rest="*Surface, name=cold\nStrip-1.end, S2\n"
        ),
        ASSEMBLY.format(
            strip=STRIP + "*Elset, elset=_S2\n1\n",
            rest="*Elset, elset=_S2, instance=Strip-1\n2\n*Surface, name=cold\n_S2, S2\n",
        ),
    ],
)
def test_an_abaqus_surface_takes_convection(tmp_path, text):
    air = {"temperature": 0, "htc": 2}
    assert heat_flow(written(tmp_path, text), air, "Q2") == pytest.approx(10 / (2 + 1 / 2))


@pytest.mark.parametrize(
    "sets",
    [
        "*Nset, nset=cold\n3,6\n*Elset, elset=cold\n2\n*Nset, nset=glass, generate\n1,6\n",
        "*Nset, nset=end\n3,6\n*Surface, type=NODE, name=cold\nend, 1.\n",
    ],
)
def test_a_set_of_nodes_is_a_boundary_whatever_else_has_its_name(tmp_path, sets):
    assert heat_flow(written(tmp_path, STRIP + WARM + sets), {"fixed": 0}) == pytest.approx(10 / 2)


def test_a_surface_is_not_read_in_part_if_a_row_names_no_face(tmp_path):
    path = written(tmp_path, STRIP + WARM + "*Surface, name=cold\n2, S2\n1,\n")
    with pytest.raises(InputError, match="cold"):
        heat_flow(path, {"fixed": 0})


def test_a_piece_without_a_boundary_is_named_with_its_place(tmp_path):
    path = written(tmp_path, STRIP + APART + WARM + "*Nset, nset=cold\n3,6\n")
    with pytest.raises(InputError, match=r'a separate piece of region "glass", which has a node at \([56], '):
        heat_flow(path, {"fixed": 0})


@pytest.mark.parametrize(
    ("name", "text"),
    [
        *(
            ("ring.inp", STRIP.replace("DC2D4", each))
            for each in ("DCAX4", "CAX4RT", "cgax4", "DCCAX4", "DSAX1")
        ),
        ("ring.bdf", "GRID,1,,1.,0.,0.\nGRID,2,,2.,0.,0.\nGRID,3,,1.,1.,0.\nCTRIAX,1,1,1,2,3\n"),
        ("ring.k", "*SECTION_SHELL_TITLE\nring\n1,15\n*NODE\n1,1,0,0\n*END\n"),
    ],
)
def test_axisymmetric_elements_are_refused(tmp_path, name, text):
    with pytest.raises(InputError, match="axisymmetric"):
        read_mesh_file(written(tmp_path, text, name))


def test_a_medit_file_is_read_or_its_curved_cells_are_named(tmp_path):
    text = (
        "MeshVersionFormatted 2\nDimension\n2\nVertices\n3\n0 0 1\n1 0 1\n0 1 1\nTriangles\n1\n1 2 3 1\nEnd\n"
    )
    np.testing.assert_array_equal(
        read_mesh_file(written(tmp_path, text, "a.mesh")).cells[0].data, [[0, 1, 2]]
    )
    with pytest.raises(InputError, match="TrianglesP2"):
        read_mesh_file(written(tmp_path, text.replace("Triangles", "TrianglesP2"), "a.mesh"))


@pytest.mark.parametrize(
    ("key", "value", "unit"), [("density", 2.5e-9, "t/mm"), ("specific_heat", 7.2e8, "mJ")]
)
def test_a_bare_number_from_a_deck_in_millimetres_gets_a_warning(tmp_path, key, value, unit):
    case = strip_case(written(tmp_path, STRIP + WARM + "*Nset, nset=cold\n3,6\n"), {"fixed": 0}, "Q2")
    [warning] = prepare(case.with_values({f"regions.glass.{key}": value})).warnings
    assert key in warning and unit in warning
    assert not prepare(case.with_values({f"regions.glass.{key}": warning.split('"')[1]})).warnings

"""Every format gives the same glass, and a bad file says what is wrong with it."""

import json
import struct
import subprocess
import sys

import meshio
import numpy as np
import pytest
import trimesh
from made_shapes import HEIGHT, RADIUS, SWEEP, VAULT_AREA, halved, layered_case, meshed, vault, write_obj

from fem_defrost.case import Case
from fem_defrost.errors import InputError
from fem_defrost.geometry.domain import mesh_case
from fem_defrost.geometry.imported import surface_file
from fem_defrost.geometry.imported.surface_file import read_triangles
from fem_defrost.io import text as opening

POINTS, QUADS = vault()
TRIANGLES = halved(QUADS)


def rows(numbers, pattern):
    return "".join(pattern.format(at + 1, *row) + "\n" for at, row in enumerate(numbers))


def text_stl(name="glass", shift=0):
    facet = "facet normal 0 0 0\n outer loop\n" + "  vertex {} {} {}\n" * 3 + " endloop\nendfacet\n"
    facets = "".join(facet.format(*corners.ravel()) for corners in POINTS[TRIANGLES] + shift)
    return f"solid {name}\n{facets}endsolid {name}\n"


def binary_stl():
    facets = (struct.pack("<12fH", 0, 0, 0, *corners.ravel(), 0) for corners in POINTS[TRIANGLES])
    return b"solid, though binary".ljust(80) + struct.pack("<I", len(TRIANGLES)) + b"".join(facets)


def ply(faces, is_binary):
    head = (
        f"ply\nformat {'binary_little_endian' if is_binary else 'ascii'} 1.0\ncomment synthetic\n"
        f"element vertex {len(POINTS)}\nproperty float x\nproperty float y\nproperty float z\n"
        f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header\n"
    )
    if is_binary:
        packed = (struct.pack(f"<B{len(face)}i", len(face), *face) for face in faces)
        return head.encode() + POINTS.astype("<f4").tobytes() + b"".join(packed)
    lines = (" ".join(map(str, [len(face), *face])) + "\n" for face in faces)
    return head + rows(POINTS, "{1} {2} {3}") + "".join(lines)


MIXED = [*halved(QUADS[:2]), *QUADS[2:]]
OBJ = "mtllib absent.mtl\n" + rows(POINTS, "v {1} {2} {3}") + "vt 0 0\nvn 1 0 0\n"
ABAQUS = (
    "*Node\n"
    + rows(POINTS, "{}, {}, {}, {}")
    + "*Element, type=DS4\n"
    + rows(QUADS + 1, "{}, {}, {}, {}, {}")
)
SMALL_FIELDS = rows(POINTS, "GRID    {:<8}        {:8.5f}{:8.5f}{:8.5f}")
LARGE_FIELDS = rows(POINTS, "GRID*   {:<16}                {:16.9E}{:16.9E}\n*       {:16.9E}")
FREE_QUADS = rows(QUADS + 1, "CQUAD4,{},7,{},{},{},{},30.0")
DYNA = (
    "*KEYWORD\n$ synthetic\n*PART\nGlass\n         7         1\n*NODE\n"
    + rows(POINTS, "{:8}{:16.9E}{:16.9E}{:16.9E}")
    + "*ELEMENT_SHELL\n"
    + rows(QUADS + 1, "{:8}       7{:8}{:8}{:8}{:8}")
)
FILES = {
    "fixed.k": DYNA + "*END\n",
    "free-without-end.key": "*node\n"
    + rows(POINTS, "{},{},{},{}")
    + "*element_shell_thickness\n"
    + rows(TRIANGLES + 1, "{0},7,{1},{2},{3},{3}\n2.1,2.1,2.1,2.1"),
    "padded-without-end.stl": binary_stl().ljust(2048, b"\0"),
    "closing-record-without-end.stl": binary_stl() + b"endsolid glass".ljust(80) + b"\r\n",
    "without-end-lines.inp": "*Part, name=A\n" + ABAQUS,
    "text.stl": text_stl("vertex normal solid"),
    "binary.STL": binary_stl(),
    "text.ply": ply(TRIANGLES, False),
    "mixed-text.ply": ply(MIXED, False),
    "quads.ply": ply(QUADS, True),
    "mixed.ply": ply(MIXED, True),
    "textured.obj": OBJ + rows(QUADS + 1, "f {1}/1/1 {2}/1/1 {3}/1/1 {4}/1/1"),
    "relative.obj": OBJ + rows(QUADS - len(POINTS), "f {1}//1 {2}//1 \\\n {3}//1 {4}//1 # a quad"),
    "heat.inp": "*Heading\n** a comment\n" + ABAQUS,
    "small.bdf": "SOL 153\nCEND\nBEGIN BULK\n"
    + rows(QUADS + 1, "CQUAD4  {:<8}7       {:<8}{:<8}{:<8}{:<8}")
    + SMALL_FIELDS
    + "ENDDATA\n",
    "shorthand-without-begin.dat": rows(POINTS, "grid,{},,{:.9E},{:.9E},{:.9E}").replace("E", "")
    + FREE_QUADS,
    "large-without-begin.nas": LARGE_FIELDS + FREE_QUADS,
}


def written(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def area_in(path, *parts):
    return read_triangles(path, parts).sheet.area


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_the_area_of_its_facets(tmp_path, name):
    assert area_in(written(tmp_path, name, FILES[name])) == pytest.approx(VAULT_AREA, rel=2e-5)


@pytest.mark.parametrize("name", [name for name in FILES if isinstance(FILES[name], str)])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_files_may_be_saved_on_windows(tmp_path, name, encoding):
    path = written(tmp_path, name, FILES[name].replace("\n", "\r\n").encode(encoding))
    assert area_in(path) == pytest.approx(VAULT_AREA, rel=2e-5)


@pytest.mark.parametrize(("name", "kind"), [("a.msh", "gmsh22"), ("a.vtu", "vtu"), ("a.vtk", "vtk")])
def test_meshes_of_triangles_and_quadrilaterals_keep_both(tmp_path, name, kind):
    meshio.write(tmp_path / name, meshio.Mesh(POINTS, [("triangle", MIXED[:4]), ("quad", MIXED[4:])]), kind)
    assert area_in(tmp_path / name) == pytest.approx(VAULT_AREA)


def test_a_text_msh_may_be_in_utf16(tmp_path):
    path = tmp_path / "a.msh"
    meshio.write(path, meshio.Mesh(POINTS, [("quad", QUADS)]), "gmsh22", binary=False)
    path.write_text(path.read_text(), encoding="utf-16")
    assert area_in(path) == pytest.approx(VAULT_AREA)


@pytest.mark.parametrize("name", [name for name in FILES if "without" not in name])
def test_a_cut_off_file_is_refused(tmp_path, name):
    content = FILES[name]
    cut = len(content) - 30 if isinstance(content, bytes) else content.rindex("\n", 0, -90) + 7
    with pytest.raises(InputError, match=rf"(?s){name}.*cut off"):
        meshed(surface=written(tmp_path, name, content[:cut]))


@pytest.mark.parametrize("name", ["textured.obj", "heat.inp", "large-without-begin.nas"])
def test_a_file_without_an_end_mark_is_suspect_if_points_are_left_over(tmp_path, name):
    with pytest.warns(UserWarning, match="4 of its 26 points.*cut off"):
        area_in(written(tmp_path, name, "".join(FILES[name].splitlines(keepends=True)[:-2])))


def test_a_case_lists_its_files_and_notices_a_change_in_an_included_one(tmp_path):
    deck = written(tmp_path, "a.bdf", LARGE_FIELDS + "INCLUDE 'faces.inc'\n")
    faces, log = written(tmp_path, "faces.inc", FREE_QUADS), written(tmp_path, "log.csv", "t,T\n0,1\n9,2\n")
    assert layered_case({"surface": deck}, cabin={"temperature": {"file": log}}).files == (deck, faces, log)
    whole = meshed(surface=deck)[0].area
    faces.write_text("".join(FREE_QUADS.splitlines(keepends=True)[:6]))
    assert meshed(surface=deck)[0].area == pytest.approx(whole / 2, rel=3e-4)


@pytest.mark.parametrize("suffix", ["stl", "obj", "ply", "stp", "igs", "msh", "vtu", "bdf", "inp"])
def test_empty_missing_and_foreign_files_are_refused(tmp_path, suffix):
    for content, cause in (("", "empty"), ("time,value\n0,1\n", "garbled")):
        with pytest.raises(InputError, match=rf"glass\.{suffix}.*{cause}"):
            meshed(surface=written(tmp_path, f"glass.{suffix}", content))
    with pytest.raises(InputError, match="no such file"):
        meshed(surface=tmp_path / f"absent.{suffix}")


@pytest.mark.parametrize("suffix", ["geo", "msh", "stp", "igs"])
def test_a_gmsh_script_is_never_run(tmp_path, suffix):
    witness = tmp_path / "ran.txt"
    script = f'// ISO-10303-21\nPrintf("ran") > "{witness}";\n// END-ISO-10303-21\n{"//":72}T\n'
    with pytest.raises(InputError):
        meshed(surface=written(tmp_path, f"script.{suffix}", script))
    assert not witness.exists()


def test_a_binary_stl_with_more_than_its_header_counts_is_questioned(tmp_path):
    with pytest.warns(UserWarning, match="50 bytes after its last facet"):
        assert area_in(written(tmp_path, "a.stl", binary_stl() + bytes(range(200, 250)))) > 0
    with pytest.raises(InputError, match="more facets than its binary header counts"):
        area_in(written(tmp_path, "b.stl", binary_stl() + binary_stl()[84:]))


@pytest.mark.parametrize(
    ("accessor", "primitive", "cause"),
    [
        ({"sparse": {"count": 1}}, {}, "sparse"),
        ({"normalized": True}, {}, "normalised"),
        ({}, {"mode": 6}, "fans"),
    ],
)
def test_triangles_that_trimesh_would_misread_in_gltf_are_refused(tmp_path, accessor, primitive, cause):
    scene = {
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, **primitive}]}],
        "accessors": [accessor],
    }
    text = json.dumps(scene).encode()
    binary = b"glTF" + struct.pack("<3I", 2, 20 + len(text), len(text)) + b"JSON" + text
    for name, content in (("a.gltf", text), ("a.glb", binary)):
        with pytest.raises(InputError, match=cause):
            area_in(written(tmp_path, name, content))


def test_a_concave_face_is_cut_within_itself(tmp_path):
    corners = [(2, 1, 0), (1, 1, 0), (1, 2, 0), (0, 2, 0), (0, 0, 0), (2, 0, 0)]
    assert area_in(write_obj(tmp_path / "l.obj", (corners, [range(6)]))) == pytest.approx(3)


def test_parts_are_chosen_by_name_in_any_letter_case(tmp_path):
    path = written(tmp_path, "two.stl", text_stl("Front") + text_stl("Rear", shift=3))
    assert read_triangles(path, ("rear",)).sheet.points[:, 2].min() == 3
    assert area_in(path, "Front", "Rear") == pytest.approx(2 * VAULT_AREA)
    with pytest.raises(InputError, match=r'geometry\.part: unknown part "Frnt". Did you mean "Front"'):
        meshed(surface=path, part="Frnt")


def test_abaqus_instances_are_moved_and_then_turned(tmp_path):
    written(tmp_path, "mesh.txt", ABAQUS + "*Elset, elset=Half, generate\n1, 6, 1\n")
    path = written(
        tmp_path,
        "car.inp",
        "*Part, name=Glass\n*Include, input=mesh.txt\n*End Part\n"
        "*Part, name=Tab\n*Node\n1,0,0,0\n2,1,0,0\n3,0,1,0\n*Element, type=S3R\n1,1,2,3\n*End Part\n"
        "*Assembly, name=Car\n*Instance, name=Glass-1, part=Glass\n0, 0, 1\n0,0,0, 0,1,0, 90\n*End Instance\n"
        "*Instance, name=Tab-1, part=Tab\n*End Instance\n"
        "*Elset, elset=First, instance=Glass-1\n1,\n*End Assembly\n",
    )
    expected = np.column_stack([POINTS[:, 2] + 1, POINTS[:, 1], -POINTS[:, 0]])
    np.testing.assert_allclose(read_triangles(path, ("Glass",)).sheet.points, expected, atol=1e-12)
    areas = [area_in(path, part) for part in ("Tab-1", "Half", "First")]
    assert areas == pytest.approx([0.5, VAULT_AREA / 2, VAULT_AREA / 12])


def test_a_mesh_case_finds_an_abaqus_files_sets(tmp_path):
    sets = "*Elset, elset=near, generate\n1, 4\n*Elset, elset=far, generate\n5, 12\n*Nset, nset=end\n1, 2\n"
    case = Case(
        geometry={"kind": "mesh", "file": written(tmp_path, "a.inp", ABAQUS + sets)},
        regions={name: {"conductivity": 1} for name in ("near", "far")},
        boundaries={"end": {"fixed": 0}},
    )
    body = mesh_case(case)
    assert {name: len(cells[0]) for name, cells in body.regions.items()} == {"near": 4, "far": 8}
    np.testing.assert_allclose(body.positions[body.boundaries["end"][0].nodes.ravel()], POINTS[:2])


def test_nastran_nodes_may_be_in_a_cylindrical_system(tmp_path):
    angles = np.degrees(np.arctan2(POINTS[:, 1], POINTS[:, 0] - RADIUS))
    nodes = rows(np.column_stack([angles, POINTS[:, 2]]), "GRID,{},5,2.,{},{}")
    system = "CORD2C,5,,2.,0.,0.,2.,0.,1.,+A\n+A,3.,0.,0.\n"
    written(tmp_path, "nodes.inc", nodes)
    path = written(tmp_path, "a.bdf", system + "INCLUDE 'nodes.inc'\n" + FREE_QUADS)
    np.testing.assert_allclose(read_triangles(path, ("7",)).sheet.points, POINTS, atol=1e-12)
    with pytest.raises(InputError, match="coordinate system 5"):
        area_in(written(tmp_path, "b.bdf", nodes + FREE_QUADS))
    with pytest.raises(InputError, match="includes itself"):
        area_in(written(tmp_path, "c.bdf", "INCLUDE 'c.bdf'\n"))


def test_too_many_triangles_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(surface_file, "MOST_TRIANGLES", 20)
    with pytest.raises(InputError, match="24 triangles, and the limit is 20"):
        area_in(written(tmp_path, "a.stl", text_stl()))


CAD_SCRIPT = f"""
import gmsh
gmsh.initialize(readConfigFiles=False)
occ = gmsh.model.occ
outer = occ.addCylinder(0, 0, 0, 0, 0, {1000 * HEIGHT}, {1000 * RADIUS}, angle={SWEEP})
occ.cut([(3, outer)], [(3, occ.addCylinder(0, 0, 0, 0, 0, {1000 * HEIGHT}, {1000 * RADIUS - 5}))])
occ.addBox(0, 0, 0, 100, 100, 100)
occ.synchronize()
gmsh.write("solid.step")
gmsh.write("faces.iges")
gmsh.clear()
for start, end in ((0, 2.1), (2.1, 2.86), (2.86, 5)):
    layer = occ.addCylinder(0, 0, 0, 0, 0, {1000 * HEIGHT}, {1000 * RADIUS} - start, angle={SWEEP})
    occ.cut([(3, layer)], [(3, occ.addCylinder(0, 0, 0, 0, 0, {1000 * HEIGHT}, {1000 * RADIUS} - end))])
occ.synchronize()
gmsh.write("laminate.step")
"""


@pytest.fixture(scope="module")
def cad_folder(tmp_path_factory):
    """A curved pane 5 mm thick, and a small box beside it."""
    folder = tmp_path_factory.mktemp("cad")
    subprocess.run([sys.executable, "-c", CAD_SCRIPT], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.mark.parametrize("name", ["solid.step", "faces.iges"])
def test_a_cad_solid_gives_its_outer_side_in_its_own_unit(cad_folder, name):
    surface, warnings = meshed(surface=cad_folder / name, axes={"rear": "-x", "up": "z"})
    assert surface.area == pytest.approx(RADIUS * SWEEP * HEIGHT, rel=2e-4)
    np.testing.assert_allclose(np.hypot(*surface.sites.coordinates[:, :2].T), RADIUS, atol=2e-5)
    assert "unit mm (the file's own)" in surface.origin
    assert len(warnings) == 1
    assert "2 separate pieces" in warnings[0]


@pytest.mark.slow
def test_a_step_files_unit_is_read_and_can_be_overridden(cad_folder, tmp_path):
    text = (cad_folder / "solid.step").read_text().replace(".MILLI.,.METRE.", ".CENTI.,.METRE.")
    surface, warnings = meshed(surface=written(tmp_path, "cm.stp", text), unit="mm")
    assert surface.area == pytest.approx(RADIUS * SWEEP * HEIGHT, rel=2e-4)
    assert "says that its unit is cm, but geometry.unit is mm" in warnings[0]


@pytest.mark.slow
def test_a_laminate_of_three_solids_is_one_pane(cad_folder):
    surface, _ = meshed(surface=cad_folder / "laminate.step")
    assert surface.area == pytest.approx(RADIUS * SWEEP * HEIGHT, rel=2e-4)
    np.testing.assert_allclose(np.hypot(*surface.sites.coordinates[:, :2].T), RADIUS, atol=2e-5)


@pytest.mark.slow
def test_an_iges_files_unit_is_read(cad_folder, tmp_path):
    text = (cad_folder / "faces.iges").read_text().replace(",2,2HMM,", ",1,2HIN,")
    reading = read_triangles(written(tmp_path, "inches.igs", text), ())
    assert (reading.unit, reading.sheet.points[:, 2].max()) == pytest.approx((0.0254, 1000 * HEIGHT))


@pytest.mark.slow
def test_a_step_part_is_chosen_by_its_products_name(cad_folder):
    names = read_triangles(cad_folder / "solid.step", ()).names
    assert area_in(cad_folder / "solid.step", names[-1]) == pytest.approx(6 * 100**2)
    with pytest.raises(InputError, match='unknown part "roof"'):
        area_in(cad_folder / "solid.step", "roof")


BLOCK = [(x, y, z) for z in (5, 5.01) for x, y in ((0, 0), (0.1, 0), (0.1, 0.1), (0, 0.1))]
GLUE = "".join(f"GRID,{101 + at},,{x},{y},{z}\n" for at, (x, y, z) in enumerate(BLOCK))


def test_a_strip_of_solid_glue_does_not_displace_a_shell(tmp_path):
    deck = LARGE_FIELDS + FREE_QUADS + GLUE + "CHEXA,90,2,101,102,103,104,105,106\n,107,108\n"
    with pytest.warns(UserWarning, match=r"shells are larger.*geometry\.part"):
        assert area_in(written(tmp_path, "a.bdf", deck)) == pytest.approx(VAULT_AREA)


def test_cells_that_cannot_be_read_matter_only_in_a_chosen_part(tmp_path):
    path = written(tmp_path, "a.bdf", LARGE_FIELDS + FREE_QUADS + GLUE + "CPYRAM,90,2,101,102,103,104,105\n")
    with pytest.warns(UserWarning, match="3 of its 34 points"):
        assert area_in(path, "7") == pytest.approx(VAULT_AREA)
        with pytest.raises(InputError, match="pyramid"):
            area_in(path, "2")


def test_an_assembly_s_set_may_name_its_members_by_instance(tmp_path):
    assembly = "*Instance, name=A-1, part=A\n*End Instance\n*Elset, elset=Some\nA-1.1, a-1.2, A-1.3\n"
    path = written(tmp_path, "a.inp", f"*Part, name=A\n{ABAQUS}*End Part\n{assembly}")
    assert area_in(path, "Some") == pytest.approx(VAULT_AREA / 4)


def test_an_ls_dyna_part_goes_by_its_title_and_may_be_solid(tmp_path):
    nodes = "".join(f"{101 + at},{x},{y},{z}\n" for at, (x, y, z) in enumerate(BLOCK))
    solids = "1,2,101,102,103,104,105,105,108,108\n2,3\n101,102,104,105,105,105,105,105\n"
    written(tmp_path, "glue.k", f"*KEYWORD\n*NODE\n{nodes}*ELEMENT_SOLID\n{solids}*END\n")
    path = written(tmp_path, "a.k", DYNA + "*INCLUDE\nglue.k\n*END\n")
    with pytest.warns(UserWarning, match="2 of its 34 points"):
        assert area_in(path, "glass") == pytest.approx(VAULT_AREA)
        volumes = [abs(read_triangles(path, (part,)).sheet.bulge) for part in "23"]
    assert volumes == pytest.approx([1e-4 / 2, 1e-4 / 6])


def test_curved_cells_of_second_order_keep_their_area(tmp_path):
    """A triangle, and on one side a parabola that bulges by 0.3."""
    nodes = "1,0,0,0\n2,1,0,0\n3,0,1,0\n4,0.5,-0.3,0\n5,0.5,0.5,0\n6,0,0.5,0\n"
    path = written(tmp_path, "a.inp", f"*Node\n{nodes}*Element, type=STRI65\n1,1,2,3,4,5,6\n")
    assert area_in(path) == pytest.approx(0.5 + 2 / 3 * 0.3, rel=2e-3)


@pytest.mark.parametrize(("suffix", "unit"), [("glb", 1), ("gltf", 1), ("3mf", 1e-3)])
def test_a_scene_s_objects_are_named_and_in_their_places(tmp_path, suffix, unit):
    scene, doubled = trimesh.Scene(), np.diag([2.0, 2, 2, 1])
    scene.add_geometry(trimesh.Trimesh(POINTS, TRIANGLES), "glass", "glass", transform=doubled)
    scene.add_geometry(trimesh.creation.box(), "box", "box")
    scene.export(tmp_path / f"car.{suffix}")
    found = read_triangles(tmp_path / f"car.{suffix}", ("Glass",))
    assert (found.sheet.area, found.unit) == pytest.approx((4 * VAULT_AREA, unit), rel=1e-5)


def test_a_scene_reads_nothing_but_files_beside_it(tmp_path, monkeypatch):
    trimesh.Scene(trimesh.creation.box()).export(path := tmp_path / "a.gltf")
    path.write_text(path.read_text().replace('"gltf_buffer', '"http://localhost.invalid/gltf_buffer'))
    with pytest.raises(InputError, match="no such file"):
        area_in(path)
    trimesh.Scene(trimesh.creation.box()).export(path := tmp_path / "a.3mf")
    monkeypatch.setattr(opening, "UNPACKED_BYTES", 100)
    with pytest.raises(InputError, match="unpacked"):
        area_in(path)


@pytest.mark.slow
def test_a_gmsh_mesh_in_partitions_keeps_its_groups(tmp_path):
    script = (
        "import gmsh; gmsh.initialize(readConfigFiles=False); model = gmsh.model\n"
        "model.occ.addRectangle(0, 0, 0, 1.2, 0.8); model.occ.synchronize()\n"
        "model.addPhysicalGroup(2, [1], name='glass'); model.mesh.generate(2); model.mesh.partition(3)\n"
        "gmsh.write('a.msh')"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True)
    assert area_in(tmp_path / "a.msh", "glass") == pytest.approx(0.96)

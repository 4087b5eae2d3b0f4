"""Synthetic maps in the layouts of CFD programs. Each holds htc = 10 + 20 x + 40 y on the unit square."""

import numpy as np
import pytest
from data_files import field_from, saved, sites_at

from fem_defrost import InputError
from fem_defrost.geometry.imported.surface_file import read_triangles
from fem_defrost.io import vtk as vtk_files

X, Y = (each.ravel() for each in np.meshgrid([0, 0.5, 1], [0, 0.5, 1]))
HTC = 10 + 20 * X + 40 * Y
QUADS = np.array([0, 1, 4, 3]) + np.array([[0], [1], [3], [4]])
CENTRED = HTC[QUADS].mean(axis=1)


def rows(*columns, by=" "):
    return "".join(by.join(f"{value:.9g}" for value in row) + "\n" for row in zip(*columns, strict=True))


def profile(part):
    fields = "".join(
        f"({name}\n{rows(values[part])})\n" for name, values in (("x", X), ("y", Y), ("htc", HTC))
    )
    return f"((wall point {len(X[part])})\n{fields})\n"


TECPLOT = 'TITLE = "Face"\nVARIABLES = "X"\n"Y"\n"HTC"\n'
TEXTS = {
    "profiles": profile(slice(3)) + profile(slice(3, 9)),
    "points": TECPLOT + 'ZONE T="a, I=2", I=3, J=3\n F=POINT\n' + rows(X, Y, HTC),
    "zones": "VARIABLES = X, Y, HTC\n"
    + "".join("ZONE\n" + rows(X[at::2], Y[at::2], HTC[at::2]) for at in (0, 1)),
    "no zone": "VARIABLES = X Y HTC\n" + rows(X, Y, HTC),
    "cfx by its fields": "[Spatial Fields]\nA, B, C\n[Data]\nh, B [m], A [m], C [m]\n"
    + rows(HTC, Y, X, 0 * X, by=","),
    "blocks": TECPLOT + "ZONE I=3, J=3, DATAPACKING=BLOCK\n" + rows(X) + "3*0, 3*0.5, 3*1\n" + rows(HTC),
    "ordered cells": TECPLOT + "ZONE I=3, J=3, VARLOCATION=([3]=CELLCENTERED)\n" + rows([*X, *Y, *CENTRED]),
    "elements": TECPLOT
    + "ZONE N=9, E=4, F=FEPOINT, ET=QUADRILATERAL\n"
    + rows(X, Y, HTC)
    + rows(*QUADS.T + 1),
    "cells": TECPLOT
    + "ZONE NODES=9, ELEMENTS=4, ZONETYPE=FEQUADRILATERAL\nVARLOCATION=([1-2]=NODAL, [3]=CELLCENTERED)\n"
    + rows([*X, *Y, *CENTRED])
    + rows(*QUADS.T + 1),
    "cfx": "[Name],,\nA,,\n[Data],,\nInitial X [ m ], Initial Y [ m ], h [ W m^-2 K^-1 ]\n"
    + rows(X, Y, HTC, by=","),
    "comsol": "% Nodes:  9\n% Length unit:  mm\n% x   y   h (W/(m^2*K))\n" + rows(1000 * X, 1000 * Y, HTC),
    "comsol in time": "% x   y   h (kW/(m^2*K)) @ t=0   h (kW/(m^2*K)) @ t=60\n"
    + rows(X, Y, HTC / 1000, HTC),
    "grid": "y (m) \\ x (mm);0;500;1000\n0;10;20;30\n0,5;30;40;50\n1;50;60;70\n",
    "turned grid": "Values in kW/m2K\nx/y,0,1\n0,0.01,0.05\n1,0.03,0.07\n",
    "btu": "x,y,htc Btu/hr-ft2-F\n" + rows(X, Y, HTC / 5.678263, by=","),
    "no slashes": "xmm,ymm,htc_kW_m2K\n" + rows(1000 * X, 1000 * Y, HTC / 1000, by=","),
}


def check(path, **options):
    values = field_from(path, **options).on(sites_at([[0.3, 0.6], [0.7, 0.4]]))(0.0)
    assert values == pytest.approx([40, 40], rel=1e-5)


@pytest.mark.parametrize("name", TEXTS)
def test_each_layout_gives_the_same_map(tmp_path, name):
    check(saved(tmp_path, TEXTS[name], "map.dat"))


@pytest.mark.parametrize("name", ["profiles", "points", "blocks", "cells"])
def test_a_cut_off_export_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="cut off"):
        field_from(saved(tmp_path, "".join(TEXTS[name].splitlines(True)[:-2]), "map.dat"))


POLYDATA = (
    "# vtk DataFile Version 2.0\nface\nASCII\nDATASET POLYDATA\nPOINTS 9 float\n"
    + rows(X, Y, 0 * X)
    + "POLYGONS 4 20\n"
    + rows([4] * 4, *QUADS.T)
    + "CELL_DATA 4\nFIELD attributes 1\nhtc 1 4 float\n"
    + rows(CENTRED)
)


def test_polydata_is_a_map_and_a_surface_unless_it_is_cut_off(tmp_path):
    path = saved(tmp_path, POLYDATA, "face.vtk")
    check(path)
    assert read_triangles(path, ()).sheet.area == pytest.approx(1)
    with pytest.raises(InputError, match="cut off"):
        field_from(saved(tmp_path, POLYDATA[:-8], "cut.vtk"))


def pieces(*parts):
    def array(name, values, kind="Int32", width=1):
        head = f'type="{kind}" Name="{name}" NumberOfComponents="{width}" format="ascii"'
        return f"<DataArray {head}>{rows(np.ravel(values))}</DataArray>"

    body = "".join(
        f'<Piece NumberOfPoints="9" NumberOfCells="2"><Points>{array("p", np.c_[X, Y, 0 * X], "Float64", 3)}'
        f"</Points><Cells>{array('connectivity', QUADS[part])}{array('offsets', [4, 8])}"
        f"{array('types', [9, 9], 'UInt8')}</Cells>"
        f"<CellData>{array('htc', CENTRED[part], 'Float64')}</CellData></Piece>"
        for part in parts
    )
    return f'<VTKFile type="UnstructuredGrid"><UnstructuredGrid>{body}</UnstructuredGrid></VTKFile>'


def test_all_pieces_of_a_vtu_file_count(tmp_path):
    check(saved(tmp_path, pieces([0, 1], [2, 3]), "map.vtu"))


def test_without_vtk_a_file_of_pieces_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setattr(vtk_files, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install .*\[vtk\]"):
        field_from(saved(tmp_path, pieces([0, 1], [2, 3]), "map.vtu"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lz4.vtu", "polyhedra.vtu", "face.vtp", "grid.vti"])
def test_what_vtk_writes_is_read(tmp_path, name):
    import vtk
    from vtkmodules.util.numpy_support import numpy_to_vtk

    data = vtk.vtkImageData(dimensions=(3, 3, 2), spacing=(0.5, 0.5, 0.001))
    values = numpy_to_vtk(CENTRED)
    values.SetName("htc")
    data.GetCellData().AddArray(values)
    steps = {"lz4.vtu": [vtk.vtkAppendFilter], "face.vtp": [vtk.vtkDataSetSurfaceFilter], "grid.vti": []}
    if name == "face.vtp":
        data.SetDimensions(3, 3, 1)
    for step in steps.get(name, [vtk.vtkAppendFilter, vtk.vtkConvertToPolyhedra]):
        data = step()(data)
    writer = vtk.vtkXMLDataSetWriter(file_name=str(tmp_path / name), input_data=data)
    writer.SetCompressorTypeToLZ4()
    writer.Write()
    check(tmp_path / name, coordinates=["Points:0", "Points:1"])

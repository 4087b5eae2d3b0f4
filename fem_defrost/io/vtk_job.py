"""The child process that reads a file with VTK, and saves its arrays. It imports nothing of this package."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow
from vtkmodules.vtkFiltersCore import vtkAppendFilter, vtkCellCenters, vtkTriangleFilter
from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter
from vtkmodules.vtkIOLegacy import vtkDataSetReader
from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader


def convert(source: str, target: str, wanted: str) -> None:
    """The cells are the triangles of the "surface", or else the "centres", which follow the points."""
    complaints = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(complaints)
    with Path(source).open("rb") as file:
        is_legacy = file.read(5).lower() == b"# vtk"
    reader = vtkDataSetReader() if is_legacy else vtkXMLGenericDataObjectReader()
    for kind in ("Scalars", "Vectors", "Fields") if is_legacy else ():
        getattr(reader, f"ReadAll{kind}On")()
    reader.SetFileName(source)
    reader.Update()
    data = _filtered(vtkAppendFilter(), reader.GetOutput())  # which gives a regular grid its points
    if wanted == "surface":
        triangles = vtkTriangleFilter(pass_verts=False, pass_lines=False)
        data = _filtered(triangles, _filtered(vtkDataSetSurfaceFilter(), data))
    points = vtk_to_numpy(data.GetPoints().GetData())
    if wanted == "surface":
        cells = vtk_to_numpy(data.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    else:
        cells = len(points) + np.arange(data.GetNumberOfCells())[:, None]
        if len(cells):
            centres = _filtered(vtkCellCenters(), data).GetPoints().GetData()
            points = np.vstack([points, vtk_to_numpy(centres)])
    arrays: dict[str, Any] = {
        f"{prefix}:{array.GetName()}": vtk_to_numpy(array)
        for prefix, group in (("p", data.GetPointData()), ("c", data.GetCellData()))
        for array in map(group.GetArray, range(group.GetNumberOfArrays()))
        if array is not None and array is not group.GetNormals()
    }
    if not complaints.GetOutput():  # VTK returns what it has of a file that is cut off
        np.savez(target, points=points, cells=cells, **arrays)


def _filtered(step: Any, data: Any) -> Any:
    step.SetInputData(data)
    step.Update()
    return step.GetOutput()


if __name__ == "__main__":
    convert(*sys.argv[1:])

"""The data of a VTU or VTK file as tables: one of its points, and one of its cells' centres."""

from pathlib import Path

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError
from fem_defrost.io.meshes.mesh_files import read_by_meshio
from fem_defrost.io.tables.delimited import ROWS
from fem_defrost.io.tables.table import DataColumn, DataTable
from fem_defrost.io.text import parsing


def read_vtk(path: Path, decimal: str | None) -> list[DataTable]:
    if path.suffix.lower() == ".vtp":
        raise InputError("VTP files can't be read. Save the data as VTU or CSV.")
    with parsing(path):
        mesh = read_by_meshio(path)
        points = np.asarray(mesh.points, float)
        tables = [_table(path, "point", points, mesh.point_data)] if mesh.point_data else []
        if mesh.cell_data:
            centres = np.concatenate([_centres(points, block.data) for block in mesh.cells])
            data = {name: np.concatenate(blocks) for name, blocks in mesh.cell_data.items()}
            tables.append(_table(path, "cell", centres, data))
    if not tables:
        raise InputError("the file has no point data and no cell data. Export it with the values.")
    return tables


def _centres(points: FloatArray, cells: "np.ndarray | list[list[np.ndarray]]") -> FloatArray:
    if isinstance(cells, np.ndarray):
        return np.asarray(points[cells].mean(axis=1))
    return np.array([points[np.unique(np.concatenate(faces))].mean(axis=0) for faces in cells])  # polyhedra


def _table(path: Path, row_name: str, places: FloatArray, data: dict[str, FloatArray]) -> DataTable:
    if len(places) > ROWS:
        raise InputError(
            f"the file has {len(places):,} {row_name}s, and the limit is {ROWS:,}. Export fewer."
        )
    axes = 3 if places[:, 2:].any() else 2  # the format pads flat data with z = 0
    columns = []
    for name, array in {"Points": places[:, :axes], **data}.items():
        components = np.array(array, float).reshape(len(places), -1).T
        components[np.isinf(components)] = np.nan
        for index, values in enumerate(components):
            columns.append(DataColumn.headed(f"{name}:{index}" if len(components) > 1 else name, values))
    return DataTable(path, tuple(columns), np.arange(len(places)), row_name)

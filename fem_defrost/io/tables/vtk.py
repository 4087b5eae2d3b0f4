"""The data of a VTU or VTK file as tables: one of its points, and one of its cells' centres."""

import contextlib
import io
from functools import lru_cache
from pathlib import Path

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError, quoted, unknown
from fem_defrost.io.tables import delimited
from fem_defrost.io.tables.table import DataColumn, DataTable
from fem_defrost.io.text import fingerprint

SUFFIXES = (".vtu", ".vtk", ".vtp")


def read_vtu(path: Path, column: str | int | None) -> DataTable:
    """The table that has the column; with none named, the one that has any data."""
    if path.suffix.lower() == ".vtp":
        raise InputError("VTP files can't be read. Save the data as VTU or CSV.", file=path)
    found = _read_content(path, fingerprint(path, delimited.FILE_BYTES))
    names = [name for names in found.values() for name in names]
    if not names:
        raise InputError("the file has no point data and no cell data. Export it with the values.", file=path)
    if column is None and len(set(map(tuple, found.values()))) > 1:
        raise InputError(
            f'each of {quoted(names)} could hold the values. Say which, as in column = "{names[0]}".',
            file=path,
        )
    for table in found:
        if column is None or table.matches(str(column)):
            return table
    raise InputError(unknown("column", str(column), names, always_list=True), file=path)


@lru_cache(maxsize=4)
def _read_content(path: Path, _fingerprint: bytes) -> dict[DataTable, list[str]]:
    """Each table that has data, with the names of those."""
    import meshio

    reader = meshio.vtu if path.suffix.lower() == ".vtu" else meshio.vtk
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            mesh = reader.read(str(path))
        points = np.asarray(mesh.points, float)
        found = [_table(path, "point", points, mesh.point_data)]
        if mesh.cell_data:
            centres = np.concatenate([_centres(points, block.data) for block in mesh.cells])
            data = {name: np.concatenate(blocks) for name, blocks in mesh.cell_data.items()}
            found.append(_table(path, "cell", centres, data))
    except InputError:
        raise
    except Exception:  # meshio fails in any way on a bad file
        problem = "the file is garbled, cut off, or no unstructured grid. Export it again, as VTU."
        raise InputError(problem, file=path) from None
    return {table: names for table, names in found if names}


def _centres(points: FloatArray, cells: "np.ndarray | list[list[np.ndarray]]") -> FloatArray:
    if isinstance(cells, np.ndarray):
        return np.asarray(points[cells].mean(axis=1))
    return np.array([points[np.unique(np.concatenate(faces))].mean(axis=0) for faces in cells])  # polyhedra


def _table(
    path: Path, row_name: str, places: FloatArray, data: dict[str, FloatArray]
) -> tuple[DataTable, list[str]]:
    if len(places) > delimited.ROWS:
        problem = (
            f"the file has {len(places):,} {row_name}s, and the limit is {delimited.ROWS:,}. Export fewer."
        )
        raise InputError(problem, file=path)
    named = {}
    for name, array in data.items():
        components = np.array(array, float).reshape(len(places), -1).T
        for index, values in enumerate(components):
            named[f"{name}:{index}" if len(components) > 1 else name] = np.where(
                np.isinf(values), np.nan, values
            )
    axes = 3 if places[:, 2:].any() else 2  # the format pads flat data with z = 0
    coordinates = {f"Points:{axis}": places[:, axis].copy() for axis in range(axes)}
    columns = tuple(DataColumn.headed(name, values) for name, values in (coordinates | named).items())
    return DataTable(path, columns, np.arange(len(places)), row_name), list(named)

"""VTK's files, as tables of their points and cells, or as meshes.

meshio reads plain unstructured grids. It refuses other kinds, and keeps only the last of several pieces, so
those go to VTK itself, in a child process: it can crash on a bad file.
"""

import contextlib
import re
import subprocess
import sys
from codecs import BOM_UTF8
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from fem_defrost import limits
from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError
from fem_defrost.io.meshes.mesh_files import read_by_meshio
from fem_defrost.io.tables.table import ROWS, DataColumn, DataTable
from fem_defrost.io.text import garbled, parsing
from fem_defrost.mesh.scratch_folder import scratch_folder

_ONE_DATASET = re.compile(
    rb"(?i:# vtk DataFile)|(?:[^<]|<\?[^<>]*>|<!--[^<>]*-->)*<VTKFile\s(?:\w+=[\"'][\w.]*[\"']\s+)*"
    rb"type=[\"'](?:PolyData|ImageData|(?:Unstructured|Structured|Rectilinear)Grid)[\"']"
)


def read_mesh(path: Path) -> meshio.Mesh:
    mesh = _by_meshio(path)
    return _by_vtk(path, "surface") if mesh is None else mesh


def read_tables(path: Path, decimal: str | None) -> list[DataTable]:
    with parsing(path):
        # meshio reads some files of polyhedra, which serves where VTK isn't installed.
        if (mesh := _by_meshio(path, with_polyhedra=not find_spec("vtkmodules"))) is None:
            mesh = _by_vtk(path, "centres")
        points = np.asarray(mesh.points, float)
        tables = []
        if mesh.point_data:
            count = len(next(iter(mesh.point_data.values())))
            tables.append(_table(path, "point", points[:count], mesh.point_data))
        if mesh.cell_data:
            centres = np.concatenate([_centres(points, block.data) for block in mesh.cells])
            data = {name: np.concatenate(blocks) for name, blocks in mesh.cell_data.items()}
            tables.append(_table(path, "cell", centres, data))
    if not tables:
        raise InputError("the file has no point data and no cell data. Export it with the values.")
    return tables


def _centres(points: FloatArray, cells: Any) -> FloatArray:
    if isinstance(cells, np.ndarray):
        return np.asarray(points[cells].mean(axis=1))
    return np.array([points[np.unique(np.concatenate(faces))].mean(axis=0) for faces in cells])


def _by_meshio(path: Path, with_polyhedra: bool = False) -> meshio.Mesh | None:
    """None, unless it gives every cell that the file counts."""
    counts = re.findall(rb'<Piece\b[^>]*NumberOfCells=["\'] *(\d+)|\nCELL_TYPES +(\d+)', path.read_bytes())
    with contextlib.suppress(Exception, SystemExit):
        mesh = read_by_meshio(path) if len(counts) <= 1 else None
        if mesh and (not counts or sum(map(len, mesh.cells)) == int(max(counts[0]))):
            is_plain = all(isinstance(block.data, np.ndarray) for block in mesh.cells)
            return mesh if is_plain or with_polyhedra else None
    return None


def _by_vtk(path: Path, wanted: str) -> meshio.Mesh:
    content = path.read_bytes().removeprefix(BOM_UTF8)
    if not _ONE_DATASET.match(content[:4096]):  # the other types name further files
        raise garbled()
    if not find_spec("vtkmodules"):
        raise InputError(
            "this is not a plain unstructured grid in one piece, or it is cut off. Other kinds of VTK file "
            'need the extra "vtk". In the project\'s folder, run: pip install ".[vtk]"'
        )
    with scratch_folder() as folder:
        copy, target = Path(folder, "copy"), Path(folder, "read.npz")
        copy.write_bytes(content + b"\n")  # or VTK fills a file that ends within a number up with zeros
        with contextlib.suppress(subprocess.TimeoutExpired):
            command = [sys.executable, "-P", Path(__file__).with_name("vtk_job.py"), copy, target, wanted]
            subprocess.run(list(map(str, command)), capture_output=True, timeout=limits.MESHING_SECONDS)
        if not target.exists():
            raise garbled()
        with np.load(target) as arrays:
            kind = "triangle" if wanted == "surface" else "vertex"
            mesh = meshio.Mesh(arrays["points"], [(kind, arrays["cells"])])
            mesh.point_data = {key[2:]: arrays[key] for key in arrays if key.startswith("p:")}
            mesh.cell_data = {key[2:]: [arrays[key]] for key in arrays if key.startswith("c:")}
    return mesh


def _table(path: Path, row_name: str, places: FloatArray, data: dict[str, FloatArray]) -> DataTable:
    if len(places) > ROWS:
        raise InputError(f"it has {len(places):,} {row_name}s, and the limit is {ROWS:,}. Export fewer.")
    axes = 3 if places[:, 2:].any() else 2  # the format pads flat data with z = 0
    columns = []
    for name, array in {"Points": places[:, :axes], **data}.items():
        components = np.array(array, float).reshape(len(places), -1).T
        components[np.isinf(components)] = np.nan
        for index, values in enumerate(components):
            columns.append(DataColumn.headed(f"{name}:{index}" if len(components) > 1 else name, values))
    return DataTable(path, tuple(columns), np.arange(len(places)), row_name)

"""Reading a mesh file of any format, with its failures turned into messages."""

import contextlib
import io
import re
import shutil
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import meshio
import numpy as np

from fem_defrost import limits
from fem_defrost.errors import InputError, blaming
from fem_defrost.io.includes import NASTRAN_SUFFIXES
from fem_defrost.io.meshes import abaqus, facets, nastran
from fem_defrost.io.meshes.named_cells import garbled, parsing
from fem_defrost.io.text import check_file, read_text
from fem_defrost.mesh.gmsh_process import MeshingError, run_gmsh

# The formats that meshio misreads. Each reader says how.
OWN_READERS: dict[str, Callable[[Path], meshio.Mesh | None]] = {
    ".stl": facets.read_stl,
    ".obj": facets.read_obj,
    ".ply": facets.read_ply,
    ".inp": abaqus.read_abaqus,
    **dict.fromkeys(NASTRAN_SUFFIXES, nastran.read_nastran),
}


def read_mesh_file(path: Path) -> meshio.Mesh:
    check_file(path, limits.MESH_FILE_BYTES)
    suffix = path.suffix.lower()
    with blaming(path), parsing():
        mesh = OWN_READERS.get(suffix, _read_gmsh if suffix == ".msh" else _read)(path)
        if mesh is not None and len(mesh.points) and not mesh.cells:
            raise garbled("it has points, but no faces or cells")
        if mesh is None or not _is_whole(mesh):
            raise garbled()
    return mesh


def _read_gmsh(path: Path) -> meshio.Mesh | None:
    """A text mesh that an editor saved in UTF-16, or with old line ends, is read from a plain copy."""
    with path.open("rb") as file:
        start = file.read(16)
    if b"\0" not in start and not re.search(rb"\r[^\n]", start):
        return _read_plain_gmsh(path)
    with tempfile.TemporaryDirectory(prefix="fem-defrost-") as folder:
        copy = Path(folder, "plain.msh")
        copy.write_text(read_text(path, limits.MESH_FILE_BYTES), encoding="utf-8")
        return _read_plain_gmsh(copy)


def _read_plain_gmsh(path: Path) -> meshio.Mesh | None:
    with path.open("rb") as file:
        head = file.read(4096)
        file.seek(max(0, path.stat().st_size - 256))
        last_line = [b"", *file.read().split()][-1]
    if b"$MeshFormat" not in head or not last_line.startswith(b"$End"):
        return None
    if (mesh := _read(path, "gmsh")) is not None:
        return mesh
    # Gmsh reads what meshio can't, such as files saved with all elements. It would run any other text
    # as a script, and an options file beside it too, so it gets a lone copy that starts as a mesh does.
    with tempfile.TemporaryDirectory(prefix="fem-defrost-") as folder, path.open("rb") as file:
        copy = Path(folder, "copy.msh")
        file.seek(head.index(b"$MeshFormat"))
        with copy.open("wb") as target:
            shutil.copyfileobj(file, target)
        try:
            return run_gmsh("rewrite", source=str(copy))
        except (MeshingError, meshio.ReadError, ValueError):
            return None


def _read(path: Path, file_format: str | None = None) -> meshio.Mesh | None:
    unheard = io.StringIO()
    with warnings.catch_warnings(), contextlib.redirect_stdout(unheard), contextlib.redirect_stderr(unheard):
        warnings.simplefilter("ignore")
        try:
            return meshio.read(path, file_format)
        except ImportError as error:
            problem = f'this format needs the package "{error.name}". Install it, or save the mesh as MSH.'
            raise InputError(problem, file=path) from None
        except PermissionError:
            raise
        except (Exception, SystemExit):  # meshio fails in any way on a bad file, even by exiting
            return None


def _is_whole(mesh: meshio.Mesh) -> bool:
    blocks = [block.data for block in mesh.cells if len(block.data)]
    return (
        bool(blocks)
        and bool(np.isfinite(mesh.points).all())
        and all(isinstance(nodes, np.ndarray) and nodes.dtype.kind in "iu" for nodes in blocks)
        and all(nodes.min() >= 0 and nodes.max() < len(mesh.points) for nodes in blocks)
    )

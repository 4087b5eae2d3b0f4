"""Reading a mesh file of any format, with its failures turned into messages."""

import contextlib
import io
import re
import warnings
from pathlib import Path

import meshio
import numpy as np

from fem_defrost import limits
from fem_defrost.arrays import IntArray
from fem_defrost.errors import InputError
from fem_defrost.io import formats
from fem_defrost.io.text import check_file, garbled, parsing, read_text
from fem_defrost.mesh.gmsh_process import run_gmsh
from fem_defrost.mesh.scratch_folder import scratch_folder
from fem_defrost.reuse import reused


def read_mesh_file(path: Path) -> meshio.Mesh:
    check_file(path, limits.MESH_FILE_BYTES)
    with parsing(path):
        mesh = formats.reader(formats.format_of(path).mesh or formats.MESHIO.mesh)(path)
        if len(mesh.points) and not mesh.cells:
            raise garbled("it has points, but no faces or cells")
        blocks = [block.data for block in mesh.cells if len(block.data)]
        if not (blocks and np.isfinite(mesh.points).all() and all(_are_nodes(each, mesh) for each in blocks)):
            raise garbled()
    return mesh


def read_gmsh(path: Path) -> meshio.Mesh:
    content = path.read_bytes()
    if re.search(rb"\0|\r[^\n]", content[:16]):  # saved in UTF-16, or with old line ends
        content = read_text(path, limits.MESH_FILE_BYTES).encode()
    if b"$MeshFormat" not in content[:4096] or not content[-256:].split()[-1].startswith(b"$End"):
        raise garbled()
    return _gmsh_mesh(content)


@reused
def _gmsh_mesh(content: bytes) -> meshio.Mesh:
    # Gmsh reads what meshio can't, such as files saved with all elements. It would run any other text
    # as a script, and an options file beside it too, so it gets a lone copy that starts as a mesh does.
    with scratch_folder() as folder:
        copy = Path(folder, "copy.msh")
        copy.write_bytes(content[content.index(b"$MeshFormat") :])
        with contextlib.suppress(Exception, SystemExit):
            if b"$PartitionedEntities" not in content:
                return read_by_meshio(copy, "gmsh")
        return run_gmsh("rewrite", source=str(copy))


def read_medit(path: Path) -> meshio.Mesh:
    if curved := re.search(r"(?m)^[ \t]*([A-Z][a-z]+[PQ]\d)\s", read_text(path, limits.MESH_FILE_BYTES)):
        raise InputError(
            f'it has cells of higher order ("{curved[1]}"), which are not read from a Medit file. '
            "Save the mesh as MSH, or with cells of first order."
        )
    return read_by_meshio(path)


def read_by_meshio(path: Path, file_format: str | None = None) -> meshio.Mesh:
    unheard = io.StringIO()
    with warnings.catch_warnings(), contextlib.redirect_stdout(unheard), contextlib.redirect_stderr(unheard):
        warnings.simplefilter("ignore")
        try:
            return meshio.read(path, file_format)
        except ImportError as error:
            problem = f'this format needs the package "{error.name}". Install it, or save the mesh as MSH.'
            raise InputError(problem) from None


def _are_nodes(cells: IntArray, mesh: meshio.Mesh) -> bool:
    return bool(cells.dtype.kind in "iu" and 0 <= cells.min() <= cells.max() < len(mesh.points))

"""VTU files for ParaView, written piece by piece: meshio's writer would double a large run's memory."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO
from xml.sax.saxutils import quoteattr

import meshio
import numpy as np
from meshio._vtk_common import meshio_to_vtk_type
from numpy.typing import NDArray

from fem_defrost.arrays import FloatArray
from fem_defrost.mesh.cells import Block

_HEAD = b"""<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="0.1" byte_order="LittleEndian">
<UnstructuredGrid>
<Piece NumberOfPoints="%d" NumberOfCells="%d">
"""
_BYTES = 3 << 20  # at a time. Base64 takes them in threes
_CHUNK = 200_000  # cells
# VTK 9.7 turned its own wedges inside out. These stand-ins have a positive volume before and after it.
_STAND_INS: dict[str, tuple[str, Any]] = {
    "wedge": ("hexahedron", [0, 1, 2, 2, 3, 4, 5, 5]),
    "wedge18": ("VTK_LAGRANGE_WEDGE", slice(None)),
    "wedge21": ("VTK_LAGRANGE_WEDGE", [*range(15), 18, 19, 15, 16, 17, 20]),
    "triangle7": ("VTK_LAGRANGE_TRIANGLE", slice(None)),  # meshio can't take it by its own name
}


def write_vtu(
    path: Path,
    positions: FloatArray,
    blocks: Sequence[meshio.CellBlock],
    point_data: Mapping[str, NDArray[Any]],
    cell_data: Mapping[str, NDArray[Any]] | None = None,
) -> None:
    """Without compression, which would take longer than solving."""
    counts = [len(block) for block in blocks]
    sizes = np.repeat([np.int32(block.data.shape[1]) for block in blocks], counts)
    cells = {
        "connectivity": [block.data for block in blocks],
        "offsets": [sizes.cumsum(out=sizes)],
        "types": [np.repeat([np.uint8(meshio_to_vtk_type[block.type]) for block in blocks], counts)],
    }
    sections = {
        "Points": {"Points": [positions]},
        "Cells": cells,
        "PointData": {name: [values] for name, values in point_data.items()},
        "CellData": {name: [values] for name, values in (cell_data or {}).items()},
    }
    with path.open("wb") as file:
        file.write(_HEAD % (len(positions), sum(counts)))
        for section, arrays in sections.items():
            file.write(f"<{section}>\n".encode())
            for name, parts in arrays.items():
                _write_array(file, name, parts, has_components=section != "Cells" and parts[0].ndim == 2)
            file.write(f"</{section}>\n".encode())
        file.write(b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def _write_array(file: BinaryIO, name: str, parts: Sequence[NDArray[Any]], has_components: bool) -> None:
    """Its size in bytes and then its parts, as one stream of Base64."""
    kind = parts[0].dtype.newbyteorder("<")
    tag = f'<DataArray type="{kind.name.title().replace("Ui", "UI")}" Name={quoteattr(name)} format="binary"'
    file.write((tag + (f' NumberOfComponents="{parts[0].shape[1]}">' if has_components else ">")).encode())
    left = (kind.itemsize * sum(part.size for part in parts)).to_bytes(4, "little")
    for part in parts:
        data = np.ascontiguousarray(part, kind).ravel().view(np.uint8)
        for start in range(0, len(data), _BYTES):
            piece = left + data[start : start + _BYTES].tobytes()
            whole = len(piece) - len(piece) % 3
            file.write(b64encode(piece[:whole]))
            left = piece[whole:]
    file.write(b64encode(left) + b"</DataArray>\n")


def vtk_block(block: Block, positions: FloatArray) -> meshio.CellBlock:
    """The cells with a positive volume, as a type that VTK takes."""
    nodes, reference = block.nodes, np.array(block.kind.reference)
    if block.kind.dimension == 3:
        mirrored = nodes[:, block.kind.nodes_at(reference[:, [1, 0, 2]])]
        nodes = np.where((_handedness(block, positions) < 0)[:, None], mirrored, nodes)
    name, order = _STAND_INS.get(block.kind.name, (block.kind.name, slice(None)))
    return meshio.CellBlock(name, np.ascontiguousarray(nodes[:, order]))


def _handedness(block: Block, positions: FloatArray) -> FloatArray:
    """The triple product of the edges at each cell's first corner."""
    ends = [block.kind.reference.index(corner) for corner in ((1, 0, 0), (0, 1, 0), (0, 0, 1))]
    products = []
    for nodes in np.array_split(block.nodes, len(block) // _CHUNK + 1):
        first, second, third = (positions[nodes[:, end]] - positions[nodes[:, 0]] for end in ends)
        products.append(np.einsum("nk,nk->n", np.cross(first, second), third))
    return np.concatenate(products)

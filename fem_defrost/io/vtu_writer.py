"""VTU files for ParaView. They share one mesh, which meshio would compress anew for each of them."""

import zlib
from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import meshio
import numpy as np
from meshio._vtk_common import meshio_to_vtk_type
from numpy.typing import NDArray

from fem_defrost.arrays import FloatArray
from fem_defrost.mesh.cells import Block

_HEAD = b"""<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="0.1" byte_order="LittleEndian" compressor="vtkZLibDataCompressor">
<UnstructuredGrid>
<Piece NumberOfPoints="%d" NumberOfCells="%d">
"""
_BLOCK = 1 << 20  # bytes
_QUICKEST = 1  # zlib's level; the others gain little on numbers
_CHUNK = 200_000  # cells
# VTK 9.7 turned its own wedges inside out. These stand-ins have a positive volume before and after it.
_STAND_INS: dict[str, tuple[str, Any]] = {
    "wedge": ("hexahedron", [0, 1, 2, 2, 3, 4, 5, 5]),
    "wedge18": ("VTK_LAGRANGE_WEDGE", slice(None)),
    "wedge21": ("VTK_LAGRANGE_WEDGE", [*range(15), 18, 19, 15, 16, 17, 20]),
    "triangle7": ("VTK_LAGRANGE_TRIANGLE", slice(None)),  # meshio can't take it by its own name
}


class VtuWriter:
    """Writes any number of files on one mesh, which it compresses only once."""

    def __init__(
        self,
        positions: NDArray[Any],
        blocks: Sequence[meshio.CellBlock],
        cell_data: Mapping[str, NDArray[Any]] | None = None,
    ) -> None:
        counts = [len(block) for block in blocks]
        sizes = np.repeat([np.int32(block.data.shape[1]) for block in blocks], counts)
        types = np.repeat([np.uint8(meshio_to_vtk_type[block.type]) for block in blocks], counts)
        cells = {
            "connectivity": np.concatenate([block.data.ravel() for block in blocks]),
            "offsets": sizes.cumsum(out=sizes),
            "types": types,
        }
        self._mesh = [
            _HEAD % (len(positions), sum(counts)),
            *_section("Points", {"Points": positions}),
            *_section("Cells", cells),
            *_section("CellData", cell_data or {}),
        ]

    def write(self, path: Path, point_data: Mapping[str, NDArray[Any]]) -> None:
        with path.open("wb") as file:
            file.writelines(self._mesh)
            file.writelines(_section("PointData", point_data))
            file.write(b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def _section(tag: str, arrays: Mapping[str, NDArray[Any]]) -> Iterator[bytes]:
    yield f"<{tag}>\n".encode()
    for name, values in arrays.items():
        kind = values.dtype.name.title().replace("Ui", "UI")
        components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim == 2 else ""
        yield f'<DataArray type="{kind}" Name={quoteattr(name)} format="binary"{components}>'.encode()
        yield from _compressed(values)
        yield b"</DataArray>\n"
    yield f"</{tag}>\n".encode()


def _compressed(values: NDArray[Any]) -> Iterator[bytes]:
    """Yield the sizes of the blocks before and after compression, and then the blocks, both in Base64."""
    data = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).ravel().view(np.uint8).data
    starts = range(0, len(data), _BLOCK)
    blocks = [zlib.compress(data[start : start + _BLOCK], _QUICKEST) for start in starts]
    sizes = [len(blocks), _BLOCK, len(data) % _BLOCK, *map(len, blocks)]
    yield b64encode(np.array(sizes, "<u4").tobytes())
    yield b64encode(b"".join(blocks))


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

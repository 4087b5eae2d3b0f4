"""The numbers by which a mesh file calls its nodes. Reading the file leaves only their order."""

import re
from pathlib import Path

import meshio
import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.io.meshes.groups import NODE_NUMBER

_GMSH_TEXT = re.compile(rb"\$MeshFormat\s+(2(?:\.\d)?|4\.1) 0 .*?\$Nodes\s(.*?)\$EndNodes", re.DOTALL)


def node_numbers(path: Path, mesh: meshio.Mesh) -> IntArray | None:
    """Return the number of each point of the mesh that was read from this file, or None if none is known."""
    if NODE_NUMBER in mesh.point_data:
        return np.asarray(mesh.point_data[NODE_NUMBER])
    found = _GMSH_TEXT.search(path.read_bytes())
    if not found:
        return None
    version, section = found.groups()
    try:
        values = np.array(section.split(), dtype=float)
        table = _table_of_blocks(values) if version == b"4.1" else values[1:].reshape(-1, 4)
    except (ValueError, IndexError):
        return None
    # A file that Gmsh had to rewrite may have lost some nodes, or have them in another order.
    return table[:, 0].astype(int) if np.array_equal(table[:, 1:], mesh.points) else None


def _table_of_blocks(values: FloatArray) -> FloatArray:
    """Return a row (number, x, y, z) for each node. In format 4.1 a block lists numbers, and then places."""
    blocks = []
    rest = values[4:]
    for _ in range(int(values[0])):
        count = int(rest[3])
        _header, numbers, places, rest = np.split(rest, [4, 4 + count, 4 + 4 * count])
        blocks.append(np.column_stack([numbers, places.reshape(count, 3)]))
    return np.vstack(blocks)

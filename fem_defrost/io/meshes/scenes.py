"""glTF and 3MF: named objects, each in its place, which trimesh reads."""

import io
import re
import zipfile
from pathlib import Path
from urllib.parse import unquote

import meshio
import numpy as np
import trimesh

from fem_defrost import limits
from fem_defrost.errors import InputError
from fem_defrost.io.meshes.groups import chosen_names
from fem_defrost.io.text import check_file, check_unpacked_size, garbled, parsing

_MOST_TRIANGLES = 20_000_000
_UNITS = {
    "micron": 1e-6,
    "millimeter": 1e-3,
    "centimeter": 1e-2,
    "inch": 0.0254,
    "foot": 0.3048,
    "meter": 1.0,
}


class _Beside(trimesh.resolvers.FilePathResolver):
    """Gives trimesh the buffers that a .gltf file names, from the disk alone."""

    def __init__(self, path: Path) -> None:
        super().__init__(str(path))
        self._folder = path.parent

    def get(self, name: str) -> bytes:
        check_file(path := self._folder / unquote(name), limits.MESH_FILE_BYTES)
        return path.read_bytes()


def read_scene(path: Path, parts: tuple[str, ...]) -> tuple[meshio.Mesh, float, list[str]]:
    """The chosen parts' triangles in the file's own unit, that unit in metres, and all the parts' names."""
    with parsing(path):
        content, unit = path.read_bytes(), 1.0  # glTF is in metres
        if zipfile.is_zipfile(path):
            check_unpacked_size(path)
        elif re.search(rb'"extensionsRequired"[^\]]*(draco|meshopt)', content):
            raise InputError("its meshes are compressed. Export it without Draco or meshopt compression.")
        beside = _Beside(path)
        scene = trimesh.load_scene(
            io.BytesIO(content), path.suffix[1:].lower(), beside, skip_materials=True, process=False
        )
        if zipfile.is_zipfile(path):
            unit = _UNITS[(scene.units or "millimeter").rstrip("s")]
        placed = [(_names(scene, node), *scene.graph[node]) for node in scene.graph.nodes_geometry]
        placed = [each for each in placed if isinstance(scene.geometry[each[2]], trimesh.Trimesh)]
        names = list(dict.fromkeys(name for own, _, _ in placed for name in own))
        chosen = chosen_names(parts, names)
        wanted = [
            (scene.geometry[key], matrix) for own, matrix, key in placed if not parts or chosen & set(own)
        ]
        if sum(len(mesh.faces) for mesh, _ in wanted) > _MOST_TRIANGLES:
            raise InputError(
                f"it has more than {_MOST_TRIANGLES:,} triangles. Name the glass in geometry.part."
            )
        corners = np.vstack(
            [trimesh.transform_points(mesh.vertices, matrix)[mesh.faces] for mesh, matrix in wanted]
        )
        if not (np.abs(corners) < 1e12).all():
            raise garbled()
    return (
        meshio.Mesh(corners.reshape(-1, 3), [("triangle", np.arange(corners.size // 3).reshape(-1, 3))]),
        unit,
        names,
    )


def _names(scene: trimesh.Scene, node: str) -> list[str]:
    """That of its mesh, its own, and those of the nodes above it."""
    names, parents = [scene.graph[node][1]], scene.graph.transforms.parents
    while node in parents and len(names) < 100:
        names.append(node)
        node = parents[node]
    return list(map(str, names))

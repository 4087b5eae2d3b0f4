"""glTF and 3MF: named objects, each in its place, which trimesh reads."""

import io
import json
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
_TRIANGLE_FAN = 6  # a mode of glTF's primitives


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
        else:
            _check_gltf(content)
        beside = _Beside(path)
        scene = trimesh.load_scene(
            io.BytesIO(content), path.suffix[1:].lower(), beside, skip_materials=True, process=False
        )
        if zipfile.is_zipfile(path):
            unit = trimesh.units.unit_conversion(scene.units or "millimeter", "meters")
        placed = [(_names(scene, node), *scene.graph[node]) for node in scene.graph.nodes_geometry]
        placed = [each for each in placed if isinstance(scene.geometry[each[2]], trimesh.Trimesh)]
        names = list(dict.fromkeys(name for own, _, _ in placed for name in own))
        chosen = chosen_names(parts, names)
        placed = [each for each in placed if not parts or chosen & set(each[0])]
        wanted = [(scene.geometry[key], matrix) for _, matrix, key in placed]
        if sum(len(mesh.faces) for mesh, _ in wanted) > _MOST_TRIANGLES:
            raise InputError(f"it has over {_MOST_TRIANGLES:,} triangles. Name the glass in geometry.part.")
        moved = [trimesh.transform_points(mesh.vertices, matrix)[mesh.faces] for mesh, matrix in wanted]
        corners = np.vstack(moved)
        if not (np.abs(corners) < 1e12).all():
            raise garbled()
    triangles = np.arange(corners.size // 3).reshape(-1, 3)
    return meshio.Mesh(corners.reshape(-1, 3), [("triangle", triangles)]), unit, names


def _check_gltf(content: bytes) -> None:
    """Refuse the ways to store triangles that trimesh misreads or drops without a word."""
    if content.startswith(b"glTF"):  # a binary file's first chunk is its JSON
        content = content[20 : 20 + int.from_bytes(content[12:16], "little")]
    scene = json.loads(content)
    if any("draco" in name or "meshopt" in name for name in scene.get("extensionsRequired", [])):
        raise InputError("its meshes are compressed. Export it without Draco or meshopt compression.")
    for primitive in (each for mesh in scene.get("meshes", []) for each in mesh["primitives"]):
        if primitive.get("mode") == _TRIANGLE_FAN:
            raise InputError("it has fans of triangles, which are not read. Export plain triangles.")
        for number in {primitive["attributes"].get("POSITION"), primitive.get("indices")} - {None}:
            accessor = scene["accessors"][number]
            if "sparse" in accessor or accessor.get("normalized"):
                raise InputError(
                    "its triangles are stored in sparse or normalised arrays, which are not read. "
                    "Export it without quantisation and sparse accessors, or as OBJ."
                )


def _names(scene: trimesh.Scene, node: str) -> list[str]:
    """That of its mesh, its own, and those of the nodes above it."""
    names, parents = [scene.graph[node][1]], scene.graph.transforms.parents
    while node in parents and len(names) < 100:
        names.append(node)
        node = parents[node]
    return list(map(str, names))

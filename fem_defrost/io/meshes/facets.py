"""STL, PLY and OBJ: lists of facets."""

import io
import re
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from fem_defrost import limits
from fem_defrost.errors import InputError, warn
from fem_defrost.io.meshes.groups import gathered
from fem_defrost.io.text import bad_line, garbled, read_text

_STL_HEAD, _STL_FACET = 84, 50  # bytes
_SOLID = re.compile(r"^[ \t]*solid\b(.*)", re.IGNORECASE | re.MULTILINE)
_VERTEX = re.compile(r"^[ \t]*vertex[ \t]+(\S+[ \t]+\S+[ \t]+\S+)", re.IGNORECASE | re.MULTILINE)


def read_stl(path: Path) -> meshio.Mesh:
    with path.open("rb") as file:
        head = file.read(1024)
    count = int.from_bytes(head[80:_STL_HEAD], "little")
    length = _STL_HEAD + _STL_FACET * count
    is_text = re.search(rb"(?is)solid.*facet", head.replace(b"\0", b""))
    # Many binary files start with "solid" too, so their length tells them apart.
    spare = path.stat().st_size - length
    if count and spare >= 0 and (spare <= len(head) or not is_text):
        content = path.read_bytes()
        _check_closing_record(content[length:])
        from trimesh.exchange.stl import load_stl_binary

        facets = load_stl_binary(io.BytesIO(content[:length]))
        return meshio.Mesh(facets["vertices"], [("triangle", facets["faces"])])
    if not is_text:
        raise garbled("it has neither facets as text, nor as many as its binary header counts")
    return _read_text_stl(read_text(path, limits.MESH_FILE_BYTES))


def _check_closing_record(record: bytes) -> None:
    """Padding or a text such as "endsolid" may follow the facets. Anything else may be more of them."""
    if len(record) < _STL_FACET or len(set(record)) == 1 or re.fullmatch(rb"[\0\s\x1a -~]*", record):
        return
    if len(record) >= 2 * _STL_FACET and len(record) % _STL_FACET == 0:
        raise garbled("it has more facets than its binary header counts")
    warn(f"An STL file has {len(record):,} bytes after its last facet, which are left out.")


def _read_text_stl(text: str) -> meshio.Mesh:
    """trimesh drops a solid that is cut off, and misreads one whose name has "vertex" in it."""
    _, *parts = _SOLID.split(text)
    corners, sets, count = [], dict[str, list[int]](), 0
    for name, body in zip(parts[::2], parts[1::2], strict=True):
        rows, lower = _VERTEX.findall(body), body.lower()
        if not re.search(r"end ?solid", lower) or len(rows) != 3 * lower.count("endloop"):
            raise garbled('a solid lacks its "endsolid", or a facet its three vertices')
        # Some programs write decimal commas, which mean nothing else here.
        corners.append(np.array(" ".join(rows).replace(",", ".").split(), dtype=float).reshape(-1, 3))
        sets.setdefault(name.strip(), []).extend(range(count, count + len(rows) // 3))
        count += len(rows) // 3
    cell_sets = {name: [np.array(members, dtype=int)] for name, members in sets.items() if name}
    triangles = np.arange(3 * count).reshape(-1, 3)
    return meshio.Mesh(np.concatenate(corners), [("triangle", triangles)], cell_sets=cell_sets)


def read_ply(path: Path) -> meshio.Mesh:
    content = path.read_bytes()
    if b"format binary" not in content[:200]:
        lines = [line.strip() for line in read_text(path, limits.MESH_FILE_BYTES).split("\n") if line.strip()]
        body = lines.index("end_header") + 1
        counts = [int(line.split()[2]) for line in lines[:body] if line.startswith("element")]
        if len(lines) - body < sum(counts):
            raise garbled("it has fewer rows than its header counts")
        content = "\n".join([*lines, ""]).encode()
    if not re.search(rb"element\s+face\s+0*[1-9]", content[: content.index(b"end_header")]):
        raise InputError("it has points, but no faces. Export the surface as a mesh.")
    try:
        points, faces = _ply_by_trimesh(content)
    except ValueError:  # trimesh takes all faces of a binary file to be of one kind
        return meshio.ply.read(io.BytesIO(content))
    if isinstance(faces, np.ndarray) and faces.ndim == 2:
        return meshio.Mesh(points, [("triangle" if faces.shape[1] == 3 else "polygon", faces.astype(int))])
    return gathered(points, [("polygon", [int(node) for node in face]) for face in faces], {})


def _ply_by_trimesh(content: bytes) -> tuple[Any, Any]:
    """The points, and the faces as the file has them: trimesh would cut concave ones wrongly."""
    from trimesh.exchange.ply import load_ply

    loaded = load_ply(io.BytesIO(content), fix_texture=False, skip_materials=True)
    data = loaded["metadata"]["_ply_raw"]["face"]["data"]
    names = data if isinstance(data, dict) else data.dtype.names
    faces = data[next(name for name in names if name.startswith("vertex_ind"))]
    return loaded["vertices"], faces["f1"] if faces.dtype.names else faces


def read_obj(path: Path) -> meshio.Mesh:
    """Only vertices, faces and their names. meshio loses the names; trimesh cuts concave faces wrongly."""
    points: list[tuple[float, ...]] = []
    faces: list[tuple[str, list[int]]] = []
    sets: dict[str, list[int]] = {}
    current: dict[str, set[str]] = {}
    lines = read_text(path, limits.MESH_FILE_BYTES).replace("\\\n", " ").split("\n")
    for line in lines:
        keyword, *words = line.partition("#")[0].split() or [""]
        keyword = keyword.lower()
        try:
            if keyword == "v":
                x, y, z = (float(word.replace(",", ".")) for word in words[:3])
                points.append((x, y, z))
            elif keyword == "f":
                numbers = [int(word.partition("/")[0]) for word in words]
                if len(numbers) < 3:
                    raise bad_line(line)
                for name in set[str]().union(*current.values()):
                    sets.setdefault(name, []).append(len(faces))
                faces.append(("polygon", [at - 1 if at >= 0 else len(points) + at for at in numbers]))
            elif keyword in ("g", "o", "usemtl"):
                if keyword == "o":
                    current.pop("g", None)
                current[keyword] = {" ".join(words), *(words if keyword == "g" else ())} - {""}
            elif keyword == "surf":
                raise InputError("it has free-form surfaces. Export it as a polygon mesh, or as STEP.")
        except ValueError:
            raise bad_line(line) from None
    if lines[-1].startswith("f") and len({node for _, face in faces for node in face}) < len(points):
        raise garbled("it ends within a line, before all its vertices are used")
    return gathered(np.array(points), faces, dict(sorted(sets.items())))

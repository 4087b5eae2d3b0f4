"""The child process that runs Gmsh. For each job, a line of JSON, it writes a mesh file and answers a line.

It runs as a script, and imports nothing of this package.
"""

import json
import math
import os
import sys
import threading
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import gmsh
import pygmsh

Ring = list[list[float]]
_CAD_CELLS_ACROSS = 120
_CAD_CELLS_IN_CIRCLE = 48


def mesh_outline(target: str, rings: list[Ring], size: float, recombine: bool, sizes: str = "") -> None:
    """Mesh the first ring, with the others as holes. `sizes` names a binary grid of local cell sizes."""
    with pygmsh.geo.Geometry() as geometry:
        holes = [geometry.add_polygon(ring, size, make_surface=False) for ring in rings[1:]]
        pane = geometry.add_polygon(rings[0], size, holes=[hole.curve_loop for hole in holes])
        if recombine:
            geometry.set_recombined_surfaces([pane.surface])
            if not sizes and (counts := _grid_counts(rings, size)):
                for side, curve in enumerate(pane.curves):
                    geometry.set_transfinite_curve(curve, counts[side % 2], "Progression", 1.0)
                geometry.set_transfinite_surface(pane.surface, "Left", [])
        geometry.add_physical(pane.surface, "pane")
        if sizes:
            field = gmsh.model.mesh.field
            number = field.add("Structured")
            field.setString(number, "FileName", sizes)
            field.setNumber(number, "TextFormat", 0)
            field.setAsBackgroundMesh(number)
            gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        with suppress(AssertionError):  # the copy that pygmsh makes, not used here, fails on mixed cells
            geometry.generate_mesh(dim=2)
        gmsh.write(target)


def _grid_counts(rings: list[Ring], size: float) -> list[int]:
    """The nodes along two sides of a regular grid, if the outline is near enough to a rectangle for one."""
    if len(rings) > 1 or len(ring := rings[0]) != 4:
        return []
    sides = [math.dist(ring[at], ring[(at + 1) % 4]) for at in range(4)]
    for at in range(4):
        diagonal = math.dist(ring[at - 1], ring[(at + 1) % 4])
        cosine = (sides[at - 1] ** 2 + sides[at] ** 2 - diagonal**2) / (2 * sides[at - 1] * sides[at])
        if abs(cosine) > 0.4:
            return []
    return [math.ceil(max(sides[at], sides[at + 2]) / size * (1 - 1e-9)) + 1 for at in (0, 1)]


def mesh_faces(target: str, points: Ring, faces: list[dict[str, list[list[int]]]], size: float) -> None:
    """Triangles on faces that may share edges. Each has "rings" and loose "lines" of points' numbers."""
    geo, edges = gmsh.model.geo, dict[tuple[int, int], int]()
    tags = [geo.addPoint(x, y, 0, size) for x, y in points]

    def edge(start: int, end: int) -> int:
        if (start, end) not in edges:
            edges[start, end] = geo.addLine(tags[start], tags[end])
            edges[end, start] = -edges[start, end]
        return edges[start, end]

    loose = {}
    for face in faces:
        loops = [geo.addCurveLoop(list(map(edge, ring, ring[1:]))) for ring in face["rings"]]
        loose[geo.addPlaneSurface(loops)] = [abs(edge(*line)) for line in face["lines"]]
    geo.synchronize()
    for surface, lines in loose.items():
        gmsh.model.mesh.embed(1, lines, 2, surface)
    gmsh.model.addPhysicalGroup(2, list(loose))
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)  # it would spread one short edge far
    gmsh.model.mesh.generate(2)
    gmsh.write(target)


def rewrite(target: str, source: str) -> None:
    """Save a mesh again in one partition, with its physical groups alone, which is what meshio can read."""
    gmsh.merge(source)
    if gmsh.model.getNumberOfPartitions():
        gmsh.model.mesh.unpartition()
    gmsh.write(target)


def tessellate(target: str, source: str, kind: str, parts: list[str], listing: str) -> None:
    """Cover the faces of a STEP or IGES file with triangles, and list the names of its parts."""
    gmsh.model.occ.importShapes(source, highestDimOnly=False, format=kind)
    gmsh.model.occ.synchronize()
    faces = gmsh.model.getEntities(2)
    if not faces:
        sys.exit("it has no faces")
    named = _named_faces(gmsh.model)
    Path(listing).write_text(json.dumps(list(named)))
    if parts:
        wanted = {part.lower() for part in parts}
        faces = sorted({face for name in named if name.lower() in wanted for face in named[name]})
    if not faces:
        sys.exit("it has no such part")
    gmsh.model.setVisibility(gmsh.model.getEntities(), 0)
    gmsh.model.setVisibility(faces, 1, recursive=True)
    boxes = [gmsh.model.getBoundingBox(*face) for face in faces]
    extent = max(max(box[at + 3] for box in boxes) - min(box[at] for box in boxes) for at in range(3))
    for option, value in {
        "MeshOnlyVisible": 1,
        "MeshSizeMax": extent / _CAD_CELLS_ACROSS,
        "MeshSizeMin": extent / _CAD_CELLS_ACROSS / 8,
        "MeshSizeFromCurvature": _CAD_CELLS_IN_CIRCLE,
        "MeshSizeExtendFromBoundary": 0,
    }.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.model.addPhysicalGroup(2, [tag for _, tag in faces])
    gmsh.model.mesh.generate(2)
    gmsh.write(target)


def _named_faces(model: Any) -> dict[str, list[tuple[int, int]]]:
    """A face has its own name, and those of the solids and assemblies that it is in."""
    named: dict[str, list[tuple[int, int]]] = {}
    for entity in model.getEntities(3) + model.getEntities(2):
        faces = model.getBoundary([entity], oriented=False) if entity[0] == 3 else [entity]
        for name in filter(None, map(str.strip, model.getEntityName(*entity).split("/")[1:])):
            named.setdefault(name, []).extend(faces)
    return named


def _listen(requests: SimpleQueue[str]) -> None:
    """The parent holds standard input open, so its end means that the parent is gone."""
    for line in os.fdopen(os.dup(0)):
        requests.put(line)
    os._exit(1)


def _serve() -> None:
    answers, requests = os.dup(1), SimpleQueue[str]()
    os.dup2(2, 1)  # the CAD kernel prints
    threading.Thread(target=_listen, args=[requests], daemon=True).start()
    while request := json.loads(requests.get()):
        # Each job starts afresh. Left to pygmsh, Gmsh would take the options that the user saved in it.
        gmsh.initialize(readConfigFiles=False)
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.Binary", 1)
        JOBS[request.pop("job")](**request)
        if gmsh.isInitialized():
            gmsh.finalize()
        os.write(answers, b"done\n")


JOBS: dict[str, Any] = {job.__name__: job for job in (mesh_outline, mesh_faces, rewrite, tessellate)}

if __name__ == "__main__":
    _serve()

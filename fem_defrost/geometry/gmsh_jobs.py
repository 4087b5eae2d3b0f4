"""The child process that runs Gmsh. It reads a job as a line of JSON, and writes a mesh file.

It runs as a script, and imports nothing of this package.
"""

import json
import math
import os
import sys
import threading
from typing import Any

Ring = list[list[float]]


def mesh_outline(target: str, rings: list[Ring], size: float, quads: bool) -> None:
    """Mesh the first ring, with the others as holes."""
    import gmsh
    import pygmsh

    with pygmsh.geo.Geometry() as geometry:
        _quieten(gmsh)
        holes = [geometry.add_polygon(ring, size, make_surface=False) for ring in rings[1:]]
        pane = geometry.add_polygon(rings[0], size, holes=[hole.curve_loop for hole in holes])
        if quads:
            geometry.set_recombined_surfaces([pane.surface])
            if counts := _grid_counts(rings, size):
                for side, curve in enumerate(pane.curves):
                    geometry.set_transfinite_curve(curve, counts[side % 2], "Progression", 1.0)
                geometry.set_transfinite_surface(pane.surface, "Left", [])
        geometry.add_physical(pane.surface, "pane")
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


def rewrite(target: str, source: str) -> None:
    """Save a mesh again with its physical groups alone, which is what meshio can read."""
    import gmsh

    gmsh.initialize(readConfigFiles=False)
    _quieten(gmsh)
    gmsh.merge(source)
    gmsh.write(target)


def _quieten(gmsh: Any) -> None:
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.Binary", 1)


def _end_with_parent() -> None:
    """The parent holds standard input open, so its end means that the parent is gone."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


JOBS: dict[str, Any] = {job.__name__: job for job in (mesh_outline, rewrite)}

if __name__ == "__main__":
    request = json.loads(sys.stdin.readline())
    threading.Thread(target=_end_with_parent, daemon=True).start()
    JOBS[request.pop("job")](**request)

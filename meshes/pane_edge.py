"""The edge of an iced pane in its rubber seal and steel frame. Run it to write pane_edge.msh.

    ┌────────┐
    │  seal  ├────────── ice ─────────     outside
    │    ┌───┴────────────────────────
    │    └───┬────────  glass ────────
┌───┴────────┤                             cabin
└── frame ───┘
"""

from itertools import pairwise
from pathlib import Path

import gmsh
import pygmsh

# In millimetres, anticlockwise. Parts that meet have the same corners along their common side.
PARTS = {
    "glass": [(0, -5), (10, -5), (100, -5), (100, 0), (10, 0), (0, 0)],
    "ice": [(10, 0), (100, 0), (100, 0.5), (10, 0.5)],
    "seal": [(-4, -7), (10, -7), (10, -5), (0, -5), (0, 0), (10, 0), (10, 0.5), (10, 3), (-4, 3)],
    "frame": [(-40, -9), (10, -9), (10, -7), (-4, -7), (-40, -7)],
}
FACES = {
    "outside": [(100, 0.5), (10, 0.5), (10, 3), (-4, 3), (-4, -7), (-40, -7)],
    "cabin": [(100, -5), (10, -5), (10, -7), (10, -9)],
    "pillar": [(-40, -7), (-40, -9)],
}
SIZE, SIZE_IN_ICE = 1.5, 0.5


def build(target: Path) -> None:
    with pygmsh.geo.Geometry() as geometry:
        corners = sorted({corner for outline in PARTS.values() for corner in outline})
        points = {at: geometry.add_point(at, SIZE_IN_ICE if at in PARTS["ice"] else SIZE) for at in corners}
        lines = {}

        def line(start: tuple[float, float], end: tuple[float, float]) -> object:
            """Each side is drawn once, so that the parts on either side of it share their nodes."""
            if (end, start) in lines:
                return -lines[end, start]
            if (start, end) not in lines:
                lines[start, end] = geometry.add_line(points[start], points[end])
            return lines[start, end]

        for name, outline in PARTS.items():
            loop = geometry.add_curve_loop([line(*side) for side in pairwise([*outline, outline[0]])])
            geometry.add_physical(geometry.add_plane_surface(loop), name)
        for name, path in FACES.items():
            geometry.add_physical([lines.get(side) or lines[side[::-1]] for side in pairwise(path)], name)
        geometry.generate_mesh(dim=2)
        gmsh.write(str(target))


if __name__ == "__main__":
    build(Path(__file__).with_suffix(".msh"))

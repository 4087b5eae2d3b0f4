"""A cut through curved glass under ice, in quadrilaterals. Run it to write curved_section.msh."""

import math
from pathlib import Path

import gmsh
import pygmsh

RADIUS, LENGTH, GLASS, ICE = 0.6, 0.5, 0.005, 0.0005  # m; the radius is that of the glass's outer face
CELLS_ALONG, CELLS_THROUGH = 80, 4


def build(target: Path) -> None:
    with pygmsh.geo.Geometry() as geometry:
        centre, half = geometry.add_point([0, -RADIUS]), LENGTH / RADIUS / 2
        arcs, ends = [], []
        for radius in (RADIUS - GLASS, RADIUS, RADIUS + ICE):
            x, y = radius * math.sin(half), radius * math.cos(half) - RADIUS
            ends.append((geometry.add_point([-x, y]), geometry.add_point([x, y])))
            arcs.append(geometry.add_circle_arc(ends[-1][0], centre, ends[-1][1]))
            geometry.set_transfinite_curve(arcs[-1], CELLS_ALONG + 1, "Progression", 1.0)
        for inner, name in enumerate(("glass", "ice")):
            left, right = (geometry.add_line(ends[inner][side], ends[inner + 1][side]) for side in (0, 1))
            for line in (left, right):
                geometry.set_transfinite_curve(line, CELLS_THROUGH + 1, "Progression", 1.0)
            loop = geometry.add_curve_loop([arcs[inner], right, -arcs[inner + 1], -left])
            layer = geometry.add_plane_surface(loop)
            geometry.set_transfinite_surface(layer, "Left", [])
            geometry.set_recombined_surfaces([layer])
            geometry.add_physical(layer, name)
        geometry.add_physical(arcs[0], "cabin")
        geometry.add_physical(arcs[2], "outside")
        geometry.generate_mesh(dim=2)
        gmsh.write(str(target))


if __name__ == "__main__":
    build(Path(__file__).with_suffix(".msh"))

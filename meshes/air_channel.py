"""A channel of air under iced glass, in quadrilaterals along the flow. Run it to write air_channel.msh."""

from functools import cache
from itertools import accumulate
from pathlib import Path
from typing import Any

import gmsh
import pygmsh

LENGTH, CELLS_ALONG, GROWTH = 0.4, 50, 1.04  # m; the cells are shortest at the inlet
LEAD_IN = 0.01  # m of channel before the glass, so that the inlet holds none of its nodes
LAYERS = {"air": (0.004, 10), "glass": (0.004, 3), "ice": (0.0003, 2)}  # thickness in m, and cells


def build(target: Path) -> None:
    with pygmsh.geo.Geometry() as geometry:
        xs = (-LEAD_IN, 0.0, LENGTH)
        ys = list(accumulate((thickness for thickness, _ in LAYERS.values()), initial=0.0))
        cells = [count for _, count in LAYERS.values()]
        point = cache(lambda column, row: geometry.add_point([xs[column], ys[row]]))

        @cache
        def line(column: int, row: int, is_upright: bool) -> Any:
            made = geometry.add_line(point(column, row), point(column + 1 - is_upright, row + is_upright))
            count, growth = (cells[row], 1.0) if is_upright else ((2, 1.0), (CELLS_ALONG, GROWTH))[column]
            geometry.set_transfinite_curve(made, count + 1, "Progression", growth)
            return made

        def block(column: int, row: int) -> Any:
            sides = [line(column, row, False), line(column + 1, row, True)]
            sides += [-line(column, row + 1, False), -line(column, row, True)]
            made = geometry.add_plane_surface(geometry.add_curve_loop(sides))
            geometry.set_transfinite_surface(made, "Left", [])
            geometry.set_recombined_surfaces([made])
            return made

        for row, name in enumerate(LAYERS):
            geometry.add_physical([block(column, row) for column in ((1,) if row else (0, 1))], name)
        geometry.add_physical(line(0, 0, True), "inlet")
        geometry.add_physical(line(1, len(LAYERS), False), "outside")
        geometry.generate_mesh(dim=2)
        gmsh.write(str(target))


if __name__ == "__main__":
    build(Path(__file__).with_suffix(".msh"))

"""An excavator's front pane under ice, in wedges. Run it to write excavator_pane.msh."""

from pathlib import Path

import gmsh
import pygmsh

# m. The sides draw in toward the floor, and the top corners are cut off.
OUTLINE = [
    [-0.3, 0],
    [0.3, 0],
    [0.42, 0.45],
    [0.42, 1.05],
    [0.32, 1.15],
    [-0.32, 1.15],
    [-0.42, 1.05],
    [-0.42, 0.45],
]
GLASS, ICE, SIZE = 0.005, 0.0005, 0.06


def build(target: Path) -> None:
    with pygmsh.geo.Geometry() as geometry:
        cabin = geometry.add_polygon(OUTLINE, SIZE).surface
        contact, glass, _ = geometry.extrude(cabin, [0, 0, GLASS], num_layers=3, recombine=True)
        outside, ice, _ = geometry.extrude(contact, [0, 0, ICE], num_layers=2, recombine=True)
        for part, name in ((glass, "glass"), (ice, "ice"), (cabin, "cabin"), (outside, "outside")):
            geometry.add_physical(part, name)
        geometry.generate_mesh(dim=3)
        gmsh.write(str(target))


if __name__ == "__main__":
    build(Path(__file__).with_suffix(".msh"))

"""A surface under a stack of layers: a column of nodes at each of the surface's nodes.

Nodes are numbered level by level, from the outer face of the ice to the cabin, so an array of
nodal values reshapes to (levels, columns). The ice and the glass each have a level at their contact.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.mesh.body import Body, Joint
from fem_defrost.mesh.cells import (
    ENRICHED,
    HEXAHEDRON,
    LINE,
    QUAD,
    TETRA,
    TRIANGLE,
    VERTEX,
    WEDGE,
    Block,
    Cells,
    first_order,
    joined,
)
from fem_defrost.mesh.sites import Sites
from fem_defrost.mesh.surface import Surface

FACES = ("ice_outer", "ice_inner", "glass_outer", "glass_inner")
_EXTRUDED = {VERTEX: LINE, LINE: QUAD, TRIANGLE: WEDGE, QUAD: HEXAHEDRON}


@dataclass(frozen=True)
class Stack:
    depths: FloatArray  # m, of each level below the outer face of the glass
    layers: tuple[range, ...]  # the levels of the ice, and of each layer under it
    order: int = 1  # 2: each cell has a level in its middle too

    @classmethod
    def divided(cls, thicknesses: Sequence[float], cells: Sequence[int], order: int = 1) -> "Stack":
        """Equal cells within each layer. The first is the ice."""
        cells = [order * count for count in cells]
        depths = list(np.linspace(-thicknesses[0], 0, cells[0] + 1))
        layers = [range(len(depths))]
        depths.append(0.0)
        for thickness, count in zip(thicknesses[1:], cells[1:], strict=True):
            layers.append(range(len(depths) - 1, len(depths) + count))
            depths.extend(depths[-1] + np.linspace(0, thickness, count + 1)[1:])
        return cls(np.array(depths), tuple(layers), order)

    def __len__(self) -> int:
        return len(self.depths)

    @property
    def cells(self) -> list[int]:
        """Through the ice, and through each layer."""
        return [(len(levels) - 1) // self.order for levels in self.layers]

    @property
    def ice_levels(self) -> int:
        return len(self.layers[0])

    @property
    def faces(self) -> dict[str, int]:
        return dict(zip(FACES, (0, self.ice_levels - 1, self.ice_levels, len(self) - 1), strict=True))

    @property
    def names(self) -> list[str]:
        """The key of each layer in the case."""
        return ["ice", *(f"layers.{index}" for index in range(len(self.layers) - 1))]


@dataclass(frozen=True)
class Laminate:
    """A layered mesh. A `Body` has `positions`, `dimension`, `field_sites` and `part_keys` too."""

    surface: Surface
    stack: Stack

    def __len__(self) -> int:
        return len(self.stack) * len(self.surface)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.stack), len(self.surface)

    @property
    def dimension(self) -> int:
        """The number of directions in which heat flows: 1 in a column, 2 in a section and 3 in a pane."""
        return self.surface.dimension + 1

    @property
    def field_sites(self) -> Sites:
        """The places at which the case's fields are evaluated: here, one for each column."""
        return self.surface.sites

    @property
    def part_keys(self) -> list[str]:
        """The key in the case of each part that has a material."""
        return self.stack.names

    def nodes(self, levels: range) -> slice:
        return slice(levels.start * len(self.surface), levels.stop * len(self.surface))

    @cached_property
    def positions(self) -> FloatArray:
        """(nodes, 3), in the vehicle frame."""
        offsets = self.stack.depths[:, None, None] * self.surface.normals
        return (self.surface.sites.positions + offsets).reshape(-1, 3)

    def layer_cells(self, levels: range, as_simplices: bool = False) -> Cells:
        """The surface's cells, extruded along its normals through these levels.

        Quadratic prisms are never cut into simplices. A shell is linear through the thickness, so its
        quadratic cells come as their children.
        """
        blocks, stride, order = [], len(self.surface), self.stack.order
        for block in self.surface.cells if order == 2 else first_order(self.surface.cells):
            first = _extrusion(block, stride, order, as_simplices)
            blocks += [Block(first.kind, first.nodes + level * stride) for level in levels[:-1:order]]
        return joined(blocks)

    def body(self, as_simplices: bool) -> Body:
        """The laminate as a solid. Fields are the same all through a column, as on the shell."""
        sites = self.surface.sites
        repeats = (len(self.stack), 1)
        layers = zip(self.stack.names, self.stack.layers, strict=True)
        outer, ice_side, glass_side, inner = map(self._face, self.stack.faces.values())
        return Body(
            Sites(np.tile(sites.coordinates, repeats), np.tile(sites.positions, repeats)),
            self.positions,
            {name: self.layer_cells(levels, as_simplices) for name, levels in layers},
            {"outside": outer, "cabin": inner},
            (Joint(ice_side, glass_side),),
        )

    def _face(self, level: int) -> Cells:
        return tuple(Block(each.kind, each.nodes + level * len(self.surface)) for each in self.surface.cells)


def _extrusion(block: Block, stride: int, order: int, as_simplices: bool) -> Block:
    """The cells that begin at level 0."""
    if as_simplices and block.kind in (LINE, TRIANGLE):
        return Block(TRIANGLE if block.kind is LINE else TETRA, _staircase(block.nodes, stride))
    shape = _EXTRUDED[block.kind.shape]
    kind = shape if order == 1 else ENRICHED[shape]
    places = np.array(kind.reference)
    levels = (order * places[:, -1]).astype(block.nodes.dtype)
    return Block(kind, block.nodes[:, block.kind.nodes_at(places[:, :-1])] + stride * levels)


def _staircase(base: IntArray, stride: int) -> IntArray:
    """Cut prisms into simplices by lifting their corners one by one, in the order of the nodes' numbers.

    Two prisms then cut the side that they share along the same diagonal.
    """
    current, rows, parts = base.copy(), np.arange(len(base)), []
    for corner in np.argsort(base, axis=1).T:
        lifted = current[rows, corner] + stride
        parts.append(np.column_stack([current, lifted]))
        current[rows, corner] = lifted
    return np.concatenate(parts)

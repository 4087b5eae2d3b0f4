"""A solid mesh with named parts."""

from dataclasses import dataclass

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.mesh.cells import Cells, joined
from fem_defrost.mesh.sites import Sites


@dataclass(frozen=True)
class Joint:
    """A contact: the same facets twice, corner for corner, by the nodes of either side."""

    first: Cells
    second: Cells


@dataclass(frozen=True)
class Body:
    """A solid mesh. A `Laminate` has `positions`, `dimension`, `field_sites` and `part_keys` too."""

    sites: Sites  # where each node takes its fields from
    positions: FloatArray  # (nodes, 3)
    regions: dict[str, Cells]
    boundaries: dict[str, Cells]
    joints: tuple[Joint, ...]  # beside the case's contacts
    file_rows: IntArray | None = None  # of a user's mesh: each node's place among the points of its file

    def __len__(self) -> int:
        return len(self.sites)

    @property
    def cells(self) -> Cells:
        return joined(block for cells in self.regions.values() for block in cells)

    @property
    def dimension(self) -> int:
        """The number of directions in which heat flows."""
        return next(iter(self.regions.values()))[0].kind.dimension

    @property
    def field_sites(self) -> Sites:
        """The places at which the case's fields are evaluated: here, every node."""
        return self.sites

    @property
    def part_keys(self) -> list[str]:
        """The key in the case of each part that has a material."""
        return [f"regions.{name}" for name in self.regions]

"""Points of a mesh, in both of the frames in which inputs are given."""

from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray

SPACE = ("x", "y", "z")


@dataclass(frozen=True)
class Sites:
    """The places where a field is wanted."""

    coordinates: FloatArray  # (sites, 3): x, y and z, as formulas and probes mean them
    positions: FloatArray  # (sites, 3): in the vehicle frame

    def __len__(self) -> int:
        return len(self.coordinates)

    def __getitem__(self, chosen: IntArray) -> "Sites":
        return Sites(self.coordinates[chosen], self.positions[chosen])

    def by_name(self) -> dict[str, FloatArray]:
        return dict(zip(SPACE, np.ascontiguousarray(self.coordinates.T), strict=True))


SOMEWHERE = Sites(np.zeros((1, 3)), np.zeros((1, 3)))  # for what is the same everywhere

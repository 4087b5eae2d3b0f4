"""Hooke's law with thermal strain, for isotropic materials in a plane or along a line.

A strain has three parts: the dilation εx + εy, and the distortions εx − εy and γxy. The mean stress
follows the first, and the radius of Mohr's circle the other two, in whichever frame they are taken.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.case.tables.materials import ELASTIC_KEYS, Matter


@dataclass(frozen=True)
class Hooke:
    """The law at some points."""

    bulk: FloatArray  # Pa: mean stress for each unit of dilation
    shear: FloatArray  # Pa
    swelling: FloatArray  # 1/K: the dilation that causes no stress in the plane
    # In plane strain: the stress out of the plane, for each Pa of mean stress and for each kelvin.
    across: tuple[FloatArray, FloatArray] | None

    @classmethod
    def of(cls, materials: Sequence[Matter], at: IntArray, dimension: int, plane: str) -> "Hooke":
        """`at` names each point's material. Along a line, the dilation is the one strain that there is."""
        modulus, ratio, expansion = (
            np.array([getattr(each, key) for each in materials], dtype=float)[at] for key in ELASTIC_KEYS
        )
        across = None
        if plane == "strain":
            across = dimension * ratio, -modulus * expansion
            modulus, ratio, expansion = modulus / (1 - ratio**2), ratio / (1 - ratio), expansion * (1 + ratio)
        if dimension == 1:
            return cls(modulus, np.zeros_like(modulus), expansion, across)
        return cls(modulus / (2 * (1 - ratio)), modulus / (2 * (1 + ratio)), 2 * expansion, across)

    def at(self, chosen: Callable[[FloatArray], FloatArray]) -> "Hooke":
        across = self.across and (chosen(self.across[0]), chosen(self.across[1]))
        return Hooke(chosen(self.bulk), chosen(self.shear), chosen(self.swelling), across)

    def largest_stress(self, strain: Sequence[FloatArray], warming: FloatArray) -> FloatArray:
        """The largest principal stress."""
        dilation, *distortion = strain
        largest = mean = self.bulk * (dilation - self.swelling * warming)
        if distortion:
            largest = mean + self.shear * np.sqrt(distortion[0] ** 2 + distortion[1] ** 2)
        if self.across is None:
            return largest
        return np.maximum(largest, self.across[0] * mean + self.across[1] * warming)

"""Hooke's law with thermal strain, for isotropic materials in a plane or along a line.

A strain is kept as three components: the dilation εx + εy, and the two distortions εx − εy and γxy. In plane
stress, with the warming ΔT, these give the centre and the radius of Mohr's circle in any axes:

    centre = K (εx + εy − 2 α ΔT),          K = E / (2 (1 − ν)),
    radius = G √((εx − εy)² + γxy²),        G = E / (2 (1 + ν)).

Along a line there is only the dilation ε, and σ = E (ε − α ΔT).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.case.tables.materials import Matter


class _OutOfPlane(NamedTuple):
    """The stress that keeps a body in plane strain:  σz = ν (σx + σy) − E α ΔT."""

    per_mean_stress: FloatArray
    per_kelvin: FloatArray  # Pa/K


@dataclass(frozen=True)
class Hooke:
    """The law at some points."""

    bulk: FloatArray  # K in Pa, or E along a line
    shear: FloatArray  # G in Pa
    dilation_per_kelvin: FloatArray  # the thermal dilation, which causes no stress in the plane
    out_of_plane: _OutOfPlane | None  # None in plane stress

    @classmethod
    def of(cls, materials: Sequence[Matter], parts: IntArray, dimension: int, plane: str) -> "Hooke":
        """`parts` holds the index of each point's material."""
        modulus = np.array([each.young_modulus for each in materials], dtype=float)[parts]
        poisson = np.array([each.poisson_ratio for each in materials], dtype=float)[parts]
        expansion = np.array([each.expansion for each in materials], dtype=float)[parts]
        out_of_plane = None
        if plane == "strain":
            out_of_plane = _OutOfPlane(per_mean_stress=dimension * poisson, per_kelvin=-modulus * expansion)
            # Plane strain is plane stress with other constants.
            modulus = modulus / (1 - poisson**2)
            expansion = expansion * (1 + poisson)
            poisson = poisson / (1 - poisson)
        if dimension == 1:
            return cls(modulus, np.zeros_like(modulus), expansion, out_of_plane)
        return cls(
            bulk=modulus / (2 * (1 - poisson)),
            shear=modulus / (2 * (1 + poisson)),
            dilation_per_kelvin=2 * expansion,
            out_of_plane=out_of_plane,
        )

    def at_places(self, places: IntArray) -> "Hooke":
        """Return the law at some places. A laminate's has one column, which holds for all of them."""

        def chosen(values: FloatArray) -> FloatArray:
            return values.take(places, axis=1, mode="clip")

        out_of_plane = _OutOfPlane(*map(chosen, self.out_of_plane)) if self.out_of_plane else None
        return Hooke(chosen(self.bulk), chosen(self.shear), chosen(self.dilation_per_kelvin), out_of_plane)

    def largest_stress(self, strain: Sequence[FloatArray], warming: FloatArray) -> FloatArray:
        """Return the largest principal stress, which is the centre of Mohr's circle plus its radius."""
        dilation, *distortions = strain
        centre = self.bulk * (dilation - self.dilation_per_kelvin * warming)
        in_plane = centre
        if distortions:
            in_plane = centre + self.shear * np.sqrt(distortions[0] ** 2 + distortions[1] ** 2)
        if self.out_of_plane is None:
            return in_plane
        out_of_plane = self.out_of_plane.per_mean_stress * centre + self.out_of_plane.per_kelvin * warming
        return np.maximum(in_plane, out_of_plane)

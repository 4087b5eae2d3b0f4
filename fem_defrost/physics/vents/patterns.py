"""The jets' pattern at the nodes of a mesh, for any speeds of the outlets.

A pattern depends only on the ratios of the speeds. It is worked out on a lattice of ratios, where first
needed, and interpolated in between, so that a time step doesn't add up the jets again.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.physics.vents.cell_samples import CellSamples
from fem_defrost.physics.vents.jet_sum import Pattern, add_jets
from fem_defrost.physics.vents.outlet import Outlet
from fem_defrost.physics.vents.wall_jet import SlotJet, WallJet

_LEVELS = 16  # of the lattice, from an outlet that is off to one at its usual speed
_DECIMALS = 9  # of a level; what lies beyond is rounding
_NEGLIGIBLE_MOMENTUM = 1e-12  # its h is under 0.002 % of the jet's, and its square would underflow

Levels = tuple[int, ...]


class Patterns:
    """Speeds that keep the ratios of `usual_speeds`, or are 0, need no interpolation."""

    def __init__(self, outlets: Sequence[Outlet], samples: CellSamples, usual_speeds: FloatArray) -> None:
        self._node_count = len(samples.surface)
        self._usual_speeds = np.where(usual_speeds > 0, usual_speeds, 1.0)
        self._exponents = np.array([outlet.jet.speed_exponent for outlet in outlets])
        self._samples = samples
        self._jets = [self._sampled(outlet) for outlet in outlets]
        self._on_lattice = lru_cache(len(outlets) + 2)(self._added)
        self._interpolated = lru_cache(1)(self._between)

    def at(self, speeds: FloatArray) -> Pattern:
        """The pattern as (outlets, nodes). It is kept for the next call, and must not be changed."""
        relative = speeds / self._usual_speeds
        # The square root spaces the lattice more closely for slow jets, whose ratios change faster.
        levels = _LEVELS * np.sqrt(relative / max(relative.max(), 1e-300))
        return self._interpolated(tuple(levels.round(_DECIMALS).tolist()))

    def strengths(self, speeds: FloatArray) -> FloatArray:
        """The factors on the pattern's `unit_htc`."""
        return np.asarray(speeds**self._exponents)

    def _sampled(self, outlet: Outlet) -> WallJet:
        x, y = (self._samples.of(each) for each in outlet.places.T)
        covered: FloatArray | float = 1.0
        if isinstance(outlet.jet, SlotJet):
            # A part that the slot's line cuts counts by its share, so that results move smoothly.
            covered = self._samples.positive_shares(outlet.places[:, 1])
            y = np.maximum(y, 0)
        jet = outlet.wall_jet(x, y, outlet.headings(self._samples.surface)[..., None])
        momentum = covered * jet.momentum
        momentum[momentum < _NEGLIGIBLE_MOMENTUM] = 0
        jet = jet._replace(momentum=momentum, wall_factor=covered * jet.wall_factor)
        return WallJet(*(part.astype(np.float32) for part in jet))

    def _between(self, levels: tuple[float, ...]) -> Pattern:
        blend = sum(weight * self._on_lattice(corner) for corner, weight in _corners_around(levels))
        return Pattern(*np.asarray(blend))

    def _added(self, levels: Levels) -> FloatArray:
        """The two parts of the pattern at a point of the lattice, as (2, outlets, nodes)."""
        pattern = np.zeros((2, len(levels), self._node_count))
        speeds = self._usual_speeds * (np.array(levels) / _LEVELS) ** 2
        (running,) = np.nonzero(speeds)
        if not len(running):
            return pattern
        strengths = self.strengths(speeds)[running]
        sampled = add_jets([self._jets[index] for index in running], speeds[running].tolist())
        htc = np.tensordot(strengths.astype(np.float32), sampled.unit_htc, 1)
        pattern[0, running] = self._samples.means(sampled.unit_htc)
        # Weighted by h, the effectiveness keeps the heat that each outlet delivers.
        delivered = self._samples.means(htc * sampled.effectiveness)
        pattern[1, running] = delivered / (strengths @ pattern[0, running] + 1e-300)
        return pattern


def _corners_around(levels: Sequence[float]) -> Iterator[tuple[Levels, float]]:
    """The corners of the lattice's simplex that holds a point, and their weights (Kuhn's triangulation).

    From the corner below the point, the way leads up one axis at a time, the largest remainder first.
    """
    corner = [int(level) for level in levels]
    remainders = [level - int(level) for level in levels]
    previous = 1.0
    for axis in sorted(range(len(levels)), key=remainders.__getitem__, reverse=True):
        if previous > remainders[axis]:
            yield tuple(corner), previous - remainders[axis]
        corner[axis] += 1
        previous = remainders[axis]
    if previous > 0:
        yield tuple(corner), previous

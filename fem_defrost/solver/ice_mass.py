"""A step under ice that is uneven, or whose mass changes.

With the mass M and the enthalpy e of a kilogram, a step balances  (M e − H̃)/Δt = heat + e (M − M̃)/Δt,  where
H̃ and M̃ are the past's M e and M as the scheme weighs them: mass comes and goes in its column's own state.
That is  M̃ (e − H̃/M̃)/Δt = heat,  so the step is solved on the matrices of M̃, which is known beforehand.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.phenomenon import IceCover
from fem_defrost.assembly.system import IceLayer, System
from fem_defrost.solver.step_problem import Solution
from fem_defrost.solver.vectors import combination, inflow_and_outflow, where_positive


class Past(Protocol):
    @property
    def temperature(self) -> FloatArray: ...
    @property
    def melted(self) -> FloatArray: ...
    @property
    def ice(self) -> IceCover | None: ...


class IceStep:
    """`past` is newest first, and `latest` is a system that may already be the right one."""

    def __init__(self, latest: System, past: Sequence[Past], weights: Sequence[float], length: float) -> None:
        assert latest.uneven_ice and latest.cover
        self._layer: IceLayer = latest.uneven_ice
        self._past, self._weights, self._length = past, weights, length
        self._covers = covers = [state.ice for state in past if state.ice]
        self._is_moving = not _same(covers[0].mass, covers[-1].mass)
        self.before = self._solved = covers[0]
        if self._is_moving:
            self.before = covers[0]._replace(mass=combination(weights, [each.mass for each in covers]))
            # BDF2 carries a mass that has just run out on below 0, and the step then brings it back.
            self._solved = _grown(covers[0], np.maximum(self.before.mass, 0), covers[0].water)
        is_known = _same(self._solved.mass, latest.cover.mass) and _same(
            self._solved.frost, latest.cover.frost
        )
        self.system = latest if is_known else self._layer.system(self._solved)

    def load(self) -> FloatArray | None:
        """W at all nodes, from H̃ − M̃ ẽ. It is of second order, and makes the step conserve energy exactly."""
        if not self._is_moving:
            return None
        newer, older = (self._layer.enthalpy(state.temperature, state.melted) for state in self._past)
        gained = (self._covers[0].mass - self._covers[1].mass) * self._layer.areas
        factor = self._weights[0] * self._weights[1] / self._length
        load = np.zeros(len(self.system))
        load[self.system.ice.nodes] = np.outer(factor * self._layer.shares, gained).ravel() * (newer - older)
        return load

    def finish(self, solution: Solution, mass: FloatArray) -> tuple[FloatArray, IceCover, FloatArray]:
        """f, the cover with the new mass, and the enthalpy in W that the change has carried in and out."""
        layer, ice, last, melted = self._layer, self.system.ice, self._past[0], solution.melted
        is_changed = self._is_moving or not _same(mass, self._solved.mass)
        if len(bare := ice.bare) and is_changed:
            # What settles on bare glass is frost or dew, by the temperature there.
            is_warm, melted = solution.temperature[ice.nodes][bare] > ice.melting_point, melted.copy()
            melted[bare] = np.where(mass[bare % len(mass)] > 0, is_warm, last.melted[bare])
        elif len(bare):
            melted = where_positive(ice.latent, melted, last.melted)
        mean = layer.mean(melted)
        water = mean.clip(0, 1)
        if not is_changed:
            return melted, _grown(self._covers[0], self._covers[0].mass, water), np.zeros(2)
        carried = (mass - self._solved.mass) * layer.mean_enthalpy(solution.temperature, mean)
        if (shortfall := self._solved.mass - self.before.mass).any():
            earlier = [
                layer.mean_enthalpy(state.temperature, layer.mean(state.melted)) for state in self._past
            ]
            carried += shortfall * combination(self._weights, earlier)
        flows = np.array(inflow_and_outflow(carried * layer.areas / self._length))
        return melted, _grown(self._covers[0], mass, water), flows


def melting_miss(past: Sequence[IceCover], weights: Sequence[float], now: IceCover) -> float:
    """How far the melted shares are from their trend, as a mean over the ice. `past` is newest first."""
    lasting = np.minimum(now.mass, past[-1].mass)
    if not (total := lasting.sum()):
        return 0.0
    predicted = combination(weights, [cover.water for cover in past]).clip(0, 1)
    return float((lasting * np.abs(now.water - predicted)).sum() / total)


def _grown(cover: IceCover, mass: FloatArray, water: FloatArray) -> IceCover:
    """Frost is the first to go into the air, and the last to melt."""
    if mass is cover.mass and not cover.frost.any():
        return cover._replace(water=water)
    return IceCover(mass, np.clip(cover.frost + (mass - cover.mass), 0, mass * (1 - water)), water)


def _same(first: FloatArray, second: FloatArray) -> bool:
    return first is second or np.array_equal(first, second)

"""The best estimate of each result, from the series of meshes and the series of steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_defrost import limits
from fem_defrost.case import Case
from fem_defrost.phenomenon import Kind, Quantity
from fem_defrost.verification import richardson
from fem_defrost.verification.ladder import Level, order_of, until_settled
from fem_defrost.verification.mesh_sequence import FEWEST_STEPS, LEVELS_FOR_AN_ORDER
from fem_defrost.verification.richardson import Limit
from fem_defrost.verification.sampling import Places

_TOLERANCE_IN_TIME = 1e-7  # K; the steps of that series are many, and its mesh is cheap


@dataclass(frozen=True)
class StepRefinement:
    """Two runs on one mesh: with the step of the series of meshes, and with the shortest step of all."""

    common_step: Level
    shortest_step: Level

    def change(self, name: str) -> float | None:
        before = self.common_step.value(name)
        after = self.shortest_step.value(name)
        return None if before is None or after is None else after - before


@dataclass(frozen=True)
class Extrapolation:
    """The series of runs, by "space" and "time", with their observed orders."""

    ladders: dict[str, list[Level]]
    orders: dict[str, float | None]
    # On the mesh of the series of steps, and on the next coarser one. A steady case has neither.
    on_shared_mesh: StepRefinement | None = None
    on_coarser_mesh: StepRefinement | None = None

    def limit(self, result: Quantity) -> Limit | None:
        """Return the limit in space at one step, moved by what the limit in time changes on one mesh.

        The two errors are taken to add. How far they don't shows when the mesh under the steps changes.
        """
        in_space = self._limit_in("space", result)
        if in_space is None or self.on_shared_mesh is None or self.on_coarser_mesh is None:
            return in_space
        in_time = self._limit_in("time", result)
        shared = self.on_shared_mesh.common_step.value(result.name)
        change = self.on_shared_mesh.change(result.name)
        if in_time is None or shared is None or change is None:
            return None
        coarser_change = self.on_coarser_mesh.change(result.name)
        coupling = 0.0 if coarser_change is None else abs(change - coarser_change)
        return Limit(in_space.value + in_time.value - shared, in_space.error + in_time.error + coupling)

    def keeps_moving(self, axis: str, result: Quantity) -> bool:
        """Say whether a result fails to converge though the temperatures do, as at a singularity.

        An event's time jitters with its place in a step, so it isn't judged by its own changes.
        """
        if not self.orders[axis] or result.kind is Kind.EVENT_TIME:
            return False
        values = _last_values(self.ladders[axis], result.name)
        return bool(values) and richardson.keeps_moving(values)

    def _limit_in(self, axis: str, result: Quantity) -> Limit | None:
        values = _last_values(self.ladders[axis], result.name)
        if not values:
            return None
        return richardson.richardson(values, None if self.keeps_moving(axis, result) else self.orders[axis])


def with_step_ladder(
    case: Case, space: list[Level], places: Places, levels: int | None, most_unknowns: int
) -> Extrapolation:
    """Add the series of steps, on the finest of the meshes on which many steps are cheap."""
    cheap = [level for level in space if level.unknowns <= most_unknowns / 25]
    coarser, shared = cheap[-2:] if len(cheap) > 2 else space[:2]
    values = {
        "numerics.theta": case.numerics.theta,
        "numerics.tolerance": min(case.numerics.tolerance, _TOLERANCE_IN_TIME),
    }
    time = _step_ladder(shared, values, places, levels)
    coarser_with_shortest = Level.of(coarser.rung.with_values(values | {"time.step": time[-1].step}), places)
    return Extrapolation(
        ladders={"space": space, "time": time},
        orders={"space": order_of(space), "time": order_of(time)},
        on_shared_mesh=StepRefinement(shared, time[-1]),
        on_coarser_mesh=StepRefinement(coarser, coarser_with_shortest),
    )


def _step_ladder(shared: Level, values: dict[str, Any], places: Places, levels: int | None) -> list[Level]:
    """Halve the step on the mesh of a run from the other series, by default to below that run's step."""
    rung = shared.rung.with_values(values).with_steps(FEWEST_STEPS)
    schedule = rung.model().schedule
    assert shared.step and schedule and schedule.step
    # Steps end at the inputs' jumps, so halving one that is longer than their gaps would change nothing.
    widest_gap = np.diff(sorted([0, *schedule.outputs, *schedule.jumps])).max()
    longest = schedule.step
    while longest > 0.6 * widest_gap:
        longest /= 2
    most = max(int(limits.STEPS * longest / schedule.end).bit_length(), 2)
    fewest = max(round(math.log2(longest / shared.step)) + 2, LEVELS_FOR_AN_ORDER)
    runs = (Level.of(rung.with_values({"time.step": longest / 2**level}), places) for level in range(most))
    return until_settled(runs, levels, fewest)


def _last_values(ladder: Sequence[Level], name: str) -> list[float]:
    """Return a result on the last three levels, or nothing unless the last two have it."""
    values = [level.value(name) for level in ladder[-3:]]
    if None in values[-2:]:
        return []
    return [value for value in values if value is not None]

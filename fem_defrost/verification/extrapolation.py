"""The best estimate of each result, from the series of meshes and the series of steps."""

from collections.abc import Sequence
from dataclasses import dataclass

from fem_defrost.phenomenon import Kind, Quantity
from fem_defrost.verification import richardson
from fem_defrost.verification.ladder import Level
from fem_defrost.verification.richardson import Limit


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


def _last_values(ladder: Sequence[Level], name: str) -> list[float]:
    """Return a result on the last three levels, or nothing unless the last two have it."""
    values = [level.value(name) for level in ladder[-3:]]
    if None in values[-2:]:
        return []
    return [value for value in values if value is not None]

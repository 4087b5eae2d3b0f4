"""What is asked of a design: a result to make best, and the goals and limits that it must keep."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.phenomenon import NEVER, Quantity
from fem_defrost.studies.case_row import Row
from fem_defrost.studies.goal import Goal
from fem_defrost.studies.optimisation.limits import Limit

ENERGY = "consumption.total"
_ENERGY_UNTIL_PASSED = "consumption.until_passed"
_RANK_OF_A_MISS = 1000.0  # It lies above the arcsinh of any number.


@dataclass(frozen=True)
class Problem:
    objective: Quantity
    is_maximised: bool
    goals: Sequence[Goal]
    limits: Sequence[Limit]
    is_for_speed: bool = False  # The time of the last target takes the objective's place.
    corrections: FloatArray | float = 0.0  # added to the leads, so that rough runs foretell accurate ones

    @property
    def requirements(self) -> list[Goal | Limit]:
        return [*self.goals, *self.limits]

    def time_of(self, row: Row) -> float:
        """Return the time at which the last target is reached."""
        return float(max(row[goal.event] for goal in self.goals))

    def cost(self, row: Row) -> float | None:
        """Return the number to make least. For the search, it continues where targets are missed."""
        if row["error"]:
            return None
        value = self.time_of(row) if self.is_for_speed else row.get(self.objective.name)
        if value is None and self.objective.name == _ENERGY_UNTIL_PASSED:
            value = row[ENERGY]
        if value is None:
            return None
        if value == NEVER:
            value = row["end_time"]
        return float(-value if self.is_maximised and not self.is_for_speed else value)

    def leads(self, row: Row) -> FloatArray:
        """Return a smooth margin for each requirement, from −1 to 1. It is negative if that one is missed."""
        if row["error"]:
            return np.full(len(self.requirements), -1.0)
        return np.tanh([each.lead(row) for each in self.requirements]) + self.corrections

    def corrected_for_chance(self, row: Row) -> "Problem":
        """Take from each lead what the wanted chance takes from it in this row, as a first guess."""
        without_chance = replace(self, goals=[replace(goal, chance_lead="") for goal in self.goals])
        return replace(self, corrections=self.leads(row) - without_chance.leads(row))

    def has_objective(self, row: Row) -> bool:
        """An event that never comes is as late as can be, but is no answer to a search for the earliest."""
        value = row.get(self.objective.name)
        return value is not None and (value != NEVER or self.is_maximised)

    def passes(self, row: Row) -> bool:
        return self.has_objective(row) and bool(np.all(self.leads(row) >= 0))

    def rank(self, row: Row) -> float:
        """Order designs: first those that pass, by their cost, and then the others, by how far they miss."""
        cost = self.cost(row)
        if cost is None:
            return 2 * _RANK_OF_A_MISS
        if self.passes(row):
            return float(np.arcsinh(cost))
        return _RANK_OF_A_MISS - float(np.minimum(self.leads(row), 0).sum())

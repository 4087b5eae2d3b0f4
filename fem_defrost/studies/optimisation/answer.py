"""What a search has found: its best design beside the starting one, and the requirements that bind."""

from typing import Any, NamedTuple

import numpy as np

from fem_defrost.studies.case_row import Row
from fem_defrost.studies.goal import Goal
from fem_defrost.studies.keys import Range
from fem_defrost.studies.optimisation.limits import Limit
from fem_defrost.studies.optimisation.problem import Problem
from fem_defrost.studies.optimisation.trials import Design
from fem_defrost.studies.study_result import stored_value
from fem_defrost.studies.wanted_chance import PROBABILITY

_BINDING_LEAD = 0.02
_NEARBY = 0.03  # of each range


class Answer(NamedTuple):
    problem: Problem
    ranges: list[Range]
    best: Design  # or if none passes, the nearest
    start: Row  # of the case as it was given
    start_values: dict[str, float | None]  # None where the case has no plain number
    tried: list[Design]  # roughly, in their order
    front: list[Design]
    is_uncertain: bool  # whether the case has uncertain inputs

    @property
    def passed(self) -> bool:
        return self.problem.passes(self.best.row)

    @property
    def missed(self) -> list[Goal | Limit]:
        leads = self.problem.leads(self.best.row)
        return [each for each, lead in zip(self.problem.requirements, leads, strict=True) if lead < 0]

    @property
    def binding(self) -> list[Goal | Limit]:
        """The requirements that the best design only just keeps, or that alone stop a design beside it."""
        if not self.passed:
            return []
        binds = self.problem.leads(self.best.row) < _BINDING_LEAD
        for design in self.tried:
            is_missed = self.problem.leads(design.row) < 0
            is_near = np.abs(design.point - self.best.point).max() < _NEARBY
            if is_near and is_missed.sum() == 1 and not design.row["error"]:
                binds |= is_missed
        return [each for each, does in zip(self.problem.requirements, binds, strict=True) if does]

    def summary_entries(self) -> dict[str, Any]:
        problem = self.problem
        return {
            **design_as_data(problem, self.best.values, self.best.row),
            "output": problem.objective.name,
            "unit": problem.objective.unit,
            "sense": "maximize" if problem.is_maximised else "minimize",
            "binding": [name_of(each) for each in self.binding],
            "missed": [name_of(each) for each in self.missed],
            "start": design_as_data(problem, self.start_values, self.start),
            "front": [
                design_as_data(problem, design.values, design.row) | {"time": problem.time_of(design.row)}
                for design in self.front
            ],
            "ranges": [span.as_data() for span in self.ranges],
        }


def design_as_data(problem: Problem, values: dict[str, Any], row: Row) -> dict[str, Any]:
    objective = stored_value(row.get(problem.objective.name))
    data = {"values": dict(values), "objective": objective, "passed": problem.passes(row)}
    if row.get(PROBABILITY) is not None:
        data["pass_probability"] = row[PROBABILITY]
    return data


def name_of(requirement: Goal | Limit) -> str:
    """Return the name of the result that a requirement judges."""
    return requirement.event if isinstance(requirement, Goal) else requirement.result.name

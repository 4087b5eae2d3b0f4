"""The designs that a search has tried, roughly or at the case's own accuracy, and its budget of runs."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.studies.case_row import Row
from fem_defrost.studies.keys import Range
from fem_defrost.studies.optimisation.problem import Problem
from fem_defrost.studies.study import Study


class Design(NamedTuple):
    point: FloatArray  # how far each value lies along its range, from 0 to 1
    values: dict[str, float]
    row: Row


def best_of(designs: Iterable[Design], problem: Problem) -> Design:
    return min(designs, key=lambda design: problem.rank(design.row))


class _StageIsOver(Exception):
    """It leads out of the optimiser, which knows neither the budget nor the user's wish to stop."""


class Trials:
    """Rough runs share the study's coarse mesh. An accurate run is the very one that `run` would make.

    Only an accurate run estimates its chance of passing, if one is wanted.
    """

    def __init__(
        self,
        study: Study,
        case: Case,
        chance: float | None,
        ranges: Sequence[Range],
        on_rough: Callable[[Design], object],
        should_stop: Callable[[], bool],
    ) -> None:
        self.ranges = ranges
        self.should_stop = should_stop
        self._study = study
        self._accurate_plan = replace(study.plan, case=case, settled={}, meshes={}, chance=chance)
        self._on_rough = on_rough
        self._rough: dict[tuple[float, ...], Design] = {}
        self._accurate: dict[tuple[float, ...], Design] = {}
        self._stage = ""
        self._last_run_of_stage = 0

    @property
    def rough_designs(self) -> list[Design]:
        return list(self._rough.values())

    @property
    def accurate_designs(self) -> list[Design]:
        return list(self._accurate.values())

    @contextmanager
    def stage(self, name: str, runs: int) -> Iterator[None]:
        """Leave the block once it has made so many rough runs, or the user has asked to stop."""
        self._stage = name
        self._last_run_of_stage = len(self._rough) + max(runs, 0)
        with suppress(_StageIsOver):
            yield

    def rough(self, points: Iterable[FloatArray]) -> list[Design]:
        """Solve the designs at some points side by side, unless they are known."""
        if self._rough and self.should_stop():
            raise _StageIsOver
        wanted = [self.numbers_at(point) for point in points]
        new = [numbers for numbers in dict.fromkeys(wanted) if numbers not in self._rough]
        affordable = new[: self._last_run_of_stage - len(self._rough)]
        cases = [self._values(numbers) for numbers in affordable]
        rows = self._study.run(cases, [{"stage": self._stage}] * len(cases))
        for numbers, row in zip(affordable, rows, strict=True):
            self._rough[numbers] = self._design(numbers, row)
            self._on_rough(self._rough[numbers])
        if len(affordable) < len(new):
            raise _StageIsOver
        return [self._rough[numbers] for numbers in wanted]

    def accurate(self, values: Iterable[float]) -> Design:
        numbers = tuple(values)
        if numbers not in self._accurate:
            row = self.accurate_row(self._values(numbers))
            self._accurate[numbers] = self._design(numbers, row)
        return self._accurate[numbers]

    def accurate_row(self, values: dict[str, float]) -> Row:
        (row,) = self._study.run([values], [{"stage": "confirm"}], plan=self._accurate_plan)
        return row

    def numbers_at(self, point: FloatArray) -> tuple[float, ...]:
        """The values are rounded before they are tried, so the answer passes as it is printed."""
        return tuple(span.round_at(share) for span, share in zip(self.ranges, point, strict=True))

    def _values(self, numbers: tuple[float, ...]) -> dict[str, float]:
        return {span.key: number for span, number in zip(self.ranges, numbers, strict=True)}

    def _design(self, numbers: tuple[float, ...], row: Row) -> Design:
        point = [span.share_of(number) for span, number in zip(self.ranges, numbers, strict=True)]
        return Design(np.array(point), self._values(numbers), row)

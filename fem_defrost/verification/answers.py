"""A run of either method, in the terms in which the two can be compared: its errors and its cost."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import DefrostError, InputError
from fem_defrost.finite_differences import GridRun, GridSetup
from fem_defrost.model import Model
from fem_defrost.phenomenon import Quantity
from fem_defrost.results.recording import record
from fem_defrost.results.run import Run
from fem_defrost.verification.mesh_sequence import growth, mesh_of
from fem_defrost.verification.sampling import Places

Problem: TypeAlias = Model | GridSetup  # ready to be solved by finite elements, or by finite differences

MOST_TIMINGS = 10
SECONDS_FOR_TIMINGS = 1.0  # A run is not repeated once its timings have taken this long.
TIMING_RULE = (
    f"Each time is the shortest of {MOST_TIMINGS} runs, or of as many as take {SECONDS_FOR_TIMINGS:g} s."
)


class Answer(NamedTuple):
    problem: Problem
    solver: dict[str, Any]  # as the summary has it
    quantities: dict[str, Quantity]
    temperatures: FloatArray  # °C, (output times, places)

    @classmethod
    def of(cls, problem: Problem, places: Places, run: Run | GridRun | None = None) -> "Answer":
        """Solve a problem, unless its `run` is given."""
        run = run or solve(problem)
        temperatures = places.in_grid_run(run) if isinstance(run, GridRun) else places.in_result(run)
        return cls(problem, run.summary["solver"], run.quantities, temperatures)


def solve(problem: Problem) -> Run | GridRun:
    return record(problem) if isinstance(problem, Model) else problem.run()


def answers_within(problems: Iterable[Problem], places: Places, most_unknowns: int) -> Iterator[Answer]:
    """Solve on two meshes of a series, and then on as many more as the limit allows."""
    for number, problem in enumerate(problems):
        answer = Answer.of(problem, places)
        yield answer
        if number > 0 and answer.solver["unknowns"] * growth(mesh_of(problem)) > most_unknowns:
            return


def as_far_as_possible(
    methods: dict[str, Iterator[Answer]],
) -> tuple[dict[str, list[Answer]], dict[str, str]]:
    """Gather each method's runs until one is refused. Also say why, for a method that has none."""
    runs: dict[str, list[Answer]] = {}
    left_out = {}
    for name, answers in methods.items():
        try:
            for answer in answers:
                runs.setdefault(name, []).append(answer)
        except DefrostError as error:
            if name not in runs:
                left_out[name] = _reason(error)
    return runs, left_out


def _reason(error: DefrostError) -> str:
    """Keep the first sentence of an error, since the remedy after it is meant for other commands."""
    text = f"{error.key}: {error.problem}" if isinstance(error, InputError) and error.key else str(error)
    return text.partition(". ")[0].rstrip(".") + "."


def timed_again(runs: dict[str, list[Answer]]) -> dict[str, list[Answer]]:
    """Give each method's runs the shortest of several timings, since a disturbance only makes one longer.

    The runs take turns, so that a busy spell of the machine doesn't spoil all the timings of one.
    """
    timed = {method: list(answers) for method, answers in runs.items()}
    for timings in range(1, MOST_TIMINGS):
        for answers in timed.values():
            for index, answer in enumerate(answers):
                # A method's first run also loads its kernels, so that timing doesn't count.
                is_first = timings == 1 and index == 0
                shortest = math.inf if is_first else answer.solver["seconds"]
                if is_first or timings * shortest < SECONDS_FOR_TIMINGS:
                    seconds = min(shortest, solve(answer.problem).summary["solver"]["seconds"])
                    answers[index] = answer._replace(solver=answer.solver | {"seconds": seconds})
    return timed

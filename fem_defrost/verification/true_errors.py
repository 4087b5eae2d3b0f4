"""The errors of both methods against an exact solution, as the cells and the steps shrink together."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray
from fem_defrost.verification.answers import Answer, answers_within, as_far_as_possible
from fem_defrost.verification.exact_solutions import ExactSolution
from fem_defrost.verification.ladder import Level, expected_orders
from fem_defrost.verification.mesh_sequence import (
    OUTPUTS,
    Rung,
    cell_size,
    grids,
    mesh_of,
)
from fem_defrost.verification.orders import melting_stages, with_orders
from fem_defrost.verification.sampling import Places

PLACES = 20_000  # A root mean square over so many is right to about 1 %.
_TOLERANCE = 1e-9  # K, of the solver
_NOISE = 1e-7  # K; smaller errors may be the solver's
_LOWEST_ORDER = 0.5  # Even a melting front or a crack gives more.
_MOST_STEPS = 25_000
_MOST_WORK = 1e8  # unknowns times steps, of a run after the second


def true_errors(
    space: Sequence[Level], solution: ExactSolution, most_unknowns: int, notes: list[str]
) -> dict[str, Any]:
    """Solve on the meshes of a ladder by both methods, and measure each run's error. Doubts go to `notes`."""
    case = space[0].rung.case
    places = Places.of(space[0].rung.own, PLACES)
    exact = np.array([solution(places, time) for time in case.output_times])
    stages = melting_stages(space[-1].melted)

    in_space = expected_orders(case, "space")["l2"]
    in_time = expected_orders(case, "time")["l2"]
    models = (rung.model() for rung in _with_shrinking_steps(space, math.ceil(in_space / in_time)))
    setups = grids(_with_shrinking_steps(space, halvings=2))
    runs, left_out = as_far_as_possible(
        {
            "fem": answers_within(models, places, most_unknowns),
            "fd": answers_within(setups, places, most_unknowns),
        }
    )
    methods = {method: _errors(answers, exact, places, stages) for method, answers in runs.items()}
    last_orders = [series["runs"][-1]["orders"]["l2"] for series in methods.values()]
    if any(order is not None and order < _LOWEST_ORDER for order in last_orders):
        notes.append(
            "The true error hardly falls at the last refinement. Check that the exact solution is that of "
            "this case, with all its boundaries and sources."
        )
    return {"methods": methods, "expected": {"fem": in_space, "fd": 2}, "left_out": left_out}


def _with_shrinking_steps(space: Sequence[Level], halvings: int) -> Iterator[Rung]:
    """Halve the step so often from one mesh to the next that its error falls as fast as the mesh's."""
    for number, level in enumerate(space):
        steps = OUTPUTS * 2 ** (halvings * number) if level.step else 0
        if number > 1 and (steps > _MOST_STEPS or steps * level.unknowns > _MOST_WORK):
            return
        yield level.rung.with_values({"numerics.tolerance": _TOLERANCE}).with_steps(steps)


def _errors(
    answers: list[Answer], exact: FloatArray, places: Places, stages: dict[str, BoolArray]
) -> dict[str, Any]:
    misses = [answer.temperatures - exact for answer in answers]
    errors = {
        "l2": [places.l2_norm(miss) for miss in misses],
        "largest": [float(np.abs(miss).max()) for miss in misses],
    }
    for stage, is_within in stages.items():
        errors[stage] = [places.l2_norm(miss[is_within]) for miss in misses]
    runs = [{"h": cell_size(mesh_of(answer.problem)), **answer.solver} for answer in answers]
    return with_orders(runs, errors, _NOISE)

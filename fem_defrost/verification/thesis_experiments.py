"""The thesis's numerical experiments, repeated with its finite differences."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.finite_differences import run_differences
from fem_defrost.finite_differences.choices import Scheme
from fem_defrost.verification.benchmarks.thesis import published

BEFORE_MELTING, DURING_MELTING = 120, 420  # s


class Refinement(NamedTuple):
    """The temperatures at the nodes of the coarsest grid, from each grid."""

    before: list[FloatArray]
    during: list[FloatArray]
    melted: tuple[float, float]  # the melted fraction at the two times


def refinement(scheme: Scheme, method: str, cells: Sequence[int] = (4, 8, 16, 32)) -> Refinement:
    """Ice and glass equally thick, as in the thesis. The step stays at 2 s, so its error cancels."""
    timing = {"end": DURING_MELTING, "outputs": [BEFORE_MELTING, DURING_MELTING], "step": 2}
    equal = {"ice.thickness": "3 mm", "layers.0.thickness": "3 mm"}
    case, answers = published("column", {"time": timing, "numerics.method": method, **equal}), []
    for count in cells:
        run = run_differences(case, scheme=scheme, cells=[count, count])
        shared = np.concatenate([levels[:: count // cells[0]] for levels in run.stack.layers])
        answers.append(run.temperatures[:, shared, 0])
    return Refinement(
        [each[0] for each in answers], [each[1] for each in answers], tuple(run.summary["melted_fraction"])
    )


def lagged_gap(step: float) -> FloatArray:
    """The largest difference in temperature between the lagged and the Newton method, at each second."""
    lagged, newton = (
        run_differences(_second_by_second(method), scheme="two-point", step=step, cells=[10, 50]).temperatures
        for method in ("lagged", "resolvent")
    )
    return np.asarray(np.abs(lagged - newton).max(axis=(1, 2)))


def yosida_phase(epsilon: float) -> tuple[FloatArray, FloatArray]:
    """The phase s and the temperature in the middle of the ice, at each second."""
    run = run_differences(
        _second_by_second("yosida").with_values({"numerics.epsilon": epsilon}), cells=[10, 50]
    )
    return 2 * run.melted[:, 4, 0] - 1, run.temperatures[:, 5, 0]


def _second_by_second(method: str) -> Case:
    return published("column", {"numerics.method": method, "time": {"end": 600, "interval": 1}})

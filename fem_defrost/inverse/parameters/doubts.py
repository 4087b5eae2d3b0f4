"""The warnings of a fit: values that the data leave open, and residuals that are no noise."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import warn
from fem_defrost.inverse.parameters.error_budget import CORRELATED, MESH, NOISE, ErrorBudget
from fem_defrost.inverse.parameters.free_keys import FreeKey
from fem_defrost.inverse.parameters.trial_runs import TrialRuns
from fem_defrost.wording import listed

_AT_BOUND = 1e-3  # of a key's scale
_LOOSE = 0.5  # a standard error, in a key's scale
_NOTABLE = 0.02  # a standard error, in a key's scale
_PERSISTENT = 0.3  # a correlation of each residual with the next
_USUAL_NOISE = 0.25  # K, of a poor thermocouple
_EXACT = 0.02  # K. Smaller residuals are the discretisation's.
_POOR_TRACING = 0.03  # m
_OTHER_CAUSES = "Another input may be wrong, or the fit may need a better first guess."


def warn_of_open_values(trials: TrialRuns, budget: ErrorBudget) -> None:
    keys = trials.problem.keys
    for group in budget.linear.entangled:
        can = "can't" if budget.linear.is_undetermined[group].any() else "can hardly"
        others = "others" if len(group) > 2 else "other"
        warn(
            f"The data {can} tell {listed([keys[index].key for index in group])} apart: a change in one is "
            f"made up for by the {others}. Fix one of them, or measure something else as well."
        )
    if budget.degrees_of_freedom < 1 and not budget.linear.is_idle.all():
        warn("Too few of the readings depend on the keys to give their errors. Add some, or free fewer keys.")
    errors = budget.errors()
    for index, key in enumerate(keys):
        position = trials.positions[index]
        shown = key.quantity.show(key.value(position))
        if budget.linear.is_idle[index]:
            warn(f"The readings don't depend on {key.key} near {shown}, so they don't determine it.")
        elif np.abs(np.subtract(key.bounds, position)).min() < _AT_BOUND:
            warn(f"{key.key} has stopped at its bound, {shown}, where its error means little.")
        elif _LOOSE < errors[index] < math.inf:
            error = key.quantity.show(float(f"{errors[index] * key.slope(position):.2g}"))
            warn(f"The data hardly determine {key.key}: its standard error is {error}.")
        elif max(errors[index] / math.sqrt(2), _NOTABLE) < budget.errors(MESH)[index] < math.inf:
            warn(f"Most of the error of {key.key} comes from the mesh and the steps. Make them finer.")
    _warn_of_rivals(trials, budget)
    if not budget.includes_mesh:
        warn("The mesh is too large to be made finer, so the errors leave out some of its own.")


def _warn_of_rivals(trials: TrialRuns, budget: ErrorBudget) -> None:
    """A misfit is seldom quite a parabola, so a slightly wider interval is no cause for a warning."""
    moves = [np.abs(rival - trials.positions)[~budget.is_undetermined].max() for rival in budget.rivals]
    is_doubled = budget.errors() > 2 * budget.errors(NOISE, CORRELATED, MESH)
    if is_doubled.any() and max(moves) > _NOTABLE:
        farthest = budget.rivals[int(np.argmax(moves))]
        values = [_assignment(*pair) for pair in zip(trials.problem.keys, farthest, strict=True)]
        warn(
            f"Other values fit about as well, as far off as {listed(values)}. The errors cover them. "
            "To decide between them, add readings from other times or places."
        )


def _assignment(key: FreeKey, position: float) -> str:
    return f"{key.key} = {key.quantity.show(float(f'{key.value(position):.3g}'))}"


def warn_of_misfit(trials: TrialRuns, summary: dict[str, Any], noise: float | None) -> None:
    measurements = trials.problem.measurements
    if noise is not None and summary["misfit_unit"] != "K":
        warn("--noise is that of a temperature, so it has no effect on these readings.")
    if measurements.readings:
        _warn_of_missed_log(trials, summary, noise)
    distances = [entry["distance"] for entry in summary.get("tracings", ())]
    if any(distance is None or distance > _POOR_TRACING for distance in distances):
        warn(
            f"The fit misses a tracing by more than {1000 * _POOR_TRACING:.0f} mm RMS, so these keys don't "
            f"explain the pattern, and their values may make up for something else. {_OTHER_CAUSES}"
        )


def _warn_of_missed_log(trials: TrialRuns, summary: dict[str, Any], noise: float | None) -> None:
    measurements = trials.problem.measurements
    misfit = f"{summary['misfit']:.2g} {summary['misfit_unit']}".strip()
    weighted = trials.residuals / measurements.scatter(trials.residuals)
    by_sensor = [weighted[track] for track in measurements.tracks[: len(measurements.sensors)]]
    in_resolutions = (trials.residuals / measurements.resolutions)[: measurements.logged]
    most_expected = 2 * math.hypot(_USUAL_NOISE if noise is None else noise, _EXACT)
    if np.mean(in_resolutions**2) > 1 and _persistence(by_sensor) > _PERSISTENT:
        warn(
            f"The residuals, {misfit} RMS, follow a pattern and aren't noise. The errors are wider for it, "
            f"but may still be too small. {_OTHER_CAUSES}"
        )
    elif summary["misfit_unit"] == "K" and summary["misfit"] > most_expected:
        expected = "a thermocouple's usual noise" if noise is None else f"the noise of {noise:g} K"
        text = (
            f"The fit misses the readings by {misfit} RMS, which is far more than {expected}. "
            "It may have stopped in a local minimum, so try other first guesses. Or another input is wrong."
        )
        if noise is None:
            text += " If the readings are that noisy, say so with --noise."
        warn(text)


def _persistence(series: Sequence[FloatArray]) -> float:
    """Return the correlation of each residual with the next, less what chance could give. Noise has none."""
    pairs = sum(len(each) - 1 for each in series)
    power = sum(float(each @ each) for each in series)
    if pairs < 1 or not power:
        return 0.0
    return float(sum(each[1:] @ each[:-1] for each in series) / power - 3 / np.sqrt(pairs))

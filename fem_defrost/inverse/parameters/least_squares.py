"""Least squares on a few keys of a case."""

import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.errors import (
    ConvergenceError,
    DefrostError,
    InputError,
    blaming,
    collecting_warnings,
    quoted,
    warn,
)
from fem_defrost.inverse.cost import Cost
from fem_defrost.inverse.fields.gauss_newton import rms
from fem_defrost.inverse.parameters.estimates import Estimates, estimate, persistence
from fem_defrost.inverse.parameters.fit_result import Fit
from fem_defrost.inverse.parameters.free_keys import FreeKey, read_free_keys
from fem_defrost.inverse.readings import Readings, check_noise, read_log
from fem_defrost.inverse.replay import for_readings, record, replay
from fem_defrost.inverse.sensors import at_probes
from fem_defrost.model import prepare
from fem_defrost.model.rerun import rebuilt
from fem_defrost.version import __version__

RUNS_FOR_EACH_KEY = 150
_NUDGE = 2e-3  # of a key's scale
_TOLERANCE = 1e-7  # K, of a step's iteration, so that a nudge stands clear of it
_MOST_ROUNDS = 4
_SETTLED = 0.02  # of each key's scale; within this, the mesh and the steps still suit the values
_PERSISTENT = 0.3
_EXACT = 0.02  # K; smaller residuals are the discretisation's, and no thermocouple would show them
_USUAL_NOISE = 0.25  # K, of a poor thermocouple


def fit(
    case: Case,
    data: str | os.PathLike[str],
    free: Sequence[str] | str,
    most_runs: int | None = None,
    on_run: Callable[[int], object] | None = None,
    *,
    noise: float | None = None,
) -> Fit:
    """Find the values of a few inputs with which the case best matches logged temperatures.

    Args:
        case: The case of the test, with a probe for each sensor. Its values are the first guesses.
        data: A table with a time column, and a column `PROBE.FACE` for each sensor.
        free: The dotted keys to fit. A key may carry bounds, as in `"outside.htc=5:40"`.
        most_runs: The number of runs of the case after which to give up. The default is 150 for each key,
            plus 150.
        on_run: A function that is called with the number of runs so far.
        noise: The standard deviation of a reading, in K. A misfit of over twice this gives a warning, and
            without it a misfit of over 0.5 K does. It doesn't change the values or their errors.

    Returns:
        The fitted values, with their standard errors and the residuals.

    Raises:
        ConvergenceError: The fit has not converged within `most_runs`.
    """
    check_noise(noise)
    warnings, cost = list[str](), Cost(on_run)
    with blaming(case.source), collecting_warnings(warnings):
        keys = read_free_keys(case, [free] if isinstance(free, str) else free)
        readings, faces = read_log(Path(data), case)
        if len(readings) <= len(keys):
            raise readings.table.error(
                f"{len(readings)} reading(s) are too few for {len(keys)} key(s) and their errors, which take "
                f"at least {len(keys) + 1}. Add readings, or free fewer keys."
            )
        budget = RUNS_FOR_EACH_KEY * (len(keys) + 1) if most_runs is None else most_runs
        misfit = _Misfit(case, keys, readings, faces, cost, budget)
        with collecting_warnings([]):  # those of trial runs are not about the answer
            positions = _minimise(misfit, keys)
            slopes = misfit.slopes(positions, central=True)
            positions = _without_drift(misfit, positions, estimate(slopes, 1.0).idle)
            residuals = -misfit(positions)
        scatter = math.sqrt(residuals @ residuals / (len(readings) - len(keys)))
        estimates = estimate(slopes, scatter)
        if len(estimates.idle) == len(keys) and not misfit.has_had_effect:
            problem = f"the readings don't depend on {quoted(each.key for each in keys)}."
            raise InputError(f"{problem} Free another key, or start from another value.", "--free")
        summary = _summary(keys, positions, estimates)
        _warn_of_loose_keys(keys, summary, estimates)
        _warn_of_misfit(readings, residuals, noise)
    summary |= {
        "misfit": rms(residuals),
        "readings": len(readings),
        "forward_runs": cost.runs,
        "warnings": list(dict.fromkeys([*misfit.model.warnings, *warnings])),
    }
    names = [f"{probe}.{face}" for probe, face in faces]
    return Fit(case, summary, keys, readings, names, residuals)


class _OutOfRuns(Exception):
    pass


class _Misfit:
    """The model's temperatures less the measured ones, for positions of the keys."""

    def __init__(
        self,
        case: Case,
        keys: list[FreeKey],
        readings: Readings,
        faces: list[tuple[str, str]],
        cost: Cost,
        budget: int,
    ) -> None:
        self._case = for_readings(case).with_values(
            {"numerics.tolerance": min(case.numerics.tolerance, _TOLERANCE)}
        )
        self._keys, self._readings, self._faces = keys, readings, faces
        self._cost, self.budget = cost, budget
        self.has_had_effect = False
        self._latest: tuple[FloatArray, FloatArray]  # positions and their residuals
        self.best: tuple[FloatArray, FloatArray]

    def settle(self, positions: FloatArray) -> None:
        """Let the mesh and the steps adapt to these values, and keep them."""
        self.model = prepare(self._case_at(positions))
        self._sensors = at_probes(self.model, self._faces)[self._readings.sensors]
        seen, self._steps = record(self.model, self._sensors.nodes, self._readings.times)
        self._cost.add()
        self._latest = self.best = (positions.copy(), self._sensors.blend(seen) - self._readings.values)

    def __call__(self, positions: FloatArray) -> FloatArray:
        """NaN for values that the case refuses, from which the optimiser draws back."""
        if not np.array_equal(positions, self._latest[0]):
            self._latest = (positions.copy(), self._run(positions))
            if rms(self._latest[1]) < rms(self.best[1]):
                self.best = self._latest
        return self._latest[1]

    def slopes(self, positions: FloatArray, central: bool = False) -> FloatArray:
        here, columns = self(positions), []
        for key, position, direction in zip(self._keys, positions, np.eye(len(positions)), strict=True):
            low, high = key.bounds
            length, sides = min(_NUDGE, (high - low) / 4), list[FloatArray]()
            for nudge in (length, -length):
                if low < position + nudge < high and (central or not sides):
                    slope = (self._run(positions + nudge * direction) - here) / nudge
                    sides += [slope] if np.isfinite(slope).all() else []
            if not sides:
                raise ConvergenceError(
                    f"The fit has not converged: the case fails for any change of {key.key}."
                )
            columns.append(np.mean(sides, axis=0))
        slopes = np.column_stack(columns)
        self.has_had_effect |= len(estimate(slopes, 1.0).idle) < len(columns)
        return slopes

    def _run(self, positions: FloatArray) -> FloatArray:
        if self._cost.runs >= self.budget:
            raise _OutOfRuns
        self._cost.add()
        try:
            model = rebuilt(self.model, self._case_at(positions))
            asked = model, self._sensors.nodes, self._readings.times
            is_fixed = model.schedule and model.schedule.step
            seen = record(*asked)[0] if is_fixed else replay(*asked, self._steps)
        except DefrostError:
            return np.full(len(self._readings), np.nan)
        return self._sensors.blend(seen) - self._readings.values

    def _case_at(self, positions: FloatArray) -> Case:
        return self._case.with_values(_values(self._keys, positions))


def _minimise(misfit: _Misfit, keys: list[FreeKey]) -> FloatArray:
    positions = np.array([key.first_position for key in keys])
    bounds = np.array([key.bounds for key in keys]).T
    try:
        for _ in range(_MOST_ROUNDS):
            misfit.settle(start := positions)
            positions = least_squares(
                misfit, start, misfit.slopes, tuple(bounds), ftol=1e-6, xtol=1e-6, gtol=1e-10, max_nfev=10**9
            ).x
            if np.abs(positions - start).max() < _SETTLED:
                break
    except _OutOfRuns:
        positions, residuals = misfit.best
        reached = ", ".join(f"{key} = {value:.4g}" for key, value in _values(keys, positions).items())
        raise ConvergenceError(
            f"The fit has not converged in {misfit.budget} runs of the case. It had reached {reached}, which "
            f"miss the readings by {rms(residuals):.3g} K RMS. Start from better values, free fewer keys, or "
            "raise --max-runs."
        ) from None
    misfit.budget += 3 * len(keys) + 2  # for the errors
    return positions


def _without_drift(misfit: _Misfit, positions: FloatArray, idle: list[int]) -> FloatArray:
    """A key without effect goes back to its first guess, unless it lost its effect on the way."""
    least = rms(misfit(positions)) + 10 * _TOLERANCE
    for index in idle:
        back = np.where(np.arange(len(positions)) == index, 1.0, positions)
        positions = back if rms(misfit(back)) <= least else positions
    return positions


def _values(keys: list[FreeKey], positions: FloatArray) -> dict[str, float]:
    return {key.key: key.value(position) for key, position in zip(keys, positions, strict=True)}


def _summary(keys: list[FreeKey], positions: FloatArray, estimates: Estimates) -> dict[str, Any]:
    def by_key(numbers: Sequence[float] | FloatArray) -> dict[str, float | None]:
        pairs = zip(keys, numbers, strict=True)
        return {key.key: float(number) if math.isfinite(number) else None for key, number in pairs}

    slopes = [key.slope(position) for key, position in zip(keys, positions, strict=True)]
    return {
        "format": 1,
        "version": __version__,
        "values": _values(keys, positions),
        "errors": by_key(estimates.errors * slopes),
        "units": {key.key: key.quantity.unit for key in keys},
        "correlations": {key.key: by_key(row) for key, row in zip(keys, estimates.correlations, strict=True)},
        "entangled": [[keys[index].key for index in group] for group in estimates.entangled],
    }


def _warn_of_loose_keys(keys: list[FreeKey], summary: dict[str, Any], estimates: Estimates) -> None:
    for group in summary["entangled"]:
        can = "can't" if any(summary["errors"][key] is None for key in group) else "can hardly"
        warn(
            f"The data {can} tell {', '.join(group[:-1])} and {group[-1]} apart: a change in one is made "
            f"up for by the other{'s' * (len(group) > 2)}. Fix one of them, or measure another face or load."
        )
    for index, key in enumerate(keys):
        value, error = summary["values"][key.key], estimates.errors[index]
        shown, near = key.quantity.show(value), 1e-3 * (value if key.is_logarithmic else key.slope(1.0))
        if index in estimates.idle:
            warn(f"The readings don't depend on {key.key} near {shown}, so they don't determine it.")
        elif min(value - key.lowest, key.highest - value) < near:
            warn(f"{key.key} has stopped at its bound, {shown}, where its error means little.")
        elif key.is_logarithmic and 0.5 < error < math.inf:
            warn(f"The data hardly determine {key.key}: its standard error is {100 * error:.0f} %.")


def _warn_of_misfit(readings: Readings, residuals: FloatArray, noise: float | None) -> None:
    order = np.lexsort((readings.times, readings.sensors))
    series = np.split(residuals[order], np.flatnonzero(np.diff(readings.sensors[order])) + 1)
    if rms(residuals) > _EXACT and persistence(series) > _PERSISTENT:
        warn(
            f"The residuals, {rms(residuals):.2g} K RMS, follow a pattern and aren't noise, so the standard "
            "errors are too small. Another input may be wrong, or the fit may need a better first guess."
        )
    elif rms(residuals) > 2 * math.hypot(_USUAL_NOISE if noise is None else noise, _EXACT):
        expected = "a thermocouple's usual noise" if noise is None else f"the noise of {noise:g} K"
        warn(
            f"The fit misses the readings by {rms(residuals):.2g} K RMS, which is far more than {expected}. "
            "It may have stopped in a local minimum, so try other first guesses. Or another input is wrong."
            + " If the readings are that noisy, say so with --noise."
            * (noise is None)
        )

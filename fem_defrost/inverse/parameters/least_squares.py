"""Least squares on a few keys of a case."""

import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from fem_defrost import units
from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.errors import (
    ConvergenceError,
    InputError,
    blaming,
    collecting_warnings,
    quoted,
    warn,
)
from fem_defrost.inverse.cost import Cost
from fem_defrost.inverse.fields.gauss_newton import rms
from fem_defrost.inverse.parameters.estimates import Estimates, estimate, persistence
from fem_defrost.inverse.parameters.fit_result import Fit, unit_of_difference
from fem_defrost.inverse.parameters.free_keys import FreeKey, read_free_keys, values_at
from fem_defrost.inverse.parameters.logs import Meanings, read_log
from fem_defrost.inverse.parameters.misfit import TOLERANCE, Misfit, OutOfRuns, leading_unit
from fem_defrost.inverse.parameters.series import Series
from fem_defrost.inverse.readings import Readings, check_noise
from fem_defrost.version import __version__

RUNS_FOR_EACH_KEY = 150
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
    columns: Meanings | None = None,
    until: float | str | None = None,
) -> Fit:
    """Find the values of a few inputs with which the case best matches a log.

    Args:
        case: The case of the test, with probes for sensors on the glass. Its values are the first guesses.
        data: A table with a time column, and a column for each sensor. That is headed `PROBE.FACE`,
            or as any series of the case is in `history.csv`.
        free: The dotted keys to fit. A key may carry bounds, as in `"outside.htc=5:40"`.
        most_runs: The number of runs of the case after which to give up. The default is 150 for each key,
            plus 150.
        on_run: A function that is called with the number of runs so far.
        noise: The standard deviation of a temperature, in K. A misfit of over twice this gives a warning,
            and without it a misfit of over 0.5 K does. It doesn't change the values or their errors.
        columns: The series that each column holds, by its heading or its number from 1, as in
            `{"TC 1": "middle.glass_inner"}`. With it, no other column is read.
        until: A time after which the readings are left out.

    Returns:
        The fitted values, with their standard errors and the residuals.

    Raises:
        ConvergenceError: The fit has not converged within `most_runs`.
    """
    check_noise(noise)
    warnings: list[str] = []
    cost = Cost(on_run)
    with blaming(case.source), collecting_warnings(warnings):
        keys = read_free_keys(case, [free] if isinstance(free, str) else free)
        readings, sensors = read_log(Path(data), case, columns, _last_time(until))
        if len(readings) <= len(keys):
            raise readings.table.error(
                f"{len(readings)} reading(s) are too few for {len(keys)} key(s) and their errors, which take "
                f"at least {len(keys) + 1}. Add readings, or free fewer keys."
            )
        budget = RUNS_FOR_EACH_KEY * (len(keys) + 1) if most_runs is None else most_runs
        with collecting_warnings([]):  # Those of trial runs are not about the answer.
            misfit = Misfit(case, keys, readings, sensors, cost, budget)
            positions = _minimise(misfit, keys)
            slopes = misfit.slopes(positions, central=True)
            positions = _without_drift(misfit, positions, estimate(slopes, 1.0).idle)
            weighted = misfit(positions)
        scatter = math.sqrt(weighted @ weighted / (len(readings) - len(keys)))
        estimates = estimate(slopes, scatter)
        if len(estimates.idle) == len(keys) and not misfit.has_had_effect:
            problem = f"the readings don't depend on {quoted(each.key for each in keys)}."
            raise InputError(f"{problem} Free another key, or start from another value.", "--free")
        summary = _summary(keys, positions, estimates)
        _warn_of_loose_keys(keys, summary, estimates)
        residuals = -weighted / misfit.weights
        summary |= _misfits(readings, sensors, residuals)
        _warn_of_misfit(readings, weighted, summary, noise)
    summary["forward_runs"] = cost.runs
    summary["warnings"] = list(dict.fromkeys([*misfit.model.warnings, *warnings]))
    return Fit(case, summary, keys, readings, [series.short_name for series in sensors], residuals)


def predict(
    case: Case,
    data: str | os.PathLike[str],
    *,
    columns: Meanings | None = None,
    until: float | str | None = None,
) -> Fit:
    """Compare a case with a log, and fit nothing. This tries fitted values on a test that they haven't seen.

    Args:
        case: The case of the test.
        data: The log, as for `fit`.
        columns: The series that each column holds, as for `fit`.
        until: A time after which the readings are left out.

    Returns:
        A result without values. Its `summary` has the `misfit`, and that of each sensor under `sensors`.
    """
    warnings: list[str] = []
    cost = Cost()
    no_positions = np.empty(0)
    with blaming(case.source), collecting_warnings(warnings):
        readings, sensors = read_log(Path(data), case, columns, _last_time(until))
        misfit = Misfit(case, [], readings, sensors, cost, budget=1)
        misfit.settle(no_positions)
    residuals = -misfit(no_positions) / misfit.weights
    summary = _summary([], no_positions, Estimates(no_positions, np.empty((0, 0)), [], []))
    summary |= _misfits(readings, sensors, residuals)
    summary["forward_runs"] = cost.runs
    summary["warnings"] = list(dict.fromkeys([*misfit.model.warnings, *warnings]))
    return Fit(case, summary, [], readings, [series.short_name for series in sensors], residuals)


def _last_time(until: float | str | None) -> float | None:
    return None if until is None else units.read_option(until, units.DURATION, "--until")


def _misfits(readings: Readings, sensors: list[Series], residuals: FloatArray) -> dict[str, Any]:
    """The `misfit` is that of the temperatures, or without any that of the readings in the first unit."""
    by_sensor = {}
    for number, series in enumerate(sensors):
        own = residuals[readings.sensors == number]
        by_sensor[series.short_name] = {
            "unit": series.quantity.unit,
            "readings": len(own),
            "misfit": rms(own),
            "mean": float(own.mean()),
            "largest": float(np.abs(own).max()),
        }
    unit = leading_unit(sensors)
    is_leading = np.array([series.quantity.unit == unit for series in sensors])[readings.sensors]
    return {
        "misfit": rms(residuals[is_leading]),
        "misfit_unit": unit_of_difference(unit),
        "readings": len(readings),
        "sensors": by_sensor,
    }


def _minimise(misfit: Misfit, keys: list[FreeKey]) -> FloatArray:
    positions = np.array([key.first_position for key in keys])
    bounds = np.array([key.bounds for key in keys]).T
    try:
        for _ in range(_MOST_ROUNDS):
            start = positions
            misfit.settle(start)
            positions = least_squares(
                misfit, start, misfit.slopes, tuple(bounds), ftol=1e-6, xtol=1e-6, gtol=1e-10, max_nfev=10**9
            ).x
            if np.abs(positions - start).max() < _SETTLED:
                break
    except OutOfRuns:
        positions, residuals = misfit.best
        reached = ", ".join(f"{key} = {value:.4g}" for key, value in values_at(keys, positions).items())
        if misfit.has_only_temperatures:
            reached += f", which miss the readings by {rms(residuals):.3g} K RMS"
        raise ConvergenceError(
            f"The fit has not converged in {misfit.budget} runs of the case. It had reached {reached}. "
            "Start from better values, free fewer keys, or raise --max-runs."
        ) from None
    misfit.budget += 3 * len(keys) + 2  # for the errors
    return positions


def _without_drift(misfit: Misfit, positions: FloatArray, idle: list[int]) -> FloatArray:
    """A key without effect goes back to its first guess, unless it lost its effect on the way."""
    least = rms(misfit(positions)) + 10 * TOLERANCE
    for index in idle:
        back = np.where(np.arange(len(positions)) == index, 1.0, positions)
        positions = back if rms(misfit(back)) <= least else positions
    return positions


def _summary(keys: list[FreeKey], positions: FloatArray, estimates: Estimates) -> dict[str, Any]:
    def by_key(numbers: Sequence[float] | FloatArray) -> dict[str, float | None]:
        pairs = zip(keys, numbers, strict=True)
        return {key.key: float(number) if math.isfinite(number) else None for key, number in pairs}

    slopes = [key.slope(position) for key, position in zip(keys, positions, strict=True)]
    return {
        "format": 1,
        "version": __version__,
        "values": values_at(keys, positions),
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


def _warn_of_misfit(
    readings: Readings, weighted: FloatArray, summary: dict[str, Any], noise: float | None
) -> None:
    order = np.lexsort((readings.times, readings.sensors))
    by_sensor = np.split(weighted[order], np.flatnonzero(np.diff(readings.sensors[order])) + 1)
    misfit = f"{summary['misfit']:.2g} {summary['misfit_unit']}".strip()
    has_temperatures = summary["misfit_unit"] == "K"
    most_expected = 2 * math.hypot(_USUAL_NOISE if noise is None else noise, _EXACT)
    if noise is not None and not has_temperatures:
        warn("--noise is that of a temperature, so it has no effect on these readings.")
    if rms(weighted) > _EXACT and persistence(by_sensor) > _PERSISTENT:
        warn(
            f"The residuals, {misfit} RMS, follow a pattern and aren't noise, so the standard "
            "errors are too small. Another input may be wrong, or the fit may need a better first guess."
        )
    elif has_temperatures and summary["misfit"] > most_expected:
        expected = "a thermocouple's usual noise" if noise is None else f"the noise of {noise:g} K"
        text = (
            f"The fit misses the readings by {misfit} RMS, which is far more than {expected}. "
            "It may have stopped in a local minimum, so try other first guesses. Or another input is wrong."
        )
        if noise is None:
            text += " If the readings are that noisy, say so with --noise."
        warn(text)

"""Least squares on a few keys of a case: read the measurements, search, find the errors, and sum up."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.errors import InputError, blaming, collecting_warnings, quoted, warn
from fem_defrost.inverse.parameters.doubts import warn_of_misfit, warn_of_open_values
from fem_defrost.inverse.parameters.error_budget import SOURCES, ErrorBudget
from fem_defrost.inverse.parameters.fit_result import Fit, comparison
from fem_defrost.inverse.parameters.fitted_case import uncertainty_entries
from fem_defrost.inverse.parameters.free_keys import FreeKey, read_free_keys, values_at
from fem_defrost.inverse.parameters.logs import Meanings
from fem_defrost.inverse.parameters.measurements import Data, Measurements, read_measurements
from fem_defrost.inverse.parameters.search import Search
from fem_defrost.inverse.parameters.trial_runs import Budget, Problem, TrialRuns, for_trial_runs
from fem_defrost.inverse.readings import check_noise
from fem_defrost.mesh.gmsh_process import gmsh_standing_by
from fem_defrost.model import prepare

RUNS_FOR_EACH_KEY = 150


def fit(
    case: Case,
    data: Data,
    free: Sequence[str] | str,
    most_runs: int | None = None,
    on_run: Callable[[int], object] | None = None,
    *,
    noise: float | None = None,
    columns: Meanings | None = None,
    until: float | str | None = None,
) -> Fit:
    """Find the values of a few inputs with which the case best matches a test.

    Args:
        case: The case of the test, with probes for sensors on the glass. Its values are the first guesses.
        data: A log, a file of tracings, a `Tracing`, or a list of any of these. A log is a table with a time
            column, and a column for each sensor. That is headed `PROBE.FACE`, with the name of a zone, or as
            any series of the case is in `history.csv`.
        free: The dotted keys to fit. A key may carry bounds, as in `"outside.htc=5:40"`.
        most_runs: The number of runs of the case after which to give up the search. The default is 150 for
            each key, plus 150.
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
    with blaming(case.source), collecting_warnings(warnings), gmsh_standing_by(start=False):
        keys = read_free_keys(case, [free] if isinstance(free, str) else free)
        measurements = _read(data, case, columns, until)
        _check_enough_readings(measurements, keys)
        budget = Budget(RUNS_FOR_EACH_KEY * (len(keys) + 1) if most_runs is None else most_runs, on_run)
        with collecting_warnings([]):  # Those of trial runs are not about the answer.
            solution = Search(Problem(for_trial_runs(case, measurements), keys, measurements, budget)).solve()
            budget.most_runs = math.inf  # The errors take a few more.
            errors = ErrorBudget(solution)
        if not solution.has_had_effect:
            problem = f"the readings don't depend on {quoted(each.key for each in keys)}."
            raise InputError(f"{problem} Free another key, or start from another value.", "--free")
        if not solution.has_tried_all:
            warn(
                "The fit had too few runs to try all its starts, so a better one may exist. Raise --max-runs."
            )

        trials = solution.trials
        result = comparison(case, measurements, trials.runs, keys)
        result.summary.update(_estimates(keys, trials.positions, errors))
        warn_of_open_values(trials, errors)
        warn_of_misfit(trials, result.summary, noise)
    result.summary["forward_runs"] = budget.runs
    result.summary["warnings"] = list(dict.fromkeys([*trials.model.warnings, *warnings]))
    return result


def predict(
    case: Case, data: Data, *, columns: Meanings | None = None, until: float | str | None = None
) -> Fit:
    """Compare a case with a test, and fit nothing. This tries fitted values on a test that they haven't seen.

    Args:
        case: The case of the test.
        data: The logs and tracings, as for `fit`.
        columns: The series that each column holds, as for `fit`.
        until: A time after which the readings are left out.

    Returns:
        A result without values. Its `summary` has the `misfit`, that of each sensor under `sensors`, and that
        of each tracing under `tracings`.
    """
    warnings: list[str] = []
    with blaming(case.source), collecting_warnings(warnings):
        measurements = _read(data, case, columns, until)
        problem = Problem(for_trial_runs(case, measurements), [], measurements, Budget())
        trials = TrialRuns(problem, prepare(problem.case), np.empty(0))
        result = comparison(case, measurements, trials.runs)
    result.summary["warnings"] = list(dict.fromkeys([*trials.model.warnings, *warnings]))
    return result


def _read(data: Data, case: Case, columns: Meanings | None, until: float | str | None) -> Measurements:
    last_time = None if until is None else units.read_option(until, units.DURATION, "--until")
    return read_measurements(data, prepare(case), columns, last_time)


def _check_enough_readings(measurements: Measurements, keys: list[FreeKey]) -> None:
    if len(measurements) <= len(keys):
        raise InputError(
            f"{len(measurements)} reading(s) are too few for {len(keys)} key(s) and their errors, which take "
            f"at least {len(keys) + 1}. Add readings, or free fewer keys.",
            file=measurements.files[0] if measurements.files else None,
        )


def _estimates(keys: list[FreeKey], positions: FloatArray, errors: ErrorBudget) -> dict[str, Any]:
    """Turn the positions and their errors into the keys' own units, for the summary."""

    def by_key(numbers: FloatArray) -> dict[str, float | None]:
        pairs = zip(keys, numbers, strict=True)
        return {key.key: float(number) if math.isfinite(number) else None for key, number in pairs}

    slopes = np.array([key.slope(position) for key, position in zip(keys, positions, strict=True)])
    intervals = {}
    for key, position, half_width in zip(keys, positions, errors.half_widths, strict=True):
        is_known = math.isfinite(half_width)
        intervals[key.key] = (
            [key.value(position - half_width), key.value(position + half_width)] if is_known else None
        )
    return {
        "values": values_at(keys, positions),
        "errors": by_key(slopes * errors.errors()),
        "intervals": intervals,
        "error_parts": {source: by_key(slopes * errors.errors(source)) for source in SOURCES},
        "units": {key.key: key.quantity.unit for key in keys},
        "correlations": {key.key: by_key(row) for key, row in zip(keys, errors.correlations, strict=True)},
        "entangled": [[keys[index].key for index in group] for group in errors.linear.entangled],
        "uncertainty": uncertainty_entries(keys, positions, errors),
    }

"""The statistics of sampled cases: Morris's and Sobol's indices by SALib, the spread, and chances of a miss.

A design is (groups, cases in a group, keys) in the unit cube. A group with a failed case is left out whole.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import warn
from fem_defrost.studies.keys import clear_times
from fem_defrost.studies.labels import target_name
from fem_defrost.studies.plan import Plan
from fem_defrost.studies.study_result import Row

_CONFIDENCE = 0.95
_RESAMPLES = 500
_LEVELS = 4
_NO_CHANGE = 1e-12  # of the results' size
_SLACK = 0.5  # of a Sobol index, beyond 0 and 1
_PERCENTILES = {"min": 0, "p5": 5, "median": 50, "p95": 95, "max": 100}


def morris_design(keys: Sequence[str], trajectories: int, seed: int) -> FloatArray:
    from SALib.sample import morris

    points = morris.sample(_problem(keys), trajectories, num_levels=_LEVELS, seed=_seed(seed))
    return np.reshape(points, (trajectories, len(keys) + 1, len(keys)))


def sobol_design(keys: Sequence[str], samples: int, seed: int) -> FloatArray:
    """The first and the last case of each group are independent draws from the ranges."""
    from SALib.sample import sobol

    points = sobol.sample(_problem(keys), samples, calc_second_order=False, seed=_seed(seed))
    return np.reshape(points, (samples, len(keys) + 2, len(keys)))


def morris_indices(keys: Sequence[str], design: FloatArray, results: FloatArray, seed: int) -> dict[str, Any]:
    """The effects are changes of the result over a key's whole range."""
    from SALib.analyze import morris

    whole = _whole_groups("Morris", results)
    found = len(whole) and morris.analyze(
        _problem(keys),
        design[whole].reshape(-1, len(keys)),
        results[whole].ravel(),
        num_resamples=_RESAMPLES,
        conf_level=_CONFIDENCE,
        num_levels=_LEVELS,
        seed=_seed(seed),
    )
    return {
        "trajectories": len(whole),
        "inputs": _by_key(keys, found, ("mu", "mu_star", "mu_star_conf", "sigma")),
    }


def sobol_indices(keys: Sequence[str], results: FloatArray, seed: int) -> dict[str, Any]:
    from SALib.analyze import sobol

    whole = _whole_groups("Sobol", results)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of a resample that happens to be constant
        found = len(whole) and sobol.analyze(
            _problem(keys),
            results[whole].ravel(),
            calc_second_order=False,
            num_resamples=_RESAMPLES,
            conf_level=_CONFIDENCE,
            seed=_seed(seed),
        )
    inputs = _by_key(keys, found, ("S1", "S1_conf", "ST", "ST_conf"))
    if are_meaningless(inputs):
        warn(
            "A Sobol index is a share between 0 and 1, and these estimates lie far outside that range, so "
            "they rank nothing. A few extreme cases dominate them: raise --samples, or narrow the ranges."
        )
    return {"samples": len(whole), "inputs": inputs}


def are_meaningless(sobol: dict[str, dict[str, float | None]]) -> bool:
    """Whether an index lies so far outside 0 to 1 that it can't be a rough estimate of a share."""
    indices = (each[name] or 0.0 for each in sobol.values() for name in ("S1", "ST"))
    return any(not -_SLACK <= index <= 1 + _SLACK for index in indices)


def _problem(keys: Sequence[str]) -> dict[str, Any]:
    return {"num_vars": len(keys), "names": list(keys), "bounds": [[0.0, 1.0]] * len(keys)}


def _seed(seed: int) -> int:
    return seed + 1  # SALib takes 0 for no seed


def _whole_groups(method: str, results: FloatArray) -> list[int]:
    """Those to analyse; none if there is nothing to learn from them."""
    (whole,) = np.nonzero(~np.isnan(results).any(axis=1))
    if len(whole) < 2:
        warn(f"There are no {method} indices, since too many cases failed.")
        return []
    if np.ptp(results[whole]) <= _NO_CHANGE * np.abs(results[whole]).max():
        warn(f"There are no {method} indices, since all of their cases give the same result.")
        return []
    if len(whole) < len(results):
        warn(
            f"The {method} indices rest on {len(whole)} of {len(results)} groups of cases, since the others "
            "hold a case that failed. They may be biased: narrow the ranges."
        )
    return list(whole)


def _by_key(keys: Sequence[str], found: Any, names: Sequence[str]) -> dict[str, dict[str, float | None]]:
    return {
        key: {
            name: float(found[name][at]) if found and np.isfinite(found[name][at]) else None for name in names
        }
        for at, key in enumerate(keys)
    }


def spread_of(rows: Sequence[Row], output: str) -> dict[str, Any]:
    """A case that never gets there counts as later than all others, and makes None of what hangs on it."""
    solved = [row[output] for row in rows if row["error"] is None]
    values = np.array([np.inf if value is None else value for value in solved], dtype=float)
    never = int(np.isinf(values).sum())
    figures: dict[str, float | None] = dict.fromkeys(["mean", "std", *_PERCENTILES])
    if len(values) > 1 and not never:
        figures |= {"mean": float(values.mean()), "std": float(values.std(ddof=1))}
    for name, percent in _PERCENTILES.items() if solved else ():
        value = float(np.percentile(values, percent, method="inverted_cdf"))
        figures[name] = value if np.isfinite(value) else None
    return {"cases": len(rows), "failed": len(rows) - len(solved), "never": never, **figures}


def chances_of_missing(rows: Sequence[Row], plan: Plan, clear_by: float | None) -> list[dict[str, Any]]:
    """Of the whole glass by `clear_by` and by the end of the run, and of each zone's targets."""
    solved, chances = [row for row in rows if row["error"] is None], []
    if plan.case.time and (names := clear_times(plan.case)):
        for time in dict.fromkeys(filter(None, (clear_by, plan.case.time.end))):
            verdicts = [_is_clear_by(row, names, time) for row in solved]
            chances.append({"zone": None, "time": time, "fraction": 1.0, **_chance(verdicts)})
    for target in plan.targets:
        chances.append(target | _chance([row.get(target_name(target, "passed")) for row in solved]))
    return chances


def _is_clear_by(row: Row, names: list[str], time: float) -> bool | None:
    if None in (times := [row[name] for name in names]):
        return False if row["end_time"] >= time else None
    return bool(max(times) <= time)


def _chance(verdicts: list[bool | None]) -> dict[str, Any]:
    """With Wilson's interval. A run that ends before the target's time is not judged."""
    from scipy.stats import binomtest

    missed = verdicts.count(False)
    if not (judged := missed + verdicts.count(True)):
        return {"judged": 0, "missed": 0, "chance": None, "low": None, "high": None}
    low, high = map(float, binomtest(missed, judged).proportion_ci(_CONFIDENCE, "wilson"))
    return {"judged": judged, "missed": missed, "chance": missed / judged, "low": low, "high": high}

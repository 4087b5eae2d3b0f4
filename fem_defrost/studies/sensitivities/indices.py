"""Morris's and Sobol's designs and indices, by SALib, on the unit cube.

A design is (groups, cases in a group, keys). A group with a failed case, a NaN, is left out whole.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import warn

CONFIDENCE = 0.95
_RESAMPLES = 500
_LEVELS = 4
_NO_CHANGE = 1e-12  # of the results' size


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
        conf_level=CONFIDENCE,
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
            conf_level=CONFIDENCE,
            seed=_seed(seed),
        )
    return {"samples": len(whole), "inputs": _by_key(keys, found, ("S1", "S1_conf", "ST", "ST_conf"))}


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

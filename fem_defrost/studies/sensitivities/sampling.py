"""Morris's and Sobol's designs and indices, by SALib.

A design is (groups, cases in a group, keys) in the unit cube. A group with a failed case is left out whole.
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
_SLACK = 0.5  # of a Sobol index, beyond 0 and 1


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
    """Return the statistics of the elementary effects, which are changes of the result over a whole range."""
    from SALib.analyze import morris

    whole = _whole_groups("Morris", results)
    found = None
    if whole:
        found = morris.analyze(
            _problem(keys),
            design[whole].reshape(-1, len(keys)),
            results[whole].ravel(),
            num_levels=_LEVELS,
            seed=_seed(seed),
        )
        found["mu_star_conf"] = _margin_of_mean_effect(found, len(whole))
    inputs = _by_key(keys, found, ("mu", "mu_star", "mu_star_conf", "sigma"))
    return {"trajectories": len(whole), "inputs": inputs}


def _margin_of_mean_effect(found: Any, count: int) -> FloatArray:
    """Return the half-width of the interval of μ*, from `count` effects of each key.

    SALib's bootstrap is far too narrow for a few trajectories. Student's t gives h = t s / √n, where s is the
    standard deviation of the absolute effects. These are skewed, since a few may be large, so the margin is
    the upper arm of that interval on a logarithmic scale, to second order:  h (1 + h / 2μ*).
    """
    from scipy.stats import t as student

    mu, mu_star, sigma = (np.asarray(found[name], dtype=float) for name in ("mu", "mu_star", "sigma"))
    # The effects and their absolute values have the same mean square.
    variance = np.maximum(sigma**2 + (mu**2 - mu_star**2) * count / (count - 1), 0)
    margin = student.ppf((1 + CONFIDENCE) / 2, count - 1) * np.sqrt(variance / count)
    relative_margin = np.divide(margin, mu_star, out=np.zeros(len(margin)), where=mu_star > 0)
    return np.asarray(margin * (1 + relative_margin / 2))


def sobol_indices(keys: Sequence[str], results: FloatArray, seed: int) -> dict[str, Any]:
    from SALib.analyze import sobol

    whole = _whole_groups("Sobol", results)
    found = None
    if whole:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # of a resample that happens to be constant
            found = sobol.analyze(
                _problem(keys),
                results[whole].ravel(),
                calc_second_order=False,
                num_resamples=_RESAMPLES,
                conf_level=CONFIDENCE,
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
    """Return the groups in which every case has a result, or none if nothing can be learnt from them."""
    (whole,) = np.nonzero(~np.isnan(results).any(axis=1))
    if len(whole) < 2:
        warn(f"There are no {method} indices, since too many cases failed or lack this result.")
        return []
    if np.ptp(results[whole]) <= _NO_CHANGE * np.abs(results[whole]).max():
        warn(f"There are no {method} indices, since all of their cases give the same result.")
        return []
    if len(whole) < len(results):
        warn(
            f"The {method} indices rest on {len(whole)} of {len(results)} groups of cases, since the others "
            "hold a case that failed or lacks this result. They may be biased: narrow the ranges."
        )
    return list(whole)


def _by_key(keys: Sequence[str], found: Any, names: Sequence[str]) -> dict[str, dict[str, float | None]]:
    return {
        key: {
            name: float(found[name][at]) if found and np.isfinite(found[name][at]) else None for name in names
        }
        for at, key in enumerate(keys)
    }

"""What the derivatives at the best fit say about the values: their errors, and which can't be told apart."""

from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.mesh.topology import linked_groups

_NO_EFFECT = 1e-3  # K RMS, for a change of the key by its whole scale
# Singular values of the derivatives, each scaled to length 1.
_ENTANGLED = 0.1  # as for two keys with a correlation of 0.99
_IDENTICAL = 2e-3  # the derivatives themselves are no more exact than this
_INVOLVED = 0.1  # a key's part in such a direction


@dataclass(frozen=True)
class Estimates:
    errors: FloatArray  # on the scale of the derivatives; infinite where the data give none
    correlations: FloatArray  # NaN for a key without effect
    idle: list[int]  # keys without effect
    entangled: list[list[int]]  # groups of keys that can stand in for each other


def estimate(slopes: FloatArray, scatter: float) -> Estimates:
    """From the derivatives (readings, keys), and the standard deviation of a reading."""
    count, lengths = slopes.shape[1], np.linalg.norm(slopes, axis=0)
    is_idle = lengths < _NO_EFFECT * np.sqrt(len(slopes))
    (active,) = np.nonzero(~is_idle)
    _, strengths, directions = np.linalg.svd(slopes[:, active] / lengths[active], full_matrices=False)
    covariance = directions.T / np.maximum(strengths, 1e-9) ** 2 @ directions
    spreads = np.sqrt(covariance.diagonal())
    correlations = np.full((count, count), np.nan)
    correlations[np.ix_(active, active)] = np.clip(covariance / np.outer(spreads, spreads), -1, 1)
    is_lost = np.linalg.norm(directions[strengths < _IDENTICAL], axis=0) > _INVOLVED
    # What leaks from a lost direction into the other keys is the derivatives' error, not the data's.
    known = strengths >= _IDENTICAL
    spreads = np.linalg.norm(directions[known] / strengths[known, None], axis=0)
    errors = np.full(count, np.inf)
    errors[active] = np.where(is_lost, np.inf, scatter * spreads / lengths[active])
    weak = directions[strengths < _ENTANGLED]
    links = np.abs(weak.T @ weak) + np.eye(len(active)) > _INVOLVED
    labels = linked_groups(len(active), *np.nonzero(links))
    groups = [active[labels == label].tolist() for label in np.flatnonzero(np.bincount(labels) > 1)]
    return Estimates(errors, correlations, np.flatnonzero(is_idle).tolist(), groups)


def persistence(series: list[FloatArray]) -> float:
    """The correlation of each residual with the next, less what chance could give. Noise has none."""
    pairs = sum(len(each) - 1 for each in series)
    power = sum(float(each @ each) for each in series)
    if pairs < 1 or not power:
        return 0.0
    return float(sum(each[1:] @ each[:-1] for each in series) / power - 3 / np.sqrt(pairs))

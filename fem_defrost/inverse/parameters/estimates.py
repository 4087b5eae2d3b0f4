"""What the derivatives at the best fit say about the values: their errors, and which can't be told apart.

With the weighted derivatives J = Q S Vᵀ D, where D scales each column to length 1, a change Δr of the
weighted residuals moves the best fit by  −D⁻¹ V S⁻¹ Qᵀ Δr.  Each source of error is such a change.
"""

from collections.abc import Sequence

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.mesh.topology import linked_groups

_NO_EFFECT = 0.05  # of the readings' resolution, in RMS, for a change of a key by its whole scale
# These two are singular values in S.
_ENTANGLED = 0.1  # as for two keys with a correlation of 0.99
_IDENTICAL = 2e-3  # The derivatives themselves are no more exact than this.
_INVOLVED = 0.1  # a key's part in such a direction
_ALL_OF_IT = (
    1e-6  # A block with a leverage this near to 1 alone decides a direction, and shows no error in it.
)


def idle_keys(slopes: FloatArray, resolutions: FloatArray) -> BoolArray:
    """Say which keys have no effect, from the derivatives as (readings, keys)."""
    return np.asarray(np.sqrt(np.mean((slopes / resolutions[:, None]) ** 2, axis=0)) < _NO_EFFECT)


class LinearFit:
    """The fit, linearised at some values. Errors and covariances are in the keys' positions.

    Attributes:
        is_idle: Whether each key has no effect.
        is_undetermined: Whether it has none, or none that the others can't make up for.
        entangled: The groups of keys that can wholly or nearly stand in for each other.
    """

    def __init__(self, weighted_slopes: FloatArray, is_idle: BoolArray) -> None:
        self.is_idle = is_idle
        (active,) = np.nonzero(~is_idle)
        lengths = np.linalg.norm(weighted_slopes[:, active], axis=0)
        patterns, strengths, directions = np.linalg.svd(
            weighted_slopes[:, active] / lengths, full_matrices=False
        )

        is_known = strengths >= _IDENTICAL
        self.is_undetermined = is_idle.copy()
        self.is_undetermined[active] = np.linalg.norm(directions[~is_known], axis=0) > _INVOLVED
        self.entangled = [active[group].tolist() for group in _linked(directions[strengths < _ENTANGLED])]

        # What leaks from a lost direction into the other keys is the derivatives' error, not the data's.
        self._patterns = patterns[:, is_known]
        self._to_keys = np.zeros((len(is_idle), is_known.sum()))
        self._to_keys[active] = directions[is_known].T / strengths[is_known] / lengths[:, None]

    @property
    def rank(self) -> int:
        """The number of combinations of the keys that the data determine."""
        return int(self._patterns.shape[1])

    def shift(self, change: FloatArray) -> FloatArray:
        """Return the move of the best fit that a change of the weighted residuals causes."""
        return np.asarray(-self._to_keys @ (self._patterns.T @ change))

    def errors_to_minimum(self, residuals: FloatArray) -> float:
        """Return how far the least sum of squares still is, in standard errors of the noise."""
        scatter = np.sqrt(np.mean(residuals**2))
        return float(np.linalg.norm(self._patterns.T @ residuals) / scatter) if scatter else 0.0

    def noise_covariance(self, variance: float) -> FloatArray:
        """Return  s² (JᵀJ)⁻¹,  which holds for independent residuals of that variance."""
        return np.asarray(variance * self._to_keys @ self._to_keys.T)

    def excess_covariances(
        self, residuals: FloatArray, variance: float, groupings: Sequence[Sequence[IntArray]]
    ) -> list[FloatArray]:
        """Return what each way of grouping the residuals into blocks adds to the covariance before it.

        Within a block the residuals may be correlated in any way. This is the cluster-robust covariance with
        Bell and McCaffrey's correction,  Σ u uᵀ  with  u = (I − QᵀQ)^(−1/2) Qᵀ r  for each block's rows.
        For independent residuals its mean is that of the noise.
        """
        so_far = variance * np.eye(self.rank)
        excesses = []
        for blocks in groupings:
            pulls = np.array([_pull(self._patterns[block], residuals[block]) for block in blocks])
            sizes, axes = np.linalg.eigh(pulls.T @ pulls - so_far)
            excess = axes * sizes.clip(0) @ axes.T
            so_far = so_far + excess
            excesses.append(self._to_keys @ excess @ self._to_keys.T)
        return excesses


def _pull(patterns: FloatArray, residuals: FloatArray) -> FloatArray:
    """Return how hard a block pulls at the fit, enlarged by what the fit has already given way to it."""
    leverages, axes = np.linalg.eigh(patterns.T @ patterns)
    enlargement = 1 / np.sqrt(np.maximum(1 - leverages, _ALL_OF_IT))
    enlargement[leverages > 1 - _ALL_OF_IT] = 0
    return np.asarray(axes * enlargement @ axes.T @ patterns.T @ residuals)


def _linked(weak_directions: FloatArray) -> list[IntArray]:
    count = weak_directions.shape[1]
    links = np.abs(weak_directions.T @ weak_directions) + np.eye(count) > _INVOLVED
    labels = linked_groups(count, *np.nonzero(links))
    return [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]

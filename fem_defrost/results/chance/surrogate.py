"""A Gaussian process that stands in for the runs, and knows how far it may be off.

    y(x) = a plane + a sum of random waves + noise

The weights of these features have normal priors, so their posterior is normal too. The size of the waves and
of the noise is not known, so several are tried, and each counts by how likely it makes the data. Of some
runs only a bound on y is known, such as that a zone never cleared. Expectation propagation turns each bound
into a noisy value. See Rasmussen and Williams, Gaussian Processes for Machine Learning, 2.1 and 3.6.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy

from fem_defrost.arrays import FloatArray

_WAVES = 256
_WAVELENGTH = 4.0  # standard deviations of the inputs, over which the waves change much
_ROUGHNESS = 3  # The frequencies have Student's distribution with so many degrees: Matérn's kernel of 3/2.
# These are in units of the typical change of y:
_LEVEL_SIZE = 3.0
_SLOPE_SIZE = 1.5
_WAVE_SIZES = (0.1, 0.3, 1.0, 3.0)
_NOISE_SIZES = (0.004, 0.04)
_SWEEPS = 25
_DAMPING = 0.5
_NO_PRECISION = 1e-6  # of a bound that says nothing new
_DRAWS = 128


class Observed(NamedTuple):
    """What is known of y at some points."""

    values: FloatArray
    sides: FloatArray  # 0 where y is the value, 1 where it is more, and −1 where it is less
    typical_change: float


class Features:
    """A constant, each input, and the waves. The more relevant an input is, the faster they vary with it."""

    def __init__(self, relevance: FloatArray, random: np.random.Generator) -> None:
        self._relevance = relevance / np.linalg.norm(relevance)
        stretches = np.sqrt(_ROUGHNESS / random.chisquare(_ROUGHNESS, _WAVES))
        self._frequencies = random.standard_normal((len(relevance), _WAVES)) * stretches / _WAVELENGTH
        self._phases = random.uniform(0, 2 * np.pi, _WAVES)

    def at(self, points: FloatArray) -> FloatArray:
        """Return the features as (points, features)."""
        scaled = points * self._relevance
        waves = math.sqrt(2 / _WAVES) * np.cos(scaled @ self._frequencies + self._phases)
        return np.column_stack([np.full(len(points), _LEVEL_SIZE), _SLOPE_SIZE * scaled, waves])


class Weights(NamedTuple):
    """The posterior of the features' weights."""

    mean: FloatArray
    draws: FloatArray  # (features, draws)


class _Fit(NamedTuple):
    """The process for one size of the waves and of the noise."""

    prior: FloatArray  # the standard deviation of each weight
    values: FloatArray  # with a stand-in for each bound
    noise: FloatArray  # the variance of each value
    gain: FloatArray  # (features, points), from the values to the weights
    log_evidence: float


def posterior(features: FloatArray, observed: Observed, seed: int) -> Weights:
    """Fit the process to what was observed at points with these features."""
    level = observed.values.mean()
    values = (observed.values - level) / observed.typical_change
    fits = [_fit(features, values, observed.sides, *sizes) for sizes in product(_WAVE_SIZES, _NOISE_SIZES)]
    credences = scipy.special.softmax([fit.log_evidence for fit in fits])
    mean = credences @ np.array([fit.gain @ fit.values for fit in fits])

    # A draw from the prior, corrected by its miss at the points, is a draw from the posterior.
    random = np.random.default_rng(seed)
    draws = random.standard_normal((features.shape[1], _DRAWS))
    noise = random.standard_normal((len(values), _DRAWS))
    choices = np.searchsorted(credences.cumsum(), (np.arange(_DRAWS) + 0.5) / _DRAWS)
    for index, fit in enumerate(fits):
        own = choices == index
        prior = fit.prior[:, None] * draws[:, own]
        miss = fit.values[:, None] - features @ prior - np.sqrt(fit.noise)[:, None] * noise[:, own]
        draws[:, own] = prior + fit.gain @ miss

    weights = observed.typical_change * np.column_stack([mean, draws])
    weights[0] += level / _LEVEL_SIZE
    return Weights(weights[:, 0], weights[:, 1:])


def interpolation(features: FloatArray) -> FloatArray:
    """Return the matrix that takes any values at points with these features to weights that fit them."""
    zeros = np.zeros(len(features))
    return _fit(features, zeros, zeros, wave_size=_WAVE_SIZES[-1], noise_size=_NOISE_SIZES[-1]).gain


def _fit(
    features: FloatArray, values: FloatArray, sides: FloatArray, wave_size: float, noise_size: float
) -> _Fit:
    prior = np.ones(features.shape[1])
    prior[-_WAVES:] = wave_size
    weighted = features * prior**2
    covariance = weighted @ features.T + noise_size**2 * np.eye(len(values))
    values, variances, log_correction = _stand_ins(covariance, values, sides)
    covariance += np.diag(variances)
    inverse = np.linalg.inv(covariance)
    log_evidence = log_correction - (values @ inverse @ values + np.linalg.slogdet(covariance)[1]) / 2
    return _Fit(prior, values, noise_size**2 + variances, weighted.T @ inverse, float(log_evidence))


def _stand_ins(
    covariance: FloatArray, given: FloatArray, sides: FloatArray
) -> tuple[FloatArray, FloatArray, float]:
    """Replace each bound by the noisy value that has the same effect on the mean and the variance there.

    Return all values, their variances, and the logarithm of the factor that this puts on the evidence.
    """
    values = given.copy()
    variances = np.zeros(len(given))
    (bounded,) = np.nonzero(sides)
    if not len(bounded):
        return values, variances, 0.0
    bound, side = given[bounded], sides[bounded]
    variances[bounded] = 1.0
    for _ in range(_SWEEPS):
        # What all the other points say about each bounded one:
        inverse = np.linalg.inv(covariance + np.diag(variances))
        total_variance = 1 / inverse.diagonal()[bounded]
        mean = values[bounded] - (inverse @ values)[bounded] * total_variance
        sd = np.sqrt(np.maximum(total_variance - variances[bounded], _NOISE_SIZES[0] ** 2))

        # The moments of that normal distribution, once it is cut off at the bound:
        room = side * (mean - bound) / sd
        log_chance = scipy.special.log_ndtr(room)
        hazard = math.sqrt(2 / math.pi) / scipy.special.erfcx(-room / math.sqrt(2))
        narrowing = np.clip(hazard * (hazard + room), 0, 1 - _NO_PRECISION)
        log_miss = -((values[bounded] - mean) ** 2 / total_variance + np.log(total_variance)) / 2

        precision = np.maximum(narrowing / (1 - narrowing) / sd**2, _NO_PRECISION)
        pull = precision * mean + side * hazard * sd * (precision + 1 / sd**2)
        precision = _DAMPING / variances[bounded] + (1 - _DAMPING) * precision
        pull = _DAMPING * values[bounded] / variances[bounded] + (1 - _DAMPING) * pull
        fitted = values.copy(), variances.copy(), float((log_chance - log_miss).sum())
        values[bounded] = pull / precision
        variances[bounded] = 1 / precision
    return fitted

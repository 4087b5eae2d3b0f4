"""The linearised problem, and the choice of its weight.

Its solution is the field u that makes  |misfit|² + weight · roughness(u)  least.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.optimize import brentq
from scipy.signal import find_peaks
from scipy.sparse import coo_array

from fem_defrost.arrays import FloatArray, Sparse, csr_array, dot
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.inverse.fields.field_mesh import FieldMesh

Matrix: TypeAlias = "Sparse | FloatArray"

_WEIGHTS_IN_DECADE = 2
_SHORTEST_SMOOTHING = 0.03  # cells
_LONGEST_SMOOTHING = 1000  # cells; beyond it, rounding spoils the solution
_RIDGE = 1e-13  # of the diagonal; keeps in place a piece of the mesh that no reading sees
_FEATURE = 0.1  # of the extent: the size of the features whose support is judged
_SAMPLES = 128
_PLAIN_CORNER = 0.05  # how far log(misfit · roughness) must dip
_IMPLAUSIBLE = 30  # a weight this many times below the likeliest one fits the noise
_CORNER_REACH = 100  # times the likeliest weight; corners tend to lie above it


@dataclass(frozen=True)
class Trial:
    """The best field at one weight."""

    weight: float
    values: FloatArray
    misfit: float  # K², the sum of squares
    roughness: float
    deviance: float  # −2 log of the readings' likelihood at this weight, but for a constant

    @property
    def objective(self) -> float:
        return self.misfit + self.weight * self.roughness


class Linearised:
    """Around `values`, a change of `sharpening` @ c in the field changes the readings by `slopes` @ c."""

    def __init__(
        self, mesh: FieldMesh, values: FloatArray, residuals: FloatArray, slopes: Matrix, blur: float = 0.0
    ) -> None:
        self.mesh = mesh
        self.values = values
        self.residuals = residuals
        self.slopes = slopes
        self._blur = blur
        self._sharpening = mesh.sharpening(blur) if blur else diagonal_matrix(np.ones(len(mesh)))
        self._normal = _LowerBands(slopes.T @ slopes)
        self._penalty = _LowerBands(self._sharpening.T @ mesh.penalty @ self._sharpening)
        self._misfit_descent = slopes.T @ residuals
        self._roughness_gradient = self._sharpening.T @ (mesh.penalty @ (values - values.mean()))

    def __len__(self) -> int:
        return len(self.residuals)

    @cached_property
    def information(self) -> float:
        """How strongly the readings hold the field, for each unit of its area."""
        response = np.asarray(abs(csr_array(self.slopes)).sum(axis=1))
        return dot(response, response) / float(self.mesh.areas.sum())

    def length_of(self, weight: float) -> float:
        """Estimate the distance over which a weight smooths the field."""
        return float((weight / self.information) ** 0.25)

    def solve(self, weight: float) -> Trial:
        """Solve the normal equations at this weight."""
        factor = _factored(self._normal, self._penalty, weight)
        right_side = self._misfit_descent - weight * self._roughness_gradient
        change = cho_solve_banded((factor, True), right_side, check_finite=False)
        values = self.values + self._sharpening @ change
        residuals = self.residuals - self.slopes @ change
        misfit = dot(residuals, residuals)
        roughness = self.mesh.roughness(values)
        free = self.mesh.pieces  # The penalty leaves the level of each piece free.
        deviance = (
            (len(self) - free) * math.log(misfit + weight * roughness + 1e-300)
            + 2 * float(np.log(factor[0]).sum())
            - (len(self.mesh) - free) * math.log(weight)
            - self._log_determinant
        )
        return Trial(weight, values, misfit, roughness, deviance)

    @cached_property
    def _log_determinant(self) -> float:
        """The logarithm of the penalty's determinant, with the free levels pinned."""
        pins = np.zeros(len(self.mesh))
        pins[self.mesh.anchors] = 1
        factor = _factored(_LowerBands(diagonal_matrix(pins / self.mesh.spacing**3)), self._penalty, 1.0)
        return 2 * float(np.log(factor[0]).sum())

    def with_level_rim(self) -> "Linearised":
        """Return the same problem, with a roughness that counts a slope across the rim."""
        mesh = replace(self.mesh, has_level_rim=True)
        return Linearised(mesh, self.values, self.residuals, self.slopes, self._blur)

    @cached_property
    def curve(self) -> list[Trial]:
        """The best fields, from hardly any smoothing to so much that the field is nearly even."""
        mesh = self.mesh
        low = _SHORTEST_SMOOTHING * mesh.spacing
        high = min(2 * mesh.extent, _LONGEST_SMOOTHING * mesh.spacing)
        lengths = np.geomspace(low, high, math.ceil(4 * _WEIGHTS_IN_DECADE * math.log10(high / low)))
        return [self.solve(self.information * length**4) for length in lengths]

    def support(self, noise: float, amplitude: float) -> FloatArray:
        """Return the share of the uncertainty at each node that the readings remove, from 0 to 1.

        The uncertainty is the standard deviation of random features of this amplitude. It doesn't depend
        on the weight, since heavy smoothing makes a field look certain where nothing was measured.
        """
        mesh = self.mesh
        random = np.random.default_rng(0)
        root = diagonal_matrix(np.sqrt(mesh.areas)) @ mesh.sharpening(_FEATURE * mesh.extent)
        prior = _LowerBands(root.T @ root)
        # Samples of the features, as they vary before any reading is known.
        white = np.asarray(root.T @ random.standard_normal((len(mesh), _SAMPLES)))
        before = cho_solve_banded((_factored(prior, prior, 0.0), True), white)
        scale = amplitude / math.sqrt(mesh.mean((before**2).mean(axis=1)))
        # The same samples, as they vary once noisy readings are known.
        errors = [np.asarray(self.slopes.T @ random.standard_normal(len(self))) for _ in range(_SAMPLES)]
        weight = (noise / scale) ** 2
        loads = weight * scale * white + noise * np.column_stack(errors)
        after = cho_solve_banded((_factored(self._normal, prior, weight), True), loads)
        remaining = np.sqrt((after**2).sum(axis=1) / (before**2).sum(axis=1)) / scale
        return np.asarray(np.clip(1 - remaining, 0, 1))


class _LowerBands:
    """The lower half of a matrix, by diagonals. A surface's nodes are ordered so that these are few."""

    def __init__(self, matrix: Any) -> None:
        entries = coo_array(matrix)
        is_lower = entries.row >= entries.col
        self.size = entries.shape[0]
        self.values = entries.data[is_lower]
        self.places = ((entries.row - entries.col)[is_lower], entries.col[is_lower])
        self.width = int(self.places[0].max(initial=0)) + 1


def _factored(first: _LowerBands, second: _LowerBands, weight: float) -> FloatArray:
    """Return Cholesky's factor of first + weight · second."""
    bands = np.zeros((max(first.width, second.width), first.size), order="F")
    bands[first.places] = first.values
    bands[second.places] += weight * second.values
    bands[0] += _RIDGE * np.where(bands[0] > 0, bands[0], bands[0].max())
    return np.asarray(cholesky_banded(bands, overwrite_ab=True, lower=True, check_finite=False))


@dataclass(frozen=True)
class Choice:
    rule: Literal["discrepancy", "L-curve", "likelihood"]
    trial: Trial


def choose(problem: Linearised, expected_error: float | None, mesh_error: float) -> Choice:
    """Choose the weight: by discrepancy if a reading's error is known and can be met, else by the L-curve."""
    if expected_error is not None and (trial := _by_discrepancy(problem, expected_error)):
        return Choice("discrepancy", trial)
    corner = _at_corner(problem)
    choice = Choice("L-curve", corner) if corner else Choice("likelihood", likeliest(problem))
    # Readings without noise can be met far more closely than the mesh is right, and that only adds ripples.
    is_too_close = choice.trial.misfit < len(problem) * (mesh_error / (2 if corner else 1)) ** 2
    if is_too_close and (trial := _by_discrepancy(problem, mesh_error)):
        return Choice("discrepancy", trial)
    return choice


def likeliest(problem: Linearised) -> Trial:
    """Find the weight under which the readings are most probable: Wahba's generalised maximum likelihood."""
    return min(reversed(problem.curve), key=lambda trial: trial.deviance)


def with_likelier_rim(problem: Linearised) -> Linearised:
    """A field may run out at the rim with any slope, as a jet does, or level, as beside an insulated wall."""
    return min(problem, problem.with_level_rim(), key=lambda each: likeliest(each).deviance)


def apparent_noise(problem: Linearised) -> float:
    """Return the scatter of the readings, in K, that no smooth field explains."""
    return math.sqrt(likeliest(problem).objective / max(len(problem) - problem.mesh.pieces, 1))


def _by_discrepancy(problem: Linearised, error: float) -> Trial | None:
    """Find the smoothest field that misses the readings by no more than their error."""
    # The noise of few readings can well exceed its mean, so allow two standard deviations of χ².
    allowed = error**2 * (len(problem) + 2 * math.sqrt(2 * len(problem)))
    curve = problem.curve
    within = [index for index, trial in enumerate(curve) if trial.misfit <= allowed]
    if not within:
        return None
    if within[-1] == len(curve) - 1:
        return curve[-1]
    low, high = (trial.weight for trial in curve[within[-1] : within[-1] + 2])
    found = problem.solve(brentq(lambda weight: problem.solve(weight).misfit - allowed, low, high, rtol=0.02))
    return found if found.weight * _IMPLAUSIBLE >= likeliest(problem).weight else None


def _at_corner(problem: Linearised) -> Trial | None:
    """Find where log roughness against log misfit turns from steep to flat, so that their product dips.

    An even field, or readings without noise, give no corner. Nor is one taken that lies far from the
    likeliest weight: few readings put chance kinks in the curve.
    """
    curve = problem.curve
    likely = likeliest(problem).weight
    products = np.log([max(trial.misfit * trial.roughness, 1e-300) for trial in curve])
    corners = [curve[index] for index in find_peaks(-products, prominence=_PLAIN_CORNER)[0]]
    plausible = [each for each in corners if 1 / _IMPLAUSIBLE <= each.weight / likely <= _CORNER_REACH]
    return min(plausible, key=lambda trial: abs(math.log(trial.weight / likely)), default=None)

"""The linearised problem: the field u that makes  |misfit|² + weight · roughness(u)  least."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse import coo_array

from fem_defrost.arrays import FloatArray, Sparse, csr_array, dot
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.studies.inverse.sheet import Sheet

Matrix: TypeAlias = "Sparse | FloatArray"

_WEIGHTS_IN_DECADE = 2
_SHORTEST, _LONGEST = 0.03, 1000  # smoothing lengths, in cells; rounding sets the upper end
_RIDGE = 1e-13  # of the diagonal; keeps in place a piece of the sheet that no reading sees
_FEATURE = 0.1  # of the extent: the size of the features whose support is judged
_SAMPLES = 128


@dataclass(frozen=True)
class Trial:
    """The best field at one weight."""

    weight: float
    values: FloatArray
    misfit: float  # K², the sum of squares
    roughness: float
    surprise: float  # −2 log of the readings' likelihood at this weight, but for a constant

    @property
    def objective(self) -> float:
        return self.misfit + self.weight * self.roughness


class Linearised:
    """Around `values`, a change of `sharpening` @ c in the field changes the readings by `slopes` @ c."""

    def __init__(
        self, sheet: Sheet, values: FloatArray, residuals: FloatArray, slopes: Matrix, blur: float = 0.0
    ) -> None:
        self.sheet, self.values, self.residuals, self.slopes = sheet, values, residuals, slopes
        self._blur = blur
        self._sharpening = sheet.sharpening(blur) if blur else diagonal_matrix(np.ones(len(sheet)))
        self._normal = _Symmetric(slopes.T @ slopes)
        self._penalty = _Symmetric(self._sharpening.T @ sheet.penalty @ self._sharpening)
        self._pull = slopes.T @ residuals
        self._push = self._sharpening.T @ (sheet.penalty @ (values - values.mean()))

    def __len__(self) -> int:
        return len(self.residuals)

    @cached_property
    def information(self) -> float:
        """How strongly the readings hold the field, for each unit of its area."""
        response = np.asarray(abs(csr_array(self.slopes)).sum(axis=1))
        return dot(response, response) / float(self.sheet.areas.sum())

    def length_of(self, weight: float) -> float:
        """About the distance over which a weight smooths the field."""
        return float((weight / self.information) ** 0.25)

    def solve(self, weight: float) -> Trial:
        factor = _factored(self._normal, self._penalty, weight)
        change = cho_solve_banded((factor, True), self._pull - weight * self._push, check_finite=False)
        values, left = self.values + self._sharpening @ change, self.residuals - self.slopes @ change
        misfit, roughness, free = dot(left, left), self.sheet.roughness(values), self.sheet.pieces
        surprise = (
            (len(self) - free) * math.log(misfit + weight * roughness + 1e-300)
            + 2 * float(np.log(factor[0]).sum())
            - (len(self.sheet) - free) * math.log(weight)
            - self._penalty_volume
        )
        return Trial(weight, values, misfit, roughness, surprise)

    @cached_property
    def _penalty_volume(self) -> float:
        """The logarithm of the penalty's determinant, with the free levels pinned."""
        pins = np.zeros(len(self.sheet))
        pins[self.sheet.anchors] = 1
        factor = _factored(_Symmetric(diagonal_matrix(pins / self.sheet.spacing**3)), self._penalty, 1.0)
        return 2 * float(np.log(factor[0]).sum())

    def on(self, sheet: Sheet) -> "Linearised":
        """The same, with another measure of roughness."""
        return Linearised(sheet, self.values, self.residuals, self.slopes, self._blur)

    @cached_property
    def curve(self) -> list[Trial]:
        """From hardly any smoothing to so much that the field is nearly even."""
        sheet = self.sheet
        low, high = _SHORTEST * sheet.spacing, min(2 * sheet.extent, _LONGEST * sheet.spacing)
        lengths = np.geomspace(low, high, math.ceil(4 * _WEIGHTS_IN_DECADE * math.log10(high / low)))
        return [self.solve(self.information * length**4) for length in lengths]

    def support(self, noise: float, amplitude: float) -> FloatArray:
        """At each node, the share of one's doubt that the readings remove: 0 is none and 1 is all.

        The doubt is the standard deviation of random features of this amplitude. It doesn't depend on
        the weight, since heavy smoothing makes a field look certain where nothing was measured.
        """
        sheet, random = self.sheet, np.random.default_rng(0)
        root = diagonal_matrix(np.sqrt(sheet.areas)) @ sheet.sharpening(_FEATURE * sheet.extent)
        prior = _Symmetric(root.T @ root)
        white = np.asarray(root.T @ random.standard_normal((len(sheet), _SAMPLES)))
        before = cho_solve_banded((_factored(prior, prior, 0.0), True), white)
        scale = amplitude / math.sqrt(sheet.mean((before**2).mean(axis=1)))
        errors = [np.asarray(self.slopes.T @ random.standard_normal(len(self))) for _ in range(_SAMPLES)]
        weight = (noise / scale) ** 2
        loads = weight * scale * white + noise * np.column_stack(errors)
        after = cho_solve_banded((_factored(self._normal, prior, weight), True), loads)
        return np.asarray(
            np.clip(1 - np.sqrt((after**2).sum(axis=1) / (before**2).sum(axis=1)) / scale, 0, 1)
        )


class _Symmetric:
    """The lower half of a matrix, by diagonals. A surface's nodes are ordered so that these are few."""

    def __init__(self, matrix: Any) -> None:
        entries = coo_array(matrix)
        is_lower = entries.row >= entries.col
        self.size, self.values = entries.shape[0], entries.data[is_lower]
        self.places = ((entries.row - entries.col)[is_lower], entries.col[is_lower])
        self.width = int(self.places[0].max(initial=0)) + 1


def _factored(first: _Symmetric, second: _Symmetric, weight: float) -> FloatArray:
    """Cholesky's factor of first + weight · second."""
    bands = np.zeros((max(first.width, second.width), first.size), order="F")
    bands[first.places] = first.values
    bands[second.places] += weight * second.values
    bands[0] += _RIDGE * np.where(bands[0] > 0, bands[0], bands[0].max())
    return np.asarray(cholesky_banded(bands, overwrite_ab=True, lower=True, check_finite=False))

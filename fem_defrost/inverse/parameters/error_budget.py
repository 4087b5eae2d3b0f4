"""How sure a fit may be: the noise, the correlated misses, the mesh, and other values that fit as well."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.errors import DefrostError
from fem_defrost.inverse.parameters.estimates import LinearFit, idle_keys
from fem_defrost.inverse.parameters.search import Solution
from fem_defrost.inverse.parameters.trial_runs import TrialRuns
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.model import Model
from fem_defrost.model.rerun import Resolution, rescaled
from fem_defrost.results.error_runs import includes_mesh

NOISE, CORRELATED, MESH, OTHER_FITS = SOURCES = ("noise", "correlated", "mesh", "other_fits")

_FEWEST_TRACKS = 3
_STRETCHES = 10
_RICHARDSON = 4 / 3  # An error of second order is this many times its change when the cells are halved.
_AS_GOOD = 1.5  # times the 95 % interval. Values whose misfit a linear model would have there fit as well.
_FIRST_PROBE = 2.0  # times the 95 % interval
_FARTHEST_PROBE = 2.0  # in the keys' scales


class ErrorPart(NamedTuple):
    source: str
    covariance: FloatArray  # of the keys' positions
    degrees_of_freedom: float = math.inf

    @property
    def widened(self) -> FloatArray:
        """The covariance of the normal distribution that has this part's 95 % intervals."""
        return self.covariance * (_student(self.degrees_of_freedom) / _student(math.inf)) ** 2


class ErrorBudget:
    """The parts of a fit's error. They are independent, so their covariances add.

    Attributes:
        rivals: The positions outside the interval of the other parts which fit about as well.
        includes_mesh: Whether the model could be made finer in every way.
    """

    def __init__(self, solution: Solution) -> None:
        self._trials = trials = solution.trials
        measurements = trials.problem.measurements
        self._scatter = measurements.scatter(trials.residuals)
        self._weighted = trials.residuals / self._scatter
        slopes = trials.slopes(trials.positions, central=True)
        self.linear = LinearFit(slopes / self._scatter[:, None], idle_keys(slopes, measurements.resolutions))

        # A share that is 0 or 100 % in both the test and the run says nothing about the noise.
        self._is_telling = (trials.residuals != 0) | slopes.any(axis=1)
        self.degrees_of_freedom = int(self._is_telling.sum()) - self.linear.rank
        self.is_undetermined = self.linear.is_undetermined | (self.degrees_of_freedom < 1)
        self.rivals: list[FloatArray] = []
        self.parts: list[ErrorPart] = []
        self.includes_mesh = True
        if self.is_undetermined.all():
            return
        self._variance = float(self._weighted @ self._weighted) / self.degrees_of_freedom
        noise = ErrorPart(NOISE, self.linear.noise_covariance(self._variance), self.degrees_of_freedom)
        self.parts = [noise, *self._correlated_parts(), *self._mesh_parts()]
        for positions in [*self._rival_minima(solution), *self._ends_of_flat_misfit()]:
            self._cover(positions)

    def errors(self, *sources: str) -> FloatArray:
        """Return the standard errors from some sources, or from all. An undetermined key has infinity."""
        covariance = self._sum(
            [part.covariance for part in self.parts if part.source in (sources or SOURCES)]
        )
        return np.where(self.is_undetermined, np.inf, np.sqrt(covariance.diagonal().clip(0)))

    @property
    def spreads(self) -> FloatArray:
        """The standard deviations of the normal distribution that has the 95 % intervals."""
        return np.where(self.is_undetermined, np.inf, np.sqrt(self._widened().diagonal().clip(0)))

    @property
    def half_widths(self) -> FloatArray:
        """The half width of each key's 95 % interval."""
        return _student(math.inf) * self.spreads

    @property
    def correlations(self) -> FloatArray:
        """The matrix of that distribution's correlations, with NaN for a key that has no error."""
        spreads = np.where(self.is_undetermined | (self.spreads == 0), np.nan, self.spreads)
        return np.asarray(np.clip(self._widened() / np.outer(spreads, spreads), -1, 1))

    def _widened(self) -> FloatArray:
        return self._sum([part.widened for part in self.parts])

    def _sum(self, covariances: list[FloatArray]) -> FloatArray:
        count = len(self.is_undetermined)
        return np.asarray(sum(covariances, np.zeros((count, count))))

    def _correlated_parts(self) -> list[ErrorPart]:
        """Neighbouring readings may miss alike, and so may all readings of one sensor or one tracing."""
        tracks = [track[self._is_telling[track]] for track in self._trials.problem.measurements.tracks]
        tracks = [track for track in tracks if len(track)]
        readings = np.concatenate(tracks)
        groupings: list[list[IntArray]] = []
        if len(readings) >= 2 * _STRETCHES:
            groupings.append(np.array_split(readings, _STRETCHES))
        if _FEWEST_TRACKS <= len(tracks) < len(readings):
            groupings.append(tracks)
        excesses = self.linear.excess_covariances(self._weighted, self._variance, groupings)
        pairs = zip(excesses, groupings, strict=True)
        return [ErrorPart(CORRELATED, excess, len(blocks) - 1) for excess, blocks in pairs]

    def _mesh_parts(self) -> Iterator[ErrorPart]:
        """Find how far the values would move on a finer model."""
        trials = self._trials
        self.includes_mesh = includes_mesh(trials.model)
        for resolution in _finer_resolutions(trials.model):
            try:
                finer = TrialRuns(trials.problem, rescaled(trials.model, resolution), trials.positions)
            except DefrostError:  # It may be past the limit on a model's size.
                self.includes_mesh = False
                continue
            shift = _RICHARDSON * self.linear.shift((finer.residuals - trials.residuals) / self._scatter)
            yield ErrorPart(MESH, np.outer(shift, shift))

    def _rival_minima(self, solution: Solution) -> list[FloatArray]:
        """Return the other local minima whose misfit the errors so far could explain."""
        is_known = ~self.is_undetermined
        noise_errors = np.maximum(self.errors(NOISE)[is_known], 1e-300)
        widening = max(float((self.errors()[is_known] / noise_errors).max()), 1.0)
        best, *others = solution.minima
        most = self._sum_of_squares(best.residuals) + self._allowed_rise(widening)
        return [other.positions for other in others if self._sum_of_squares(other.residuals) <= most]

    def _ends_of_flat_misfit(self) -> Iterator[FloatArray]:
        """Move each key both ways, with the others making up for it, for as long as the fit stays as good.

        A linear model's misfit has risen too far by the first probe. But while ice melts its temperature
        stays put, so a misfit may be steep at the best values and flat right beside them.
        """
        trials = self._trials
        lowest, highest = trials.problem.bounds
        most = self._sum_of_squares(trials.residuals) + self._allowed_rise(1.0)
        covariance = self.linear.noise_covariance(self._variance)
        for key in np.flatnonzero(~self.is_undetermined & (covariance.diagonal() > 0)):
            interval = _student(self.degrees_of_freedom) * covariance[key] / math.sqrt(covariance[key, key])
            for step in (_FIRST_PROBE * interval, -_FIRST_PROBE * interval):
                end = None
                while np.abs(step).max() < _FARTHEST_PROBE:
                    probe = trials.positions + step
                    is_inside = ((lowest < probe) & (probe < highest)).all()
                    if not (is_inside and self._sum_of_squares(trials.residuals_at(probe)) <= most):
                        break
                    end = probe
                    step = math.sqrt(2) * step
                if end is not None:
                    yield trials.positions + step

    def _sum_of_squares(self, residuals: FloatArray) -> float:
        return float(np.sum((residuals / self._scatter) ** 2))

    def _allowed_rise(self, widening: float) -> float:
        return self._variance * (_AS_GOOD * widening * _student(self.degrees_of_freedom)) ** 2

    def _cover(self, positions: FloatArray) -> None:
        """Widen the intervals so that they hold these positions."""
        way = np.where(self.is_undetermined, 0.0, positions - self._trials.positions)
        if (np.abs(way) > self.half_widths).any():
            self.rivals.append(positions)
            self.parts.append(ErrorPart(OTHER_FITS, np.outer(way, way) / _student(math.inf) ** 2))


def _student(degrees_of_freedom: float) -> float:
    """Return the standard errors in half of a 95 % interval."""
    return float(scipy.special.stdtrit(min(degrees_of_freedom, 1e9), 0.975))


def _finer_resolutions(model: Model) -> Iterator[Resolution]:
    """Halve the cells along the glass, those through it, and the steps, in turn, so that no errors cancel."""
    is_column = isinstance(model.domain, Laminate) and model.domain.surface.dimension == 0
    if includes_mesh(model) and (model.panes or not is_column):
        yield Resolution(along=0.5)
    if isinstance(model.domain, Laminate):
        yield _halved_through(model)
    if model.schedule:
        yield Resolution(steps=0.5)


def _halved_through(model: Model) -> Resolution:
    assert isinstance(model.domain, Laminate)
    cells = tuple(2 * count for count in model.domain.stack.cells)
    return Resolution(cells=cells, panes={name: _halved_through(pane) for name, pane in model.panes.items()})

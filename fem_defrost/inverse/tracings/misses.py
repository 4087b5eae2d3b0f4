"""How far a run's edge of the ice is from traced points, in distance and in time."""

from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.inverse.tracings.placing import TracedPoints, traceable_surface
from fem_defrost.mesh.cells import TRIANGLE, Block
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.patch import Cutout
from fem_defrost.mesh.triangles import border_edges, nearest_on_segments
from fem_defrost.model import Model
from fem_defrost.report.figures.pattern import clear_times_beyond_end
from fem_defrost.results.run import Run

# A miss of 1 % in time counts as much as one of 1 % of this length.
_LENGTH_OF_TIME = 2.0  # m
_EARLIEST = 0.01  # of a tracing's time. Bare glass is clear at time 0, which has no logarithm.


@dataclass(frozen=True)
class Misses:
    """One value for each traced point. Each is positive where the run is behind the test."""

    distances: FloatArray  # m, to the run's edge of the ice at that time; infinite if it has none then
    delays: FloatArray  # s, until the run's edge passes the point; infinite if it doesn't within the run
    residuals: FloatArray  # m, the two in one


class EdgeFinder:
    """Compares traced points with the runs on one mesh."""

    def __init__(self, traced: TracedPoints, model: Model) -> None:
        self._traced = traced
        surface = traceable_surface(model)
        self._nodes = surface.sites.coordinates
        self._glass = Cutout.whole(surface)
        self._to_vertices = self._glass.interpolation
        if model.swept_areas:  # The clear time jumps at the border of a swept area.
            self._glass, self._to_vertices = model.swept_areas.cut_along_borders(self._glass)
        locator = Locator(self._glass.at_vertices(self._nodes), (Block(TRIANGLE, self._glass.simplices),))
        self._to_points = locator.locate(traced.points).matrix

    def misses(self, run: Run) -> Misses:
        """Find each point's distance d from the edge, and its lag  e = L ln(clear time / traced time).

        The residual r joins them by  1/r² = 1/d² + 1/e²,  which is the distance from the surface of clear
        times in space and time. So it is d where the edge stands still, and e where the run has no edge.
        """
        times = self._traced.times
        clear_times = self._to_vertices @ clear_times_beyond_end(run)
        at_points = np.asarray(self._to_points @ clear_times)
        is_icy = at_points > times
        distances = np.empty(len(times))
        for time in np.unique(times):
            # The edge is the nearest clear glass for a point under the ice, and else the nearest ice.
            for side, margin in ((is_icy, time - clear_times), (~is_icy, clear_times - time)):
                own = side & (times == time)
                if own.any():
                    distances[own] = self._distances_to(margin, self._traced.points[own])

        lags = _LENGTH_OF_TIME * np.log(np.maximum(at_points / times, _EARLIEST))
        with np.errstate(divide="ignore"):
            residuals = np.sign(lags) / np.hypot(1 / distances, 1 / lags)
        delays = np.where(at_points > run.history["time"][-1], np.inf, at_points - times)
        return Misses(np.where(is_icy, distances, -distances), delays, residuals)

    def _distances_to(self, margin: FloatArray, points: FloatArray) -> FloatArray:
        """Return the distances to the glass on which a margin is positive, for points outside of that."""
        if not (margin > 0).any():
            return np.full(len(points), np.inf)
        region = self._glass.where_positive(margin)
        border = region.at_vertices(self._nodes)[border_edges(region.simplices)]
        distances = [nearest_on_segments(some[:, None], border)[1] for some in _in_batches(points)]
        return np.concatenate([each.min(axis=1, initial=np.inf) for each in distances])


def _in_batches(points: FloatArray, size: int = 200) -> list[FloatArray]:
    """Each point is tried against each segment, which takes memory."""
    return [points[start : start + size] for start in range(0, len(points), size)]

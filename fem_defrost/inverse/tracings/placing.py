"""Laying tracings on a pane. Stray points move to its edge, and what can't be a tracing of it is refused."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.case.fields.coverage import OFF_SURFACE
from fem_defrost.errors import InputError, counted, warn
from fem_defrost.geometry.sight_lines import extent_in_words
from fem_defrost.inverse.tracings.tracing import Tracing
from fem_defrost.mesh.cells import TRIANGLE, Block
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.surface import Surface
from fem_defrost.mesh.triangles import border_edges, nearest_on_segments
from fem_defrost.model import Model
from fem_defrost.wording import duration

_ON_FRAME = 0.015  # m. A line that keeps this near to the edge of the glass follows the frame.
_FEW = 0.1  # of the points. So many may lie along the frame where the ice meets it at a flat angle.
_SMALLEST_EXTENT = 0.05  # of the glass. Tracings that all fit into less are in another unit.
_MOST_POINTS = 300  # of one line. More would only repeat their neighbours.
_MOST_LINES = 1_000
_FLAT = 1e-6  # m
_ROUNDING = 1e-9


@dataclass(frozen=True)
class TracedPoints:
    """All traced points of one pane, in the order of their times and then along each line."""

    pane: str
    times: FloatArray  # s
    points: FloatArray  # (points, 3), in the coordinates of probes
    lines: IntArray  # the number of the line that each is on

    def __len__(self) -> int:
        return len(self.times)


def traceable_surface(model: Model) -> Surface:
    """Return the surface of a pane, and refuse a case whose ice has no edge that could be traced."""
    if not (isinstance(model.domain, Laminate) and model.domain.surface.dimension == 2):
        raise InputError('tracings lie on a pane. Use kind = "pane", or give readings over time.', "geometry")
    if model.case.time is None:
        raise InputError("tracings need a run through time, and this case is steady. Add [time].")
    if not len(model.system.ice):
        raise InputError("tracings follow the edge of the ice, and this case has none. Add [ice].")
    return model.domain.surface


def placed(tracings: Sequence[Tracing], model: Model, until: float | None) -> TracedPoints:
    """Lay the tracings of one pane on its model, without those that are later than `until`."""
    surface = traceable_surface(model)
    if len(tracings) > _MOST_LINES:
        raise tracings[0].error(
            f"there are {len(tracings):,} traced lines, and the limit is {_MOST_LINES:,}. Use fewer times, "
            "or check that all points of a line have the same time and line number."
        )
    timed = sorted(((_time(each), each) for each in tracings), key=lambda pair: pair[0])
    timed = [(time, each) for time, each in timed if until is None or time <= until * (1 + _ROUNDING)]
    if not timed:
        raise InputError("all tracings come later. Give a later time.", "--until")
    for time, tracing in timed:
        _check_within_run(tracing, time, model)
    given = [_points(tracing, surface) for _, tracing in timed]
    _refuse_tiny(tracings[0], np.vstack(given), surface)

    glass = _Glass(surface)
    pieces = []
    for (time, tracing), points in zip(timed, given, strict=True):
        pieces += [(time, piece) for piece in glass.pieces_of(tracing, time, points)]
    if not pieces:
        raise tracings[0].error("the tracings only follow the edge of the glass. Trace the edge of the ice.")
    counts = [len(piece) for _, piece in pieces]
    glass.warn_of_changes(kept=sum(counts))
    return TracedPoints(
        pane=tracings[0].pane,
        times=np.repeat([time for time, _ in pieces], counts),
        points=np.vstack([piece for _, piece in pieces]),
        lines=np.repeat(np.arange(len(pieces)), counts),
    )


def _time(tracing: Tracing) -> float:
    try:
        return units.read_value(tracing.time, units.INSTANT)
    except ValueError as error:
        raise tracing.error(f"the time of a tracing: {error}") from None


def _check_within_run(tracing: Tracing, time: float, model: Model) -> None:
    assert model.case.time
    end = model.case.time.end
    if time <= 0:
        raise tracing.error(
            f"a tracing is from {time:g} s, when nothing has happened yet. Remove it, or count the times "
            "from the start of the test."
        )
    if time > end * (1 + _ROUNDING):
        raise tracing.error(
            f"the tracing at {duration(time)} lies past the end of the run, at {duration(end)}. "
            "Check the unit of the time, or raise time.end. `fit` can also stop at --until."
        )


def _points(tracing: Tracing, surface: Surface) -> FloatArray:
    """Return its points with three coordinates each."""
    try:
        points = np.array(tracing.points, dtype=float)
    except (TypeError, ValueError):
        points = np.empty(0)
    is_shaped = points.ndim == 2 and points.shape[1] in (2, 3) and len(points) > 0
    if not (is_shaped and (np.abs(points) <= units.COORDINATE.highest).all()):
        raise tracing.error("a tracing's points must be rows of finite numbers: [x, y] or [x, y, z].")
    points = points[:: 1 + (len(points) - 1) // _MOST_POINTS]
    if points.shape[1] == 3:
        return points
    heights = surface.sites.coordinates[:, 2]
    if np.ptp(heights) > _FLAT:
        raise tracing.error(
            "on this imported surface, two coordinates don't fix a point. Give the tracings as a table of "
            "x, y and z in the coordinates of the surface's file."
        )
    return np.column_stack([points, np.full(len(points), heights[0])])


def _refuse_tiny(tracing: Tracing, points: FloatArray, surface: Surface) -> None:
    glass = surface.sites.coordinates
    if np.ptp(points, axis=0).max() < _SMALLEST_EXTENT * np.ptp(glass, axis=0).max():
        raise tracing.error(
            f"all tracings together span only {_extent(points)}, and the glass {_extent(glass)}. "
            "Check their unit."
        )


def _extent(points: FloatArray) -> str:
    return extent_in_words(points if points[:, 2].any() else points[:, :2])


class _Glass:
    """Moves lines onto a surface, and counts the points that it has changed."""

    def __init__(self, surface: Surface) -> None:
        self._surface = surface
        cells = (Block(TRIANGLE, surface.simplices),)
        self._in_own_frame = Locator(surface.sites.coordinates, cells)
        self._in_vehicle = Locator(surface.sites.positions, cells)
        self._frame = surface.sites.coordinates[border_edges(surface.simplices)]
        self._strays = 0
        self._on_frame = 0

    def pieces_of(self, tracing: Tracing, time: float, points: FloatArray) -> list[FloatArray]:
        """Return the stretches of a line that cross the glass."""
        points = self._moved_onto_glass(tracing, time, points)
        is_on_frame = self._follows_frame(points)
        self._on_frame += int(is_on_frame.sum())
        (kept,) = np.nonzero(~is_on_frame)
        stretches = np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1)
        return [points[stretch] for stretch in stretches if len(stretch)]

    def _moved_onto_glass(self, tracing: Tracing, time: float, points: FloatArray) -> FloatArray:
        """On a pane with an outline, a third coordinate means the vehicle's frame, as it does for a zone."""
        sites = self._surface.sites
        is_in_vehicle = not self._surface.is_imported and points[:, 2].any()
        locator = self._in_vehicle if is_in_vehicle else self._in_own_frame
        is_stray = locator.locate(points, OFF_SURFACE).distances > OFF_SURFACE
        if is_stray.mean() > 0.5:
            glass = sites.positions if is_in_vehicle else sites.coordinates
            raise tracing.error(
                f"the tracing at {duration(time)} lies mostly off the glass. It spans {_extent(points)}, and "
                f"the glass {_extent(glass)}. Check its origin and its unit. A table gives that in its "
                'header, as in "x (mm)", and bare numbers are metres.'
            )
        self._strays += int(is_stray.sum())
        return np.asarray(locator.locate(points).matrix @ sites.coordinates)

    def _follows_frame(self, points: FloatArray) -> BoolArray:
        """Say which points end a segment that runs along the edge of the glass, as a closed outline's may."""
        is_near = self._is_near_frame(points)
        is_along = is_near[:-1] & is_near[1:] & self._is_near_frame((points[:-1] + points[1:]) / 2)
        return np.asarray(np.append(is_along, False) | np.append(False, is_along))

    def _is_near_frame(self, points: FloatArray) -> BoolArray:
        _, distances = nearest_on_segments(points[:, None], self._frame)
        return np.asarray(distances.min(axis=1) < _ON_FRAME)

    def warn_of_changes(self, kept: int) -> None:
        if self._strays:
            warn(f"The tracings have {counted(self._strays, 'point')} off the glass, now moved to its edge.")
        if self._on_frame > _FEW * kept:
            warn(
                f"The tracings run along the edge of the glass for {counted(self._on_frame, 'point')}. "
                "That is no edge of the ice, so those are left out."
            )

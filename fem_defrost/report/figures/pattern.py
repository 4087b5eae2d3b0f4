"""The defrost pattern: lines of equal clear time, as test engineers draw them on the glass."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import shapely

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.mesh.patch import Cutout
from fem_defrost.mesh.surface import Surface
from fem_defrost.mesh.triangles import border_edges
from fem_defrost.report import style
from fem_defrost.report.figures.axes import Unit, number, round_step, time_unit
from fem_defrost.report.figures.flat_views import FlatView
from fem_defrost.report.findings import clearest_before_refreezing, ice_free_share, is_even, start_of_test
from fem_defrost.results.run import Obstruction, Run
from fem_defrost.wording import duration, percent

_PROJECTED = "projected along its mean normal, measured from its middle and its lowest point"
_MOST_BANDS = 11
_LABELS_PER_TIME = 3
_DARKEST = 0.88  # of the colour map, so that dark lines still show on the last band
# In shares of the picture's longer side:
_SHORTEST_LABELLED = 0.09
_LABEL_ROOM = np.array([0.085, 0.03])
_LETTER = 0.008


class Band(NamedTuple):
    """The glass that is clear at `end`. Earlier bands are painted over it."""

    start: float  # in the pattern's unit
    end: float
    colour: str
    rings: list[FloatArray]
    front: list[FloatArray]  # the part of the rings that isn't the edge of the glass


class Label(NamedTuple):
    text: str
    point: FloatArray
    kind: Literal["time", "zone", "ice"]


@dataclass(frozen=True)
class Pattern:
    view: FlatView
    times: FloatArray  # at the vertices, in `unit`; past the last band where ice remains
    unit: Unit
    glass: list[FloatArray]  # its rings
    bands: list[Band]  # from the earliest
    labels: list[Label]
    remaining: str  # the name of the ice that never clears; "" if there is none
    caption: str
    title: str  # of its colours
    cover: str  # what clears, such as "ice"

    @property
    def levels(self) -> list[float]:
        """Where the bands start and end."""
        return [band.start for band in self.bands[:1]] + [band.end for band in self.bands]

    @property
    def level_names(self) -> list[str]:
        return [_level_name(level, self.bands) for level in self.levels]

    @property
    def has_key(self) -> bool:
        """Whether there are colours to tell apart."""
        return len(self.bands) > (0 if self.remaining else 1)


def defrost_pattern(run: Run, view: FlatView, surface: Surface) -> Pattern:
    pattern = _pattern(run, view, surface, clear_times_beyond_end(run), "ice")
    if not clearest_before_refreezing(run):
        return pattern
    iced = percent(1 - ice_free_share(run))
    return replace(
        pattern,
        remaining=pattern.remaining and "Never free of ice",
        title=f"First {pattern.title.lower()}",
        caption=f"{pattern.caption} Water freezes again, and ice covers {iced} of the glass at the end.",
    )


def obstruction_pattern(run: Run, view: FlatView, surface: Surface, obstruction: Obstruction) -> Pattern:
    # Where some is left, a time past the end that grows with its mass puts its edge within the cells.
    left = obstruction.masses[-1]
    guess = run.history["time"][-1] * (1.0001 + 0.5 * left / (left.max() or 1))
    clear_times = np.where(np.isnan(obstruction.clear_times), guess, obstruction.clear_times)
    return _pattern(run, view, surface, clear_times, obstruction.name)


def _pattern(run: Run, view: FlatView, surface: Surface, seconds: FloatArray, cover: str) -> Pattern:
    """Draw clear times, which lie past the end where the cover stays and are 0 where there never was any."""
    end = float(run.history["time"][-1])
    was_bare = seconds == 0
    seconds = np.where(was_bare, min(seconds[~was_bare].min(), end), seconds)
    since = ""
    start = start_of_test(run)
    if 0 < start < min(end, seconds.max()):
        seconds = (seconds - start).clip(0)
        end -= start
        since = " after the start"

    some_remains = bool((seconds > end).any())
    unit, levels = _levels(seconds, end)
    times = seconds / unit.size
    bands = _bands(view, times, levels)
    labels = _labels(run, view, bands)
    middle = view.bounds.mean(axis=0)
    if not bands:
        labels.append(Label("No part of the glass clears", middle, "ice"))
    elif not some_remains and is_even(seconds):
        labels.append(Label(f"All clear at once, at {duration(seconds.max())}{since}", middle, "ice"))

    caption = _caption(view, surface)
    if any(band.front for band in bands):
        caption += f" Each line is the edge of the {cover} at the time written on it."
    if was_bare.any():
        caption += f" Glass that never had {cover} has the colour of the earliest times."
    return Pattern(
        view=view,
        times=times,
        unit=unit,
        glass=_rings(view, view.points, border_edges(view.triangles)),
        bands=bands,
        labels=labels,
        remaining=f"Still {cover} at {duration(end)}{since}" if some_remains else "",
        caption=caption,
        title=f"Clear{since or ' at'}",
        cover=cover,
    )


def pattern_at(seconds: FloatArray, run: Run, view: FlatView, surface: Surface) -> Pattern:
    """Draw the edge of the ice at some ascending times, without labels, to lay measured edges over it."""
    unit = time_unit(seconds[-1])
    times = clear_times_beyond_end(run) / unit.size
    return Pattern(
        view=view,
        times=times,
        unit=unit,
        glass=_rings(view, view.points, border_edges(view.triangles)),
        bands=_bands(view, times, np.append(0, seconds / unit.size)),
        labels=[],
        remaining=f"Still ice at {duration(seconds[-1])}" if times.max() * unit.size > seconds[-1] else "",
        caption=_caption(view, surface),
        title="Computed to be clear by",
        cover="ice",
    )


def on_one_scale(views: list[FlatView], seconds: list[FloatArray], ends: list[float]) -> list[Pattern]:
    """Draw the clear times of several runs in the same colours, and without labels, to compare them."""
    cleared = [times[times <= end] for times, end in zip(seconds, ends, strict=True)]
    unit, levels = _levels(np.concatenate([*cleared, [0, max(ends)]]), max(ends))
    patterns = []
    for view, times, end in zip(views, seconds, ends, strict=True):
        bands = _bands(view, times / unit.size, levels)
        # Past the end of a shorter run, the times are guesses and must get no colour.
        last = _band(view, times / unit.size, 0, end / unit.size, "")
        bands = [
            band if band.end <= last.end else band._replace(rings=last.rings, front=[]) for band in bands
        ]
        pattern = Pattern(
            view=view,
            times=times / unit.size,
            unit=unit,
            glass=_rings(view, view.points, border_edges(view.triangles)),
            bands=bands,
            labels=[],
            remaining=f"Not clear at {duration(end)}" if (times > end).any() else "",
            caption="When each place of the glass clears.",
            title="Clear at",
            cover="",
        )
        patterns.append(pattern)
    return patterns


def _levels(seconds: FloatArray, end: float) -> tuple[Unit, FloatArray]:
    """Choose a unit of time, and the times in it at which the bands start and end."""
    cleared = seconds[seconds <= end]
    some_remains = len(cleared) < len(seconds)
    last = end if some_remains else cleared.max()
    unit = time_unit(last)
    if not len(cleared):
        return unit, np.empty(0)
    first = cleared.min()
    if not some_remains and is_even(seconds):
        return unit, np.array([first, last]) / unit.size
    if last - first <= 2 * unit.size:
        unit = time_unit(last - first)
    last = max(last, first * (1 + 1e-6))
    return unit, _round_levels(first / unit.size, last / unit.size, stops_at_last=some_remains)


def _bands(view: FlatView, times: FloatArray, levels: FloatArray) -> list[Band]:
    count = max(len(levels) - 1, 0)
    lightest = 0 if count > 1 else _DARKEST / 2
    colours = style.colours_at("time", np.linspace(lightest, _DARKEST, count))
    spans = zip(pairwise(levels), colours, strict=True)
    return [_band(view, times, start, end, colour) for (start, end), colour in spans]


def _caption(view: FlatView, surface: Surface) -> str:
    how = _PROJECTED if surface.is_imported else "laid flat, in the outline's coordinates"
    caption = f"The glass as the driver sees it from the cabin: {how}, and true to scale."
    if len(view.triangles) < 0.995 * len(surface.simplices):
        caption += " Glass that wraps around and faces away is left out."
    return caption


def clear_times_beyond_end(run: Run) -> FloatArray:
    """Give the clear times, with a guess past the end where ice remains, to place its edge within cells."""
    end = run.history["time"][-1]
    onset = np.nan_to_num(run.onset_times)
    at_this_pace = onset + (end - onset) * run.case.frost.clear_fraction / np.maximum(run.melted_shares, 1e-9)
    return np.where(np.isnan(run.clear_times), at_this_pace.clip(end * 1.0001, end * 1.5), run.clear_times)


def _level_name(level: float, bands: list[Band]) -> str:
    """The last level may be the end of the run, which needn't be round."""
    step = max(bands[0].end - bands[0].start, 1e-6)
    return number(round(level, 1 - math.floor(math.log10(step) + 1e-9)))


def _round_levels(first: float, last: float, stops_at_last: bool) -> FloatArray:
    step = round_step(last - first, _MOST_BANDS)
    levels = step * np.arange(math.floor(first / step), math.ceil(last / step - 1e-9) + 1.0)
    levels[-1] = last if stops_at_last else max(levels[-1], last)
    return levels


def _band(view: FlatView, times: FloatArray, start: float, end: float, colour: str) -> Band:
    margin = end * (1 + 1e-12) + 1e-300 - times
    clear = Cutout(view.triangles, view.interpolation).where_positive(margin)
    rings = _rings(view, clear.at_vertices(view.points), border_edges(clear.simplices))
    return Band(start, end, colour, rings, view.contour(margin))


def _rings(view: FlatView, points: FloatArray, edges: IntArray) -> list[FloatArray]:
    """Join edges into closed rings, even where two parts touch at a vertex. Holes run the other way."""
    area = shapely.build_area(shapely.multilinestrings(points[edges]))
    area = shapely.orient_polygons(shapely.simplify(area, np.ptp(view.bounds, axis=0).max() / 4000))
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(area))]


def _labels(run: Run, view: FlatView, bands: list[Band]) -> list[Label]:
    side = float(np.ptp(view.bounds, axis=0).max())
    taken = [spot for name, point in view.probes.items() for spot in _covered(name, point, side)]
    taken += list(view.shape_names.values())
    labels = []
    for name, rings in view.zones.items():
        if rings:
            spots = _along(max(rings, key=len), 80)
            corner = spots[:, 1] - 0.35 * spots[:, 0]  # highest at the upper left
            best = spots[(np.minimum(_room(spots, taken, side), 1) + 0.5 * corner / side).argmax()]
            verdict = {True: " ✓", False: " ✗", None: ""}[run.summary["zones"][name]["passed"]]
            labels.append(Label(name + verdict, best, "zone"))
            taken += _covered(name + verdict, best, side)
    return labels + _time_labels(view, bands, taken, side)


def _time_labels(view: FlatView, bands: list[Band], taken: list[FloatArray], side: float) -> list[Label]:
    """Label the longest lines near their middles, where there is room and no doubt which one is meant."""
    edge = shapely.MultiLineString([line / _LABEL_ROOM for line in view.borders])
    labels = []
    for band in bands:
        others = shapely.MultiLineString([line for each in bands if each is not band for line in each.front])
        longest = sorted(band.front, key=lambda line: -shapely.LineString(line).length)[:_LABELS_PER_TIME]
        for line in longest:
            if shapely.LineString(line).length < _SHORTEST_LABELLED * side:
                break
            spots = _along(line, 41)[4:-4]
            inset = shapely.distance(shapely.points(spots / _LABEL_ROOM), edge) / side
            apart = shapely.distance(shapely.points(spots), others) / side
            room = np.fmin.reduce([_room(spots, taken, side), 2 * inset, apart / _LETTER])
            if room.max() > 1:
                off_middle = np.abs(np.linspace(-0.5, 0.5, len(spots)))
                taken.append(spots[(np.minimum(room, 1.3) - 0.3 * off_middle).argmax()])
                labels.append(Label(_level_name(band.end, bands), taken[-1], "time"))
    return labels


def _along(line: FloatArray, count: int) -> FloatArray:
    places = shapely.line_interpolate_point(
        shapely.LineString(line), np.linspace(0, 1, count), normalized=True
    )
    return shapely.get_coordinates(places)


def _covered(text: str, start: FloatArray, side: float) -> list[FloatArray]:
    """Points under a text that runs to the right from `start`."""
    return [start + np.array([letter * _LETTER * side, 0]) for letter in range(0, min(len(text), 24) + 3, 2)]


def _room(spots: FloatArray, taken: list[FloatArray], side: float) -> FloatArray:
    """How far each spot is from the labels so far. From 1 on, a label fits."""
    gaps = np.abs(spots[:, None] - np.reshape(taken, (-1, 2))) / (_LABEL_ROOM * side)
    return np.asarray(gaps.max(axis=2).min(axis=1, initial=np.inf))

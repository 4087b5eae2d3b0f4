"""Fields that were read from files: series in time, and maps of points."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case.fields.coverage import covered, differs_between_faces, fitting_unit
from fem_defrost.case.fields.forms import Form, Sampler, Series
from fem_defrost.case.fields.point_cloud import Cloud, extent
from fem_defrost.errors import InputError, warn
from fem_defrost.mesh.sites import SPACE, Sites

_SPIKE = 0.2  # of a map's range
_MOST_POINTS_SEARCHED = 300_000  # for spikes
_LEAST_COVERED = 0.05  # under this share of the glass, a map misses it
_ALL_COVERED = 0.99
_OVERSIZE = 20  # times the glass
_CHECK_FRAME = ' Check its "unit", and that it has the same origin and axes as the glass.'
_CHECK_AXES = (
    " Three coordinates are in the vehicle frame; if the first two are the outline's, "
    'name only those, as in coordinates = ["x", "y"].'
)


@dataclass(frozen=True)
class Origin:
    """Where values came from. Warnings wait here for the survey, so that each run of a case reports them."""

    path: Path
    summary: str
    warnings: tuple[str, ...]
    has_unit: bool  # whether the file or the case says in which unit the values are

    def report(self, key: str) -> str:
        """Give the warnings, and return a line on what was read."""
        for text in self.warnings:
            self.warn(key, text)
        return f"{self.path.name}, {self.summary}"

    def warn(self, key: str, text: str) -> None:
        warn(f"{self.path.name}, {key}: {text}")


@dataclass(frozen=True)
class FileSeries(Series):
    origin: Origin

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.origin.path,)

    def describe(self) -> str:
        return f"a series from {self.origin.path.name}"

    def survey(self, sites: Sites, key: str) -> str:
        return f"{self.origin.report(key)}, from {self.times[0]:g} to {self.times[-1]:g} s"


@dataclass(frozen=True)
class Frame:
    """What a map's coordinates mean."""

    axes: tuple[int, ...]  # 0 for x; the map is constant along the others
    is_outline: bool
    metres: float  # in the unit that they were read in
    has_stated_unit: bool

    @property
    def is_vehicle(self) -> bool:
        return self.is_outline and 2 in self.axes

    def places(self, sites: Sites) -> FloatArray:
        """The sites in the map's own coordinates."""
        return (sites.positions if self.is_vehicle else sites.coordinates)[:, self.axes]

    def bounds(self, points: FloatArray) -> str:
        """The points' ranges, in words."""
        lows = points.min(axis=0).round(9) + 0  # adding 0 turns −0 into 0
        highs = points.max(axis=0).round(9) + 0
        ranges = zip(self.axes, lows, highs, strict=True)
        return ", ".join(f"{SPACE[axis]} {low:.4g} to {high:.4g}" for axis, low, high in ranges) + " m"


@dataclass(frozen=True, eq=False)
class Map(Form):
    """Linear between its points and between its times, and constant beyond them."""

    origin: Origin
    frame: Frame
    times: FloatArray
    clouds: tuple[Cloud, ...]  # for each time; mostly one and the same
    values: tuple[FloatArray, ...]

    @property
    def variables(self) -> frozenset[str]:
        # In the vehicle frame, even one coordinate may go with both of the outline's.
        space = SPACE[:2] if self.frame.is_vehicle else [SPACE[axis] for axis in self.frame.axes]
        return frozenset([*space, "t"] if len(self.times) > 1 else space)

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.origin.path,)

    def on(self, sites: Sites) -> Sampler:
        places = self.frame.places(sites)
        stencils = {cloud: cloud.stencil(places) for cloud in set(self.clouds)}
        return between_snapshots(
            self.times, lambda number: stencils[self.clouds[number]].apply(self.values[number])
        )

    def history(self, sites: Sites, times: FloatArray) -> FloatArray:
        if len(self.times) == 1:
            return np.broadcast_to(self.on(sites)(0.0), (len(times), len(sites)))
        return super().history(sites, times)

    def knots(self) -> FloatArray:
        return self.times if len(self.times) > 1 else np.empty(0)

    def describe(self) -> str:
        return f"a map from {self.origin.path.name}"

    @cached_property
    def spikes(self) -> FloatArray:
        """The points whose values stand out from their neighbours', the most marked first."""
        cloud = self.clouds[0]
        if not 2 < len(cloud) <= _MOST_POINTS_SEARCHED:
            return cloud.points[:0]
        snapshots = [values for values, own in zip(self.values, self.clouds, strict=True) if own is cloud]
        neighbour_count = min(2 * cloud.points.shape[1], len(cloud) - 1)
        neighbours = np.asarray(cloud.tree.query(cloud.points, neighbour_count + 1)[1])[:, 1:]
        heights = np.max([np.abs(values - values[neighbours].mean(axis=1)) for values in snapshots], axis=0)
        spike_count = np.count_nonzero(heights > _SPIKE * np.ptp(snapshots))
        return np.asarray(cloud.points[heights.argsort()[::-1][:spike_count]])

    def survey(self, sites: Sites, key: str) -> str:
        places = self.frame.places(sites)
        shares = {cloud: float(covered(cloud, places).mean()) for cloud in dict.fromkeys(self.clouds)}
        cloud = min(shares, key=shares.__getitem__)
        self._check_cover(cloud, places, shares[cloud], key)
        if differs_between_faces(self.clouds[-1], self.values[-1]):
            self.origin.warn(
                key,
                "the points seem to lie on both faces of the glass, with different values, which get mixed. "
                "Export only the face that this field acts on.",
            )

        line = self.origin.report(key)
        if len(self.times) > 1:
            line += f", at {len(self.times):,} times from {self.times[0]:g} to {self.times[-1]:g} s"
        line += f", over {self.frame.bounds(cloud.points)}"
        if self.frame.is_vehicle:
            line += " in the vehicle frame"
        return f"{line}, covering {_percent(shares[cloud])} of the glass"

    def _check_cover(self, cloud: Cloud, places: FloatArray, share: float, key: str) -> None:
        """Refuse or warn, by the `share` of the glass that the worst of the map's clouds covers."""
        subject = "the map"
        if len(set(self.clouds)) > 1:
            subject += f" at {self.times[self.clouds.index(cloud)]:g} s"
        if share < _LEAST_COVERED:
            general_advice = _CHECK_FRAME + _CHECK_AXES if self.frame.is_vehicle else _CHECK_FRAME
            advice = self._unit_hint(cloud, places) or general_advice
            problem = f"{subject} misses the glass. {self._comparison(cloud, places)}{advice}"
            raise InputError(problem, key, self.origin.path)
        self._check_size(cloud, places, key)
        if share < _ALL_COVERED:
            hint = self._unit_hint(cloud, places) if share < 0.5 else ""
            self.origin.warn(
                key,
                f"{subject} covers only {_percent(share)} of the glass, and the rest takes its values from "
                f"the nearest points. {self._comparison(cloud, places)}{hint}",
            )

    def _check_size(self, cloud: Cloud, places: FloatArray, key: str) -> None:
        """Millimetres read as metres can put the whole glass between three points, and so cover it."""
        if not 0 < _OVERSIZE * extent(places) < cloud.extent:
            return
        problem = f"the map is far larger than the glass. {self._comparison(cloud, places)}"
        unit = fitting_unit(cloud, places, self.frame.metres)
        if self.frame.has_stated_unit:
            if unit:
                self.origin.warn(key, f'{problem} It would fit with unit = "{unit}".')
            return
        advice = f'Give the unit of its coordinates, such as unit = "{unit or "mm"}"; or confirm unit = "m".'
        raise InputError(f"{problem} {advice}", key, self.origin.path)

    def _comparison(self, cloud: Cloud, places: FloatArray) -> str:
        bounds = self.frame.bounds
        return f"Its points span {bounds(cloud.points)}; the glass spans {bounds(places)}."

    def _unit_hint(self, cloud: Cloud, places: FloatArray) -> str:
        unit = fitting_unit(cloud, places, self.frame.metres)
        return f' It would fit with unit = "{unit}".' if unit else ""


def _percent(share: float) -> str:
    """It is rounded down, so that only all of the glass is 100 %."""
    return f"{math.floor(100 * share + 1e-9)} %"


def between_snapshots(times: FloatArray, snapshot: Callable[[int], FloatArray]) -> Sampler:
    """Interpolate linearly in time. `snapshot` gives the values at one of the times, by its number."""
    kept = lru_cache(3)(snapshot)
    numbers = np.arange(len(times), dtype=float)

    def sample(time: float | FloatArray) -> FloatArray:
        if len(times) == 1:  # a conductivity is given temperatures here, not a time
            return kept(0)
        number, share = divmod(float(np.interp(time, times, numbers)), 1)
        before = kept(int(number))
        return before + share * (kept(int(number) + 1) - before) if share else before

    return sample

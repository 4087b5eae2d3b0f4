"""Fields that were read from files: a series in time, and a map of points."""

import math
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case.datafiles import coverage
from fem_defrost.case.datafiles.cloud import Cloud
from fem_defrost.case.forms import SPACE, Form, Sampler, Series, Sites
from fem_defrost.errors import InputError, warn

_LEAST_COVERED = 0.05  # under this share of the glass, a map misses it
_ALL_COVERED = 0.99
_OVERSIZE = 20  # times the glass


@dataclass(frozen=True)
class Origin:
    """Where values came from. Warnings wait here for the survey, so that each run of a case reports them."""

    path: Path
    summary: str
    warnings: tuple[str, ...]

    def report(self, key: str) -> str:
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
        return (sites.positions if self.is_vehicle else sites.coordinates)[:, self.axes]

    def bounds(self, points: FloatArray) -> str:
        ranges = zip(self.axes, points.min(axis=0).round(9), points.max(axis=0).round(9), strict=True)
        return (
            ", ".join(f"{SPACE[axis]} {low + 0:.4g} to {high + 0:.4g}" for axis, low, high in ranges) + " m"
        )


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
        return frozenset([*space, *"t" * (len(self.times) > 1)])

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.origin.path,)

    def on(self, sites: Sites) -> Sampler:
        places = self.frame.places(sites)
        stencils = {cloud: cloud.stencil(places) for cloud in set(self.clouds)}
        numbers = np.arange(len(self.times), dtype=float)

        @lru_cache(maxsize=2)
        def snapshot(number: int) -> FloatArray:
            return stencils[self.clouds[number]].apply(self.values[number])

        def sample(time: float | FloatArray) -> FloatArray:
            if len(numbers) == 1:  # a conductivity is given temperatures here, not a time
                return snapshot(0)
            number, share = divmod(float(np.interp(time, self.times, numbers)), 1)
            before = snapshot(int(number))
            return before + share * (snapshot(int(number) + 1) - before) if share else before

        return sample

    def history(self, sites: Sites, times: FloatArray) -> FloatArray:
        if len(self.times) == 1:
            return np.broadcast_to(self.on(sites)(0.0), (len(times), len(sites)))
        return super().history(sites, times)

    def knots(self) -> FloatArray:
        return self.times if len(self.times) > 1 else np.empty(0)

    def describe(self) -> str:
        return f"a map from {self.origin.path.name}"

    def survey(self, sites: Sites, key: str) -> str:
        places = self.frame.places(sites)
        shares = {
            cloud: float(coverage.covered(cloud, places).mean()) for cloud in dict.fromkeys(self.clouds)
        }
        cloud = min(shares, key=shares.__getitem__)
        number, share = self.clouds.index(cloud), shares[cloud]
        subject = f"the map at {self.times[number]:g} s" if len(shares) > 1 else "the map"
        percent = f"{math.floor(100 * share + 1e-9)} %"
        if share < _LEAST_COVERED:
            problem = f"{subject} misses the glass. {self._comparison(cloud, places)}"
            raise InputError(f"{problem} {self._advice(cloud, places)}", key, self.origin.path)
        self._check_size(cloud, places, key)
        if share < _ALL_COVERED:
            unit = coverage.fitting_unit(cloud, places, self.frame.metres) if share < 0.5 else None
            hint = f' It would fit with unit = "{unit}".' if unit else ""
            self.origin.warn(
                key,
                f"{subject} covers only {percent} of the glass, and the rest takes its values from the "
                f"nearest points. {self._comparison(cloud, places)}{hint}",
            )
        if coverage.differs_between_faces(self.clouds[-1], self.values[-1]):
            self.origin.warn(
                key,
                "the points seem to lie on both faces of the glass, with different values, which get mixed. "
                "Export only the face that this field acts on.",
            )
        during = f", at {len(self.times):,} times from {self.times[0]:g} to {self.times[-1]:g} s"
        frame = " in the vehicle frame" * self.frame.is_vehicle
        return (
            f"{self.origin.report(key)}{during * (len(self.times) > 1)}, "
            f"over {self.frame.bounds(cloud.points)}{frame}, covering {percent} of the glass"
        )

    def _check_size(self, cloud: Cloud, places: FloatArray, key: str) -> None:
        """Millimetres read as metres can put the whole glass between three points, and so cover it."""
        if not 0 < _OVERSIZE * coverage.extent(places) < cloud.extent:
            return
        problem = f"the map is far larger than the glass. {self._comparison(cloud, places)}"
        unit = coverage.fitting_unit(cloud, places, self.frame.metres)
        if self.frame.has_stated_unit:
            if unit:
                self.origin.warn(key, f'{problem} It would fit with unit = "{unit}".')
            return
        advice = f'Give the unit of its coordinates, such as unit = "{unit or "mm"}"; or confirm unit = "m".'
        raise InputError(f"{problem} {advice}", key, self.origin.path)

    def _comparison(self, cloud: Cloud, places: FloatArray) -> str:
        bounds = self.frame.bounds
        return f"Its points span {bounds(cloud.points)}; the glass spans {bounds(places)}."

    def _advice(self, cloud: Cloud, places: FloatArray) -> str:
        if unit := coverage.fitting_unit(cloud, places, self.frame.metres):
            return f'It would fit with unit = "{unit}".'
        advice = 'Check its "unit", and that it has the same origin and axes as the glass.'
        if self.frame.is_vehicle:
            advice += (
                " Three coordinates are in the vehicle frame; if the first two are the outline's, "
                'name only those, as in coordinates = ["x", "y"].'
            )
        return advice

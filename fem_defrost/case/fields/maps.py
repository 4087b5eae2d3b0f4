"""Fields that were read from files: series in time, and maps of points with their fit to the glass."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import BoolArray, FloatArray
from fem_defrost.case.fields.forms import Form, Sampler, Series
from fem_defrost.case.fields.point_cloud import Cloud, extent
from fem_defrost.errors import InputError, warn
from fem_defrost.mesh.sites import SPACE, Sites

OFF_SURFACE = 0.02  # m; how far points may lie from the glass, beside the slack that their spacing gives
_HOLE = 20  # a simplex this many times wider than the usual distance to a point spans a hole
_SAMPLE = 300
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
        spans = (f"{SPACE[axis]} {low + 0:.4g} to {high + 0:.4g}" for axis, low, high in ranges)
        return ", ".join(spans) + " m"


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

    def survey(self, sites: Sites, key: str) -> str:
        places = self.frame.places(sites)
        shares = {cloud: float(covered(cloud, places).mean()) for cloud in dict.fromkeys(self.clouds)}
        cloud = min(shares, key=shares.__getitem__)
        number, share = self.clouds.index(cloud), shares[cloud]
        subject = f"the map at {self.times[number]:g} s" if len(shares) > 1 else "the map"
        percent = f"{math.floor(100 * share + 1e-9)} %"
        if share < _LEAST_COVERED:
            advice = self._unit_hint(cloud, places) or _CHECK_FRAME + _CHECK_AXES * self.frame.is_vehicle
            problem = f"{subject} misses the glass. {self._comparison(cloud, places)}{advice}"
            raise InputError(problem, key, self.origin.path)
        self._check_size(cloud, places, key)
        if share < _ALL_COVERED:
            hint = self._unit_hint(cloud, places) if share < 0.5 else ""
            self.origin.warn(
                key,
                f"{subject} covers only {percent} of the glass, and the rest takes its values from the "
                f"nearest points. {self._comparison(cloud, places)}{hint}",
            )
        if differs_between_faces(self.clouds[-1], self.values[-1]):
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


def between_snapshots(times: FloatArray, snapshot: Callable[[int], FloatArray]) -> Sampler:
    """Linear in time. `snapshot` gives the values at one of the times, by its number."""
    kept, numbers = lru_cache(3)(snapshot), np.arange(len(times), dtype=float)

    def sample(time: float | FloatArray) -> FloatArray:
        if len(times) == 1:  # a conductivity is given temperatures here, not a time
            return kept(0)
        number, share = divmod(float(np.interp(time, times, numbers)), 1)
        before = kept(int(number))
        return before + share * (kept(int(number) + 1) - before) if share else before

    return sample


def covered(cloud: Cloud, sites: FloatArray) -> BoolArray:
    """Which sites lie among the points, or so near them that the values there hold."""
    stencil = cloud.stencil(sites)
    offsets = stencil.apply(cloud.points) - sites
    axes = cloud.axes_at(sites)
    along = np.linalg.norm(np.einsum("nak,nk->na", axes, offsets), axis=1)
    across = np.sqrt(np.maximum((offsets**2).sum(axis=1) - along**2, 0))
    spacings = cloud.spacing_near(sites)
    widths = np.linalg.norm(cloud.points[stencil.corners] - (sites + offsets)[:, None], axis=2).max(axis=1)
    slack = min(OFF_SURFACE, 0.05 * max(cloud.extent, extent(sites)))
    # The centres of cells stop half a cell short of the rim, and a wide simplex cuts under a curved surface.
    is_among = along <= slack / 4 + np.minimum(spacings, 0.1 * cloud.extent)
    is_among &= across <= slack + 0.15 * widths
    if not is_among.any():
        return np.asarray(is_among)
    distances = np.linalg.norm(cloud.points[cloud.nearest(sites)] - sites, axis=1)
    usual = np.percentile(distances[is_among], 25)
    is_in_hole = (widths > slack + np.maximum(_HOLE * usual, 4 * spacings)) & (distances > across + spacings)
    return np.asarray(is_among & ~is_in_hole)


def fitting_unit(cloud: Cloud, sites: FloatArray, metres: float) -> str | None:
    """Another unit in which the map would fit the sites. It was read in units of `metres`."""
    some = _sample(sites)
    for name, length in units.USUAL_LENGTHS.items():
        rescaled = some * (metres / length)
        is_alike = 0.2 * cloud.extent < extent(rescaled) < 2 * cloud.extent
        if length != metres and is_alike and covered(cloud, rescaled).mean() > 0.8:
            return name
    return None


def differs_between_faces(cloud: Cloud, values: FloatArray) -> bool:
    """Whether the values go with the points' distance from the surface, as when a map holds both faces."""
    if not cloud.is_curved_surface or len(cloud) < 50:
        return False
    centres = _sample(cloud.points)
    axes = cloud.axes_at(centres)
    normals = np.cross(axes[:, 0], axes[:, 1])
    probes = centres[:, None] + np.array([-0.5, 0, 0.5])[:, None] * OFF_SURFACE * normals[:, None]
    around = np.reshape(cloud.tree.query(probes, 16)[1], (len(centres), -1))
    offsets = cloud.points[around] - centres[:, None]
    u, v = np.einsum("nak,npk->anp", axes, offsets) / cloud.spacing_near(centres)[:, None]
    smooth = np.stack([np.ones_like(u), u, v, u * u, u * v, v * v], axis=-1)
    both = np.stack([np.einsum("nk,npk->np", normals, offsets), values[around]], axis=-1)
    heights, departures = (both - smooth @ (np.linalg.pinv(smooth) @ both)).transpose(2, 0, 1)
    explained = (heights * departures).sum(axis=1) ** 2 / ((heights**2).sum(axis=1) + 1e-12)
    is_marked = explained > around.shape[1] * (0.02 * np.ptp(values)) ** 2 + 1e-12
    return bool(np.mean(is_marked & (explained > 0.8 * (departures**2).sum(axis=1))) > 0.4)


def _sample(points: FloatArray) -> FloatArray:
    return points[np.random.default_rng(0).choice(len(points), min(_SAMPLE, len(points)), replace=False)]

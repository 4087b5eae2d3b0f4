"""The integrals of some forms over each of some simplices."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array
from fem_defrost.case import expressions
from fem_defrost.case.fields import quadrature, structure
from fem_defrost.case.fields.forms import Form, Formula, Function
from fem_defrost.case.fields.maps import Map
from fem_defrost.case.fields.quadrature import Pieces
from fem_defrost.mesh.cells import simplex_measures
from fem_defrost.mesh.sites import Sites

SIMPLICES_AT_ONCE = 30_000  # in one rule
_SPARE_PIECES = 600_000  # that cuts may add, in one call
_SPARE_HALVINGS = 150_000
_SPARE_IN_MAP, _LENIENCE = 25_000, 10.0
_BLIND_PIECES = 20_000  # a Python function tells nothing of its structure, so it is searched in this many
_SHARP = 1 / 30  # of those, for the smallest piece that adaption makes
_SPIKE, _MOST_MARKS, _MOST_POINTS_SEARCHED = 0.2, 200, 300_000
_MOST_KEPT, _LARGEST_KEPT = 6, 40_000  # rules; and the pieces of a formula's, which is cheap to make again
_kept_rules: dict[Hashable, "Rule"] = {}


class Integrals(NamedTuple):
    """For each simplex, with a last axis for the integrand's columns."""

    moments: FloatArray  # (simplices, corners, columns): the means of f λ, which sum to the mean of f
    magnitude: FloatArray  # the mean of |f|
    departure: FloatArray  # the mean of |f − the linear function through its values at the corners|
    low: FloatArray
    high: FloatArray


@dataclass(frozen=True)
class Integrand:
    """Columns that `combine` makes of the values of some forms, at each of some times."""

    forms: Sequence[Form]
    combine: Callable[[list[FloatArray]], list[FloatArray]] = list
    times: Sequence[float] = (0.0,)
    is_smooth: bool = False  # taken to be, so that it needs no cuts

    def on(self, sites: Sites, samples: int = 1) -> Callable[[float], FloatArray]:
        """The columns at one time, as (sites, columns). With `samples`, the sites are those of pieces."""
        samplers = [_sampler(form, sites, samples) for form in self.forms]
        return lambda time: np.stack(self.combine([sampler(time) for sampler in samplers]), axis=1)

    def __call__(self, sites: Sites, samples: int) -> FloatArray:
        columns = np.hstack(list(map(self.on(sites, samples), self.times)))
        return columns.reshape(-1, samples, columns.shape[1])

    @property
    def parts(self) -> list[Form]:
        return [part for form in self.forms for part in form.parts if part.variables - {"t"}]

    @property
    def switches(self) -> list[structure.Switch]:
        """Those in space, moving ones too."""
        terms = tuple(part.term for part in self.parts if isinstance(part, Formula))
        found = structure.switches(expressions.Call(np.stack, terms))
        return [switch for switch in found if expressions.names(switch.level) != {"t"}]


class Rule:
    """Pieces of the simplices, on each of which a quadratic follows the integrand."""

    def __init__(self, integrand: Integrand, sites: Sites, simplices: IntArray, scale: FloatArray) -> None:
        """Values far below `scale` don't matter."""
        pieces, self.is_exact = Pieces.whole(sites, simplices), True
        self.measures, self._count = simplex_measures(sites.positions[simplices]), len(simplices)
        for switch in () if integrand.is_smooth else integrand.switches:
            moves = "t" in expressions.names(switch.level)
            for time in integrand.times if moves else (0.0,):
                level = Integrand([Formula(switch.level, "")], times=[time])
                if switch.is_periodic and not switch.is_jump and _is_slow(level(sites, 1)[simplices]):
                    continue
                most = self._count + _SPARE_PIECES
                pieces, is_cut = quadrature.cut(pieces, partial(_one_column, level), switch.is_periodic, most)
                self.is_exact &= is_cut
        most, maps = (
            len(pieces) + _SPARE_HALVINGS,
            [part for part in integrand.parts if isinstance(part, Map)],
        )
        for part in maps:
            for axis, marks in enumerate(map(np.unique, spikes(part).T)):
                if 0 < len(marks) <= _MOST_MARKS:
                    pieces, _ = quadrature.cut(pieces, partial(_map_coordinate, part, axis), marks, most)
            pieces = quadrature.shortened(pieces, partial(_over_spacing, part), most)
        if is_blind := any(isinstance(part, Function) for part in integrand.parts):
            length = 2 * (self.measures.sum() / _BLIND_PIECES) ** (1 / (pieces.corners - 1))
            pieces = quadrature.shortened(pieces, quadrature.longer_than(length), most)
        is_spent = len(pieces) > 0.5 * most
        # A map bends at each of its points, and is dear to search, so only its sharp bends are followed.
        lenience = _LENIENCE if maps and pieces.corners > 2 else 1.0
        most = len(pieces) + _SPARE_IN_MAP if maps else most
        self.pieces, self.values = quadrature.adapted(pieces, integrand, self.measures, scale, most, lenience)
        self.may_miss = is_blind and self.pieces.shares.min() < _SHARP * pieces.shares.min()
        if is_spent and list(integrand.forms) == maps and len(integrand.times) == 1:
            self.is_exact &= bool(np.ptp(self.values) >= 0.8 * np.ptp(maps[0].values[0]))

    def integrals(self, values: FloatArray, at_corners: FloatArray) -> Integrals:
        """From values at the pieces' samples, and at the simplices' own corners."""
        pieces = self.pieces
        weights, own = quadrature.sample_weights(pieces.corners), pieces.barycentric
        moments = own.transpose(0, 2, 1) @ (quadrature.moment_weights(pieces.corners) @ values)
        departure = np.abs(values - weights @ (own @ at_corners[pieces.parents])).mean(axis=1)
        order, starts = self._by_parent
        return Integrals(
            np.asarray(self._summing @ moments.reshape(len(pieces), -1)).reshape(at_corners.shape),
            self._summing @ np.abs(values).mean(axis=1),
            self._summing @ departure,
            np.minimum(np.minimum.reduceat(values.min(axis=1)[order], starts), at_corners.min(axis=1)),
            np.maximum(np.maximum.reduceat(values.max(axis=1)[order], starts), at_corners.max(axis=1)),
        )

    @cached_property
    def weights(self) -> FloatArray:
        """Of all the samples, in the integral over all the simplices."""
        sizes = self.measures[self.pieces.parents] * self.pieces.shares
        return np.outer(sizes, quadrature.moment_weights(self.pieces.corners).sum(axis=0)).ravel()

    @cached_property
    def _summing(self) -> Sparse:
        pieces = self.pieces
        return csr_array((np.asarray(pieces.shares, np.float64), (pieces.parents, np.arange(len(pieces)))))

    @cached_property
    def _by_parent(self) -> tuple[IntArray, IntArray]:
        order = np.argsort(self.pieces.parents, kind="stable")
        return order, np.searchsorted(self.pieces.parents[order], np.arange(self._count))


def rule_for(integrand: Integrand, sites: Sites, simplices: IntArray, at_sites: FloatArray) -> Rule:
    """`at_sites` are the integrand's columns there.

    Rules are kept, since the search for details and the assembly ask for the same, as does the next case.
    """
    scale, names = 0.01 * np.abs(np.nan_to_num(at_sites)).mean(axis=0), list(map(_name, integrand.forms))
    if integrand.combine is not list or None in names:
        return Rule(integrand, sites, simplices, scale)
    arrays = (sites.coordinates, sites.positions, simplices.astype(np.int64))
    key = (*names, *integrand.times, integrand.is_smooth, *(hash(array.tobytes()) for array in arrays))
    rule = _kept_rules.pop(key, None) or Rule(integrand, sites, simplices, scale)
    if len(rule.pieces) <= _LARGEST_KEPT or any(form.files for form in integrand.forms):
        _kept_rules[key] = rule
    for old in list(_kept_rules)[:-_MOST_KEPT]:
        _kept_rules.pop(old, None)
    return rule


def _name(form: Form) -> Hashable:
    """What stands for a form among the kept rules. None if it is asked for anew in each step, or opaque."""
    if isinstance(form, Formula) and "t" not in form.variables:
        return expressions.spelled_out(form.term)
    return form if isinstance(form, Map) else None


def _sampler(form: Form, sites: Sites, samples: int) -> Callable[[float], FloatArray]:
    if form.files and samples > 1 and all(not isinstance(part, Formula) for part in form.parts):
        # Neighbouring pieces share most samples, and a map is dear to search.
        offsets = sites.coordinates - sites.coordinates.min(axis=0)
        keys = (offsets / (offsets.max() or 1.0) * (2**21 - 1)).round().astype(np.int64) @ (1, 2**21, 2**42)
        _, kept, back = np.unique(keys, return_index=True, return_inverse=True)
        distinct = _sampler(form, sites[kept], 1)
        return lambda time: distinct(time)[back]
    kept_to_side = (form.pinned(samples) if samples > 1 else form).on(sites)

    def sample(time: float) -> FloatArray:
        values = np.broadcast_to(kept_to_side(time), len(sites))
        if (
            samples > 1 and not np.isfinite(values).all()
        ):  # a branch may be undefined just across a curved cut
            return np.where(np.isfinite(values), values, form.on(sites)(time))
        return values

    return sample


@lru_cache(maxsize=8)
def spikes(part: Map) -> FloatArray:
    """The points of a map whose values stand out from their neighbours', the most marked first."""
    cloud = part.clouds[0]
    if not 2 < len(cloud) <= _MOST_POINTS_SEARCHED:
        return cloud.points[:0]
    values = np.array([each for each, other in zip(part.values, part.clouds, strict=True) if other is cloud])
    count = min(2 * cloud.points.shape[1], len(cloud) - 1)
    neighbours = np.asarray(cloud.tree.query(cloud.points, count + 1)[1])[:, 1:]
    heights = np.max([np.abs(each - each[neighbours].mean(axis=1)) for each in values], axis=0)
    count = int(np.count_nonzero(heights > _SPIKE * np.ptp(values)))
    return np.asarray(cloud.points[heights.argsort()[::-1][:count]])


def _map_coordinate(part: Map, axis: int, sites: Sites, samples: int) -> FloatArray:
    return part.frame.places(sites)[:, axis].reshape(-1, samples)


def _is_slow(quarter_turns: FloatArray) -> bool:
    """Whether a sine, from its phase at the corners, turns so slowly that its samples show all of it."""
    return bool(np.ptp(quarter_turns, axis=1).max() < 1)


def _one_column(integrand: Integrand, sites: Sites, samples: int) -> FloatArray:
    return integrand(sites, samples)[:, :, 0]


def _over_spacing(part: Map, pieces: Pieces) -> FloatArray:
    places = part.frame.places(pieces.corner_sites)
    centres = places.reshape(len(pieces), pieces.corners, -1).mean(axis=1)
    return pieces.edge_lengths(places) / (part.clouds[0].spacing_near(centres)[:, None] + 1e-12)

"""An adaptive quadrature rule for one integrand on some simplices.

The simplices are first cut where a formula jumps, bends or peaks, so that no stripe or spot can hide between
samples, however thin it is. The pieces are then halved until a quadratic follows the values on each.
"""

from collections.abc import Hashable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array
from fem_defrost.case import expressions
from fem_defrost.case.fields.forms import Form, Formula, Function
from fem_defrost.case.fields.maps import Map
from fem_defrost.geometry.quadrature.integrand import Integrand
from fem_defrost.mesh import subdivision
from fem_defrost.mesh.cells import simplex_measures
from fem_defrost.mesh.pieces import Pieces, moment_weights, sample_points
from fem_defrost.mesh.sites import Sites

SIMPLICES_AT_ONCE = 30_000  # in one rule

# The numbers of pieces that may be added: by cuts, by halving, and by adapting to a map.
_MOST_CUTS = 600_000
_MOST_HALVINGS = 150_000
_MOST_HALVINGS_IN_MAP = 25_000
_LENIENCE_IN_MAP = 10.0
_MOST_SPIKES = 200  # of a map, along one axis

_SEARCH_PIECES = 20_000  # a Python function tells nothing of its structure, so it is searched in this many
_SHARP = 1 / 30  # of those: if adaption makes a smaller piece, the function has sharp edges

_MOST_KEPT_RULES = 6
_MOST_KEPT_PIECES = 40_000  # in the rule of a formula, which is cheap to make again
_kept_rules: dict[Hashable, "Rule"] = {}


class Integrals(NamedTuple):
    """What a rule finds of an integrand f in each simplex. The last axis runs over f's columns."""

    moments: FloatArray  # (simplices, corners, columns): the means of f λ, which sum to the mean of f
    magnitude: FloatArray  # the mean of |f|
    departure: FloatArray  # the mean of |f − the linear function through its values at the corners|
    low: FloatArray
    high: FloatArray


class Rule:
    """Pieces of the simplices, on each of which a quadratic follows the integrand.

    Attributes:
        measures: The length, area or volume of each simplex.
        pieces: The pieces.
        values: The integrand at their samples, as (pieces, samples, columns).
        is_exact: Whether the limits on the pieces left room for all the integrand's detail.
        may_miss: Whether a Python function shows sharp edges, so that others may hide between samples.
    """

    def __init__(self, integrand: Integrand, sites: Sites, simplices: IntArray, scale: FloatArray) -> None:
        """Values far below `scale` don't matter."""
        self.measures = simplex_measures(sites.positions[simplices])
        self.pieces = Pieces.whole(sites, simplices)
        self.is_exact = True
        maps = [part for part in integrand.parts if isinstance(part, Map)]
        has_function = any(isinstance(part, Function) for part in integrand.parts)

        if not integrand.is_smooth:
            self._cut_at_switches(integrand, sites, simplices)
        most = len(self.pieces) + _MOST_HALVINGS
        for each in maps:
            self._resolve_points(each, most)
        if has_function:
            self._search_evenly(most)
        before = self.pieces
        is_short_of_pieces = len(before) > 0.5 * most

        # A map bends at each of its points, and is dear to search, so only its sharp bends are followed.
        self.pieces, self.values = subdivision.adapted(
            before,
            integrand,
            self.measures,
            least_scale=scale,
            most=len(before) + _MOST_HALVINGS_IN_MAP if maps else most,
            lenience=_LENIENCE_IN_MAP if maps and before.corners > 2 else 1.0,
        )
        self.may_miss = has_function and self.pieces.shares.min() < _SHARP * before.shares.min()
        if is_short_of_pieces and list(integrand.forms) == maps and len(integrand.times) == 1:
            self.is_exact &= bool(np.ptp(self.values) >= 0.8 * np.ptp(maps[0].values[0]))

    def integrals(self, values: FloatArray, at_corners: FloatArray) -> Integrals:
        """Integrate a function, from its values at the pieces' samples and at the simplices' corners."""
        pieces = self.pieces
        own_moments = moment_weights(pieces.corners) @ values
        parent_moments = pieces.barycentric.transpose(0, 2, 1) @ own_moments
        moments = self._mean_in_parents @ parent_moments.reshape(len(pieces), -1)
        linear = sample_points(pieces.corners) @ (pieces.barycentric @ at_corners[pieces.parents])
        order, starts = self._by_parent
        return Integrals(
            moments=np.asarray(moments).reshape(at_corners.shape),
            magnitude=self._mean_in_parents @ np.abs(values).mean(axis=1),
            departure=self._mean_in_parents @ np.abs(values - linear).mean(axis=1),
            low=np.minimum(np.minimum.reduceat(values.min(axis=1)[order], starts), at_corners.min(axis=1)),
            high=np.maximum(np.maximum.reduceat(values.max(axis=1)[order], starts), at_corners.max(axis=1)),
        )

    @cached_property
    def weights(self) -> FloatArray:
        """The weight of each sample in the integral over all the simplices."""
        piece_measures = self.measures[self.pieces.parents] * self.pieces.shares
        return np.outer(piece_measures, moment_weights(self.pieces.corners).sum(axis=0)).ravel()

    def _cut_at_switches(self, integrand: Integrand, sites: Sites, simplices: IntArray) -> None:
        most = len(simplices) + _MOST_CUTS
        for switch in integrand.switches:
            for time in integrand.times if switch.moves else (0.0,):
                level = Integrand([Formula(switch.level, "")], times=[time])
                is_wave = switch.is_periodic and not switch.is_jump
                if is_wave and np.ptp(level.at(sites)[simplices], axis=1).max() < 1:
                    continue  # under a quarter turn in each simplex, the samples show all of a sine
                sampled_level = partial(_first_column, level)
                self.pieces, is_cut = subdivision.cut(self.pieces, sampled_level, switch.contours, most)
                self.is_exact &= is_cut

    def _resolve_points(self, source: Map, most: int) -> None:
        """Put corners on a map's spikes, and make the pieces as small as its points are close."""
        for axis, coordinates in enumerate(map(np.unique, source.spikes.T)):
            if 0 < len(coordinates) <= _MOST_SPIKES:
                level = partial(_map_coordinate, source, axis)
                self.pieces, _ = subdivision.cut(self.pieces, level, subdivision.at_values(coordinates), most)
        self.pieces = subdivision.shortened(self.pieces, partial(_over_spacing, source), most)

    def _search_evenly(self, most: int) -> None:
        dimension = self.pieces.corners - 1
        length = 2 * (self.measures.sum() / _SEARCH_PIECES) ** (1 / dimension)
        self.pieces = subdivision.shortened(self.pieces, subdivision.longer_than(length), most)

    @cached_property
    def _mean_in_parents(self) -> Sparse:
        """The matrix (simplices, pieces) from means over the pieces to means over the simplices."""
        pieces = self.pieces
        return csr_array((np.asarray(pieces.shares, np.float64), (pieces.parents, np.arange(len(pieces)))))

    @cached_property
    def _by_parent(self) -> tuple[IntArray, IntArray]:
        """The pieces in the order of their parents, and the place in that order where each parent's begin."""
        order = np.argsort(self.pieces.parents, kind="stable")
        return order, np.searchsorted(self.pieces.parents[order], np.arange(len(self.measures)))


def rule_for(integrand: Integrand, sites: Sites, simplices: IntArray, at_sites: FloatArray) -> Rule:
    """The rule for an integrand whose columns at the sites are `at_sites`.

    The last few are kept, since the sizing of the mesh and the assembly ask for the same, as does the next
    case of a study.
    """
    scale = 0.01 * np.abs(np.nan_to_num(at_sites)).mean(axis=0)
    identities = [_identity(form) for form in integrand.forms]
    if integrand.combine is not list or None in identities:
        return Rule(integrand, sites, simplices, scale)

    mesh = [hash(each.tobytes()) for each in (sites.coordinates, sites.positions, simplices.astype(np.int64))]
    key = (*identities, *integrand.times, integrand.is_smooth, *mesh)
    rule = _kept_rules.pop(key, None) or Rule(integrand, sites, simplices, scale)
    if len(rule.pieces) <= _MOST_KEPT_PIECES or any(form.files for form in integrand.forms):
        _kept_rules[key] = rule
    for oldest in list(_kept_rules)[:-_MOST_KEPT_RULES]:
        _kept_rules.pop(oldest, None)
    return rule


def _identity(form: Form) -> Hashable:
    """What stands for a form among the kept rules. None if it is asked for anew in each step, or opaque."""
    if isinstance(form, Formula) and "t" not in form.variables:
        return expressions.spelled_out(form.term)
    return form if isinstance(form, Map) else None


def _first_column(integrand: Integrand, sites: Sites, samples: int) -> FloatArray:
    return integrand(sites, samples)[:, :, 0]


def _map_coordinate(source: Map, axis: int, sites: Sites, samples: int) -> FloatArray:
    return source.frame.places(sites)[:, axis].reshape(-1, samples)


def _over_spacing(source: Map, pieces: Pieces) -> FloatArray:
    """Each edge's length over the spacing of the map's points there."""
    places = source.frame.places(pieces.corner_sites)
    centres = places.reshape(len(pieces), pieces.corners, -1).mean(axis=1)
    return pieces.edge_lengths(places) / (source.clouds[0].spacing_near(centres)[:, None] + 1e-12)

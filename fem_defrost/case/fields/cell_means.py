"""A field's values at the nodes over time, such that it keeps its integral on any mesh."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import expressions
from fem_defrost.case.fields.corner_values import corner_values, hat_sizes, shifted_to_total
from fem_defrost.case.fields.field import Field
from fem_defrost.case.fields.forms import Form, Sampler
from fem_defrost.case.fields.integrals import SIMPLICES_AT_ONCE, Integrand, Rule, rule_for
from fem_defrost.case.fields.maps import Map, between_snapshots
from fem_defrost.case.fields.timeline import trial_times
from fem_defrost.errors import warn
from fem_defrost.mesh.cells import Block, Cells, simplex_measures, simplices
from fem_defrost.mesh.sites import SOMEWHERE, SPACE, Sites
from fem_defrost.units import ZERO_CELSIUS

Shares: TypeAlias = Callable[[Block], FloatArray]  # of each cell's measure, for its nodes: (cells, nodes)
_Columns: TypeAlias = Callable[[float], FloatArray]  # at a time: (nodes, columns)

_AGREEMENT = 5e-4  # of the integral
_FOLLOWED = 0.2  # likewise: if the nodes are this near the means, only their total is mended at each step


def cell_means(
    field: Field, sites: Sites, cells: Cells, shares: Shares | None = None, end: float = 0.0, power: int = 1
) -> Sampler:
    """`shares` are the lumped mass's, and `end` is the run's. With `power`, kelvins to it are averaged."""
    if not field.depends_on(*SPACE) or not cells[0].kind.dimension:
        return field.on(sites)
    mesh, products = _Mesh(sites, cells, shares, field.key), field.form.separated()
    if power != 1:
        raised = Integrand([field.form], lambda values: [(values[0] + ZERO_CELSIUS) ** power])
        columns = _over_time(mesh, raised, [field], end)
        return _checked(field, sites, lambda time: columns(time)[:, 0] ** (1 / power) - ZERO_CELSIUS)
    if products:
        means, factors = mesh.means(Integrand([space for space, _ in products])).T.copy(), _factors(products)
        return _checked(field, sites, lambda time: _summed(factors(time), means))
    columns = _over_time(mesh, Integrand([field.form]), [field], end)
    if isinstance(field.form, Map):
        knots = field.form.times
        return _checked(field, sites, between_snapshots(knots, lambda at: columns(float(knots[at]))[:, 0]))
    return _checked(field, sites, lambda time: columns(time)[:, 0])


def weighted_means(
    weight: Field, field: Field, sites: Sites, cells: Cells, shares: Shares | None = None, end: float = 0.0
) -> Callable[[float], tuple[FloatArray, FloatArray]]:
    """The means of `weight`, and those of `field` weighted by it: their product keeps its integral."""
    if not (weight.depends_on(*SPACE) and field.depends_on(*SPACE) and cells[0].kind.dimension):
        weights, means_of = (cell_means(each, sites, cells, shares, end) for each in (weight, field))
        return lambda time: (weights(time), means_of(time))
    own_weights, own_values = weight.on(sites), field.on(sites)
    mesh, left, right = (
        _Mesh(sites, cells, shares, field.key),
        weight.form.separated(),
        field.form.separated(),
    )
    if left and right:
        count, forms = len(left), [space for space, _ in left + right]
        means = mesh.means(Integrand(forms, lambda each: _with_products(each[:count], each[count:]))).T.copy()
        first, second = _factors(left), _factors(right)

        def sums(time: float) -> Sequence[FloatArray]:
            own = first(time)
            return _summed(own, means[:count]), _summed(np.outer(own, second(time)).ravel(), means[count:])
    else:
        both = Integrand([weight.form, field.form], lambda each: _with_products(each[:1], each[1:]))
        columns = _over_time(mesh, both, [weight, field], end)

        def sums(time: float) -> Sequence[FloatArray]:
            return list(columns(time).T)

    def sample(time: float) -> tuple[FloatArray, FloatArray]:
        total, product = sums(time)
        if total.min() > 1e-9 * total.max():
            values = product / total
            if _is_in_range(weight, total) and _is_in_range(field, values):
                return weight.factor * total, field.factor * values
        own_weights(time)  # names the place, if a node has a bad value itself
        is_weighted = total > 1e-9 * total.max()
        values = np.divide(field.factor * product, total, out=own_values(time).copy(), where=is_weighted)
        return weight.factor * np.maximum(total, 0), values

    return sample


@dataclass(frozen=True)
class _Mesh:
    sites: Sites
    cells: Cells
    shares: Shares | None
    key: str

    def means(self, integrand: Integrand) -> FloatArray:
        at_nodes = integrand(self.sites, 1)[:, 0]
        return self.gathered(at_nodes, ((pair, pair[1].values) for pair in self.rules(integrand, at_nodes)))

    @cached_property
    def node_shares(self) -> FloatArray:
        totals = np.zeros(len(self.sites))
        for block in self.cells:
            if (shares := self._shares(block)) is None:
                sizes = simplex_measures(self.sites.positions[simplices((block,))])
                shares = hat_sizes(sizes.reshape(len(block), -1), block.kind)
            totals += np.bincount(block.nodes.ravel(), shares.ravel(), len(totals))
        return totals

    def _shares(self, block: Block) -> FloatArray | None:
        return self.shares(block) if self.shares and not block.kind.is_affine else None

    def rules(self, integrand: Integrand, at_nodes: FloatArray) -> Iterator[tuple[Block, Rule]]:
        for whole in self.cells:
            for first in range(0, len(whole), count := SIMPLICES_AT_ONCE // len(whole.kind.simplices)):
                block = Block(whole.kind, whole.nodes[first : first + count])
                rule = rule_for(integrand, self.sites, simplices((block,)), at_nodes)
                if not rule.is_exact:
                    warn(
                        f"{self.key} has more fine detail than can be integrated, so its total may be wrong. "
                        "Give the mean of the pattern in its place."
                    )
                if rule.may_miss:
                    warn(
                        f"{self.key} is a Python function with sharp edges, and any part that is "
                        "thinner than a hundredth of the whole can be missed. Give it as a formula or a map."
                    )
                yield block, rule

    def gathered(
        self, at_nodes: FloatArray, parts: Iterable[tuple[tuple[Block, Rule], FloatArray]]
    ) -> FloatArray:
        sums, totals = np.zeros(at_nodes.shape), np.zeros(len(at_nodes))
        for (block, rule), values in parts:
            pattern, own = block.kind.simplices, at_nodes[block.nodes]
            integrals = rule.integrals(values, own[:, pattern].reshape(-1, pattern.shape[1], own.shape[2]))
            sizes = rule.measures.reshape(len(block), -1)
            means, shares = corner_values(own, integrals, sizes, block.kind, self._shares(block))
            if block.kind.order > 1:  # its corners may have no share, or a negative one
                shares = np.abs(shares) + 1e-9 * np.abs(shares).mean()
            totals += np.bincount(block.nodes.ravel(), shares.ravel(), len(totals))
            for column in range(own.shape[2]):
                sums[:, column] += np.bincount(
                    block.nodes.ravel(), (shares * means[..., column]).ravel(), len(totals)
                )
        return np.divide(sums, totals[:, None], out=at_nodes.copy(), where=totals[:, None] > 0)


def _over_time(mesh: _Mesh, integrand: Integrand, fields: Sequence[Field], end: float) -> _Columns:
    """For columns that aren't sums of products: the cheapest way that is right at trial times."""
    if not any("t" in form.variables for form in integrand.forms):
        constant = mesh.means(integrand)
        return lambda _: constant
    ways = _Ways(mesh, integrand, sorted({time for each in fields for time in trial_times(each, end)}))
    if not end or any(switch.is_jump for switch in ways.moving):
        return ways.exact
    has_map = any(isinstance(each, Map) for each in integrand.parts)
    is_sharp = has_map or any(each.is_jump for each in integrand.switches)
    if not is_sharp and ways.nodes_agree(_AGREEMENT):
        return ways.with_foreseen_total()
    if ways.moving and not ways.one_rule_agrees():
        return ways.exact
    if is_sharp or mesh.cells[0].kind.order > 1 or not ways.nodes_agree(_FOLLOWED):
        return ways.by_one_rule
    return ways.with_total


class _Ways:
    """To get the columns at a time, from the dearest to the cheapest."""

    def __init__(self, mesh: _Mesh, integrand: Integrand, trials: list[float]) -> None:
        self._mesh, self._integrand, self._trials = mesh, integrand, trials
        self.moving = [switch for switch in integrand.switches if "t" in expressions.names(switch.level)]
        self._at_nodes = integrand.on(mesh.sites)
        self.exact = lru_cache(len(trials))(lambda time: mesh.means(replace(integrand, times=[time])))
        self.by_one_rule, self.with_total = lru_cache(1)(self._by_one_rule), lru_cache(1)(self._with_total)

    def _by_one_rule(self, time: float) -> FloatArray:
        parts = (
            ((block, rule), sampler(time).reshape(*rule.values.shape[:2], -1))
            for block, rule, sampler in self._rules
        )
        return self._mesh.gathered(self._at_nodes(time), parts)

    def _with_total(self, time: float) -> FloatArray:
        """The values at the nodes, shifted to the integral by that rule."""
        total = sum(np.einsum("p,pk->k", rule.weights, sampler(time)) for _, rule, sampler in self._rules)
        values = shifted_to_total(self._at_nodes(time), self._mesh.node_shares, np.asarray(total))
        return self.by_one_rule(time) if values is None else values

    def with_foreseen_total(self) -> _Columns:
        """The same, with the share of the integral that the nodes miss taken from the trial times.

        It is slight. But coarser meshes get it, so a study of convergence would see its absence as an error.
        """
        shares = self._mesh.node_shares

        def missed_share(time: float) -> FloatArray:
            own = self._at_nodes(time)
            return np.asarray(shares @ (self.exact(time) - own) / (np.abs(shares) @ np.abs(own) + 1e-300))

        missed = between_snapshots(np.array(self._trials), list(map(missed_share, self._trials)).__getitem__)

        def columns(time: float) -> FloatArray:
            own = np.asfortranarray(self._at_nodes(time))
            total = np.einsum("n,nk->k", shares, own + missed(time) * np.abs(own))
            values = shifted_to_total(own, shares, total)
            return own if values is None else values

        return columns

    def nodes_agree(self, share: float) -> bool:
        pairs = ((self._at_nodes(time), self.exact(time)) for time in self._trials)
        return all(
            (np.abs(own - exact).sum(axis=0) <= share * np.abs(exact).sum(axis=0)).all()
            for own, exact in pairs
        )

    def one_rule_agrees(self) -> bool:
        """In the total, and between the times that it was made for."""
        shares = self._mesh.node_shares
        for time in (early + 0.4 * (late - early) for early, late in pairwise(self._trials)):
            exact = self.exact(time)
            if (
                np.abs(shares @ (self.by_one_rule(time) - exact)) > _AGREEMENT * shares @ np.abs(exact)
            ).any():
                return False
        return True

    @cached_property
    def _rules(self) -> list[tuple[Block, Rule, _Columns]]:
        """One for all the trial times, with the columns at its samples."""
        whole = replace(self._integrand, times=self._trials, is_smooth=bool(self.moving))
        return [
            (block, rule, whole.on(rule.pieces.sample_sites, rule.values.shape[1]))
            for block, rule in self._mesh.rules(whole, whole(self._mesh.sites, 1)[:, 0])
        ]


def _factors(products: list[tuple[Form, Form]]) -> Callable[[float], FloatArray]:
    samplers = [factor.on(SOMEWHERE) for _, factor in products]
    return lambda time: np.array([np.ravel(sampler(time))[0] for sampler in samplers])


def _summed(factors: FloatArray, means: FloatArray) -> FloatArray:
    """A product whose factor in time is 0 is left out, whatever its other factor."""
    is_on = factors != 0
    return np.asarray(
        np.einsum("k,kn->n", *((factors, means) if is_on.all() else (factors[is_on], means[is_on])))
    )


def _with_products(weights: list[FloatArray], values: list[FloatArray]) -> list[FloatArray]:
    return [*weights, *(weight * value for weight in weights for value in values)]


def _checked(field: Field, sites: Sites, means: Callable[[float], FloatArray]) -> Sampler:
    at_nodes = field.on(sites)

    def sample(time: float | FloatArray) -> FloatArray:
        values = means(float(time))
        if not _is_in_range(field, values):
            at_nodes(time)  # names the place, if a node has a bad value itself
            slack = 1e-3 * np.abs(values).max()  # products that cancel can leave a trace below 0
            values = np.where((-slack < values) & (values < 0), 0.0, values)
            field.check(values, sites, time)
        return values if field.factor == 1 else values * field.factor

    if field.depends_on("t"):
        return sample
    constant = sample(0.0)
    return lambda _: constant


def _is_in_range(field: Field, values: FloatArray) -> bool:
    return not (field.quantity.objection(values.min()) or field.quantity.objection(values.max()))

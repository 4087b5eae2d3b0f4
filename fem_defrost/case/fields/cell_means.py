"""A field's values at the nodes over time, such that it keeps its integral on any mesh."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case.fields import expressions
from fem_defrost.case.fields.corner_values import corner_values, hat_sizes, shifted_to_total, simplices_of
from fem_defrost.case.fields.field import Field
from fem_defrost.case.fields.forms import Form, Sampler
from fem_defrost.case.fields.integrals import Integrand, Rule, rule_for
from fem_defrost.case.fields.maps import Map
from fem_defrost.case.fields.timeline import trial_times
from fem_defrost.errors import warn
from fem_defrost.mesh.cells import Block, Cells
from fem_defrost.mesh.sites import SOMEWHERE, SPACE, Sites
from fem_defrost.units import ZERO_CELSIUS

Shares: TypeAlias = Callable[[Block], FloatArray]  # of each cell's measure, for its nodes: (cells, nodes)
_Columns: TypeAlias = Callable[[float], FloatArray]  # at a time: (nodes, columns)

_SIMPLICES_AT_ONCE = 30_000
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
        columns = mesh.over_time(raised, [field], end)
        return _checked(field, sites, lambda time: columns(time)[:, 0] ** (1 / power) - ZERO_CELSIUS)
    if products:
        means, factors = mesh.means(Integrand([space for space, _ in products])).T.copy(), _factors(products)
        return _checked(field, sites, lambda time: _summed(factors(time), means))
    columns = mesh.over_time(Integrand([field.form]), [field], end)
    if isinstance(field.form, Map):
        columns = _between_knots(columns, field.form.knots())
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
        columns = mesh.over_time(both, [weight, field], end)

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
        parts = ((pair, pair[1].values) for pair in self._rules(integrand))
        return self._gathered(integrand(self.sites, 1)[:, 0], parts)

    def over_time(self, integrand: Integrand, fields: Sequence[Field], end: float) -> _Columns:
        """For columns that aren't sums of products: the cheapest way that is right at trial times."""
        if not any("t" in form.variables for form in integrand.forms):
            constant = self.means(integrand)
            return lambda _: constant
        times = sorted({time for each in fields for time in trial_times(each, end)})
        exact = lru_cache(len(times))(lambda time: self.means(replace(integrand, times=[time])))

        def agrees(columns: _Columns, at: Iterable[float], share: float = _AGREEMENT) -> bool:
            return all(
                (
                    np.abs(columns(time) - exact(time)).sum(axis=0) <= share * np.abs(exact(time)).sum(axis=0)
                ).all()
                for time in at
            )

        switches, at_nodes = integrand.switches, integrand.on(self.sites)
        moving = [switch for switch in switches if "t" in expressions.names(switch.level)]
        if not end or any(switch.is_jump for switch in moving):
            return exact
        is_sharp = any(each.is_jump for each in switches) or any(
            isinstance(each, Map) for each in integrand.parts
        )
        if not is_sharp and agrees(at_nodes, times):
            return at_nodes
        rules = list(self._rules(replace(integrand, times=times, is_smooth=bool(moving))))
        samplers = [integrand.on(rule.pieces.sample_sites, rule.values.shape[1]) for _, rule in rules]

        @lru_cache(1)
        def by_one_rule(time: float) -> FloatArray:
            values = (
                sampler(time).reshape(*rule.values.shape[:2], -1)
                for (_, rule), sampler in zip(rules, samplers, strict=True)
            )
            return self._gathered(at_nodes(time), zip(rules, values, strict=True))

        shares, weights = self._node_shares(rules), [rule.weights for _, rule in rules]
        for time in [early + 0.4 * (late - early) for early, late in pairwise(times)] if moving else ():
            if (
                np.abs(shares @ (by_one_rule(time) - exact(time))) > _AGREEMENT * shares @ np.abs(exact(time))
            ).any():
                return exact
        if is_sharp or self.cells[0].kind.order > 1 or not agrees(at_nodes, times, _FOLLOWED):
            return by_one_rule

        @lru_cache(1)
        def with_total(time: float) -> FloatArray:
            total = sum(
                np.einsum("p,pk->k", own, sampler(time))
                for own, sampler in zip(weights, samplers, strict=True)
            )
            values = shifted_to_total(at_nodes(time), shares, np.asarray(total))
            return by_one_rule(time) if values is None else values

        return with_total

    def _node_shares(self, rules: Iterable[tuple[Block, Rule]]) -> FloatArray:
        totals = np.zeros(len(self.sites))
        for block, rule in rules:
            own = self._shares(block)
            shares = hat_sizes(rule.measures.reshape(len(block), -1), block.kind) if own is None else own
            totals += np.bincount(block.nodes.ravel(), shares.ravel(), len(totals))
        return totals

    def _shares(self, block: Block) -> FloatArray | None:
        return self.shares(block) if self.shares and not block.kind.is_affine else None

    def _rules(self, integrand: Integrand) -> Iterator[tuple[Block, Rule]]:
        scale = 0.01 * np.abs(np.nan_to_num(integrand(self.sites, 1)[:, 0])).mean(axis=0)
        for whole in self.cells:
            pattern = simplices_of(whole.kind)
            for first in range(0, len(whole), count := _SIMPLICES_AT_ONCE // len(pattern)):
                block = Block(whole.kind, whole.nodes[first : first + count])
                rule = rule_for(
                    integrand, self.sites, block.nodes[:, pattern].reshape(-1, pattern.shape[1]), scale
                )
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

    def _gathered(
        self, at_nodes: FloatArray, parts: Iterable[tuple[tuple[Block, Rule], FloatArray]]
    ) -> FloatArray:
        sums, totals = np.zeros(at_nodes.shape), np.zeros(len(at_nodes))
        for (block, rule), values in parts:
            pattern, own = simplices_of(block.kind), at_nodes[block.nodes]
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


def _between_knots(columns: _Columns, knots: FloatArray) -> _Columns:
    at_knot = lru_cache(3)(lambda number: columns(float(knots[number])))

    def sample(time: float) -> FloatArray:
        number, share = divmod(float(np.interp(time, knots, np.arange(len(knots)))), 1)
        before = at_knot(int(number))
        return before + share * (at_knot(int(number) + 1) - before) if share else before

    return sample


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

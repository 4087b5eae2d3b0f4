"""A field's values at the nodes over time, such that it keeps its integral on any mesh."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case.fields import expressions
from fem_defrost.case.fields.corner_values import corner_values, simplices_of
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
        (total, product), values = sums(time), own_values(time)
        own_weights(time)  # which checks them
        is_weighted = total > 1e-9 * total.max()
        values = np.divide(field.factor * product, total, out=values.copy(), where=is_weighted)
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
        rules = self._rules(integrand, at_nodes)
        return self._gathered(at_nodes, ((block, rule, rule.values) for block, rule in rules))

    def over_time(self, integrand: Integrand, fields: Sequence[Field], end: float) -> _Columns:
        """For columns that aren't sums of products: the cheapest way that is right at trial times."""
        if not any("t" in form.variables for form in integrand.forms):
            constant = self.means(integrand)
            return lambda _: constant
        times = sorted({time for each in fields for time in trial_times(each, end)})
        exact = lru_cache(len(times))(lambda time: self.means(replace(integrand, times=[time])))

        def agrees(columns: _Columns, at: Iterable[float]) -> bool:
            return all(
                (
                    np.abs(columns(time) - exact(time)).sum(axis=0)
                    <= _AGREEMENT * np.abs(exact(time)).sum(axis=0)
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
        by_one_rule = self._by_one_rule(replace(integrand, times=times, is_smooth=bool(moving)), at_nodes)
        between = [early + 0.4 * (late - early) for early, late in pairwise(times)]
        return by_one_rule if not moving or agrees(by_one_rule, times[1::2] + between) else exact

    def _by_one_rule(self, integrand: Integrand, at_nodes: _Columns) -> _Columns:
        """On pieces that suit all of the integrand's times."""
        rules = list(self._rules(integrand, integrand(self.sites, 1)[:, 0]))
        samplers = [integrand.on(rule.pieces.sample_sites, rule.values.shape[1]) for _, rule in rules]

        @lru_cache(1)
        def columns(time: float) -> FloatArray:
            parts = (
                (block, rule, sampler(time).reshape(*rule.values.shape[:2], -1))
                for (block, rule), sampler in zip(rules, samplers, strict=True)
            )
            return self._gathered(at_nodes(time), parts)

        return columns

    def _rules(self, integrand: Integrand, at_nodes: FloatArray) -> Iterator[tuple[Block, Rule]]:
        scale = 0.01 * np.abs(np.nan_to_num(at_nodes)).mean(axis=0)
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

    def _gathered(self, at_nodes: FloatArray, parts: Iterator[tuple[Block, Rule, FloatArray]]) -> FloatArray:
        sums, totals = np.zeros(at_nodes.shape), np.zeros(len(at_nodes))
        for block, rule, values in parts:
            pattern, own = simplices_of(block.kind), at_nodes[block.nodes]
            integrals = rule.integrals(values, own[:, pattern].reshape(-1, pattern.shape[1], own.shape[2]))
            shares = self.shares(block) if self.shares and not block.kind.is_affine else None
            sizes = rule.measures.reshape(len(block), -1)
            means, shares = corner_values(own, integrals, sizes, block.kind, shares)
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
    at_nodes, quantity = field.on(sites), field.quantity

    def sample(time: float | FloatArray) -> FloatArray:
        values = means(float(time))
        if quantity.objection(values.min()) or quantity.objection(values.max()):
            at_nodes(time)  # names the place, if a node has a bad value itself
            slack = 1e-3 * np.abs(values).max()  # products that cancel can leave a trace below 0
            values = np.where((-slack < values) & (values < 0), 0.0, values)
            field.check(values, sites, time)
        return values if field.factor == 1 else values * field.factor

    if field.depends_on("t"):
        return sample
    constant = sample(0.0)
    return lambda _: constant

"""A field's values at the nodes over time, such that it keeps its integral on any mesh.

Most fields are a sum of products f(x, t) = Σ gₖ(x) hₖ(t), and then each gₖ is integrated once. For all others
there are the two strategies of `strategies.py`.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.integration.integrator import Integrator, LumpedMasses
from fem_defrost.assembly.integration.strategies import means_over_time
from fem_defrost.case.fields import SPACE, Field, Form, Sampler
from fem_defrost.case.fields.maps import Map, between_snapshots
from fem_defrost.geometry.quadrature import Integrand
from fem_defrost.geometry.quadrature.integrand import OverTime
from fem_defrost.mesh.cells import Cells
from fem_defrost.mesh.sites import SOMEWHERE, Sites
from fem_defrost.units import ZERO_CELSIUS

PairOverTime: TypeAlias = Callable[[float], tuple[FloatArray, FloatArray]]


def cell_means(
    field: Field,
    sites: Sites,
    cells: Cells,
    lumped_masses: LumpedMasses | None = None,
    end: float = 0.0,
    power: int = 1,
) -> Sampler:
    """Nodal values fᵢ over time with Σ mᵢ fᵢ = ∫ f, where mᵢ is the measure that belongs to node i.

    Args:
        field: The field f.
        sites: The nodes.
        cells: The cells among them.
        lumped_masses: Each cell's part in the mᵢ. Default: the integrals of the hat functions.
        end: The end of the run, in s.
        power: Keep the integral of the absolute temperature to this power, as radiation needs.
    """
    if not field.depends_on(*SPACE) or not cells[0].kind.dimension:
        return field.on(sites)
    integrator = Integrator(sites, cells, lumped_masses, field.key)
    if power == 1:
        return _checked(field, sites, _plain_means(field, integrator, end))
    raised = Integrand([field.form], lambda values: [(values[0] + ZERO_CELSIUS) ** power])
    means = means_over_time(integrator, raised, [field], end)
    return _checked(field, sites, lambda time: means(time)[:, 0] ** (1 / power) - ZERO_CELSIUS)


def weighted_means(
    weight: Field,
    field: Field,
    sites: Sites,
    cells: Cells,
    lumped_masses: LumpedMasses | None = None,
    end: float = 0.0,
) -> PairOverTime:
    """Nodal values wᵢ and fᵢ of two fields over time, with Σ mᵢ wᵢ = ∫ w and Σ mᵢ wᵢ fᵢ = ∫ w f."""
    if not (weight.depends_on(*SPACE) and field.depends_on(*SPACE) and cells[0].kind.dimension):
        weight_means = cell_means(weight, sites, cells, lumped_masses, end)
        field_means = cell_means(field, sites, cells, lumped_masses, end)
        return lambda time: (weight_means(time), field_means(time))

    weight_at_nodes = weight.on(sites)
    field_at_nodes = field.on(sites)
    integrator = Integrator(sites, cells, lumped_masses, field.key)
    means = _means_of_weight_and_product(weight, field, integrator, end)

    def sample(time: float) -> tuple[FloatArray, FloatArray]:
        weights, products = means(time)
        least_weight = 1e-9 * weights.max()
        if weights.min() > least_weight:
            values = products / weights
            if _is_in_range(weight, weights) and _is_in_range(field, values):
                return weight.factor * weights, field.factor * values
        weight_at_nodes(time)  # names the place, if a node has a bad value itself
        averaged = field_at_nodes(time).copy()  # which stays where there is no weight
        np.divide(field.factor * products, weights, out=averaged, where=weights > least_weight)
        return weight.factor * np.maximum(weights, 0), averaged

    return sample


def _plain_means(field: Field, integrator: Integrator, end: float) -> OverTime:
    products = field.form.separated()
    if products:
        in_space = integrator.means(Integrand([space for space, _ in products])).T.copy()
        in_time = _factors_in_time(products)
        return lambda time: _summed(in_time(time), in_space)

    means = means_over_time(integrator, Integrand([field.form]), [field], end)
    if isinstance(field.form, Map):  # it is linear between its own times, and so are its means
        times = field.form.times
        return between_snapshots(times, lambda number: means(float(times[number]))[:, 0])
    return lambda time: means(time)[:, 0]


def _means_of_weight_and_product(
    weight: Field, field: Field, integrator: Integrator, end: float
) -> PairOverTime:
    weight_products = weight.form.separated()
    field_products = field.form.separated()
    if not (weight_products and field_products):
        integrand = _weights_and_products([weight.form], [field.form])
        means = means_over_time(integrator, integrand, [weight, field], end)

        def both_columns(time: float) -> tuple[FloatArray, FloatArray]:
            weights, products = means(time).T
            return weights, products

        return both_columns

    integrand = _weights_and_products(
        [space for space, _ in weight_products], [space for space, _ in field_products]
    )
    in_space = integrator.means(integrand).T.copy()
    weights_in_space, products_in_space = np.split(in_space, [len(weight_products)])
    weight_in_time = _factors_in_time(weight_products)
    field_in_time = _factors_in_time(field_products)

    def both_sums(time: float) -> tuple[FloatArray, FloatArray]:
        weight_factors = weight_in_time(time)
        product_factors = np.outer(weight_factors, field_in_time(time)).ravel()
        return _summed(weight_factors, weights_in_space), _summed(product_factors, products_in_space)

    return both_sums


def _weights_and_products(weights: list[Form], forms: list[Form]) -> Integrand:
    """Its columns are each weight, and then each weight times each form."""

    def combine(values: list[FloatArray]) -> list[FloatArray]:
        of_weights, of_forms = values[: len(weights)], values[len(weights) :]
        return [*of_weights, *(weight * value for weight in of_weights for value in of_forms)]

    return Integrand(weights + forms, combine)


def _factors_in_time(products: list[tuple[Form, Form]]) -> OverTime:
    samplers = [factor.on(SOMEWHERE) for _, factor in products]
    return lambda time: np.array([np.ravel(sampler(time))[0] for sampler in samplers])


def _summed(in_time: FloatArray, in_space: FloatArray) -> FloatArray:
    """Σ hₖ gₖ. A product whose factor in time is 0 is left out, since its other factor may be infinite."""
    is_on = in_time != 0
    if not is_on.all():
        in_time, in_space = in_time[is_on], in_space[is_on]
    return np.asarray(np.einsum("k,kn->n", in_time, in_space))


def _checked(field: Field, sites: Sites, means: OverTime) -> Sampler:
    """The means, within the field's range and times its factor."""
    at_nodes = field.on(sites)

    def sample(time: float | FloatArray) -> FloatArray:
        values = means(float(time))
        if not _is_in_range(field, values):
            at_nodes(time)  # names the place, if a node has a bad value itself
            trace = 1e-3 * np.abs(values).max()  # products that cancel can leave this much below 0
            values = np.where((-trace < values) & (values < 0), 0.0, values)
            field.check(values, sites, time)
        return values if field.factor == 1 else values * field.factor

    if field.depends_on("t"):
        return sample
    constant = sample(0.0)
    return lambda _: constant


def _is_in_range(field: Field, values: FloatArray) -> bool:
    return not (field.quantity.objection(values.min()) or field.quantity.objection(values.max()))

"""The weak forms. Multiplied by a test function v and integrated by parts, the heat equation is

    ∫ d c (∂u/∂t) v + ∫ k ∇u · ∇v + ∫ d c (w · ∇u) v = the heat from sources and faces, weighted by v,

for the temperature u and the velocity w. A property that is constant in a cell scales its form afterwards.
"""

from skfem import BilinearForm, DiscreteField, LinearForm
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import dot, grad

from fem_defrost.arrays import FloatArray


@BilinearForm
def stiffness(trial: DiscreteField, test: DiscreteField, _: FormExtraParams) -> FloatArray:
    """∫ ∇u · ∇v"""
    return dot(grad(trial), grad(test))


@BilinearForm
def conduction(trial: DiscreteField, test: DiscreteField, given: FormExtraParams) -> FloatArray:
    """∫ k ∇u · ∇v"""
    return given.conductivity * dot(grad(trial), grad(test))


@BilinearForm
def advection(trial: DiscreteField, test: DiscreteField, given: FormExtraParams) -> FloatArray:
    """∫ (w · ∇u) v, for the velocity w"""
    return dot(given.velocity, grad(trial)) * test


@BilinearForm
def mass(trial: DiscreteField, test: DiscreteField, _: FormExtraParams) -> FloatArray:
    """∫ u v"""
    return trial * test


@LinearForm
def outflow(test: DiscreteField, given: FormExtraParams) -> FloatArray:
    """∫ w · ∇v: where w has no divergence, the flow out through the boundary beside a node."""
    return dot(given.velocity, grad(test))


@LinearForm
def share(test: DiscreteField, _: FormExtraParams) -> FloatArray:
    """∫ v: the part of a cell that belongs to a corner."""
    return 1.0 * test

"""Three ways to solve the equation of motion (Čermák, 2.11),

    M ü + C u̇ + K u = F(t),      u(0) = u̇(0) = 0.

Each yields u after one step, after two, and so on without end. Each is of second order in the step.

Some unknowns may have no mass, as a shell's slopes have none. They must bear no load, and C must be
Rayleigh's α M + β K. They then follow the others statically.
"""

from collections.abc import Callable, Iterator
from itertools import count
from typing import TypeAlias

import numpy as np
import scipy

from fem_defrost.arrays import FloatArray, Sparse
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.factors import Factors

Force: TypeAlias = Callable[[float], FloatArray]  # F at a time

_EIGENVALUE_TOLERANCE = 1e-3  # relative


def newmark(
    mass: Sparse, damping: Sparse, stiffness: Sparse, force: Force, step: float
) -> Iterator[FloatArray]:
    """Step by Newmark's average acceleration, which is stable in any step and neither adds nor takes energy.

    It is the trapezoidal rule for both u and v = u̇. For the change Δu in a step, that gives

        (4 M / Δt² + 2 C / Δt + K) Δu = Fⁿ + Fⁿ⁺¹ − 2 K uⁿ + 4 M vⁿ / Δt,      vⁿ⁺¹ = 2 Δu / Δt − vⁿ.

    Under a sudden load, a mass on a spring swings to twice its static displacement in half a period:

    >>> from itertools import islice
    >>> one = scipy.sparse.csr_array([[1.0]])
    >>> *_, last = islice(newmark(one, 0 * one, one, lambda time: np.ones(1), step=np.pi / 100), 100)
    >>> last.round(5)
    array([2.])
    """
    factors = Factors(4 / step**2 * mass + 2 / step * damping + stiffness)
    displacement = np.zeros(mass.shape[0])
    velocity = np.zeros(mass.shape[0])
    old_force = force(0.0)
    for number in count(1):
        new_force = force(number * step)
        unbalanced = old_force + new_force - 2 * (stiffness @ displacement)
        change = factors.solve(unbalanced + 4 / step * (mass @ velocity))
        displacement = displacement + change
        velocity = 2 / step * change - velocity
        old_force = new_force
        yield displacement


def central_differences(
    mass: Sparse, damping: Sparse, stiffness: Sparse, force: Force, step: float
) -> Iterator[FloatArray]:
    """Step by central differences, which are stable only up to `stable_step`:

        M (uⁿ⁺¹ − 2 uⁿ + uⁿ⁻¹) / Δt² + C (uⁿ⁺¹ − uⁿ⁻¹) / (2 Δt) + K uⁿ = Fⁿ.

    The row of an unknown without mass is  K uⁿ⁺¹ = 0  instead.
    """
    has_mass = mass.diagonal() > 0
    of_next = mass / step**2 + damping / (2 * step)
    of_current = 2 * mass / step**2 - stiffness
    of_previous = damping / (2 * step) - mass / step**2
    matrix = diagonal_matrix(1.0 * has_mass) @ of_next + diagonal_matrix(1.0 * ~has_mass) @ stiffness
    factors = Factors(matrix, symmetric=bool(has_mass.all()))
    previous: FloatArray = np.zeros(mass.shape[0])
    current = factors.solve(force(0.0) / 2)  # From rest, u(Δt) ≈ ½ Δt² M⁻¹ F(0).
    for number in count(1):
        yield current
        load = force(number * step) + of_current @ current + of_previous @ previous
        previous, current = current, factors.solve(has_mass * load)


def stable_step(mass: Sparse, stiffness: Sparse) -> float:
    """Return 2/ω, with the highest circular frequency ω. Up to this step, central differences are stable.

    Unknowns without mass are held still, which can only raise ω.
    """
    (moving,) = np.nonzero(mass.diagonal() > 0)
    (omega_squared,) = scipy.sparse.linalg.eigsh(
        stiffness[moving][:, moving],
        k=1,
        M=mass[moving][:, moving].tocsc(),
        which="LA",
        v0=np.random.default_rng(0).random(len(moving)),
        tol=_EIGENVALUE_TOLERANCE,
        return_eigenvectors=False,
    )
    return float(2 / np.sqrt(omega_squared * (1 + 10 * _EIGENVALUE_TOLERANCE)))


def modal_superposition(
    omegas: FloatArray, shapes: FloatArray, damping_ratios: FloatArray, force: Force, step: float
) -> Iterator[FloatArray]:
    """Add up some modes as  u = Σ q φ.  `shapes` holds the φ as rows, each with  φᵀ M φ = 1.

    With its circular frequency ω and its damping ratio ζ, each mode is an oscillator of its own:

        q̈ + 2 ζ ω q̇ + ω² q = f,      f = φᵀ F.

    Within a step f is taken as linear in time, and for that the step is exact.
    """
    # The state (q, q̇, f, ḟ) obeys  d(state)/dt = rates @ state,  which the matrix exponential solves.
    rates = np.tile(np.eye(4, k=1), (len(omegas), 1, 1))
    rates[:, 1, 0] = -(omegas**2)
    rates[:, 1, 1] = -2 * damping_ratios * omegas
    over_a_step = scipy.linalg.expm(step * rates)
    states = np.zeros((len(omegas), 4))
    states[:, 2] = shapes @ force(0.0)
    for number in count(1):
        states[:, 3] = (shapes @ force(number * step) - states[:, 2]) / step
        states = np.einsum("mij,mj->mi", over_a_step, states)
        yield states[:, 0] @ shapes


def rayleigh_coefficients(ratio: float, first: float, second: float) -> tuple[float, float]:
    """Return α and β of  C = α M + β K,  whose damping ratio  (α/ω + β ω) / 2  is `ratio` at these two ω.

    >>> rayleigh_coefficients(0.1, 1.0, 4.0)
    (0.16, 0.04)
    """
    beta = 2 * ratio / (first + second)
    return beta * first * second, beta

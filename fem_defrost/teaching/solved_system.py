"""The linear system  A T = b  of a step, with its fixed temperatures applied, solved as a student would.

It is built from the K, C and F that `explain` shows, and not taken from the solver, so the two check each
other. The two ways to fix a temperature are those of Čermák's section 2.7, and the energy is that of 2.9.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.model import Model
from fem_defrost.teaching.local_matrix import ROUNDING
from fem_defrost.teaching.newton_trace import Trace, theta_of

Dirichlet: TypeAlias = Literal["elimination", "springs"]
SPRING = 1e20  # times a node's own diagonal entry


@dataclass(frozen=True)
class SolvedSystem:
    """`matrix` @ T[`nodes`] = `right_side` is the system that is solved."""

    dirichlet: Dirichlet
    latex: str  # of A and b
    nodes: list[int]  # the free ones after elimination, and all with springs
    matrix: list[list[float]]
    right_side: list[float]
    given_side: list[float]  # b at those nodes, before any temperature is fixed
    temperature: list[float]  # °C, at all nodes
    difference: float  # K, the largest from the solver's temperatures
    reactions: list[float]  # (A T − b) at each fixed node: the heat that must enter there
    energy: float | None  # Π(T). None if A is not symmetric and positive definite, so that no Π is least
    varied_node: int | None  # a free node
    varied_energies: list[float]  # Π with that node 1 K colder, and 1 K warmer


def solved_system(
    model: Model, trace: Trace, further_heat: FloatArray, dirichlet: Dirichlet, nearby: list[int]
) -> SolvedSystem:
    """Solve the traced step again. The energy is varied at the first of the `nearby` nodes that is free."""
    matrix, given_side = _step_system(model, trace)
    given_side += further_heat
    held = model.system.held.nodes
    fixed = model.system.held.at(trace.after.time)
    apply = eliminated if dirichlet == "elimination" else on_springs
    nodes, final_matrix, right_side = apply(matrix, given_side, held, fixed)

    temperature = np.zeros(len(given_side))
    temperature[held] = fixed
    # Pivoting compares the rows, so those of the springs must be brought to the size of the others.
    sizes = np.abs(final_matrix).max(axis=1, initial=0)
    temperature[nodes] = np.linalg.solve(final_matrix / sizes[:, None], right_side / sizes)

    free = np.setdiff1d(np.arange(len(temperature)), held)
    varied_node = next((int(node) for node in [*nearby, *free] if node in free), None)
    energy = None
    varied_energies = []
    if varied_node is not None and _has_least_energy(matrix, free):
        energy = _energy(matrix, given_side, temperature)
        hat = np.eye(len(temperature))[varied_node]
        varied_energies = [_energy(matrix, given_side, temperature + change * hat) for change in (-1, 1)]
    return SolvedSystem(
        dirichlet=dirichlet,
        latex=_formulas(model, bool(further_heat.any())),
        nodes=nodes.tolist(),
        matrix=final_matrix.tolist(),
        right_side=right_side.tolist(),
        given_side=given_side[nodes].tolist(),
        temperature=temperature.tolist(),
        difference=float(np.abs(temperature - trace.after.temperature).max()),
        reactions=(matrix @ temperature - given_side)[held].tolist(),
        energy=energy,
        varied_node=varied_node,
        varied_energies=varied_energies,
    )


def eliminated(
    matrix: FloatArray, right_side: FloatArray, held: IntArray, fixed: FloatArray
) -> tuple[IntArray, FloatArray, FloatArray]:
    """Drop the rows of the fixed nodes, and take their columns to the right side."""
    free = np.setdiff1d(np.arange(len(right_side)), held)
    return free, matrix[np.ix_(free, free)], right_side[free] - matrix[np.ix_(free, held)] @ fixed


def on_springs(
    matrix: FloatArray, right_side: FloatArray, held: IntArray, fixed: FloatArray
) -> tuple[IntArray, FloatArray, FloatArray]:
    """Tie each fixed node to its temperature by a spring so stiff that the rest of its row doesn't count."""
    matrix = matrix.copy()
    right_side = right_side.copy()
    diagonal = matrix[held, held]
    # A fast flow can leave a node at the inlet with no diagonal entry at all.
    matrix[held, held] = SPRING * np.where(diagonal == 0, np.abs(matrix).max(), diagonal)
    right_side[held] = matrix[held, held] * fixed
    return np.arange(len(right_side)), matrix, right_side


def _step_system(model: Model, trace: Trace) -> tuple[FloatArray, FloatArray]:
    """Return A and b, with the melted fractions and all that depends on T as the solver has found them."""
    system = model.system
    old, new = trace.before, trace.after
    conductance, right_side = system.linearised(new.time, new.temperature, new.unknowns)
    matrix = conductance.toarray()
    if model.schedule:
        theta = theta_of(model)
        length = new.time - old.time
        old_conductance, old_load = system.linearised(old.time, old.temperature, old.unknowns)
        matrix = system.capacity.toarray() / length + theta * matrix
        right_side = theta * right_side + system.capacity @ old.temperature / length
        right_side += (1 - theta) * (old_load - old_conductance @ old.temperature)
        right_side[system.ice.nodes] -= system.ice.latent * (new.melted - old.melted) / length
    is_rounding = np.abs(matrix) <= ROUNDING * np.abs(matrix.diagonal())[:, None]
    return np.where(is_rounding, 0.0, matrix), right_side


def _formulas(model: Model, has_further_heat: bool) -> str:
    if not model.schedule:
        return "$A = K$ and $b = F$"
    rest = r" − Λ \frac{f − f^n}{Δt}" if len(model.system.ice) else ""
    if has_further_heat:
        rest += " + R"
    if theta_of(model) == 1:
        return rf"$A = \frac{{C}}{{Δt}} + K$ and $b = F + \frac{{C}}{{Δt}} T^n{rest}$"
    loads = "θ F + (1 − θ) (F^n − K^n T^n)"
    return rf"$A = \frac{{C}}{{Δt}} + θ K$ and $b = {loads} + \frac{{C}}{{Δt}} T^n{rest}$"


def _has_least_energy(matrix: FloatArray, free: IntArray) -> bool:
    is_symmetric = np.abs(matrix - matrix.T).max() <= 1e-10 * np.abs(matrix).max()
    return bool(is_symmetric and np.linalg.eigvalsh(matrix[np.ix_(free, free)]).min() > 0)


def _energy(matrix: FloatArray, right_side: FloatArray, temperature: FloatArray) -> float:
    return float(temperature @ matrix @ temperature / 2 - right_side @ temperature)

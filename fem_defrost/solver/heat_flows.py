"""The heat that flows in a step, and how nearly the step must balance it."""

import math

import numpy as np

from fem_defrost.arrays import FloatArray, dot
from fem_defrost.assembly.phenomenon import Term
from fem_defrost.assembly.system import System
from fem_defrost.errors import ConvergenceError
from fem_defrost.solver.step_problem import Solution, StepProblem
from fem_defrost.solver.vectors import exchange, inflow_and_outflow

_HEAT_TOLERANCE = 1e-5  # of the heat that flows; a tenth of what the whole balance may miss


def flows_of(terms: list[Term], temperature: FloatArray, reactions: FloatArray) -> FloatArray:
    """W in and out, by each term and then at the held nodes."""
    flows = [*(_flow(term, temperature) for term in terms), inflow_and_outflow(reactions)]
    if not math.isfinite(sum(map(sum, flows))):
        raise ConvergenceError("its temperatures are not finite")
    return np.array(flows)


def _flow(term: Term, temperature: FloatArray) -> tuple[float, float]:
    if term.is_transport:  # it moves heat among its nodes, and only the sum enters or leaves
        return inflow_and_outflow(term.inflow(temperature).sum(keepdims=True))
    if term.coupling is None and term.transfer is not None:
        own = temperature[term.nodes]
        if np.shape(term.load) == np.shape(term.transfer) == own.shape:
            return exchange(term.load, term.transfer, own)
    return inflow_and_outflow(term.inflow(temperature))


def heat_tolerance(flows: FloatArray, heat: FloatArray, time: float) -> float:
    """W, from the flows or from their mean so far."""
    return float(_HEAT_TOLERANCE * max(sum(flows.ravel().tolist()), sum(heat.ravel().tolist()) / time))


def missing_heat(system: System, problem: StepProblem, solution: Solution, flows: FloatArray) -> float:
    """W, by which a solution misses the balance of its step."""
    net = flows[:, 0] - flows[:, 1]
    stored = dot(system.heat_capacity, solution.temperature - problem.temperature)
    stored += dot(system.ice.latent, solution.melted - problem.melted)
    extra = 0.0 if problem.extra_load is None else problem.extra_load.sum()
    return float(problem.theta * net[:-1].sum() + net[-1] + extra - problem.rate * stored)

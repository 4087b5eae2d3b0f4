"""The heat that flows in a step, and how nearly the step must balance it."""

import math

import numpy as np

from fem_defrost.arrays import FloatArray, dot
from fem_defrost.assembly.system import System
from fem_defrost.errors import ConvergenceError
from fem_defrost.phenomenon import Term
from fem_defrost.solver.step_problem import Solution, StepProblem
from fem_defrost.solver.vectors import exchange, inflow_and_outflow

_HEAT_TOLERANCE = 1e-5  # of the heat that flows; a tenth of what the whole balance may miss


def flows_of(terms: list[Term], temperature: FloatArray, reactions: FloatArray) -> FloatArray:
    """Return the W that flow in and out: a row for each term, and a last one for the fixed nodes."""
    flows = [_flow(term, temperature) for term in terms]
    flows.append(inflow_and_outflow(reactions))
    if not math.isfinite(sum(map(sum, flows))):
        raise ConvergenceError("its temperatures are not finite")
    return np.array(flows)


def _flow(term: Term, temperature: FloatArray) -> tuple[float, float]:
    if term.is_transport:
        return inflow_and_outflow(term.inflow(temperature).sum(keepdims=True) - term.leak)
    if term.coupling is None and term.transfer is not None:
        # This is the usual form, and one pass over the nodes does for it.
        at_nodes = temperature[term.nodes]
        if np.shape(term.load) == np.shape(term.transfer) == at_nodes.shape:
            return exchange(term.load, term.transfer, at_nodes)
    return inflow_and_outflow(term.inflow(temperature))


def heat_tolerance(flows: FloatArray, heat: FloatArray, time: float) -> float:
    """Return the W by which a step may miss its balance, from the present flows or their mean so far."""
    present = sum(flows.ravel().tolist())
    mean = sum(heat.ravel().tolist()) / time
    return float(_HEAT_TOLERANCE * max(present, mean))


def missing_heat(system: System, problem: StepProblem, solution: Solution, flows: FloatArray) -> float:
    """Return the W by which a solution misses the balance of its step."""
    net = flows[:, 0] - flows[:, 1]
    from_phenomena = net[:-1].sum()
    at_fixed_nodes = net[-1]
    extra = 0.0 if problem.extra_load is None else problem.extra_load.sum()
    stored = dot(system.heat_capacity, solution.temperature - problem.base_temperature)
    stored += dot(system.ice.latent, solution.melted - problem.base_melted)
    return float(problem.theta * from_phenomena + at_fixed_nodes + extra - problem.rate * stored)

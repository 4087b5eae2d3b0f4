"""A traced step, told node by node."""

from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.model import Model
from fem_defrost.solver.phase import FROZEN, MELTED, MELTING
from fem_defrost.teaching.tracing import Trace, phases

PHASES = {FROZEN: "frozen", MELTING: "melting", MELTED: "melted"}
_LISTED_MOVES = 150  # no fewer than the nodes that can be shown


@dataclass(frozen=True)
class Move:
    node: int
    old: str
    new: str
    temperature: float  # °C
    melted: float


@dataclass(frozen=True)
class Iteration:
    linearisation: int  # of radiation and k(T), counted from 1
    largest_change: float  # K, from the iteration before
    counts: dict[str, int]  # of the ice nodes, by the phase that this iteration assumed
    move_count: int  # of the nodes whose result contradicts that phase
    moves: list[Move]  # the first of those, beginning with the nodes shown
    # For each node shown; None where it is no ice.
    temperature: list[float]
    melted: list[float | None]
    phase: list[str | None]


@dataclass(frozen=True)
class Step:
    start: float | None  # s; None: a steady problem
    end: float | None
    span: str  # the same in words
    equation: str
    remark: str
    iterations: list[Iteration]
    change_count: int  # of the nodes that end the step in another phase than they began it
    changes: list[Move]


def told(model: Model, trace: Trace, shown: IntArray) -> Step:
    ice = np.arange(len(model.system))[model.system.ice.nodes]
    slots = {int(node): slot for slot, node in enumerate(ice)}
    shown_slots = [slots.get(int(node)) for node in shown]
    iterations, last = [], trace.before.temperature
    for number, iterates in enumerate(trace.rounds, 1):
        for iterate in iterates:
            temperature, melted, branches = (
                iterate.solution.temperature,
                iterate.solution.melted,
                iterate.branches,
            )
            iterations.append(
                Iteration(
                    number,
                    float(np.abs(temperature - last).max()),
                    {name: int((branches == branch).sum()) for branch, name in PHASES.items()},
                    *_moves(ice, shown, branches, branches + iterate.moves, temperature, melted),
                    temperature[shown].tolist(),
                    [None if slot is None else float(melted[slot]) for slot in shown_slots],
                    [None if slot is None else PHASES[branches[slot]] for slot in shown_slots],
                )
            )
            last = temperature
    before, after = trace.before, trace.after
    changes = _moves(ice, shown, phases(before.melted), phases(after.melted), after.temperature, after.melted)
    start, end = (before.time, after.time) if model.schedule else (None, None)
    span = "the steady state" if start is None else f"the step from {start:.6g} s to {end:.6g} s"
    return Step(start, end, span, _equation(model), _remark(model, trace), iterations, *changes)


def _moves(
    ice: IntArray, shown: IntArray, old: IntArray, new: IntArray, temperature: FloatArray, melted: FloatArray
) -> tuple[int, list[Move]]:
    (slots,) = np.nonzero(old != new)
    slots = slots[np.argsort(~np.isin(ice[slots], shown), kind="stable")]
    return len(slots), [
        Move(int(ice[at]), PHASES[old[at]], PHASES[new[at]], float(temperature[ice[at]]), float(melted[at]))
        for at in slots[:_LISTED_MOVES]
    ]


def _equation(model: Model) -> str:
    if model.schedule is None:
        return "K T = F"
    latent, theta = " + Λ (f − fⁿ)/Δt" if len(model.system.ice) else "", model.case.numerics.theta
    if theta is None or theta == 1:
        return f"C (T − Tⁿ)/Δt{latent} + K T = F"
    return f"C (T − Tⁿ)/Δt{latent} + θ (K T − F) + (1 − θ) (Kⁿ Tⁿ − Fⁿ) = 0, with θ = {theta:g}"


def _remark(model: Model, trace: Trace) -> str:
    if model.schedule is None:
        remark = "A steady problem has no change of phase."
    elif not len(model.system.ice):
        remark = "Nothing in this case can melt."
    elif model.case.numerics.method == "lagged":
        remark = (
            '"lagged" takes the melted fraction f from the old temperatures, so Newton has no phase to find.'
        )
    else:
        remark = (
            "Each iteration assumes a phase for each ice node, and solves the linear system that follows. "
            "A node whose temperature T or melted fraction f contradicts its phase is moved to the next one."
        )
        if not (trace.after.melted > 0).any():
            remark += " No ice has melted by the end of this step."
    if not model.system.is_linear:
        remark += " Radiation and k(T) are linearised again until the temperatures settle."
    return remark

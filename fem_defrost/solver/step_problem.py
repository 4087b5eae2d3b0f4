"""The equation of one time step, which every solver takes:

    rate · (C (T − T̃) + Λ (f − f̃)) + θ K T = θ · inflow(T) + extra_load,      with f on the ramp.

T holds the new temperatures and f the ice's new melted fractions. C, K and Λ are the system's heat capacity,
conductance and latent heat, and inflow(T) is the heat of the phenomena. The ramp is the phase law, which ties
each f to its T. Implicit Euler has rate = 1/Δt, and the old state as the base T̃, f̃. BDF2 has a weighted sum
of two old states there. A steady problem has rate 0.
"""

from dataclasses import dataclass
from typing import Protocol

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.system import System
from fem_defrost.phenomenon import Term
from fem_defrost.solver.phase import Ramp


@dataclass(frozen=True)
class StepProblem:
    """What is known before the step is solved, apart from the heat of the phenomena."""

    rate: float  # 1/s
    base_temperature: FloatArray  # T̃
    base_melted: FloatArray  # f̃
    ramp: Ramp | None  # None: f stays f̃
    held: FloatArray  # °C, at the nodes of fixed temperature
    tolerance: float  # K
    heat_tolerance: float  # W, on the sum of all residuals, which is what the energy balance misses
    theta: float = 1.0
    extra_load: FloatArray | None = None  # W, at all nodes
    system: System | None = None  # C, K and Λ in place of the solver's own, where the ice's mass changes


@dataclass(frozen=True)
class Solution:
    """The T and f that solve a step, or a guess at them."""

    temperature: FloatArray
    melted: FloatArray
    reactions: FloatArray  # W, flowing in at each node of fixed temperature
    iterations: int = 0


class StepSolver(Protocol):
    def solve(self, problem: StepProblem, terms: list[Term], guess: Solution) -> Solution:
        """Solve a step with the phenomena's heat as `terms`, and with K at the temperatures of the guess."""

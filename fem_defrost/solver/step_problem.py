"""The problem of one step, which every solver takes:

    rate · (C (T − T̃) + Λ (f − f̃)) + θ K T = θ · inflow(T) + extra_load,      f on the ramp.

Implicit Euler has rate = 1/Δt and the old state for T̃ and f̃. A steady problem has rate 0 and no ramp.
"""

from dataclasses import dataclass
from typing import Protocol

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.phenomenon import Term
from fem_defrost.assembly.system import System
from fem_defrost.solver.phase import Ramp


@dataclass(frozen=True)
class StepProblem:
    rate: float  # 1/s
    temperature: FloatArray  # T̃
    melted: FloatArray  # f̃
    ramp: Ramp | None  # None: f stays f̃
    held: FloatArray  # the temperatures of the held nodes
    tolerance: float  # K
    heat_tolerance: float  # W, on the sum of all residuals, which is what the energy balance misses
    theta: float = 1.0
    extra_load: FloatArray | None = None  # W
    system: System | None = None  # C, K and Λ in place of the solver's own, where the ice's mass changes


@dataclass(frozen=True)
class Solution:
    temperature: FloatArray
    melted: FloatArray
    reactions: FloatArray  # W, flowing in at each held node
    iterations: int = 0


class StepSolver(Protocol):
    def solve(self, problem: StepProblem, terms: list[Term], guess: Solution) -> Solution:
        """Solve with the exchanges as `terms`, and with K at the temperatures of the guess."""

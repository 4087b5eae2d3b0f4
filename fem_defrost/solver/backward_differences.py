"""The time derivative of a step from the states before it, and the prediction of where the step will end."""

from collections.abc import Callable, Sequence
from itertools import permutations
from typing import NamedTuple

from fem_defrost.arrays import FloatArray
from fem_defrost.phenomenon import NO_STATE, State
from fem_defrost.solver.vectors import combination


class BackwardDifference(NamedTuple):
    """A backward difference formula, written as  du/dt ≈ (u − ũ) / effective_length.

    The base ũ is a weighted sum of past states. Implicit Euler has ũ = uⁿ and the effective length Δt. For
    the second-order formula BDF2, let r be the ratio of this step to the last, and m = r² / (1 + 2r). It has

        ũ = (1 + m) uⁿ − m uⁿ⁻¹,      effective_length = Δt (1 + r) / (1 + 2r).

    So the rest of the code needs to know only implicit Euler.
    """

    newest_first: Sequence[State]
    weights: Sequence[float]
    effective_length: float  # s
    time: float  # s, at the end of the step

    @classmethod
    def between(cls, past: Sequence[State], time: float) -> "BackwardDifference":
        """Return implicit Euler for one past state, and BDF2 for two. They are given oldest first."""
        last = past[-1]
        step = time - last.time
        if len(past) == 1:
            return cls([last], [1.0], step, time)
        ratio = step / (last.time - past[0].time)
        memory = ratio**2 / (1 + 2 * ratio)
        return cls([last, past[0]], [1 + memory, -memory], step * (1 + ratio) / (1 + 2 * ratio), time)

    @property
    def last(self) -> State:
        """The state from which the step starts."""
        return self.newest_first[0]

    def weighted(self, part: Callable[[State], FloatArray]) -> FloatArray:
        """Return ũ for one part of the states, such as their temperatures."""
        return combination(self.weights, [part(state) for state in self.newest_first])

    def weighted_own_state(self, index: int) -> FloatArray:
        """Return ũ for the state of the phenomenon with this index."""
        if not len(self.last.states[index]):
            return NO_STATE
        return self.weighted(lambda state: state.states[index])


class Extrapolation:
    """The polynomial through up to three past states, carried on to a later time. `past` is oldest first."""

    def __init__(self, past: Sequence[State], time: float) -> None:
        self._time = time
        self.newest_first = past[::-1]
        self.weights = [1.0] * len(past)  # Lagrange's
        for (index, own), (_, other) in permutations(enumerate(self.newest_first), 2):
            self.weights[index] *= (time - other.time) / (own.time - other.time)

    def of_pane(self, index: int) -> "Extrapolation":
        """Return the same for one of the panes that step together."""
        if index == 0:
            return self
        oldest_first = [state.panes[index] for state in reversed(self.newest_first)]
        return Extrapolation(oldest_first, self._time)

    def temperatures(self) -> list[FloatArray]:
        """Predict the temperatures of each pane."""
        main = combination(self.weights, [state.temperature for state in self.newest_first])
        others = range(1, 1 + len(self.newest_first[0].others))
        return [main, *(self.of_pane(index).temperatures()[0] for index in others)]

    def own_state(self, index: int) -> FloatArray:
        """Predict the state of the phenomenon with this index."""
        return combination(self.weights, [state.states[index] for state in self.newest_first])

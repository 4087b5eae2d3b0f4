"""Second-order steps that stay within the range of the inputs' temperatures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fem_defrost.arrays import FloatArray
from fem_defrost.phenomenon import State
from fem_defrost.solver.stepper import Stepper


@dataclass
class TemperatureRange:
    """A range in °C that only ever widens."""

    coldest: float
    hottest: float

    def include(self, coldest: float, hottest: float) -> None:
        self.coldest = min(self.coldest, float(coldest))
        self.hottest = max(self.hottest, float(hottest))


class BoundedSteps:
    """BDF2 can overshoot and implicit Euler can't, so a step that does is taken again by implicit Euler."""

    def __init__(self, stepper: Stepper, start: State) -> None:
        self._stepper = stepper
        # The temperatures that the glass has had, and those that the start and the inputs allow.
        self.seen = TemperatureRange(float(start.temperature.min()), float(start.temperature.max()))
        self._allowed = replace(self.seen)

    def advance(
        self, past: Sequence[State], time: float, theta: float, guess: FloatArray, load_time: float
    ) -> State:
        """Take a step as `Stepper.advance` does."""
        state = self._stepper.advance(past, time, theta, guess, load_time)
        is_second_order = len(past) == 2
        if self._is_within_bounds(state) or not is_second_order:
            return state
        safe = self._stepper.advance(past[-1:], time, 1.0, state.temperature, load_time)
        # What overshoots even so is the mesh's doing, and must not cost the later steps their order.
        self._allowed.include(safe.temperature.min(), safe.temperature.max())
        return replace(safe, iterations=state.iterations + safe.iterations)

    def _is_within_bounds(self, state: State) -> bool:
        for term in state.terms:
            self._allowed.include(term.coldest, term.hottest)
        held = state.temperature[self._stepper.system.held.nodes]
        if len(held):
            self._allowed.include(held.min(), held.max())
        coldest = state.temperature.min()
        hottest = state.temperature.max()
        self.seen.include(coldest, hottest)
        slack = self._stepper.tolerance
        return bool(self._allowed.coldest - slack <= coldest and hottest <= self._allowed.hottest + slack)

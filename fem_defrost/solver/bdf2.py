"""Steps of the second-order backward difference formula that stay within the range of the inputs."""

from collections.abc import Sequence
from dataclasses import replace

from fem_defrost.arrays import FloatArray
from fem_defrost.solver.stepper import State, Stepper


class BoundedSteps:
    """BDF2 can overshoot and implicit Euler can't, so a step that does is taken again by Euler."""

    def __init__(self, stepper: Stepper, start: State) -> None:
        self._stepper = stepper
        self.seen = self._bounds = (float(start.temperature.min()), float(start.temperature.max()))

    def take(
        self, past: Sequence[State], time: float, theta: float, guess: FloatArray, load_time: float
    ) -> State:
        """As `Stepper.advance`."""
        state = self._stepper.advance(past, time, theta, guess, load_time)
        if self._stays_in_bounds(state) or len(past) == 1:
            return state
        safe = self._stepper.advance(past[-1:], time, 1.0, state.temperature, load_time)
        # What overshoots even so is the mesh's doing, and must not cost the later steps their order.
        self._bounds = _widened(self._bounds, safe.temperature.min(), safe.temperature.max())
        return replace(safe, iterations=state.iterations + safe.iterations)

    def _stays_in_bounds(self, state: State) -> bool:
        """Whether the temperatures lie within those of all inputs so far."""
        self._bounds = _widened(self._bounds, *state.reach)
        if len(nodes := self._stepper.system.held.nodes):
            held = state.temperature[nodes]
            self._bounds = _widened(self._bounds, held.min(), held.max())
        coldest, hottest, slack = state.temperature.min(), state.temperature.max(), self._stepper.tolerance
        self.seen = _widened(self.seen, coldest, hottest)
        return bool(self._bounds[0] - slack <= coldest and hottest <= self._bounds[1] + slack)


def _widened(span: tuple[float, float], low: float, high: float) -> tuple[float, float]:
    return min(span[0], float(low)), max(span[1], float(high))

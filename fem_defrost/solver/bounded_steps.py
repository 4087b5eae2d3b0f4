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


class _PaneBounds:
    """The temperatures that a pane has had in any attempt, and those that its start and its inputs allow."""

    def __init__(self, pane: Stepper, start: State) -> None:
        self._pane = pane
        self.seen = TemperatureRange(float(start.temperature.min()), float(start.temperature.max()))
        self.allowed = replace(self.seen)

    def hold_for(self, state: State) -> bool:
        """Take in a state and its inputs, and say whether it stays within the allowed range."""
        for term in state.terms:
            self.allowed.include(term.coldest, term.hottest)
        held = state.temperature[self._pane.system.held.nodes]
        if len(held):
            self.allowed.include(held.min(), held.max())
        coldest = state.temperature.min()
        hottest = state.temperature.max()
        self.seen.include(coldest, hottest)
        slack = self._pane.tolerance
        return bool(self.allowed.coldest - slack <= coldest and hottest <= self.allowed.hottest + slack)


class BoundedSteps:
    """BDF2 can overshoot and implicit Euler can't, so a step that does is taken again by implicit Euler."""

    def __init__(self, stepper: Stepper, start: State) -> None:
        self._stepper = stepper
        self._bounds = list(map(_PaneBounds, stepper.panes, start.panes))
        self.seen = [bounds.seen for bounds in self._bounds]  # by pane

    def advance(
        self,
        past: Sequence[State],
        time: float,
        theta: float,
        guesses: Sequence[FloatArray],
        load_time: float,
    ) -> State:
        """Take a step as `Stepper.advance` does."""
        state = self._stepper.advance(past, time, theta, guesses, load_time)
        is_within = [bounds.hold_for(pane) for bounds, pane in zip(self._bounds, state.panes, strict=True)]
        is_second_order = len(past) == 2
        if all(is_within) or not is_second_order:
            return state
        safe = self._stepper.advance(
            past[-1:], time, 1.0, [pane.temperature for pane in state.panes], load_time
        )
        # What overshoots even so is the mesh's doing, and must not cost the later steps their order.
        for bounds, pane in zip(self._bounds, safe.panes, strict=True):
            bounds.allowed.include(pane.temperature.min(), pane.temperature.max())
        return safe.with_iterations_of([state])

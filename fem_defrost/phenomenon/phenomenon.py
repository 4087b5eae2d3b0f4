"""One piece of physics: its heat, its own state, its events, and what it does to the ice."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Literal

from fem_defrost.arrays import FloatArray
from fem_defrost.phenomenon.observer import Observer
from fem_defrost.phenomenon.state import NO_STATE, NO_UNKNOWNS, Draw, Moment, Step, WaterRules
from fem_defrost.phenomenon.term import NO_HEAT, Term


class Phenomenon(Observer):
    """One piece of physics, such as radiation or a heater. Override what it has, and leave the rest.

    Its attributes declare what it can do. As an `Observer` it also reports its own results.
    """

    name = ""
    # Its place in the energy balance of a laminate. If "stored", its state holds the J that it has stored.
    account: Literal["supplied", "lost", "stored"] = "supplied"
    is_linear = True  # If False, the term is a tangent, and is taken anew until the temperatures settle.
    needs_damping = False  # If True, that iteration may swing about, and is damped when it does.
    checks_its_tangent = False  # If True, `relinearise` says when the tangent is good enough.
    changes_ice = False  # If True, `ice_after` gives the ice's mass.
    # It gives the rules by which rain lands and water leaves at a time. Only one phenomenon may, and that
    # one also declares `changes_ice`.
    water_rules: Callable[[float], WaterRules] | None = None
    # The scalar unknowns that it owns, such as the air's temperature. Its state begins with them, and they
    # are implicit in the step. Each name maps to its tolerance, as a multiple of the solver's tolerance in K.
    scalar_unknowns: Mapping[str, float] = NO_UNKNOWNS

    # Its heat

    def term(self, step: Step, temperature: FloatArray) -> Term:
        """Return its heat at the end of a step, linearised around these temperatures."""
        return NO_HEAT

    def relinearise(self, step: Step, term: Term, temperature: FloatArray, tolerance: float) -> Term | None:
        """Return a better tangent at the temperatures to which `term` led, or None if that one will do.

        A phenomenon that can tell this spares the further solve that would show the temperatures to stay.
        """
        return self.term(step, temperature)

    def at(self, time: float, temperature: FloatArray) -> Term:
        """Return its heat at an instant, with the state that it starts from."""
        state = self.start(temperature)
        return self.term(Step(time, before=state, unknowns=self.named_unknowns(state)), temperature)

    def draws(self, step: Step, term: Term, temperature: FloatArray) -> Iterable[Draw]:
        """Give what it takes from the owner of the scalar unknowns, with this term at these temperatures."""
        return ()

    # Its own state

    def start(self, temperature: FloatArray) -> FloatArray:
        """Return its own state at time 0."""
        return NO_STATE

    def advance(self, step: Step, term: Term, temperature: FloatArray) -> FloatArray:
        """Return its own state after a step that ended at these temperatures, with this term.

        If it owns scalar unknowns, it gives the values that satisfy their equations under `step.draws`.
        The step is then solved again until they agree with `step.unknowns`.
        """
        return step.before

    def named_unknowns(self, state: FloatArray) -> Mapping[str, float]:
        """Return the scalar unknowns that a state of its own holds, by their names."""
        if not self.scalar_unknowns:
            return NO_UNKNOWNS
        return dict(zip(self.scalar_unknowns, state.tolist(), strict=False))

    def step_error(self, state: FloatArray, predicted: FloatArray) -> float:
        """Say how far its state is from the trend of the last steps. Above 1, an adaptive step shortens."""
        return 0.0

    def heat_jumped(self, before: FloatArray, after: FloatArray) -> bool:
        """Say whether its heat jumped at some node between two of its states, which no short step avoids."""
        return False

    # Its events

    def margin(self, step: Step, state: FloatArray, temperature: FloatArray) -> float:
        """Return a number that is positive until its next event.

        A step ends where this reaches 0, and `events` then goes up by 1.
        """
        return math.inf

    # What it puts on the glass

    def ice_after(self, step: Step, state: FloatArray) -> FloatArray:
        """Return the ice's mass in kg/m² after the step, given its own state then.

        Phenomena change the ice one after another. `step.ice.mass` is what those before this one have left.
        """
        raise NotImplementedError

    def mist(self, now: Moment) -> FloatArray | None:
        """Return its film at the surface's nodes in kg/m², or None if it makes none.

        Where the glass is dry, the value is negative, and says how far the glass is from misting.
        """
        return None

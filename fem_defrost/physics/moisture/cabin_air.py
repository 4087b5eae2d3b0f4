"""The cabin as one well-mixed volume:  1.2 V dY/dt = moisture + 1.2 fresh_air (Y_outside − Y) − ∫ m' dA."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from fem_defrost.arrays import FloatArray, dot
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.case.fields import Field
from fem_defrost.compiled import summing_kernel
from fem_defrost.mesh.sites import SOMEWHERE
from fem_defrost.phenomenon import Balance, Fact, Moment, Quantity, Step, Term
from fem_defrost.physics.moisture.mist import Mist
from fem_defrost.physics.moisture.saturation import dew_point, saturated
from fem_defrost.physics.moisture.vapour_flux import Exposure, Uptake, VapourTerm, water_balance

_AIR_DENSITY = 1.2  # kg/m³
_MOST_ITERATIONS = 100
_PLAIN_RETAKES = 3
_MOST_TRIALS = 8  # that are remembered; older ones may date from before other terms settled


class CabinMist(Mist):
    """The last of its state is the air's Y. What comes and goes is counted at the cabin's walls."""

    def __init__(self, discretisation: Discretisation) -> None:
        super().__init__(discretisation)
        case = discretisation.case
        assert case.cabin_air and case.cabin.temperature
        self._mass = _AIR_DENSITY * case.cabin_air.volume
        warmth = self._mean(self._face.values(case.cabin.temperature)(0.0))
        self._first = case.cabin_air.humidity * saturated(warmth)
        self._moisture, self._fresh_air = map(_of_time, (case.cabin_air.moisture, case.cabin_air.fresh_air))

    def start(self, temperature: FloatArray) -> FloatArray:
        return np.append(super().start(temperature), self._first)

    def relinearise(self, step: Step, term: Term, temperature: FloatArray, tolerance: float) -> Term | None:
        """In a long step air and glass can chase each other. Then Y is held until the glass settles."""
        if not isinstance(term, VapourTerm) or term.retakes < _PLAIN_RETAKES:
            return super().relinearise(step, term, temperature, tolerance)
        balance, free = _balance_of(term), _released(term)
        if self._fits(free, temperature, tolerance):
            return None
        if balance.held is None:
            balance = replace(balance, held=max(term.uptake(temperature).air, 0.0))
        elif self._fits(term, temperature, tolerance / 10):
            balance = balance.next_trial(term.uptake(temperature), free.uptake(temperature).air)
        return self._tangent(step, term.exposure._replace(uptake=balance), temperature, term)

    def advance(self, step: Step, term: Term, temperature: FloatArray) -> FloatArray:
        assert isinstance(term, VapourTerm)
        balance, term = _balance_of(term), _released(term)
        state, vapour = self._after(step, term, temperature), term.uptake(temperature).air
        state[-3:-1] = step.before[-3:-1] + step.length * np.array(
            [balance.supply, balance.exchange * vapour]
        )
        state[-1] = vapour
        return state

    def step_error(self, state: FloatArray, predicted: FloatArray) -> float:
        return max(
            super().step_error(state, predicted), abs(state[-1] - predicted[-1]) / (2e-3 * state[-1] + 1e-6)
        )

    def series(self, now: Moment) -> Iterator[Quantity]:
        yield from super().series(now)
        yield Quantity("cabin_air.dew_point", "Dew point in the cabin", "°C", dew_point(now.state[-1]), "air")

    def balances(self, last: Moment) -> Iterator[Balance]:
        came, went, vapour = last.state[-3:]
        in_air, on_glass = self._mass * (vapour - self._first), self._held(last.state)
        # In a closed cabin nothing passes, and the measure is the water that it holds.
        yield water_balance(came, went, in_air + on_glass, 1e-3 * self._mass * self._first)

    def facts(self) -> Iterator[Fact]:
        held = f"at the start, when its air holds {1000 * self._mass * self._first:.3g} g of vapour"
        yield Fact("Dew point in the cabin", f"{dew_point(self._first):z.1f} °C", held)

    def _exposure(self, step: Step) -> Exposure:
        beta, share, flow = self._jets(step)
        flow += self._fresh_air(step.time)
        outside, least = self._outside_vapour(step.time, flow), self._least(step)
        exchange = _AIR_DENSITY * flow
        supply = self._moisture(step.time) + exchange * outside
        balance = _AirBalance(step, self._mass, supply, exchange, self._areas, beta, share, outside, least)
        return Exposure(beta, least, balance)


@dataclass(frozen=True)
class _AirBalance:
    """The cabin's vapour over one step. Called with Y_sat, it gives the uptake at the Y that balances."""

    step: Step
    mass: float  # kg of air
    supply: float  # kg/s of vapour
    exchange: float  # kg/s of air
    areas: FloatArray
    beta: FloatArray
    share: FloatArray  # of the outside's air, in that at the glass
    outside: float  # its Y
    least: FloatArray
    # In a search: the Y that is held meanwhile, and those tried before, each with its excess.
    held: float | None = None
    trials: tuple[tuple[float, float], ...] = ()

    def __call__(self, at_glass: FloatArray) -> Uptake:
        vapour = float(self.step.before[-1]) if self.held is None else self.held
        is_free = self.held is None and self.step.length > 0
        # With nothing going onto the glass, the excess would be  _least_slope · Y − this.
        water = self.mass * float(self.step.before[-1]) + self.step.length * self.supply
        face = self.beta, self.share, self.least, self.areas
        return Uptake(
            *_balanced(
                face, at_glass, self.outside, vapour, is_free, water, self._least_slope, self.step.length
            )
        )

    @property
    def _least_slope(self) -> float:
        return self.mass + self.step.length * self.exchange

    def excess(self, uptake: Uptake) -> float:
        """The kg by which the air and the glass would end with more water than there is."""
        onto_glass = dot(np.maximum(uptake.rate, self.least), self.areas)
        net = self.supply - self.exchange * uptake.air - onto_glass
        return self.mass * (uptake.air - float(self.step.before[-1])) - self.step.length * net

    def next_trial(self, settled: Uptake, balanced: float) -> "_AirBalance":
        """By the secant, kept within the bracket. `balanced` would be right if the glass kept its warmth."""
        vapour, excess = settled.air, self.excess(settled)
        if self.trials and vapour != (last := self.trials[-1])[0]:
            balanced = vapour - excess / max((excess - last[1]) / (vapour - last[0]), self._least_slope)
        trials = (*self.trials[-_MOST_TRIALS:], (vapour, excess))
        low = max((tried for tried, over in trials if over < 0), default=0.0)
        high = min((tried for tried, over in trials if over > 0), default=math.inf)
        is_within = low < balanced < high or math.isinf(high)
        return replace(self, held=balanced if is_within else (low + high) / 2, trials=trials)


@summing_kernel
def _balanced(
    face: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
    at_glass: FloatArray,
    outside: float,
    vapour: float,
    is_free: bool,
    water: float,
    least_slope: float,
    length: float,
) -> tuple[FloatArray, float]:
    """The rates, and the air's Y. The excess is convex and piecewise linear in Y, so Newton's method ends."""
    (beta, share, least, areas), rate, last_wet = face, np.empty(len(at_glass)), -1
    for _ in range(_MOST_ITERATIONS):
        onto_glass, gain, wet = 0.0, 0.0, 0
        for site in range(len(rate)):
            rate[site] = own = beta[site] * (vapour + share[site] * (outside - vapour) - at_glass[site])
            onto_glass += max(own, least[site]) * areas[site]
            gain += beta[site] * (1 - share[site]) * areas[site] * (own > least[site])
            wet += own > least[site]
        if not is_free or wet == last_wet:
            break
        vapour -= (least_slope * vapour - water + length * onto_glass) / (least_slope + length * gain)
        last_wet = wet
    return rate, vapour


def _balance_of(term: VapourTerm) -> _AirBalance:
    return cast(_AirBalance, term.exposure.uptake)


def _released(term: VapourTerm) -> VapourTerm:
    """The same tangent, with the air free to follow the glass."""
    if (balance := _balance_of(term)).held is None:
        return term
    return replace(term, exposure=term.exposure._replace(uptake=replace(balance, held=None)))


def _of_time(field: Field | None) -> Callable[[float], float]:
    if field is None:
        return lambda _: 0.0
    values = field.on(SOMEWHERE)
    return lambda time: float(values(time)[0])

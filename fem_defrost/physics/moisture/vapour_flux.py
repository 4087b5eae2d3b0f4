"""Vapour onto a face, m' = β (Y_air − Y_sat(T)), but never more off than is there; and its heat.

A step takes Y_sat by its tangent, and chooses beforehand where the face dries. It is solved again only if
that proves wrong. The masses follow the temperatures that the step ends with, so none is ever negative.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, dot
from fem_defrost.assembly.supports import Support
from fem_defrost.compiled import kernel, summing_kernel
from fem_defrost.phenomenon import Balance, Phenomenon, Step, Term
from fem_defrost.physics.moisture.saturation import Saturation

BETA_PER_HTC = 1 / (
    1006 * 0.85 ** (2 / 3)
)  # kg K/J: Chilton and Colburn's analogy, at a Lewis number of 0.85
EVAPORATION_HEAT = 2.501e6  # J/kg

_CURVATURE = 0.04  # 1/K: Y_sat leaves its tangent by this times the distance squared, in K of dew point
_LEAST_SLOPE = 1e-5  # 1/K, that of Y_sat at −35 °C; colder air holds too little vapour to matter
# The misfit of a tangent that will do, on average and at its worst, in units of the solver's tolerance.
_MEAN_MISFIT, _WORST_MISFIT = 50, 2000
# Rounds. Unless the mass is lumped, places can dry and wet each other for ever. So in every other spell only
# the first of them changes, which is Murty's rule.
_SPELL = 40
_MASS_MISS = 1e-3  # of the mass on the face, by which a step may miss its trend
_THIN = 1e-3  # kg/m², the least mass that this is taken of


class Uptake(NamedTuple):
    """What the air would give to a face, if nothing ran out there."""

    rate: FloatArray  # kg/(m² s)
    air: float = 0.0  # Y of the cabin's air, where that is worked out


class Exposure(NamedTuple):
    """A face in one step."""

    beta: FloatArray  # kg/(m² s)
    least: FloatArray  # kg/(m² s): the rate that leaves nothing
    uptake: Callable[[FloatArray], Uptake]  # at a given Y_sat


@dataclass(frozen=True, kw_only=True)
class VapourTerm(Term):
    exposure: Exposure
    length: float  # s, of the step
    around: FloatArray  # °C, of the face
    saturation: Saturation  # there
    rate: FloatArray  # kg/(m² s), there
    dries: BoolArray  # where the rate is the least, at any temperature
    latent: FloatArray  # J/kg
    retakes: int
    _known: list[tuple[FloatArray, Uptake]] = field(default_factory=list, init=False)

    def uptake(self, temperature: FloatArray) -> Uptake:
        """At the temperatures of all nodes, along the tangent."""
        if not (self._known and self._known[0][0] is temperature):
            vapour, slope, _ = self.saturation
            found = self.exposure.uptake(_along(vapour, slope, temperature[self.nodes], self.around))
            self._known[:] = [(temperature, found)]
        return self._known[0][1]


class VapourFlux(Phenomenon):
    """Its state is the kg/m² at each site, then the kg that have come and gone, and then any more."""

    is_linear = False
    checks_its_tangent = True

    def __init__(self, face: Support) -> None:
        self._face, self._count = face, len(face.sites)
        self._areas = face.measures
        self._area = float(face.measures.sum())

    def _exposure(self, step: Step) -> Exposure:
        raise NotImplementedError

    def _surface(
        self, step: Step, temperature: FloatArray, earlier: VapourTerm | None
    ) -> tuple[Saturation, FloatArray]:
        """Y_sat at the face's temperatures, and the heat of a kilogram."""
        raise NotImplementedError

    def term(self, step: Step, temperature: FloatArray) -> Term:
        if step.is_steady:
            return Term(self._face.nodes, np.zeros(self._count))
        return self._tangent(step, self._exposure(step), temperature, None)

    def relinearise(self, step: Step, term: Term, temperature: FloatArray, tolerance: float) -> Term | None:
        if not isinstance(term, VapourTerm) or self._fits(term, temperature, tolerance):
            return None
        return self._tangent(step, term.exposure, temperature, term)

    def step_error(self, state: FloatArray, predicted: FloatArray) -> float:
        missed, most = _off_trend(state, predicted, self._areas)
        return missed / self._area / (_MASS_MISS * max(most, _THIN))

    def heat_jumped(self, before: FloatArray, after: FloatArray) -> bool:
        """The cooling ends at once where a place dries."""
        return bool(np.any((before[: self._count] > 0) & (after[: self._count] == 0)))

    def _tangent(
        self, step: Step, exposure: Exposure, temperature: FloatArray, earlier: VapourTerm | None
    ) -> VapourTerm:
        around = temperature[self._face.nodes]
        saturation, latent = self._surface(step, around, earlier)
        rate = exposure.uptake(saturation.vapour).rate
        dries = rate < exposure.least
        if earlier:  # A tangent overshoots, and to dry a place on its word would make the iteration cycle.
            dries &= earlier.dries | (earlier.uptake(temperature).rate < exposure.least)
            if earlier.retakes // _SPELL % 2:
                dries[np.flatnonzero(dries != earlier.dries)[1:]] ^= True
        load, transfer, rate = _linear_heat(
            exposure.beta, exposure.least, rate, saturation.slope, around, latent, self._areas, dries
        )
        return VapourTerm(
            self._face.nodes,
            load,
            transfer,
            exposure=exposure,
            length=step.length,
            around=around,
            saturation=saturation,
            rate=rate,
            dries=dries,
            latent=latent,
            retakes=earlier.retakes + 1 if earlier else 0,
        )

    def _fits(self, term: VapourTerm, temperature: FloatArray, tolerance: float) -> bool:
        (beta, least, _), rate = term.exposure, term.uptake(temperature).rate
        tangent = term.rate, term.saturation.slope, term.around, term.dries
        limit = max(tolerance, 1e-8)
        total, too_large = _misfits(
            beta, least, tangent, temperature[term.nodes], rate, self._areas, _WORST_MISFIT * limit
        )
        return not too_large and total <= _MEAN_MISFIT * limit * self._area

    def _least(self, step: Step) -> FloatArray:
        before = step.before[: self._count]
        return before * (-1 / step.length) if step.length else np.where(before > 0, -np.inf, 0.0)

    def _after(self, step: Step, term: VapourTerm, temperature: FloatArray) -> FloatArray:
        """The state, with the vapour that has crossed the face as all that has come and gone."""
        return _gathered(
            step.before, step.length, term.uptake(temperature).rate, term.exposure.least, self._areas
        )

    def _held(self, state: FloatArray) -> float:
        """kg on the face."""
        return dot(state[: self._count], self._areas)

    def _mean(self, values: FloatArray) -> float:
        """Over the face, of a value for each site, or of a state's masses."""
        return self._held(values) / self._area


@kernel
def _along(vapour: FloatArray, slope: FloatArray, temperature: FloatArray, around: FloatArray) -> FloatArray:
    along = np.empty(len(vapour))
    for site in range(len(vapour)):
        along[site] = vapour[site] + slope[site] * (temperature[site] - around[site])
    return along


@kernel
def _linear_heat(
    beta: FloatArray,
    least: FloatArray,
    free: FloatArray,
    slope: FloatArray,
    around: FloatArray,
    latent: FloatArray,
    areas: FloatArray,
    dries: BoolArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The term's load and transfer, and its rate at `around`. `free` is the rate if nothing ran out."""
    load, transfer, rate = np.empty(len(free)), np.empty(len(free)), np.empty(len(free))
    for site in range(len(free)):
        own, floor, wet_transfer = (
            free[site],
            least[site],
            latent[site] * areas[site] * beta[site] * slope[site],
        )
        rate[site], transfer[site] = (floor, 0.0) if dries[site] else (own, wet_transfer)
    for site in range(len(free)):
        load[site] = latent[site] * areas[site] * rate[site] + transfer[site] * around[site]
    return load, transfer, rate


@summing_kernel
def _misfits(
    beta: FloatArray,
    least: FloatArray,
    tangent: tuple[FloatArray, FloatArray, FloatArray, BoolArray],
    temperature: FloatArray,
    rate: FloatArray,
    areas: FloatArray,
    limit: float,
) -> tuple[float, int]:
    """Their integral, and how many exceed the limit.

    A misfit is the error in the dew point that would put the term as far off as it is.
    """
    (own_rate, slope, around, dries), total, too_large = tangent, 0.0, 0
    for site in range(len(rate)):
        shift = temperature[site] - around[site]
        taken = own_rate[site] - beta[site] * slope[site] * (0.0 if dries[site] else shift)
        misfit = abs(max(rate[site], least[site]) - taken) / (
            beta[site] * max(slope[site], _LEAST_SLOPE) + 1e-300
        )
        misfit += _CURVATURE * shift * shift if rate[site] > least[site] else 0.0
        total, too_large = total + misfit * areas[site], too_large + (misfit > limit)
    return total, too_large


@summing_kernel
def _gathered(
    before: FloatArray, length: float, rate: FloatArray, least: FloatArray, areas: FloatArray
) -> FloatArray:
    state, count, came, net = np.empty(len(before)), len(rate), 0.0, 0.0
    for site in range(count):
        state[site] = max(before[site] + length * rate[site], 0.0)
        # Just after a place has dried, BDF2 gives back what it took too much. That counts as less gone.
        came, net = (
            came + max(rate[site], 0.0) * areas[site],
            net + max(rate[site], least[site]) * areas[site],
        )
    for place in range(count, len(before)):
        state[place] = before[place]
    state[count] += length * came
    state[count + 1] += length * (came - net)
    return state


@kernel
def _off_trend(state: FloatArray, predicted: FloatArray, areas: FloatArray) -> tuple[float, float]:
    """The kg by which the wet sites are, and the largest kg/m²."""
    missed = most = 0.0
    for site in range(len(areas)):
        missed += abs(state[site] - predicted[site]) * areas[site] if state[site] > 0 else 0.0
        most = max(most, state[site])
    return missed, most


def water_balance(came: float, went: float, stored: float, least_measure: float = 0.0) -> Balance:
    return Balance("water", "kg", float(came), float(went), float(stored), max(came + went, least_measure))

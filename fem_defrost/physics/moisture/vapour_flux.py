"""Vapour onto a face, m' = β (Y_air − Y_sat(T)), but never more off than is there; and its heat.

A step takes Y_sat by its tangent, and chooses beforehand where the face dries. It is solved again only if
that proves wrong. The masses follow the temperatures that the step ends with, so none is ever negative.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, dot
from fem_defrost.assembly.phenomenon import Balance, Phenomenon, Step, Term
from fem_defrost.assembly.supports import Support
from fem_defrost.physics.moisture.saturation import Saturation

BETA_PER_HTC = 1 / (
    1006 * 0.85 ** (2 / 3)
)  # kg K/J: Chilton and Colburn's analogy, at a Lewis number of 0.85
EVAPORATION_HEAT = 2.501e6  # J/kg

_CURVATURE = 0.04  # 1/K: Y_sat leaves its tangent by this times the distance squared, in K of dew point
_LEAST_SLOPE = 1e-5  # 1/K, that of Y_sat at −35 °C; colder air holds too little vapour to matter
# The misfit of a tangent that will do, on average and at its worst, in units of the solver's tolerance.
_MEAN_MISFIT, _WORST_MISFIT = 50, 2000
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
    latent: FloatArray | float  # J/kg
    retakes: int
    _known: list[tuple[FloatArray, Uptake]] = field(default_factory=list, init=False)

    def uptake(self, temperature: FloatArray) -> Uptake:
        """At the temperatures of all nodes, along the tangent."""
        if not (self._known and self._known[0][0] is temperature):
            vapour, slope, _ = self.saturation
            found = self.exposure.uptake(vapour + slope * (temperature[self.nodes] - self.around))
            self._known[:] = [(temperature, found)]
        return self._known[0][1]


class VapourFlux(Phenomenon):
    """Its state is the kg/m² at each site, then the kg that have come and gone, and then any more."""

    is_linear = False

    def __init__(self, face: Support) -> None:
        self._face, self._count = face, len(face.sites)
        self._areas = face.measures
        self._area = float(face.measures.sum())

    def _exposure(self, step: Step) -> Exposure:
        raise NotImplementedError

    def _surface(
        self, step: Step, temperature: FloatArray, earlier: VapourTerm | None
    ) -> tuple[Saturation, FloatArray | float]:
        """Y_sat at the face's temperatures, and the heat of a kilogram."""
        raise NotImplementedError

    def term(self, step: Step, temperature: FloatArray) -> Term:
        if step.is_steady:
            return Term(self._face.nodes, np.zeros(self._count))
        return self._tangent(step, self._exposure(step), temperature, None)

    def retaken(self, step: Step, term: Term, temperature: FloatArray, tolerance: float) -> Term | None:
        if not isinstance(term, VapourTerm) or self._fits(term, temperature, tolerance):
            return None
        return self._tangent(step, term.exposure, temperature, term)

    def miss(self, state: FloatArray, predicted: FloatArray) -> float:
        mass = state[: self._count]
        if not (most := mass.max()):
            return 0.0
        missed = np.abs(mass - predicted[: self._count]) * (mass > 0)
        return self._mean(missed) / (_MASS_MISS * max(float(most), _THIN))

    def has_jolted(self, before: FloatArray, after: FloatArray) -> bool:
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
        rate = np.where(dries, exposure.least, rate)
        heat = latent * self._areas
        transfer = heat * exposure.beta * saturation.slope * ~dries
        return VapourTerm(
            self._face.nodes,
            heat * rate + transfer * around,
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
        """The misfit is the error in the dew point that would put the term as far off as it is."""
        beta, least, _ = term.exposure
        shift, rate = temperature[term.nodes] - term.around, term.uptake(temperature).rate
        taken = term.rate - beta * term.saturation.slope * shift * ~term.dries
        per_kelvin = beta * np.maximum(term.saturation.slope, _LEAST_SLOPE) + 1e-300
        misfit = np.abs(np.maximum(rate, least) - taken) / per_kelvin + _CURVATURE * shift**2 * (rate > least)
        tolerance = max(tolerance, 1e-8)
        return bool(
            misfit.max() <= _WORST_MISFIT * tolerance and self._mean(misfit) <= _MEAN_MISFIT * tolerance
        )

    def _least(self, step: Step) -> FloatArray:
        before = step.before[: self._count]
        return before / -step.length if step.length else np.where(before > 0, -np.inf, 0.0)

    def _after(self, step: Step, term: VapourTerm, temperature: FloatArray) -> FloatArray:
        """The state, with the vapour that has crossed the face as all that has come and gone."""
        count, rate = self._count, term.uptake(temperature).rate
        state = step.before.copy()
        state[:count] = np.maximum(state[:count] + step.length * rate, 0)
        # Just after a place has dried, BDF2 gives back what it took too much. That counts as less gone.
        came, net = (self._held(np.maximum(rate, least)) for least in (0, term.exposure.least))
        state[count : count + 2] += step.length * came, step.length * (came - net)
        return state

    def _held(self, state: FloatArray) -> float:
        """kg on the face."""
        return dot(state[: self._count], self._areas)

    def _mean(self, values: FloatArray) -> float:
        """Over the face, of a value for each site, or of a state's masses."""
        return self._held(values) / self._area


def water_balance(came: float, went: float, stored: float, least_measure: float = 0.0) -> Balance:
    return Balance("water", "kg", float(came), float(went), float(stored), max(came + went, least_measure))

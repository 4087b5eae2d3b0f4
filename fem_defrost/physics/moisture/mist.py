"""Mist: a film of liquid water on the cabin face, from air of a given dew point or from the cabin's own."""

from collections.abc import Iterator

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.compiled import kernel
from fem_defrost.errors import InputError
from fem_defrost.phenomenon import Balance, Moment, Quantity, Step, Term
from fem_defrost.physics.air import air_variable
from fem_defrost.physics.moisture.air import vapour_of
from fem_defrost.physics.moisture.saturation import Saturation, saturation
from fem_defrost.physics.moisture.vapour_flux import (
    BETA_PER_HTC,
    EVAPORATION_HEAT,
    Exposure,
    Uptake,
    VapourFlux,
    VapourTerm,
    water_balance,
)

_TITLE = "Mist"
_LOOK_AHEAD = 1 / 40  # of the run, which no adaptive step exceeds


class Mist(VapourFlux):
    """The air at the face is the cabin's, which a subclass gives, mixed with the outside air of the jets."""

    name = "mist"
    topic = "Mist"

    def __init__(self, discretisation: Discretisation) -> None:
        super().__init__(discretisation.support("cabin"))
        case, self._probes = discretisation.case, discretisation.probes
        assert case.time
        self._air, self._size = discretisation.variables[air_variable("cabin")], len(discretisation.domain)
        self._look_ahead, self._no_share = _LOOK_AHEAD * case.time.end, np.zeros(self._count)
        self._latent, self._outside = np.full(self._count, EVAPORATION_HEAT), None
        if case.outside.temperature and case.outside.humidity:
            outer = discretisation.support("outside")
            self._outside = vapour_of(outer, case.outside.temperature, case.outside.humidity)

    def start(self, temperature: FloatArray) -> FloatArray:
        return np.zeros(self._count + 2)

    def advance(self, step: Step, term: Term, temperature: FloatArray) -> FloatArray:
        assert isinstance(term, VapourTerm)
        return self._after(step, term, temperature)

    def mist(self, now: Moment) -> FloatArray:
        """A film that has just gone is carried on below 0. Dry glass has what it could lose in a while."""
        film = now.state[: self._count]
        if not isinstance(now.term, VapourTerm):
            return film
        rate, least = now.term.uptake(now.temperature).rate, now.term.exposure.least
        return _film_or_shortfall(film, rate, least, now.term.length, self._look_ahead)

    def series(self, now: Moment) -> Iterator[Quantity]:
        for name, location in self._probes.items():
            film = float(location.interpolate(now.state[: self._count]))
            yield Quantity(("probes", name, "mist"), _TITLE, "kg/m²", film, name)
        yield Quantity("mist", _TITLE, "kg/m²", self._mean(now.state), "mean")

    def fields(self, now: Moment) -> Iterator[Quantity]:
        film = np.zeros(self._size)
        film[self._face.nodes] = now.state[: self._count]
        yield Quantity("mist", _TITLE, "kg/m²", film)

    def balances(self, last: Moment) -> Iterator[Balance]:
        came, went = last.state[self._count :]
        yield water_balance(came, went, self._held(last.state))

    def _surface(
        self, step: Step, temperature: FloatArray, earlier: VapourTerm | None
    ) -> tuple[Saturation, FloatArray]:
        return saturation(temperature), self._latent

    def _jets(self, step: Step) -> tuple[FloatArray, FloatArray, float]:
        """β; the share of outside air at each site; and the m³/s of it that the vents bring."""
        air = self._air.during(step)
        fresh = 1 - air.recirculated
        share = np.einsum("v,vs->s", fresh, air.shares) if len(fresh) else self._no_share
        return BETA_PER_HTC * air.htc, share, float(fresh @ air.flows)

    def _outside_vapour(self, time: float, flow: float) -> float:
        """Y of the outside air that comes in at this flow."""
        if self._outside:
            return self._mean(self._outside(time))
        if flow:
            raise InputError(
                "is missing, and outside air enters the damp cabin. Give its relative humidity, such as "
                '"70 %", or let no fresh air in: vents then need recirculated = 1.',
                "outside.humidity",
            )
        return 0.0


@kernel
def _film_or_shortfall(
    film: FloatArray, rate: FloatArray, least: FloatArray, length: float, look_ahead: float
) -> FloatArray:
    margin = np.empty(len(film))
    for site in range(len(film)):
        has_just_gone = least[site] < 0
        shortfall = (rate[site] - least[site]) * length if has_just_gone else rate[site] * look_ahead
        margin[site] = film[site] if film[site] > 0 else min(shortfall, 0.0)
    return margin


class DewPointMist(Mist):
    def __init__(self, discretisation: Discretisation) -> None:
        super().__init__(discretisation)
        dew_point = discretisation.case.cabin.dew_point
        assert dew_point
        self._cabin = vapour_of(self._face, dew_point)

    def _exposure(self, step: Step) -> Exposure:
        beta, share, flow = self._jets(step)
        vapour = self._cabin(step.time)
        if flow:
            vapour = vapour + share * (self._outside_vapour(step.time, flow) - vapour)
        return Exposure(beta, self._least(step), lambda saturated: Uptake(beta * (vapour - saturated)))

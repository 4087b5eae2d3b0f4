"""The ice's mass: as it is given, or as sublimation, evaporation, frost and dew change it."""

from collections.abc import Iterator

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.assembly.uneven_ice import first_cover
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.phenomenon import Balance, Fact, Moment, Phenomenon, Quantity, Step, Term
from fem_defrost.physics.air import air_variable
from fem_defrost.physics.moisture.air import vapour_of
from fem_defrost.physics.moisture.saturation import Saturation, dew_point, saturated, saturation
from fem_defrost.physics.moisture.vapour_flux import (
    BETA_PER_HTC,
    EVAPORATION_HEAT,
    Exposure,
    Uptake,
    VapourFlux,
    VapourTerm,
    water_balance,
)

_PHASE_MISFIT = 0.05  # in the share of the vapour that becomes or leaves water rather than ice
_PHASE_RETAKES = 3  # after these the phases stay as they are: at the melting point they could swap for ever
_TITLE = "Ice and its water"


class GivenIce(Phenomenon):
    """It passes no heat, and reports the ice that lies on the glass."""

    name = "ice"
    topic = "Frost and uneven ice"

    def __init__(self, discretisation: Discretisation) -> None:
        laminate = discretisation.domain
        assert isinstance(laminate, Laminate)
        self._ice, self._laminate, self._probes = discretisation.case.frost, laminate, discretisation.probes
        self._node_areas = discretisation.support("outside").measures
        self._first = first_cover(self._ice, laminate.surface).mass

    def series(self, now: Moment) -> Iterator[Quantity]:
        for name, location in self._probes.items():
            mass = float(location.interpolate(self._mass(now)))
            yield Quantity(("probes", name, "ice_mass"), _TITLE, "kg/m²", mass, name)

    def fields(self, now: Moment) -> Iterator[Quantity]:
        masses = np.zeros(self._laminate.shape)
        masses[: self._laminate.stack.ice_levels] = self._mass(now)
        yield Quantity("ice_mass", _TITLE, "kg/m²", masses.ravel())

    def maps(self, last: Moment) -> Iterator[Quantity]:
        if self._ice.uneven_thickness:
            yield Quantity("ice_thickness", "Ice at the start", "m", self._first / self._ice.density)

    def facts(self) -> Iterator[Fact]:
        if self._ice.uneven_thickness:
            millimetres = 1000 * self._first / self._ice.density
            areas = self._node_areas
            bare = areas[millimetres == 0].sum() / areas.sum()
            yield Fact(
                "Uneven ice",
                f"{millimetres.min():.3g} to {millimetres.max():.3g} mm",
                f"{np.average(millimetres, weights=areas):.3g} mm on average"
                + f"; {100 * bare:.0f} % of the glass is bare" * bool(bare),
            )

    def _mass(self, now: Moment) -> FloatArray:
        return now.ice.mass if now.ice else self._first


class OuterVapour(VapourFlux, GivenIce):
    name, account, changes_ice = "outside vapour", "lost", True

    def __init__(self, discretisation: Discretisation) -> None:
        outside, face = discretisation.case.outside, discretisation.support("outside")
        assert outside.temperature
        VapourFlux.__init__(self, face)
        GivenIce.__init__(self, discretisation)
        self._air = discretisation.variables[air_variable("outside")]
        self._vapour = vapour_of(face, outside.temperature, outside.humidity)
        self._nothing = Term(face.nodes, np.zeros(self._count), None, None, np.inf, -np.inf)

    def start(self, temperature: FloatArray) -> FloatArray:
        return np.append(self._first, [0.0, 0.0])

    def term(self, step: Step, temperature: FloatArray) -> Term:
        return self._nothing if self._stays_bare(step, temperature) else super().term(step, temperature)

    def relinearise(self, step: Step, term: Term, temperature: FloatArray, tolerance: float) -> Term | None:
        if term is self._nothing and not step.is_steady:
            return None if self._stays_bare(step, temperature) else super().term(step, temperature)
        if isinstance(term, VapourTerm) and term.retakes < _PHASE_RETAKES:
            misfit = np.abs(self._latent(step, temperature[term.nodes]) - term.latent) * (term.rate != 0)
            if self._mean(misfit) > _PHASE_MISFIT * self._ice.latent_heat:
                return self._tangent(step, term.exposure, temperature, term)
        return super().relinearise(step, term, temperature, tolerance)

    def advance(self, step: Step, term: Term, temperature: FloatArray) -> FloatArray:
        return self._after(step, term, temperature) if isinstance(term, VapourTerm) else step.before

    def ice_after(self, step: Step, state: FloatArray) -> FloatArray:
        return state[: self._count]

    def maps(self, last: Moment) -> Iterator[Quantity]:
        yield from super().maps(last)
        if last.state.any():
            yield Quantity("ice_mass", f"{_TITLE} at the end", "kg/m²", self._mass(last))

    def series(self, now: Moment) -> Iterator[Quantity]:
        yield from super().series(now)
        yield Quantity("ice_mass", _TITLE, "kg/m²", self._mean(now.state), "mean")

    def balances(self, last: Moment) -> Iterator[Balance]:
        came, went = last.state[self._count :]
        yield water_balance(came, went, self._held(self._mass(last)) - self._held(self._first))

    def facts(self) -> Iterator[Fact]:
        yield from super().facts()
        dew = dew_point(self._mean(self._vapour(0.0)))
        yield Fact("Dew point outside", f"{dew:z.1f} °C", "at the start, over liquid water")

    def _exposure(self, step: Step) -> Exposure:
        beta, vapour = BETA_PER_HTC * self._air.during(step).htc, self._vapour(step.time)
        return Exposure(beta, self._least(step), lambda at_glass: Uptake(beta * (vapour - at_glass)))

    def _surface(
        self, step: Step, temperature: FloatArray, earlier: VapourTerm | None
    ) -> tuple[Saturation, FloatArray]:
        if earlier and earlier.retakes >= _PHASE_RETAKES:
            return saturation(temperature, earlier.saturation.is_water), earlier.latent
        return saturation(temperature, temperature > self._ice.melting_point), self._latent(step, temperature)

    def _latent(self, step: Step, temperature: FloatArray) -> FloatArray:
        """The mass that comes or goes is as melted as its column. On bare glass the temperature decides."""
        water, is_bare = (
            step.ice.water if step.ice else np.zeros(self._count),
            step.before[: self._count] <= 0,
        )
        if is_bare.any():
            water = np.where(is_bare, temperature > self._ice.melting_point, water)
        return np.asarray((EVAPORATION_HEAT + self._ice.latent_heat) - self._ice.latent_heat * water)

    def _stays_bare(self, step: Step, temperature: FloatArray) -> bool:
        """A quick test, since the glass of a demisting test mostly does."""
        if step.before[: self._count].any():
            return False
        coldest = float(temperature[self._face.nodes].min())
        return bool(self._vapour(step.time).max() <= saturated(coldest, coldest > self._ice.melting_point))

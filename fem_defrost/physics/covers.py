"""Covers on the cabin face, such as a camera's bracket: a resistance R between the glass and the cabin.

A cover stores no heat. So the flux q that its face, at T_cover, takes from the cabin goes on to the glass:

    q = h (T_air − T_cover) + ε σ (T_radiant⁴ − T_cover⁴) = (T_cover − T) / R.

Without radiation, that is  q = (T_air − T) / (1 / h + R).  Each node's area has a covered share, on which
this acts, and an open share, which is left to the convection, the radiation and the mist of the bare face.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray, dot
from fem_defrost.assembly.supports import Discretisation, Support
from fem_defrost.case import Case
from fem_defrost.errors import collecting_warnings, warn
from fem_defrost.geometry.areas import patch_of
from fem_defrost.geometry.line_details import detail_along
from fem_defrost.mesh.cell_sizes import Detail
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.patch import Patch
from fem_defrost.mesh.surface import Surface
from fem_defrost.phenomenon import Draw, Fact, Phenomenon, Shape, Step, Term, Variable
from fem_defrost.physics.air import OPEN_SHARE, Air, air_variable
from fem_defrost.physics.cabin_exchange import CONVECTION, INTERIOR, RADIATION
from fem_defrost.physics.convection import given_air
from fem_defrost.physics.open_face import radiant_temperature
from fem_defrost.physics.radiation import STEFAN_BOLTZMANN, radiation_tangent
from fem_defrost.units import ZERO_CELSIUS

_MOST_ITERATIONS = 50
_SETTLED = 1e-6  # K; Newton's next change would be about its square


class _Exchange(NamedTuple):
    """What the cabin gives a cover's face, in W/m²:  load − (htc + radiant_htc) · T_cover."""

    load: FloatArray
    htc: FloatArray
    radiant_htc: FloatArray  # the slope of the radiation's tangent
    radiated: FloatArray  # W/m², the radiation's part of the flux
    drivers: FloatArray  # °C, the temperatures of the air and of the surroundings


class Covers(Phenomenon):
    """All the covers of a pane. Where they overlap, their resistances add."""

    name = "covers"
    topic = "Covers"

    def __init__(self, discretisation: Discretisation) -> None:
        case = discretisation.case
        assert isinstance(discretisation.domain, Laminate)
        self._case = case
        self._surface = discretisation.domain.surface
        self._patches = _patches(case, self._surface)

        face = discretisation.support("cabin")
        shares = np.array([patch.node_shares(self._surface, face.measures) for patch in self._patches])
        covered = np.minimum(shares.sum(axis=0), 1)
        resistances = np.array([cover.resistance for cover in case.covers])
        self._sites = np.flatnonzero(covered)
        self._face_nodes = face.nodes
        self._nodes = np.arange(len(discretisation.domain))[face.nodes][self._sites]
        self._areas = (covered * face.measures)[self._sites]
        self._resistance = (resistances @ shares)[self._sites] / covered[self._sites]

        self._air = _take_the_air(discretisation, face, open_share=1 - covered)
        self._radiant = radiant_temperature(discretisation, "cabin", face)
        self._strength = case.cabin.emissivity * STEFAN_BOLTZMANN  # W/(m² K⁴)
        self.is_linear = self._radiant is None
        self._constant: Term | None = None
        if self.is_linear and not (self._air and self._air.varies):
            self._constant = self.at(0.0, np.zeros(len(discretisation.domain)))

    def term(self, step: Step, temperature: FloatArray) -> Term:
        if self._constant:
            return self._constant
        exchange = self._exchange(step, temperature[self._nodes])
        passed = self._areas * self._transmission(exchange)
        # The column sweeps take heat transfer only on a whole face.
        load = np.zeros(len(self._surface))
        load[self._sites] = passed * exchange.load
        transfer = np.zeros(len(self._surface))
        transfer[self._sites] = passed * (exchange.htc + exchange.radiant_htc)
        return Term(
            self._face_nodes,
            load=load,
            transfer=transfer,
            coldest=float(exchange.drivers.min(initial=np.inf)),
            hottest=float(exchange.drivers.max(initial=-np.inf)),
        )

    def _transmission(self, exchange: _Exchange) -> FloatArray:
        """Return the share of the bare face's flux that gets through the resistance."""
        return np.asarray(1 / (1 + self._resistance * (exchange.htc + exchange.radiant_htc)))

    def _exchange(self, step: Step, glass: FloatArray) -> _Exchange:
        """Linearise the cabin's heat at the temperature of the covers, which Newton's method finds."""
        nothing = np.zeros(len(glass))
        convection = _Exchange(nothing, nothing, radiant_htc=nothing, radiated=nothing, drivers=np.empty(0))
        if self._air:
            air = self._air.during(step)
            htc = air.htc[self._sites]
            air_temperature = air.temperature[self._sites]
            convection = convection._replace(load=htc * air_temperature, htc=htc, drivers=air_temperature)
        if self._radiant is None:
            return convection

        radiant = self._radiant(step)[self._sites]
        drivers = np.concatenate([convection.drivers, radiant])
        cover = glass
        for _ in range(_MOST_ITERATIONS):
            load, slope = radiation_tangent(np.full(len(cover), self._strength), radiant, cover)
            exchange = _Exchange(convection.load + load, convection.htc, slope, load - slope * cover, drivers)
            earlier = cover
            cover = (glass + self._resistance * exchange.load) * self._transmission(exchange)
            if np.abs(cover - earlier).max(initial=0) < _SETTLED:
                break
        return exchange

    def draws(self, step: Step, term: Term, temperature: FloatArray) -> Iterator[Draw]:
        """Convection draws on a solved cabin's air, and radiation on its interior."""
        if not self._case.solves_cabin_temperature:
            return
        exchange = self._exchange(step, temperature[self._nodes])
        passed = self._areas * self._transmission(exchange)
        heat = float(term.inflow(temperature).sum())
        radiated = dot(exchange.radiated, self._areas) if self._air else heat
        if self._radiant and self._case.cabin.radiant_temperature is None:
            kelvin = self._radiant(step)[self._sites] + ZERO_CELSIUS
            follows = 4 * self._strength * kelvin**3 * (1 + self._resistance * exchange.htc)
            yield Draw(RADIATION, radiated, {INTERIOR: dot(follows, passed)})
        if self._air:
            follows = exchange.htc * (1 + self._resistance * exchange.radiant_htc)
            slopes = {
                name: dot(follows * np.broadcast_to(slope, len(self._surface))[self._sites], passed)
                for name, slope in self._air.during(step).slopes.items()
            }
            yield Draw(CONVECTION, heat - radiated, slopes)

    def facts(self) -> Iterator[Fact]:
        unit = ("", "m", "m²")[self._surface.dimension]
        for cover, patch in zip(self._case.covers, self._patches, strict=True):
            extent = f"{patch.area:.5g} {unit}" if unit else "the whole face"
            yield Fact(f'Cover "{cover.name}"', extent, f"{cover.resistance:g} m² K/W")

    def shapes(self) -> Iterator[Shape]:
        coordinates = self._surface.sites.coordinates
        for cover, patch in zip(self._case.covers, self._patches, strict=True):
            for line in patch.border(coordinates):
                yield Shape("cover", line, cover.name)


def _take_the_air(
    discretisation: Discretisation, face: Support, open_share: FloatArray
) -> Variable[Air] | None:
    """Return the air at the cabin face, and leave later phenomena its h on the open share alone."""
    variables = discretisation.variables
    variables.offer(OPEN_SHARE, Variable(lambda step: open_share, varies=False))
    if not discretisation.case.cabin.htc:
        return None
    name = air_variable("cabin")
    whole = variables[name] if name in variables else given_air(discretisation, "cabin", face)

    def on_open_glass(step: Step) -> Air:
        air = whole.during(step)
        return air._replace(htc=open_share * air.htc)

    variables.replace(name, Variable(on_open_glass, whole.varies))
    return whole


def _patches(case: Case, surface: Surface) -> list[Patch]:
    """Trim may well reach beyond the glass, so a cover that does brings no warning."""
    return [
        patch_of(cover, "cover", case, surface, f"covers.{index}") for index, cover in enumerate(case.covers)
    ]


def covers(discretisation: Discretisation) -> Iterator[Covers]:
    case = discretisation.case
    if not case.covers:
        return
    if not (case.cabin.htc or case.cabin.emissivity):
        warn('The covers have no effect, since [cabin] has neither "htc" nor "emissivity".')
    yield Covers(discretisation)


def cover_details(case: Case, surface: Surface) -> Iterator[Detail]:
    """The heat flux jumps along a cover's border, and the mist ends there."""
    if not surface.dimension:
        return
    with collecting_warnings([]):  # They come with the final mesh.
        patches = _patches(case, surface)
    for cover, patch in zip(case.covers, patches, strict=True):
        pieces = patch.at_vertices(surface.sites.coordinates)[patch.inner_border(surface)]
        yield detail_along(pieces, case, surface, f'the border of cover "{cover.name}"')

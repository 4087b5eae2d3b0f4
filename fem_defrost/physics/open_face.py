"""An open face: convection, a given flux and radiation, which count as one in the energy balance."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.supports import Discretisation, Support
from fem_defrost.case.tables.boundaries import Boundary
from fem_defrost.phenomenon import Draw, Moment, Phenomenon, Step, Term
from fem_defrost.physics.air import OPEN_SHARE, air_variable
from fem_defrost.physics.cabin_exchange import CONVECTION, INTERIOR, RADIATION
from fem_defrost.physics.convection import Convection, given_air
from fem_defrost.physics.given_heat import heating
from fem_defrost.physics.nonlinear_heat import NonlinearConvection
from fem_defrost.physics.radiation import Radiation, RadiationByFixedPoint


class OpenFace(Phenomenon):
    """The sum of what acts on the face with this key in the case, such as "cabin"."""

    def __init__(self, discretisation: Discretisation, key: str) -> None:
        table = discretisation.case.faces[key]
        face = discretisation.support(key)
        self.name = key
        self.account = "lost" if key == "outside" else "supplied"
        linearisation = discretisation.case.numerics.linearisation
        self._convection = _convection(discretisation, key, face)
        self._flux = heating(key, face, table.flux, linearisation) if table.flux else None
        self._radiation = _radiation(discretisation, key, face)
        self.parts = [part for part in (self._convection, self._flux, self._radiation) if part]
        if table.htc and table.temperature and table.htc.depends_on("T"):
            self.parts.append(NonlinearConvection(key, face, table.htc, table.temperature, linearisation))
        self.is_linear = all(part.is_linear for part in self.parts)
        self.needs_damping = any(part.needs_damping for part in self.parts)
        self._faces_solved_cabin = key == "cabin" and discretisation.case.solves_cabin_temperature
        self._faces_interior = self._faces_solved_cabin and table.radiant_temperature is None

        varies = (self._convection and self._convection.air.varies) or (
            table.flux and table.flux.depends_on("t")
        )
        self._constant: Term | None = None
        if not self.parts:
            nothing = np.zeros(len(face.sites))
            self._constant = Term(face.nodes, nothing, nothing, coldest=math.inf, hottest=-math.inf)
        elif self.is_linear and not varies:
            self._constant = self.at(0.0, np.empty(0))

    def term(self, step: Step, temperature: FloatArray) -> Term:
        if self._constant:
            return self._constant
        total = self.parts[0].term(step, temperature)
        for part in self.parts[1:]:
            total += part.term(step, temperature)
        return total

    def remarks(self, last: Moment) -> Iterator[str]:
        for part in self.parts:
            yield from part.remarks(last)

    def draws(self, step: Step, term: Term, temperature: FloatArray) -> Iterator[Draw]:
        """Convection draws on the cabin's air, and radiation on its interior. A flux comes from elsewhere."""
        if not self._faces_solved_cabin:
            return
        radiated = _heat(self._radiation, step, temperature)
        if self._radiation and self._faces_interior:
            yield Draw(RADIATION, radiated, {INTERIOR: self._radiation.slope(step)})
        if self._convection:
            # Taken as the rest of the term, so that the cabin gives just what the glass gets.
            convected = (
                float(term.inflow(temperature).sum()) - radiated - _heat(self._flux, step, temperature)
            )
            yield Draw(CONVECTION, convected, self._convection.slopes(step))


def _heat(part: Phenomenon | None, step: Step, temperature: FloatArray) -> float:
    return float(part.term(step, temperature).inflow(temperature).sum()) if part else 0.0


def _convection(discretisation: Discretisation, key: str, face: Support) -> Convection | None:
    htc = discretisation.case.faces[key].htc
    if not htc or htc.depends_on("T"):
        return None
    if air_variable(key) not in discretisation.variables:  # Vents and covers offer their own.
        discretisation.variables.offer(air_variable(key), given_air(discretisation, key, face))
    return Convection(face, discretisation.variables[air_variable(key)])


def _radiation(discretisation: Discretisation, key: str, face: Support) -> Radiation | None:
    radiant = radiant_temperature(discretisation, key, face)
    if radiant is None:
        return None
    emissivity = discretisation.case.faces[key].emissivity
    if key == "cabin" and OPEN_SHARE in discretisation.variables:
        emissivity = emissivity * discretisation.variables[OPEN_SHARE].during(Step(0.0))
    is_fixed_point = discretisation.case.numerics.linearisation == "fixed-point"
    return (RadiationByFixedPoint if is_fixed_point else Radiation)(face, emissivity, radiant)


def radiant_temperature(
    discretisation: Discretisation, key: str, face: Support
) -> Callable[[Step], FloatArray] | None:
    """Return the °C of what each site of a face radiates to, or None if the face does not radiate."""
    table = discretisation.case.faces[key]
    if not table.emissivity:
        return None
    given = table.radiant_temperature or table.temperature
    if given:
        radiant_at = face.values(given, power=4)
        return lambda step: radiant_at(step.time)
    interior = discretisation.variables[INTERIOR]
    return lambda step: np.full(len(face.sites), interior.during(step))


def open_faces(discretisation: Discretisation) -> Iterator[OpenFace]:
    """Yield every face of the case whose temperature is not fixed."""
    for key, table in discretisation.case.faces.items():
        if not (isinstance(table, Boundary) and table.fixed):
            yield OpenFace(discretisation, key)

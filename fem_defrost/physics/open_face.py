"""An open face: convection, a given flux and radiation, counted as one in the energy balance."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from operator import add

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.phenomenon import Fact, Phenomenon, Shape, Step, Term, Tracker
from fem_defrost.assembly.supports import Discretisation, Support
from fem_defrost.case.tables.boundaries import Boundary, Face
from fem_defrost.physics.convection import Convection
from fem_defrost.physics.given_heat import Heating
from fem_defrost.physics.radiation import Radiation


class OpenFace(Phenomenon):
    """The sum of phenomena that act on one face and have no state."""

    def __init__(self, name: str, face: Support, parts: Sequence[Phenomenon], varies: bool) -> None:
        self.name, self.is_linear = name, all(part.is_linear for part in parts)
        self.account = "lost" if name == "outside" else "supplied"
        self.parts, self._constant = parts, None
        if not parts:
            nothing = np.zeros(len(face.sites))
            self._constant = Term(face.nodes, nothing, nothing, None, math.inf, -math.inf)
        elif self.is_linear and not varies:
            self._constant = self.at(0.0, np.empty(0))

    def term(self, step: Step, temperature: FloatArray) -> Term:
        return self._constant or reduce(add, [part.term(step, temperature) for part in self.parts])

    def tracker(self) -> Tracker:
        """Only convection, which comes first, has anything to report."""
        return self.parts[0].tracker() if self.parts else self

    def facts(self) -> Iterable[Fact]:
        return (fact for part in self.parts for fact in part.facts())

    def shapes(self) -> Iterable[Shape]:
        return (shape for part in self.parts for shape in part.shapes())


def open_faces(discretisation: Discretisation) -> Iterator[OpenFace]:
    for key, face in discretisation.case.faces.items():
        if not (isinstance(face, Boundary) and face.fixed):
            support = discretisation.support(key)
            fields = [face.temperature, face.htc, face.flux]
            for vent in discretisation.case.vents if key == "cabin" else ():
                fields += [vent.blower, vent.temperature]
            varies = any(field and field.depends_on("t") for field in fields)
            yield OpenFace(key, support, list(_parts(discretisation, key, face, support)), varies)


def _parts(discretisation: Discretisation, key: str, face: Face, support: Support) -> Iterator[Phenomenon]:
    if face.htc and face.temperature:
        yield Convection(discretisation, key, support)
    if face.flux:
        yield Heating(key, support, face.flux)
    if face.emissivity and (radiant := face.radiant_temperature or face.temperature):
        yield Radiation(support, face.emissivity, radiant)

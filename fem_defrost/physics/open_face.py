"""An open face: convection, a given flux and radiation, which count as one in the energy balance."""

import math
from collections.abc import Iterator
from functools import reduce
from operator import add

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.case.tables.boundaries import Boundary
from fem_defrost.phenomenon import Phenomenon, Step, Term
from fem_defrost.physics.air import air_variable
from fem_defrost.physics.convection import Convection, given_air
from fem_defrost.physics.given_heat import Heating
from fem_defrost.physics.radiation import Radiation


class OpenFace(Phenomenon):
    """The sum of what acts on the face with this key in the case, such as "cabin"."""

    def __init__(self, discretisation: Discretisation, key: str) -> None:
        table = discretisation.case.faces[key]
        face = discretisation.support(key)
        self.name = key
        self.account = "lost" if key == "outside" else "supplied"
        self.parts: list[Phenomenon] = []
        varies = False
        if table.htc and table.temperature:
            if air_variable(key) not in discretisation.variables:  # Vents offer their own.
                discretisation.variables.offer(air_variable(key), given_air(discretisation, key, face))
            air = discretisation.variables[air_variable(key)]
            self.parts.append(Convection(face, air))
            varies |= air.varies
        if table.flux:
            self.parts.append(Heating(key, face, table.flux))
            varies |= table.flux.depends_on("t")
        radiant_temperature = table.radiant_temperature or table.temperature
        if table.emissivity and radiant_temperature:
            self.parts.append(Radiation(face, table.emissivity, radiant_temperature))
        self.is_linear = all(part.is_linear for part in self.parts)

        self._constant: Term | None = None
        if not self.parts:
            nothing = np.zeros(len(face.sites))
            self._constant = Term(face.nodes, nothing, nothing, coldest=math.inf, hottest=-math.inf)
        elif self.is_linear and not varies:
            self._constant = self.at(0.0, np.empty(0))

    def term(self, step: Step, temperature: FloatArray) -> Term:
        return self._constant or reduce(add, [part.term(step, temperature) for part in self.parts])


def open_faces(discretisation: Discretisation) -> Iterator[OpenFace]:
    """Yield every face of the case whose temperature is not fixed."""
    for key, table in discretisation.case.faces.items():
        if not (isinstance(table, Boundary) and table.fixed):
            yield OpenFace(discretisation, key)

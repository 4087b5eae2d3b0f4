"""Convection: heat flux in = h (T_air − T)."""

from collections.abc import Callable, Iterable

import numpy as np

from fem_defrost.arrays import FloatArray, csr_array
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.assembly.phenomenon import Fact, Phenomenon, Shape, Step, Term, Tracker
from fem_defrost.assembly.supports import Discretisation, Support
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.physics.vents.jets import Air as Air
from fem_defrost.physics.vents.jets import Jets
from fem_defrost.physics.vents.outputs import VentOutputs


class Convection(Phenomenon):
    """On the face with this key. On the cabin face, the vents' jets are part of it."""

    def __init__(self, discretisation: Discretisation, key: str, face: Support) -> None:
        self._face, self._air, self._vents = face, air_at(discretisation, key, face), None
        if jets := _jets(discretisation, key):
            self._vents = VentOutputs(discretisation.case, face.sites, jets.slots, self._air)

    def term(self, step: Step, temperature: FloatArray) -> Term:
        return robin_term(self._face, *self._air(step.time)[:2])

    def tracker(self) -> Tracker:
        return self._vents or self

    def facts(self) -> Iterable[Fact]:
        return self._vents.facts() if self._vents else ()

    def shapes(self) -> Iterable[Shape]:
        return self._vents.shapes() if self._vents else ()


def air_at(discretisation: Discretisation, key: str, face: Support | None = None) -> Callable[[float], Air]:
    """The air at the sites of a face that has some, by time. `face` saves building its support again."""
    given, face = discretisation.case.faces[key], face or discretisation.support(key)
    assert given.htc and given.temperature
    plain = face.weighted(given.htc, given.temperature)
    if jets := _jets(discretisation, key):
        return lambda time: jets.air(time, *plain(time))
    no_shares, none = np.empty((0, len(face.sites))), np.empty(0)
    return lambda time: Air(*plain(time), no_shares, none, none)


def _jets(discretisation: Discretisation, key: str) -> Jets | None:
    if key != "cabin" or not discretisation.case.vents:
        return None
    assert isinstance(discretisation.domain, Laminate)
    kept = vars(discretisation)  # as a cached property would keep them, for the next phenomenon that asks
    jets: Jets = kept.get("_jets") or Jets(discretisation.case, discretisation.domain.surface)
    kept["_jets"] = jets
    return jets


def robin_term(face: Support, htc: FloatArray, air: FloatArray) -> Term:
    if face.is_lumped:
        transfer = htc * face.measures
        return Term(face.nodes, transfer * air, transfer, None, float(air.min()), float(air.max()))
    root = diagonal_matrix(np.sqrt(htc))  # √h on either side keeps the matrix symmetric where h varies
    coupling = csr_array(root @ face.mass @ root)
    return Term(face.nodes, coupling @ air, np.zeros(len(air)), coupling, float(air.min()), float(air.max()))

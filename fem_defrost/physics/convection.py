"""Convection: heat flux in = h (T_air − T)."""

from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np

from fem_defrost.arrays import FloatArray, csr_array, row_sums
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.assembly.phenomenon import Fact, Phenomenon, Shape, Step, Term, Tracker
from fem_defrost.assembly.supports import Discretisation, Support
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.physics.vents.jets import Air as Air
from fem_defrost.physics.vents.jets import Jets
from fem_defrost.physics.vents.outputs import VentOutputs

_SAFE_SHARE = 0.25  # of its diagonal, which a consistent mass matrix can lose and stay positive


class Convection(Phenomenon):
    """On the face with this key. On the cabin face, the vents' jets are part of it."""

    def __init__(self, discretisation: Discretisation, key: str, face: Support) -> None:
        self._face, (self._air, jets) = face, _air_and_jets(discretisation, key, face)
        self._vents = jets and VentOutputs(discretisation.case, face.sites, jets.slots, self._air)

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
    return _air_and_jets(discretisation, key, face)[0]


def _air_and_jets(
    discretisation: Discretisation, key: str, face: Support | None
) -> tuple[Callable[[float], Air], Jets | None]:
    """They are kept as a cached property would be, since mist asks for the same air as convection does."""
    kept: dict[str, tuple[Callable[[float], Air], Jets | None]] = vars(discretisation).setdefault("_air", {})
    if key not in kept:
        case, domain, face = discretisation.case, discretisation.domain, face or discretisation.support(key)
        htc, temperature = case.faces[key].htc, case.faces[key].temperature
        assert htc and temperature
        plain, no_vents = face.weighted(htc, temperature), (np.empty((0, len(face.sites))), *np.empty((2, 0)))
        jets = (
            Jets(case, domain.surface)
            if key == "cabin" and case.vents and isinstance(domain, Laminate)
            else None
        )

        @lru_cache(1)
        def air(time: float) -> Air:
            return jets.air(time, *plain(time)) if jets else Air(*plain(time), *no_vents)

        kept[key] = air, jets
    return kept[key]


def robin_term(face: Support, htc: FloatArray, air: FloatArray) -> Term:
    if face.is_lumped:
        transfer = htc * face.measures
        return Term(face.nodes, transfer * air, transfer, None, float(air.min()), float(air.max()))
    root = diagonal_matrix(np.sqrt(htc))  # √h on either side keeps the matrix symmetric where h varies
    coupling = csr_array(root @ face.mass @ root)
    # Where h is sharp that loses some of its integral, which the diagonal makes good.
    missing, load = face.mass @ htc - row_sums(coupling), np.asarray(face.mass @ (htc * air))
    # In a quadratic cell that can make the face repel the air's temperature, so that the run blows up.
    is_quadratic = face.mass.data.min(initial=0) < 0
    raised = is_quadratic * np.maximum(-_SAFE_SHARE * face.mass.diagonal() * htc - missing, 0)
    coupling = csr_array(coupling + diagonal_matrix(missing + raised))
    if raised.any():
        scale = 1 - raised.sum() / coupling.sum()
        coupling, load = csr_array(scale * coupling), scale * (load + raised * air)
    return Term(face.nodes, load, np.zeros(len(air)), coupling, float(air.min()), float(air.max()))

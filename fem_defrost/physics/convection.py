"""Convection, or Robin's condition: the heat flux into a face is  h (T_air − T)."""

from functools import lru_cache

import numpy as np

from fem_defrost.arrays import FloatArray, dot, row_sums
from fem_defrost.assembly.supports import Discretisation, Support
from fem_defrost.phenomenon import Phenomenon, Step, Term, Variable
from fem_defrost.phenomenon.variables import once_per_step
from fem_defrost.physics.air import Air
from fem_defrost.physics.cabin_exchange import AIR

_SAFE_SHARE = 0.25  # of its diagonal, which a consistent mass matrix can lose and stay positive


class Convection(Phenomenon):
    """The heat that a face takes from the air at it."""

    def __init__(self, face: Support, air: Variable[Air]) -> None:
        self._face = face
        self.air = air

        def term_in(step: Step) -> Term:
            now = air.during(step)
            return robin_term(face, now.htc, now.temperature)

        self._term_in = once_per_step(term_in)

    def term(self, step: Step, temperature: FloatArray) -> Term:
        return self._term_in(step)

    def slopes(self, step: Step) -> dict[str, float]:
        """Return the W/K by which its heat follows each of the cabin's unknowns."""
        air = self.air.during(step)
        return {name: dot(air.htc * slope, self._face.measures) for name, slope in air.slopes.items()}


def given_air(discretisation: Discretisation, key: str, face: Support) -> Variable[Air]:
    """Return the air at a face without vents: by its "htc", and its "temperature" or the solved one."""
    table = discretisation.case.faces[key]
    if key == "cabin" and AIR in discretisation.variables:
        return _solved_air(discretisation, face)
    assert table.htc and table.temperature
    htc_and_temperature = face.weighted(table.htc, table.temperature)
    speed = discretisation.case.outside.speed if key == "outside" else None
    no_shares = np.empty((0, len(face.sites)))

    @lru_cache(1)  # Convection and vapour ask for the same time in turn.
    def air(time: float) -> Air:
        htc, temperature = htc_and_temperature(time)
        if speed:
            htc = np.maximum(htc, discretisation.case.outside.driving_htc(time))
        return Air(htc, temperature, no_shares, flows=np.empty(0), recirculated=np.empty(0))

    varies = any(field.depends_on("t") for field in (table.htc, table.temperature, speed) if field)
    return Variable(lambda step: air(step.time), varies)


def _solved_air(discretisation: Discretisation, face: Support) -> Variable[Air]:
    assert discretisation.case.cabin.htc
    htc_at = lru_cache(1)(face.values(discretisation.case.cabin.htc))
    cabin_temperature = discretisation.variables[AIR]
    no_shares = np.empty((0, len(face.sites)))

    def air(step: Step) -> Air:
        temperature = np.full(len(face.sites), cabin_temperature.during(step))
        return Air(htc_at(step.time), temperature, no_shares, np.empty(0), np.empty(0), slopes={AIR: 1.0})

    return Variable(air)


def robin_term(face: Support, htc: FloatArray, air: FloatArray) -> Term:
    """Return  ∫ h (T_air − T) v dA  for each test function v of a face, given h and T_air at its sites."""
    coldest = float(air.min())
    hottest = float(air.max())
    if face.is_lumped:
        transfer = htc * face.measures
        return Term(face.nodes, transfer * air, transfer, coldest=coldest, hottest=hottest)

    load = np.asarray(face.mass @ (htc * air))
    root = np.sqrt(htc)  # √h on either side keeps the matrix symmetric where h varies.
    coupling = face.mass.copy()
    coupling.data *= root.repeat(np.diff(coupling.indptr)) * root[coupling.indices]
    # Where h is sharp that loses some of its integral, which the diagonal makes good.
    missing = face.mass @ htc - row_sums(coupling)
    # In a quadratic cell that can make the face repel the air's temperature, so that the run blows up.
    raised = np.zeros(len(air))
    if face.mass.data.min(initial=0) < 0:
        raised = np.maximum(-_SAFE_SHARE * face.mass.diagonal() * htc - missing, 0)
    coupling.setdiag(coupling.diagonal() + missing + raised)
    if raised.any():
        scale = 1 - raised.sum() / coupling.sum()
        coupling.data *= scale
        load = scale * (load + raised * air)
    return Term(face.nodes, load, np.zeros(len(air)), coupling, coldest, hottest)

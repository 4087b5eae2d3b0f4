"""The rain, and its sensible heat.

Rain of the rate r joins the ice as water at the melting point Tm. So the face also gets

    q = r c_water (T_air − Tm) − r (c_water − c_ice) max(T − Tm, 0).

The first part brings the rain to Tm. The ice's own heat capacity then takes it to the face's temperature T,
and the second part adds what liquid water takes beyond that. With the latent heat of the rain that freezes,
this is Messinger's balance.
"""

import math
from functools import lru_cache

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.supports import Support
from fem_defrost.case import Case
from fem_defrost.phenomenon import Term

WATER_SPECIFIC_HEAT = 4186.0  # J/(kg K)
_HARMLESS = 100  # times the solver's tolerance, by which a node may lie on the wrong side of Tm


class Rain:
    """The rain of a case on its outer face."""

    def __init__(self, case: Case, face: Support) -> None:
        assert case.outside.rain and case.outside.temperature
        self._face = face
        self._melting_point = case.frost.melting_point
        self._further_heat = max(WATER_SPECIFIC_HEAT - case.frost.specific_heat, 0.0)
        self._rate_and_air = lru_cache(2)(face.weighted(case.outside.rain, case.outside.temperature))

    def rate(self, time: float) -> FloatArray:
        """Return the kg/(m² s) at the face's sites."""
        return self._rate_and_air(time)[0]

    def term(self, time: float, temperature: FloatArray) -> Term:
        """Return q, on the side of the melting point on which these temperatures lie."""
        rate, air = self._rate_and_air(time)
        flow = rate * self._face.measures  # kg/s
        is_warm = temperature[self._face.nodes] > self._melting_point
        transfer = self._further_heat * flow * is_warm
        load = WATER_SPECIFIC_HEAT * flow * (air - self._melting_point) + transfer * self._melting_point
        if not rate.any():
            return Term(self._face.nodes, load, transfer, coldest=math.inf, hottest=-math.inf)
        coldest = min(float(air.min()), self._melting_point)
        hottest = max(float(air.max()), self._melting_point)  # Freezing rain warms the face up to that.
        return Term(self._face.nodes, load, transfer, coldest=coldest, hottest=hottest)

    def fits(self, term: Term, time: float, temperature: FloatArray, tolerance: float) -> bool:
        """Say whether a term has each wet node on the side of the melting point on which it ends."""
        assert term.transfer is not None
        superheat = temperature[self._face.nodes] - self._melting_point
        on_wrong_side = np.where(term.transfer > 0, -superheat, superheat)
        matters = self._further_heat * self.rate(time) > 0
        return bool(on_wrong_side.max(where=matters, initial=0.0) <= _HARMLESS * tolerance)

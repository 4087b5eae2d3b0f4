"""The air that a vent is given over the run: its speed, its temperature, and the heat that warmed it."""

from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.case.fields import SPACE, Field
from fem_defrost.case.fields.timeline import telling_times
from fem_defrost.case.tables.vents import Vent
from fem_defrost.errors import InputError
from fem_defrost.mesh.sites import SOMEWHERE, Sites
from fem_defrost.physics.cabin_exchange import AIR_HEAT_CAPACITY
from fem_defrost.physics.vents.outlet import Outlet
from fem_defrost.units import SPEED

_BRIEFLY = 0.1  # of the time for which a blower runs, as when it starts
_FEW_SITES = 50  # at which a temperature that varies over the glass is averaged


class SpeedRange(NamedTuple):
    """The speeds of an outlet while it is on, in m/s. All are 0 for one that never is."""

    slowest: float  # but for a tenth of that time
    fastest: float
    varies: bool  # over the whole run


def speed_range(outlet: Outlet, case: Case) -> SpeedRange:
    vent = outlet.vent
    times, durations = _stretches([vent.blower], case)
    speeds = outlet.to_speed * _history(vent.blower, SOMEWHERE, times)
    is_on = speeds > 0
    if not is_on.any():
        return SpeedRange(0.0, 0.0, varies=False)
    fastest = float(speeds.max())
    if fastest > SPEED.highest:
        problem = f'vent "{vent.name}" would blow at {fastest:.3g} m/s. Bare flows are m³/s.'
        raise InputError(f'{problem} Give a unit, as in "90 m^3/h".', vent.blower.key)
    slowest = np.quantile(speeds[is_on], _BRIEFLY, method="inverted_cdf", weights=durations[is_on])
    return SpeedRange(float(slowest), fastest, varies=bool(np.ptp(speeds)))


def recirculated_share(vent: Vent, case: Case) -> Field:
    """A vent that the heater supplies recirculates as the heater does."""
    return case.hvac.recirculated if case.hvac and vent.temperature is None else vent.recirculated


class AirHeating:
    """The heat that warms a vent's air:  ∫ ρc Q (T − (1 − r) T_outside − r T_cabin) dt.

    Here r is the recirculated share. What the case gives is integrated beforehand, as finely as it needs. The
    temperatures that are solved are left open, and get the J/K of air by which they count.
    """

    def __init__(self, outlet: Outlet, case: Case, sites: Sites) -> None:
        vent = outlet.vent
        fields = [
            vent.blower,
            recirculated_share(vent, case),
            vent.temperature,
            case.outside.temperature,
            case.cabin.temperature,
        ]
        times, durations = _stretches([field for field in fields if field], case)
        blower, recirculated, supplied, outside, cabin = (
            _history(field, sites, times) if field else 0.0 for field in fields
        )
        capacity = AIR_HEAT_CAPACITY * blower * outlet.to_speed * outlet.jet.area * durations  # J/K
        given_heat = capacity * (supplied - outside - recirculated * (cabin - outside))
        for_supply = capacity * (vent.temperature is None)
        for_cabin = capacity * recirculated * (case.cabin.temperature is None)
        self._times = np.r_[0, durations.cumsum()]
        self._integrals = [np.r_[0, each.cumsum()] for each in (given_heat, for_supply, for_cabin)]

    def between(self, start: float, end: float, supply: float, cabin: float) -> float:
        """Return the J between two times, given the means of the solved temperatures.

        A steady case lasts from 0 to 1 s, and so gives W.
        """
        early, late = zip(
            *(np.interp((start, end), self._times, each) for each in self._integrals), strict=True
        )
        given_heat, for_supply, for_cabin = np.subtract(late, early).tolist()
        return float(given_heat + for_supply * supply - for_cabin * cabin)


def _stretches(fields: list[Field], case: Case) -> tuple[FloatArray, FloatArray]:
    """The middles and the durations of short stretches of the run. A steady case has one, of 1 s."""
    if case.time is None:
        return np.zeros(1), np.ones(1)
    edges = np.unique(np.concatenate([telling_times(field, case.time.end) for field in fields]))
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges)


def _history(field: Field, sites: Sites, times: FloatArray) -> FloatArray:
    """A field's mean over the sites, at each time."""
    few = SOMEWHERE
    if field.depends_on(*SPACE):
        few = sites[np.linspace(0, len(sites) - 1, _FEW_SITES).astype(int)]
    return np.asarray(field.factor * field.form.history(few, times).mean(axis=1))

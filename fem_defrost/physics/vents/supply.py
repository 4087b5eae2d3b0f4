"""The air that a vent is given over the run: its speed, its temperature, and the heat that warmed it."""

from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.case.fields import SPACE, Field
from fem_defrost.case.fields.timeline import telling_times
from fem_defrost.case.tables.vents import SPEED
from fem_defrost.errors import InputError
from fem_defrost.mesh.sites import SOMEWHERE, Sites
from fem_defrost.physics.vents.outlet import Outlet

AIR_HEAT_CAPACITY = 1.2 * 1006  # J/(m³ K)
_BRIEFLY = 0.1  # of the time for which a blower runs, as when it starts
_FEW_SITES = 50  # at which a temperature that varies over the glass is averaged


class SpeedRange(NamedTuple):
    """The speeds of an outlet while it is on, in m/s. All are 0 for one that never is."""

    slowest: float  # but for a tenth of that time
    fastest: float
    varies: bool  # over the whole run


def speed_range(outlet: Outlet, case: Case) -> SpeedRange:
    vent = outlet.vent
    times, durations = _stretches([vent.blower], case.time.end if case.time else None)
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


def heat_for_air(outlet: Outlet, case: Case, sites: Sites, end: float) -> float:
    """The heat that warms a vent's air until `end`, in J; in a steady case, in W.

    It is ∫ ρc Q (T − (1 − r) T_outside − r T_cabin) dt, where r is the recirculated share.
    """
    vent = outlet.vent
    assert case.outside.temperature and case.cabin.temperature
    if case.time and not end:
        return 0.0
    fields = [
        vent.blower,
        vent.temperature,
        vent.recirculated,
        case.outside.temperature,
        case.cabin.temperature,
    ]
    times, durations = _stretches(fields, end if case.time else None)
    blower, supplied, recirculated, outside, cabin = (_history(field, sites, times) for field in fields)
    flow = blower * outlet.to_speed * outlet.jet.area
    drawn = outside + recirculated * (cabin - outside)
    return AIR_HEAT_CAPACITY * float((flow * (supplied - drawn) * durations).sum())


def _stretches(fields: list[Field], end: float | None) -> tuple[FloatArray, FloatArray]:
    """The middles and the durations of short stretches of the run. A steady case has one, of 1 s."""
    if end is None:
        return np.zeros(1), np.ones(1)
    edges = np.unique(np.concatenate([telling_times(field, end) for field in fields]))
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges)


def _history(field: Field, sites: Sites, times: FloatArray) -> FloatArray:
    """A field's mean over the sites, at each time."""
    few = SOMEWHERE
    if field.depends_on(*SPACE):
        few = sites[np.linspace(0, len(sites) - 1, _FEW_SITES).astype(int)]
    return np.asarray(field.factor * field.form.history(few, times).mean(axis=1))

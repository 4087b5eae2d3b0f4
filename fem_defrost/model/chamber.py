"""Warnings for a case that claims a regulation, but has not the weather or the ice of its test."""

import numpy as np

from fem_defrost.case import Case
from fem_defrost.case.tables.regulations import UNCHECKED, Chamber
from fem_defrost.case.tables.zones import Regulation
from fem_defrost.errors import warn
from fem_defrost.mesh.sites import Sites

# These allow for rounding, as of 0 °F to −18 °C. They are not the regulations' own tolerances.
_KELVINS_OFF = 0.5
_SHARE_OFF = 0.02
_TRIED_TIMES = 9
_SO = "So the verdict is not that of the legal test."


def warn_of_other_chamber(case: Case, sites: Sites) -> None:
    if case.regulation:
        _check_temperature(case, case.regulation, sites)
        _check_ice(case, case.regulation, sites)


def _check_temperature(case: Case, regulation: Regulation, sites: Sites) -> None:
    chamber = regulation.chamber
    found = "has no outside temperature"
    if case.outside.temperature:
        air_at = case.outside.temperature.on(sites)
        air = np.array([air_at(time) for time in _times_of_test(case, regulation)])
        if any(np.abs(air - wanted).max() <= _KELVINS_OFF for wanted in chamber.temperatures):
            return
        found = f"has {_span(air.min(), air.max())} °C outside"
    choices = " or ".join(f"{each:.3g} °C" for each in chamber.temperatures)
    warn(f"The chamber of {chamber.test} is at {choices}, but the case {found}. {_SO}")


def _times_of_test(case: Case, regulation: Regulation) -> list[float]:
    """Return some times from the test's start to its last target, as far as the run goes."""
    if case.time is None:
        return [0.0]
    deadlines = [time for rule in regulation.rules.values() for time, _ in rule.value("targets", ())]
    times = regulation.start_time + np.linspace(0, max(deadlines, default=0), _TRIED_TIMES)
    return list(np.minimum(times, case.time.end))


def _check_ice(case: Case, regulation: Regulation, sites: Sites) -> None:
    ice = case.frost
    field = ice.uneven_thickness
    masses = ice.density * (field.on(sites)(0.0) if field else np.array([ice.even_thickness]))
    wanted = regulation.chamber.ice.value
    if np.abs(masses - wanted).max() <= _SHARE_OFF * wanted:
        return
    found = f"{_span(masses.min() / 10, masses.max() / 10)} g/cm²" if masses.any() else "bare glass"
    warn(f"In {_ice_in_words(regulation.chamber)}, but the case starts with {found}. {_SO}")


def _ice_in_words(chamber: Chamber) -> str:
    if not chamber.ice.value:
        return f"{chamber.test} the glass has no ice"
    doubt = " (a second-hand figure)" if chamber.ice.status == UNCHECKED else ""
    return f"{chamber.test} the ice weighs {chamber.ice.value / 10:g} g/cm²{doubt}"


def _span(lowest: float, highest: float) -> str:
    return " to ".join(dict.fromkeys(f"{each:z.3g}" for each in (lowest, highest)))

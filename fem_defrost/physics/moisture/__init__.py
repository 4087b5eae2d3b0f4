"""Uneven ice, frost and mist: which of them a case has, and where they can't be taken."""

from collections.abc import Iterator

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.case import Case
from fem_defrost.errors import InputError, warn
from fem_defrost.mesh.sites import SOMEWHERE
from fem_defrost.phenomenon import Observer
from fem_defrost.physics.moisture.cabin_air import CabinMist
from fem_defrost.physics.moisture.dry_faces import DryFaces
from fem_defrost.physics.moisture.mist import DewPointMist
from fem_defrost.physics.moisture.outer_face import GivenIce, OuterVapour

# For keys of the cabin's air: more than any vehicle has, the rule, and the unit that was probably meant.
_UNIT_SLIPS = {
    "moisture": (0.01, "Bare mass flows are kg/s", "g/h"),
    "fresh_air": (5.0, "Bare flows are m³/s", "m^3/h"),
}


def moisture(discretisation: Discretisation) -> Iterator[Observer]:
    case = discretisation.case
    _check_outer_face(case)
    _check_cabin(case)
    _warn_of_slips(case)
    if case.outside.passes_vapour:
        yield OuterVapour(discretisation)
    elif case.moisture_keys and not case.frost.is_absent:
        yield GivenIce(discretisation)
    if case.cabin_air or case.cabin.dew_point:
        mist = CabinMist(discretisation) if case.cabin_air else DewPointMist(discretisation)
        temperature = np.zeros(len(discretisation.domain))
        for time in _tried_times(case):  # what is missing should show now
            mist.at(time, temperature)
        yield mist
    if case.moisture_keys:
        yield DryFaces(case)


def _tried_times(case: Case) -> FloatArray:
    return np.linspace(0, case.time.end if case.time else 0, 9)


def _check_outer_face(case: Case) -> None:
    numerics, is_changing = case.numerics, case.outside.passes_vapour
    if not (is_changing or case.frost.uneven_thickness):
        return
    key = "outside.humidity" if is_changing else case.frost.key
    what, remedy = (
        ("ice that grows or shrinks", "remove this key") if is_changing else ("uneven ice", "give one value")
    )
    if numerics.model == "solid":
        raise InputError(
            f'the solid model can\'t take {what}. Use numerics.model = "shell", or {remedy}.', key
        )
    if numerics.mass != "lumped":
        raise InputError(f'{what} needs numerics.mass = "lumped". Set that, or {remedy}.', key)
    if is_changing and numerics.method == "lagged":
        raise InputError(f'"lagged" can\'t take {what}. Use numerics.method = "resolvent", or {remedy}.', key)
    if is_changing and case.time is None:
        raise InputError(f"{what} has no steady state. Add [time], or {remedy}.", key)


def _check_cabin(case: Case) -> None:
    if not (case.cabin_air or case.cabin.dew_point):
        return
    key = "cabin_air" if case.cabin_air else "cabin.dew_point"
    if case.cabin_air and case.cabin.dew_point:
        raise InputError(
            "[cabin_air] computes the dew point, so it can't be given too. Remove one of the two.",
            "cabin.dew_point",
        )
    if case.time is None:
        raise InputError("mist gathers or dries, and has no steady state. Add [time], or remove this.", key)
    if not (case.cabin.temperature and case.cabin.htc):
        raise InputError(
            'the vapour flux follows from the heat transfer. Give [cabin] "temperature" and "htc".', key
        )


def _warn_of_slips(case: Case) -> None:
    if case.ice and not case.outside.passes_vapour:
        for name in sorted(case.ice.model_fields_set & {"frost_density", "frost_conductivity"}):
            warn(f"ice.{name} has no effect: frost grows only with outside.humidity and outside.htc.")
    is_damp = case.cabin_air or case.cabin.dew_point
    if case.outside.humidity and not (case.outside.htc or is_damp):
        warn('outside.humidity has no effect: without an "htc", that air passes no vapour.')
    for name, (most, rule, unit) in _UNIT_SLIPS.items():
        field = getattr(case.cabin_air, name, None)
        if field and (peak := field.form.history(SOMEWHERE, _tried_times(case)).max()) > most:
            warn(f'cabin_air.{name} reaches {peak:g}. {rule}: if you mean {unit}, write "{peak:g} {unit}".')
    if case.regulation and case.regulation.name == "eu-demist" and not is_damp:
        warn('"eu-demist" is judged on glass that cannot mist. Add [cabin_air], or cabin.dew_point.')

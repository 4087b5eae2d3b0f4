"""Where uneven ice, frost and mist can't be taken, and the likely slips in their keys."""

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.errors import InputError, warn


def check_moisture(case: Case) -> None:
    """Refuse what the moisture model can't take, and warn of what looks like a slip."""
    if case.outside.passes_vapour:
        check_changing_ice(case, "ice that grows or shrinks", "outside.humidity")
    elif case.frost.uneven_thickness:
        _need_lumped_shell(case, "uneven ice", remedy="give one value", key=case.frost.key)
    if _can_mist(case):
        _check_cabin(case)
    _warn_of_slips(case)


def tried_times(case: Case) -> FloatArray:
    """Return a few times across the run, at which inputs are tried before it."""
    return np.linspace(0, case.time.end if case.time else 0, 9)


def _can_mist(case: Case) -> bool:
    return bool(case.solves_cabin_humidity or case.cabin.dew_point)


def check_changing_ice(case: Case, what: str, key: str) -> None:
    """Refuse the methods under which the ice's mass can't change. `what` says what `key` asks for."""
    remedy = "remove this key"
    _need_lumped_shell(case, what, remedy, key)
    if case.numerics.method == "lagged":
        raise InputError(f'"lagged" can\'t take {what}. Use numerics.method = "resolvent", or {remedy}.', key)
    if case.time is None:
        raise InputError(f"{what} has no steady state. Add [time], or {remedy}.", key)


def _need_lumped_shell(case: Case, what: str, remedy: str, key: str) -> None:
    if case.numerics.model == "solid":
        problem = f'the solid model can\'t take {what}. Use numerics.model = "shell", or {remedy}.'
        raise InputError(problem, key)
    if case.numerics.mass != "lumped":
        raise InputError(f'{what} needs numerics.mass = "lumped". Set that, or {remedy}.', key)


def _check_cabin(case: Case) -> None:
    key = "cabin_air" if case.solves_cabin_humidity else "cabin.dew_point"
    if case.solves_cabin_humidity and case.cabin.dew_point:
        raise InputError(
            "[cabin_air] computes the dew point, so it can't be given too. Remove one of the two.",
            "cabin.dew_point",
        )
    if case.time is None:
        raise InputError("mist gathers or dries, and has no steady state. Add [time], or remove this.", key)
    if not case.cabin.htc:
        raise InputError(
            'the vapour flux follows from the heat transfer. Give [cabin] "temperature" and "htc".', key
        )


def _warn_of_slips(case: Case) -> None:
    if case.ice and not case.outside.passes_vapour:
        for name in sorted(case.ice.model_fields_set & {"frost_density", "frost_conductivity"}):
            warn(f"ice.{name} has no effect: frost grows only with outside.humidity and outside.htc.")
    if case.outside.humidity and not (case.outside.htc or _can_mist(case)):
        warn('outside.humidity has no effect: without an "htc", that air passes no vapour.')
    if case.regulation and case.regulation.name == "eu-demist" and not _can_mist(case):
        warn('"eu-demist" is judged on glass that cannot mist. Add cabin_air.humidity, or cabin.dew_point.')

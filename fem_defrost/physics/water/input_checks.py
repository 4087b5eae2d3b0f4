"""Where rain, run-off and wipers can't be taken, and the likely slips in their keys."""

from fem_defrost.assembly.supports import Discretisation
from fem_defrost.case import Case
from fem_defrost.case.numbers import has_unit
from fem_defrost.errors import InputError, warn
from fem_defrost.physics.moisture.input_checks import check_changing_ice, tried_times

# For keys of the weather: more than a road vehicle meets, the rule, and the unit that was probably meant.
_UNIT_SLIPS = {
    "rain": (0.09, "Bare rates of rain are kg/(m² s)", "mm/h"),
    "speed": (59.0, "Bare speeds are m/s", "km/h"),
}
_IN_WORDS = {"outside.rain": "rain", "ice.retained_water": "run-off", "wipers": "wiping"}


def check_water(discretisation: Discretisation) -> None:
    """Refuse what the model of liquid water can't take, and warn of what looks like a slip."""
    case = discretisation.case
    for key in case.water_keys:
        check_changing_ice(case, _IN_WORDS[key], key)
    if case.water_keys:
        _check_run_off(case)
    for name, (most, rule, unit) in _UNIT_SLIPS.items():
        if field := getattr(case.outside, name):
            sampler = field.on(discretisation.domain.field_sites)
            peak = max(sampler(time).max() for time in tried_times(case))
            if peak > most and not _has_unit(case, name):
                warn(f'outside.{name} reaches {peak:g}. {rule}: if you mean {unit}, write "{peak:g} {unit}".')
    for wiper in case.wipers:
        if case.time and wiper.start > case.time.end:
            warn(f'Wiper "{wiper.name}" has no effect: it starts after the end of the run.')


def _check_run_off(case: Case) -> None:
    ice = case.frost
    if case.outside.rain and ice.retained_water is None:
        raise InputError(
            "the rain has nowhere to go, and would pile up on the glass. Let it run off by adding "
            'ice.retained_water, the film that stays, such as "20 g/m^2".',
            "outside.rain",
        )
    if ice.retained_water is not None and ice.relaxation_time:
        raise InputError(
            "with a relaxation time, ice melts ever more slowly as it thins, and would never be gone. "
            "Set ice.relaxation_time to 0, or remove this key.",
            "ice.retained_water",
        )
    if case.numerics.theta is not None and case.numerics.theta < 1:
        what = _IN_WORDS[case.water_keys[0]]
        raise InputError(f"{what} needs implicit steps. Set theta to 1, or remove theta.", "numerics.theta")


def _has_unit(case: Case, name: str) -> bool:
    given = case.tables["outside"][name]
    return isinstance(given, str) and has_unit(given)

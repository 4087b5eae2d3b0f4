"""From the entries of `[uncertainty]` to the keys that they move, with every check on the way."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import FloatArray
from fem_defrost.case.cab import is_shared
from fem_defrost.case.dotted_keys import (
    MAIN,
    cases_by_pane,
    check_key,
    key_in_cab,
    key_in_pane,
    number_at,
    numbered,
    unit_at,
    value_at,
)
from fem_defrost.case.fields import SPACE, Field
from fem_defrost.case.numbers import read_number, using_parameters
from fem_defrost.case.parameter_uses import keys_changed_by
from fem_defrost.case.schema import Case
from fem_defrost.case.tables.uncertainty import Distribution
from fem_defrost.case.uncertain.inputs import NORMAL_REACH, UNIFORM_REACH, UncertainInput, UncertainInputs
from fem_defrost.case.uncertain.model_errors import model_errors
from fem_defrost.errors import InputError, blaming, unknown
from fem_defrost.mesh.sites import SOMEWHERE

_NOT_OF_THE_CAR = re.compile(r"(time|numerics|probes|stress|dynamics)\.|zones\.\d+\.targets\.")
_BISECTIONS = 20
_MOST_KNOTS = 50
_ROUNDING = 0.02  # Rounded correlations may make an eigenvalue of their matrix so negative.
_LEAST_EIGENVALUE = 1e-9


def uncertain_inputs(case: Case) -> UncertainInputs:
    """Return all that is uncertain in a case, or raise an `InputError` about its `[uncertainty]`."""
    entries = dict(_entries(case))
    inputs = []
    stated_keys: set[str] = set()
    with blaming(case.source):
        for name, keys in _keys_of_entries(case, entries).items():
            try:
                stated = _read_input(case, name, keys, entries[name]) if keys else None
            except ValueError as error:
                raise _refusal(name, str(error)) from None
            if stated and stated.sd:
                inputs.append(_within_range(case, stated))
            for pane, own, own_key in (key_in_pane(case, key) for key in keys):
                stated_keys.update(key_in_cab(pane, each) for each in keys_changed_by(own, own_key))
        inputs += model_errors(case, stated_keys)
        return UncertainInputs(case, inputs, _mixing(inputs, entries))


def _refusal(name: str, problem: str) -> InputError:
    return InputError(problem, f"uncertainty.{name}")


def _entries(case: Case) -> Iterator[tuple[str, Distribution]]:
    """A further pane brings the entries of its own file, but for the keys that it takes from the main one."""
    for pane, own in case.pane_cases.items():
        for name, entry in own.uncertainty.items():
            if not is_shared(name):
                pairs = {
                    key_in_cab(pane, other): coefficient
                    for other, coefficient in entry.correlation.items()
                    if not is_shared(other)
                }
                yield key_in_cab(pane, name), entry.model_copy(update={"correlation": pairs})
    yield from case.uncertainty.items()


def _keys_of_entries(case: Case, entries: Mapping[str, Distribution]) -> dict[str, list[str]]:
    """A key that two entries name belongs to the one without a star, or else to the later one."""
    owners: dict[str, str] = {}
    for name in sorted(entries, key=lambda name: "*" not in name):
        keys = [key for key in _keys_named(case, name) if value_at(case, key) is not None]
        if not keys:
            raise _refusal(name, _why_absent(case, name))
        owners |= dict.fromkeys(keys, name)
    return {name: [key for key in owners if owners[key] == name] for name in entries}


def _keys_named(case: Case, name: str) -> Iterator[str]:
    """Spell out a star, and number the entries of lists. A star in the main case reaches into all panes."""
    if name.startswith("panes.*."):
        for pane in case.pane_cases:
            yield from _keys_named(case, name.replace("*", pane, 1))
        return
    pane, own, own_key = key_in_pane(case, name)
    table, star, rest = own_key.partition(".*.")
    if not star:
        yield key_in_cab(pane, numbered(own, own_key))
        return
    for each, its_case in (cases_by_pane(case) if pane == MAIN else {pane: own}).items():
        members = value_at(its_case, table)
        for index in range(len(members) if isinstance(members, tuple) else 0):
            yield key_in_cab(each, f"{table}.{index}.{rest}")


def _why_absent(case: Case, name: str) -> str:
    _, own, own_key = key_in_pane(case, name)
    values = {key: getattr(table, last) for key, table, last in own.entries()}
    if numbered(own, own_key.replace("*", "0")) in values:
        return "the case gives this key no value. Give it one, or name the key that stands in its place."
    known = [key for key, value in values.items() if isinstance(value, float | Field)]
    return unknown("key", own_key, [*known, *(f"parameters.{each}" for each in own.parameters)])


def _read_input(case: Case, name: str, keys: list[str], entry: Distribution) -> UncertainInput:
    for key in keys:
        _check_key(case, key)
    unit = unit_at(case, keys[0])
    if entry.sd is not None:
        return _read_normal(case, name, keys, entry.sd, unit)
    if any(map(_varies, (value_at(case, key) for key in keys))):
        raise ValueError("this varies in the case, and one value would replace its shape. Give it an sd.")
    quantity = units.Quantity("value of this key", unit, f'"2 {unit}"' if unit else "2")
    with using_parameters(case.parameters):
        low, high = read_number(entry.low, quantity), read_number(entry.high, quantity)
    if low >= high:
        raise ValueError(f"low is {quantity.show(low)} and high is {quantity.show(high)}. Raise high.")
    sd = (high - low) / 2 / UNIFORM_REACH
    stated = f"{low:g} to {quantity.show(high)}"
    return UncertainInput(
        name, tuple(keys), "uniform", "value", centre=(low + high) / 2, sd=sd, stated=stated
    )


def _check_key(case: Case, key: str) -> None:
    check_key(case, key)
    if _NOT_OF_THE_CAR.match(key_in_pane(case, key).key):
        raise ValueError("this says how the case is solved or judged, and is no input that can be off.")
    if not isinstance(value_at(case, key), float | Field):
        raise ValueError("this is no number that can vary. Name a key that holds one, such as cabin.htc.")


def _varies(value: float | Field) -> bool:
    return isinstance(value, Field) and bool(value.form.variables)


def _read_normal(case: Case, name: str, keys: list[str], given: float | str, unit: str) -> UncertainInput:
    is_relative = isinstance(given, str) and given.strip().endswith("%")
    unit = "" if is_relative else {"°C": "K"}.get(unit, unit)
    example = f'"2 {unit}" or "10 %"' if unit else '2 or "10 %"'
    quantity = units.Quantity("standard deviation", unit, example, lowest=0, highest=1e20)
    with using_parameters(case.parameters):
        sd = read_number(given, quantity)
    if not is_relative:
        if sd and unit != "K" and any(_varies(value_at(case, key)) for key in keys):
            raise ValueError('this varies in the case, so give its sd in per cent, such as "10 %".')
        stated = f"± {sd:.3g} {unit}".strip()
        return UncertainInput(name, tuple(keys), "normal", "shift", centre=0.0, sd=sd, stated=stated)

    numbers = [number_at(case, key) for key in keys]
    if sd and set(numbers) == {0}:
        raise ValueError("the case's value is 0, and so is any share of it. Give the sd in the key's unit.")
    stated = f"± {100 * sd:.3g} %"
    sd = math.copysign(sd, numbers[0] or 1)  # A correlation counts in the direction in which the value grows.
    return UncertainInput(name, tuple(keys), "normal", "factor", centre=1.0, sd=sd, stated=stated)


def _within_range(case: Case, stated: UncertainInput) -> UncertainInput:
    """Cut a normal distribution off where the case refuses its values. A uniform one must fit whole."""
    is_uniform = stated.shape == "uniform"
    inside_ends = UNIFORM_REACH * (1 - 1e-9)
    for deviation in (-inside_ends, inside_ends) if is_uniform else (0.0,):
        if objection := _objection(case, stated, deviation):
            raise _refusal(stated.name, f"the case can't take this distribution. {objection}")
    if is_uniform:
        return stated
    return replace(stated, limits=(_limit(case, stated, -NORMAL_REACH), _limit(case, stated, NORMAL_REACH)))


def _limit(case: Case, stated: UncertainInput, farthest: float) -> float:
    """Only trying tells the range of a parameter, or that of a key which other keys narrow."""
    if stated.acts_as == "factor" and stated.sd * farthest < -1:
        farthest = -(1 - 1e-9) / stated.sd  # No factor may turn a value's sign.
    if not _objection(case, stated, farthest):
        return farthest
    taken, refused = 0.0, farthest
    for _ in range(_BISECTIONS):
        middle = (taken + refused) / 2
        if _objection(case, stated, middle):
            refused = middle
        else:
            taken = middle
    return taken


def _objection(case: Case, stated: UncertainInput, deviation: float) -> str | None:
    """Say why the case refuses an input's values at a deviation, if it does."""
    try:
        changed = case.with_values(stated.values(case, deviation))
        for own in cases_by_pane(changed).values():
            for field in own.fields:
                if not field.depends_on(*SPACE, "T"):
                    sampler = field.on(SOMEWHERE)
                    for time in (0.0, own.output_times[-1], *field.form.knots()[:_MOST_KNOTS]):
                        sampler(time)
    except InputError as error:
        return f"{error.key}: {error.problem}"
    return None


def _mixing(inputs: list[UncertainInput], entries: Mapping[str, Distribution]) -> FloatArray:
    """Return the Cholesky factor of the matrix of correlations."""
    places = {each.name: index for index, each in enumerate(inputs)}
    matrix = np.eye(len(inputs))
    for name, entry in entries.items():
        for other, coefficient in entry.correlation.items():
            if other == name or other not in entries:
                raise _refusal(f"{name}.correlation", unknown("entry", other, entries.keys() - {name}))
            if entry.sd is None or entries[other].sd is None:
                raise _refusal(f"{name}.correlation", f'both this and "{other}" need an sd for it.')
            if entries[other].correlation.get(name, coefficient) != coefficient:
                raise _refusal(f"{name}.correlation", f'"{other}" states another one. Remove one of them.')
            if name in places and other in places:
                matrix[places[name], places[other]] = matrix[places[other], places[name]] = coefficient
    lowest = np.linalg.eigvalsh(matrix).min(initial=1.0)
    if lowest < -_ROUNDING:
        raise InputError("these correlations contradict each other. Weaken the strongest.", "uncertainty")
    ridge = max(_LEAST_EIGENVALUE - lowest, 0.0)
    return np.linalg.cholesky((matrix + ridge * np.eye(len(inputs))) / (1 + ridge))

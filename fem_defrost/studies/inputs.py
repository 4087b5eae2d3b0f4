"""The keys that a study varies: their units, and the checks of their values before anything is solved."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from fem_defrost import limits, units
from fem_defrost.case import Case, expressions
from fem_defrost.case.dotted_keys import check_key, is_number, number_at, unit_at, value_at
from fem_defrost.case.fields import Field
from fem_defrost.errors import InputError, warn
from fem_defrost.io.text import check_file
from fem_defrost.studies.keys import Values

_MOST_TRIES = 100  # cases in which a value may be tried, before it is refused
_WAYS_TO_VARY = {"over the glass": "xyz", "in time": "t", "with temperature": "T"}


@dataclass
class Input:
    """A key that varies."""

    unit: str = ""
    numbers: dict[str, float] = field(default_factory=dict)  # of the values that were given with a unit
    replaces: str = ""  # how the case's own field varied, if a plain value takes its place

    def shown(self, value: Any) -> Any:
        """Return a value as a table holds it: a number in SI units if it is one, or else a text."""
        if is_number(value) or value is None:
            return value
        if isinstance(value, Field):
            return value.describe()
        if callable(value):
            return getattr(value, "__name__", "a function")
        return self.numbers.get(str(value), str(value))


def read_inputs(case: Case, rows: Sequence[Values], places: Sequence[str]) -> dict[str, Input]:
    """Refuse any key or value that is valid in none of the rows. `places` says where each row was written."""
    inputs = {key: Input() for row in rows for key in row}
    for key, varied in inputs.items():
        check_key(case, key)
        varied.replaces = _variation_that_is_lost(case, key, rows)
        if varied.replaces:
            warn(
                f"{key} varies {varied.replaces} in the case, and the study replaces it by a constant. To "
                "keep its shape, write it with a name from [parameters], and vary that."
            )
    _check_values(case, rows, places, inputs)
    _warn_of_one_unit_for_all(rows, inputs)
    return inputs


def _variation_that_is_lost(case: Case, key: str, rows: Sequence[Values]) -> str:
    given = value_at(case, key)
    if not isinstance(given, Field) or not given.form.variables:
        return ""
    if not any(_is_plain(row.get(key)) for row in rows):
        return ""
    return " and ".join(words for words, names in _WAYS_TO_VARY.items() if given.depends_on(*names))


def _is_plain(value: Any) -> bool:
    """Say whether a value is a number, with or without a unit."""
    if not isinstance(value, str):
        return is_number(value)
    with suppress(ValueError):
        return not expressions.names(expressions.parse(value)) & {"x", "y", "z", "t", "T"}
    return units.split_unit(value) is not None


def _check_values(
    case: Case, rows: Sequence[Values], places: Sequence[str], inputs: dict[str, Input]
) -> None:
    """A row that is valid vouches for all its values, so most rows need not be tried."""
    rows_with: dict[tuple[str, str], list[int]] = {}  # by a key and its value
    for index, row in enumerate(rows):
        for key, value in row.items():
            rows_with.setdefault((key, str(value)), []).append(index)
    valid: set[tuple[str, str]] = set()
    for setting, indices in rows_with.items():
        if setting in valid:
            continue
        stride = len(indices) // _MOST_TRIES + 1
        row, changed = _first_valid(case, rows, indices[::stride], places)
        for key, value in row.items():
            valid.add((key, str(value)))
            inputs[key].unit = inputs[key].unit or unit_at(changed, key)
            number = number_at(changed, key) if isinstance(value, str) else None
            if number is not None:
                inputs[key].numbers[value] = number


def _first_valid(
    case: Case, rows: Sequence[Values], indices: list[int], places: Sequence[str]
) -> tuple[Values, Case]:
    """Return the first of some rows that is valid, with its case. If none is, raise the first one's error."""
    errors = []
    for index in indices:
        try:
            changed = case.with_values(rows[index])
            for path in changed.files:
                check_file(path, limits.MESH_FILE_BYTES)
        except InputError as error:
            errors.append(error)
        else:
            return rows[index], changed
    if not places:
        raise errors[0]
    if errors[0].file == case.source:
        errors[0].file = None
    raise InputError(str(errors[0]), places[indices[0]])


def _warn_of_one_unit_for_all(rows: Sequence[Values], inputs: dict[str, Input]) -> None:
    """In "1,2,3 mm", only the last value is in millimetres."""
    for key, varied in inputs.items():
        if len(varied.numbers) == 1 and varied.unit and any(is_number(row.get(key)) for row in rows):
            (text,) = varied.numbers
            if rows[-1].get(key) == text:
                warn(f'Of the values of {key}, only "{text}" has a unit. The others are in {varied.unit}.')

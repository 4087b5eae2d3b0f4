"""A field with its key and its checks, and the reading of one from what the user gave."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import FloatArray
from fem_defrost.case import expressions
from fem_defrost.case.fields.forms import (
    SPACE_AND_TIME,
    Form,
    Formula,
    Function,
    Sampler,
    Scaled,
    SeriesOfParameters,
    Surroundings,
)
from fem_defrost.case.fields.from_file import FileField
from fem_defrost.case.fields.samples import read_options
from fem_defrost.case.numbers import has_unit, read_number
from fem_defrost.errors import InputError, unknown
from fem_defrost.io import formats
from fem_defrost.mesh.sites import SPACE, Sites


@dataclass(frozen=True)
class Field:
    """A form, with the key and the quantity by which its values are checked."""

    form: Form
    quantity: units.Quantity
    allowed: tuple[str, ...] = SPACE_AND_TIME
    key: str = ""
    factor: float = 1.0

    def depends_on(self, *variables: str) -> bool:
        return not self.form.variables.isdisjoint(variables)

    @property
    def files(self) -> tuple[Path, ...]:
        """The files that the values come from."""
        return self.form.files

    def survey(self, sites: Sites) -> str | None:
        """One line on what was read from files; None if nothing was. Give it all the field's sites.

        It refuses a map that misses them, and gives the warnings about the files.
        """
        return self.form.survey(sites, self.key)

    def scaled(self, factor: float) -> "Field":
        """The same times a factor. Its values are checked before they are scaled."""
        return replace(self, factor=self.factor * factor)

    def at_temperature(self, temperature: float | FloatArray) -> "Field":
        """The same with a value put in for T, or with one for each site. It then varies only in time."""
        return replace(self, form=self.form.at_temperature(temperature)) if self.depends_on("T") else self

    def describe(self) -> str:
        unit = "" if self.files else self.quantity.unit  # the survey gives a file's values and units
        return f"{self.form.describe()} {unit}".strip()

    def resolved(self, key: str, surroundings: Surroundings) -> "Field":
        """The field at a key of a case, with its parameters put in and its files read."""
        if key.startswith(("regions.", "boundaries.")):
            surroundings = replace(surroundings, is_outline=False, is_solid=key.startswith("regions."))
        try:
            form = self.form.resolved(surroundings)
        except InputError as error:
            raise InputError(error.problem, key, error.file) from None
        if form.files and "t" in form.variables and "t" not in self.allowed:
            raise InputError(
                'this can\'t vary in time. Give a map with no time column, and remove "times".', key
            )
        strangers = sorted(form.variables - set(self.allowed))
        if strangers:
            known = [*self.allowed, *surroundings.parameters]
            problem = unknown("name", strangers[0], known, always_list=True)
            raise InputError(f"{problem} Names of your own go under [parameters].", key)
        return replace(self, form=form, key=key)

    def on(self, sites: Sites) -> Sampler:
        """A sampler that gives one checked value for each site."""
        if "t" in self.allowed and self.depends_on("T"):  # The caller would pass a time for T.
            raise InputError("depends on T, which this command can't take. Take T out of it.", self.key)
        unchecked = self.form.on(sites)
        count = len(sites)

        def sample(argument: float | FloatArray) -> FloatArray:
            given = unchecked(argument)
            values = np.empty(count)
            values[:] = given
            # One number for all the sites is quickly judged, and this runs in every step.
            if given.ndim or self.quantity.objection(float(given)):
                self.check(values, sites, argument)
            return values if self.factor == 1 else values * self.factor

        if self.depends_on("t", "T"):
            return sample
        constant = sample(0.0)
        return lambda _: constant

    def check(self, values: FloatArray, sites: Sites, argument: float | FloatArray) -> None:
        """Refuse values that are out of range, and name the place and the time (or temperature)."""
        for site in (values.argmin(), values.argmax()):  # both find a NaN first
            objection = self.quantity.objection(values[site])
            if objection:
                where = self._place_in_words(sites, site, argument)
                raise InputError(
                    f"{objection}, but is {self.quantity.show(values[site])}{where}. "
                    "Change it, or bound it with min() or max().",
                    self.key,
                )

    def _place_in_words(self, sites: Sites, site: np.intp, argument: float | FloatArray) -> str:
        place = dict(zip(SPACE, sites.coordinates[site], strict=True))
        place["T" if self.depends_on("T") else "t"] = np.broadcast_to(argument, len(sites))[site]
        parts = [f"{name} = {value:.6g}" for name, value in place.items() if self.depends_on(name)]
        return f" at {', '.join(parts)}" if parts else ""


def read_field(given: Any, quantity: units.Quantity, allowed: tuple[str, ...] = SPACE_AND_TIME) -> Field:
    """A field from a number, a formula, a series, a table that names a file, or a Python function."""
    if isinstance(given, Field):
        return given
    return Field(_read_form(given, quantity, allowed), quantity, allowed)


def _read_form(given: Any, quantity: units.Quantity, allowed: tuple[str, ...]) -> Form:
    if callable(given):
        return _read_function(given, allowed)
    if isinstance(given, list | tuple | np.ndarray):
        return _read_series(given, quantity)
    if isinstance(given, Mapping):
        return _read_file_form(given, quantity)
    is_file_name = isinstance(given, str) and given.lower().endswith(tuple(formats.suffixes("table")))
    if is_file_name or isinstance(given, Path):
        raise ValueError(f'to read a file, write {{ file = "{given}" }}.')
    if isinstance(given, str) and not has_unit(given):
        return Formula(expressions.parse(given), given)
    value = units.read_value(given, quantity)
    return Formula(value, f"{value:g}")


def _read_file_form(given: Mapping[str, Any], quantity: units.Quantity) -> Form:
    form = FileField(read_options(given), quantity)
    if "times" not in given:
        if "reference" in given:
            raise ValueError('"reference" has a meaning only beside "times". Add that, or remove it.')
        return form
    if quantity is units.TEMPERATURE and "reference" not in given:
        raise ValueError(
            '"times" scales the difference from a temperature. Give it, such as reference = -18.'
        )
    try:
        factor = _read_form(given["times"], units.NUMBER, SPACE_AND_TIME)
    except ValueError as error:
        raise ValueError(f'in "times": {error}') from None
    reference = read_number(given["reference"], quantity) if "reference" in given else 0.0
    return Scaled(form, factor, reference)


def _read_series(rows: Any, quantity: units.Quantity) -> Form:
    if not len(rows) or not all(isinstance(row, list | tuple | np.ndarray) and len(row) == 2 for row in rows):
        raise ValueError("a series is a list of [time, value] pairs, such as [[0, -18], [600, 30]].")
    table = tuple((_read_entry(time, units.INSTANT), _read_entry(value, quantity)) for time, value in rows)
    series = SeriesOfParameters(table)
    is_known = not any(expressions.names(entry) for row in table for entry in row)
    return series.resolved(Surroundings({}, Path())) if is_known else series


def _read_entry(given: Any, quantity: units.Quantity) -> expressions.Term:
    is_formula = isinstance(given, str) and not has_unit(given)
    return expressions.parse(given) if is_formula else units.read_value(given, quantity)


def _read_function(function: Callable[..., Any], allowed: tuple[str, ...]) -> Function:
    parameters = inspect.signature(function).parameters.values()
    in_order = (
        SPACE_AND_TIME if "t" in allowed and "T" in allowed else allowed
    )  # That T is given only by name.
    names = tuple(each.name for each in parameters if each.default is each.empty or each.name in in_order)
    if set(names) <= set(allowed):
        return Function(function, names)
    if len(names) == len(in_order):
        return Function(function, in_order)
    raise ValueError(f"name the function's parameters from {', '.join(allowed)}, or give it all of them.")

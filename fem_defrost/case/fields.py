"""Fields: inputs that may vary over the glass and in time."""

import inspect
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.case import formula, units
from fem_defrost.errors import InputError, unknown

SPACE = ("x", "y", "z")
SPACE_AND_TIME = (*SPACE, "t")
SPACE_AND_TEMPERATURE = (*SPACE, "T")

# The values at fixed sites, for a time (or, of a conductivity, for the sites' temperatures).
Sampler: TypeAlias = Callable[[float | FloatArray], FloatArray]


@dataclass(frozen=True)
class Sites:
    """The places where a field is wanted."""

    coordinates: FloatArray  # (sites, 3): x, y and z, as formulas and probes mean them
    positions: FloatArray  # (sites, 3): in the vehicle frame

    def __len__(self) -> int:
        return len(self.coordinates)

    def __getitem__(self, chosen: IntArray) -> "Sites":
        return Sites(self.coordinates[chosen], self.positions[chosen])

    def by_name(self) -> dict[str, FloatArray]:
        return dict(zip(SPACE, np.ascontiguousarray(self.coordinates.T), strict=True))


@dataclass(frozen=True)
class Surroundings:
    """What a field needs from the rest of its case."""

    parameters: Mapping[str, float]
    folder: Path


class Form(ABC):
    """One way to give a field."""

    @property
    @abstractmethod
    def variables(self) -> frozenset[str]:
        """The variables that the values depend on."""

    @abstractmethod
    def on(self, sites: Sites) -> Sampler: ...

    @abstractmethod
    def describe(self) -> str: ...

    def resolved(self, surroundings: Surroundings) -> "Form":
        """The same, with all that it names outside itself looked up."""
        return self

    def knots(self) -> FloatArray:
        """Times at which the values are known to bend."""
        return np.empty(0)

    def switches(self) -> list["Form"]:
        """Parts whose jumps in time may be too brief to show in samples of the whole."""
        return []

    def history(self, sites: Sites, times: FloatArray) -> FloatArray:
        """The values as (times, sites)."""
        sampler = self.on(sites)
        return np.array([np.broadcast_to(sampler(float(time)), len(sites)) for time in times])


@dataclass(frozen=True)
class Formula(Form):
    """A formula, or a plain value as the simplest of them."""

    term: formula.Term
    text: str

    @property
    def variables(self) -> frozenset[str]:
        return formula.names(self.term)

    def on(self, sites: Sites) -> Sampler:
        remainder = formula.substitute(self.term, sites.by_name())
        return lambda value: formula.evaluate(remainder, {"t": value, "T": value})

    def describe(self) -> str:
        return self.text

    def resolved(self, surroundings: Surroundings) -> Form:
        return Formula(formula.substitute(self.term, surroundings.parameters), self.text)

    def switches(self) -> list[Form]:
        parts = formula.comparisons(self.term)
        return [Formula(part, self.text) for part in parts if "t" in formula.names(part)]

    def history(self, sites: Sites, times: FloatArray) -> FloatArray:
        return np.broadcast_to(self.on(sites)(times[:, None]), (len(times), len(sites)))


@dataclass(frozen=True)
class Series(Form):
    """Linear between its rows, and constant beyond them. Two rows with one time make a jump."""

    times: FloatArray
    values: FloatArray

    @property
    def variables(self) -> frozenset[str]:
        return frozenset("t")

    def on(self, sites: Sites) -> Sampler:
        return lambda time: np.asarray(np.interp(time, self.times, self.values))

    def describe(self) -> str:
        return (
            f"{len(self.times)} rows from {self.times[0]:g} to {self.times[-1]:g} s, "
            f"between {self.values.min():g} and {self.values.max():g}"
        )

    def knots(self) -> FloatArray:
        return self.times

    def history(self, sites: Sites, times: FloatArray) -> FloatArray:
        return np.broadcast_to(self.on(sites)(times)[:, None], (len(times), len(sites)))


@dataclass(frozen=True)
class Function(Form):
    """A Python callable, which gets the variables that its parameters name."""

    function: Callable[..., Any]
    parameters: tuple[str, ...]

    @property
    def variables(self) -> frozenset[str]:
        return frozenset(self.parameters)

    def on(self, sites: Sites) -> Sampler:
        place = sites.by_name()

        def sample(value: float | FloatArray) -> FloatArray:
            return np.asarray(self.function(*(place.get(name, value) for name in self.parameters)), float)

        return sample

    def describe(self) -> str:
        return f"a function of {', '.join(self.parameters) or 'nothing'}"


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

    def scaled(self, factor: float) -> "Field":
        return replace(self, factor=self.factor * factor)

    def describe(self) -> str:
        return f"{self.form.describe()} {self.quantity.unit}".strip()

    def resolved(self, key: str, surroundings: Surroundings) -> "Field":
        try:
            form = self.form.resolved(surroundings)
        except ValueError as error:
            raise InputError(str(error), key) from None
        if strangers := sorted(form.variables - set(self.allowed)):
            known = [*self.allowed, *surroundings.parameters]
            problem = unknown("name", strangers[0], known, always_list=True)
            raise InputError(f"{problem} Names of your own go under [parameters].", key)
        return replace(self, form=form, key=key)

    def on(self, sites: Sites) -> Sampler:
        """A sampler that gives one checked value for each site."""
        unchecked = self.form.on(sites)

        def sample(value: float | FloatArray) -> FloatArray:
            values = np.empty(len(sites))
            values[:] = unchecked(value)
            self.check(values, sites, value)
            return values if self.factor == 1 else values * self.factor

        if self.depends_on("t", "T"):
            return sample
        constant = sample(0.0)
        return lambda _: constant

    def check(self, values: FloatArray, sites: Sites, argument: float | FloatArray) -> None:
        for site in (values.argmin(), values.argmax()):  # both find a NaN first
            if objection := self.quantity.objection(values[site]):
                place = [*sites.coordinates[site], np.broadcast_to(argument, len(sites))[site]]
                where = ", ".join(
                    f"{name} = {value:.6g}"
                    for name, value in zip(self.allowed, place, strict=False)
                    if self.depends_on(name)
                )
                raise InputError(
                    f"{objection}, but is {self.quantity.show(values[site])}{where and ' at '}{where}. "
                    "Change it, or bound it with min() or max().",
                    self.key,
                )


def read_field(given: Any, quantity: units.Quantity, allowed: tuple[str, ...] = SPACE_AND_TIME) -> Field:
    return (
        given if isinstance(given, Field) else Field(_read_form(given, quantity, allowed), quantity, allowed)
    )


def _read_form(given: Any, quantity: units.Quantity, allowed: tuple[str, ...]) -> Form:
    if callable(given):
        return _read_function(given, allowed)
    if isinstance(given, list | tuple | np.ndarray):
        return _read_series(given, quantity)
    if isinstance(given, Mapping):
        raise ValueError(
            "a field is a value, a formula in quotes, or a series such as [[0, -18], [600, 30]]."
        )
    if isinstance(given, str) and not _has_unit(given):
        return Formula(formula.parse(given), given)
    value = units.read_value(given, quantity)
    return Formula(value, f"{value:g}")


def _has_unit(text: str) -> bool:
    """Tell "20 W/m^2" from "20 * fan": a unit follows its number with no operator between."""
    parts = units.split_unit(text)
    return parts is not None and re.match(r"$|%$|[°℃]|(?!(and|or)\b)[^\W\d_]", parts[1]) is not None


def _read_series(rows: Any, quantity: units.Quantity) -> Series:
    if not len(rows) or not all(isinstance(row, list | tuple | np.ndarray) and len(row) == 2 for row in rows):
        raise ValueError("a series is a list of [time, value] pairs, such as [[0, -18], [600, 30]].")
    times = np.array([units.read_value(time, units.INSTANT) for time, _ in rows])
    values = np.array([units.read_value(value, quantity) for _, value in rows])
    order = np.argsort(times, kind="stable")
    return Series(times[order], values[order])


def _read_function(function: Callable[..., Any], allowed: tuple[str, ...]) -> Function:
    parameters = inspect.signature(function).parameters.values()
    names = tuple(each.name for each in parameters if each.default is each.empty or each.name in allowed)
    if set(names) <= set(allowed):
        return Function(function, names)
    if len(names) == len(allowed):
        return Function(function, allowed)
    raise ValueError(f"name the function's parameters from {', '.join(allowed)}, or give it all of them.")

"""The ways to give a field: a formula, a series, a Python function, or one of these scaling a map."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import expressions
from fem_defrost.case.fields import separation, switches
from fem_defrost.errors import InputError, unknown
from fem_defrost.mesh.sites import SPACE, Sites

SPACE_AND_TIME = (*SPACE, "t")
SPACE_AND_TEMPERATURE = (*SPACE, "T")
ALL_VARIABLES = (*SPACE, "t", "T")
NUDGE = 1e-4  # K, over which a field's derivative by T is taken

# The values at fixed sites, for a time (or, of a conductivity, for the sites' temperatures).
Sampler: TypeAlias = Callable[[float | FloatArray], FloatArray]


@dataclass(frozen=True)
class Surroundings:
    """What a field needs from the rest of its case."""

    parameters: Mapping[str, float]
    folder: Path
    is_outline: bool = True  # a column, a section or a pane from an outline, whose x and y are its own
    is_solid: bool = False  # a user's mesh, in which a map may vary through even a thin part


class Form(ABC):
    """One way to give a field."""

    @property
    @abstractmethod
    def variables(self) -> frozenset[str]:
        """The variables that the values depend on."""

    @abstractmethod
    def on(self, sites: Sites) -> Sampler:
        """Prepare for these sites. A sampler's values may be one number that holds for them all."""

    @abstractmethod
    def describe(self) -> str:
        """A few words for `check` and the report."""

    def resolved(self, surroundings: Surroundings) -> "Form":
        """The same, with all that it names outside itself looked up."""
        return self

    def at_temperature(self, temperature: float | FloatArray) -> "Form":
        """The same with a value put in for T, or with one for each site."""
        return self

    @property
    def files(self) -> tuple[Path, ...]:
        return ()

    def survey(self, sites: Sites, key: str) -> str | None:
        """What was read from files, if anything. Refuses or warns if that doesn't suit the sites."""
        return None

    def knots(self) -> FloatArray:
        """Times at which the values are known to bend."""
        return np.empty(0)

    @property
    def parts(self) -> list["Form"]:
        """The plain forms that it is made of."""
        return [self]

    def pinned(self, samples: int) -> "Form":
        """The form for the samples of pieces that were cut along its jumps, as `switches.pinned` has it."""
        return self

    def separated(self) -> "list[tuple[Form, Form]] | None":
        """As a sum of products, each of a form in space and one in time. None if it is no such sum."""
        if "t" not in self.variables:
            return [(self, ONE)]
        return [(ONE, self)] if self.variables == {"t"} else None

    def history(self, sites: Sites, times: FloatArray) -> FloatArray:
        """The values as (times, sites)."""
        sampler = self.on(sites)
        return np.array([np.broadcast_to(sampler(float(time)), len(sites)) for time in times])


@dataclass(frozen=True)
class Formula(Form):
    """A formula, or a plain value as the simplest of them."""

    term: expressions.Term
    text: str

    @property
    def variables(self) -> frozenset[str]:
        return expressions.names(self.term)

    def on(self, sites: Sites) -> Sampler:
        return expressions.as_function(expressions.substitute(self.term, sites.by_name()))

    def describe(self) -> str:
        return self.text

    def resolved(self, surroundings: Surroundings) -> Form:
        return Formula(expressions.substitute(self.term, surroundings.parameters), self.text)

    def at_temperature(self, temperature: float | FloatArray) -> Form:
        return Formula(expressions.substitute(self.term, {"T": temperature}), self.text)

    def pinned(self, samples: int) -> Form:
        return Formula(switches.pinned(self.term, samples), self.text)

    def separated(self) -> list[tuple[Form, Form]] | None:
        products = separation.separated(self.term)
        if products is None:
            return None
        return [(Formula(space, self.text), Formula(time, self.text)) for space, time in products]

    def history(self, sites: Sites, times: FloatArray) -> FloatArray:
        return np.broadcast_to(self.on(sites)(times[:, None]), (len(times), len(sites)))


ONE = Formula(1.0, "1")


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
class SeriesOfParameters(Form):
    """A series some of whose entries are formulas in [parameters]. Once those are known it is a `Series`."""

    rows: tuple[tuple[expressions.Term, expressions.Term], ...]

    @property
    def variables(self) -> frozenset[str]:
        return frozenset("t")

    def on(self, sites: Sites) -> Sampler:
        return self.resolved(Surroundings({}, Path())).on(sites)

    def describe(self) -> str:
        return f"{len(self.rows)} rows"

    def resolved(self, surroundings: Surroundings) -> Form:
        known = surroundings.parameters
        names = {name for row in self.rows for entry in row for name in expressions.names(entry)}
        strangers = sorted(names - set(known))
        if strangers:
            problem = unknown("parameter", strangers[0], known, always_list=True)
            raise InputError(f"{problem} An entry of a series may name only [parameters].")
        table = np.array([[expressions.evaluate(entry, known) for entry in row] for row in self.rows])
        if not np.isfinite(table).all():
            raise InputError("an entry of the series is not a finite number. Check its formula.")
        times, values = table[np.argsort(table[:, 0], kind="stable")].T
        return Series(times, values)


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

    def at_temperature(self, temperature: float | FloatArray) -> Form:
        others = tuple(name for name in self.parameters if name != "T")

        def function(*values: Any) -> Any:
            known = {"T": temperature, **dict(zip(others, values, strict=True))}
            return self.function(*(known[name] for name in self.parameters))

        return Function(function, others)

    def describe(self) -> str:
        return f"a function of {', '.join(self.parameters) or 'nothing'}"


@dataclass(frozen=True)
class Scaled(Form):
    """reference + factor × (base − reference)"""

    base: Form
    factor: Form
    reference: float

    @property
    def variables(self) -> frozenset[str]:
        return self.base.variables | self.factor.variables

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(dict.fromkeys(self.base.files + self.factor.files))

    def on(self, sites: Sites) -> Sampler:
        base = self.base.on(sites)
        factor = self.factor.on(sites)
        return lambda time: self.reference + factor(time) * (base(time) - self.reference)

    def describe(self) -> str:
        return f"{self.base.describe()}, scaled by {self.factor.describe()}"

    def resolved(self, surroundings: Surroundings) -> Form:
        return Scaled(self.base.resolved(surroundings), self.factor.resolved(surroundings), self.reference)

    def at_temperature(self, temperature: float | FloatArray) -> Form:
        base = self.base.at_temperature(temperature)
        return Scaled(base, self.factor.at_temperature(temperature), self.reference)

    def survey(self, sites: Sites, key: str) -> str | None:
        factor = self.factor.survey(sites, f"{key}.times") or self.factor.describe()
        about = f" about {self.reference:g}" if self.reference else ""
        return f"{self.base.survey(sites, key)}; scaled{about} by {factor}"

    def knots(self) -> FloatArray:
        return np.union1d(self.base.knots(), self.factor.knots())

    @property
    def parts(self) -> list[Form]:
        return self.base.parts + self.factor.parts

    def pinned(self, samples: int) -> Form:
        return Scaled(self.base.pinned(samples), self.factor.pinned(samples), self.reference)

    def separated(self) -> list[tuple[Form, Form]] | None:
        if "t" in self.base.variables or self.factor.variables != {"t"}:
            return super().separated()
        return [(self.base, self.factor), (ONE, Scaled(Formula(0.0, "0"), self.factor, self.reference))]

    def history(self, sites: Sites, times: FloatArray) -> FloatArray:
        difference = self.base.history(sites, times) - self.reference
        return self.reference + self.factor.history(sites, times) * difference

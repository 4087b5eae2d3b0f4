"""Bounds on results: those that the user writes, and those that the materials set."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from fem_defrost import units
from fem_defrost.errors import InputError
from fem_defrost.phenomenon import NEVER, Kind, Quantity
from fem_defrost.studies.case_row import Row
from fem_defrost.studies.labels import result_in_words
from fem_defrost.studies.plan import Plan

_WRITTEN = re.compile(r"(?P<name>[^<>≤≥]+)(?P<sign>[<>]=?|[≤≥])(?P<bound>[^<>≤≥]+)")
_USUAL_WARMING = 50.0  # K. The zero of °C is arbitrary, so a temperature can't be its own scale.


@dataclass(frozen=True)
class Limit:
    result: Quantity
    bound: float
    is_upper: bool = True

    def lead(self, row: Row) -> float:
        """Return the room that is left, as a share of the bound. It is negative if the limit is broken."""
        value = row.get(self.result.name)
        if value is None or (value == NEVER and self.is_upper):
            return -1.0
        if value == NEVER:
            value = row["end_time"]  # Nothing is known of later times.
        scale = _USUAL_WARMING if self.result.unit == "°C" else abs(self.bound) or 1.0
        room = self.bound - value if self.is_upper else value - self.bound
        return float(room / scale)

    @property
    def demand(self) -> str:
        return f"at {'most' if self.is_upper else 'least'} {result_in_words(self.result, self.bound)}"


def limits_of(plan: Plan, written: Sequence[str]) -> list[Limit]:
    """Return the limits of the case's materials, and then those that are written like "stress.peak<=2e7"."""
    own = [Limit(result, float(result.limit)) for result in plan.columns.values() if result.limit is not None]
    return own + [_read_limit(plan, text) for text in ([written] if isinstance(written, str) else written)]


def _read_limit(plan: Plan, text: str) -> Limit:
    parts = _WRITTEN.fullmatch(str(text))
    if not parts:
        problem = f'"{text!s:.60}" is not NAME<=VALUE or NAME>=VALUE. Put it in quotes: "clear_time<=10 min".'
        raise InputError(problem, "--limit")
    result = plan.output(parts["name"].strip(), "--limit")
    measure = units.Quantity(result.name, result.unit, f'"15 {result.unit}"' if result.unit else "0.5")
    if result.kind is Kind.SHARE:
        measure = units.SHARE
    bound = units.read_option(parts["bound"].strip(), measure, "--limit")
    return Limit(result, bound, is_upper=parts["sign"][0] in "<≤")

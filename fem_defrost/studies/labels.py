"""Inputs and results in words. A result is worded by its kind, its title and its unit."""

from collections.abc import Mapping
from typing import Any

from fem_defrost.case.dotted_keys import is_number
from fem_defrost.phenomenon import NEVER, Kind, Quantity
from fem_defrost.report.document import Badge
from fem_defrost.report.quantities import amount_in_words
from fem_defrost.wording import percent

Units = Mapping[str, str]

_VERDICTS = {True: Badge("passed", "good"), False: Badge("missed", "bad"), None: Badge("not judged")}


def amount(value: Any, unit: str = "", digits: int = 4) -> str:
    """Write a number in the unit in which a case takes it."""
    if value is None:
        return "–"
    if not is_number(value):
        return str(value)
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:z.10g} {unit}".strip()


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def title_of(result: Quantity) -> str:
    return result.title or result.name


def spoken(result: Quantity) -> str:
    """Name a result within a sentence. Any title can stand there in quotes, and a clear time needs none."""
    title = title_of(result)
    if result.clears == "ice":
        return f"the {title[:1].lower()}{title[1:]}"
    return '"' + title.replace('"', "'") + '"'


def result_in_words(result: Quantity, value: Any) -> str:
    """Write one case's value of a result."""
    if result.kind is Kind.VERDICT:
        return verdict_badge(value).text
    if value is None:
        return "does not apply"
    if value == NEVER:
        return "not in the run"
    if result.kind is Kind.SHARE:
        return percent(value)
    return amount_in_words(value, result.unit)


def verdict_badge(passed: bool | None) -> Badge:
    return _VERDICTS[passed]


def inputs_in_words(row: Mapping[str, Any], keys: list[str], units: Units) -> str:
    given = [f"{key} = {amount(row[key], units.get(key, ''))}" for key in keys if row[key] is not None]
    return ", ".join(given) or "the case's own values"

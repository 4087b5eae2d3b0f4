"""Values and counts in words, for all studies."""

from collections.abc import Mapping
from typing import Any

from fem_defrost.errors import counted
from fem_defrost.report.figures.axes import prefixed
from fem_defrost.results.headlines import duration, percent
from fem_defrost.studies.case_row import is_event
from fem_defrost.studies.keys import is_number

Units = Mapping[str, str]


def amount(value: Any, unit: str = "", digits: int = 4) -> str:
    if not is_number(value):
        return "–" if value is None else str(value)
    return f"{float(f'{value:.{digits}g}'):z.10g} {unit}".strip()


def with_unit(name: str, units: Units) -> str:
    return f"{name} ({units[name]})" if name in units else name


def target_name(target: Mapping[str, Any], part: str) -> str:
    """The name of a result of one of a plan's targets."""
    return f"zones.{target['zone']}.targets.{target['index']}.{part}"


def spoken(name: str) -> str:
    """The name of a result, within a sentence."""
    return {
        "clear_time": "the clear time",
        "mist_clear_time": "the mist's clear time",
        "onset_time": "the onset time",
    }.get(name, name)


def result_in_words(name: str, value: Any, units: Units) -> str:
    if name.endswith(".passed"):
        return {True: "passed", False: "missed", None: "not judged"}[value]
    if is_event(name):
        return "not in the run" if value is None else duration(value)
    if value is not None and name.endswith(("_fraction", ".cleared")):
        return percent(value)
    if is_number(value) and units.get(name) in ("Pa", "J", "W"):
        unit = prefixed(units[name], abs(value))
        return amount(value / unit.size, unit.name)
    return amount(value, units.get(name, ""))


def inputs_in_words(row: Mapping[str, Any], keys: list[str], units: Units) -> str:
    given = [
        f"{key} = {amount(row[key], units.get(key, '') * is_number(row[key]))}"
        for key in keys
        if row[key] is not None
    ]
    return ", ".join(given) or "the case's own values"


def tally(summary: Mapping[str, Any], with_unclear: bool = True) -> str:
    """How many cases were run, reused, never clear, or failed."""
    counts = summary["cases"]
    repeats = counts["total"] - counts["computed"] - counts["reused"]
    parts = {"run now": counts["computed"], "saved earlier": counts["reused"], "repeats of others": repeats}
    text = f"{counted(counts['total'], 'case')}: "
    text += ", ".join(f"{count:,} {how}" for how, count in parts.items() if count) + "."
    if with_unclear and counts["never_clear"]:
        what = "the ice or the mist" if "mist_clear_time" in summary["units"] else "the ice"
        text += f" In {counts['never_clear']:,}, {what} does not clear within the run."
    return text + (f" {counts['failed']:,} failed." if counts["failed"] else "")

"""The studies that a worker runs. Each tells what it has "found": sentences, and values to enter."""

import tempfile
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from pathlib import Path
from typing import Any

from fem_defrost import optimize, size, units
from fem_defrost.app.design import Design
from fem_defrost.app.scene import drawn_layer
from fem_defrost.app.worker import Tell
from fem_defrost.arrays import FloatArray
from fem_defrost.case.dotted_keys import given_at, key_in_pane
from fem_defrost.inverse import Fit, Tracing, fit, predict
from fem_defrost.wording import duration

_SIZED_DIGITS = 3
_FITTED_DIGITS = Context(5)
_ALL_DIGITS = Context(12)
_CHANCE = units.Quantity("share", "", '"90 %"', lowest=0.5, highest=0.99)
_MARGIN = units.Quantity("share", "", '"5 %"', lowest=0, highest=0.9)


def find_least(
    tell: Tell, design: Design, key: str, ends: list[str], clear_by: str | None, early: str, chance: str = ""
) -> None:
    """Size one input. `early` is the margin in per cent of each target's time."""
    margin = _percentage(early, _MARGIN, "The margin")
    wanted = _wanted_chance(chance)
    with design.confined(_own_folder()):
        case = design.case()
        progress = _progress(tell, f"Searching along {key}")
        study = size(
            case, key, ends, clear_by or None, margin=margin, chance=wanted, workers=0, progress=progress
        )
    summary = study.summary
    values = {}
    if summary["value"] is not None:
        rounding = ROUND_CEILING if summary["clears"] == "above" else ROUND_FLOOR  # to the side that passes
        values[key] = _as_written(
            summary["value"], summary["unit"], ends[1], Context(_SIZED_DIGITS, rounding)
        )
    warnings = list(summary["warnings"])
    latest = max(goal["time"] for goal in summary["goals"])
    if case.time and latest > case.time.end:
        warnings.append(f"To see that answer here, raise the End under Time to at least {duration(latest)}.")
    tell("found", {"values": values, "sentences": study.answer, "warnings": warnings})


def optimise(
    tell: Tell, design: Design, ranges: dict[str, tuple[str, str]], chance: str, signal: Path
) -> None:
    """Find the design that passes with the least energy. The search ends early once `signal` exists."""
    wanted = _wanted_chance(chance)
    with design.confined(_own_folder()):
        case = design.case()
        study = optimize(
            case,
            ranges,
            chance=wanted,
            on_better=lambda step: tell("step", step),
            should_stop=signal.exists,
            workers=0,
            progress=_progress(tell, "Optimising"),
        )
    summary = study.summary
    # A design that misses is only described, and is never put in place of the user's own.
    values = {}
    objective = None
    if summary["passed"]:
        objective = summary["objective"]
        for key, span in zip(ranges, summary["ranges"], strict=True):
            values[key] = _as_written(summary["values"][key], span["unit"], ranges[key][1], _ALL_DIGITS)
    found = {"values": values, "sentences": study.answer, "warnings": summary["warnings"]}
    tell("found", found | {"objective": objective})


def calibrate(
    tell: Tell,
    design: Design,
    traced: list[tuple[float, FloatArray, str]],
    files: list[Path],
    free: list[str],
) -> None:
    """Fit inputs to measurements, or without any only compare. `traced` holds times, lines and panes."""
    data: list[Tracing | Path] = [*(Tracing(*each) for each in traced), *files]
    with design.confined(*(file.parent for file in files)):
        case = design.case()
        if free:
            result = fit(case, data, free, on_run=lambda runs: tell("label", f"Fitting: run {runs}"))
        else:
            tell("label", "Comparing")
            result = predict(case, data)
        document = result.document()
        sentences = [document.headline, *document.sentences]
        sentences += [f"{each.label} is {each.value} ({each.remark})." for each in document.key_figures]
        warnings = list(result.summary["warnings"])
        if traced and free:
            warnings.append(
                "The errors take each photograph's corners and time as exact. To try their effect, move a "
                "corner by as much as you doubt it, and fit again."
            )
        found = {"values": _fitted_values(result), "sentences": sentences, "warnings": warnings}
        tell("found", found | {"layer": drawn_layer(result.picture())})


def _fitted_values(result: Fit) -> dict[str, Any]:
    """Give each value in the unit that the case has for it, and the table that holds their errors."""
    values: dict[str, Any] = {}
    for key in result.keys:
        for place in key.places:
            _, own_case, own_place = key_in_pane(result.first_guess, place)
            example = given_at(own_case.tables, own_place)
            values[place] = _as_written(result.values[key.key], key.quantity.unit, example, _FITTED_DIGITS)
    if values and (uncertainty := result.case.tables.get("uncertainty")):
        values["uncertainty"] = uncertainty
    return values


def _wanted_chance(text: str) -> float | None:
    return _percentage(text, _CHANCE, "The chance") if text.strip() else None


def _percentage(text: str, quantity: units.Quantity, name: str) -> float:
    """Read a field that is in per cent, whether or not the sign is typed."""
    return units.read_option(f"{text.strip().removesuffix('%')} %", quantity, name)


def _own_folder() -> Path:
    """A study copies the case's files into the worker's temporary folder."""
    return Path(tempfile.gettempdir())


def _progress(tell: Tell, label: str) -> Callable[[int, int], None]:
    def progress(done: int, expected: int) -> None:
        tell("label", f"{label}: {done} of about {expected} runs")
        tell("progress", done / expected)

    return progress


def _as_written(value: float, unit: str, example: object, digits: Context) -> float | str:
    """Give a value in the unit in which the user has written `example`."""
    written = (units.split_unit(str(example)) or (0, ""))[1]
    try:
        factor, offset = units.conversion(written, units.Quantity("value", unit, ""))
    except ValueError:  # The example is a formula, such as "2 * flow".
        written, factor, offset = "", 1.0, 0.0
    number = float(digits.create_decimal(f"{(value - offset) / factor:.12g}"))
    return f"{number:.12g} {written}" if written else number

"""What the workers do, by the package's public functions. Each job sends its findings through `tell`."""

import math
import tempfile
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from pathlib import Path
from typing import Any

from fem_defrost import prepare, simulate, size, units
from fem_defrost.app import new_glass, scene
from fem_defrost.app.design import Design
from fem_defrost.app.worker import Tell
from fem_defrost.case import Case
from fem_defrost.case.tables.geometry import Pane
from fem_defrost.errors import InputError, blaming, collecting_warnings
from fem_defrost.geometry.imported.glass import glass_of
from fem_defrost.geometry.outline import outline_of
from fem_defrost.report.html.page import page_html
from fem_defrost.report.result import Result

_COARSE_CELLS_ACROSS = 24
_SIZED_DIGITS = 3
_MARGIN = units.Quantity("plain number", "", "5", lowest=0, highest=90)


def solve_coarsely(tell: Tell, design: Design) -> None:
    """Only a pane takes long enough to need it."""
    with design.confined(), collecting_warnings([]):
        case = design.case()
        tell("files", design.named_files(case.files))
        sizes = {f"{prefix}numerics.size": _coarse_size(pane) for prefix, pane in _by_prefix(case).items()}
        coarser = {key: size for key, size in sizes.items() if size}
        if coarser:
            run = _solved(tell, case.with_values(coarser), estimate=False)
            tell("answer", scene.answer(run, is_coarse=True))


def _by_prefix(case: Case) -> dict[str, Case]:
    """Give the case of each pane by what its dotted keys start with."""
    return {"": case} | {f"panes.{name}.": pane for name, pane in case.pane_cases.items()}


def _coarse_size(case: Case) -> float | None:
    """Return the cells' size in m for a quick answer, or None if the case is that quick already."""
    pane = case.geometry
    if not isinstance(pane, Pane):
        return None
    with blaming(case.source):
        if pane.surface:
            area = glass_of(pane, case.folder / pane.surface).area
        else:
            area = outline_of(pane, case.folder)[0].area
    coarse = math.sqrt(area) / _COARSE_CELLS_ACROSS
    return coarse if coarse > (case.numerics.size or 0) else None


def solve(tell: Tell, design: Design) -> None:
    """As `fem-defrost run` does."""
    with design.confined():
        case = design.case()
        tell("files", design.named_files(case.files))
        run = _solved(tell, case, estimate=True)
        tell("answer", scene.answer(run, is_coarse=False))
        tell("report", page_html(run.document()))


def find_least(
    tell: Tell, design: Design, key: str, ends: list[str], clear_by: str | None, early: str
) -> None:
    """`early` is the margin, in percent of each target's time."""
    margin = units.read_option(early, _MARGIN, "The margin")
    share = 1 - margin / 100
    time = clear_by and share * units.read_option(clear_by, units.DURATION, "The time to be clear by")

    def progress(done: int, expected: int) -> None:
        tell("label", f"Searching along {key}: {done} of about {expected} runs")
        tell("progress", done / expected)

    with design.confined(Path(tempfile.gettempdir())):  # the worker's own, where a study copies the files
        case = design.case() if time else _with_earlier_targets(design.case(), share)
        study = size(case, key, ends, time or None, workers=0, progress=progress)
    summary, value = study.summary, None
    if summary["value"] is not None:
        # In the unit that the user wrote, and rounded to the side that passes.
        written = (units.split_unit(ends[1]) or (0, ""))[1]
        factor, offset = units.conversion(written, units.Quantity("value", summary["unit"], ""))
        rounding = Context(_SIZED_DIGITS, ROUND_CEILING if summary["clears"] == "above" else ROUND_FLOOR)
        number = float(rounding.create_decimal(f"{(summary['value'] - offset) / factor:.12g}"))
        value = f"{number:g} {written}" if written else number
    aim = [f"To leave a margin, the search brought each target {margin:g} % forward."] * bool(margin)
    tell("found", {"value": value, "sentences": aim + study.answer, "warnings": summary["warnings"]})


def _with_earlier_targets(case: Case, share: float) -> Case:
    values = {}
    for prefix, pane in _by_prefix(case).items():
        for key, targets in _targets_by_key(pane).items():
            values[prefix + key] = [{"time": share * time, "fraction": part} for time, part in targets]
    return case.with_values(values)


def _targets_by_key(case: Case) -> dict[str, Any]:
    """Give the time and the fraction of each of a pane's targets."""
    targets = {
        f"zones.{index}.targets": [(each.time, each.fraction) for each in zone.targets]
        for index, zone in enumerate(case.zones)
    }
    rules = case.regulation.rules if case.regulation else {}
    for name, rule in rules.items():
        targets[f"regulation.zones.{name}.targets"] = rule.value("targets", ())
    return targets


def look_at_glass(tell: Tell, file: Path, choices: dict[str, Any]) -> None:
    design, found = Design("", file.with_suffix(".toml")), dict[str, Any]()
    with design.confined():
        try:
            found["parts"] = new_glass.part_names(file)
            found |= new_glass.preview(file, choices)
        except InputError as error:
            found["problem"] = error.problem
    tell("glass", found)


def _solved(tell: Tell, case: Case, estimate: bool) -> Result:
    model, end = prepare(case), case.time.end if case.time else 1.0
    return simulate(model, lambda state: tell("progress", state.time / end), estimate=estimate)

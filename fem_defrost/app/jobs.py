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
from fem_defrost.errors import InputError, collecting_warnings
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
        if not isinstance(pane := case.geometry, Pane):
            return
        shape = (
            glass_of(pane, case.folder / pane.surface) if pane.surface else outline_of(pane, case.folder)[0]
        )
        if (coarse := math.sqrt(shape.area) / _COARSE_CELLS_ACROSS) > (case.numerics.size or 0):
            run = _solved(tell, case.with_values({"numerics.size": coarse}), estimate=False)
            tell("answer", scene.answer(run, is_coarse=True))


def solve(tell: Tell, design: Design) -> None:
    """As `fem-defrost run` does."""
    with design.confined():
        run = _solved(tell, design.case(), estimate=True)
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
    targets = {
        f"zones.{index}.targets": [(each.time, each.fraction) for each in zone.targets]
        for index, zone in enumerate(case.zones)
    }
    rules = case.regulation.rules if case.regulation else {}
    targets |= {f"regulation.zones.{name}.targets": rule.value("targets", ()) for name, rule in rules.items()}
    return case.with_values(
        {
            key: [{"time": share * time, "fraction": fraction} for time, fraction in pairs]
            for key, pairs in targets.items()
        }
    )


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

"""The charts and tables that the pages of all studies use."""

from collections.abc import Sequence
from typing import Any

from fem_defrost.report import style
from fem_defrost.report.html.page import Badge, Block, Page, Paragraph, Section, Table, Tone
from fem_defrost.results.headlines import Listing
from fem_defrost.studies.case_row import is_event
from fem_defrost.studies.keys import is_number
from fem_defrost.studies.labels import Units, amount, spoken, with_unit
from fem_defrost.studies.study_result import StudyResult

Row = dict[str, Any]
Trace = dict[str, Any]

_MOST_ROWS = 500
_WIDE_SPAN = 50  # a ratio past which an axis is logarithmic
_TONES: dict[str, Tone] = {"passed": "good", "missed": "bad", "failed": "bad"}


def study_page(result: StudyResult, kind: str, sections: Sequence[Section], tone: Tone = "plain") -> Page:
    summary = result.summary
    notes: list[Block] = []
    if settled := summary["settled"]:
        values = ", ".join(f"{key} = {amount(value)}" for key, value in settled.items())
        notes.append(Paragraph(f"So that the cases share one mesh, each was run with {values}."))
    notes.append(Paragraph(f"{summary['study']}.csv has every case, with all its results."))
    return Page(
        title=summary["title"] or kind,
        kind=kind,
        headline=result.answer[0],
        sentences=result.answer[1:],
        warnings=summary["warnings"],
        tone=tone,
        sections=[*sections, Section("How it was run", notes)],
    )


def table_of(listing: Listing, caption: str = "", half: bool = False) -> Table:
    rows = [
        [Badge(cell, _TONES[cell]) if cell in _TONES else cell for cell in row]
        for row in listing.rows[:_MOST_ROWS]
    ]
    if len(listing.rows) > _MOST_ROWS:
        caption = f"The first {_MOST_ROWS} of {len(listing.rows):,} cases."
    return Table(listing.header, rows, caption, half)


def input_axis(
    key: str, rows: Sequence[Row], units: Units, is_logarithmic: bool | None = None
) -> dict[str, Any]:
    values = [row[key] for row in rows]
    if not all(map(is_number, values)):
        kind = "category"
    elif is_logarithmic is None:
        kind = "log" if 0 < _WIDE_SPAN * min(values) < max(values) else "linear"
    else:
        kind = "log" if is_logarithmic else "linear"
    return {"title": {"text": with_unit(key, units)}, "type": kind} | ({"dtick": 1} if kind == "log" else {})


def result_axis(name: str, units: Units) -> dict[str, Any]:
    title = spoken(name).removeprefix("the ")
    title = title if title == name else title.capitalize()
    return {"title": {"text": f"{title} ({units[name]})" if name in units else title}}


def places(rows: Sequence[Row], key: str) -> list[Any]:
    """Along the axis of a key."""
    return ["as in the case" if row[key] is None else row[key] for row in rows]


def never_marks(rows: Sequence[Row], key: str, name: str) -> list[Trace]:
    """The cases whose event never came, at the end of their run."""
    late = [row for row in rows if is_event(name) and row["error"] is None and row[name] is None]
    trace = {
        "x": places(late, key),
        "y": [row["end_time"] for row in late],
        "name": "not within the run",
        "mode": "markers",
        "marker": {"symbol": "triangle-up-open", "size": 10, "color": style.INK},
        "showlegend": True,
    }
    return [trace] if late else []


def level_line(value: float, axis: str = "y") -> dict[str, Any]:
    """A dashed line across a chart, for its `shapes`."""
    other = "x" if axis == "y" else "y"
    across = {f"{other}ref": "paper", f"{other}0": 0, f"{other}1": 1, f"{axis}0": value, f"{axis}1": value}
    return {"type": "line", **across, "line": {"dash": "dash", "width": 1.5, "color": style.MUTED}}

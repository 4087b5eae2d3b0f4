"""What `check --out` writes: a case as it was understood, with its picture."""

from pathlib import Path
from typing import Any

from fem_defrost.case import Case
from fem_defrost.errors import InputError
from fem_defrost.model import Model, prepare
from fem_defrost.report.figures.layout import layout
from fem_defrost.report.html import view_3d
from fem_defrost.report.html.figure_blocks import block
from fem_defrost.report.html.page import Page, Section, Table
from fem_defrost.report.stills import still
from fem_defrost.results.case_overview import overview
from fem_defrost.results.folder import writing_to

_PICTURES = (".png", ".svg", ".pdf")


def write_check(out: Path, model: Model, case: Case, problem: str = "") -> list[Path]:
    """Into a folder, or the one picture that `out` names. With a `problem`, the model is the bare glass."""
    shown = layout(model, case)
    if out.suffix.lower() in _PICTURES:
        if shown is None:
            raise InputError("a column or a line has no picture. Name a folder, for its tables.", "--out")
        try:
            out.parent.mkdir(parents=True, exist_ok=True)
            still(shown).savefig(out, dpi=160)
        except OSError as error:
            raise InputError(f"the picture can't be written here: {error.strerror}.", file=out) from None
        return [out]
    tables = {} if problem else overview(model)
    sections = [
        Section("The shape", [block(shown)] if shown else []),
        Section("In three dimensions", view_3d.layout_in_space(model, case)),
        *(Section(name.capitalize(), [Table((), rows)]) for name, rows in tables.items() if rows),
    ]
    headline = "The case can't run yet." if problem else "The case is ready to run."
    sentences = [problem] if problem else []
    page = Page(
        case.title, headline, sentences, model.warnings, sections, "Check", "bad" if problem else "plain"
    )
    with writing_to(out, "check") as staging:
        (staging / "check.html").write_text(page.html(), encoding="utf-8")
        if shown:
            still(shown).savefig(staging / "check.png", dpi=160)
    return [out / "check.html", *[out / "check.png"] * bool(shown)]


def bare_glass(source: Path | None, geometry: dict[str, Any]) -> Model:
    """A pane with nothing on it, to show why something misses it."""
    plain = {"ice": {"thickness": "1 mm"}, "layers": [{"thickness": "1 mm", "material": "glass"}]}
    air = {"temperature": 0, "htc": 1}
    return prepare(Case(source, geometry=geometry, outside=air, **plain))

"""What `check` says: a case as it was understood, with a picture of its shape."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fem_defrost.case import Case
from fem_defrost.case.uncertain import uncertain_inputs
from fem_defrost.errors import InputError
from fem_defrost.model import Model, prepare
from fem_defrost.phenomenon import Fact
from fem_defrost.report.case_overview import overview, overview_in_cab
from fem_defrost.report.document import Block, DataFile, Document, PageOnly, Picture, Section, Table
from fem_defrost.report.figures.layout import cab_layout, has_layout, layout
from fem_defrost.report.folder import PICTURE_SUFFIXES, save_document, save_picture
from fem_defrost.report.left_out import left_out_sentences
from fem_defrost.report.pane_names import MAIN_PANE, pane_heading
from fem_defrost.report.pane_sections import under_pane
from fem_defrost.results.chance.trials import deadlines_of


def check_document(model: Model) -> Document:
    """Describe a case that is ready to run."""
    tables = overview(model)
    if uncertain := _uncertain_facts(model):
        tables["uncertainty"] = uncertain
    sections = _pane_sections(model, tables)
    summary = _pane_summary(model, tables)
    if model.panes:
        sections = [Section("Panes", [_pane_table(model)]), *under_pane(MAIN_PANE, sections)]
        summary["panes"] = {}
    for pane_name, pane in model.panes.items():
        own_tables = overview_in_cab(pane, model)
        sections += under_pane(pane_name, _pane_sections(pane, own_tables))
        summary["panes"][pane_name] = _pane_summary(pane, own_tables)
    summary["warnings"] = model.warnings
    name = model.case.source.name if model.case.source else "The case"
    return Document(
        command="check",
        kind="Check",
        title=model.case.title,
        headline=f"{name} is ready to run.",
        sentences=left_out_sentences(model.case),
        warnings=model.warnings,
        sections=sections,
        summary=summary,
        files=_picture_files(model, model.case),
    )


def refusal_document(glass: Model, case: Case, error: InputError) -> Document:
    """Describe a case that can't run, with its bare glass and the driver's eyes, which often show why."""
    return Document(
        command="check",
        kind="Check",
        title=case.title,
        headline="The case can't run yet.",
        tone="bad",
        sentences=[str(error)],
        warnings=glass.warnings,
        sections=_shape_sections(glass, case),
        files=_picture_files(glass, case),
    )


def save_check(document: Document, out: Path) -> Path:
    """Save into a folder, or only the picture if `out` is named like one. Return the file to look at."""
    if out.suffix.lower() not in PICTURE_SUFFIXES:
        save_document(document, out)
        return out / document.page_name
    if not document.files:
        raise InputError("a column or a line has no picture. Name a folder, for its tables.", "--out")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        document.files[0].write(out)
    except OSError as error:
        raise InputError(f"the picture can't be written here: {error.strerror}.", file=out) from None
    return out


def bare_glass(source: Path | None, geometry: object) -> Model:
    """Prepare a pane with nothing on it. `geometry` is that of a case, or its table as a dictionary."""
    case = Case(
        source,
        geometry=geometry,
        ice={"thickness": "1 mm"},
        layers=[{"thickness": "1 mm", "material": "glass"}],
        outside={"temperature": 0, "htc": 1},
    )
    return prepare(case)


def _uncertain_facts(model: Model) -> list[Fact]:
    """List what the chance of passing will cover, on all panes."""
    inputs = uncertain_inputs(model.case).inputs
    if not deadlines_of(model) and not model.case.uncertainty:
        return []
    return [Fact(each.name, each.stated, "default" if each.is_model_error else "") for each in inputs]


def _pane_table(model: Model) -> Table:
    rows = []
    for name, pane in {MAIN_PANE: model, **model.panes}.items():
        file = pane.case.source.name if pane.case.source else ""
        rows.append((name or pane_heading(name), file, pane.case.title, f"{len(pane.system):,}"))
    return Table(("Pane", "File", "Title", "Unknowns"), rows, as_cards=True)


def _pane_sections(model: Model, tables: Mapping[str, Sequence[Fact]]) -> list[Section]:
    listings = [Section(name.capitalize(), [Table((), facts)]) for name, facts in tables.items()]
    return _shape_sections(model, model.case) + listings


def _pane_summary(model: Model, tables: Mapping[str, Sequence[Fact]]) -> dict[str, Any]:
    summary: dict[str, Any] = {name: [fact._asdict() for fact in facts] for name, facts in tables.items()}
    summary["unknowns"] = len(model.system)
    return summary


def _shape_sections(model: Model, case: Case) -> list[Section]:
    if not has_layout(model):
        return []

    def in_space() -> list[Block]:
        from fem_defrost.report.html.view_3d import layout_in_space

        return layout_in_space(model, case)

    return [
        Section("The shape", [PageOnly(lambda: [Picture(layout(model, case))])]),
        Section("In three dimensions", [PageOnly(in_space)]),
    ]


def _picture_files(model: Model, case: Case) -> list[DataFile]:
    if any(map(has_layout, model.panes.values())):
        return [DataFile("check.png", lambda path: save_picture(cab_layout(model), path))]
    if not has_layout(model):
        return []
    return [DataFile("check.png", lambda path: save_picture(layout(model, case), path))]

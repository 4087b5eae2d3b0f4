"""What `run` says: the verdict and a few key figures, and then a section for each topic and each pane."""

from collections.abc import Sequence
from dataclasses import replace

from fem_defrost.report import clearing
from fem_defrost.report.chance_section import chance_section
from fem_defrost.report.document import Document, KeyFigure, Section, Table
from fem_defrost.report.figures.catalogue import Catalogue
from fem_defrost.report.findings import all_panes, start_of_test
from fem_defrost.report.key_figures import key_figures
from fem_defrost.report.left_out import left_out_sentences
from fem_defrost.report.pane_names import MAIN_PANE, pane_heading
from fem_defrost.report.pane_sections import background_sections, brief_sections, result_sections, under_pane
from fem_defrost.report.targets import (
    deciding_figure,
    doubt_sentences,
    targets_of,
    verdict_sentences,
    verdict_tone,
    zone_table,
)
from fem_defrost.results.observers import CONSUMPTION_TOPIC
from fem_defrost.results.run import Run
from fem_defrost.wording import duration

_MOST_KEY_FIGURES = 6


def run_document(run: Run, figures: Catalogue) -> Document:
    """Describe a run. None of its figures is made until a page or a notebook asks for it."""
    targets = targets_of(run)
    if targets:
        uncertainty = run.summary.get("uncertainty")
        headline, *sentences = verdict_sentences(targets, uncertainty)
        tone = verdict_tone(targets, uncertainty)
        sentences += [clearing.outcome(run), *doubt_sentences(targets)]
    else:
        headline = clearing.outcome(run)
        tone = clearing.outcome_tone(run)
        sentences = []
    if start_of_test(run) > 0:
        sentences.append(f"The test starts {duration(start_of_test(run))} into the run.")
    sentences += left_out_sentences(run.case)

    return Document(
        command="run",
        kind="Report" if run.case.time else "Report of a steady state",
        title=run.case.title or (run.case.source.name if run.case.source else ""),
        headline=headline,
        tone=tone,
        sentences=sentences,
        warnings=run.summary["warnings"],
        key_figures=_key_figures(run),
        sections=_sections(run, figures),
        summary=run.summary,
    )


def _key_figures(run: Run) -> list[KeyFigure]:
    figures = key_figures(run)
    deciding = deciding_figure(targets_of(run))
    if deciding:
        figures.insert(0, deciding)
    return figures[:_MOST_KEY_FIGURES]


def _sections(run: Run, figures: Catalogue) -> list[Section]:
    zones = [Section("Zones", [zone_table(run)]), chance_section(run)]
    results = result_sections(run, figures)
    background = background_sections(run, figures)
    if not run.panes:
        return _joined([*zones, *results, *background])

    # In a cab, what concerns all panes comes first, and every other heading says which pane it is about.
    shared = {title for title, observer in run.model.observers_by_topic() if observer.concerns_all_panes}
    shared.add(CONSUMPTION_TOPIC)
    sections = [Section("Panes", [_pane_table(run)]), *zones]
    sections += [each for each in (*results, *background) if each.heading in shared]
    sections += under_pane(MAIN_PANE, [each for each in results if each.heading not in shared])
    said = {remark for topic in run.topics for remark in topic.remarks}
    for name, pane in run.panes.items():
        sections += under_pane(name, brief_sections(pane, Catalogue(pane), said))
    sections += under_pane(MAIN_PANE, [each for each in background if each.heading not in shared])
    return _joined(sections)


def _pane_table(run: Run) -> Table:
    panes = all_panes(run)
    rows = [(name or pane_heading(name), clearing.pane_outcome(pane)) for name, pane in panes.items()]
    return Table((), rows)


def _joined(sections: Sequence[Section]) -> list[Section]:
    """Join the sections of one heading, since a phenomenon may add to a topic that every run has."""
    joined: dict[str, Section] = {}
    for section in sections:
        first = joined.setdefault(section.heading, section)
        if first is not section:
            joined[section.heading] = replace(first, blocks=[*first.blocks, *section.blocks])
    return list(joined.values())

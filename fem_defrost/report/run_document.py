"""What `run` says: the verdict and a few key figures, and then a section for each topic."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_defrost.phenomenon import Fact
from fem_defrost.report import case_overview, clearing
from fem_defrost.report.document import (
    Block,
    Document,
    KeyFigure,
    PageOnly,
    Paragraph,
    Picture,
    Section,
    Table,
)
from fem_defrost.report.figures.catalogue import Catalogue
from fem_defrost.report.figures.descriptions import Description
from fem_defrost.report.findings import facts_of, start_of_test, topics_of
from fem_defrost.report.probe_table import probe_table
from fem_defrost.report.quantities import key_figures, quantity_table
from fem_defrost.report.targets import (
    deciding_figure,
    doubt_sentences,
    targets_of,
    verdict_headline,
    verdict_tone,
    zone_table,
)
from fem_defrost.results.run import Run, Topic
from fem_defrost.wording import duration

_MOST_KEY_FIGURES = 6


def run_document(run: Run, figures: Catalogue) -> Document:
    """Describe a run. None of its figures is made until a page or a notebook asks for it."""
    targets = targets_of(run)
    if targets:
        headline = verdict_headline(targets)
        tone = verdict_tone(targets)
        sentences = [clearing.outcome(run), *doubt_sentences(targets)]
    else:
        headline = clearing.outcome(run)
        tone = clearing.outcome_tone(run)
        sentences = []
    if start_of_test(run) > 0:
        sentences.append(f"The test starts {duration(start_of_test(run))} into the run.")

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
    """Order the sections: what blocks the view and how it goes, the other topics, and the background."""
    blocking = {obstruction.topic for obstruction in run.obstructions}
    observed = {title for title, _ in run.model.observers_by_topic()}
    obstructions = []
    phenomena = []
    balances = []
    for topic in topics_of(run):
        section = _topic_section(run, topic, figures)
        if topic.title in blocking:
            obstructions.append(section)
        elif topic.title in observed:
            phenomena.append(section)
        else:
            balances.append(section)

    course = PageOnly(lambda: _pictures(figures.progress) + _pictures(figures.fields))
    temperatures = PageOnly(lambda: _pictures(figures.probes, figures.profile))
    sections = [
        Section("Zones", [zone_table(run)]),
        _ice_section(run, figures),
        *obstructions,
        Section("Over time" if run.case.time else "The steady state", [course]),
        *phenomena,
        Section("Probes" if run.case.probes else "Temperatures", [probe_table(run), temperatures]),
        *_background_sections(run, figures, balances),
    ]
    return _joined(sections)


def _joined(sections: Sequence[Section]) -> list[Section]:
    """Join the sections of one heading, since a phenomenon may add to a topic that every run has."""
    joined: dict[str, Section] = {}
    for section in sections:
        first = joined.setdefault(section.heading, section)
        if first is not section:
            joined[section.heading] = replace(first, blocks=[*first.blocks, *section.blocks])
    return list(joined.values())


def _ice_section(run: Run, figures: Catalogue) -> Section:
    def pattern_and_milestones() -> list[Block]:
        from fem_defrost.report.milestones import milestone_table

        return [*_pictures(figures.ice_pattern), milestone_table(run)]

    paragraphs = [Paragraph(sentence) for sentence in clearing.ice_sentences(run)]
    return Section("Ice", [*paragraphs, PageOnly(pattern_and_milestones)])


def _topic_section(run: Run, topic: Topic, figures: Catalogue) -> Section:
    obstructions = [each for each in run.obstructions if each.topic == topic.title]
    sentences = [clearing.obstruction_sentence(run, each) for each in obstructions]
    sentences += topic.remarks

    def pictures() -> list[Block]:
        patterns = [figures.obstruction_patterns.get(each.name) for each in obstructions]
        descriptions = [*patterns, figures.maps(topic.maps), figures.series(topic.series)]
        return [Picture(each) for each in descriptions if each]

    blocks: list[Block] = [Paragraph(sentence) for sentence in sentences]
    blocks.append(quantity_table(run, topic.quantities))
    blocks.append(PageOnly(pictures))
    blocks.append(PageOnly(lambda: [_fact_table("Quantity", facts_of(run, topic))]))
    return Section(topic.title, blocks)


def _background_sections(run: Run, figures: Catalogue, balances: Sequence[Section]) -> list[Section]:
    """Add what only the page has, so that it documents the run."""

    def in_space() -> list[Block]:
        from fem_defrost.report.html import view_3d

        return view_3d.in_space(run, figures.leading_pattern)

    def numbers() -> list[Block]:
        return [
            _fact_table("Dimensionless number", case_overview.dimensionless_numbers(run.model)),
            _fact_table("Mesh and steps", case_overview.mesh_facts(run.model) + _solver_facts(run)),
        ]

    def inputs() -> list[Block]:
        return [
            _fact_table("Key", [fact for fact in case_overview.inputs(run.model) if fact.name != "title"])
        ]

    return [
        Section("In three dimensions", [PageOnly(in_space)]),
        Section("Heating and boundary conditions", [PageOnly(lambda: _pictures(figures.inputs()))]),
        Section("Energy balance", [PageOnly(lambda: _pictures(figures.energy, figures.flows))]),
        *(_on_page_only(section) for section in balances),
        Section("Dimensionless numbers, mesh and steps", [PageOnly(numbers)]),
        Section("All inputs", [PageOnly(inputs)], folded=True),
    ]


def _on_page_only(section: Section) -> Section:
    return replace(section, blocks=[PageOnly(lambda: section.blocks)])


def _pictures(*descriptions: Description | None) -> list[Block]:
    """Put the figures that the run has side by side."""
    present = [each for each in descriptions if each]
    return [Picture(each, half=len(present) > 1) for each in present]


def _fact_table(name: str, facts: Sequence[Fact]) -> Table:
    return Table((name, "Value", "Remark"), facts)


def _solver_facts(run: Run) -> list[Fact]:
    solver = run.summary["solver"]
    steps = np.diff(run.history["time"])
    facts = []
    if len(steps):
        facts.append(
            Fact("Steps", f"{solver['steps']:,}", f"from {steps.min():.3g} to {steps.max():.3g} s long")
        )
    facts.append(
        Fact(
            "Iterations", f"{solver['iterations']:,}", f"{solver['iteration']}, in {solver['seconds']:.2g} s"
        )
    )
    facts.append(Fact("Version", f"fem-defrost {run.summary['version']}"))
    return facts

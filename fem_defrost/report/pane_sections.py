"""The sections of a run's report that are about one pane."""

from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np

from fem_defrost.phenomenon import Fact
from fem_defrost.report import case_overview, clearing
from fem_defrost.report.document import Block, PageOnly, Paragraph, Picture, Section, Table
from fem_defrost.report.figures.catalogue import Catalogue
from fem_defrost.report.figures.descriptions import Description
from fem_defrost.report.figures.time_plots import curves
from fem_defrost.report.findings import facts_of, topics_of
from fem_defrost.report.pane_names import pane_heading
from fem_defrost.report.probe_table import probe_table
from fem_defrost.report.quantities import quantity_table
from fem_defrost.results.run import Run, Topic


def result_sections(run: Run, figures: Catalogue) -> list[Section]:
    """Tell what blocks the view and how it goes, then the other phenomena, and then the probes."""
    obstructions, phenomena, _ = _sorted_topics(run)
    ice = [Paragraph(sentence) for sentence in clearing.ice_sentences(run)]
    course = PageOnly(lambda: _pictures(figures.progress) + _pictures(figures.fields))
    temperatures = PageOnly(lambda: _pictures(figures.probes, figures.profile))
    return [
        Section("Ice", [*ice, _ice_pattern(run, figures)]),
        *(_topic_section(run, topic, figures) for topic in obstructions),
        Section("Over time" if run.case.time else "The steady state", [course]),
        *(_topic_section(run, topic, figures) for topic in phenomena),
        Section("Probes" if run.case.probes else "Temperatures", [probe_table(run), temperatures]),
    ]


def background_sections(run: Run, figures: Catalogue) -> list[Section]:
    """Add what only the page has, so that it documents the run."""

    def in_space() -> list[Block]:
        from fem_defrost.report.html import view_3d

        return view_3d.in_space(run, figures.leading_pattern)

    _, _, balances = _sorted_topics(run)
    return [
        Section("In three dimensions", [PageOnly(in_space)]),
        Section("Heating and boundary conditions", [PageOnly(lambda: _pictures(figures.inputs()))]),
        Section("Energy balance", [PageOnly(lambda: _pictures(figures.energy, figures.flows))]),
        *(_on_page_only(_topic_section(run, topic, figures)) for topic in balances),
        Section("Dimensionless numbers, mesh and steps", [PageOnly(lambda: _number_tables(run))]),
        Section("All inputs", [PageOnly(lambda: [_input_table(run)])], folded=True),
    ]


def brief_sections(run: Run, figures: Catalogue, said: Container[str]) -> list[Section]:
    """Describe a further pane of a cab, without the remarks that were `said` of the main pane too.

    A terminal shows only the first section, which has no heading. The time slider and the view in space
    are left out, since they make up most of a page's size.
    """
    obstructions, phenomena, balances = _sorted_topics(run)
    sentences = clearing.ice_sentences(run)
    for topic in (*obstructions, *phenomena):
        sentences += [each for each in _topic_sentences(run, topic) if each not in said]

    def course() -> list[Block]:
        if run.case.time is None:
            return _pictures(figures.fields or figures.profile)
        return _pictures(figures.progress, figures.probes)

    def patterns() -> list[Block]:
        return [Picture(pattern) for pattern in figures.obstruction_patterns.values()]

    blocks: list[Block] = [Paragraph(sentence) for sentence in sentences]
    blocks += [_ice_pattern(run, figures), PageOnly(patterns), PageOnly(course), probe_table(run)]
    sections = [Section("", blocks)]
    for topic in (*obstructions, *phenomena, *balances):
        sections.append(_on_page_only(Section(topic.title, _topic_details(run, topic, figures))))
    background = PageOnly(lambda: [*_number_tables(run), _input_table(run)])
    return [*sections, Section("Mesh and inputs", [background], folded=True)]


def under_pane(name: str, sections: Sequence[Section]) -> list[Section]:
    """Put a pane's name before the headings."""
    named = []
    for section in sections:
        heading = f"{pane_heading(name)}: {section.heading}" if section.heading else pane_heading(name)
        named.append(replace(section, heading=heading))
    return named


def _sorted_topics(run: Run) -> tuple[list[Topic], list[Topic], list[Topic]]:
    """Part the topics into those of what blocks the view, those of other phenomena, and the balances."""
    blocking = {obstruction.topic for obstruction in run.obstructions}
    observed = {title for title, _ in run.model.observers_by_topic()}
    obstructions = []
    phenomena = []
    balances = []
    for topic in topics_of(run):
        if topic.title in blocking:
            obstructions.append(topic)
        elif topic.title in observed:
            phenomena.append(topic)
        else:
            balances.append(topic)
    return obstructions, phenomena, balances


def _ice_pattern(run: Run, figures: Catalogue) -> PageOnly:
    def pattern_and_milestones() -> list[Block]:
        from fem_defrost.report.milestones import milestone_table

        return [*_pictures(figures.ice_pattern), milestone_table(run)]

    return PageOnly(pattern_and_milestones)


def _topic_section(run: Run, topic: Topic, figures: Catalogue) -> Section:
    def patterns() -> list[Block]:
        names = [each.name for each in run.obstructions if each.topic == topic.title]
        return _pictures(*(figures.obstruction_patterns.get(name) for name in names))

    paragraphs = [Paragraph(sentence) for sentence in _topic_sentences(run, topic)]
    table, *pictures_and_facts = _topic_details(run, topic, figures)
    return Section(topic.title, [*paragraphs, table, PageOnly(patterns), *pictures_and_facts])


def _topic_sentences(run: Run, topic: Topic) -> list[str]:
    obstructions = [each for each in run.obstructions if each.topic == topic.title]
    return [*(clearing.obstruction_sentence(run, each) for each in obstructions), *topic.remarks]


def _topic_details(run: Run, topic: Topic, figures: Catalogue) -> list[Block]:
    """Give the table of a topic's quantities, and then what only a page shows."""

    def pictures() -> list[Block]:
        descriptions = [
            curves(topic.quantities),
            figures.maps(topic.maps),
            figures.series(topic.series),
            *figures.breakdowns(topic.quantities),
        ]
        return [Picture(each) for each in descriptions if each]

    facts = PageOnly(lambda: [_fact_table("Quantity", facts_of(run, topic))])
    return [quantity_table(run, topic.quantities), PageOnly(pictures), facts]


def _number_tables(run: Run) -> list[Block]:
    return [
        _fact_table("Dimensionless number", case_overview.dimensionless_numbers(run.model)),
        _fact_table("Mesh and steps", case_overview.mesh_facts(run.model) + _solver_facts(run)),
    ]


def _input_table(run: Run) -> Table:
    return _fact_table("Key", [fact for fact in case_overview.inputs(run.model) if fact.name != "title"])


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

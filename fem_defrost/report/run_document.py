"""What `run` says: the verdict and a few key figures, and then a section for each topic."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import bisect

from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.patch import Patch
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
from fem_defrost.report.figures.pattern import clear_times_beyond_end
from fem_defrost.report.findings import (
    Topic,
    error_of,
    formed_obstructions,
    had_ice,
    is_even,
    obstructions_of,
    topics_of,
)
from fem_defrost.report.quantities import key_figures, quantity_table
from fem_defrost.report.targets import (
    deciding_figure,
    doubt_sentences,
    start_of_test,
    targets_of,
    verdict_headline,
    verdict_tone,
    zone_table,
)
from fem_defrost.results.run import Run
from fem_defrost.wording import duration, duration_with_error

_MOST_KEY_FIGURES = 6
_MILESTONES = (0.5, 0.8, 0.95, 1.0)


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
        sections=_result_sections(run, figures) + _background_sections(run, figures),
        summary=run.summary,
    )


def _key_figures(run: Run) -> list[KeyFigure]:
    figures = key_figures(run)
    deciding = deciding_figure(targets_of(run))
    if deciding:
        figures.insert(0, deciding)
    return figures[:_MOST_KEY_FIGURES]


def _result_sections(run: Run, figures: Catalogue) -> list[Section]:
    """Order the results: first what blocks the view and how it goes, and then the other topics."""
    ice: list[Block] = [Paragraph(sentence) for sentence in clearing.ice_sentences(run)]
    ice.append(PageOnly(lambda: [*_pictures(figures.ice_pattern), _milestone_table(run)]))
    course = PageOnly(lambda: _pictures(figures.progress) + _pictures(figures.fields))
    temperatures = PageOnly(lambda: _pictures(figures.probes, figures.profile))

    topics = topics_of(run)
    blocking = {obstruction.topic for obstruction in obstructions_of(run)}
    return [
        Section("Zones", [zone_table(run)]),
        Section("Ice", ice),
        *(_topic_section(run, topic, figures) for topic in topics if topic.title in blocking),
        Section("Over time" if run.case.time else "The steady state", [course]),
        *(_topic_section(run, topic, figures) for topic in topics if topic.title not in blocking),
        Section("Probes" if run.case.probes else "Temperatures", [_probe_table(run), temperatures]),
    ]


def _topic_section(run: Run, topic: Topic, figures: Catalogue) -> Section:
    obstructions = [each for each in obstructions_of(run) if each.topic == topic.title]
    sentences = [clearing.obstruction_sentence(run, each) for each in obstructions]
    sentences += topic.remarks

    def pictures() -> list[Block]:
        patterns = [figures.obstruction_patterns.get(each.name) for each in obstructions]
        descriptions = [*patterns, figures.maps(topic.maps), figures.series(topic.series)]
        return [Picture(each) for each in descriptions if each]

    blocks: list[Block] = [Paragraph(sentence) for sentence in sentences]
    blocks.append(quantity_table(run, topic.quantities))
    blocks.append(PageOnly(pictures))
    blocks.append(PageOnly(lambda: [_fact_table("As set up", topic.facts)]))
    return Section(topic.title, blocks)


def _background_sections(run: Run, figures: Catalogue) -> list[Section]:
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
        Section("Dimensionless numbers, mesh and steps", [PageOnly(numbers)]),
        Section("All inputs", [PageOnly(inputs)], folded=True),
    ]


def _pictures(*descriptions: Description | None) -> list[Block]:
    """Put the figures that the run has side by side."""
    present = [each for each in descriptions if each]
    return [Picture(each, half=len(present) > 1) for each in present]


def _fact_table(name: str, facts: Sequence[Fact]) -> Table:
    return Table((name, "Value", "Remark"), facts)


def _milestone_table(run: Run) -> Table:
    """Tell when most of the glass has lost its ice, if that happens bit by bit."""
    domain = run.model.domain
    if not (run.case.time and had_ice(run) and isinstance(domain, Laminate) and domain.surface.dimension):
        return Table((), [])
    if np.isnan(run.clear_times).all() or is_even(run.clear_times):
        return Table((), [])
    glass = Patch(domain.surface.simplices, domain.surface.measures)
    clear_times = clear_times_beyond_end(run)
    end = run.case.time.end

    def first_time_with(share: float) -> float | None:
        if share == 1:
            clear_time: float | None = run.summary["clear_time"]
            return clear_time
        if glass.share_above_zero(end - clear_times) < share:
            return None
        return bisect(lambda time: glass.share_above_zero(time - clear_times) - share, -1, end, xtol=0.01)

    times = [first_time_with(share) for share in _MILESTONES]
    if times[0] is None:
        return Table((), [])
    header = [f"{100 * share:g} % free of ice" for share in _MILESTONES]
    row = ["not in this run" if time is None else duration(max(time, 0.0)) for time in times]
    return Table(header, [row], as_cards=True)


def _probe_table(run: Run) -> Table:
    """Give each probe's place, its event times, and its temperatures at the end."""
    probes = run.case.probes
    if not probes:
        return Table((), [])
    columns = {"Probe": [probe.name for probe in probes]}
    if any(probe.at for probe in probes):
        columns["At (m)"] = [", ".join(f"{part:g}" for part in probe.at) for probe in probes]

    if run.case.is_layered and run.case.time and had_ice(run):
        columns["Melting from"] = [_probe_time(run, probe.name, "onset_time") for probe in probes]
        columns["Free of ice"] = [_probe_time(run, probe.name, "clear_time") for probe in probes]
    for obstruction in formed_obstructions(run):
        times = [obstruction.probe_times[probe.name] for probe in probes]
        columns[f"Free of {obstruction.name}"] = [_free_since(time, None) for time in times]

    when = f" at {duration(run.summary['times'][-1])}" if run.case.time else ""
    faces = {"temperature": "Temperature"}
    digits = "z.5g"
    if run.case.is_layered:
        faces = {"ice_outer": "Outer face", "glass_inner": "Cabin face"}
        digits = "z.2f"
    for key, face in faces.items():
        temperatures = [run.summary["probes"][probe.name][key][-1] for probe in probes]
        columns[face + when] = [f"{temperature:{digits}} °C" for temperature in temperatures]

    domain = run.model.domain
    caption = ""
    if isinstance(domain, Laminate) and domain.surface.dimension == 2:
        caption = f"Positions are in {clearing.frame_name(domain.surface)}."
    return Table(list(columns), list(zip(*columns.values(), strict=True)), caption, as_cards=True)


def _probe_time(run: Run, probe: str, key: str) -> str:
    time = run.summary["probes"][probe][key]
    if time == 0 and key == "onset_time":
        return "the start"
    return _free_since(time, error_of(run, ["probes", probe, key]))


def _free_since(time: float | None, error: float | None) -> str:
    if time is None:
        return "not in this run"
    return "always" if time == 0 else duration_with_error(time, error)


def _solver_facts(run: Run) -> list[Fact]:
    solver = run.summary["solver"]
    steps = np.diff(run.history["time"])
    facts = []
    if len(steps):
        facts.append(
            Fact("Steps", f"{solver['steps']:,}", f"from {steps.min():.3g} to {steps.max():.3g} s long")
        )
    facts.append(Fact("Iterations", f"{solver['iterations']:,}", f"in {solver['seconds']:.2g} s"))
    facts.append(Fact("Version", f"fem-defrost {run.summary['version']}"))
    return facts

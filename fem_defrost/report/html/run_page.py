"""report.html: the page of one run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import bisect

from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.patch import Patch
from fem_defrost.report.figures.catalogue import contents
from fem_defrost.report.figures.descriptions import Description
from fem_defrost.report.figures.pattern import Pattern, clear_times_beyond_end
from fem_defrost.report.html import view_3d
from fem_defrost.report.html.figure_blocks import block, notebook_html
from fem_defrost.report.html.page import Badge, Block, Fact, Page, Section, Table, Tone
from fem_defrost.results import case_overview, headlines
from fem_defrost.results.headlines import duration
from fem_defrost.results.run import Run

_TONES: dict[str, Tone] = {"passed": "good", "missed": "bad"}
_MILESTONES = (0.5, 0.8, 0.95)
_MOST_FACTS = 6


def run_page(run: Run) -> str:
    shown, is_timed = contents(run), run.case.time is not None

    def blocks(*names: str) -> list[Block]:
        present = [shown[name] for name in names if name in shown]
        return [block(each, half=len(present) > 1) for each in present]

    pattern = shown.get("pattern") or shown.get("mist")
    inputs = [each for each in case_overview.inputs(run.model) if each.name != "title"]
    numbers = {
        "Dimensionless number": case_overview.dimensionless_numbers(run.model),
        "Mesh and steps": case_overview.mesh_facts(run.model) + case_overview.solver_facts(run),
    }
    sections = [
        Section("When the ice clears", blocks("pattern")),
        Section("When the mist clears", blocks("mist")),
        Section("Zones", _zones(run) + blocks("progress") if run.model.zones else []),
        Section("Fields over time" if is_timed else "The steady state", blocks("fields")),
        Section("Progress", [] if run.model.zones else blocks("progress")),
        Section("Temperatures", blocks("probes", "profile") + _probes(run)),
        Section(
            "Further results",
            blocks("maps") + blocks("series") + _tables({"Result": case_overview.totals(run)}),
        ),
        Section(
            "In three dimensions", view_3d.in_space(run, pattern if isinstance(pattern, Pattern) else None)
        ),
        Section(
            "Heating and boundary conditions",
            blocks("inputs") + _tables({"Quantity": case_overview.physics_facts(run.model)}),
        ),
        Section("Energy balance", blocks("energy", "flows")),
        Section("Dimensionless numbers, mesh and steps", _tables(numbers)),
        Section("All inputs", _tables({"Key": inputs})),
    ]
    headline, *sentences = headlines.answer(run, with_probes=False)
    kind = "Report" if is_timed else "Report of a steady state"
    title = run.case.title or (run.case.source.name if run.case.source else "")
    return Page(
        title, headline, sentences, run.summary["warnings"], sections, kind, tone(run), _facts(run)
    ).html()


def notebook_summary(run: Run, figure: Description) -> str:
    headline, *sentences = headlines.answer(run)
    sections = [Section("", [_zone_table(run), block(figure)])]
    return notebook_html(Page(run.case.title, headline, sentences, run.summary["warnings"], sections))


def tone(run: Run) -> Tone:
    if run.case.time is None or not run.case.is_layered:
        return "plain"
    if verdicts := [row[-1] for row in headlines.zone_rows(run) if row[-1]]:
        return "bad" if "missed" in verdicts else "good" if set(verdicts) == {"passed"} else "plain"
    if headlines.mist_clear_times(run) is not None and run.summary["mist_clear_time"] is None:
        return "bad"
    if not headlines.had_ice(run):
        return "plain"
    if run.summary["clear_time"] is not None:
        return "good" if run.history["cleared_fraction"][-1] == 1 else "plain"
    return "bad"


def _facts(run: Run) -> list[Fact]:
    """The zones' verdicts, the missed ones first. Without any, when most of the glass is clear."""
    judged = [row for row in headlines.zone_rows(run) if row[-1]]
    if judged:
        judged.sort(key=lambda row: not row[-1].startswith("missed"))
        return [
            Fact(f"{name}: {target}", verdict.capitalize(), margin, _TONES.get(verdict, "plain"))
            for name, target, _, _, margin, verdict in judged[:_MOST_FACTS]
        ]
    domain = run.model.domain
    if not (run.case.time and isinstance(domain, Laminate) and domain.surface.dimension):
        return []
    if np.isnan(run.clear_times).all() or headlines.is_even(run.clear_times):
        return []
    glass, times = Patch(domain.surface.simplices, domain.surface.measures), clear_times_beyond_end(run)
    end = run.case.time.end

    def when(share: float) -> str:
        if glass.share_above_zero(end - times) < share:
            return "not reached"
        return duration(bisect(lambda time: glass.share_above_zero(time - times) - share, -1, end, xtol=0.01))

    if when(_MILESTONES[0]) == "not reached":
        return []
    whole = duration(run.summary["clear_time"]).replace("never", "not reached")
    return [Fact(f"{100 * share:g} % clear", when(share)) for share in _MILESTONES] + [
        Fact("100 % clear", whole)
    ]


def _zone_table(run: Run) -> Table:
    rows = [
        (*row[:-1], Badge(row[-1], _TONES.get(row[-1], "plain")) if row[-1] else "")
        for row in headlines.zone_rows(run)
    ]
    return Table(headlines.ZONE_HEADER, rows, as_cards=True)


def _zones(run: Run) -> list[Block]:
    notes = [f'Zone "{zone.name}": {zone.note}' for zone in run.model.zones if zone.note]
    caution = ["This predicts the outcome of a test. It certifies nothing."] * bool(notes)
    return [replace(_zone_table(run), caption=" ".join([*notes, *caution]))]


def _probes(run: Run) -> list[Block]:
    if not run.case.probes:
        return []
    when = f" at {duration(run.summary['times'][-1])}" if run.case.time else ""
    both_faces = {"ice_outer": "Outer face", "glass_inner": "Cabin face"}
    faces = both_faces if run.case.is_layered else {"temperature": "Temperature"}
    events = (
        {"onset_time": "Melting from", "clear_time": "Clear at"}
        if run.case.is_layered and when and headlines.had_ice(run)
        else {}
    )
    rows, digits = [], "z.2f" if run.case.is_layered else "z.5g"
    for probe in run.case.probes:
        found = run.summary["probes"][probe.name]
        place = ", ".join(f"{part:g}" for part in probe.at) or "–"
        times = (duration(found[key]) for key in events)
        rows.append((probe.name, place, *times, *(f"{found[key][-1]:{digits}} °C" for key in faces)))
    header = ("Probe", "At (m)", *events.values(), *(name + when for name in faces.values()))
    domain, caption = run.model.domain, ""
    if isinstance(domain, Laminate) and domain.surface.dimension == 2:
        caption = f"Positions are in {headlines.frame_name(domain.surface)}."
    return [Table(header, rows, caption, as_cards=True)]


def _tables(tables: Mapping[str, Sequence[Sequence[str]]]) -> list[Block]:
    return [Table((name, "Value", "Remark"), rows) for name, rows in tables.items() if rows]

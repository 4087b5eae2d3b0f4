"""A run as the app's page shows it: one verdict, and for each pane the report's own figures as layers."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from fem_defrost.app.glass import glass_data
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.phenomenon import Step
from fem_defrost.physics.vents import Vents
from fem_defrost.report.clearing import pane_outcome
from fem_defrost.report.document import Chart, Document, Paragraph, Picture
from fem_defrost.report.figures.axes import value_range
from fem_defrost.report.figures.descriptions import Description, Map, Panels
from fem_defrost.report.figures.flat_views import FlatView
from fem_defrost.report.figures.pattern import Pattern
from fem_defrost.report.findings import all_panes, start_of_test, topics_of
from fem_defrost.report.html.figure_blocks import drawn
from fem_defrost.report.html.templating import chart_data, plain_data
from fem_defrost.report.key_figures import key_figures
from fem_defrost.report.pane_names import pane_heading
from fem_defrost.report.result import Result
from fem_defrost.report.targets import ZoneTarget, chance_in_words, targets_of

Instants = Mapping[float, Step]  # of a run's steps, by their times

_LAYERS = {
    "pattern": "Clear times",
    "fields": "Fields",
    "maps": "Maps",
    "inputs": "Inputs",
    "profile": "Through the layers",
    "probes": "Probes",
    "series": "Over time",
    "curves": "Swing",
    "breakdown": "Breakdown",
    "energy": "Energy",
}
_MAPS_OF_A_PANE = ("fields", "maps", "inputs")
# The end of a map's title. A layer must keep its name when a time or a voltage there changes.
_DETAILS = re.compile(r"((,| at) -?\d| (at|in|from|toward) the ).*")


def answer(run: Result, is_coarse: bool, instants: Instants | None = None) -> dict[str, Any]:
    """Put a run's verdict, and the scene of each pane by its name, into the form that the page reads."""
    scenes = {name: _scene(pane, instants or {}) for name, pane in {"": run, **run.panes}.items()}
    return {"verdict": verdict(run, is_coarse), "scenes": scenes}


def verdict(run: Result, is_coarse: bool) -> dict[str, Any]:
    document = run.document()
    compared = key_figures(run)
    found = {
        "is_coarse": is_coarse,
        "awaits_chance": run.passed is not None,
        "chance": _chance(run),
        "headline": document.headline,
        "sentences": _sentences(run, document),
        "tone": document.tone,
        "warnings": [] if is_coarse else document.warnings,  # Those would speak of the coarse mesh.
        "targets": [_target_card(target) for target in targets_of(run)],
        "can_size": any(pane.catalogue.progress for pane in (run, *run.panes.values())),
        "figures": {figure.label: figure.value for figure in compared},
        "figure_remarks": {figure.label: figure.remark for figure in compared},
        "panes": list(run.panes),
    }
    return dict(plain_data(found))


def drawn_layer(shown: Description) -> dict[str, Any]:
    block = drawn(Picture(shown))
    if isinstance(block, Chart):
        return {"figure": chart_data(block)}
    return {"html": block.html, "data": plain_data(block.data)}


def _scene(pane: Result, instants: Instants) -> dict[str, Any]:
    catalogue = pane.catalogue
    figures = catalogue.by_name(with_inputs_in_time=not catalogue.is_pane)
    if catalogue.is_pane:
        layers = dict(_maps(figures)) | dict(_air_maps(pane, instants)) | dict(_plots(pane, figures))
    else:
        layers = {name: figures[key] for key, name in _LAYERS.items() if key in figures}
    return {
        "layers": layers,  # Each is drawn only once the page asks for it.
        "timed_layer": next((name for name, each in layers.items() if isinstance(each, Panels)), ""),
        "times": [float(frame.time) for frame in pane.frames],
        "labels": catalogue.fields.labels if catalogue.fields else [],
        "progress": drawn_layer(figures["progress"]) if "progress" in figures else None,
        "glass": _glass(pane),
        "pattern": _pattern_data(pane),
    }


def _chance(run: Result) -> dict[str, Any] | None:
    """Give the chance that all targets are met, with the inputs that its doubt comes from."""
    uncertainty = run.summary.get("uncertainty")
    if not (uncertainty and uncertainty["inputs"]):
        return None
    return {
        "probability": uncertainty["pass_probability"],
        "words": chance_in_words(uncertainty["pass_probability"], uncertainty["error"]),
        "doubts": uncertainty["inputs"],
    }


def _sentences(run: Result, document: Document) -> list[str]:
    """Gather the report's sentences. In a cab they keep their headings, which name their panes."""
    paragraphs = []
    if run.panes:
        paragraphs += [f"{pane_heading(name)}. {pane_outcome(pane)}" for name, pane in all_panes(run).items()]
    for section in document.sections:
        texts = [block.text for block in section.text_blocks if isinstance(block, Paragraph)]
        if run.panes and texts:
            texts = [" ".join([f"{section.heading}.", *texts])]
        paragraphs += texts
    sentences = dict.fromkeys([*document.sentences, *paragraphs])
    return [sentence for sentence in sentences if sentence != document.headline]


def _maps(figures: dict[str, Description]) -> Iterator[tuple[str, Description]]:
    """On a pane, each map is a layer of its own."""
    names = set()
    for key, shown in figures.items():
        if isinstance(shown, Pattern):
            yield _LAYERS.get(key, f"Clear times of the {shown.cover}"), shown
        elif key in _MAPS_OF_A_PANE and isinstance(shown, Panels):
            for panel in shown.panels:
                if isinstance(panel, Map):
                    short_title = _DETAILS.sub("", panel.title)
                    yield (
                        panel.title if short_title in names else short_title,
                        replace(shown, panels=[panel], has_lead=False),
                    )
                    names.add(short_title)


def _air_maps(pane: Result, instants: Instants) -> Iterator[tuple[str, Description]]:
    """Map the vents' air in each frame. The report has it only at the end, when the blower may be off."""
    fields = pane.catalogue.fields
    vents = [each.for_run() for _, each in pane.model.observers_by_topic() if isinstance(each, Vents)]
    if not (vents and instants and fields):
        return
    view = _map_view(pane)
    frames = [list(vents[0].maps_at(instants[frame.time])) for frame in pane.frames]
    for quantities in zip(*frames, strict=True):
        first = quantities[0]
        values = view.in_frames([each.value for each in quantities])
        panel = Map(
            first.title,
            first.unit,
            view,
            values,
            "temperature" if first.unit == "°C" else "heat",
            value_range(values),
        )
        yield _DETAILS.sub("", first.title), replace(fields, panels=[panel], has_lead=False)


def _plots(pane: Result, figures: dict[str, Description]) -> Iterator[tuple[str, Description]]:
    """The series of each topic, such as the heater and the cabin, are a layer of their own."""
    if "probes" in figures:
        yield _LAYERS["probes"], figures["probes"]
    for topic in topics_of(pane):
        if plots := pane.catalogue.series(topic.series):
            yield topic.title, plots
    for key in ("curves", "breakdown", "energy"):
        if key in figures:
            yield _LAYERS[key], figures[key]


def _target_card(target: ZoneTarget) -> dict[str, Any]:
    return {
        **target.result,
        "pane": target.pane or "",
        "zone": target.zone,
        "tone": target.tone,
        "Zone": target.place,
        "Target": target.demand,
        "Clear by then": target.cleared,
        "Reached at": target.reached,
        "Margin": ", ".join(target.margins),
        "Verdict": target.verdict,
        "Chance": chance_in_words(target.result["probability"]) if "probability" in target.result else "",
    }


def _map_view(pane: Result) -> FlatView:
    fields = pane.catalogue.fields
    assert fields and isinstance(fields.panels[0], Map)
    return fields.panels[0].view


def _glass(pane: Result) -> dict[str, Any] | None:
    if not pane.catalogue.is_pane:
        return None
    assert isinstance(pane.model.domain, Laminate)
    pattern = pane.catalogue.leading_pattern
    if pattern is None:
        return glass_data(pane.model.domain.surface, _map_view(pane), None)
    data = glass_data(pane.model.domain.surface, pattern.view, pattern.times * pattern.unit.size)
    return data | {"end": _end_of(pattern, pane)}


def _pattern_data(pane: Result) -> dict[str, Any] | None:
    """Give what is needed to draw the clear times again, in the same colours as those of other designs."""
    pattern = pane.catalogue.leading_pattern
    if pattern is None:
        return None
    view = _map_view(pane)
    return {
        "points": view.points.round(5).tolist(),
        "triangles": view.triangles.tolist(),
        "zones": {name: [ring.tolist() for ring in rings] for name, rings in view.zones.items()},
        "seconds": view.at_vertices(pattern.times * pattern.unit.size).round(2).tolist(),
        "end": _end_of(pattern, pane),
    }


def _end_of(pattern: Pattern, pane: Result) -> float:
    """A pattern counts from the start of the test, if its title says so."""
    end = float(pane.history["time"][-1])
    return end - start_of_test(pane) if pattern.title != "Clear at" else end

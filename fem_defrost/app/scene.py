"""A run as the app's page shows it: the verdict, and the report's own figures as layers."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.triangles import border_edges
from fem_defrost.report.clearing import pane_outcome
from fem_defrost.report.document import Chart, Document, Paragraph, Picture
from fem_defrost.report.figures.descriptions import Description, Map, Panels
from fem_defrost.report.figures.flat_views import FlatView
from fem_defrost.report.figures.pattern import Pattern
from fem_defrost.report.findings import all_panes
from fem_defrost.report.html.figure_blocks import drawn
from fem_defrost.report.html.templating import chart_data, plain_data
from fem_defrost.report.key_figures import key_figures
from fem_defrost.report.pane_names import pane_heading
from fem_defrost.report.result import Result
from fem_defrost.report.targets import ZoneTarget, targets_of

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
_PLOTS_OF_A_PANE = ("probes", "series", "curves", "breakdown", "energy")
# The end of a map's title. A layer must keep its name when a time or a voltage there changes.
_DETAILS = re.compile(r"((,| at) -?\d| (at|in|from|toward) the ).*")
_MOST_VERTICES = 3_000


def answer(run: Result, is_coarse: bool) -> dict[str, Any]:
    """Put a run's verdict and its layers into the form that the page reads."""
    is_pane = run.catalogue.is_pane
    figures = run.catalogue.by_name(with_inputs_in_time=not is_pane)  # a pane's layers are maps
    layers = _layers(figures, is_pane)
    fields = run.catalogue.fields
    document = run.document()
    compared = key_figures(run)
    verdict = plain_data(
        {
            "is_coarse": is_coarse,
            "headline": document.headline,
            "sentences": _sentences(run, document),
            "tone": document.tone,
            "warnings": [] if is_coarse else document.warnings,  # those would speak of the coarse mesh
            "targets": [_target_card(target) for target in targets_of(run)],
            "can_size": any(pane.catalogue.progress for pane in (run, *run.panes.values())),
            "figures": {figure.label: figure.value for figure in compared},
            "figure_remarks": {figure.label: figure.remark for figure in compared},
            "panes": list(run.panes),
            "layers": list(layers),
            "timed_layer": next((name for name, each in layers.items() if isinstance(each, Panels)), ""),
            "times": [frame.time for frame in run.frames],
            "labels": fields.labels if fields else [],
        }
    )
    verdict["progress"] = _drawn(figures["progress"]) if "progress" in figures else None
    verdict["glass"] = None
    if is_pane and fields and isinstance(fields.panels[0], Map):
        verdict["glass"] = _glass(run, fields.panels[0].view)
    return {"verdict": verdict, "layers": {name: _drawn(shown) for name, shown in layers.items()}}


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


def _layers(figures: dict[str, Description], is_pane: bool) -> dict[str, Description]:
    """Name the figures that the app shows. On a pane, each map is a layer of its own."""
    if not is_pane:
        return {name: figures[key] for key, name in _LAYERS.items() if key in figures}
    layers: dict[str, Description] = {}
    for key, shown in figures.items():
        if isinstance(shown, Pattern):
            layers[_LAYERS.get(key, f"Clear times of the {shown.cover}")] = shown
        elif key in _MAPS_OF_A_PANE and isinstance(shown, Panels):
            for panel in shown.panels:
                if isinstance(panel, Map):
                    short_title = _DETAILS.sub("", panel.title)
                    name = panel.title if short_title in layers else short_title
                    layers[name] = replace(shown, panels=[panel], has_lead=False)
    return layers | {_LAYERS[key]: figures[key] for key in _PLOTS_OF_A_PANE if key in figures}


def _drawn(shown: Description) -> dict[str, Any]:
    block = drawn(Picture(shown))
    if isinstance(block, Chart):
        return {"figure": chart_data(block)}
    return {"html": block.html, "data": plain_data(block.data)}


def _target_card(target: ZoneTarget) -> dict[str, Any]:
    return {
        **target.result,
        "tone": target.tone,
        "Zone": target.place,
        "Target": target.demand,
        "Clear by then": target.cleared,
        "Reached at": target.reached,
        "Margin": ", ".join(target.margins),
        "Verdict": target.verdict,
    }


def _glass(run: Result, view: FlatView) -> dict[str, Any]:
    """What the page needs to go between its picture and the coordinates of probes, either way."""
    assert isinstance(run.model.domain, Laminate) and view.place
    surface, light = run.model.domain.surface, view.light(_MOST_VERTICES)
    axes = 3 if surface.is_imported else 2
    origin, *ends = view.shares(view.place(np.vstack([np.zeros(axes), np.eye(axes)])))
    arrays = {
        "aspect": np.array(view.aspect),
        "origin": origin,
        "axes": np.array(ends) - origin,
        "points": view.shares(light.points).round(5),
        "coordinates": light.at_vertices(surface.sites.coordinates[:, :axes]).round(6),
        "triangles": light.triangles,
        "border": border_edges(light.triangles),
    }
    return {name: values.tolist() for name, values in arrays.items()}

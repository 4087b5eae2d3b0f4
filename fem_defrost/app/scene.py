"""A run as the app's page shows it: the verdict, and the report's own figures as layers."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.triangles import border_edges
from fem_defrost.report.document import Chart, Picture
from fem_defrost.report.figures.catalogue import contents
from fem_defrost.report.figures.descriptions import Description, Map, Panels
from fem_defrost.report.figures.flat_views import FlatView
from fem_defrost.report.figures.pattern import Pattern
from fem_defrost.report.html.figure_blocks import drawn
from fem_defrost.report.html.run_page import tone
from fem_defrost.report.html.templating import chart_data, plain_data
from fem_defrost.results import headlines
from fem_defrost.results.energy import extent_unit
from fem_defrost.results.run import Run
from fem_defrost.wording import watt_hours

_NAMES = {
    "pattern": "Clear times",
    "mist": "Demisting times",
    "fields": "Fields",
    "maps": "Maps",
    "inputs": "Inputs",
    "profile": "Through the layers",
    "probes": "Probes",
    "series": "Over time",
    "energy": "Energy",
}
# The end of a map's title. A layer must keep its name when a time or a voltage there changes.
_DETAILS = re.compile(r"((,| at) -?\d| (at|in|from|toward) the ).*")
_MOST_VERTICES = 3_000


def answer(run: Run, is_coarse: bool) -> dict[str, Any]:
    domain = run.model.domain
    is_pane = isinstance(domain, Laminate) and domain.surface.dimension == 2
    figures = contents(run, with_inputs_in_time=not is_pane)  # a pane's layers are maps
    layers = _layers(figures, is_pane)
    headline, *sentences = headlines.answer(run)
    fields = figures.get("fields")
    verdict = {
        "is_coarse": is_coarse,
        "headline": headline,
        "sentences": sentences,
        "tone": tone(run),
        "warnings": [] if is_coarse else run.summary["warnings"],  # those would speak of the coarse mesh
        "targets": _targets(run),
        "can_size": bool(run.case.time and "progress" in figures),
        "figures": _key_figures(run),
        "layers": list(layers),
        "timed_layer": next((name for name, each in layers.items() if isinstance(each, Panels)), ""),
        "times": [frame.time for frame in run.frames],
        "labels": fields.labels if isinstance(fields, Panels) else [],
    }
    verdict = plain_data(verdict) | {"glass": None}
    verdict["progress"] = _drawn(figures["progress"]) if "progress" in figures else None
    if is_pane and isinstance(fields, Panels) and isinstance(first := fields.panels[0], Map):
        verdict["glass"] = _glass(run, first.view)
    return {"verdict": verdict, "layers": {name: _drawn(shown) for name, shown in layers.items()}}


def _layers(figures: dict[str, Description], is_pane: bool) -> dict[str, Description]:
    """On a pane, each map is a layer of its own."""
    layers: dict[str, Description] = {}
    for key, name in _NAMES.items():
        shown = figures.get(key)
        if is_pane and isinstance(shown, Panels) and key != "series":
            for each in (panel for panel in shown.panels if isinstance(panel, Map)):
                short = _DETAILS.sub("", each.title)
                layers[each.title if short in layers else short] = replace(
                    shown, panels=[each], has_lead=False
                )
        elif shown and (isinstance(shown, Pattern) or not is_pane or key in ("probes", "series", "energy")):
            layers[name] = shown
    return layers


def _drawn(shown: Description) -> dict[str, Any]:
    block = drawn(Picture(shown))
    if isinstance(block, Chart):
        return {"figure": chart_data(block)}
    return {"html": block.html, "data": plain_data(block.data)}


def _targets(run: Run) -> list[dict[str, Any]]:
    rows = [dict(zip(headlines.ZONE_HEADER, row, strict=True)) for row in headlines.zone_rows(run) if row[-1]]
    targets = [target for zone in run.summary.get("zones", {}).values() for target in zone["targets"]]
    return [row | target for row, target in zip(rows, targets, strict=True)]


def _key_figures(run: Run) -> dict[str, str]:
    """By which to compare designs."""
    summary, figures = run.summary, {}
    if run.case.time is None:
        return {"Heat flow": f"{summary['energy']['supplied']:.4g} W{extent_unit(run.model)}"}
    if headlines.had_ice(run):
        figures["All glass ice-free"] = _when(summary["clear_time"])
    if headlines.mist_clear_times(run) is not None:
        figures["All glass mist-free"] = _when(summary["mist_clear_time"])
    spent = [each.value for each in run.outputs.totals if each.unit == "J" and each.path[-1] == "energy"]
    if spent:
        figures["Energy spent"] = watt_hours(sum(spent)) + extent_unit(run.model)
    figures["Heat into the glass"] = watt_hours(summary["energy"]["supplied"]) + extent_unit(run.model)
    return figures


def _when(time: float | None) -> str:
    return "not in this run" if time is None else f"at {headlines.duration(time)}"


def _glass(run: Run, view: FlatView) -> dict[str, Any]:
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

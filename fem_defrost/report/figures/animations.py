"""The ice and the temperatures, frame by frame, in the view that suits each kind of case."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.mesh.body import Body
from fem_defrost.report import style
from fem_defrost.report.figures.axes import value_range
from fem_defrost.report.figures.descriptions import Film, Line, Map, Plot
from fem_defrost.report.figures.flat_views import Sheet
from fem_defrost.report.figures.pattern import clear_times_beyond_end
from fem_defrost.report.figures.profiles import Ruler
from fem_defrost.report.figures.time_plots import PERCENT_RANGE
from fem_defrost.results.headlines import duration, is_even, percent
from fem_defrost.results.run import Run


def pane_film(run: Run, sheet: Sheet) -> Film:
    faces = np.array([[sheet.at_vertices(face) for face in frame.temperature] for frame in run.frames])
    panels = [
        Map(title, "°C", sheet, faces[:, index], "temperature", value_range(faces))
        for index, title in enumerate(("Outer face", "Cabin face"))
    ]
    if run.case.time is None:
        return Film(panels, "The temperatures of the two faces, as the driver sees the glass.")
    ice = np.array([100 * (1 - sheet.at_vertices(frame.melted)) for frame in run.frames])
    lead = Map("Ice left", "% of its thickness", sheet, ice, "ice", (0, 100))
    caption = "The ice that is left, and the temperatures of the two faces."
    cleared = run.history["cleared_fraction"]
    if cleared.any() and not is_even(run.clear_times) and np.diff(cleared).min() > -1e-3:  # nothing refreezes
        clear_times = sheet.at_vertices(clear_times_beyond_end(run))
        lead = replace(lead, fronts=[sheet.contour(frame.time - clear_times) for frame in run.frames])
        caption += " The orange line is the edge of the clear glass."
    return replace(_film(run, [lead, *panels], caption), has_lead=True)


def sheet_film(run: Run, sheets: Sequence[Sheet]) -> Film:
    """Of a section, a plane mesh, or the cuts through a solid."""
    temperatures = [
        np.array([sheet.at_vertices(frame.temperature) for frame in run.frames]) for sheet in sheets
    ]
    limits = value_range(np.hstack(temperatures))
    melting = [index for index, key in enumerate(_region_keys(run)) if key in run.case.melting]
    panels = []
    for sheet, temperature in zip(sheets, temperatures, strict=True):
        where = f" at {sheet.name}" * bool(sheet.name)
        panels.append(Map(f"Temperature{where}", "°C", sheet, temperature, "temperature", limits))
        if run.case.time and (is_ice := np.isin(sheet.regions, melting)).any():
            ice = np.array([sheet.at_vertices(_ice_left(run, frame.melted)) for frame in run.frames])
            panels.append(Map(f"Ice left{where}", "%", sheet, np.where(is_ice, ice, np.nan), "ice", (0, 100)))
    if run.case.is_layered:
        caption = "The section laid straight, with the outside on top and the cabin below."
    else:
        caption = (
            "Cuts through the middle of the mesh."
            if sheets[0].name
            else "The mesh, with its regions outlined."
        )
    if not all(sheet.is_true_to_scale for sheet in sheets):
        caption += " The thickness is stretched."
    return _film(run, panels, caption)


def line_film(run: Run, ruler: Ruler) -> Film:
    """Of a column, or a mesh of one dimension."""
    temperature = np.array([frame.temperature[ruler.nodes] for frame in run.frames])
    line = Line("", ruler.places, temperature, style.RED)
    panels = [Plot(ruler.label, "Temperature (°C)", [line], spans=ruler.spans)]
    if not len(run.model.system.ice):
        return _film(run, panels, "The temperature along the mesh.")
    ice = np.array([_ice_left(run, frame.melted, np.nan)[ruler.nodes] for frame in run.frames])
    first, last = np.flatnonzero(~np.isnan(ice[0]))[[0, -1]]
    line = Line("", ruler.places[first : last + 1], ice[:, first : last + 1], style.BLUE)
    panels.append(Plot(ruler.label, "Ice left (%)", [line], y_range=PERCENT_RANGE))
    return _film(run, panels, "The temperature through the whole thickness, and what is left within the ice.")


def _region_keys(run: Run) -> list[str]:
    domain = run.model.domain
    return [f"regions.{name}" for name in domain.regions] if isinstance(domain, Body) else domain.stack.names


def _ice_left(run: Run, melted: FloatArray, elsewhere: float = 0.0) -> FloatArray:
    """In per cent, at every node."""
    left = np.full(len(run.model.system), elsewhere, dtype=np.float32)
    left[run.model.system.ice.nodes] = 100 * (1 - melted)
    return left


def _film(run: Run, panels: Sequence[Map | Plot], caption: str) -> Film:
    if run.case.time is None:
        return Film(panels, caption)
    times = [frame.time for frame in run.frames]
    labels = [duration(time) for time in times]
    if not len(run.model.system.ice):
        return Film(panels, caption, labels, len(labels) - 1)
    is_wide = run.case.is_layered and len(run.clear_times) > 1
    key, word = ("cleared_fraction", "clear") if is_wide else ("melted_fraction", "melted")
    shares = run.history[key][np.searchsorted(run.history["time"], times)]
    labels = [f"{label} · {percent(share)} {word}" for label, share in zip(labels, shares, strict=True)]
    melted = np.interp(times, run.history["time"], run.history["melted_fraction"])
    poster = int(np.argmax(melted >= 0.6 * melted.max())) if melted.max() > 0 else len(labels) - 1
    return Film(panels, caption, labels, poster)

"""A run's fields frame by frame, in the view that suits the case. A steady case has one frame."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.report import style
from fem_defrost.report.figures.axes import value_range
from fem_defrost.report.figures.descriptions import Line, Map, Panels, Plot
from fem_defrost.report.figures.flat_views import FlatView
from fem_defrost.report.figures.pattern import clear_times_beyond_end
from fem_defrost.report.figures.profiles import Ruler
from fem_defrost.report.figures.time_plots import PERCENT_RANGE
from fem_defrost.report.findings import formed_obstructions, had_ice, is_even
from fem_defrost.results.run import Obstruction, Run
from fem_defrost.wording import duration, percent

_GRAMS = 1e3  # in a kilogram
_TRACE = 1e-3  # of the greatest mass: a line is drawn around the glass that has more
_POSTER_SHARE = 0.6  # the frame that stands for a run is the first in which this much of the melting is done


def of_pane(run: Run, view: FlatView) -> Panels:
    """Show what covers a pane, and the temperatures of its two faces."""
    outer, cabin = (view.in_frames([frame.temperature[face] for frame in run.frames]) for face in (0, 1))
    limits = value_range(np.vstack([outer, cabin]))
    temperatures = [
        Map("Outer face", "°C", view, outer, "temperature", limits),
        Map("Cabin face", "°C", view, cabin, "temperature", limits),
    ]
    if run.case.time is None:
        return Panels(temperatures, "The temperatures of the two faces, as the driver sees the glass.")

    covers = {}
    if had_ice(run):
        covers["ice"] = _ice_map(run, view)
    for obstruction in formed_obstructions(run):
        covers[obstruction.name] = _obstruction_map(obstruction, view)
    caption = "The temperatures of the two faces."
    if covers:
        caption = f"The {' and '.join(covers)} left on the glass, and the temperatures of its two faces."
    if any(cover.front_levels is not None for cover in covers.values()):
        caption += " The orange line is the edge of the clear glass."
    return replace(_animation(run, [*covers.values(), *temperatures], caption), has_lead=len(covers) == 1)


def of_views(run: Run, views: Sequence[FlatView]) -> Panels:
    """Show a section, a plane mesh, or the cuts through a solid."""
    temperatures = [np.array([view.at_vertices(frame.temperature) for frame in run.frames]) for view in views]
    limits = value_range(np.hstack(temperatures))
    melting_regions = [
        index for index, key in enumerate(run.model.domain.part_keys) if key in run.case.melting
    ]
    panels: list[Map | Plot] = []
    for view, temperature in zip(views, temperatures, strict=True):
        where = f" at {view.name}" if view.name else ""
        panels.append(Map(f"Temperature{where}", "°C", view, temperature, "temperature", limits))
        is_ice = np.isin(view.regions, melting_regions)
        if run.case.time and had_ice(run) and is_ice.any():
            ice = np.array([view.at_vertices(_ice_left(run, frame.melted)) for frame in run.frames])
            panels.append(Map(f"Ice left{where}", "%", view, np.where(is_ice, ice, np.nan), "ice", (0, 100)))

    domain = run.model.domain
    if isinstance(domain, Laminate):
        panels += [_obstruction_plot(each, domain) for each in formed_obstructions(run)]
        caption = "The section laid straight, with the outside on top and the cabin below."
    elif views[0].name:
        caption = "Cuts through the middle of the mesh."
    else:
        caption = "The mesh, with its regions outlined."
    if not all(view.is_true_to_scale for view in views):
        caption += " The thickness is stretched."
    return _animation(run, panels, caption)


def of_line(run: Run, ruler: Ruler) -> Panels:
    """Show a column, or a mesh of one dimension."""
    temperature = np.array([frame.temperature[ruler.nodes] for frame in run.frames])
    line = Line("", ruler.places, temperature, style.RED)
    panels = [Plot(ruler.label, "Temperature (°C)", [line], spans=ruler.spans)]
    if not had_ice(run):
        return _animation(run, panels, "The temperature along the mesh.")

    ice = np.array([_ice_left(run, frame.melted, elsewhere=np.nan)[ruler.nodes] for frame in run.frames])
    first, last = np.flatnonzero(~np.isnan(ice[0]))[[0, -1]]
    line = Line("", ruler.places[first : last + 1], ice[:, first : last + 1], style.BLUE)
    panels.append(Plot(ruler.label, "Ice left (%)", [line], y_range=PERCENT_RANGE))
    caption = "The temperature through the whole thickness, and the share of ice that is left."
    return _animation(run, panels, caption)


def _ice_map(run: Run, view: FlatView) -> Map:
    if run.frames[0].ice is None:
        left = 100 * (1 - view.in_frames([frame.melted for frame in run.frames]))
        ice = Map("Ice left", "% of its thickness", view, left, "ice", (0, 100))
    else:
        ice = _mass_map("Ice left", view, [frame.ice for frame in run.frames])
    cleared = run.history["cleared_fraction"]
    if not cleared.any() or is_even(run.clear_times):
        return ice
    if np.diff(cleared).min() < -1e-3:  # some refreezes, so the first clear times don't give its edge
        return ice
    clear_times = clear_times_beyond_end(run)
    return replace(ice, front_levels=view.in_frames([frame.time - clear_times for frame in run.frames]))


def _obstruction_map(obstruction: Obstruction, view: FlatView) -> Map:
    masses = _mass_map(obstruction.name.capitalize(), view, obstruction.masses)
    trace = _TRACE * masses.limits[1]
    return replace(masses, front_levels=masses.values - trace)


def _obstruction_plot(obstruction: Obstruction, section: Laminate) -> Plot:
    grams = _GRAMS * np.array(obstruction.masses)
    line = Line("", section.surface.sites.coordinates[:, 0], grams, style.BLUE)
    label = f"{obstruction.name.capitalize()} (g/m²)"
    return Plot("x (m)", label, [line], y_range=(0, 1.05 * grams.max() or 1))


def _mass_map(title: str, view: FlatView, frames: Sequence[Any]) -> Map:
    grams = _GRAMS * view.in_frames(frames)
    return Map(title, "g/m²", view, grams, "ice", (0, float(grams.max()) or 1))


def _ice_left(run: Run, melted: FloatArray, elsewhere: float = 0.0) -> FloatArray:
    """Give the frozen share in per cent at every node, with `elsewhere` at those outside the ice."""
    left = np.full(len(run.model.system), elsewhere, dtype=np.float32)
    left[run.model.system.ice.nodes] = 100 * (1 - melted)
    return left


def _animation(run: Run, panels: Sequence[Map | Plot], caption: str) -> Panels:
    """Label each frame with its time and its progress, and choose the one that stands for the whole."""
    if run.case.time is None:
        return Panels(panels, caption)
    times = [frame.time for frame in run.frames]
    steps = np.searchsorted(run.history["time"], times)
    obstructions = formed_obstructions(run)

    shares = {}  # by the words that follow the share in a label
    if had_ice(run) and run.case.is_layered and len(run.clear_times) > 1:
        shares["free of ice" if obstructions else "clear"] = run.history["cleared_fraction"][steps]
    elif had_ice(run):
        shares["melted"] = run.history["melted_fraction"][steps]
    for obstruction in obstructions:
        shares[obstruction.adjective] = run.history[obstruction.share][steps]
    labels = []
    for frame, time in enumerate(times):
        progress = [f"{percent(values[frame])} {words}" for words, values in shares.items()]
        labels.append(" · ".join([duration(time), *progress]))

    poster = len(times) - 1
    if had_ice(run):
        melted = run.history["melted_fraction"][steps]
        if melted.max() > 0:
            poster = int(np.argmax(melted >= _POSTER_SHARE * melted.max()))
    elif obstructions:
        poster = int(np.argmax([masses.sum() for masses in obstructions[0].masses]))
    return Panels(panels, caption, labels, poster)

"""Which figures a run has, by name, and its fields frame by frame in the view that suits the case."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.report import style
from fem_defrost.report.figures import profiles, time_plots
from fem_defrost.report.figures.axes import value_range
from fem_defrost.report.figures.descriptions import Description, Line, Map, Panels, Plot
from fem_defrost.report.figures.flat_views import FlatView, body_views, pane_view, section_view
from fem_defrost.report.figures.maps import loads, output_maps
from fem_defrost.report.figures.pattern import clear_times_beyond_end, defrost_pattern
from fem_defrost.results.headlines import duration, is_even, percent
from fem_defrost.results.run import Run

_MOST_IN_A_CUT = 5_000


def contents(run: Run) -> dict[str, Description]:
    """The first is the one that says most."""
    domain, is_timed = run.model.domain, run.case.time is not None
    found: dict[str, Description | None] = {}
    view = ruler = None
    if isinstance(domain, Body) and domain.dimension > 1:
        views = [
            each.light(_MOST_IN_A_CUT) if each.name else each.light()
            for each in body_views(run.model, domain)
        ]
        found["fields"], view = _view_animation(run, views), views[0]
    elif isinstance(domain, Body):
        ruler = profiles.mesh_ruler(run, domain)
    elif domain.surface.dimension == 2:
        view = pane_view(run.model, domain.surface)
        found["pattern"] = defrost_pattern(run, view, domain.surface) if is_timed else None
        view = view.light()
        found["fields"] = _pane_animation(run, view)
    elif domain.surface.dimension == 1:
        found["pattern"] = profiles.section_events(run, domain) if is_timed else None
        found["fields"] = _view_animation(run, [section_view(domain).light()])
    else:
        ruler = profiles.depth_ruler(run, domain)
    if is_timed and ruler:
        found["fields"] = _line_animation(run, ruler)
    if is_timed and len(run.model.system.ice):
        found["progress"] = time_plots.progress(run)
    if is_timed and run.model.probes:
        found["probes"] = time_plots.probe_temperatures(run)
    if isinstance(domain, Laminate):
        found["profile"] = profiles.layer_profile(run, domain)
    elif ruler:
        found["profile"] = profiles.mesh_profile(run, ruler)
    found |= {"maps": output_maps(run, view), "series": time_plots.output_series(run)}
    found |= {"inputs": loads(run, view), "energy": time_plots.energy_balance(run)}
    found["flows"] = time_plots.heat_flows(run) if is_timed else None
    return {name: shown for name, shown in found.items() if shown}


def _pane_animation(run: Run, view: FlatView) -> Panels:
    faces = np.array([[view.at_vertices(face) for face in frame.temperature] for frame in run.frames])
    panels = [
        Map(title, "°C", view, faces[:, index], "temperature", value_range(faces))
        for index, title in enumerate(("Outer face", "Cabin face"))
    ]
    if run.case.time is None:
        return Panels(panels, "The temperatures of the two faces, as the driver sees the glass.")
    ice = np.array([100 * (1 - view.at_vertices(frame.melted)) for frame in run.frames])
    lead = Map("Ice left", "% of its thickness", view, ice, "ice", (0, 100))
    caption = "The ice that is left, and the temperatures of the two faces."
    cleared = run.history["cleared_fraction"]
    if cleared.any() and not is_even(run.clear_times) and np.diff(cleared).min() > -1e-3:  # nothing refreezes
        clear_times = view.at_vertices(clear_times_beyond_end(run))
        lead = replace(lead, fronts=[view.contour(frame.time - clear_times) for frame in run.frames])
        caption += " The orange line is the edge of the clear glass."
    return replace(_animation(run, [lead, *panels], caption), has_lead=True)


def _view_animation(run: Run, views: Sequence[FlatView]) -> Panels:
    """Of a section, a plane mesh, or the cuts through a solid."""
    temperatures = [np.array([view.at_vertices(frame.temperature) for frame in run.frames]) for view in views]
    limits = value_range(np.hstack(temperatures))
    melting = [index for index, key in enumerate(_region_keys(run)) if key in run.case.melting]
    panels = []
    for view, temperature in zip(views, temperatures, strict=True):
        where = f" at {view.name}" * bool(view.name)
        panels.append(Map(f"Temperature{where}", "°C", view, temperature, "temperature", limits))
        if run.case.time and (is_ice := np.isin(view.regions, melting)).any():
            ice = np.array([view.at_vertices(_ice_left(run, frame.melted)) for frame in run.frames])
            panels.append(Map(f"Ice left{where}", "%", view, np.where(is_ice, ice, np.nan), "ice", (0, 100)))
    is_cut = bool(views[0].name)
    caption = "Cuts through the middle of the mesh." if is_cut else "The mesh, with its regions outlined."
    if run.case.is_layered:
        caption = "The section laid straight, with the outside on top and the cabin below."
    if not all(view.is_true_to_scale for view in views):
        caption += " The thickness is stretched."
    return _animation(run, panels, caption)


def _line_animation(run: Run, ruler: profiles.Ruler) -> Panels:
    """Of a column, or a mesh of one dimension."""
    temperature = np.array([frame.temperature[ruler.nodes] for frame in run.frames])
    line = Line("", ruler.places, temperature, style.RED)
    panels = [Plot(ruler.label, "Temperature (°C)", [line], spans=ruler.spans)]
    if not len(run.model.system.ice):
        return _animation(run, panels, "The temperature along the mesh.")
    ice = np.array([_ice_left(run, frame.melted, np.nan)[ruler.nodes] for frame in run.frames])
    first, last = np.flatnonzero(~np.isnan(ice[0]))[[0, -1]]
    line = Line("", ruler.places[first : last + 1], ice[:, first : last + 1], style.BLUE)
    panels.append(Plot(ruler.label, "Ice left (%)", [line], y_range=time_plots.PERCENT_RANGE))
    return _animation(
        run, panels, "The temperature through the whole thickness, and what is left within the ice."
    )


def _region_keys(run: Run) -> list[str]:
    domain = run.model.domain
    return [f"regions.{name}" for name in domain.regions] if isinstance(domain, Body) else domain.stack.names


def _ice_left(run: Run, melted: FloatArray, elsewhere: float = 0.0) -> FloatArray:
    """In per cent, at every node."""
    left = np.full(len(run.model.system), elsewhere, dtype=np.float32)
    left[run.model.system.ice.nodes] = 100 * (1 - melted)
    return left


def _animation(run: Run, panels: Sequence[Map | Plot], caption: str) -> Panels:
    if run.case.time is None:
        return Panels(panels, caption)
    times = [frame.time for frame in run.frames]
    labels = [duration(time) for time in times]
    if not len(run.model.system.ice):
        return Panels(panels, caption, labels, len(labels) - 1)
    is_wide = run.case.is_layered and len(run.clear_times) > 1
    key, word = ("cleared_fraction", "clear") if is_wide else ("melted_fraction", "melted")
    shares = run.history[key][np.searchsorted(run.history["time"], times)]
    labels = [f"{label} · {percent(share)} {word}" for label, share in zip(labels, shares, strict=True)]
    melted = np.interp(times, run.history["time"], run.history["melted_fraction"])
    poster = int(np.argmax(melted >= 0.6 * melted.max())) if melted.max() > 0 else len(labels) - 1
    return Panels(panels, caption, labels, poster)

"""Which figures a run has, by name, and its fields frame by frame in the view that suits the case."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.report import style
from fem_defrost.report.figures import profiles, time_plots
from fem_defrost.report.figures.axes import value_range
from fem_defrost.report.figures.cross_sections import body_views, section_view
from fem_defrost.report.figures.descriptions import Description, Line, Map, Panels, Plot
from fem_defrost.report.figures.flat_views import FlatView, pane_view
from fem_defrost.report.figures.maps import loads, output_maps
from fem_defrost.report.figures.pattern import clear_times_beyond_end, defrost_pattern, demist_pattern
from fem_defrost.results.headlines import duration, had_ice, is_even, mist_clear_times, percent
from fem_defrost.results.run import Run

_MOST_IN_A_CUT = 5_000
_GRAMS = 1e3  # in a kilogram
_TRACE = 1e-3  # of the most mist


def contents(run: Run, with_inputs_in_time: bool = True) -> dict[str, Description]:
    """The first is the one that says most."""
    domain, is_timed = run.model.domain, run.case.time is not None
    found: dict[str, Description | None] = {}
    view = ruler = None
    mist = mist_clear_times(run) if is_timed else None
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
        found["pattern"] = defrost_pattern(run, view, domain.surface) if is_timed and had_ice(run) else None
        found["mist"] = None if mist is None else demist_pattern(run, view, domain.surface, mist)
        view = view.light()
        found["fields"] = _pane_animation(run, view)
    elif domain.surface.dimension == 1:
        found["pattern"] = profiles.section_events(run, domain) if is_timed and had_ice(run) else None
        found["fields"] = _view_animation(run, [section_view(domain).light()])
    else:
        ruler = profiles.depth_ruler(run, domain)
    if is_timed and ruler:
        found["fields"] = _line_animation(run, ruler)
    if is_timed and (had_ice(run) or mist is not None or run.model.zones):
        found["progress"] = time_plots.progress(run)
    if is_timed and run.model.probes:
        found["probes"] = time_plots.probe_temperatures(run)
    if isinstance(domain, Laminate):
        found["profile"] = profiles.layer_profile(run, domain)
    elif ruler:
        found["profile"] = profiles.mesh_profile(run, ruler)
    found |= {"maps": output_maps(run, view), "series": time_plots.output_series(run)}
    found |= {"inputs": loads(run, view, with_inputs_in_time), "energy": time_plots.energy_balance(run)}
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
    covers = [_ice_map(run, view)] if had_ice(run) else []
    if mist_clear_times(run) is not None:
        mist = _masses("Mist", view, [frame.mist for frame in run.frames])
        covers.append(
            replace(mist, fronts=[view.contour(each - _TRACE * mist.limits[1]) for each in mist.values])
        )
    caption = "The ice or mist that is left, and the" if covers else "The"
    caption += " temperatures of the two faces."
    caption += " The orange line is the edge of the clear glass." * any(each.fronts for each in covers)
    return replace(_animation(run, [*covers, *panels], caption), has_lead=len(covers) == 1)


def _ice_map(run: Run, view: FlatView) -> Map:
    if run.frames[0].ice is None:
        left = np.array([100 * (1 - view.at_vertices(frame.melted)) for frame in run.frames])
        ice = Map("Ice left", "% of its thickness", view, left, "ice", (0, 100))
    else:
        ice = _masses("Ice left", view, [frame.ice for frame in run.frames])
    cleared = run.history["cleared_fraction"]
    if not cleared.any() or is_even(run.clear_times) or np.diff(cleared).min() < -1e-3:  # some refreezes
        return ice
    clear_times = view.at_vertices(clear_times_beyond_end(run))
    return replace(ice, fronts=[view.contour(frame.time - clear_times) for frame in run.frames])


def _masses(title: str, view: FlatView, frames: Sequence[Any]) -> Map:
    grams = _GRAMS * np.array([view.at_vertices(masses) for masses in frames])
    return Map(title, "g/m²", view, grams, "ice", (0, float(grams.max()) or 1))


def _view_animation(run: Run, views: Sequence[FlatView]) -> Panels:
    """Of a section, a plane mesh, or the cuts through a solid."""
    temperatures = [np.array([view.at_vertices(frame.temperature) for frame in run.frames]) for view in views]
    limits = value_range(np.hstack(temperatures))
    melting = [index for index, key in enumerate(_region_keys(run)) if key in run.case.melting]
    panels: list[Map | Plot] = []
    for view, temperature in zip(views, temperatures, strict=True):
        where = f" at {view.name}" * bool(view.name)
        panels.append(Map(f"Temperature{where}", "°C", view, temperature, "temperature", limits))
        if run.case.time and had_ice(run) and (is_ice := np.isin(view.regions, melting)).any():
            ice = np.array([view.at_vertices(_ice_left(run, frame.melted)) for frame in run.frames])
            panels.append(Map(f"Ice left{where}", "%", view, np.where(is_ice, ice, np.nan), "ice", (0, 100)))
    if (
        run.case.time
        and isinstance(section := run.model.domain, Laminate)
        and mist_clear_times(run) is not None
    ):
        mist = _GRAMS * np.array([frame.mist for frame in run.frames])
        line = Line("", section.surface.sites.coordinates[:, 0], mist, style.BLUE)
        panels.append(Plot("x (m)", "Mist (g/m²)", [line], y_range=(0, 1.05 * mist.max() or 1)))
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
    if not had_ice(run):
        return _animation(run, panels, "The temperature along the mesh.")
    ice = np.array([_ice_left(run, frame.melted, np.nan)[ruler.nodes] for frame in run.frames])
    first, last = np.flatnonzero(~np.isnan(ice[0]))[[0, -1]]
    line = Line("", ruler.places[first : last + 1], ice[:, first : last + 1], style.BLUE)
    panels.append(Plot(ruler.label, "Ice left (%)", [line], y_range=time_plots.PERCENT_RANGE))
    return _animation(
        run, panels, "The temperature through the whole thickness, and the share of ice that is left."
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
    is_misty, poster = run.case.is_layered and mist_clear_times(run) is not None, len(times) - 1

    def course(key: str) -> FloatArray:
        return run.history[key][np.searchsorted(run.history["time"], times)]

    def add_to_labels(word: str, shares: FloatArray) -> None:
        labels[:] = [
            f"{label} · {percent(share)} {word}" for label, share in zip(labels, shares, strict=True)
        ]

    if had_ice(run):
        word = "cleared" if run.case.is_layered and len(run.clear_times) > 1 else "melted"
        add_to_labels(
            "melted" if word == "melted" else "free of ice" if is_misty else "clear",
            course(f"{word}_fraction"),
        )
        if (melted := course("melted_fraction")).max() > 0:
            poster = int(np.argmax(melted >= 0.6 * melted.max()))
    if is_misty:
        add_to_labels("misted", course("misted_fraction"))
        poster = poster if had_ice(run) else int(course("mist").argmax())
    return Panels(panels, caption, labels, poster)

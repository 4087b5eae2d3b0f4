"""Maps of the inputs that vary, with their course in time, and the maps that the phenomena give."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case.fields import Field
from fem_defrost.case.keys_in_words import LOAD_NAMES_BY_UNIT, load_in_words
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import nodes_of
from fem_defrost.phenomenon import Quantity, Shape
from fem_defrost.report import style
from fem_defrost.report.figures.axes import evenly_chosen, number, prefixed, ticks, value_range
from fem_defrost.report.figures.descriptions import Line, Map, Panels, Plot
from fem_defrost.report.figures.flat_views import FlatView
from fem_defrost.report.figures.time_plots import clock, time_label
from fem_defrost.results.run import Run
from fem_defrost.wording import duration

_MOST_PANELS = 6
_MOST_SITES = 500
_MOST_CONTOURS = 16


def loads(run: Run, view: FlatView | None, in_time: bool) -> Panels | None:
    """Show the inputs that vary. Without a view to map them on, they are plotted along an axis."""
    fields = [field for field in run.case.fields if field.quantity.unit in LOAD_NAMES_BY_UNIT]
    fields = [field for field in fields if field.key != "initial.temperature" and not field.depends_on("T")]
    fields.sort(key=lambda field: not field.key.endswith("htc"))
    panels = [*_in_space(run, fields, view)][:_MOST_PANELS] + (_in_time(run, fields) if in_time else [])
    return (
        Panels(panels, "The inputs that vary in space or time, as they act on the mesh.") if panels else None
    )


def output_maps(run: Run, quantities: Sequence[Quantity], view: FlatView | None) -> Panels | None:
    """Map quantities that have a value at each node. Without a view, they are plotted along an axis."""
    domain = run.model.domain
    points = domain.field_sites.coordinates
    panels: list[Map | Plot] = []
    captions = []
    for quantity in quantities:
        values = np.asarray(quantity.value, dtype=float)
        if len(points) == 1 or values.shape != (len(points),) or not np.isfinite(values).any():
            continue
        values = np.where(np.isfinite(values), values, np.nan)
        unit = prefixed(quantity.unit, np.nanmax(np.abs(values)))
        values = values / unit.size
        if view is None:
            panels.append(_along_an_axis(points, values, unit.name, quantity.title))
            continue
        shapes = list(view.with_shapes(quantity.shapes).shapes)
        if quantity.contours:
            lines, caption = _contour_lines(quantity.contours, view)
            shapes += lines
            captions.append(caption)
        marked = replace(view, shapes=shapes)
        panels.append(_map(quantity.title, unit.name, marked, view.at_vertices(values), value_range(values)))
    if not panels:
        return None
    return Panels(panels, " ".join(dict.fromkeys(filter(None, captions))))


def _contour_lines(field: Quantity, view: FlatView) -> tuple[list[Shape], str]:
    """Draw lines of equal value, and say what they are. An even field has none."""
    levels = _levels(field)
    if levels is None:
        return [], ""
    values = view.at_vertices(np.asarray(field.value, dtype=float))
    has_values = ~np.isnan(values[view.triangles]).any(axis=1)
    within = replace(view, triangles=view.triangles[has_values])
    lines = [Shape("contour", line) for level in levels for line in within.contour(values - level)]
    step = f"{number(levels[1] - levels[0])} {field.unit}"
    return lines, f"Thin lines join equal values of the {field.title.lower()}, every {step}."


def _levels(field: Quantity) -> FloatArray | None:
    """Choose round values strictly within its range, since a line along an edge would be ragged."""
    values = np.asarray(field.value, dtype=float)
    if np.isnan(values).all():
        return None
    low, high = np.nanmin(values), np.nanmax(values)
    if low == high:
        return None
    return ticks(low + 1e-3 * (high - low), high - 1e-3 * (high - low), _MOST_CONTOURS)


def _map(title: str, unit: str, view: FlatView, values: FloatArray, limits: tuple[float, float]) -> Map:
    scale: style.Scale = "temperature" if unit == "°C" else "heat"
    if scale == "heat" and -limits[0] > 0.05 * np.ptp(limits):
        largest = max(np.abs(limits))
        scale = "difference"
        limits = (-largest, largest)
    if view.name:
        title += f", cut at {view.name}"
    return Map(title, unit, view, values[None], scale, limits)


def _in_space(run: Run, fields: list[Field], view: FlatView | None) -> Iterator[Map | Plot]:
    for field in fields:
        sites = run.model.sites_of(field)
        if not field.depends_on("x", "y", "z") or len(sites) == 1:
            continue
        sampler = field.on(sites)
        times = np.linspace(0, run.history["time"][-1], 9 if field.depends_on("t") else 1)
        time = max(times[::-1], key=lambda time: np.ptp(sampler(time)))  # when it is most uneven
        values = sampler(time)
        title = load_in_words(run.case, field)
        if len(times) > 1:
            title += f" at {duration(time)}"
        if view is None or field.key.startswith("boundaries."):
            yield _along_an_axis(sites.coordinates, values, _label(field), title)
            continue
        on_view = _on_view(run, field, values, view)
        if not np.isnan(on_view).all():
            yield _map(title, field.quantity.unit, view, on_view, value_range(values))


def _on_view(run: Run, field: Field, values: FloatArray, view: FlatView) -> FloatArray:
    body = run.model.domain
    if not isinstance(body, Body):
        return view.at_vertices(values)
    region = field.key.removeprefix("regions.").rpartition(".")[0]
    nodal = np.zeros(len(body))
    nodal[nodes_of(body.regions[region])] = values
    return np.where(view.regions == list(body.regions).index(region), view.at_vertices(nodal), np.nan)


def _along_an_axis(points: FloatArray, values: FloatArray, label: str, title: str) -> Plot:
    """Plot values along the axis on which they run most smoothly, as points if there are other axes."""
    spans = np.ptp(points, axis=0)
    orders = {axis: points[:, axis].argsort() for axis in range(3) if spans[axis] > 1e-6 * spans.max()}
    axis = min(orders, key=lambda axis: np.abs(np.diff(values[orders[axis]])).sum())
    kept = orders[axis][evenly_chosen(len(points), 4 * _MOST_SITES)]
    line = Line("", points[kept, axis], values[kept], style.BLUE, "points" if len(orders) > 1 else "solid")
    return Plot(f"{'xyz'[axis]} (m)", label, [line], title=title)


def _in_time(run: Run, fields: list[Field]) -> list[Plot]:
    """Plot the inputs that vary in time, with one plot for each quantity."""
    end = run.history["time"][-1]
    plots: dict[str, Plot] = {}
    for field in [field for field in fields if end and field.depends_on("t")][: 2 * _MOST_PANELS]:
        sites = run.model.sites_of(field)
        knots = field.form.knots()
        knots = knots[(knots > 0) & (knots < end)]
        times = np.union1d(np.linspace(0, end, 501), knots[evenly_chosen(len(knots), 400)])
        sampler = field.on(sites[np.array(evenly_chosen(len(sites), _MOST_SITES))])
        means = np.array([sampler(time).mean() for time in times])
        plot = plots.get(_label(field)) or Plot(time_label(run), _label(field), [])
        name = load_in_words(run.case, field)
        if field.depends_on("x", "y", "z"):
            name += ", mean"
        line = Line(name, times / clock(run).size, means, style.colour(len(plot.lines)))
        plots[_label(field)] = replace(plot, lines=[*plot.lines, line])
    return list(plots.values())


def _label(field: Field) -> str:
    return f"{LOAD_NAMES_BY_UNIT[field.quantity.unit]} ({field.quantity.unit})"

"""Plots along a line: through the layers, along a section, or along a mesh of one dimension."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import first_order
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.report import style
from fem_defrost.report.figures.axes import evenly_chosen, length_unit, telling_points
from fem_defrost.report.figures.descriptions import Line, Note, Plot, Span
from fem_defrost.report.figures.flat_views import shapes_of
from fem_defrost.report.figures.time_plots import clock, time_label
from fem_defrost.report.findings import had_ice, icy_stretches
from fem_defrost.results.run import Run
from fem_defrost.wording import duration

_MOST_TIMES = 6
_MOST_NODES = 1500
_SHADES = ("#f7f9fb", "#ebeff3")


@dataclass(frozen=True)
class Ruler:
    """Nodes in their order along a line, and the layers or regions that it passes through."""

    label: str
    nodes: IntArray
    places: FloatArray
    spans: Sequence[Span]


def depth_ruler(run: Run, laminate: Laminate) -> Ruler:
    """Lay a ruler through the layers. Its nodes are the laminate's levels."""
    stack = laminate.stack
    unit = length_unit(float(np.ptp(stack.depths)))
    depths = stack.depths / unit.size
    ice = "ice" if run.case.frost.even_thickness else "ice, not to scale"
    names = [ice, *(layer.material or f"layer {index}" for index, layer in enumerate(run.case.layers))]
    spans = [
        Span(name, depths[levels[0]], depths[levels[-1]], _SHADES[(index + 1) % 2] if index else style.FROST)
        for index, (name, levels) in enumerate(zip(names, stack.layers, strict=True))
    ]
    if run.case.frost.is_absent:
        spans = spans[1:]
    kept = np.union1d(evenly_chosen(len(stack), _MOST_NODES), [[each[0], each[-1]] for each in stack.layers])
    return Ruler(f"Depth, from the outside to the cabin ({unit.name})", kept, depths[kept], spans)


def mesh_ruler(run: Run, body: Body) -> Ruler:
    axis = int(np.ptp(body.positions, axis=0).argmax())
    unit = length_unit(float(np.ptp(body.positions[:, axis])))
    places = body.positions[:, axis] / unit.size
    # At a contact two nodes share a place. Each goes with the side on which its cell lies.
    lines = first_order(body.cells)[0].nodes
    sides = np.zeros(len(body))
    sides[lines] = places[lines].mean(axis=1, keepdims=True)
    order = np.lexsort((sides, places))
    nodes = order[evenly_chosen(len(order), _MOST_NODES)]
    spans = []
    for index, (name, cells) in enumerate(body.regions.items()):
        colour = style.FROST if f"regions.{name}" in run.case.melting else _SHADES[index % 2]
        ends = np.sort(places[first_order(cells)[0].nodes], axis=1)
        ends = ends[ends[:, 0].argsort()]
        for part in np.split(ends, np.flatnonzero(ends[1:, 0] > ends[:-1, 1]) + 1):
            spans.append(Span(name, part.min(), part.max(), colour))
    return Ruler(f"{'xyz'[axis]} ({unit.name})", nodes, places[nodes], spans)


def mesh_profile(run: Run, ruler: Ruler) -> Plot:
    lines = _at_output_times(run, ruler, [snapshot.temperature for snapshot in run.snapshots])
    return Plot(ruler.label, "Temperature (°C)", lines, "Temperature along the mesh.", ruler.spans)


def layer_profile(run: Run, laminate: Laminate) -> Plot:
    """Plot the temperature through the layers, at the first probe or where the cabin face ends coldest."""
    ruler = depth_ruler(run, laminate)
    fields = [each.temperature.reshape(laminate.shape) for each in run.snapshots]
    if run.model.probes:
        name, location = next(iter(run.model.probes.items()))
        columns = [location.interpolate(field) for field in fields]
        where = f' at probe "{name}"'
    else:
        coldest = fields[-1][-1].argmin()
        columns = [field[:, coldest] for field in fields]
        where = " where the cabin face is coldest"
        if run.case.time:
            where += " at the end"
    if laminate.surface.dimension == 0:
        where = ""
    lines = _at_output_times(run, ruler, columns)
    glass = int(np.searchsorted(ruler.nodes, laminate.stack.ice_levels))
    widest = max(lines, key=lambda line: abs(line.y[glass] - line.y[glass - 1]))
    jump = widest.y[glass] - widest.y[glass - 1]
    notes = []
    caption = f"Temperature through the layers{where}."
    if had_ice(run) and abs(jump) > 1e-6:
        notes.append(Note(f"jump {abs(jump):.2g} K", 0, widest.y[glass] - jump / 2))
        caption += " It jumps at depth 0, where the ice touches the glass."
    return Plot(ruler.label, "Temperature (°C)", lines, caption, ruler.spans, notes)


def section_events(run: Run, laminate: Laminate) -> Plot:
    """Plot when each place along a section starts to melt, and when it clears."""
    along = laminate.surface.sites.coordinates[:, 0]
    unit = clock(run)
    lines = []
    for name, times, colour in (
        ("Melting starts", run.onset_times, style.ORANGE),
        ("Clear", run.clear_times, style.BLUE),
    ):
        kept = telling_points(np.nan_to_num(times, nan=np.inf))
        lines.append(Line(name, along[kept], times[kept] / unit.size, colour))
    spans = []
    for zone in run.model.zones:
        places = zone.patch.at_vertices(along)
        spans.append(Span(zone.name, places.min(), places.max(), _SHADES[1]))
    for shape in shapes_of(run.model):
        if shape.kind == "cover":
            start, end = shape.points[:, 0]
            spans.append(Span(f"cover {shape.name}", start, end, _SHADES[0]))
    icy = [Span("still ice", start, end, style.FROST) for start, end in icy_stretches(run, laminate.surface)]
    notes = []
    for name, place in list(run.model.probes.items())[:_MOST_TIMES]:
        time = run.summary["probes"][name]["clear_time"]
        if time is not None:
            notes.append(Note(name, float(place.interpolate(along)), time / unit.size))
    end = run.summary["clear_time"] or run.history["time"][-1]
    caption = "When each place along the glass starts to melt, and when it is clear."
    if icy:
        caption += " Where it is shaded blue, the ice never clears."
    return Plot("x (m)", time_label(run), lines, caption, spans + icy, notes, (0, 1.12 * end / unit.size))


def _at_output_times(run: Run, ruler: Ruler, fields: Sequence[FloatArray]) -> list[Line]:
    chosen = evenly_chosen(len(fields), _MOST_TIMES)
    colours = style.colours_at("time", np.linspace(1, 0.2, len(chosen))[::-1])
    lines = []
    for index, colour in zip(chosen, colours, strict=True):
        name = duration(run.snapshots[index].time) if run.case.time else ""
        lines.append(Line(name, ruler.places, fields[index][ruler.nodes], colour))
    return lines

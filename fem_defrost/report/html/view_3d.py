"""A pane or a solid mesh in 3D, to turn."""

import base64
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.case import Case
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import simplices, unit_vectors
from fem_defrost.mesh.surface import Surface
from fem_defrost.mesh.topology import skin
from fem_defrost.model import Model
from fem_defrost.report import style
from fem_defrost.report.document import Block, Custom
from fem_defrost.report.figures.axes import value_range
from fem_defrost.report.figures.flat_views import MOST_MARKS
from fem_defrost.report.figures.layout import VEHICLE_AXES, Part, parts
from fem_defrost.report.figures.pattern import Pattern
from fem_defrost.report.figures.thinning import coarsened
from fem_defrost.report.html.templating import asset, plain_data
from fem_defrost.results.run import Run
from fem_defrost.wording import duration

_MOST_VERTICES = 10_000
_KEY_PLACE = {"orientation": "h", "y": 0, "yanchor": "top", "lenmode": "pixels", "len": 330, "tickangle": 0}
_LIGHT = {"ambient": 0.9, "diffuse": 0.15, "specular": 0.05, "fresnel": 0}
_LIGHT |= {"vertexnormalsepsilon": 0, "facenormalsepsilon": 0}


def in_space(run: Run, pattern: Pattern | None) -> list[Block]:
    """Show a pane's pattern or temperature, or a solid's temperature. Other cases have no such view."""
    domain = run.model.domain
    last = run.snapshots[-1]
    when = f" at {duration(last.time)}" if run.case.time else ""
    if isinstance(domain, Body):
        if domain.dimension < 3:
            return []
        used, corners = np.unique(simplices(skin(domain.cells)), return_inverse=True)
        values = last.temperature[used]
        eye = 1.25 * unit_vectors(np.array([1.0, -1.4, 0.9]))
        mesh = _mesh(domain.positions[used], corners.reshape(-1, 3), values) | _as_temperature(values)
        mesh |= {"flatshading": True, "lighting": _LIGHT | {"ambient": 0.75, "diffuse": 0.3}}
        caption = f"The temperature of the mesh's surface{when}."
        return [_block(run.model, [mesh], domain.positions, ("x", "y", "z"), eye, caption)]
    surface = domain.surface
    positions = surface.sites.positions
    if surface.dimension < 2:
        return []
    if pattern and pattern.bands:
        values, look = _as_pattern(pattern)
        caption = f"When the {pattern.cover} clears, on the curved pane."
    else:
        values = last.temperature[: len(surface)]
        look = _as_temperature(values)
        caption = f"The temperature of the outer face{when}."
    # From the cabin, a little above and to the driver's left.
    eye = unit_vectors(unit_vectors(surface.normals.mean(axis=0)) + np.array([0.35, -0.35, 0.5]))
    lines = [
        part._replace(colour=style.INK) if part.name.startswith("zone") else part
        for part in parts(run.model, run.case, surface)
        if part.is_line
    ]
    return [
        _pane_block(
            run.model, surface, _mesh(positions, surface.simplices, values) | look, lines, eye, caption
        )
    ]


def layout_in_space(model: Model, case: Case) -> list[Block]:
    """Show a pane before it is solved, with the driver's eyes."""
    if isinstance(model.domain, Body) or model.domain.surface.dimension < 2:
        return []
    surface = model.domain.surface
    glass = _mesh(surface.sites.positions, surface.simplices, np.zeros(len(surface)))
    glass |= {"colorscale": [(0, style.FROST), (1, style.FROST)], "showscale": False, "hoverinfo": "skip"}
    shown = [part for part in parts(model, case, surface) if part.name != "probes"]
    # From in front of the vehicle, above and to the left. It is always the same, so an odd attitude shows.
    eye = 1.35 * unit_vectors(np.array([-1, -0.7, 0.7]))
    return [
        _pane_block(
            model, surface, glass, shown, eye, "The glass, with any zones, vents, heaters and probes."
        )
    ]


def _pane_block(
    model: Model, surface: Surface, mesh: dict[str, Any], shown: list[Part], eye: FloatArray, caption: str
) -> Custom:
    traces = [
        {"type": "scatter3d", "mode": "lines" if is_line else "markers", "name": name, "hoverinfo": "name"}
        | {"line": {"color": colour, "width": 3}, "marker": {"color": colour, "size": 4}}
        | _xyz(points)
        for name, points, colour, is_line in shown
    ]
    reach = np.vstack([surface.sites.positions, *(part.points for part in shown if not part.is_line)])
    return _block(model, [mesh, *traces], reach, VEHICLE_AXES, eye, f"{caption} The axes are the vehicle's.")


def _as_temperature(values: FloatArray) -> dict[str, Any]:
    return _key("Temperature", "°C", style.colour_scale("temperature"), *value_range(values))


def _as_pattern(pattern: Pattern) -> tuple[FloatArray, dict[str, Any]]:
    levels = pattern.levels
    names = pattern.level_names
    colours = [band.colour for band in pattern.bands]
    levels[-1] = max(levels[-1], levels[0] + 1e-6)
    places = list(levels)
    if len(levels) > 2 and levels[-1] - levels[-2] < 0.8 * (levels[1] - levels[0]):
        names[-2] = ""  # the run ends within a band, and the two names would touch
    if pattern.remaining:
        levels.append(levels[-1] + (levels[-1] - levels[0]) / 4)
        colours.append(style.FROST)
        places.append(sum(levels[-2:]) / 2)
        names.append(pattern.cover)
    shares = (np.array(levels) - levels[0]) / (levels[-1] - levels[0])
    scale = [(shares[index + side], colour) for index, colour in enumerate(colours) for side in (0, 1)]
    look = _key(pattern.title, pattern.unit.name, scale, levels[0], levels[-1])
    look["colorbar"] |= {"tickvals": places, "ticktext": names}
    # Past the end the times are guesses, which only place the edge of the ice.
    return pattern.times, look | ({"hovertemplate": "", "hoverinfo": "skip"} if pattern.remaining else {})


def _key(name: str, unit: str, scale: list[tuple[float, str]], low: float, high: float) -> dict[str, Any]:
    title = {"text": f"{name} ({unit})", "side": "top"}
    return {"colorscale": scale, "cmin": low, "cmax": high} | {
        "colorbar": {"title": title, "thickness": 10, "outlinewidth": 0} | _KEY_PLACE,
        "hovertemplate": f"%{{intensity:.4~g}} {unit}<extra></extra>",
    }


def _mesh(positions: FloatArray, triangles: IntArray, values: FloatArray) -> dict[str, Any]:
    spans = np.ptp(positions, axis=0)
    # Each axis counts in full, or the two sides of a thin plate would be merged.
    evened = positions / np.maximum(spans, 1e-6 * spans.max())
    kept, triangles = coarsened(evened, triangles, np.zeros(len(positions), dtype=int), _MOST_VERTICES)
    corners = {axis: _typed(column, "u2") for axis, column in zip("ijk", triangles.T, strict=True)}
    corners |= _xyz(positions[kept])
    return {"type": "mesh3d", "intensity": _typed(values[kept], "f4"), "lighting": _LIGHT} | corners


def _xyz(points: FloatArray) -> dict[str, Any]:
    return {axis: _typed(column, "f4") for axis, column in zip("xyz", points.T, strict=True)}


def _typed(values: Any, kind: str) -> dict[str, str]:
    """Plotly's compact form of an array."""
    return {"dtype": kind, "bdata": base64.b64encode(values.astype(f"<{kind}").tobytes()).decode()}


def _block(
    model: Model,
    traces: list[dict[str, Any]],
    positions: FloatArray,
    names: tuple[str, ...],
    eye: FloatArray,
    caption: str,
) -> Custom:
    if probes := dict(list(model.probes.items())[:MOST_MARKS]):
        points = np.array([place.interpolate(positions.T) for place in probes.values()])
        marker = {"size": 4, "color": "white", "line": {"color": style.INK, "width": 2}}
        marks = {"type": "scatter3d", "mode": "markers", "text": list(probes), "hoverinfo": "text"}
        traces = [*traces, marks | {"marker": marker} | _xyz(points)]
    low, high = positions.min(axis=0), positions.max(axis=0)
    spans = np.maximum(1.04 * (high - low), 0.15 * (high - low).max())
    ratios = 1.9 * spans / np.linalg.norm(spans)
    scene: dict[str, Any] = {
        f"{axis}axis": {"title": {"text": f"{name} (m)", "font": {"size": 12}}, "tickfont": {"size": 10}}
        | {"range": [middle - span / 2, middle + span / 2], "nticks": 2 + round(4 * span / spans.max())}
        | {"gridcolor": style.GRID, "zeroline": False, "showspikes": False, "color": style.MUTED}
        for axis, name, middle, span in zip("xyz", names, (low + high) / 2, spans, strict=True)
    }
    scene |= {"aspectmode": "manual", "aspectratio": dict(zip("xyz", ratios, strict=True))}
    scene["camera"] = {
        "eye": dict(zip("xyz", 1.85 * eye, strict=True)),
        "center": {"x": 0, "y": 0, "z": -0.08},
    }
    layout = {"scene": scene, "showlegend": False, "margin": dict.fromkeys("lrtb", 0)}
    return Custom(
        '<div class="chart" style="height: min(540px, 100vw)"></div>',
        asset("space.js"),
        plain_data({"data": traces, "layout": layout}, for_plotly=True),
        caption=f"{caption} Drag to turn it.",
        uses_plotly=True,
    )

"""A mesh that is coarse enough to read, and where its nodes are: in a table, and in a flat sketch."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.case import Case
from fem_defrost.case.tables.geometry import Pane, Section
from fem_defrost.errors import collecting_warnings
from fem_defrost.geometry.domain import mesh_case
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.model import Model
from fem_defrost.teaching.student_tools import body_of

READABLE_NODES = 100
# By the surface's dimension: the cells through the ice and through each layer.
_CELLS = {0: (3, 2), 1: (2, 1), 2: (1, 1)}
_CELLS_ALONG_SECTION = 3
_TRUE_SHAPE = 5  # a flat mesh up to this many times as long as it is wide is drawn to scale
_CELLS_ACROSS_PANE = 1.4
_OBLIQUE = np.array([[1.0, 0.0], [0.3, -0.42], [0.0, 1.0]])  # from (across, back, down) to (right, down)
_LEVEL_GAP = 0.6  # between the levels of a pane, which is drawn 1 wide
_CONTACT_GAP = 0.3  # of the distance between the cells on either side


@dataclass(frozen=True)
class Nodes:
    """Those that are shown: all, or a patch of a fine mesh."""

    numbers: list[int]  # the rows of the matrices, from 0
    coordinates: dict[str, list[float]]  # m
    held: list[int]
    sketch: list[list[float]]  # right and down, from 0 to 1. Thin layers are stretched, and contacts opened
    regions: list[str]  # of each node: the names of those that it belongs to
    labels: list[str]  # what the reader calls each: by its number in the mesh file, if there is one

    def label(self, node: int) -> str:
        return self.labels[self.numbers.index(node)]

    def labels_of(self, nodes: list[int]) -> list[str]:
        return [self.label(node) for node in nodes]


def coarsened(case: Case) -> tuple[Case, str]:
    """The case, and a sentence on what was changed. Its own size and cells stay if they are readable."""
    if not case.is_layered:
        return case, ""
    dimension = {"column": 0, "section": 1, "pane": 2}[case.geometry.kind]
    own: dict[str, Any] = {"ice.cells": case.ice.cells} if case.ice else {}
    own |= {f"layers.{index}.cells": layer.cells for index, layer in enumerate(case.layers)}
    in_ice, in_layer = _CELLS[dimension]
    coarse: dict[str, Any] = {key: in_ice if key == "ice.cells" else in_layer for key in own}
    extent = _extent(case.with_values(coarse))
    if dimension:
        own["numerics.size"] = case.numerics.size
        coarse["numerics.size"] = _coarse_size(case, extent)

    # Keep all that the case asks for, or else only its size, or else only its cells, or else nothing.
    choices = []
    for kept in (("size", "cells"), ("size",), ("cells",)):
        choices.append(coarse | {key: value for key, value in own.items() if value and key.endswith(kept)})
    chosen = next(
        (each for each in choices if _nodes(case, each, extent, dimension) <= READABLE_NODES), coarse
    )
    changes = [
        f"{key} = {value:g}" + (f" (not {own[key]:g})" if own[key] else "")
        for key, value in chosen.items()
        if value != own[key]
    ]
    note = (
        f"The mesh is coarsened for reading: {', '.join(changes)}. Its results are therefore rougher than "
        "those of a run. --keep-mesh keeps the case's own."
    )
    return case.with_values(chosen), note if changes else ""


def _extent(case: Case) -> float:
    """The length of a section, or the side of a square as large as the pane."""
    if isinstance(case.geometry, Section):
        return case.geometry.length
    if not isinstance(case.geometry, Pane):
        return 0.0
    with collecting_warnings([]):  # they come again with the mesh that is shown
        rough = mesh_case(case.with_values({"numerics.size": _within_bend(case, 1.0)}))
    assert isinstance(rough, Laminate)
    return math.sqrt(rough.surface.area)


def _coarse_size(case: Case, extent: float) -> float:
    parts = _CELLS_ALONG_SECTION if isinstance(case.geometry, Section) else _CELLS_ACROSS_PANE
    size = _within_bend(case, extent / parts)
    digit = 10.0 ** (math.floor(math.log10(size)) - 1)
    return float(f"{math.ceil(size / digit - 1e-9) * digit:.2g}")


def _within_bend(case: Case, size: float) -> float:
    """A cell longer than the radius would cut straight across the bend."""
    return min(size, *(getattr(case.geometry, key, None) or math.inf for key in ("radius_x", "radius_y")))


def _nodes(case: Case, values: dict[str, Any], extent: float, dimension: int) -> float:
    """An estimate, so that a fine mesh is never made."""
    order, cells = case.element.order, sum(count for key, count in values.items() if key.endswith("cells"))
    levels = 2 + cells * (order if case.numerics.model == "solid" else 1)
    return float(levels * (order * extent / values.get("numerics.size", 1.0) + 1) ** dimension)


def shown_nodes(model: Model, shown: IntArray, labels: list[str]) -> Nodes:
    # Without the mesher's rounding, which would show as 1e-12 for 0.
    coordinates = {
        name: np.where(np.abs(values) > 1e-10 * np.abs(values).max(), values, 0.0)[shown].tolist()
        for name, values in _coordinates(model).items()
    }
    held, domain = np.intersect1d(shown, model.system.held.nodes), model.domain
    points = _of_body(domain, shown) if isinstance(domain, Body) else _stretched(_of_laminate(domain, shown))
    members = {
        name: np.isin(shown, np.concatenate([block.nodes.ravel() for block in cells]))
        for name, cells in body_of(model).regions.items()
    }
    regions = [", ".join(name for name in members if members[name][slot]) for slot in range(len(shown))]
    own_labels = [labels[node] for node in shown]
    return Nodes(shown.tolist(), coordinates, held.tolist(), points.round(4).tolist(), regions, own_labels)


def _coordinates(model: Model) -> dict[str, FloatArray]:
    """By name, in metres. A bent or imported laminate has those of space too, since they give its lengths."""
    domain = model.domain
    if isinstance(domain, Body):
        return {name: axis for name, axis in zip("xyz", domain.positions.T, strict=True) if axis.any()}
    surface, (levels, columns) = domain.surface, domain.shape
    names = "" if surface.is_imported else "xy"[: surface.dimension]
    own = {name: np.tile(surface.sites.coordinates[:, axis], levels) for axis, name in enumerate(names)}
    own["depth"] = np.repeat(domain.stack.depths, columns)
    if surface.is_imported or np.ptp(surface.normals, axis=0).any():
        is_shell = model.case.numerics.model == "shell"
        points = np.tile(surface.sites.positions, (levels, 1)) if is_shell else domain.positions
        own |= dict(zip("XYZ", points.T, strict=True))
    return own


def _of_laminate(laminate: Laminate, nodes: IntArray) -> FloatArray:
    surface = laminate.surface
    levels, columns = np.divmod(nodes, len(surface))
    if surface.dimension == 0:
        return np.column_stack([levels, np.zeros(len(nodes))])
    along = _stretched(_widest_axes(surface.sites.coordinates[columns], surface.dimension))
    if surface.dimension == 1:
        return np.column_stack([along, levels])
    return np.asarray(np.column_stack([along, _LEVEL_GAP * levels]) @ _OBLIQUE)


def _with_open_contacts(body: Body, is_to_scale: bool) -> FloatArray:
    """Return the nodes' positions, with the two sides of each contact drawn back toward their own cells."""
    points = body.positions.copy()
    if not body.joints:
        return points
    sums = np.zeros_like(points)
    counts = np.zeros(len(points))
    for block in body.cells:
        np.add.at(sums, block.nodes, points[block.nodes].mean(axis=1, keepdims=True))
        np.add.at(counts, block.nodes, 1)
    middles = sums / counts[:, None]  # of the cells around each node
    for joint in body.joints:
        for first, second in zip(joint.first, joint.second, strict=True):
            apart = _CONTACT_GAP * (middles[first.nodes] - middles[second.nodes]) / 2
            if is_to_scale:  # by half as much, evenly and square to the contact, so that shapes are kept
                along = np.diff(body.positions[first.nodes[:, :2]], axis=1)
                apart -= along * (apart * along).sum(2, keepdims=True) / (along**2).sum(2, keepdims=True)
                widths = np.linalg.norm(apart, axis=2, keepdims=True)
                apart *= widths.mean() / np.maximum(2 * widths, np.finfo(float).tiny)
            points[first.nodes] = body.positions[first.nodes] + apart
            points[second.nodes] = body.positions[second.nodes] - apart
    return points


def _of_body(body: Body, nodes: IntArray) -> FloatArray:
    spans = np.ptp(_widest_axes(body.positions[nodes], 2), axis=0)
    is_to_scale = body.dimension == 2 and spans.max() <= _TRUE_SHAPE * spans.min()
    points = _with_open_contacts(body, is_to_scale)
    points = _widest_axes(points[nodes], body.dimension)
    if body.dimension == 1:
        return _stretched(np.column_stack([points, np.zeros(len(nodes))]))
    if body.dimension == 3:
        return _stretched((_stretched(points) * [1, 1, -1]) @ _OBLIQUE)
    spans = np.ptp(points, axis=0)
    return np.asarray(
        0.5 + (_stretched(points * [1, -1]) - 0.5) * (spans / spans.max() if is_to_scale else 1)
    )


def _widest_axes(points: FloatArray, count: int) -> FloatArray:
    return points[:, np.sort(np.argsort(-np.ptp(points, axis=0), kind="stable")[:count])]


def _stretched(points: FloatArray) -> FloatArray:
    spans = np.ptp(points, axis=0)
    return np.where(spans > 0, (points - points.min(axis=0)) / np.where(spans > 0, spans, 1), 0.5)

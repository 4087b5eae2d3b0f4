"""Flat views of a section, of a plane mesh, and of cuts through a solid one."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.sparse import vstack

from fem_defrost.arrays import FloatArray, IntArray, csr_array
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import Cells, first_order, simplices
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.patch import Cutout
from fem_defrost.mesh.triangles import own_plane
from fem_defrost.model import Model
from fem_defrost.report.figures.axes import length_unit
from fem_defrost.report.figures.flat_views import AffineMap, FlatView, picked, probe_marks

_SLIMMEST = 8  # a picture that would be longer than this for its height is stretched
_OFF_CENTRE = 1e-6  # in the very middle, a mesh often has the face between two regions


def section_view(laminate: Laminate) -> FlatView:
    """Laid straight, with the outside on top."""
    body = laminate.body(as_simplices=True)
    heights = np.repeat(-laminate.stack.depths, len(laminate.surface))
    flat = np.column_stack([body.sites.coordinates[:, 0], heights])
    return _joined(_whole_regions(body), flat, ("x", "Height"))


def body_views(model: Model, body: Body) -> list[FlatView]:
    """A plane mesh itself, or the cuts through the middle of a solid one."""
    positions = body.positions
    spans = np.ptp(positions, axis=0)
    flat: FloatArray
    if body.dimension == 2:
        if spans.min() > 1e-6 * spans.max():
            flat, names = positions @ own_plane(positions)[:2].T, ("Along", "Across")
        else:
            flat, names = _without_axis(positions, int(spans.argmin()))
        view = _joined(_whole_regions(body), flat, names, probe_marks(model, flat))
        return [replace(view, place=AffineMap(view.at_vertices(positions), view.points))]
    views = []
    for axis in (2, 1, 0):
        level, (flat, names) = _middle(body, axis), _without_axis(positions, axis)
        parts = [sliced(cells, positions[:, axis] - level, flat) for cells in body.regions.values()]
        unit = length_unit(spans.max())
        name = f"{'xyz'[axis]} = {round((level - _OFF_CENTRE * spans[axis]) / unit.size, 9):z.4g} {unit.name}"
        views.append(replace(_joined(parts, flat, names), name=name))
    return views


def _middle(body: Body, axis: int) -> float:
    """Halfway along an axis, or if that is a gap between two parts, through the cell nearest to it."""
    along = body.positions[:, axis]
    middle = along.min() + (0.5 + _OFF_CENTRE) * np.ptp(along)
    lows, highs = (
        np.concatenate([end(along[block.nodes], axis=1) for block in body.cells]) for end in (np.min, np.max)
    )
    if ((lows < middle) & (middle < highs)).any():
        return float(middle)
    return float(min((lows + highs) / 2, key=lambda centre: abs(centre - middle)))


def _without_axis(positions: FloatArray, axis: int) -> tuple[FloatArray, tuple[str, str]]:
    first, second = (other for other in range(3) if other != axis)
    if np.ptp(positions[:, second]) > _SLIMMEST * np.ptp(positions[:, first]):
        first, second = second, first
    return positions[:, [first, second]], ("xyz"[first], "xyz"[second])


def _whole_regions(body: Body) -> list[Cutout]:
    parts = []
    for cells in body.regions.values():
        triangles = simplices(cells)
        is_used = np.bincount(triangles.ravel()) > 0
        parts.append(Cutout((np.cumsum(is_used) - 1)[triangles], picked(np.flatnonzero(is_used), len(body))))
    return parts


def _joined(
    parts: Sequence[Cutout],
    flat: FloatArray,
    names: tuple[str, str],
    probes: dict[str, FloatArray] | None = None,
) -> FlatView:
    counts = [part.interpolation.shape[0] for part in parts]
    starts = np.cumsum([0, *counts])
    interpolation = csr_array(vstack([part.interpolation for part in parts], format="csr"))
    points = interpolation @ flat
    spans = np.ptp(points, axis=0)
    is_true = bool(spans.max() <= _SLIMMEST * spans.min())
    units = [length_unit(spans.max() if is_true else span) for span in spans]
    sizes = np.array([unit.size for unit in units])
    return FlatView(
        points / sizes,
        np.concatenate([part.simplices + start for part, start in zip(parts, starts, strict=False)]),
        interpolation,
        np.repeat(np.arange(len(parts)), counts),
        (f"{names[0]} ({units[0].name})", f"{names[1]} ({units[1].name})"),
        is_true,
        probes={name: point / sizes for name, point in (probes or {}).items()},
    )


def sliced(cells: Cells, heights: FloatArray, flat: FloatArray) -> Cutout:
    """Triangles where solid cells meet a plane. Nodes have `heights` above it, and lie at `flat` in it."""
    cut_edges, owners, first_owner = [], [], 0
    for block in first_order(cells):
        pairs = {tuple(sorted(pair)) for facet in block.kind.facets for pair in pairwise((*facet, facet[0]))}
        is_above = (heights > 0)[block.nodes]
        edges = block.nodes[is_above.any(axis=1) & ~is_above.all(axis=1)][:, sorted(pairs)]
        owner, edge = np.nonzero((heights[edges[..., 0]] > 0) != (heights[edges[..., 1]] > 0))
        cut_edges.append(np.sort(edges[owner, edge], axis=1))
        owners.append(owner + first_owner)
        first_owner += len(edges)
    ends, corners = np.unique(np.concatenate(cut_edges), axis=0, return_inverse=True)
    along = heights[ends[:, 0]] / (heights[ends[:, 0]] - heights[ends[:, 1]])
    weights = np.column_stack([1 - along, along]).ravel()
    interpolation = csr_array((weights, ends.ravel(), 2 * np.arange(len(ends) + 1)), (len(ends), len(flat)))
    return Cutout(_fans(corners.ravel(), np.concatenate(owners), interpolation @ flat), interpolation)


def _fans(corners: IntArray, owners: IntArray, points: FloatArray) -> IntArray:
    """Triangles that fill convex polygons. `owners` rises, and says whose each corner is."""
    places = points[corners]
    centres = np.column_stack([np.bincount(owners, axis) / np.bincount(owners) for axis in places.T])
    corners = corners[np.lexsort((np.arctan2(*(places - centres[owners]).T), owners))]
    firsts = np.searchsorted(owners, owners)
    (third,) = np.nonzero(np.arange(len(owners)) >= firsts + 2)
    return np.column_stack([corners[firsts[third]], corners[third - 1], corners[third]])

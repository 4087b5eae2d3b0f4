"""Cutting through a solid mesh, and coarsening a fine one, for pictures."""

from itertools import pairwise

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array
from fem_defrost.mesh.cells import Cells
from fem_defrost.mesh.patch import Cutout
from fem_defrost.mesh.topology import row_labels
from fem_defrost.mesh.triangles import border_edges

_FINER_AT_BORDERS = 6


def picked(nodes: IntArray, count: int) -> Sparse:
    """The matrix that takes these from the values at `count` nodes."""
    return csr_array((np.ones(len(nodes)), nodes, np.arange(len(nodes) + 1)), shape=(len(nodes), count))


def sliced(cells: Cells, heights: FloatArray, flat: FloatArray) -> Cutout:
    """Triangles where solid cells meet a plane. Nodes have `heights` above it, and lie at `flat` in it."""
    cut_edges, owners, first_owner = [], [], 0
    for block in cells:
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


def coarsened(
    points: FloatArray, triangles: IntArray, regions: IntArray, most: int
) -> tuple[IntArray, IntArray]:
    """At most so many of the vertices, and triangles among them. Those in one box of a grid become one."""
    if len(points) <= most:
        return np.arange(len(points)), triangles
    shares = (points - points.min(axis=0)) / np.ptp(points, axis=0).max()
    is_border = np.zeros(len(points), dtype=bool)
    is_border[border_edges(triangles)] = True
    boxes = 1.3 * np.sqrt(most)
    while True:
        places = (shares * np.where(is_border, _FINER_AT_BORDERS * boxes, boxes)[:, None]).astype(np.int64)
        keys = (places @ 4096 ** np.arange(points.shape[1]) * 2 + is_border) * (regions.max() + 1) + regions
        _, kept, new = np.unique(keys, return_index=True, return_inverse=True)
        if len(kept) <= most or boxes < 1:
            break
        boxes *= 0.95 * np.sqrt(most / len(kept))
    merged = new[triangles]
    merged = merged[(merged != np.roll(merged, 1, axis=1)).all(axis=1)]
    return kept, merged[np.unique(row_labels(merged), return_index=True)[1]]

"""Fewer vertices for a triangulated picture, so that many frames of it fit in a page."""

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.mesh.topology import row_labels
from fem_defrost.mesh.triangles import border_edges

_FINER_AT_BORDERS = 6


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

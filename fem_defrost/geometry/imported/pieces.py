"""Which triangles belong together. A patch hangs together by edges, and a piece's patches touch at points."""

import numpy as np

from fem_defrost.arrays import IntArray
from fem_defrost.errors import InputError
from fem_defrost.geometry.cells import unit_vectors
from fem_defrost.geometry.imported.sheet import Sheet
from fem_defrost.geometry.topology import linked_groups, row_labels
from fem_defrost.geometry.triangles import directed_edges, edge_sharing

MOST_PATCHES = 100
_CRUMB = 1e-3  # of the largest patch's area


def largest_piece(sheet: Sheet) -> tuple[list[Sheet], int]:
    """Its patches, the largest first and each facing one way; and the number of pieces."""
    onward, branching = _at_branches(sheet)
    patches = linked_groups(
        len(sheet.triangles), *np.vstack([edge_sharing(sheet.triangles)[1] // 3, onward]).T
    )
    areas = np.bincount(patches, sheet.areas)
    # A rib on the glass touches it too, but is no part of it.
    may_join = (areas > _CRUMB * areas.max()) & ~np.isin(np.arange(len(areas)), patches[branching])
    joins = may_join[patches]
    corners = len(areas) + sheet.triangles[joins].ravel()
    pieces = linked_groups(len(areas) + len(sheet.points), patches[joins].repeat(3), corners)[: len(areas)]
    (members,) = np.nonzero(pieces == np.bincount(pieces, areas).argmax())
    if len(members) > MOST_PATCHES:
        raise InputError(
            f"it has {len(members):,} faces that are not joined along their edges, and the limit is "
            f"{MOST_PATCHES}. Sew them before you export it."
        )
    largest_first = members[np.argsort(-areas[members])]
    return [_facing_one_way(sheet.only(patches == at)) for at in largest_first], len(np.unique(pieces))


def _at_branches(sheet: Sheet) -> tuple[IntArray, IntArray]:
    """Where three or more triangles share an edge: the pairs that run straightest on, and the others."""
    edges = directed_edges(sheet.triangles)
    labels = row_labels(edges)
    (crowded,) = np.nonzero(np.bincount(labels)[labels] > 2)
    crowded = crowded[np.argsort(labels[crowded])]
    spans = sheet.points[edges[crowded, 1]] - sheet.points[edges[crowded, 0]]
    inward = unit_vectors(np.cross(sheet.area_vectors[crowded // 3], spans))
    onward, is_other = [], np.ones(len(crowded), dtype=bool)
    for start, count in zip(
        *np.unique(labels[crowded], return_index=True, return_counts=True)[1:], strict=True
    ):
        around = inward[start : start + min(count, 16)]
        pair = start + np.array(divmod((around @ around.T).argmin(), len(around)))
        onward.append(crowded[pair] // 3)
        is_other[pair] = False
    return np.array(onward, dtype=int).reshape(-1, 2), crowded[is_other] // 3


def _facing_one_way(patch: Sheet) -> Sheet:
    """Link each triangle's front and back to those of its neighbours. That leaves the patch's two sides."""
    count, pairs = len(patch.triangles), edge_sharing(patch.triangles)[1]
    starts = patch.triangles.ravel()[pairs]
    first, second = (pairs // 3).T
    other = second + count * (starts[:, 0] == starts[:, 1])
    sides = linked_groups(2 * count, np.r_[first, first + count], np.r_[other, (other + count) % (2 * count)])
    if sides[0] == sides[count] or len(np.unique(sides)) > 2:
        raise InputError("its faces are joined so that it has no one front and back. Export the glass alone.")
    return patch.turned(sides[:count] != sides[0])

"""Which triangles belong together, and which face of a piece carries the ice: the convex one.

A patch hangs together by edges, and the patches of a piece touch at corners.
"""

import math

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.errors import InputError
from fem_defrost.geometry.imported.triangulation import Triangulation
from fem_defrost.mesh.cells import unit_vectors
from fem_defrost.mesh.topology import linked_groups, row_labels
from fem_defrost.mesh.triangles import directed_edges, edge_sharing

MOST_PATCHES = 100
_CRUMB = 1e-3  # of the largest patch's area
_CLOSED = 0.05  # the area that a sheet shows from its best direction, net of its back, over its whole area
_FLAT = 1e-5  # its bulge, over its area times its extent
_THICKEST = 0.15  # of the square root of a side's area
_SLIGHTEST_BEND = math.radians(3)


def largest_piece(sheet: Triangulation) -> tuple[list[Triangulation], int]:
    """Its patches, the largest first and each facing one way; and the number of pieces."""
    onward, branching = _at_branches(sheet)
    neighbours = np.vstack([edge_sharing(sheet.triangles)[1] // 3, onward])
    patches = linked_groups(len(sheet.triangles), *neighbours.T)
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


def _at_branches(sheet: Triangulation) -> tuple[IntArray, IntArray]:
    """Where three or more triangles share an edge: the pairs that run straightest on, and the others."""
    edges = directed_edges(sheet.triangles)
    labels = row_labels(edges)
    (crowded,) = np.nonzero(np.bincount(labels)[labels] > 2)
    crowded = crowded[np.argsort(labels[crowded])]
    spans = sheet.points[edges[crowded, 1]] - sheet.points[edges[crowded, 0]]
    inward = unit_vectors(np.cross(sheet.area_vectors[crowded // 3], spans))
    onward, is_other = [], np.ones(len(crowded), dtype=bool)
    _, starts, counts = np.unique(labels[crowded], return_index=True, return_counts=True)
    for start, count in zip(starts, counts, strict=True):
        around = inward[start : start + min(count, 16)]
        pair = start + np.array(divmod((around @ around.T).argmin(), len(around)))
        onward.append(crowded[pair] // 3)
        is_other[pair] = False
    return np.array(onward, dtype=int).reshape(-1, 2), crowded[is_other] // 3


def _facing_one_way(patch: Triangulation) -> Triangulation:
    """Link each triangle's front and back to those of its neighbours. That leaves the patch's two sides."""
    count, pairs = len(patch.triangles), edge_sharing(patch.triangles)[1]
    starts = patch.triangles.ravel()[pairs]
    first, second = (pairs // 3).T
    other = second + count * (starts[:, 0] == starts[:, 1])
    sides = linked_groups(2 * count, np.r_[first, first + count], np.r_[other, (other + count) % (2 * count)])
    if sides[0] == sides[count] or len(np.unique(sides)) > 2:
        raise InputError(
            "its faces are joined so that its front and back can't be told apart. Export the glass alone."
        )
    return patch.turned(sides[:count] != sides[0])


def is_closed(piece: Triangulation) -> bool:
    """Told by its normals, which cancel, so that a solid with a few missing faces counts too."""
    return bool(np.linalg.norm(piece.facing) < _CLOSED * piece.area)


def facing_cabin(patches: list[Triangulation], outside: FloatArray) -> list[Triangulation]:
    """With their normals on the concave side. If they are flat, that is the side away from `outside`."""
    patches = [patch.turned(bool(patch.facing @ patches[0].facing < 0)) for patch in patches]
    is_outward = _outwardness(Triangulation.of_all(patches), outside) >= 0
    return [patch.turned(is_outward) for patch in patches]


def outer_side(solid: Triangulation, outside: FloatArray) -> tuple[Triangulation, float]:
    """The convex side of a thin solid, without its rim, and the solid's thickness."""
    solid = solid if solid.bulge > 0 else solid.turned()
    thickness, pairs = 2 * solid.bulge / solid.area, edge_sharing(solid.triangles)[1]
    neighbours = pairs // 3
    first, second = unit_vectors(solid.area_vectors)[neighbours.T]
    bends = np.arccos(np.clip((first * second).sum(axis=1), -1, 1))
    ends = solid.points[directed_edges(solid.triangles)[pairs[:, 0]]]
    widths = 2 * solid.areas[neighbours].min(axis=1) / np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    # A rounded rim has no sharp edge, but bends on a radius like the thickness.
    is_tight = (bends > _SLIGHTEST_BEND) & (widths < 3 * thickness * bends)
    for is_rim in (is_tight | (bends > math.radians(50)), bends > math.radians(40), bends > math.radians(75)):
        labels = linked_groups(len(solid.triangles), *neighbours[~is_rim].T)
        largest = np.argsort(np.bincount(labels, solid.areas))[-2:]
        sides = [labels == at for at in largest]
        sides.sort(key=lambda side: _outwardness(solid.only(side), outside))
        if len(sides) == 2 and _are_two_sides(solid, solid.only(sides[0]), solid.only(sides[1]), thickness):
            outer = solid.only(_with_islands(sides[1], sides[0], neighbours))
            return outer, solid.bulge / outer.area
    raise InputError(
        "it is closed or wraps all the way round, and is not a thin pane with two sides and a rim. "
        "Export the outer face of the glass alone."
    )


def _outwardness(sheet: Triangulation, outside: FloatArray) -> float:
    """Positive if its normals are on the convex side. Only on a flat sheet does their direction decide."""
    leaning = np.sign(sheet.facing @ outside)
    return float(sheet.bulge / (sheet.area * sheet.extent) + _FLAT * leaning)


def _are_two_sides(
    solid: Triangulation, inner: Triangulation, outer: Triangulation, thickness: float
) -> bool:
    return (
        not is_closed(outer)
        and thickness < _THICKEST * math.sqrt(outer.area)
        and 0.8 < inner.area / outer.area < 1.25
        and solid.area - inner.area - outer.area < 4 * thickness * outer.perimeter
    )


def _with_islands(outer: BoolArray, inner: BoolArray, neighbours: IntArray) -> BoolArray:
    """Add what the outer side encloses: slivers, whose normals are noise, pass for bits of rim."""
    rest = linked_groups(len(outer), *neighbours[~outer[neighbours].any(axis=1)].T)
    return np.asarray(rest != rest[inner.argmax()])

"""The parts of the glass that wipers sweep, and values that jump at their borders.

A node is either swept or not, so the ice jumps somewhere within each cell that a border crosses. To put that
jump on the border itself, such a cell is cut along it, and each piece takes its values from its own side.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import scipy
import shapely
from shapely.geometry.base import BaseGeometry

from fem_defrost.arrays import BoolArray, FloatArray, Sparse, csr_array, row_sums
from fem_defrost.case import Case
from fem_defrost.case.tables.wipers import FULL_TURN, Wiper
from fem_defrost.errors import InputError
from fem_defrost.geometry.areas import patch_of, patch_within
from fem_defrost.geometry.chart import chart_of
from fem_defrost.mesh.location import Location
from fem_defrost.mesh.patch import Cutout, Patch
from fem_defrost.mesh.surface import Surface
from fem_defrost.mesh.triangles import border_edges
from fem_defrost.reuse import reused

_ARC_STEP = 1.0  # degrees; the chords then miss 0.005 % of a sector's area
_COINCIDENT = 1e-7  # of the pane's size
_ROUNDING = 1e-12  # of the pane's size
_FLAT = 1e-6  # of the pane's size


@dataclass(frozen=True)
class SweptArea:
    """The glass that one wiper sweeps."""

    wiper: Wiper
    patch: Patch
    shape: BaseGeometry  # in the plane in which the surface is laid flat
    is_swept: BoolArray  # at the surface's nodes
    border: list[FloatArray]  # on a pane, in the coordinates of probes


class SweptAreas:
    """All of a case's swept areas. Without wipers it leaves patches and probes as they are."""

    def __init__(self, case: Case, surface: Surface) -> None:
        self._surface = surface
        self._flat = surface.sites.coordinates[:, :2]
        if case.wipers and surface.is_imported:
            self._flat = chart_of(case).flattened(surface.sites.coordinates)[0]
        self._areas = [self._area(case, index) for index in range(len(case.wipers))]

    def __iter__(self) -> Iterator[SweptArea]:
        return iter(self._areas)

    def _area(self, case: Case, index: int) -> SweptArea:
        wiper = case.wipers[index]
        surface = self._surface
        key = f"wipers.{index}"
        if wiper.pivot is None:
            patch = patch_of(wiper, "wiper", case, surface, key)
        else:
            patch = patch_within(_sector(wiper, surface, key), f'wiper "{wiper.name}"', surface, key)
        return SweptArea(wiper, patch, *_footprint(patch, surface, self._flat))

    def cut(self, patch: Patch) -> Patch:
        """Return the same patch, cut along the borders, with vertices that take their own side's values."""
        if not self._areas or self._surface.dimension == 0:
            return patch
        surface = self._surface
        whole = Cutout.whole(surface).interpolation if patch.interpolation is None else patch.interpolation
        cutout, one_sided = self.cut_along_borders(Cutout(patch.simplices, whole))
        return replace(cutout.patch(surface), interpolation=one_sided)

    def cut_along_borders(self, whole: Cutout) -> tuple[Cutout, Sparse]:
        """Return the pieces as one cutout, and the matrix that gives its vertices their own side's values."""
        return _cut(whole, [(area.shape, area.is_swept) for area in self._areas], self._surface, self._flat)

    def on_own_side(self, place: Location) -> Location:
        """Return the same place, with weights only on the nodes that the same wipers sweep."""
        if not self._areas:
            return place
        flat = place.interpolate(self._flat.T)[None]
        is_own = np.ones(len(self._surface), dtype=bool)
        for area in self._areas:
            is_own &= area.is_swept == _holds(area.shape, flat, _extent(self._flat))
        weights = np.zeros((1, len(self._surface)))
        np.add.at(weights[0], place.nodes, place.weights)
        row = _one_sided(csr_array(weights), is_own, self._surface)
        return replace(place, nodes=row.indices, weights=row.data)


def _extent(flat: FloatArray) -> float:
    return float(np.ptp(flat, axis=0).max()) or 1.0


def _holds(shape: BaseGeometry, points: FloatArray, extent: float) -> BoolArray:
    """Say which points lie in a shape or on its border."""
    widened = shape.buffer(_COINCIDENT * extent, quad_segs=1)
    return np.asarray(shapely.intersects_xy(widened, *points.T))


@reused
def _footprint(
    patch: Patch, surface: Surface, flat: FloatArray
) -> tuple[BaseGeometry, BoolArray, list[FloatArray]]:
    """Return the last three parts of a `SweptArea`."""
    vertices = patch.at_vertices(flat)
    extent = _extent(flat)
    border = []
    if surface.dimension == 2:
        edges = shapely.multilinestrings(vertices[border_edges(patch.simplices)])
        # The mesh has put corners all along the straight stretches, and each would slow the cutting.
        shape = cast(BaseGeometry, shapely.build_area(edges)).simplify(_ROUNDING * extent)
        border = patch.border(surface.sites.coordinates)
    else:
        shape = shapely.box(vertices[:, 0].min(), -extent, vertices[:, 0].max(), extent)
    is_swept = _holds(shape, flat, extent)
    if not is_swept.any():  # It lies within single cells, and the node that it covers most stands for it.
        is_swept[patch.node_shares(surface).argmax()] = True
    return shape, is_swept, border


@reused
def _cut(
    whole: Cutout, areas: Sequence[tuple[BaseGeometry, BoolArray]], surface: Surface, flat: FloatArray
) -> tuple[Cutout, Sparse]:
    """`areas` holds the shape of each swept area, and which nodes it sweeps."""
    pieces = [(whole, np.ones(len(surface), dtype=bool))]
    for shape, is_swept in areas:
        pieces = [
            (part, is_own & (is_swept == is_inside))
            for cutout, is_own in pieces
            for part, is_inside in _split(cutout, shape, flat)
            if len(part.simplices)
        ]
    simplices = []
    vertices = 0
    for cutout, _ in pieces:
        simplices.append(cutout.simplices + vertices)
        vertices += cutout.interpolation.shape[0]
    places = scipy.sparse.vstack([cutout.interpolation for cutout, _ in pieces])
    one_sided = scipy.sparse.vstack([_one_sided(each.interpolation, own, surface) for each, own in pieces])
    return Cutout(np.vstack(simplices), csr_array(places)), csr_array(one_sided)


def _split(cutout: Cutout, shape: BaseGeometry, nodes: FloatArray) -> Sequence[tuple[Cutout, bool]]:
    """List the parts of a cutout, each with whether it lies inside the shape. `nodes` are laid flat."""
    flat = cutout.at_vertices(nodes)
    if cutout.simplices.shape[1] == 3:
        inside, outside = cutout.inside_and_outside(shape, flat)
        return [(inside, True), (outside, False)]
    start, _, end, _ = shape.bounds
    past_start = cutout.where_positive(flat[:, 0] - start)
    return [
        (cutout.where_positive(start - flat[:, 0]), False),
        (past_start.where_positive(end - past_start.at_vertices(nodes[:, 0])), True),
        (cutout.where_positive(flat[:, 0] - end), False),
    ]


def _one_sided(interpolation: Sparse, is_own: BoolArray, surface: Surface) -> Sparse:
    """Keep the weights of some nodes. A point whose cell has none of those takes the nearest one."""
    if not is_own.any():
        return interpolation
    kept = csr_array(interpolation.multiply(is_own[None]))
    kept.data = kept.data.clip(0)  # Quadratic cells have negative weights, which could cancel.
    is_lost = row_sums(kept) <= 0
    if is_lost.any():
        positions = surface.sites.positions
        own_nodes = np.flatnonzero(is_own)
        lost_points = (interpolation @ positions)[is_lost]
        _, nearest = scipy.spatial.KDTree(positions[own_nodes]).query(lost_points)
        places = (np.flatnonzero(is_lost), np.asarray(own_nodes[nearest], dtype=np.intp))
        kept = csr_array(kept + csr_array((np.ones(len(lost_points)), places), shape=kept.shape))
    kept.eliminate_zeros()
    return csr_array(kept.multiply(1 / row_sums(kept)[:, None]))


def _sector(wiper: Wiper, surface: Surface, key: str) -> list[FloatArray]:
    """Return the rings around a wiper's sector. A full turn with an inner radius has two."""
    assert wiper.reach and wiper.sweep
    pivot, axes = _pivot_and_axes(wiper, surface, key)
    first, last = sorted(wiper.sweep)
    angles = np.radians(np.linspace(first, last, math.ceil((last - first) / _ARC_STEP) + 1))
    directions = np.column_stack([np.cos(angles), np.sin(angles)]) @ axes
    inner, outer = wiper.reach
    if last - first >= FULL_TURN * (1 - _FLAT):
        return [pivot + radius * directions[:-1] for radius in (outer, inner) if radius]
    inner_arc = pivot + inner * directions[::-1] if inner else pivot
    return [np.vstack([pivot + outer * directions, inner_arc])]


def _pivot_and_axes(wiper: Wiper, surface: Surface, key: str) -> tuple[FloatArray, FloatArray]:
    """Return the pivot and the directions of 0° and 90°, in the coordinates of probes.

    Glass that has no x and y of its own is taken as the driver sees it, from the right toward the top.
    """
    pivot = np.array(wiper.pivot)
    coordinates = surface.sites.coordinates
    if not surface.is_imported and pivot[2:].any():
        raise InputError("on an outline, give it as [x, y] in the outline's coordinates.", f"{key}.pivot")
    if np.ptp(coordinates[:, 2]) <= _FLAT * np.ptp(coordinates, axis=0).max():
        return pivot[:2], np.eye(2)
    if len(pivot) < 3:
        problem = "on this imported surface, give it as [x, y, z] in the file's coordinates."
        raise InputError(problem, f"{key}.pivot")
    positions = surface.sites.positions
    centred = (positions - positions.mean(axis=0), coordinates - coordinates.mean(axis=0))
    to_file = np.linalg.lstsq(*centred, rcond=_FLAT)[0]
    return pivot, surface.right_and_up @ to_file

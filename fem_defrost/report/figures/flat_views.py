"""Flat triangles to draw: a pane from the cabin, a section, a plane mesh, or cuts through a solid."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely
from scipy.sparse import vstack

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array
from fem_defrost.assembly.phenomenon import Shape
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import Cells, first_order, simplices, unit_vectors
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.patch import Cutout
from fem_defrost.mesh.surface import Surface
from fem_defrost.mesh.topology import row_labels
from fem_defrost.mesh.triangles import area_vectors, border_edges, directed_edges, own_plane, signed_areas
from fem_defrost.model import Model
from fem_defrost.report.figures.axes import length_unit

_FINER_AT_BORDERS = 6
MOST_MARKS = 12
_MOST_VERTICES = 12_000
_ARROW_LENGTH = 0.05  # of the picture
_ARROW = np.array([[0, 0], [1, 0], [0.75, 0.15], [1, 0], [0.75, -0.15]])
_SLIMMEST = 8  # a picture that would be longer than this for its height is stretched
_STRETCHED_ASPECT = 3.4
_OFF_CENTRE = 1e-6  # in the very middle, a mesh often has the face between two regions
_LINE_TOLERANCE = 1 / 4000  # of the picture


@dataclass(frozen=True, eq=False)
class FlatView:
    points: FloatArray  # (vertices, 2), in the units of the labels
    triangles: IntArray
    interpolation: Sparse  # (vertices, nodes)
    regions: IntArray  # the number of each vertex's region; regions share no vertex
    labels: tuple[str, str]
    is_true_to_scale: bool = True
    name: str = ""
    probes: dict[str, FloatArray] = field(default_factory=dict)
    zones: dict[str, list[FloatArray]] = field(default_factory=dict)  # the rings around each
    shapes: Sequence[Shape] = ()  # with their points in the picture's units
    place: Callable[[FloatArray], FloatArray] | None = None  # from the coordinates of probes to those units

    @classmethod
    def of(cls, points: FloatArray, triangles: IntArray, labels: tuple[str, str]) -> "FlatView":
        """With a vertex for each node."""
        count = len(points)
        return cls(points, triangles, picked(np.arange(count), count), np.zeros(count, dtype=int), labels)

    @cached_property
    def bounds(self) -> FloatArray:
        """The lower left and the upper right corner."""
        return np.array([self.points.min(axis=0), self.points.max(axis=0)])

    @property
    def aspect(self) -> float:
        """The picture's width over its height."""
        width, height = self.bounds[1] - self.bounds[0]
        return float(width / height) if self.is_true_to_scale else _STRETCHED_ASPECT

    @cached_property
    def borders(self) -> list[FloatArray]:
        return self.lines(self.points, border_edges(self.triangles))

    def at_vertices(self, nodal: FloatArray) -> FloatArray:
        return np.asarray(self.interpolation @ nodal)

    def shares(self, points: FloatArray) -> FloatArray:
        """Points as shares of the picture's width and height."""
        return np.asarray((points - self.bounds[0]) / (self.bounds[1] - self.bounds[0]))

    def is_on_right(self, point: FloatArray) -> bool:
        """Whether a name belongs on the point's left."""
        return bool(self.shares(point)[0] > 0.85)

    def lines(self, points: FloatArray, edges: IntArray) -> list[FloatArray]:
        """Edges joined into lines, without the corners that nobody could see."""
        if not len(edges):
            return []
        joined = shapely.line_merge(shapely.multilinestrings(self.shares(points)[edges]))
        parts = shapely.simplify(shapely.get_parts(joined), _LINE_TOLERANCE)
        return [
            self.bounds[0] + shapely.get_coordinates(part) * np.ptp(self.bounds, axis=0) for part in parts
        ]

    def contour(self, values: FloatArray) -> list[FloatArray]:
        """The lines on which a function is zero. It has these values at the vertices."""
        edges = directed_edges(self.triangles[np.ptp((values > 0)[self.triangles].view(np.int8), axis=1) > 0])
        ends = np.sort(edges[(values[edges[:, 0]] > 0) != (values[edges[:, 1]] > 0)], axis=1)
        along = values[ends[:, :1]] / (values[ends[:, :1]] - values[ends[:, 1:]])
        points = (1 - along) * self.points[ends[:, 0]] + along * self.points[ends[:, 1]]
        return self.lines(points, np.arange(len(points)).reshape(-1, 2))

    def with_shapes(self, shapes: Iterable[Shape]) -> "FlatView":
        """With these too, which are in the coordinates of probes. A slot gets an arrow."""
        if self.place is None:
            return self
        placed = list(self.shapes)
        for shape in shapes:
            points = self.place(np.asarray(shape.points, dtype=float))
            placed.append(Shape(shape.kind, points, shape.name))
            if shape.direction is not None:
                start, ahead = self.place(np.mean(shape.points, axis=0) + np.outer([0, 1], shape.direction))
                way = unit_vectors(ahead - start) * _ARROW_LENGTH * np.ptp(self.bounds, axis=0).max()
                placed.append(Shape("jet", start + _ARROW @ np.array([way, [-way[1], way[0]]])))
        return replace(self, shapes=placed)

    def strokes(self, kind: str) -> list[FloatArray]:
        return [shape.points for shape in self.shapes if shape.kind == kind and len(shape.points) > 1]

    @property
    def marks(self) -> list[tuple[str, FloatArray]]:
        return [(shape.name, shape.points[0]) for shape in self.shapes if len(shape.points) == 1]

    @property
    def shape_names(self) -> dict[str, FloatArray]:
        """Each name of a line, with the middle of the first line that bears it."""
        named = [shape for shape in self.shapes if shape.name and len(shape.points) > 1][::-1]
        middles = {
            each.name: shapely.LineString(each.points).interpolate(0.5, normalized=True) for each in named
        }
        return {name: np.array(point.coords[0]) for name, point in list(middles.items())[-MOST_MARKS:]}

    def light(self, most: int = _MOST_VERTICES) -> "FlatView":
        """With few enough vertices to keep many frames of it in a page."""
        kept, triangles = coarsened(self.shares(self.points), self.triangles, self.regions, most)
        at_kept = {name: getattr(self, name)[kept] for name in ("points", "interpolation", "regions")}
        return replace(self, triangles=triangles, **at_kept)


def affine_map(sources: FloatArray, images: FloatArray) -> Callable[[FloatArray], FloatArray]:
    """The map that takes these points to those. Points may leave out their last coordinate."""
    source, image = sources.mean(axis=0), images.mean(axis=0)
    matrix = np.linalg.lstsq(sources - source, images - image, rcond=1e-7)[0]
    return lambda points: (points - source[: points.shape[1]]) @ matrix[: points.shape[1]] + image


def shapes_of(model: Model) -> list[Shape]:
    return [shape for phenomenon in model.system.exchanges for shape in phenomenon.shapes()]


def pane_view(model: Model, surface: Surface) -> FlatView:
    """The glass as the driver sees it: laid flat if it has an outline, and else seen square on."""
    flat = _seen_from_cabin(surface) if surface.is_imported else surface.sites.coordinates[:, :2]
    names = ("Across", "Up the glass") if surface.is_imported else ("x of the outline", "y of the outline")
    unit = length_unit(np.ptp(flat, axis=0).max())
    flat, triangles = flat / unit.size, surface.simplices
    areas = signed_areas(flat[triangles])
    triangles = triangles[areas * areas.sum() > 0]  # glass that wraps around turns its back
    view = FlatView.of(flat, triangles, (f"{names[0]} ({unit.name})", f"{names[1]} ({unit.name})"))
    zones = {
        zone.name: view.lines(zone.patch.at_vertices(flat), border_edges(zone.patch.simplices))
        for zone in model.zones
    }
    place = affine_map(surface.sites.coordinates, flat)
    return replace(view, zones=zones, probes=_probes(model, flat), place=place).with_shapes(shapes_of(model))


def _seen_from_cabin(surface: Surface) -> FloatArray:
    positions = surface.sites.positions
    inward = area_vectors(positions[surface.simplices]).sum(axis=0)
    if np.linalg.norm(inward) < 1e-3 * surface.area:  # a tube faces no way in particular
        inward = own_plane(positions)[2]
    inward = unit_vectors(inward)
    upright = np.eye(3)[2 if abs(inward[2]) < 0.995 else 1]
    right = unit_vectors(np.cross(upright, inward))
    flat = positions @ np.column_stack([right, np.cross(inward, right)])
    return np.asarray(flat - [(flat[:, 0].min() + flat[:, 0].max()) / 2, flat[:, 1].min()])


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
        view = _joined(_whole_regions(body), flat, names, _probes(model, flat))
        return [replace(view, place=affine_map(view.at_vertices(positions), view.points))]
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


def _probes(model: Model, flat: FloatArray) -> dict[str, FloatArray]:
    return {name: place.interpolate(flat.T) for name, place in list(model.probes.items())[:MOST_MARKS]}


def picked(nodes: IntArray, count: int) -> Sparse:
    """The matrix that takes these from the values at `count` nodes."""
    return csr_array((np.ones(len(nodes)), nodes, np.arange(len(nodes) + 1)), shape=(len(nodes), count))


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

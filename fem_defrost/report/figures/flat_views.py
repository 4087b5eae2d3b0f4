"""Flat triangles to draw, with their marks and outlines; and a pane as such a view, seen from the cabin."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array
from fem_defrost.mesh.cells import unit_vectors
from fem_defrost.mesh.surface import Surface
from fem_defrost.mesh.triangles import border_edges, count_corners, directed_edges, signed_areas
from fem_defrost.model import Model
from fem_defrost.phenomenon import Shape
from fem_defrost.report.figures.axes import length_unit
from fem_defrost.report.figures.thinning import coarsened

MOST_MARKS = 12
_MOST_VERTICES = 12_000
_ARROW_LENGTH = 0.05  # of the picture
_ARROW = np.array([[0, 0], [1, 0], [0.75, 0.15], [1, 0], [0.75, -0.15]])
_STRETCHED_ASPECT = 3.4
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

    def in_frames(self, nodal_by_frame: Sequence[Any]) -> FloatArray:
        """Return (frames, vertices), in the single precision that is enough for a picture."""
        return np.array([self.interpolation @ nodal for nodal in nodal_by_frame], dtype=np.float32)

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
        low, high = self.bounds
        return [low + shapely.get_coordinates(part) * (high - low) for part in parts]

    def contour(self, values: FloatArray) -> list[FloatArray]:
        """The lines on which a function is zero. It has these values at the vertices."""
        is_positive = values > 0
        counts = count_corners(self.triangles, is_positive)
        edges = directed_edges(self.triangles[(counts > 0) & (counts < 3)])
        ends = np.sort(edges[count_corners(edges, is_positive) == 1], axis=1)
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


class AffineMap:
    """The map that takes these points to those. Points may leave out their last coordinate.

    Unlike a nested function, it can go with a view from the app's worker to its server.
    """

    def __init__(self, sources: FloatArray, images: FloatArray) -> None:
        self._source = sources.mean(axis=0)
        self._image = images.mean(axis=0)
        self._matrix = np.linalg.lstsq(sources - self._source, images - self._image, rcond=1e-7)[0]

    def __call__(self, points: FloatArray) -> FloatArray:
        count = points.shape[1]
        return np.asarray((points - self._source[:count]) @ self._matrix[:count] + self._image)


def shapes_of(model: Model) -> list[Shape]:
    return [shape for _, observer in model.observers_by_topic() for shape in observer.shapes()]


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
    place = AffineMap(surface.sites.coordinates, flat)
    return replace(view, zones=zones, probes=probe_marks(model, flat), place=place).with_shapes(
        shapes_of(model)
    )


def _seen_from_cabin(surface: Surface) -> FloatArray:
    flat = surface.sites.positions @ surface.right_and_up.T
    return np.asarray(flat - [(flat[:, 0].min() + flat[:, 0].max()) / 2, flat[:, 1].min()])


def probe_marks(model: Model, flat: FloatArray) -> dict[str, FloatArray]:
    return {name: place.interpolate(flat.T) for name, place in list(model.probes.items())[:MOST_MARKS]}


def picked(nodes: IntArray, count: int) -> Sparse:
    """The matrix that takes these from the values at `count` nodes."""
    return csr_array((np.ones(len(nodes)), nodes, np.arange(len(nodes) + 1)), shape=(len(nodes), count))

"""The glass as the page's picture shows it. A spot is a place there, as shares of its width and height."""

from functools import cached_property
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from fem_defrost.arrays import FloatArray
from fem_defrost.mesh.cells import TRIANGLE, Block, unit_vectors
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.surface import Surface
from fem_defrost.mesh.triangles import border_edges
from fem_defrost.report.figures.flat_views import FlatView

_MOST_VERTICES = 3_000
_FLAT = 1e-6  # of the pane's size


def glass_data(surface: Surface, view: FlatView, clear_times: FloatArray | None) -> dict[str, Any]:
    """Give what is needed to go between the picture and the coordinates of probes, either way."""
    assert view.place
    light = view.light(_MOST_VERTICES)
    count = 3 if surface.is_imported else 2
    origin, *ends = view.shares(view.place(np.vstack([np.zeros(count), np.eye(count)])))
    axes = np.array(ends) - origin
    steps = np.linalg.pinv(axes)
    coordinates = surface.sites.coordinates[:, :count]
    is_flat = not surface.is_imported or np.ptp(coordinates[:, 2]) <= _FLAT * np.ptp(coordinates)
    arrays = {
        "aspect": np.array(view.aspect),
        "origin": origin,  # The spot of a point is  origin + point · axes.
        "axes": axes,
        "steps": steps,  # by which a point moves, for the picture's whole width and its whole height
        "sweep_axes": np.eye(2, count) if is_flat else unit_vectors(steps),  # a wiper's 0° and 90°
        "points": view.shares(light.points).round(6),
        "coordinates": light.at_vertices(coordinates).round(6),
        "positions": light.at_vertices(surface.sites.positions).round(5),
        "triangles": light.triangles,
        "border": border_edges(light.triangles),
    }
    data: dict[str, Any] = {name: values.tolist() for name, values in arrays.items()}
    data["outline"] = [view.shares(line).round(6).tolist() for line in view.borders]
    data["clear_times"] = None if clear_times is None else light.at_vertices(clear_times).round(2).tolist()
    return data


class Glass:
    """The same data, for the server's own use."""

    def __init__(self, data: dict[str, Any]) -> None:
        self.outline = [np.array(line) for line in data["outline"]]
        self.spots = np.array(data["points"])
        self.coordinates = np.array(data["coordinates"])
        self.positions = np.array(data["positions"])  # in the vehicle
        self.triangles = np.array(data["triangles"], dtype=np.int32)
        self.steps = np.array(data["steps"])
        self._origin = np.array(data["origin"])
        self._axes = np.array(data["axes"])

    @cached_property
    def shape(self) -> BaseGeometry:
        """Its area in the picture."""
        return shapely.union_all(shapely.build_area(shapely.MultiLineString(self.outline)))

    @property
    def size(self) -> FloatArray:
        """The picture's width and height in m."""
        return np.asarray(np.linalg.norm(self.steps, axis=1))

    def spots_of(self, points: Any) -> FloatArray:
        given = np.array(points)[:, : len(self._axes)]
        return np.asarray(self._origin + given @ self._axes[: given.shape[1]])

    def points_at(self, spots: Any) -> list[list[float]]:
        """Return the coordinates of the glass that is nearest to each spot, to a tenth of a millimetre."""
        places = self.locator.locate(np.array(spots, dtype=float))
        return list((np.round(places.matrix @ self.coordinates, 4) + 0.0).tolist())

    def span(self, axis: int, at: float) -> tuple[float, float]:
        """Return where the glass starts and ends along an axis of the picture, on a line across it."""
        line = [(at, -1), (at, 2)] if axis else [(-1, at), (2, at)]
        crossings = shapely.get_coordinates(self.shape.intersection(shapely.LineString(line)))
        return min(crossings[:, axis], default=0.0), max(crossings[:, axis], default=1.0)

    @cached_property
    def locator(self) -> Locator:
        return Locator(self.spots, (Block(TRIANGLE, self.triangles),))

"""Where the measured points lie in the mesh."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from fem_defrost.arrays import BoolArray, FloatArray, IntArray, Sparse, csr_array
from fem_defrost.case.fields.maps import OFF_SURFACE, Frame
from fem_defrost.inverse.readings import Readings
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.surface import Surface
from fem_defrost.mesh.triangles import nearest_on_segments
from fem_defrost.model import Model

_EDGE_SLACK = 0.1  # of a cell, as for probes
_CANDIDATES = (6, 96)  # cells tried for each point; the second number, where the first finds none
_PAIRS_AT_ONCE = 200_000


@dataclass(frozen=True)
class Sensors:
    """The nodes and weights that interpolate at each sensor, as (sensors, corners)."""

    nodes: IntArray
    weights: FloatArray

    @classmethod
    def of(cls, stencils: Sequence[tuple[IntArray, FloatArray]]) -> "Sensors":
        width = max(len(nodes) for nodes, _ in stencils)
        return cls(
            np.array([np.resize(nodes, width) for nodes, _ in stencils]),
            np.array([np.pad(weights, (0, width - len(weights))) for _, weights in stencils]),
        )

    def __getitem__(self, chosen: IntArray) -> "Sensors":
        return Sensors(self.nodes[chosen], self.weights[chosen])

    def blend(self, at_corners: FloatArray) -> FloatArray:
        return np.asarray((self.weights * at_corners).sum(axis=1))

    def matrix(self, size: int, factors: FloatArray | float = 1.0) -> Sparse:
        """From nodal values to the sensors' values. `factors` scale the weights."""
        rows = np.repeat(np.arange(len(self.nodes)), self.nodes.shape[1])
        entries = (self.weights * factors).ravel().astype(np.float64)
        places = (rows, self.nodes.ravel().astype(np.int_))
        return csr_array((entries, places), shape=(len(self.nodes), size))


def at_probes(model: Model, faces: list[tuple[str, str]]) -> Sensors:
    domain, stencils = model.domain, []
    for probe, face in faces:
        first = domain.stack.faces[face] * len(domain.surface) if isinstance(domain, Laminate) else 0
        stencils.append((first + model.probes[probe].nodes, model.probes[probe].weights))
    return Sensors.of(stencils)


def on_glass(surface: Surface, readings: Readings, points: FloatArray, axes: tuple[int, ...]) -> Sensors:
    """On the outer face of the ice. The coordinates mean what those of a map do."""
    frame = Frame(axes, not surface.is_imported, 1.0, True)
    _check_axes(readings, axes, surface.sites.positions if frame.is_vehicle else surface.sites.coordinates)
    places = frame.places(surface.sites)
    slack = _EDGE_SLACK * surface.size
    if len(axes) == 3:  # a survey may have met either face of the glass
        slack = max(slack, OFF_SURFACE)
    corners = places[surface.simplices]
    tree = KDTree(corners.mean(axis=1))
    cells, weights = np.zeros(len(points), dtype=int), np.zeros((len(points), corners.shape[1]))
    distances, left = np.full(len(points), np.inf), np.arange(len(points))
    reach = slack + np.linalg.norm(np.ptp(corners, axis=1), axis=1).max()
    for most in _CANDIDATES:
        for part in np.array_split(left, len(left) * most // _PAIRS_AT_ONCE + 1):
            near = np.atleast_2d(tree.query(points[part], range(1, min(most, len(corners)) + 1))[1])
            shares, gaps = _nearest_in(corners[near] - points[part, None, None])
            best = (np.arange(len(part)), gaps.argmin(axis=1))
            cells[part], weights[part], distances[part] = near[best], shares[best], gaps[best]
        (left,) = np.nonzero((weights.min(axis=1) <= 0) & (distances > 1e-9) & (distances < reach))
        if not len(left):
            break
    advice = " Three coordinates are in the vehicle frame; give the outline's own as x and y alone."
    _check_inside(readings, points, distances > slack, frame, places, "glass", advice * frame.is_vehicle)
    return Sensors(surface.simplices[cells], weights)


def in_body(body: Body, readings: Readings, points: FloatArray, axes: tuple[int, ...]) -> Sensors:
    _check_axes(readings, axes, body.positions)
    whole = np.tile(body.positions[0], (len(points), 1))
    whole[:, axes] = points
    locator = Locator(body.positions, body.cells)
    found = [locator.nearest(point) for point in whole]
    is_outside = np.array([each.distance > _EDGE_SLACK * each.cell_size for each in found])
    _check_inside(
        readings, points, is_outside, Frame(axes, False, 1.0, True), body.positions[:, axes], "mesh"
    )
    return Sensors.of([(each.nodes, each.weights) for each in found])


def _nearest_in(corners: FloatArray) -> tuple[FloatArray, FloatArray]:
    """For lines or triangles (..., corners, axes): the weights and distance of their point nearest to 0."""
    count, origin = corners.shape[-2], np.zeros(corners.shape[-1])
    options = []
    for first, second in combinations(range(count), 2):
        along = nearest_on_segments(origin, corners[..., [first, second], :])[0][..., None]
        options.append((1 - along) * np.eye(count)[first] + along * np.eye(count)[second])
    if count == 3:
        edges = corners[..., 1:, :] - corners[..., :1, :]
        local = np.linalg.solve(edges @ edges.swapaxes(-1, -2), -edges @ corners[..., 0, :, None])[..., 0]
        within = np.concatenate([1 - local.sum(axis=-1, keepdims=True), local], axis=-1)
        options.append(np.where(within.min(axis=-1, keepdims=True) >= 0, within, options[0]))
    weights = np.array(options)
    distances = np.linalg.norm(np.einsum("o...c,...ck->o...k", weights, corners), axis=-1)
    return np.take_along_axis(weights, distances.argmin(axis=0)[None, ..., None], 0)[0], distances.min(axis=0)


def spanned_axes(places: FloatArray) -> list[int]:
    """Those along which the places differ."""
    spans = np.ptp(places, axis=0)
    return [axis for axis in range(3) if spans[axis] > 1e-9 * spans.max()]


def _check_axes(readings: Readings, axes: tuple[int, ...], places: FloatArray) -> None:
    if missing := ["xyz"[axis] for axis in spanned_axes(places) if axis not in axes]:
        raise readings.table.error(
            f"the points need a coordinate {' and '.join(missing)} too. Add that column."
        )


def _check_inside(
    readings: Readings,
    points: FloatArray,
    is_outside: BoolArray,
    frame: Frame,
    places: FloatArray,
    what: str,
    advice: str = "",
) -> None:
    if is_outside.any():
        first = int(is_outside[readings.sensors].argmax())
        point = ", ".join(f"{value:g}" for value in points[readings.sensors[first]])
        raise readings.table.error(
            f"{is_outside.sum():,} of {len(points):,} points lie outside the {what}; the first is "
            f"({point}), on {readings.table.place(readings.rows[first])}. The points span "
            f"{frame.bounds(points)}, and the {what} {frame.bounds(places)}. Remove them, or give their unit "
            f'in the header, as in "x (mm)".{advice}'
        )

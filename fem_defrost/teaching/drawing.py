"""Where the nodes are: in the coordinates that a table gives, and in a flat sketch."""

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.model import Model

_OBLIQUE = np.array([[1.0, 0.0], [0.3, -0.42], [0.0, 1.0]])  # from (across, back, down) to (right, down)
_LEVEL_GAP = 0.6  # between the levels of a pane, which is drawn 1 wide
_CONTACT_GAP = 0.3  # of the distance between the cells on either side


def coordinates(model: Model) -> dict[str, FloatArray]:
    """By name, in metres. A bent or imported laminate has those of space too, since they give its lengths."""
    domain = model.domain
    if isinstance(domain, Body):
        return {name: axis for name, axis in zip("xyz", domain.positions.T, strict=True) if axis.any()}
    surface, (levels, columns) = domain.surface, domain.shape
    names = "" if surface.is_imported else "xy"[: surface.dimension]
    own = {name: np.tile(surface.sites.coordinates[:, axis], levels) for axis, name in enumerate(names)}
    own["depth"] = np.repeat(domain.stack.depths, columns)
    if surface.is_imported or np.ptp(surface.normals, axis=0).any():
        is_shell = model.case.numerics.model == "shell"
        points = np.tile(surface.sites.positions, (levels, 1)) if is_shell else domain.positions
        own |= dict(zip("XYZ", points.T, strict=True))
    return own


def sketch(model: Model, nodes: IntArray) -> FloatArray:
    """(right, down) for these nodes, each from 0 to 1. Thin layers are stretched, and contacts opened."""
    domain = model.domain
    points = _of_body(domain, nodes) if isinstance(domain, Body) else _of_laminate(domain, nodes)
    return _stretched(points)


def _of_laminate(laminate: Laminate, nodes: IntArray) -> FloatArray:
    surface = laminate.surface
    levels, columns = np.divmod(nodes, len(surface))
    if surface.dimension == 0:
        return np.column_stack([levels, np.zeros(len(nodes))])
    along = _stretched(_widest_axes(surface.sites.coordinates[columns], surface.dimension))
    if surface.dimension == 1:
        return np.column_stack([along, levels])
    return np.asarray(np.column_stack([along, _LEVEL_GAP * levels]) @ _OBLIQUE)


def _of_body(body: Body, nodes: IntArray) -> FloatArray:
    points = body.positions.copy()
    if body.joints:
        sums, counts = np.zeros_like(points), np.zeros(len(points))
        for block in body.cells:
            np.add.at(sums, block.nodes, points[block.nodes].mean(axis=1, keepdims=True))
            np.add.at(counts, block.nodes, 1)
        middles = sums / counts[:, None]
        for joint in body.joints:
            for first, second in zip(joint.first, joint.second, strict=True):
                apart = _CONTACT_GAP * (middles[first.nodes] - middles[second.nodes]) / 2
                points[first.nodes] = body.positions[first.nodes] + apart
                points[second.nodes] = body.positions[second.nodes] - apart
    points = _stretched(_widest_axes(points[nodes], body.dimension))
    if body.dimension == 1:
        return np.column_stack([points, np.zeros(len(nodes))])
    return np.asarray(points * [1, -1] if body.dimension == 2 else (points * [1, 1, -1]) @ _OBLIQUE)


def _widest_axes(points: FloatArray, count: int) -> FloatArray:
    return points[:, np.sort(np.argsort(-np.ptp(points, axis=0), kind="stable")[:count])]


def _stretched(points: FloatArray) -> FloatArray:
    spans = np.ptp(points, axis=0)
    return np.where(spans > 0, (points - points.min(axis=0)) / np.where(spans > 0, spans, 1), 0.5)

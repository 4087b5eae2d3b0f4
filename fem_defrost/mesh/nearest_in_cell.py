"""The place of one cell that is nearest to one point, for many such pairs at once.

A pair is given by `offsets`, the vectors from the point to the cell's nodes, as (pairs, nodes, axes).
A place is given by its `weights`, the values of the cell's shape functions there, as (pairs, nodes).
"""

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.mesh.cells import LINE, CellKind, unit_vectors

_MOST_NEWTON_STEPS = 30
_SETTLED = 1e-11  # of the reference cell


def distances_at(weights: FloatArray, offsets: FloatArray) -> FloatArray:
    """The distance from each point to the place with these weights."""
    return np.asarray(np.linalg.norm(np.einsum("pn,pna->pa", weights, offsets), axis=1))


def projected_weights(kind: CellKind, offsets: FloatArray) -> FloatArray:
    """A place in each cell. It is the point itself if the cell holds it, and else need not be the nearest."""
    return _shape_values(kind, _moved_inside(kind, _foot_points(kind, offsets)))


def nearest_weights(kind: CellKind, offsets: FloatArray) -> FloatArray:
    """The nearest place: the foot of the perpendicular, or else the nearest place on one of the sides."""
    feet = _foot_points(kind, offsets)
    inside = _moved_inside(kind, feet)
    weights = _shape_values(kind, inside)
    # A curved cell may have a foot inside it, and still be nearer at a side.
    doubtful = np.flatnonzero((inside != feet).any(axis=1) | (not kind.is_affine))
    if kind is LINE or not len(doubtful):  # a straight line's foot has moved to its nearer end
        return weights

    offsets = offsets[doubtful]
    distances = distances_at(weights[doubtful], offsets)
    for side_kind, side_nodes in kind.sides:
        on_side = np.zeros((len(doubtful), kind.node_count))
        on_side[:, side_nodes] = nearest_weights(side_kind, offsets[:, side_nodes])
        side_distances = distances_at(on_side, offsets)
        is_nearer = side_distances < distances
        weights[doubtful[is_nearer]] = on_side[is_nearer]
        distances[is_nearer] = side_distances[is_nearer]
    return weights


def _foot_points(kind: CellKind, offsets: FloatArray) -> FloatArray:
    """The local coordinates that minimise the distance, by Gauss-Newton steps. They may lie outside."""
    if kind.is_affine:
        edges = offsets[:, 1:] - offsets[:, :1]
        return _least_squares(edges, -offsets[:, 0])

    local = np.tile(kind.centre, (len(offsets), 1))
    last_steps = np.zeros_like(local)
    last_moves = np.zeros_like(local)
    moving = np.arange(len(offsets))
    for _ in range(_MOST_NEWTON_STEPS):
        before = local[moving]
        residuals = np.einsum("pn,pna->pa", kind.shape_values(before), offsets[moving])
        tangents = kind.shape_slopes(before).mT @ offsets[moving]
        steps = -_least_squares(tangents, residuals)
        damping = _damping(last_moves[moving], last_steps[moving] - steps)
        # Far from the cell its mapping means nothing, and may fold over.
        local[moving] = np.clip(before + damping[:, None] * steps, -0.5, 1.5)
        last_steps[moving] = steps
        last_moves[moving] = local[moving] - before
        moving = moving[np.abs(last_moves[moving]).max(axis=1) > _SETTLED]
        if not len(moving):
            break
    return local


def _damping(moves: FloatArray, step_changes: FloatArray) -> FloatArray:
    """The secant rule's share of a step, at most 1. Far from a curved cell, whole steps swing to and fro."""
    squares = np.vecdot(moves, moves)
    responses = np.vecdot(moves, step_changes)
    return np.asarray(np.divide(squares, responses, out=np.ones(len(moves)), where=responses > squares))


def _least_squares(vectors: FloatArray, targets: FloatArray) -> FloatArray:
    """The factors of `vectors` (pairs, count, axes) whose sum is nearest to each target.

    This is Gram and Schmidt's method. The normal equations would lose all digits in a needle of a cell.
    """
    count = vectors.shape[1]
    if count == 0:
        return np.zeros((len(vectors), 0))
    direction = unit_vectors(vectors[:, 0])
    lengths = np.einsum("pca,pa->pc", vectors, direction)
    wanted = np.einsum("pa,pa->p", targets, direction)

    # The other vectors must make up for what lies across the first.
    others_across = vectors[:, 1:] - lengths[:, 1:, None] * direction[:, None]
    other_factors = _least_squares(others_across, targets - wanted[:, None] * direction)
    wanted -= np.einsum("pc,pc->p", other_factors, lengths[:, 1:])
    first_factor = wanted / np.where(lengths[:, 0] > 0, lengths[:, 0], np.inf)
    return np.column_stack([first_factor, other_factors])


def _moved_inside(kind: CellKind, local: FloatArray) -> FloatArray:
    inside = np.clip(local, 0, 1)
    in_simplex = inside[:, : kind.simplex_axes]
    in_simplex /= np.maximum(in_simplex.sum(axis=1, keepdims=True), 1)
    return inside


def _shape_values(kind: CellKind, local: FloatArray) -> FloatArray:
    """A simplex's shape functions are its barycentric coordinates, which are quicker to find."""
    return kind.barycentric(local) if kind.is_affine else kind.shape_values(local)

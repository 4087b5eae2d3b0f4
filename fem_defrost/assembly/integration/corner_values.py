"""From a field's integrals over some cells to values at their nodes that have the same integral.

Where a cell can't follow the field, as under a thin stripe, they are means weighted by the hat functions.
Where it can, they stay near the field's own values, since glass smooths little over a large cell.

Arrays are (cells, nodes, columns), and what holds for a whole cell has 1 in place of the nodes.
"""

from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.geometry.quadrature import Integrals
from fem_defrost.mesh.cells import CellKind

# Each is a share that a cell may have in full; at twice as much it counts for nothing.
_ROUGH = 0.02  # of the values: their mean departure from linear
_STEP_LIKE = 0.12  # the same, of their rise across the cell
_HIDDEN = 0.01  # of the values: how far they pass beyond those at the nodes

# A quadratic cell resolves a field up to these shares of the values: of departure, and of error in the mean.
_ROUGH_IF_QUADRATIC = 0.1
_MISSED_IF_QUADRATIC = 0.003


class _InCells(NamedTuple):
    """The `Integrals` of each cell's simplices, taken together."""

    mean: FloatArray
    magnitude: FloatArray
    departure: FloatArray
    low: FloatArray
    high: FloatArray

    @classmethod
    def of(cls, integrals: Integrals, measures: FloatArray) -> "_InCells":
        shape = (*measures.shape, -1)
        weights = (measures / (measures.sum(axis=1, keepdims=True) + 1e-300))[:, None]
        return cls(
            mean=weights @ integrals.moments.sum(axis=1).reshape(shape),
            magnitude=weights @ integrals.magnitude.reshape(shape),
            departure=weights @ integrals.departure.reshape(shape),
            low=integrals.low.reshape(shape).min(axis=1, keepdims=True),
            high=integrals.high.reshape(shape).max(axis=1, keepdims=True),
        )


def corner_values(
    at_nodes: FloatArray, integrals: Integrals, measures: FloatArray, kind: CellKind, masses: FloatArray
) -> FloatArray:
    """Values in place of the field's own `at_nodes`, whose sum with the `masses` is the field's integral.

    `measures` are those of each cell's simplices. All columns are treated alike, so that their sums and
    ratios stay within the field's range too.
    """
    field = _InCells.of(integrals, measures)
    rise = np.ptp(at_nodes, axis=1, keepdims=True)
    scale = field.magnitude + rise + 1e-300

    # Each of these is 1 or 0 for a cell, or in between.
    has_no_step = _is_below(field.departure / (rise + 0.05 * scale), _STEP_LIKE)
    hides_no_peak = _is_below((field.high - field.low - rise) / scale, _HIDDEN)
    is_plain = has_no_step * hides_no_peak
    is_smooth = np.maximum(_is_below(field.departure / scale, _ROUGH), is_plain)

    # The hats' means flatten even a straight slope, which shows at the rim of the glass.
    hat_means = _hat_means(integrals, measures, kind)
    values = _with_mean(hat_means + is_smooth * (at_nodes - hat_means), masses, field)
    if kind.order == 1:
        return _nearer_the_nodes(values, at_nodes, masses, is_plain)

    # Where the nodes of a quadratic cell integrate the field well, any change would cost an order.
    is_resolved = field.departure < _ROUGH_IF_QUADRATIC * scale
    is_resolved &= np.abs(_mean(at_nodes, masses) - field.mean) < _MISSED_IF_QUADRATIC * scale
    return np.where(is_resolved.all(axis=2, keepdims=True), at_nodes, values)


def hat_integrals(measures: FloatArray, kind: CellKind) -> FloatArray:
    """∫ φ over each cell, for each node's hat function φ on the cell's simplices."""
    return np.asarray(measures @ np.eye(kind.node_count)[kind.simplices].mean(axis=1) + 1e-300)


def shifted_to_total(values: FloatArray, masses: FloatArray, total: FloatArray) -> FloatArray | None:
    """Values (nodes, columns) changed in the middle of their range, to a given integral; None if too far."""
    values = np.asfortranarray(values)  # in each step, its few long columns are summed and searched
    room = _room(values)
    available = np.einsum("n,nk->k", masses, room)
    missed = total - np.einsum("n,nk->k", masses, values)
    missed[np.abs(missed) <= 1e-9 * np.abs(total)] = 0
    if (np.abs(missed) > available).any():
        return None
    return np.asarray(values + missed / (available + 1e-300) * room)


def _hat_means(integrals: Integrals, measures: FloatArray, kind: CellKind) -> FloatArray:
    """∫ f φ / ∫ φ"""
    nodes = kind.simplices.ravel()
    moments = (integrals.moments * measures.reshape(-1, 1, 1)).reshape(len(measures), len(nodes), -1)
    by_node = np.eye(kind.node_count)[nodes].T @ moments
    return np.asarray(by_node / hat_integrals(measures, kind)[:, :, None])


def _with_mean(values: FloatArray, masses: FloatArray, field: _InCells) -> FloatArray:
    """Shift to each cell's mean, and limit the slopes to stay within its range (Barth and Jespersen)."""
    low, high = field.low, field.high
    mean = field.mean.clip(low, high)
    slopes = values - _mean(values, masses)
    room = np.where(slopes > 0, high - mean, mean - low) + 1e-12 * np.maximum(np.abs(low), np.abs(high))
    allowed = np.divide(room, np.abs(slopes), out=np.ones(slopes.shape), where=np.abs(slopes) > room)
    limiter = allowed.min(axis=(1, 2), keepdims=True)
    return np.asarray((mean + limiter * slopes).clip(low, high))


def _nearer_the_nodes(
    values: FloatArray, at_nodes: FloatArray, masses: FloatArray, is_plain: FloatArray
) -> FloatArray:
    """In plain cells, what the field's own values miss mostly cancels. The rest is shared out among them all.

    It goes to the middle of the range, so that the extremes stay: they decide the first and last events.
    """

    def total(amounts: FloatArray) -> FloatArray:
        return np.asarray((masses[:, :, None] * is_plain * amounts).sum(axis=(0, 1)))

    room = _room(at_nodes.reshape(-1, at_nodes.shape[2])).reshape(at_nodes.shape)
    available = total(room)
    missed = total(values - at_nodes)
    share = np.divide(missed, available, out=np.ones(len(missed)), where=np.abs(missed) < available)
    share[np.abs(missed) <= 1e-12 * total(np.abs(at_nodes))] = 0
    has_room = _is_below(np.abs(share)[None, None], 0.5)
    return np.asarray(values + has_room * is_plain * (at_nodes + share * room - values))


def _room(values: FloatArray) -> FloatArray:
    """How far each value can move either way and stay within its column's range."""
    low, high = values.min(axis=0), values.max(axis=0)
    return np.asarray((values - low) * (high - values) / (high - low + 1e-300))


def _mean(values: FloatArray, masses: FloatArray) -> FloatArray:
    return np.asarray(masses[:, None] @ values / masses.sum(axis=1)[:, None, None])


def _is_below(measure: FloatArray, limit: float) -> FloatArray:
    """1 up to the limit and 0 from twice it, for the worst column. A fit needs results that don't jump."""
    return np.asarray((2 - measure.max(axis=2, keepdims=True) / limit).clip(0, 1))

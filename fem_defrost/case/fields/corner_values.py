"""From a field's integrals over some cells to values at their nodes that have the same integral.

Where a cell can't follow the field, as under a thin stripe, they are means weighted by the hat functions.
Where it can, they stay near the field's own values, since glass smooths little over a large cell.
"""

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case.fields.integrals import Integrals
from fem_defrost.mesh.cells import CellKind

# Each is a share that a cell may have in full; at twice as much it counts for nothing.
_ROUGH = 0.02  # of the values: their mean departure from linear
_STEP_LIKE = 0.12  # the same, of their rise across the cell
_HIDDEN = 0.01  # of the values: how far they pass beyond those at the nodes
_ROUGH_IF_QUADRATIC, _MISSED_IF_QUADRATIC = 0.1, 0.003


def corner_values(
    own: FloatArray, integrals: Integrals, sizes: FloatArray, kind: CellKind, shares: FloatArray | None
) -> tuple[FloatArray, FloatArray]:
    """Values like `own`, which is (cells, nodes, columns), and the shares of the measure that weigh them.

    `sizes` are those of each cell's simplices. All columns are treated alike, so that their sums and ratios
    stay within the field's range too.
    """
    hats = _hat_means(integrals, sizes, kind)
    shares = hat_sizes(sizes, kind) if shares is None else shares
    weights = (sizes / (sizes.sum(axis=1, keepdims=True) + 1e-300))[:, None]
    by_cell = [
        each.reshape(len(own), -1, own.shape[2]) for each in (integrals.moments.sum(axis=1), *integrals[1:])
    ]
    mean, magnitude, departure = (weights @ each for each in by_cell[:3])
    low, high = by_cell[3].min(axis=1, keepdims=True), by_cell[4].max(axis=1, keepdims=True)
    rise = np.ptp(own, axis=1, keepdims=True)
    scale = magnitude + rise + 1e-300
    is_plain = _within(departure / (rise + 0.05 * scale), _STEP_LIKE) * _within(
        (high - low - rise) / scale, _HIDDEN
    )
    # The hats' means flatten even a straight slope, which shows at the rim of the glass.
    keeps_slope = np.maximum(_within(departure / scale, _ROUGH), is_plain)
    values = _with_mean(hats + keeps_slope * (own - hats), shares, mean.clip(low, high), low, high)
    if kind.order > 1:  # where the nodes integrate the field well, any change would cost an order
        is_resolved = (departure < _ROUGH_IF_QUADRATIC * scale) & (
            np.abs(_mean(own, shares) - mean) < _MISSED_IF_QUADRATIC * scale
        )
        return np.where(is_resolved.all(axis=2, keepdims=True), own, values), shares
    return _nearer_own(values, own, shares, is_plain), shares


def hat_sizes(sizes: FloatArray, kind: CellKind) -> FloatArray:
    """∫ φ, for each node's hat function φ on the cell's simplices."""
    return np.asarray(sizes @ np.eye(kind.node_count)[kind.simplices].mean(axis=1) + 1e-300)


def shifted_to_total(own: FloatArray, shares: FloatArray, total: FloatArray) -> FloatArray | None:
    """Values (nodes, columns) changed in the middle of their range, to a given integral; None if too far."""
    own = np.asfortranarray(own)  # in each step, its few long columns are summed and searched
    room = _room(own)
    missed, available = total - np.einsum("n,nk->k", shares, own), np.einsum("n,nk->k", shares, room)
    missed[np.abs(missed) <= 1e-9 * np.abs(total)] = 0
    return None if (np.abs(missed) > available).any() else own + missed / (available + 1e-300) * room


def _hat_means(integrals: Integrals, sizes: FloatArray, kind: CellKind) -> FloatArray:
    """∫ f φ / ∫ φ"""
    nodes = kind.simplices.ravel()
    moments = (integrals.moments * sizes.reshape(-1, 1, 1)).reshape(len(sizes), len(nodes), -1)
    return np.asarray(np.eye(kind.node_count)[nodes].T @ moments / hat_sizes(sizes, kind)[:, :, None])


def _with_mean(
    values: FloatArray, shares: FloatArray, mean: FloatArray, low: FloatArray, high: FloatArray
) -> FloatArray:
    """Shifted to each cell's mean, and flattened until they lie within its range (Barth and Jespersen)."""
    slopes = values - _mean(values, shares)
    room = np.where(slopes > 0, high - mean, mean - low) + 1e-12 * np.maximum(np.abs(low), np.abs(high))
    allowed = np.divide(room, np.abs(slopes), out=np.ones(slopes.shape), where=np.abs(slopes) > room)
    return np.asarray((mean + allowed.min(axis=(1, 2), keepdims=True) * slopes).clip(low, high))


def _nearer_own(values: FloatArray, own: FloatArray, shares: FloatArray, is_plain: FloatArray) -> FloatArray:
    """In plain cells, what the field's own values miss mostly cancels. The rest is shared out among them all.

    It goes to the middle of the range, so that the extremes stay: they decide the first and last events.
    """
    room, weights = _room(own.reshape(-1, own.shape[2])).reshape(own.shape), shares[:, :, None] * is_plain
    missed, available = ((weights * each).sum(axis=(0, 1)) for each in (values - own, room))
    share = np.divide(missed, available, out=np.ones(len(missed)), where=np.abs(missed) < available)
    share[np.abs(missed) <= 1e-12 * (weights * np.abs(own)).sum(axis=(0, 1))] = 0
    return np.asarray(
        values + _within(np.abs(share)[None, None], 0.5) * is_plain * (own + share * room - values)
    )


def _room(own: FloatArray) -> FloatArray:
    """How far each value can move either way and stay within its column's range."""
    low, high = own.min(axis=0), own.max(axis=0)
    return np.asarray((own - low) * (high - own) / (high - low + 1e-300))


def _mean(values: FloatArray, shares: FloatArray) -> FloatArray:
    return np.asarray(shares[:, None] @ values / shares.sum(axis=1)[:, None, None])


def _within(measure: FloatArray, limit: float) -> FloatArray:
    """1 up to the limit and 0 from twice it, for the worst column. A fit needs results that don't jump."""
    return np.asarray((2 - measure.max(axis=2, keepdims=True) / limit).clip(0, 1))

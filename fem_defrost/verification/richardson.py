"""Orders and limits from answers whose resolution doubles each time."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

SETTLED = 0.2  # the last two orders may differ by this much
_LOWEST_ORDER = 0.4


class Limit(NamedTuple):
    value: float
    error: float  # an estimate, not a bound


def differences(answers: Sequence[ArrayLike]) -> list[float]:
    """The mean of |u_h − u_h/2|. A root mean square would be ruled by the few places at a melting front."""
    return [float(np.abs(np.subtract(coarse, fine)).mean()) for coarse, fine in pairwise(answers)]


def ratios(answers: Sequence[ArrayLike]) -> list[float | None]:
    """(u_h − u_h/2) / (u_h/2 − u_h/4), which tends to 2 to the power of the order."""
    return [coarse / fine if coarse and fine else None for coarse, fine in pairwise(differences(answers))]


def observed_orders(
    sizes: Sequence[float], errors: Sequence[float], noise: float = 0.0
) -> list[float | None]:
    """Return  log(e₁/e₂) / log(h₁/h₂)  from the run before each. An error within `noise` gives no order.

    >>> observed_orders([3, 1], [18, 2])
    [None, 2.0]
    """
    orders: list[float | None] = [None]
    for (coarse, fine), pair in zip(pairwise(sizes), pairwise(errors), strict=True):
        is_measurable = min(pair) > noise and coarse != fine
        orders.append(math.log(pair[0] / pair[1]) / math.log(coarse / fine) if is_measurable else None)
    return orders


def settled_order(answers: Sequence[ArrayLike], within: float = SETTLED) -> float | None:
    """The order by the last ratio, if the one before agrees with it.

    Melting can make single ratios swing about their limit. Then the last two pairs of them may agree instead.
    """
    orders = [math.log2(ratio) if ratio else 0.0 for ratio in ratios(answers)]
    for span in (1, 2):
        if len(orders) >= 2 * span and min(orders[-2 * span :]) > _LOWEST_ORDER:
            before, last = sum(orders[-2 * span : -span]) / span, sum(orders[-span:]) / span
            if abs(last - before) <= within:
                return last
    return None


def keeps_moving(values: Sequence[float]) -> bool:
    """Whether the last change is noticeable and hardly less than the one before, as at a singularity."""
    *earlier, last = differences(values[-3:])
    return last > 1e-3 * max(abs(values[-1]), 1) and all(each < 2**_LOWEST_ORDER * last for each in earlier)


def richardson(values: Sequence[float], order: float | None) -> Limit:
    """The limit of two or more values.

    An event's time jitters with its place in a step, so the limit is taken across two halvings. Its error is
    the correction, or if more, its distance from the limit by the last halving alone. Without an order
    nothing is extrapolated, and the error is the sum of the last two changes.
    """
    *coarser, finest = values[-3:]
    if order is None:
        return Limit(finest, float(np.abs(np.diff(values[-3:])).sum()))
    wide = (finest - coarser[0]) / (2 ** (order * len(coarser)) - 1)
    narrow = (finest - coarser[-1]) / (2**order - 1)
    return Limit(finest + wide, max(abs(wide), abs(wide - narrow)))

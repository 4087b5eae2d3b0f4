"""The moments at which a case's inputs jump or turn, so that no adaptive step passes over one."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case.fields import SPACE, Field, Form
from fem_defrost.mesh.sites import Sites

_SAMPLED_TIMES = 8192
_SAMPLED_SITES = 64
_NOTICEABLE = 0.02  # of a signal's range; the steps' error control sees to what is smaller
_BISECTIONS = 42


@dataclass(frozen=True)
class Timeline:
    jumps: FloatArray
    turns: FloatArray


def scan(fields: Iterable[Field], sites: Sites, end: float) -> Timeline:
    """Follow each field through the run at a few sites. This also finds bad values before any solving."""
    spread = sites[np.unique(np.linspace(0, len(sites) - 1, _SAMPLED_SITES).astype(int))]
    jumps: list[FloatArray] = [np.empty(0)]
    turns: list[FloatArray] = [np.empty(0)]
    for field in fields:
        if not field.depends_on("t"):
            continue
        few = spread if field.depends_on(*SPACE) else spread[np.arange(1)]
        knots = field.form.knots()
        times = np.union1d(np.linspace(0, end, _SAMPLED_TIMES + 1), knots[(knots > 0) & (knots < end)])
        values = field.form.history(few, times)
        for row in (values.min(axis=1).argmin(), values.max(axis=1).argmax()):
            field.check(values[row], few, times[row])
        jumps += [_jumps(part, few, times, part.history(few, times)) for part in field.form.switches()]
        jumps.append(_jumps(field.form, few, times, values))
        turns.append(_turns(times, values))
    return Timeline(np.unique(np.concatenate(jumps)), np.unique(np.concatenate(turns)))


def _jumps(form: Form, sites: Sites, times: FloatArray, values: FloatArray) -> FloatArray:
    """Bisect each interval with a noticeable change, and keep those where the change doesn't shrink."""
    noticeable = _NOTICEABLE * np.ptp(values)
    (steep,) = np.nonzero(_distance(values[1:], values[:-1]) > noticeable)
    early, late, before, after = times[steep], times[steep + 1], values[steep], values[steep + 1]
    for _ in range(_BISECTIONS):
        if not len(early):
            break
        middle = (early + late) / 2
        between = form.history(sites, middle)
        in_first_half = _distance(before, between) >= _distance(between, after)
        late[in_first_half], after[in_first_half] = middle[in_first_half], between[in_first_half]
        early[~in_first_half], before[~in_first_half] = middle[~in_first_half], between[~in_first_half]
        kept = _distance(before, after) > noticeable / 2
        early, late, before, after = early[kept], late[kept], before[kept], after[kept]
    return early


def _turns(times: FloatArray, values: FloatArray) -> FloatArray:
    """The few times between which the signal is nearly straight (Douglas and Peucker's splitting)."""
    noticeable = _NOTICEABLE * np.ptp(values)
    kept, spans = [], [(0, len(times) - 1)]
    while spans and noticeable > 0:
        first, last = spans.pop()
        if last - first < 2:
            continue
        progress = (times[first:last] - times[first]) / (times[last] - times[first])
        chord = values[first] + progress[:, None] * (values[last] - values[first])
        departure = _distance(values[first:last], chord)
        if departure.max() > noticeable:
            # Splitting near the middle keeps the work from growing as the square on a noisy signal.
            (far,) = np.nonzero(departure >= max(noticeable, 0.9 * departure.max()))
            split = first + int(far[np.abs(far - (last - first) / 2).argmin()])
            kept.append(split)
            spans += [(first, split), (split, last)]
    return times[kept]


def _distance(first: FloatArray, second: FloatArray) -> FloatArray:
    return np.asarray(np.abs(first - second).max(axis=1))

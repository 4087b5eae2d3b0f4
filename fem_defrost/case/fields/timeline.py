"""The moments at which a case's inputs jump or turn, so that no adaptive step passes over one."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fem_defrost import limits
from fem_defrost.arrays import FloatArray
from fem_defrost.case.fields import SPACE, Field, Form, expressions, structure
from fem_defrost.case.fields.forms import Formula, Function
from fem_defrost.case.fields.quadrature import Pieces, adapted, cut
from fem_defrost.errors import InputError, warn
from fem_defrost.mesh.sites import SOMEWHERE, Sites

_SAMPLED_TIMES = 8192
_SAMPLED_SITES = 64
_MOST_SAMPLES = 2_000_000
_NOTICEABLE = 0.02  # of a signal's range; the steps' error control sees to what is smaller
_BISECTIONS = 42
_FAR = 0.25  # of the range; noise about the middle is no swing


@dataclass(frozen=True)
class Timeline:
    jumps: FloatArray
    turns: FloatArray
    briefest_swing: float = math.inf  # s, in which an input goes far and comes back without a jump


def scan(fields: Iterable[Field], sites: Sites, end: float) -> Timeline:
    """Follow each field through the run. This also finds bad values before any solving."""
    spread = sites[np.unique(np.linspace(0, len(sites) - 1, _SAMPLED_SITES).astype(int))]
    jumps: list[FloatArray] = [np.empty(0)]
    turns: list[FloatArray] = [np.empty(0)]
    briefest = math.inf
    for field in fields:
        if not field.depends_on("t"):
            continue
        few, times = spread if field.depends_on(*SPACE) else SOMEWHERE, telling_times(field, end)
        some = times[:: len(times) * len(few) // _MOST_SAMPLES + 1]
        values = field.form.history(few, some)
        for row in (values.min(axis=1).argmin(), values.max(axis=1).argmax()):
            field.check(values[row], few, some[row])
        # A factor in time is followed by itself, since its factor in space may be 0 at all of a few sites.
        products = field.form.separated() if field.depends_on(*SPACE) else None
        signals = [(factor, SOMEWHERE) for _, factor in products] if products else [(field.form, few)]
        for form, places in signals:
            is_known = form is field.form and len(some) == len(times)
            course = values if is_known else np.nan_to_num(form.history(places, times), posinf=0, neginf=0)
            jumps.append(found := _jumps(form, places, times, course))
            turns.append(_turns(times, course))
            briefest = min(briefest, _briefest_swing(times, course, turns[-1], found))
            if len(found) > 1 and any(isinstance(part, Function) for part in form.parts):
                warn(
                    f"{field.key} is a Python function that jumps, and in such a one a pulse of under "
                    f"{end / _SAMPLED_TIMES:.2g} s can be missed. Give it as a formula or a series."
                )
        for switch in _switches(field):
            if switch.is_jump and expressions.names(switch.level) == {"t"}:
                side = Formula(switch.side, "")
                jumps.append(_jumps(side, SOMEWHERE, times, side.history(SOMEWHERE, times), noticeable=0.5))
            elif switch.is_jump:
                warn(
                    f"{field.key} jumps at times that differ from place to place, so steps can't end at "
                    "them all. If it is brief anywhere, set a short time.step, or scale a map by a series."
                )
    return Timeline(np.unique(np.concatenate(jumps)), np.unique(np.concatenate(turns)), briefest)


def telling_times(field: Field, end: float) -> FloatArray:
    """Even samples of the run, and more wherever the field is known to jump, bend or peak."""
    even, knots = np.linspace(0, end, _SAMPLED_TIMES + 1), field.form.knots()
    knots = knots[(knots > 0) & (knots < end)]
    times = np.union1d(even, knots)
    if timed := [switch for switch in _switches(field) if expressions.names(switch.level) == {"t"}]:
        # Time stands in for x, so that the run is cut as a line of cells would be.
        points = np.outer(even, [1, 0, 0])
        pieces = Pieces.whole(Sites(points, points), np.arange(_SAMPLED_TIMES)[:, None] + np.arange(2))
        for switch in timed:
            level = partial(_along_time, switch.level)
            pieces, is_cut = cut(pieces, level, switch.is_periodic, _SAMPLED_TIMES + 2 * limits.JUMPS)
            if not is_cut:
                raise InputError(
                    f"switches or turns too often to be followed: the limit is about {limits.JUMPS:,} times. "
                    "Give its mean over a cycle, or a series.",
                    field.key,
                )
        for _, factor in field.form.separated() or ():
            if isinstance(factor, Formula) and factor.variables:
                course = partial(_along_time, factor.term, columns=(1,))
                pieces, _ = adapted(
                    pieces, course, np.ones(_SAMPLED_TIMES), 0.0, len(pieces) + _SAMPLED_TIMES
                )
        samples = pieces[pieces.shares < 1].sample_sites.coordinates[:, 0].reshape(-1, 4)
        times = np.union1d(times, samples[:, [1, 3]])
    # Between two rows of one time, a series' values can't be seen at the rows themselves.
    return np.union1d(times, (knots[:-1] + knots[1:]) / 2)


def _switches(field: Field) -> list[structure.Switch]:
    formulas = [part.term for part in field.form.parts if isinstance(part, Formula)]
    return [
        each for term in formulas for each in structure.switches(term) if "t" in expressions.names(each.level)
    ]


def _along_time(
    term: expressions.Term, sites: Sites, samples: int, columns: tuple[int, ...] = ()
) -> FloatArray:
    values = expressions.evaluate(structure.pinned(term, samples), {"t": sites.coordinates[:, 0]})
    return values.reshape(-1, samples, *columns)


def _jumps(
    form: Form, sites: Sites, times: FloatArray, values: FloatArray, noticeable: float = 0.0
) -> FloatArray:
    """Bisect each interval with a noticeable change, and keep those where the change doesn't shrink."""
    noticeable = noticeable or _NOTICEABLE * float(np.ptp(values))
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


def _briefest_swing(times: FloatArray, values: FloatArray, turns: FloatArray, jumps: FloatArray) -> float:
    """The width at half its height of the narrowest peak or dip that spans much of the signal's range."""
    signal = values[:, np.ptp(values, axis=0).argmax()]
    if len(turns) < 2 or not np.ptp(signal):
        return math.inf
    (changes,) = np.nonzero(np.diff(signal > (signal.min() + signal.max()) / 2))
    changes = changes[
        np.searchsorted(jumps, times[changes + 1], "right") == np.searchsorted(jumps, times[changes])
    ]
    rows = np.stack([changes[:-1] + 1, changes[1:] + 1], axis=1).tolist()
    is_far = [np.abs(signal[a:b] - signal[a - 1]).max() > _FAR * np.ptp(signal) for a, b in rows]
    return float(np.diff(times[changes])[is_far].min(initial=math.inf))


def _distance(first: FloatArray, second: FloatArray) -> FloatArray:
    return np.asarray(np.abs(first - second).max(axis=1))

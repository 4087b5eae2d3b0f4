"""The moments at which a case's inputs jump or turn, so that no step passes over one."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from fem_defrost import limits
from fem_defrost.arrays import FloatArray
from fem_defrost.case import expressions
from fem_defrost.case.fields.field import Field
from fem_defrost.case.fields.forms import Form, Formula, Function, Scaled
from fem_defrost.case.fields.maps import Map
from fem_defrost.case.fields.signals import Signal, noise_of
from fem_defrost.case.fields.switches import Switch, pinned, switches_of
from fem_defrost.errors import InputError, warn
from fem_defrost.mesh import subdivision
from fem_defrost.mesh.pieces import Pieces
from fem_defrost.mesh.sites import SOMEWHERE, SPACE, Sites

_SAMPLED_TIMES = 8192
_SPREAD_SITES = 48
_LIVELY_SITES = 16
_MOST_SAMPLES = 2_000_000
_TRIAL_TIMES = 9
# A log's scatter counts as noise up to this much, by its unit, or up to this share of its values.
_SLIGHT = {"°C": 1.0, "W/m²": 10.0}
_SLIGHT_SHARE = 0.05


@dataclass(frozen=True)
class Timeline:
    jumps: FloatArray  # s, just before each
    turns: FloatArray  # s; between these the inputs are nearly straight
    briefest_swing: float = math.inf  # s, in which an input goes far and comes back without a jump


def scan(fields: Iterable[Field], sites: Sites, end: float) -> Timeline:
    """Follow each field through the run. This also finds bad values before any solving."""
    jumps: list[FloatArray] = [np.empty(0)]
    turns: list[FloatArray] = [np.empty(0)]
    briefest_swing = math.inf
    for field in fields:
        if not field.depends_on("t"):
            continue
        times = telling_times(field, end)
        for form, places, values in _histories(field, sites, times, end):
            signal = Signal(times, values, _noise(field, form, times, values))
            own_jumps = signal.jumps(partial(form.history, places))
            jumps.append(own_jumps)
            turns.append(signal.turns(own_jumps))
            briefest_swing = min(briefest_swing, signal.briefest_swing(own_jumps))
            if len(own_jumps) or not np.ptp(values, axis=0).any():
                _warn_if_function(field, form, end)
        jumps += _switching_times(field, times)
    return Timeline(np.unique(np.concatenate(jumps)), np.unique(np.concatenate(turns)), briefest_swing)


def _noise(field: Field, form: Form, times: FloatArray, values: FloatArray) -> float:
    """Only what was read from a file can be noisy. `form` is the field's own, or a factor in it."""
    if not form.files:
        return 0.0
    is_factor = form is not field.form and not isinstance(form, Scaled)
    unit = "" if is_factor else field.quantity.unit
    slight = _SLIGHT.get(unit, 0.0)
    if unit != "°C":  # a share of a temperature means nothing
        slight = max(slight, _SLIGHT_SHARE * float(np.abs(values).max()))
    return noise_of(values[np.isin(times, form.knots())], slight)


def _warn_if_function(field: Field, form: Form, end: float) -> None:
    if any(isinstance(part, Function) and "t" in part.variables for part in form.parts):
        warn(
            f"{field.key} is a Python function that jumps or seems constant, and a pulse of under "
            f"{end / _SAMPLED_TIMES:.2g} s can be missed in it. Give it as a formula or a series."
        )


def _switching_times(field: Field, times: FloatArray) -> Iterator[FloatArray]:
    """The times at which the comparisons in a field's formulas turn, however little that changes."""
    for switch in _moving_switches(field):
        if switch.is_jump and expressions.names(switch.level) == {"t"}:
            side = partial(Formula(switch.side, "").history, SOMEWHERE)
            yield Signal(times, side(times)).jumps(side, least=0.5)
        elif switch.is_jump:
            warn(
                f"{field.key} jumps at times that differ from place to place, so steps can't end at "
                "them all. If it is brief anywhere, set a short time.step, or scale a map by a series."
            )


def telling_times(field: Field, end: float) -> FloatArray:
    """Even samples of the run, and more wherever the field is known to jump, bend or peak."""
    even = np.linspace(0, end, _SAMPLED_TIMES + 1)
    knots = field.form.knots()
    knots = knots[(knots > 0) & (knots < end)]
    # Between two rows of one time, a series' values can't be seen at the rows themselves.
    times = np.unique(np.concatenate([even, knots, (knots[:-1] + knots[1:]) / 2]))
    if not _switches_in_time(field):
        return times
    intervals = _subdivided_run(field, even)
    # An interval's four samples are an inner point, its start, its end and its middle.
    samples = intervals[intervals.shares < 1].sample_sites.coordinates[:, 0].reshape(-1, 4)
    return np.union1d(times, samples[:, [1, 3]])


def _subdivided_run(field: Field, even: FloatArray) -> Pieces:
    """Time stands in for x here, so that the run is cut and adapted to a formula as a line of cells is."""
    points = np.outer(even, [1, 0, 0])
    intervals = Pieces.whole(Sites(points, points), np.arange(_SAMPLED_TIMES)[:, None] + np.arange(2))
    for switch in _switches_in_time(field):
        level = partial(_along_time, switch.level)
        most = _SAMPLED_TIMES + 2 * limits.JUMPS
        intervals, is_cut = subdivision.cut(intervals, level, switch.contours, most)
        if not is_cut:
            raise InputError(
                f"switches or turns too often to be followed: the limit is about {limits.JUMPS:,} times. "
                "Give its mean over a cycle, or a series.",
                field.key,
            )
    for _, factor in field.form.separated() or ():
        if isinstance(factor, Formula) and factor.variables:
            intervals, _ = subdivision.adapted(
                intervals,
                partial(_as_one_column, factor.term),
                measures=np.ones(_SAMPLED_TIMES),
                least_scale=0.0,
                most=len(intervals) + _SAMPLED_TIMES,
            )
    return intervals


def trial_times(field: Field, end: float) -> list[float]:
    """A few times that stand for the whole run, with some at which the field may peak or is switched on."""
    times = telling_times(field, end) if end else np.zeros(1)
    marked: list[FloatArray] = [np.empty(0)]
    for switch in _switches_in_time(field):
        changes = np.flatnonzero(np.diff(expressions.evaluate(switch.side, {"t": times})))
        marked += [times[changes], times[changes + 1]]
    for part in field.form.parts:
        if isinstance(part, Map) and end:
            strongest = np.argsort([np.ptp(values) for values in part.values])[-2:]
            marked.append(part.times[strongest].clip(0, end))
    marks = np.unique(np.concatenate(marked))
    some_marks = marks[:: len(marks) // _TRIAL_TIMES + 1]
    return sorted({*np.linspace(0, end, _TRIAL_TIMES).tolist(), *some_marks.tolist()})


def _histories(
    field: Field, sites: Sites, times: FloatArray, end: float
) -> Iterator[tuple[Form, Sites, FloatArray]]:
    """Forms that stand for the field over time, each with some sites and its values (times, sites) there."""
    products = field.form.separated() if field.depends_on(*SPACE) else None
    watched = _watched_sites(field, sites, end, is_separable=products is not None)
    some_times = times[:: len(times) * len(watched) // _MOST_SAMPLES + 1]
    values = field.form.history(watched, some_times)
    for row in (values.min(axis=1).argmin(), values.max(axis=1).argmax()):
        field.check(values[row], watched, some_times[row])

    if products is None:
        if len(some_times) < len(times):
            values = field.form.history(watched, times)
        yield field.form, watched, values
        return
    # A factor in time is followed by itself, since its factor in space may be 0 at all the watched sites.
    for _, factor in products:
        yield factor, SOMEWHERE, np.nan_to_num(factor.history(SOMEWHERE, times), posinf=0, neginf=0)


def _watched_sites(field: Field, sites: Sites, end: float, is_separable: bool) -> Sites:
    """A few sites from all over; and unless a factor in time tells all, those where the most happens."""
    if not field.depends_on(*SPACE):
        return SOMEWHERE
    spread = np.linspace(0, len(sites) - 1, _SPREAD_SITES).astype(int)
    if is_separable:
        return sites[np.unique(spread)]
    swings = np.ptp(field.form.history(sites, np.array(trial_times(field, end))), axis=0)
    watched = sites[np.union1d(spread, swings.argsort()[-_LIVELY_SITES:])]
    if not isinstance(field.form, Map):
        return watched

    # What changes in a map may lie between all the nodes.
    spikes = field.form.spikes[:_LIVELY_SITES]
    points = np.zeros((len(spikes), 3))
    points[:, field.form.frame.axes] = spikes
    return Sites(np.vstack([watched.coordinates, points]), np.vstack([watched.positions, points]))


def _moving_switches(field: Field) -> list[Switch]:
    terms = (part.term for part in field.form.parts if isinstance(part, Formula))
    return [switch for switch in switches_of(terms) if switch.moves]


def _switches_in_time(field: Field) -> list[Switch]:
    """Those that switch everywhere at once."""
    return [switch for switch in _moving_switches(field) if expressions.names(switch.level) == {"t"}]


def _along_time(term: expressions.Term, sites: Sites, samples: int) -> FloatArray:
    values = expressions.evaluate(pinned(term, samples), {"t": sites.coordinates[:, 0]})
    return values.reshape(-1, samples)


def _as_one_column(term: expressions.Term, sites: Sites, samples: int) -> FloatArray:
    return _along_time(term, sites, samples)[:, :, None]

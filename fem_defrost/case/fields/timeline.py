"""The moments at which a case's inputs jump or turn, so that no step passes over one."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from fem_defrost import limits
from fem_defrost.arrays import FloatArray
from fem_defrost.case import expressions
from fem_defrost.case.fields import structure
from fem_defrost.case.fields.field import Field
from fem_defrost.case.fields.forms import Form, Formula, Function, Scaled
from fem_defrost.case.fields.integrals import spikes
from fem_defrost.case.fields.maps import Map
from fem_defrost.case.fields.quadrature import Pieces, adapted, cut
from fem_defrost.case.fields.signals import Signal, noise_of
from fem_defrost.errors import InputError, warn
from fem_defrost.mesh.sites import SOMEWHERE, SPACE, Sites

_SAMPLED_TIMES = 8192
_SPREAD_SITES, _LIVELY_SITES = 48, 16
_MOST_SAMPLES = 2_000_000
_TRIAL_TIMES = 9
# A log's scatter counts as noise up to this much, by its unit, or up to this share of its values.
_SLIGHT = {"°C": 1.0, "W/m²": 10.0}
_SLIGHT_SHARE = 0.05


@dataclass(frozen=True)
class Timeline:
    jumps: FloatArray
    turns: FloatArray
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
    for switch in _switches(field):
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
    even, knots = np.linspace(0, end, _SAMPLED_TIMES + 1), field.form.knots()
    knots = knots[(knots > 0) & (knots < end)]
    # Between two rows of one time, a series' values can't be seen at the rows themselves.
    times = np.unique(np.concatenate([even, knots, (knots[:-1] + knots[1:]) / 2]))
    if not (timed := _switches_in_time(field)):
        return times
    points = np.outer(even, [1, 0, 0])  # time stands in for x, so that the run is cut as a line of cells is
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
            pieces, _ = adapted(pieces, course, np.ones(_SAMPLED_TIMES), 0.0, len(pieces) + _SAMPLED_TIMES)
    starts_and_middles = pieces[pieces.shares < 1].sample_sites.coordinates[:, 0].reshape(-1, 4)[:, [1, 3]]
    return np.union1d(times, starts_and_middles)


def trial_times(field: Field, end: float) -> list[float]:
    """A few times that stand for the whole run, with some at which the field may peak or is switched on."""
    times = telling_times(field, end) if end else np.zeros(1)
    marked: list[FloatArray] = [np.empty(0)]
    for switch in _switches_in_time(field):
        (changes,) = np.nonzero(np.diff(expressions.evaluate(switch.side, {"t": times})))
        marked += [times[changes], times[changes + 1]]
    for part in field.form.parts:
        if isinstance(part, Map) and end:
            strongest = np.argsort([np.ptp(each) for each in part.values])[-2:]
            marked.append(part.times[strongest].clip(0, end))
    marks = np.unique(np.concatenate(marked))
    return sorted(
        {*np.linspace(0, end, _TRIAL_TIMES).tolist(), *marks[:: len(marks) // _TRIAL_TIMES + 1].tolist()}
    )


def _histories(
    field: Field, sites: Sites, times: FloatArray, end: float
) -> Iterator[tuple[Form, Sites, FloatArray]]:
    """Forms that stand for the field over time, each with some sites and its values (times, sites) there."""
    few, products = SOMEWHERE, field.form.separated() if field.depends_on(*SPACE) else None
    if field.depends_on(*SPACE):
        chosen = np.linspace(0, len(sites) - 1, _SPREAD_SITES).astype(int)
        if products is None:
            swings = np.ptp(field.form.history(sites, np.array(trial_times(field, end))), axis=0)
            chosen = np.r_[chosen, swings.argsort()[-_LIVELY_SITES:]]
        few = sites[np.unique(chosen)]
        if products is None and isinstance(field.form, Map):  # what changes may lie between all the nodes
            points = np.zeros((len(own := spikes(field.form)[:_LIVELY_SITES]), 3))
            points[:, field.form.frame.axes] = own
            few = Sites(np.vstack([few.coordinates, points]), np.vstack([few.positions, points]))
    some = times[:: len(times) * len(few) // _MOST_SAMPLES + 1]
    values = field.form.history(few, some)
    for row in (values.min(axis=1).argmin(), values.max(axis=1).argmax()):
        field.check(values[row], few, some[row])
    if products is None:
        yield field.form, few, values if len(some) == len(times) else field.form.history(few, times)
    for _, factor in products or ():  # by itself, since its factor in space may be 0 at all of a few sites
        yield factor, SOMEWHERE, np.nan_to_num(factor.history(SOMEWHERE, times), posinf=0, neginf=0)


def _switches(field: Field) -> list[structure.Switch]:
    formulas = [part.term for part in field.form.parts if isinstance(part, Formula)]
    return [
        each for term in formulas for each in structure.switches(term) if "t" in expressions.names(each.level)
    ]


def _switches_in_time(field: Field) -> list[structure.Switch]:
    return [switch for switch in _switches(field) if expressions.names(switch.level) == {"t"}]


def _along_time(
    term: expressions.Term, sites: Sites, samples: int, columns: tuple[int, ...] = ()
) -> FloatArray:
    values = expressions.evaluate(structure.pinned(term, samples), {"t": sites.coordinates[:, 0]})
    return values.reshape(-1, samples, *columns)

"""Quick runs of a case with other inputs, which tell only how its targets fare."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
import scipy

from fem_defrost.arrays import BoolArray, FloatArray
from fem_defrost.case.dotted_keys import cases_by_pane, key_in_cab
from fem_defrost.case.mesh_keys import changes_surface
from fem_defrost.errors import InputError, blaming, collecting_warnings
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.surface import Surface
from fem_defrost.model import Model, prepare, run_states
from fem_defrost.model.prepared import models_by_pane
from fem_defrost.model.rerun import rebuilt
from fem_defrost.physics import heat_alone
from fem_defrost.results.cab_recorder import CabRecorder
from fem_defrost.results.verdicts import ZoneJudge

_MOST_FIXED_STEPS = 100
_LONGER_RUN = 2.0  # times the last deadline, so that a missed target still has a time
_WATCHED = 1.25  # times a deadline, for which a run goes on, to see whether the zone is about to be lost
_FINE_SETTINGS = re.compile(r"numerics\.(size|element|model|tolerance)|(ice|layers\.\d+)\.cells")


class Trial(NamedTuple):
    """How the targets of all panes fared in one run."""

    passed: BoolArray
    lateness: FloatArray  # as `lateness_of` gives it
    end_lateness: FloatArray  # that of the end of the run
    is_lost: BoolArray  # The zone was clear enough for a while, and is not at the end.
    seconds_clear: list[FloatArray]  # at each node of its pane when each was due; negative where not clear


class Deadline(NamedTuple):
    """A target's pane, its time, and the time from which its test counts."""

    pane: str
    time: float
    start: float


def deadlines_of(model: Model) -> list[Deadline]:
    """List the targets of all panes, in the order of `verdicts.targets_in`."""
    return [
        Deadline(name, target.time, zone.start)
        for name, pane in models_by_pane(model).items()
        for zone in pane.zones
        for target in zone.targets
    ]


def surface_of(pane: Model) -> Surface:
    assert isinstance(pane.domain, Laminate), "Only a laminate has zones."
    return pane.domain.surface


def lateness_of(reached: float | None, deadline: Deadline) -> float:
    """Return  log(reached / due).  It is −∞ for a zone that is clear from the start, and ∞ if it never is."""
    if reached is None:
        return math.inf
    if reached <= deadline.start:
        return -math.inf
    return math.log(reached / deadline.time) if deadline.time else math.inf


def lengthened(model: Model) -> Model:
    """Return the model without outputs on the way, and going on past its deadlines if its inputs allow it."""
    end = _LONGER_RUN * max(deadline.time for deadline in deadlines_of(model))
    timing = {"time.outputs": [end], "time.interval": None, "time.end": end}
    try:
        return rebuilt(model, heat_alone(model.case).with_values(timing))
    except InputError:  # A formula may leave its key's range after the case's own end.
        return model


def coarsened(model: Model, accuracy: float) -> Model:
    """Return a model with few cells and steps, whatever the case says about them."""
    case = heat_alone(model.case)
    assert case.time
    values: dict[str, Any] = {"numerics.accuracy": max(case.numerics.accuracy, accuracy)}
    if case.time.step and case.time.end > _MOST_FIXED_STEPS * case.time.step:
        values["time.step"] = None
    for pane, own in cases_by_pane(case).items():
        for key, table, name in own.entries():
            if _FINE_SETTINGS.fullmatch(key) and name in table.model_fields_set:
                values[key_in_cab(pane, key)] = None
    try:
        coarse = prepare(case.with_values(values), model.phenomena)
    except InputError:  # Some settings need others.
        return model
    return coarse if _unknowns(coarse) <= _unknowns(model) else model


def _unknowns(model: Model) -> int:
    return sum(len(pane.system) for pane in models_by_pane(model).values())


def run_trial(model: Model, values: dict[str, Any] | None = None) -> Trial:
    """Solve a model with other values at some keys, until every target is settled."""
    changed = _with_values(model, values) if values else model
    deadlines = deadlines_of(changed)
    watched_until = _WATCHED * max(deadline.time for deadline in deadlines)
    with blaming(model.case.source), collecting_warnings([]):  # The case's own run gives the warnings.
        states = run_states(changed)
        state = next(states)
        recorder = CabRecorder(changed, state, numbers_only=True)
        judges = [judge for of_pane in recorder.judges for judge in of_pane]
        records = [record for judge in judges for record in judge.records]
        is_met = was_met = _are_met(judges, state.time)
        for state in states:
            recorder.add(state)
            is_met = _are_met(judges, state.time)
            was_met = was_met | is_met
            if state.time >= watched_until and all(record.reached is not None for record in records):
                break
    pairs = list(zip(records, deadlines, strict=True))
    return Trial(
        passed=np.array([bool(record.verdict()["passed"]) for record in records]),
        lateness=np.array([lateness_of(record.reached, deadline) for record, deadline in pairs]),
        end_lateness=np.array([lateness_of(state.time, deadline) for deadline in deadlines]),
        is_lost=was_met & ~is_met,
        seconds_clear=[
            _on_own_nodes(record.seconds_clear, changed, model, deadline.pane) for record, deadline in pairs
        ],
    )


def _are_met(judges: list[ZoneJudge], time: float) -> BoolArray:
    return np.array(
        [
            time >= judge.zone.start and record.is_met_by(judge.share(time))
            for judge in judges
            for record in judge.records
        ]
    )


def _with_values(model: Model, values: dict[str, Any]) -> Model:
    """The mesh is kept where it can be, which makes the results smooth in the inputs."""
    case = model.case.with_values(values)
    if any(changes_surface(case, key) for key in values):
        return prepare(case, model.phenomena)
    return rebuilt(model, case)


def _on_own_nodes(values: FloatArray, changed: Model, model: Model, pane: str) -> FloatArray:
    given, wanted = (surface_of(models_by_pane(each)[pane]) for each in (changed, model))
    if given is wanted:
        return values
    _, nearest = scipy.spatial.KDTree(given.sites.coordinates).query(wanted.sites.coordinates)
    return np.asarray(values[nearest])

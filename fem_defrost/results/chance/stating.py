"""Stating the chance of passing: in a run's summary, beside each target, and as maps."""

import math
from collections.abc import Callable
from typing import Any

from fem_defrost.case.uncertain import UncertainInputs, uncertain_inputs
from fem_defrost.errors import DefrostError, counted
from fem_defrost.model.prepared import models_by_pane
from fem_defrost.results.chance.estimate import Chance, chance_of_passing
from fem_defrost.results.chance.sample import Sample
from fem_defrost.results.chance.trials import deadlines_of
from fem_defrost.results.run import ChanceMap, Run
from fem_defrost.results.verdicts import targets_in

PROMISED_ERROR = 0.05
_MOST_MAPS = 6  # of one pane


def add_chance(run: Run, on_run: Callable[[int], object] | None = None) -> None:
    """Add `uncertainty` to the summary of a run whose targets are all judged, and each target's chance."""
    targets = targets_in(run.summary)
    if not targets or run.case.time is None or any(target["passed"] is None for target in targets):
        return
    if not uncertain_inputs(run.case):
        _state_certainty(run)
        return
    try:
        chance = chance_of_passing(run.model, run, on_run=on_run)
    except DefrostError as failure:
        run.summary["warnings"].append(f"The chance of passing could not be estimated: {failure}")
        return
    sample = chance.sample
    assert sample is not None
    run.summary["uncertainty"] = {
        "pass_probability": chance.probability,
        "error": chance.error,
        "runs": len(chance.trials),
        "failed_runs": len(chance.trials.failures),
        "inputs": _ranked(chance.inputs, sample),
    }
    for index, (target, deadline) in enumerate(zip(targets, deadlines_of(run.model), strict=True)):
        times = (max(deadline.time * math.exp(late), deadline.start) for late in sample.lateness_range(index))
        target["probability"] = float(sample.chances[index])
        target["reached_range"] = [time if math.isfinite(time) else None for time in times]
    _add_maps(run, chance, sample)
    run.summary["warnings"].extend(_warnings(chance, sample))


def _state_certainty(run: Run) -> None:
    run.summary["uncertainty"] = {
        "pass_probability": float(bool(run.passed)),
        "error": 0.0,
        "runs": 0,
        "failed_runs": 0,
        "inputs": [],
    }
    for target in targets_in(run.summary):
        target["probability"] = float(target["passed"])
        target["reached_range"] = [target["reached"]] * 2


def _ranked(inputs: UncertainInputs, sample: Sample) -> list[dict[str, Any]]:
    """Inputs that are correlated have one share together."""
    groups = inputs.groups()
    rows = []
    for group, share in zip(groups, sample.shares_of_doubt(groups), strict=True):
        members = [inputs.inputs[index] for index in group]
        rows.append(
            {
                "name": ", ".join(each.name for each in members),
                "keys": [key for each in members for key in each.keys],
                "distribution": ", ".join(each.stated for each in members),
                "is_model_error": members[0].is_model_error,
                "share": share,
            }
        )
    return sorted(rows, key=lambda row: -(row["share"] or 0))


def _add_maps(run: Run, chance: Chance, sample: Sample) -> None:
    deadlines = deadlines_of(run.model)
    for pane, (name, coarse) in zip(
        (run, *run.panes.values()), models_by_pane(chance.model).items(), strict=True
    ):
        targets = {each.time: index for index, each in enumerate(deadlines) if each.pane == name}
        pane.chance_maps[:] = [
            ChanceMap(time, coarse, sample.chance_at_nodes(targets[time]))
            for time in sorted(targets)[:_MOST_MAPS]
        ]


def _warnings(chance: Chance, sample: Sample) -> list[str]:
    warnings = []
    failures = chance.trials.failures
    if failures:
        warnings.append(
            f"For the chance of passing, {len(failures)} of {len(chance.trials)} runs with other inputs "
            f"failed, and what happens near those inputs is a guess. The first: {failures[0][1]}"
        )
    error = max(chance.error, sample.errors.max())
    if error > PROMISED_ERROR:
        warnings.append(
            f"After {counted(len(chance.trials), 'run')}, the chances may still be off by {100 * error:.0f} "
            "points. `fem-defrost sensitivity` counts them over more runs."
        )
    return warnings

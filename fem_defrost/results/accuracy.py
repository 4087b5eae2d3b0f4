"""Stating a run's estimated errors: beside its results, in the verdicts on its zones, and as warnings."""

from collections.abc import Iterator
from typing import Any

from fem_defrost.errors import DefrostError, collecting_warnings
from fem_defrost.model.prepared import about_pane
from fem_defrost.results.error_estimate import estimate_errors, event_times
from fem_defrost.results.error_runs import Rerun, RerunSolver, includes_mesh
from fem_defrost.results.keys import put
from fem_defrost.results.run import Run
from fem_defrost.wording import duration, duration_with_error

_WORTH_A_WARNING = 0.01  # an error, as a share of its event's time
_NEGLIGIBLE = 1e-4  # an error, as a share of the whole run


def add_accuracy(run: Run, solve: RerunSolver = Rerun.results) -> None:
    """Fill the `errors` of each pane, and add `accuracy`, the targets' errors and warnings."""
    warnings = run.summary["warnings"]
    try:
        with collecting_warnings(warnings):
            estimate_errors(run, solve)
    except DefrostError as failure:
        warnings.append(f"The error of this run could not be estimated: {failure}")
    warnings.extend(_state_errors(run))
    for name, pane in run.panes.items():
        own = _state_errors(pane)
        pane.summary["warnings"].extend(own)
        warnings.extend(about_pane(name, own, said=()))


def _state_errors(run: Run) -> list[str]:
    """Put one pane's errors into its summary, and return the warnings that they call for."""
    accuracy: dict[str, Any] = {}
    for event in event_times(run):
        put(accuracy, event.path, run.errors.get(event.name))
    accuracy["includes_mesh"] = includes_mesh(run.model)
    run.summary["accuracy"] = accuracy
    return [*_judge_targets(run), *_large_errors(run), *_what_is_not_covered(run)]


def _judge_targets(run: Run) -> list[str]:
    """Give each target the errors of its margins. Return a warning for each verdict that they could turn."""
    warnings = []
    for name, zone in run.summary.get("zones", {}).items():
        for index, target in enumerate(zone["targets"]):
            target["fraction_error"] = run.errors.get(f"zones.{name}.targets.{index}.cleared")
            target["time_error"] = run.errors.get(f"zones.{name}.targets.{index}.reached")
            target["within_error"] = _is_within_error(target)
            if target["within_error"]:
                warnings.append(
                    f'The verdict on zone "{name}" at {duration(target["time"])} lies within the error of '
                    "this run, and could go either way. Refine the mesh and the steps, or leave more margin."
                )
    return warnings


def _is_within_error(target: dict[str, Any]) -> bool:
    """The share stays at 0 or 1 however near the front is, so the time must be asked as well."""
    if target["passed"] is None:
        return False
    for margin in ("fraction", "time"):
        error = target[f"{margin}_error"]
        if error and error >= abs(target[f"{margin}_margin"]):
            return True
    return False


def _large_errors(run: Run) -> Iterator[str]:
    """Name the uncertain events of the whole glass, and the most uncertain one at a probe or in a zone."""
    numerics = run.case.numerics
    is_asked = "accuracy" in numerics.model_fields_set
    allowed = numerics.accuracy if is_asked else _WORTH_A_WARNING
    negligible = _NEGLIGIBLE * run.history["time"][-1]
    if not is_asked:  # An early event, such as the onset, is then measured against what the case is about.
        deadlines = [target.time - zone.start for zone in run.model.zones for target in zone.targets]
        negligible = max(negligible, allowed * min(deadlines, default=0.0))
    relative_errors = {}
    for event in event_times(run):
        error = run.errors.get(event.name, 0.0)
        if event.title and event.stored_value and error > max(allowed * event.value, negligible):
            relative_errors[event.name] = error / event.value
    uncertain = [run.quantities[name] for name in relative_errors]
    named = [event for event in uncertain if not event.is_local]
    # Unless an accuracy was asked for, a zone's error matters only where it could turn the verdict.
    local = [event for event in uncertain if event.is_local and (is_asked or event.path[0] == "probes")]
    if local:
        named.append(max(local, key=lambda event: relative_errors[event.name]))
    if not named:
        return
    if is_asked:
        sentences = [
            f"The estimated error does not confirm the accuracy of {100 * allowed:g} % that you asked for."
        ]
    else:
        sentences = [f"The estimated error is above {100 * allowed:g} %."]
    for event in named:
        margin = duration_with_error(event.value, run.errors[event.name])
        sentences.append(f"{event.title}: {margin} ({100 * relative_errors[event.name]:.1f} %).")
    if is_asked:
        sentences.append("The estimate is usually about three times the true error.")
    sentences.append(_remedy(run))
    if not run.model.has_own_matrices:
        sentences.append("`fem-defrost converge` tells whether the mesh or the steps limit the accuracy.")
    yield " ".join(sentences)


def _remedy(run: Run) -> str:
    case = run.case
    has_own_cells = not case.is_layered or case.numerics.size or any(layer.cells for layer in case.stack)
    if has_own_cells or (case.time and case.time.step):
        return "Refine the mesh or shorten the time steps."
    return "Lower numerics.accuracy."


def _what_is_not_covered(run: Run) -> Iterator[str]:
    if includes_mesh(run.model) or not any(run.errors.values()):
        return
    if run.model.has_own_matrices:
        yield "The estimated error covers only the time steps, since your own matrices fit no other mesh."
    else:
        yield "The estimated error covers only the time steps. `fem-defrost converge` gives the mesh's."

"""The discretisation error of a run's event times, and of the shares by which its zones are judged."""

import math

import numpy as np

from fem_defrost.errors import warn
from fem_defrost.mesh.cell_sizes import sizes_at
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.phenomenon import Kind, Quantity
from fem_defrost.results.error_runs import Approach, ErrorRuns, RerunSolver, error_runs
from fem_defrost.results.run import Run
from fem_defrost.wording import duration

_LONGER_RUN = 1.3  # An event may come this much later in the further runs.
# Factors on a difference. At first order, a coarser run differs by all of the error, and a finer one by half.
_COARSER_MARGIN = 1.5
_FINER_MARGIN = 3.5
# Two runs can agree by chance, so no error is taken to be less than these.
_LEAST_TIME_ERROR = 1e-3  # of the time that led up to the event
_LEAST_SHARE_ERROR = 2e-3
_AT_REST = 0.05  # of the heat that is then stored or given up, in a time as long
_FRONT_LAG = 0.4  # of the time that the ice's edge takes over a cell


def event_times(run: Run) -> list[Quantity]:
    """List every result that is the time of an event, whether it has happened or not."""
    return [each for each in run.quantities.values() if each.kind is Kind.EVENT_TIME]


def estimate_errors(run: Run, solve: RerunSolver) -> None:
    """Put the error of each event that has happened, and of each target's share, into each pane's `errors`.

    With q from the run, q₂ from the coarser run and q₃ from the partly finer one, the error is

        1.5 |q₂ − q| + 3.5 |q₃ − q₂| + a least error.

    The coarser run differs by three times the error at second order, and by once the error where a melting
    front lowers the order.
    """
    panes = [run, *run.panes.values()]
    has_results = any(each.stored_value for pane in panes for each in _results_to_estimate(pane))
    if run.model.schedule is None or not has_results:
        return
    times = [each.value for pane in panes for each in event_times(pane) if each.stored_value]
    start = max(pane.case.regulation.start_time if pane.case.regulation else 0.0 for pane in panes)
    # In whole quarters of the run, the end stays the same for designs that differ little.
    quarters = 4 * _LONGER_RUN * (max(times, default=0) + start) / run.model.schedule.end
    end = run.model.schedule.end * max(math.ceil(quarters) / 4, 1)
    event_time = float(np.median(times)) if times else end
    others = error_runs(run, end, Approach(_end_of_rest(run, event_time), event_time), solve)
    run.errors.update(_errors_of_pane(run, others, end))
    for name, pane in run.panes.items():
        pane.errors.update(_errors_of_pane(pane, others.of_pane(name), end))


def _results_to_estimate(run: Run) -> list[Quantity]:
    return [*event_times(run), *_target_shares(run)]


def _errors_of_pane(run: Run, others: ErrorRuns, end: float) -> dict[str, float]:
    assert run.model.schedule is not None
    errors = {}
    for result in _results_to_estimate(run):
        if result.name not in others.coarser or result.name not in others.partly_finer:
            continue  # It belongs to a table that the further runs leave out.
        coarser = _value_by(end, others.coarser[result.name])
        partly_finer = _value_by(end, others.partly_finer[result.name])
        if result.stored_value is not None:
            errors[result.name] = (
                _COARSER_MARGIN * abs(coarser - result.stored_value)
                + _FINER_MARGIN * abs(partly_finer - coarser)
                + _least_error(run, result)
            )
        elif coarser < run.model.schedule.end and result.title and not result.is_local:
            title = others.coarser[result.name].title  # which names a further pane
            warn(
                f"{title}: this run has none, but a coarser one has, at {duration(coarser)}. "
                "Lengthen the run, or refine the mesh and the steps."
            )
    return errors


def _target_shares(run: Run) -> list[Quantity]:
    """These are taken when their targets are due, so unlike other shares they don't move with a run's end."""
    for_whole_run = [each for topic in run.topics for each in topic.quantities]
    return [each for each in for_whole_run if each.kind is Kind.SHARE and each.path[0] == "zones"]


def _value_by(end: float, result: Quantity) -> float:
    """An event that a further run doesn't reach counts as happening at that run's end."""
    return end if result.stored_value is None else float(result.stored_value)


def _least_error(run: Run, result: Quantity) -> float:
    value = float(result.value)
    if result.kind is Kind.SHARE:
        return _LEAST_SHARE_ERROR if 0 < value < 1 else 0.0
    assert run.model.schedule is not None
    last_jump = max((jump for jump in run.model.schedule.jumps if jump < value), default=0.0)
    least = _LEAST_TIME_ERROR * (value - _end_of_rest(run, value, since=last_jump))
    if result.path[0] == "probes" and result.clears == "ice":
        return max(least, _front_lag(run, probe=str(result.path[1])))
    return least


def _end_of_rest(run: Run, event_time: float, since: float = 0.0) -> float:
    """Return the end of the last long rest between the time `since` and an event, or else `since`.

    Conduction forgets, so the steps before such a rest add nothing to the error. A run has been at rest if
    its store of heat hardly changed for as long as it then takes to reach the event.
    """
    times = run.history["time"]
    net_flow = np.abs(run.history["supplied"] - run.history["lost"])  # W, of the step that ends at each time
    turnover = np.cumsum(net_flow * np.diff(times, prepend=0.0))  # J
    candidates = times[(times >= (since + event_time) / 2) & (times < event_time)]
    at_candidates = np.interp(candidates, times, turnover)
    before = at_candidates - np.interp(2 * candidates - event_time, times, turnover)
    after = np.interp(event_time, times, turnover) - at_candidates
    return float(candidates[before < _AT_REST * after].max(initial=since))


def _front_lag(run: Run, probe: str) -> float:
    """Beside a sharp input, nodes lag the ice's edge by a part of the time that it takes over a cell."""
    domain = run.model.domain
    if not isinstance(domain, Laminate) or not domain.surface.details:
        return 0.0
    surface = domain.surface
    nodes = run.model.probes[probe].nodes
    smallest_cell = sizes_at(surface.sites.coordinates[nodes], surface.details, surface.size).min()
    if smallest_cell >= surface.size / 2:
        return 0.0
    times = run.clear_times[nodes]
    return float(_FRONT_LAG * (np.nanmax(times) - np.nanmin(times)))

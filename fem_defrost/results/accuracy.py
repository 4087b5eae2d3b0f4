"""A run's discretisation error, estimated from a second run that is coarser in every way at once.

Cells twice as long make an error of second order four times as large, and the steps are stretched to match.
The runs then differ by three times the error, or by once the error where a melting front lowers the order.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from fem_defrost.errors import DefrostError, collecting_warnings
from fem_defrost.geometry.domain import Domain, remeshed
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cell_sizes import sizes_at
from fem_defrost.mesh.laminate import Laminate, Stack
from fem_defrost.mesh.refinement import finer_body
from fem_defrost.model import prepare
from fem_defrost.physics import heat_alone
from fem_defrost.results.recording import record
from fem_defrost.results.run import Run
from fem_defrost.solver.schedule import Schedule

Numbers: TypeAlias = dict[tuple[str | int, ...], float | None]  # by their place in the summary

_EVENTS = ("onset_time", "clear_time", "mist_clear_time")
_WORTH_A_WARNING = 0.01
_LEAST_TIME_ERROR, _LEAST_SHARE_ERROR = 1e-3, 2e-3  # two runs can agree by chance
_LONGER_RUN = 1.3  # the other run may clear this much later
_FIRST_ORDER_STRETCH, _SECOND_ORDER_STRETCH = 4.0, 2.0
_FEWEST_STEPS, _FEWEST_CELLS_ACROSS = 8, 6  # fewer can't be made coarser to any purpose
_THIN_LAYER = 1e-3  # of an event's time: if heat crosses a layer this fast, one cell is as good as many
_SMALL_BODY = 3_000  # nodes, once refined
_FRONT_LAG = 0.4
# On a difference. At first order, a coarser run differs by all of it, and a finer one by half.
_COARSER_MARGIN, _FINER_MARGIN = 1.5, 3.5


@dataclass(frozen=True)
class Resolution:
    """How many times as long the cells and the steps are as in the main run."""

    along: float
    through: tuple[float, ...]  # the ice, and then each layer
    steps: float

    def each(self, change: Callable[[float], float]) -> "Resolution":
        return Resolution(change(self.along), tuple(map(change, self.through)), change(self.steps))


def add_accuracy(run: Run) -> None:
    """Put `accuracy`, the errors of the zones' margins, and any warnings into the run's summary."""
    summary, found = run.summary, _numbers(run.summary)
    errors: Numbers = dict.fromkeys(found)
    if run.model.schedule and any(found.values()):
        try:
            errors = _errors(run, run.model.schedule, found)
        except DefrostError as failure:
            summary["warnings"].append(f"The error of this run could not be estimated: {failure}")
    accuracy: dict[str, Any] = {name: errors[name,] for name in _EVENTS if (name,) in errors}
    for path, error in errors.items():
        if path[0] == "probes":
            accuracy.setdefault("probes", {}).setdefault(path[1], {})[path[2]] = error
    summary["accuracy"] = accuracy | {"includes_mesh": _includes_mesh(run.model.domain)}
    for path, error in errors.items():
        if error is not None:
            parts = (*path[:2], "targets", *path[2:]) if path[0] == "zones" else path
            run.errors[".".join(map(str, parts))] = error
    _judge_targets(summary, errors)
    summary["warnings"] += _warnings(run, found, errors)


def rerun(run: Run, resolution: Resolution, end: float) -> Numbers:
    """The event times and the zones' shares of the same case at another resolution."""
    case, domain = run.case, run.model.domain
    timing: dict[str, Any] = {"end": end, "outputs": [end]}
    if case.time and case.time.step:
        timing["step"] = resolution.steps * float(np.diff(run.history["time"]).max())
    if isinstance(domain, Body):
        domain = finer_body(domain)[0] if resolution.along < 1 else domain
    else:
        stack, surface = domain.stack, domain.surface
        cells = [
            max(int(count / each), 1) for count, each in zip(stack.cells, resolution.through, strict=True)
        ]
        thicknesses = [float(np.ptp(stack.depths[levels])) for levels in stack.layers]
        with collecting_warnings([]):
            surface = surface if resolution.along == 1 else remeshed(case, surface, resolution.along)
        domain = Laminate(surface, Stack.divided(thicknesses, cells, stack.order))
    model = prepare(heat_alone(case).with_values({"time": timing}), run.model.phenomena, domain=domain)
    assert model.schedule is not None
    longest = model.schedule.longest_step * min(resolution.steps, 1)
    schedule = replace(model.schedule, stretch=resolution.steps, longest_step=longest)
    return _numbers(record(replace(model, schedule=schedule), numbers_only=True).summary)


def _numbers(summary: dict[str, Any]) -> Numbers:
    found: Numbers = {(name,): summary[name] for name in _EVENTS if name in summary}
    for name, probe in summary["probes"].items():
        found |= {("probes", name, event): probe[event] for event in _EVENTS if event in probe}
    for name, zone in summary.get("zones", {}).items():
        for index, target in enumerate(zone["targets"]):
            found |= {("zones", name, index, part): target[part] for part in ("cleared", "reached")}
    return found


def _errors(run: Run, schedule: Schedule, found: Numbers) -> Numbers:
    """What is too coarse to be made coarser is made finer instead, in a third run."""
    times = [value for path, value in found.items() if value and path[-1] != "cleared"]
    start, own_end = run.case.regulation.start_time if run.case.regulation else 0.0, schedule.outputs[-1]
    end = max(own_end, _LONGER_RUN * (max(times, default=0) + start))
    other = _other_resolution(run, schedule, float(np.median(times)) if times else end)
    coarser = other.each(lambda factor: max(factor, 1.0))
    second = found if coarser == other.each(lambda _: 1.0) else rerun(run, coarser, end)
    third = second if other == coarser else rerun(run, other, end)
    errors: Numbers = dict.fromkeys(found)
    for path, value in found.items():
        coarse, mixed = (end if each[path] is None else each[path] or 0.0 for each in (second, third))
        if value is None:
            if path[0] in _EVENTS and coarse < own_end:
                run.summary["warnings"].append(
                    f"This run has no {path[0]}, but a coarser one has, at {coarse:.4g} s. "
                    "Lengthen the run, or refine the mesh and the steps."
                )
            continue
        since = value - max((jump for jump in schedule.jumps if jump < value), default=0.0)
        least = _LEAST_SHARE_ERROR * (0 < value < 1) if path[-1] == "cleared" else _LEAST_TIME_ERROR * since
        least = max(least, _front_lag(run, str(path[1])) if path[::2] == ("probes", "clear_time") else 0.0)
        errors[path] = _COARSER_MARGIN * abs(coarse - value) + _FINER_MARGIN * abs(mixed - coarse) + least
    return errors


def _front_lag(run: Run, probe: str) -> float:
    """Beside a sharp input, nodes lag the ice's edge by a part of the time that it takes over a cell."""
    domain, nodes = run.model.domain, run.model.probes[probe].nodes
    if not isinstance(domain, Laminate) or not domain.surface.details:
        return 0.0
    surface, times = domain.surface, run.clear_times[nodes]
    is_refined = (
        sizes_at(surface.sites.coordinates[nodes], surface.details, surface.size).min() < surface.size / 2
    )
    return float(_FRONT_LAG * is_refined * (np.nanmax(times) - np.nanmin(times)))


def _other_resolution(run: Run, schedule: Schedule, moment: float) -> Resolution:
    """Coarser where that can be, and else finer. `moment` is a typical time of an event."""
    domain, times = run.model.domain, run.history["time"]
    steps = _SECOND_ORDER_STRETCH if schedule.is_bdf2 else _FIRST_ORDER_STRETCH
    is_few = schedule.step is not None and np.searchsorted(times, moment) < _FEWEST_STEPS
    if is_few or steps * np.diff(times).max() > 2 * schedule.longest_step:  # which keeps them stable
        steps = 0.5
    if isinstance(domain, Body):
        return Resolution(0.5 if _includes_mesh(domain) else 1.0, (), steps)
    surface, along, through = domain.surface, 1.0, list[float]()
    if surface.dimension:
        along = 2.0 if surface.area ** (1 / surface.dimension) >= _FEWEST_CELLS_ACROSS * surface.size else 0.5
    for index, (layer, cells) in enumerate(zip(run.case.stack, domain.stack.cells, strict=True)):
        crossing = layer.thickness**2 * layer.heat_capacity / layer.conductivity
        is_thin = index > 0 and crossing < _THIN_LAYER * moment  # the ice has a front to follow
        through.append(2.0 if cells > 1 else 1.0 if is_thin else 0.5)
    return Resolution(along, tuple(through), steps)


def _includes_mesh(domain: Domain) -> bool:
    """A user's mesh can't be made coarser, and a run on a finer one would cost more than the run itself."""
    return not isinstance(domain, Body) or len(domain) * 2**domain.dimension <= _SMALL_BODY


def _judge_targets(summary: dict[str, Any], errors: Numbers) -> None:
    for name, zone in summary.get("zones", {}).items():
        for index, target in enumerate(zone["targets"]):
            share, seconds = (errors["zones", name, index, part] for part in ("cleared", "reached"))
            # The share stays at 0 or 1 however near the front is, so the time must be asked as well.
            is_close = bool(share) and share >= abs(target["fraction_margin"])
            is_close |= bool(seconds) and seconds >= abs(target["time_margin"])
            is_close &= target["passed"] is not None
            target |= {"fraction_error": share, "time_error": seconds, "within_error": is_close}
            if is_close:
                summary["warnings"].append(
                    f'The verdict on zone "{name}" at {target["time"]:g} s lies within the error of this '
                    "run, and could go either way. Refine the mesh and the steps, or leave more margin."
                )


def _warnings(run: Run, found: Numbers, errors: Numbers) -> Iterator[str]:
    negligible, texts = 1e-4 * run.history["time"][-1], dict[str, float]()
    for path, value in found.items():
        error = errors[path] or 0.0
        if path[0] != "zones" and value and error > max(_WORTH_A_WARNING * value, negligible):
            texts[f"{'.'.join(map(str, path))} ± {error:.3g} s ({100 * error / value:.1f} %)"] = error / value
    if texts:
        of_probes = [text for text in texts if text.startswith("probes.")]
        shown = [text for text in texts if text not in of_probes] + sorted(of_probes, key=texts.__getitem__)[
            -1:
        ]
        yield (
            f"The estimated error is above {100 * _WORTH_A_WARNING:g} %: {', '.join(shown)}. "
            "Refine the mesh or shorten the time steps. `fem-defrost converge` tells which of the two "
            "limits the accuracy."
        )
    if not _includes_mesh(run.model.domain) and any(errors.values()):
        yield "The estimated error covers only the time steps. `fem-defrost converge` gives the mesh's."

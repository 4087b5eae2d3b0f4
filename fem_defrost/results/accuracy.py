"""A run's discretisation error, estimated from a second run that is coarser in every way at once.

Cells twice as long make an error of second order four times as large, and the steps are stretched to match.
The runs then differ by three times the error. That difference, with its threefold margin, is the estimate.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fem_defrost.errors import DefrostError, collecting_warnings
from fem_defrost.geometry.domain import Domain, remeshed
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.laminate import Laminate, Stack
from fem_defrost.mesh.refinement import finer_body
from fem_defrost.model import prepare
from fem_defrost.results.run import Run, record

Path = tuple[str | int, ...]  # of a number in the summary

_EVENTS = ("onset_time", "clear_time", "mist_clear_time")
_WORTH_A_WARNING = 0.01
_LEAST_ERROR = 5e-4  # of a time; the two runs can agree by chance
_LONGER_RUN = 1.3  # the other run may clear this much later
_FIRST_ORDER_STRETCH, _SECOND_ORDER_STRETCH = (
    4.0,
    2.5,
)  # melting fronts cost adaptive steps some of their order
_FEWEST_STEPS = 8  # before an event; fewer can't be stretched
_FEWEST_CELLS_ACROSS = 6
_FEWEST_LAYER_CELLS = 2
_THIN_LAYER = 1e-3  # of an event's time: if heat crosses a layer this fast, one cell is as good as many
_SMALL_BODY = 3_000  # nodes, once refined
_FINER_MARGIN = 2.0  # a run that is twice as fine differs by half the error or more


@dataclass(frozen=True)
class Resolution:
    """How many times as long the cells and the steps are as in the main run."""

    along: float = 1.0
    through: tuple[float, ...] = ()
    steps: float = 1.0

    def times(self, other: "Resolution") -> "Resolution":
        through = tuple(mine * theirs for mine, theirs in zip(self.through, other.through, strict=True))
        return Resolution(self.along * other.along, through, self.steps * other.steps)


def add_accuracy(run: Run) -> None:
    """Put `accuracy`, the errors of the zones' margins, and any warnings into the run's summary."""
    summary, found = run.summary, dict(_numbers(run.summary))
    errors: dict[Path, float | None] = dict.fromkeys(found)
    if run.model.schedule and any(value is not None for value in found.values()):
        try:
            errors = _errors(run, found)
        except DefrostError as error:
            summary["warnings"].append(f"The error of this run could not be estimated: {error}")
    accuracy: dict[str, Any] = {name: errors[name,] for name in _EVENTS if (name,) in errors}
    for path, error_of in errors.items():
        if path[0] == "probes":
            accuracy.setdefault("probes", {}).setdefault(path[1], {})[path[2]] = error_of
    summary["accuracy"] = accuracy | {"includes_mesh": _includes_mesh(run.model.domain)}
    summary["warnings"] += [*_judge_targets(summary, errors), *_warnings(run, found, errors)]


def _numbers(summary: dict[str, Any]) -> Iterator[tuple[Path, float | None]]:
    yield from (((name,), summary[name]) for name in _EVENTS if name in summary)
    for name, probe in summary["probes"].items():
        yield from ((("probes", name, event), probe[event]) for event in _EVENTS if event in probe)
    for name, zone in summary.get("zones", {}).items():
        for index, target in enumerate(zone["targets"]):
            yield from ((("zones", name, index, part), target[part]) for part in ("cleared", "reached"))


def _errors(run: Run, found: dict[Path, float | None]) -> dict[Path, float | None]:
    """What is too coarse to be made coarser is made finer instead, in a third run."""
    times = [value for path, value in found.items() if value and path[-1] != "cleared"]
    start = run.case.regulation.start_time if run.case.regulation else 0.0
    end = max(run.history["time"][-1], _LONGER_RUN * (max(times, default=0) + start))
    coarser, finer = _plan(run, float(np.median(times)) if times else end)
    is_same = lambda each: {each.along, each.steps, *each.through} == {1}  # noqa: E731
    second = found if is_same(coarser) else rerun(run, coarser, end)
    third = second if is_same(finer) else rerun(run, coarser.times(finer), end)
    errors: dict[Path, float | None] = {}
    for path, value in found.items():
        if value is None:
            errors[path] = None
            continue
        other, last = (end if each.get(path) is None else each[path] for each in (second, third))
        least = _LEAST_ERROR * (value if path[-1] != "cleared" else 4 * (0 < value < 1))
        errors[path] = float(abs(other - value) + _FINER_MARGIN * abs(last - other) + least)
    return errors


def _plan(run: Run, moment: float) -> tuple[Resolution, Resolution]:
    """What is made coarser, and what finer. `moment` is a typical time of an event."""
    domain, schedule = run.model.domain, run.model.schedule
    assert schedule is not None
    stretch = (
        _SECOND_ORDER_STRETCH if schedule.step is None and schedule.theta is None else _FIRST_ORDER_STRETCH
    )
    longest = schedule.step or np.diff(run.history["time"]).max()
    is_limited = stretch * longest > 2 * schedule.longest_step  # by stability
    is_few = schedule.step is not None and np.searchsorted(run.history["time"], moment) < _FEWEST_STEPS
    steps = 0.5 if is_limited or is_few else stretch
    if isinstance(domain, Body):
        along, through = 0.5 if _includes_mesh(domain) else 1.0, []
    else:
        surface = domain.surface
        across = np.ptp(surface.sites.coordinates, axis=0).max() if surface.dimension == 1 else 0.0
        across = across or surface.area**0.5
        along = (
            1.0 if not surface.dimension else 2.0 if across >= _FEWEST_CELLS_ACROSS * surface.size else 0.5
        )
        through = []
        for layer, cells in zip(run.case.stack, domain.stack.cells, strict=True):
            crossing = layer.thickness**2 * layer.heat_capacity / layer.conductivity
            is_thin = (
                bool(through) and crossing < _THIN_LAYER * moment
            )  # the ice, which comes first, never is
            through.append(2.0 if cells >= _FEWEST_LAYER_CELLS else 1.0 if is_thin else 0.5)
    return tuple(  # type: ignore[return-value]
        Resolution(bound(along, 1.0), tuple(bound(each, 1.0) for each in through), bound(steps, 1.0))
        for bound in (max, min)
    )


def rerun(run: Run, resolution: Resolution, end: float) -> dict[Path, float | None]:
    case, domain, schedule = run.case, run.model.domain, run.model.schedule
    assert schedule is not None
    values: dict[str, Any] = {"time": {"end": end, "outputs": [end]}}
    values |= dict.fromkeys(set(case.tables) & {"stress"})
    if schedule.step:
        values["time"]["step"] = resolution.steps * float(np.diff(run.history["time"]).max())
    if isinstance(domain, Body):
        domain = finer_body(domain)[0] if resolution.along < 1 else domain
    else:
        cells = [
            max(int(count / factor), 1)
            for count, factor in zip(domain.stack.cells, resolution.through, strict=True)
        ]
        thicknesses = [float(np.ptp(domain.stack.depths[levels])) for levels in domain.stack.layers]
        with collecting_warnings([]):
            surface = (
                domain.surface if resolution.along == 1 else remeshed(case, domain.surface, resolution.along)
            )
        domain = Laminate(surface, Stack.divided(thicknesses, cells, domain.stack.order))
    model = prepare(case.with_values(values), run.model.phenomena, domain=domain)
    assert model.schedule is not None
    longest = model.schedule.longest_step * min(resolution.steps, 1)
    model = replace(model, schedule=replace(model.schedule, stretch=resolution.steps, longest_step=longest))
    return dict(_numbers(record(model)[1]))


def _includes_mesh(domain: Domain) -> bool:
    """A user's mesh can't be made coarser, and a run on a finer one would cost more than the run itself."""
    return not isinstance(domain, Body) or len(domain) * 2**domain.dimension <= _SMALL_BODY


def _judge_targets(summary: dict[str, Any], errors: dict[Path, float | None]) -> Iterator[str]:
    for name, zone in summary.get("zones", {}).items():
        for index, target in enumerate(zone["targets"]):
            share, seconds = (errors["zones", name, index, part] for part in ("cleared", "reached"))
            # The share stays at 0 or 1 however near the front is, so the time must be asked as well.
            is_close = share is not None and 0 < share >= abs(target["fraction_margin"])
            is_close |= seconds is not None and seconds >= abs(target["time_margin"])
            is_close &= target["passed"] is not None
            target |= {"fraction_error": share, "time_error": seconds, "within_error": bool(is_close)}
            if is_close:
                yield (
                    f'The verdict on zone "{name}" at {target["time"]:g} s lies within the error of this '
                    "run, and could go either way. Refine the mesh and the steps, or leave more margin."
                )


def _warnings(run: Run, found: dict[Path, float | None], errors: dict[Path, float | None]) -> Iterator[str]:
    negligible = 1e-4 * run.history["time"][-1]
    shares = {
        path: error / value
        for path, value in found.items()
        if path[0] != "zones"
        and value
        and (error := errors[path])
        and error > max(_WORTH_A_WARNING * value, negligible)
    }
    if shares:
        named = [path for path in shares if len(path) == 1] or [max(shares, key=shares.__getitem__)]
        texts = [
            f"{'.'.join(map(str, path))} ± {errors[path]:.2g} s ({100 * shares[path]:.2g} %)"
            for path in named
        ]
        yield (
            f"The estimated error is above {100 * _WORTH_A_WARNING:g} %: {', '.join(texts)}. "
            "For a surer answer, refine the mesh and the steps; `fem-defrost converge` tells which."
        )
    if not run.summary["accuracy"]["includes_mesh"] and any(errors.values()):
        yield "The estimated error is that of the steps alone. `fem-defrost converge` gives the mesh's."

"""The finite elements beside the finite differences, on one case."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.errors import InputError
from fem_defrost.finite_differences import Choices, GridRun, GridSetup, set_up
from fem_defrost.finite_differences.grid_run import default_step
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.model import Model, prepare
from fem_defrost.model.rerun import Resolution, rebuilt, rescaled
from fem_defrost.report.result import Result
from fem_defrost.simulation import simulate
from fem_defrost.verification.error_split import Answer, Method, errors_apart
from fem_defrost.verification.gap import Gap, gap_between
from fem_defrost.verification.pages import Comparison
from fem_defrost.verification.sampling import Places
from fem_defrost.version import __version__

METHODS = ("resolvent", "yosida", "lagged")
_COARSENINGS = (8, 4, 2)
# A large mesh takes fewer steps. Both methods share their error, and it is stated.
_UNKNOWNS_TIMES_STEPS, _FEWEST_STEPS = {"shell": 1e8, "solid": 4e6}, 150


def compare(
    case: Case,
    choices: Choices | None = None,
    *,
    methods: bool = False,
    on_progress: Callable[[float], object] = lambda _: None,
    on_warnings: Callable[[list[str]], object] = lambda _: None,
    adaptive: bool = False,
) -> Comparison:
    """Solve a case by finite elements and by finite differences, and estimate the error of each.

    Args:
        case: A column, a section, or a pane from an outline.
        choices: The scheme, grid and time step of the finite differences, as in
            `Choices(scheme="two-point", step=2)`. By default they follow the case.
        methods: Whether to compare the three methods for the phase change too.
        on_progress: A function that is called with the share of the work that is done.
        on_warnings: A function that is called with the warnings that are known before any solving.
        adaptive: Whether the finite elements keep their adaptive steps. By default they take the fixed step
            of the finite differences, unless the case has a `time.step`.

    Returns:
        Both runs, and the differences between them.

    Raises:
        InputError: The case has a key that the finite differences cannot represent.
    """
    if methods and case.time is None:
        raise InputError("the phase methods differ only in time. Add [time].", "time", case.source)
    left_out = [
        "The [stress] table is left out. Only temperatures are compared, and stress doesn't change them."
    ]
    warnings, case = (left_out, case.with_values({"stress": None})) if case.stress else ([], case)
    choices = choices or Choices()
    setup = set_up(case, choices)  # refuses at once what no grid can follow
    model = prepare(case)
    if not adaptive and (schedule := model.schedule) and not schedule.step and setup.step:
        count = max(_UNKNOWNS_TIMES_STEPS[case.numerics.model] / len(model.domain), _FEWEST_STEPS)
        step = default_step(case, setup.timeline, schedule.longest_step, count)
        if setup.scheme != "explicit":  # whose step is short for stability's sake, and would only be slow
            setup = replace(setup, step=choices.step or step)
            step = min(choices.step or step, schedule.longest_step)
        model = replace(
            model, case=case.with_values({"time.step": step}), schedule=replace(schedule, step=step)
        )
    on_warnings(list(dict.fromkeys(warnings + model.warnings + setup.warnings)))

    coarse = list(_coarser(model, setup))
    first_model, first_setup = coarse[0] if coarse else (model, setup)
    simulate(first_model), first_setup.run()  # loads the kernels, which is no cost of a method
    coarse_runs = [(simulate(each), grid.run()) for each, grid in coarse]
    end, part = case.time.end if case.time else 1.0, 0.2 if methods else 0.4
    fem = simulate(model, lambda state: on_progress(part * state.time / end))
    fd = setup.run(lambda time: on_progress(part * (1 + time / end)))

    gap = gap_between(fem, fd)
    warnings += fem.summary["warnings"] + fd.summary["warnings"]
    summary = {
        "format": 1,
        "version": __version__,
        "title": case.title,
        "fem": fem.summary,
        "fd": fd.summary,
        "max_temperature_difference": gap.largest,
        "rms_temperature_difference": gap.rms,
        "steps": {"fem": model.schedule and model.schedule.step, "fd": setup.step},
        "errors": _errors_of_both(fem, fd, setup),
        # No run is judged by its own kind: each is measured against the other method's full run.
        "cost": {
            "fem": [_cost(each.summary, gap_between(each, fd)) for each, _ in [*coarse_runs, (fem, fd)]],
            "fd": [_cost(each.summary, gap_between(fem, each)) for _, each in [*coarse_runs, (fem, fd)]],
        },
    }
    if methods:
        is_costly = coarse and len(setup.grid.lattice.lines) == 2
        summary["methods"] = _by_method(*(coarse[-1] if is_costly else (model, setup)), warnings)
    return Comparison(summary | {"warnings": list(dict.fromkeys(warnings))}, fem, fd, gap)


def _rescaled_model(model: Model, cells: float, steps: float) -> Model:
    """With its cells, and its steps, so many times as long."""
    laminate, case = _laminate(model), model.case.with_values({"zones": None, "regulation": None})
    counts = tuple(max(int(count / cells), 1) for count in laminate.stack.cells)
    return rescaled(model, Resolution(cells, counts, steps), case)


def _rescaled_grid(setup: GridSetup, cells: float, steps: float | None) -> GridSetup:
    """Likewise. Without `steps`, it takes its default."""
    counts = [max(int(count / cells), Choices(setup.scheme).fewest_cells) for count in setup.cells]
    return setup.rescaled(cells, counts, setup.step and steps and steps * setup.step)


def _errors_of_both(fem: Result, fd: GridRun, setup: GridSetup) -> dict[str, Any]:
    places, case = Places.of(fem.model), fem.case

    def by_elements(run: Result) -> Answer:
        return Answer(run.summary, places.in_result(run).values)

    def by_differences(run: GridRun) -> Answer:
        return Answer(run.summary, places.in_grid_run(run))

    is_bdf2 = fem.model.schedule is not None and fem.model.schedule.is_bdf2
    theta = 1.0 if case.numerics.theta is None else case.numerics.theta
    elements = Method(
        lambda *factors: by_elements(simulate(_rescaled_model(fem.model, *factors))),
        order_in_space=2,
        order_in_time=2 if is_bdf2 or theta == 0.5 else 1,
        shorter=0.2 if theta < 0.5 else 0.5,
    )
    differences = Method(
        lambda *factors: by_differences(_rescaled_grid(setup, *factors).run()),
        order_in_space=2 if setup.scheme != "two-point" and fd.lattice.is_glass.all() else 1,
        order_in_time=1,
        shorter=0.2 if setup.scheme == "explicit" else 0.5,
    )
    return {
        "fem": errors_apart(by_elements(fem), elements, places),
        "fd": errors_apart(by_differences(fd), differences, places),
    }


def _coarser(model: Model, setup: GridSetup) -> Iterator[tuple[Model, GridSetup]]:
    """Both methods with cells and fixed steps several times as large, where the shape allows that."""
    numerics = model.case.numerics
    is_lagged, is_explicit = numerics.method == "lagged", numerics.theta is not None and numerics.theta < 0.5
    for factor in _COARSENINGS:
        longer = 1 if is_lagged else factor  # a step that stability has fixed stays as it is
        with suppress(InputError):
            yield (
                _rescaled_model(model, factor, 1 if is_explicit else longer),
                _rescaled_grid(setup, factor, None if setup.scheme == "explicit" else longer),
            )


def _cost(summary: dict[str, Any], gap: Gap) -> dict[str, Any]:
    return {**summary["solver"], "clear_time": summary["clear_time"], "rms_error": gap.rms}


def _by_method(model: Model, setup: GridSetup, warnings: list[str]) -> dict[str, Any]:
    """Each phase method at one fixed step, so that nothing else differs."""
    names = METHODS if model.case.frost.relaxation_time else METHODS[:2]
    if names != METHODS:
        warnings.append('"lagged" is left out of the phase methods: it needs ice.relaxation_time above 0.')
    cautious = model.case.with_values({"numerics.method": names[-1], "numerics.scheme": "auto"})
    assert setup.step is not None
    step = min(setup.step, default_step(cautious, setup.timeline))
    table: dict[str, Any] = {"step": step, "fem": {}, "fd": {}}
    references: dict[str, FloatArray] = {}
    for name in names:
        case = cautious.with_values({"numerics.method": name, "time.step": step})
        fem = simulate(rebuilt(model, case))
        fd = replace(setup, case=case).rescaled(1, setup.cells, step).run()
        fields = np.array([snapshot.temperature for snapshot in fem.snapshots])
        for kind, summary, values in (("fem", fem.summary, fields), ("fd", fd.summary, fd.temperatures)):
            largest = float(np.abs(values - references.setdefault(kind, values)).max())
            events = {key: summary[key] for key in ("onset_time", "clear_time")}
            table[kind][name] = events | {"max_temperature_difference": largest} | summary["solver"]
    return table


def _laminate(model: Model) -> Laminate:
    assert isinstance(model.domain, Laminate)
    return model.domain

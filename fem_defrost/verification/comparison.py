"""The finite elements beside the finite differences, on one case."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from fem_defrost.case import Case
from fem_defrost.errors import InputError
from fem_defrost.finite_differences import Choices, GridSetup, set_up
from fem_defrost.finite_differences.choices import default_step, with_outputs_for_step
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.model import Model, prepare
from fem_defrost.model.rerun import Resolution, rebuilt, rescaled
from fem_defrost.physics import heat_alone
from fem_defrost.simulation import simulate
from fem_defrost.verification.answers import Answer, timed_again
from fem_defrost.verification.comparison_document import Comparison
from fem_defrost.verification.error_split import FEWEST_STEPS, ErrorSplit, Lengths, Method, errors_apart
from fem_defrost.verification.gap import gap_between
from fem_defrost.verification.measured_results import events_of_whole_glass
from fem_defrost.verification.mesh_sequence import growth, is_explicit
from fem_defrost.verification.phase_methods import by_phase_method
from fem_defrost.verification.sampling import Places
from fem_defrost.version import __version__

_COARSENINGS = (8, 4, 2)
# A large mesh takes fewer steps. Both methods share their error, and it is stated.
_UNKNOWNS_TIMES_STEPS = {"shell": 1e8, "solid": 4e6}
_WORK_ON_HALVED_CELLS = 0.25  # of that, for the run that tells the error in space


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
        methods: Whether to compare the three methods for the phase change too, and Yosida's for several ε.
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
    warnings = _tables_left_out(case)
    model, setup = _set_up_both(heat_alone(case), choices or Choices(), adaptive)
    on_warnings(list(dict.fromkeys(warnings + model.warnings + setup.warnings)))

    coarse = list(_coarser(model, setup))
    places = Places.of(model)
    answers = {
        "fem": [Answer.of(coarse_model, places) for coarse_model, _ in coarse],
        "fd": [Answer.of(coarse_grid, places) for _, coarse_grid in coarse],
    }
    end = case.time.end if case.time else 1.0
    part = 0.2 if methods else 0.4  # of all the work, for each of the two main runs
    fem = simulate(model, lambda state: on_progress(part * state.time / end))
    fd = setup.run(lambda time: on_progress(part * (1 + time / end)))
    warnings += fem.summary["warnings"] + fd.summary["warnings"]

    answers["fem"].append(Answer.of(model, places, fem))
    answers["fd"].append(Answer.of(setup, places, fd))
    errors = {
        "fem": errors_apart(answers["fem"][-1], _elements(model, places)),
        "fd": errors_apart(answers["fd"][-1], _differences(setup, places)),
    }
    gap = gap_between(fem, fd)
    summary = {
        "format": 1,
        "version": __version__,
        "title": case.title,
        "fem": fem.summary,
        "fd": fd.summary,
        "max_temperature_difference": gap.largest,
        "rms_temperature_difference": gap.rms,
        "steps": {"fem": model.schedule.step if model.schedule else None, "fd": setup.step},
        "errors": {method: split.summary(places) for method, split in errors.items()},
        "cost": _error_against_cost(timed_again(answers), errors, places),
    }
    if methods:
        if coarse and case.geometry.kind == "pane":  # Its many runs would be too costly at full size.
            model, setup = coarse[-1]
        summary["methods"] = by_phase_method(model, setup, warnings)
    summary["warnings"] = list(dict.fromkeys(warnings))
    return Comparison(summary, fem, fd, gap)


def _tables_left_out(case: Case) -> list[str]:
    kept = heat_alone(case).tables
    return [
        f"The [{name}] table is left out. Only temperatures are compared, and it doesn't change them."
        for name in case.tables
        if name not in kept
    ]


def _set_up_both(case: Case, choices: Choices, adaptive: bool) -> tuple[Model, GridSetup]:
    """Prepare both methods with the same output times, and unless told otherwise with the same step."""
    setup = set_up(case, choices)  # This refuses at once what no grid can follow.
    model = prepare(case)
    if model.schedule is None or setup.step is None:
        return model, setup
    step = model.schedule.step
    if step is None and not adaptive:
        count = max(_UNKNOWNS_TIMES_STEPS[case.numerics.model] / len(model.domain), FEWEST_STEPS)
        step = default_step(case, setup.timeline, model.schedule.longest_step, count)
        if setup.scheme != "explicit":  # whose step is short for stability's sake, and would only be slow
            setup = replace(setup, step=choices.step or step)
            step = min(choices.step or step, model.schedule.longest_step)
    assert setup.step is not None
    case = with_outputs_for_step(case, max(step or 0, setup.step))
    return rebuilt(model, case.with_values({"time.step": step})), replace(setup, case=case)


def _rescaled_model(model: Model, lengths: Lengths) -> Model:
    """Make the model again with other cells and steps."""
    assert isinstance(model.domain, Laminate)
    counts = tuple(max(int(count / lengths.through), 1) for count in model.domain.stack.cells)
    return rescaled(model, Resolution(along=lengths.along, cells=counts, steps=lengths.steps))


def _rescaled_grid(setup: GridSetup, lengths: Lengths, takes_default_step: bool = False) -> GridSetup:
    """Do the same for the grid."""
    counts = [max(int(count / lengths.through), Choices(setup.scheme).fewest_cells) for count in setup.cells]
    step = None if takes_default_step or setup.step is None else lengths.steps * setup.step
    return setup.rescaled(lengths.along, counts, step)


def _elements(model: Model, places: Places) -> Method:
    numerics = model.case.numerics
    is_bdf2 = model.schedule is not None and model.schedule.is_bdf2
    has_fixed_step = model.schedule is not None and model.schedule.step is not None
    return Method(
        solve=lambda lengths: Answer.of(_rescaled_model(model, lengths), places),
        order_in_space=2,
        order_in_time=2 if is_bdf2 or numerics.theta == 0.5 else 1,
        growth=growth(model.domain),
        most_work=_WORK_ON_HALVED_CELLS * _UNKNOWNS_TIMES_STEPS[numerics.model],
        is_explicit=is_explicit(model.case),
        may_lengthen_steps=has_fixed_step and not is_explicit(model.case) and numerics.method != "lagged",
    )


def _differences(setup: GridSetup, places: Places) -> Method:
    lattice = setup.grid.lattice
    has_staircase = not lattice.is_glass.all()
    return Method(
        solve=lambda lengths: Answer.of(_rescaled_grid(setup, lengths), places),
        order_in_space=1 if setup.scheme == "two-point" or has_staircase else 2,
        order_in_time=1,
        growth=2 ** (len(lattice.lines) + 1),
        most_work=_WORK_ON_HALVED_CELLS * _UNKNOWNS_TIMES_STEPS["shell"],
        is_explicit=setup.scheme == "explicit",
        may_lengthen_steps=setup.scheme != "explicit" and setup.case.numerics.method != "lagged",
    )


def _coarser(model: Model, setup: GridSetup) -> Iterator[tuple[Model, GridSetup]]:
    """Yield both methods with cells and steps several times as large, where the shape allows that."""
    is_lagged = model.case.numerics.method == "lagged"
    for factor in _COARSENINGS:
        # A step that stability has fixed stays.
        of_grid = Lengths(factor, factor, steps=1 if is_lagged else factor)
        of_mesh = of_grid._replace(steps=1) if is_explicit(model.case) else of_grid
        with suppress(InputError):
            yield _rescaled_model(model, of_mesh), _rescaled_grid(setup, of_grid, setup.scheme == "explicit")


def _error_against_cost(
    answers: dict[str, list[Answer]], errors: dict[str, ErrorSplit], places: Places
) -> dict[str, list[dict[str, Any]]]:
    """Measure all runs against one reference: a full run minus its estimated errors in space and in time.

    That is the run whose errors are the smaller, since what is left of them is then the smaller too.
    """

    def doubt(method: str) -> tuple[int, float]:
        known = [error for error in errors[method] if error is not None]
        return -len(known), sum(places.l2_norm(error.temperatures) for error in known)

    best = min(answers, key=doubt)
    reference = answers[best][-1].temperatures - errors[best].temperatures
    costs = {}
    for method, runs in answers.items():
        costs[method] = [
            {
                **run.solver,
                **events_of_whole_glass(run.quantities),
                "rms_error": places.l2_norm(run.temperatures - reference),
            }
            for run in runs
        ]
    return costs

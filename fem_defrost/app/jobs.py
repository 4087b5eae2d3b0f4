"""What the workers do, by the package's public functions. Each job sends its findings through `tell`."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from fem_defrost import prepare, simulate
from fem_defrost.app import new_glass, scene
from fem_defrost.app.design import Design
from fem_defrost.app.worker import WAIT, Tell
from fem_defrost.case import Case
from fem_defrost.errors import collecting_warnings
from fem_defrost.model.prepared import Model, models_by_pane
from fem_defrost.phenomenon import Quantity, State, Step
from fem_defrost.report.html.page import page_html
from fem_defrost.report.result import Result
from fem_defrost.results.accuracy import add_accuracy
from fem_defrost.results.chance import add_chance
from fem_defrost.results.error_runs import Rerun

_COARSE = {"numerics.accuracy": "3 %", "numerics.size": None}
_SMALL_MODEL = 60_000  # unknowns, up to which the full answer comes about as soon as a coarse one is needed


def assist(tell: Tell, design: Design, foreseen: Sequence[Rerun]) -> None:
    """Make the reruns that `solve` will likely need for its error, and then give a first look."""
    results = []
    if foreseen:
        with design.confined():
            model = prepare(design.case())
            if _is_small(model):
                results = [rerun.results(model, lambda _: tell("progress", None)) for rerun in foreseen]
    tell("hand over", results)
    solve_coarsely(tell, design)


def solve_coarsely(tell: Tell, design: Design) -> None:
    """Give a first look. Only a pane takes long enough to need it."""
    with design.confined(), collecting_warnings([]):
        case = design.case()
        if case.geometry.kind == "pane":
            run, instants = _solved(tell, case.with_values(_COARSE))
            tell("answer", scene.answer(run, True, instants))


def solve(tell: Tell, design: Design, foreseen: Sequence[Rerun]) -> None:
    """Solve as `fem-defrost run` does. The answer is told first, and its chance and its report follow."""
    with design.confined():
        run, instants = _solved(tell, design.case())
        reruns = _add_accuracy(tell, run, foreseen)
        tell("reruns", reruns if _is_small(run.model) else [])
        tell("answer", scene.answer(run, False, instants))
        _judge_with_chance(tell, run)
        tell("label", "Writing the report")
        tell("report", page_html(run.document()))


def judge(tell: Tell, design: Design) -> None:
    """Give the verdict alone, for a design that is not on the screen."""
    with design.confined():
        run, _ = _solved(tell, design.case())
        add_accuracy(run)
        _judge_with_chance(tell, run)


def look_at_glass(tell: Tell, file: Path, choices: dict[str, Any]) -> None:
    with Design("", file.with_suffix(".toml")).confined():
        tell("glass", new_glass.preview(file, choices))


def _is_small(model: Model) -> bool:
    return sum(len(pane.system) for pane in models_by_pane(model).values()) <= _SMALL_MODEL


def _add_accuracy(tell: Tell, run: Result, foreseen: Sequence[Rerun]) -> list[Rerun]:
    """Estimate the run's error, and return the reruns for that. Only those that `assist` lacks are made."""
    needed = []
    handed_over = cache(lambda: tell(WAIT, None))

    def results_of(rerun: Rerun, model: Model) -> dict[str, Quantity]:
        needed.append(rerun)
        if rerun in foreseen and handed_over():
            return dict(handed_over()[foreseen.index(rerun)])
        return rerun.results(model, lambda _: tell("progress", None))

    add_accuracy(run, results_of)
    return needed


def _judge_with_chance(tell: Tell, run: Result) -> None:
    tell("label", "Estimating the chance")
    add_chance(run, on_run=lambda _: tell("progress", None))
    tell("verdict", scene.verdict(run, is_coarse=False) | {"awaits_chance": False})


def _solved(tell: Tell, case: Case) -> tuple[Result, scene.Instants]:
    end = case.time.end if case.time else 1.0
    instants: dict[float, Step] = {}

    def on_step(state: State) -> None:
        tell("progress", state.time / end)
        if case.vents or case.panes:
            instants[state.time] = Step(state.time, unknowns=state.unknowns)

    return simulate(prepare(case), on_step), instants

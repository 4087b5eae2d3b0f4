"""What the workers do, by the package's public functions. Each job sends its findings through `tell`."""

from pathlib import Path
from typing import Any

from fem_defrost import prepare, simulate
from fem_defrost.app import new_glass, scene
from fem_defrost.app.design import Design
from fem_defrost.app.worker import Tell
from fem_defrost.case import Case
from fem_defrost.errors import collecting_warnings
from fem_defrost.phenomenon import State, Step
from fem_defrost.report.html.page import page_html
from fem_defrost.report.result import Result
from fem_defrost.results.chance import add_chance

_COARSE = {"numerics.accuracy": "3 %", "numerics.size": None}


def solve_coarsely(tell: Tell, design: Design) -> None:
    """Give a first look. Only a pane takes long enough to need it."""
    with design.confined(), collecting_warnings([]):
        case = design.case()
        if case.geometry.kind == "pane":
            run, instants = _solved(tell, case.with_values(_COARSE), estimate=False)
            tell("answer", scene.answer(run, True, instants))


def solve(tell: Tell, design: Design) -> None:
    """Solve as `fem-defrost run` does. The answer is told first, and its chance and its report follow."""
    with design.confined():
        run, instants = _solved(tell, design.case(), estimate=True)
        tell("answer", scene.answer(run, False, instants))
        _judge_with_chance(tell, run)
        tell("label", "Writing the report")
        tell("report", page_html(run.document()))


def judge(tell: Tell, design: Design) -> None:
    """Give the verdict alone, for a design that is not on the screen."""
    with design.confined():
        run, _ = _solved(tell, design.case(), estimate=True)
        _judge_with_chance(tell, run)


def look_at_glass(tell: Tell, file: Path, choices: dict[str, Any]) -> None:
    with Design("", file.with_suffix(".toml")).confined():
        tell("glass", new_glass.preview(file, choices))


def _judge_with_chance(tell: Tell, run: Result) -> None:
    tell("label", "Estimating the chance")
    add_chance(run, on_run=lambda _: tell("progress", None))
    tell("verdict", scene.verdict(run, is_coarse=False) | {"awaits_chance": False})


def _solved(tell: Tell, case: Case, estimate: bool) -> tuple[Result, scene.Instants]:
    end = case.time.end if case.time else 1.0
    instants: dict[float, Step] = {}

    def on_step(state: State) -> None:
        tell("progress", state.time / end)
        if case.vents or case.panes:
            instants[state.time] = Step(state.time, unknowns=state.unknowns)

    return simulate(prepare(case), on_step, estimate=estimate), instants

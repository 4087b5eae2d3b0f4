"""What the workers do, by the package's public functions. Each job sends its findings through `tell`."""

from collections.abc import Sequence
from contextlib import nullcontext
from functools import cached_property
from pathlib import Path
from typing import Any

from fem_defrost import prepare, simulate
from fem_defrost.app import new_glass, scene
from fem_defrost.app.design import Design
from fem_defrost.app.worker import WAIT, Tell
from fem_defrost.compiled import on_one_thread
from fem_defrost.errors import collecting_warnings
from fem_defrost.model.prepared import Model, models_by_pane
from fem_defrost.model.solvers import takes_sweeps
from fem_defrost.phenomenon import Quantity, State, Step
from fem_defrost.report.html.page import page_html
from fem_defrost.report.result import Result
from fem_defrost.results.accuracy import add_accuracy
from fem_defrost.results.chance import add_chance
from fem_defrost.results.error_runs import Rerun

_COARSE = {"numerics.accuracy": "3 %", "numerics.size": None}
_QUICK_UNKNOWNS = 60_000  # The sweeps solve so many in about a second.


def assist(tell: Tell, design: Design, foreseen: Sequence[Rerun]) -> None:
    """Make the reruns that `solve` will likely need for its error. For a slow design, give a first look."""
    with design.confined(), on_one_thread():
        model = prepare(design.case()) if foreseen else None
        if model and _is_quick(model):
            tell("hand over", [_solve_rerun(tell, rerun, model) for rerun in foreseen])
            return
    tell("hand over", None)
    solve_coarsely(tell, design)


def solve_coarsely(tell: Tell, design: Design) -> None:
    """Give a first look. Only a pane takes long enough to need it."""
    with design.confined(), collecting_warnings([]):
        case = design.case()
        if case.geometry.kind == "pane":
            run, instants = _solved(tell, prepare(case.with_values(_COARSE)))
            tell("answer", scene.answer(run, True, instants))


def solve(tell: Tell, design: Design, foreseen: Sequence[Rerun] = ()) -> None:
    """Solve as `fem-defrost run` does. The answer is told first, and its chance and its report follow."""
    with design.confined():
        model = prepare(design.case())
        is_quick = _is_quick(model)
        with on_one_thread() if is_quick else nullcontext():  # `assist` and the browser need a core too.
            run, instants = _solved(tell, model)
        reruns = _SharedReruns(tell, foreseen)
        add_accuracy(run, reruns.results)
        tell("answer", scene.answer(run, False, instants))
        tell("reruns", reruns.needed if is_quick else [])
        _judge_with_chance(tell, run)
        tell("label", "Writing the report")
        tell("report", page_html(run.document()))


def judge(tell: Tell, design: Design) -> None:
    """Give the verdict alone, for a design that is not on the screen."""
    with design.confined():
        run, _ = _solved(tell, prepare(design.case()))
        add_accuracy(run)
        _judge_with_chance(tell, run)


def look_at_glass(tell: Tell, file: Path, choices: dict[str, Any]) -> None:
    with Design("", file.with_suffix(".toml")).confined():
        tell("glass", new_glass.preview(file, choices))


def _is_quick(model: Model) -> bool:
    """Say whether the full answer comes so soon that a coarse one would only delay it."""
    panes = models_by_pane(model).values()
    is_small = sum(len(pane.system) for pane in panes) <= _QUICK_UNKNOWNS
    return is_small and all(takes_sweeps(pane) and not pane.case.stress for pane in panes)


def _solve_rerun(tell: Tell, rerun: Rerun, model: Model) -> dict[str, Quantity]:
    return rerun.results(model, on_step=lambda _: tell("progress", None))


class _SharedReruns:
    """The reruns for one error estimate. Those that were foreseen come from `assist`, if it has made them."""

    def __init__(self, tell: Tell, foreseen: Sequence[Rerun]) -> None:
        self.needed: list[Rerun] = []
        self._tell = tell
        self._foreseen = foreseen

    def results(self, rerun: Rerun, model: Model) -> dict[str, Quantity]:
        self.needed.append(rerun)
        if rerun in self._foreseen and self._handed_over:
            return self._handed_over[self._foreseen.index(rerun)]
        return _solve_rerun(self._tell, rerun, model)

    @cached_property
    def _handed_over(self) -> list[dict[str, Quantity]]:
        """Wait for the results of all foreseen reruns. There are none if `assist` has given up or failed."""
        return self._tell(WAIT, None) or []


def _judge_with_chance(tell: Tell, run: Result) -> None:
    tell("label", "Estimating the chance")
    add_chance(run, on_run=lambda _: tell("progress", None))
    tell("verdict", scene.verdict(run, is_coarse=False) | {"awaits_chance": False})


def _solved(tell: Tell, model: Model) -> tuple[Result, scene.Instants]:
    case = model.case
    end = case.time.end if case.time else 1.0
    instants: dict[float, Step] = {}

    def on_step(state: State) -> None:
        tell("progress", state.time / end)
        if case.vents or case.panes:
            instants[state.time] = Step(state.time, unknowns=state.unknowns)

    return simulate(model, on_step), instants

"""From a case to its result."""

from collections.abc import Callable, Iterator
from time import perf_counter

import numpy as np

from fem_defrost.case import Case
from fem_defrost.case.units import ZERO_CELSIUS
from fem_defrost.errors import blaming, collecting_warnings, warn
from fem_defrost.model import Model, prepare, run_states
from fem_defrost.result import Result
from fem_defrost.results.recorder import Recorder
from fem_defrost.results.summary import summarise
from fem_defrost.solver.compiled import timing_compilation
from fem_defrost.solver.stepper import State, Stepper


def simulate(
    case: Case | Model, on_step: Callable[[State], object] | None = None, stepper: Stepper | None = None
) -> Result:
    """Solve a case, or a model that `prepare` has made of one.

    `on_step` sees the first state and each later one. `stepper` replaces the case's solver and phase law.
    """
    model = case if isinstance(case, Model) else prepare(case)
    warnings, clock = list(model.warnings), _Clock()
    with blaming(model.case.source), collecting_warnings(warnings), timing_compilation(clock.deduct):
        recorder = None
        for state in clock.timing(run_states(model, stepper)):
            if recorder is None:
                recorder = Recorder(model, state)
            else:
                recorder.add(state)
            if on_step:
                on_step(state)
        assert recorder is not None
        if recorder.last.temperature.min() < -ZERO_CELSIUS:
            warn("Temperatures fall below absolute zero. Check the sign and size of fluxes and sources.")
    watch = recorder.watch
    maps = (watch.onset.first, watch.clear.first, watch.share) if watch else (np.empty(0),) * 3
    summary = summarise(recorder, clock.seconds, warnings)
    return Result(model, summary, recorder.history, recorder.snapshots, recorder.film.frames, *maps)


class _Clock:
    """The time spent making the states, without that spent on using them or on compiling kernels."""

    seconds = 0.0

    def deduct(self, seconds: float) -> None:
        self.seconds = max(self.seconds - seconds, 0.0)

    def timing(self, states: Iterator[State]) -> Iterator[State]:
        began = perf_counter()
        for state in states:
            self.seconds += perf_counter() - began
            yield state
            began = perf_counter()

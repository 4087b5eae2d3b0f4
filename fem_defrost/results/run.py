"""Running a model into a recorder, and the finished run as data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.compiled import timing_compilation
from fem_defrost.errors import blaming, collecting_warnings, warn
from fem_defrost.model import Model, run_states
from fem_defrost.results.frames import Frame
from fem_defrost.results.outputs import Outputs
from fem_defrost.results.recorder import History, Recorder, Snapshot
from fem_defrost.results.summary import summarise
from fem_defrost.solver.stepper import State, Stepper
from fem_defrost.units import ZERO_CELSIUS


@dataclass(frozen=True, repr=False, eq=False)
class Run:
    model: Model
    summary: dict[str, Any]  # what summary.json holds
    history: History
    snapshots: list[Snapshot]  # beside summary["times"]
    frames: list[Frame]  # for animations
    # For each node of the surface; one value for all the ice of a mesh case, and none if it has no ice.
    onset_times: FloatArray  # s; NaN: never
    clear_times: FloatArray
    melted_shares: FloatArray  # of the ice's thickness, at the end
    outputs: Outputs = field(default_factory=lambda: Outputs([], [], [], []))  # of the phenomena
    heat: dict[str, float] = field(default_factory=dict)  # J (W if steady), net, that each has brought in

    @property
    def case(self) -> Case:
        return self.model.case


def record(
    model: Model,
    on_step: Callable[[State], object] | None = None,
    stepper: Stepper | None = None,
    kind: type[Recorder] = Recorder,
) -> tuple[Recorder, dict[str, Any]]:
    """The filled recorder, and its summary."""
    warnings, clock, recorder = list(model.warnings), _Clock(), None
    with blaming(model.case.source), collecting_warnings(warnings), timing_compilation(clock.deduct):
        for state in clock.timing(run_states(model, stepper)):
            if recorder is None:
                recorder = kind(model, state)
            else:
                recorder.add(state)
            if on_step:
                on_step(state)
        assert recorder is not None
        if (coldest := recorder.last.temperature.min()) < -ZERO_CELSIUS:
            warn(f"A temperature ends at {coldest:.4g} °C, below absolute zero. Check fluxes and sources.")
        return recorder, summarise(recorder, clock.seconds, warnings)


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

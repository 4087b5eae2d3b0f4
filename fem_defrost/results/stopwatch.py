"""The time that a method spends on solving."""

from collections.abc import Iterator
from time import perf_counter
from typing import TypeVar

from fem_defrost.compiled import timing_compilation

AnyState = TypeVar("AnyState")


class Stopwatch:
    """Measures the time spent on making the states, without that spent on using them or on compiling."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def timing(self, states: Iterator[AnyState]) -> Iterator[AnyState]:
        while True:
            compiling: list[float] = []
            began = perf_counter()
            with timing_compilation(compiling.append):
                state = next(states, None)
            if state is None:
                return
            self.seconds += perf_counter() - began - sum(compiling)
            yield state

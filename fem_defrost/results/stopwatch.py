"""The time that a method spends on solving."""

from collections.abc import Iterator
from time import perf_counter
from typing import TypeVar

AnyState = TypeVar("AnyState")


class Stopwatch:
    """Measures the time spent on making the states, without that spent on using them or on compiling."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def deduct(self, seconds: float) -> None:
        self.seconds = max(self.seconds - seconds, 0.0)

    def timing(self, states: Iterator[AnyState]) -> Iterator[AnyState]:
        began = perf_counter()
        for state in states:
            self.seconds += perf_counter() - began
            yield state
            began = perf_counter()

"""What a benchmark is, and what it reports."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

FEM, FD = "elements", "differences"


class Check(NamedTuple):
    quantity: str
    computed: float | None  # None: the event never came
    reference: float
    tolerance: float
    unit: str
    source: str  # of the reference
    method: str = FEM

    @property
    def error(self) -> float | None:
        return None if self.computed is None else self.computed - self.reference

    @property
    def passed(self) -> bool:
        return self.error is not None and bool(abs(self.error) <= self.tolerance)


class Benchmark(NamedTuple):
    name: str  # as typed after `fem-defrost verify`
    title: str
    checks: Callable[[Path], Iterable[Check]]  # it is given an empty folder for its meshes

"""Repeated timings, and runs of the command in a process of its own."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from time import perf_counter
from typing import Any

from fem_defrost.examples import example_path


@dataclass(frozen=True)
class Sample:
    values: tuple[float, ...]

    @property
    def median(self) -> float:
        return statistics.median(self.values)

    def __truediv__(self, other: "Sample") -> float:
        return self.median / other.median

    def show(self, factor: float = 1e3, unit: str = "ms") -> str:
        low, middle, high = (factor * value for value in (min(self.values), self.median, max(self.values)))
        return f"{middle:.3g} {unit}" + (f" ({low:.3g} to {high:.3g})" if len(self.values) > 1 else "")


def in_turn(repeats: int, *measures: Callable[[], float]) -> list[Sample]:
    """Take the measures in turn, so that a slow spell of the machine falls on all alike."""
    rounds = [[measure() for measure in measures] for _ in range(repeats)]
    return [Sample(values) for values in zip(*rounds, strict=True)]


def seconds_a_step(states: Iterable[object]) -> float:
    """The mean over all steps after the first, which may hold setting up."""
    stamps = [perf_counter() for _ in states]
    return (stamps[-1] - stamps[1]) / (len(stamps) - 2)


def seconds_of(action: Callable[[], object]) -> float:
    began = perf_counter()
    action()
    return perf_counter() - began


def run_command(*settings: str, estimate: bool = False) -> tuple[dict[str, Any], float]:
    """The summary of `run` on the example windshield, and its peak memory in GB."""
    with tempfile.TemporaryDirectory() as folder:
        call = [sys.executable, "-m", "fem_defrost", "run", str(example_path("windshield")), "--out", folder]
        call += ["--no-report", "--json", *(word for setting in settings for word in ("--set", setting))]
        call += [] if estimate else ["--no-estimate"]
        with subprocess.Popen(call, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            output = process.stdout.read()
            peak = os.wait4(process.pid, 0)[2].ru_maxrss
    return json.loads(output), peak * 1024 / 1e9


def report(what: str, found: str, target: str = "") -> None:
    print(f"{what:<66} {found:<32} {target and f'target: {target}'}".rstrip(), flush=True)

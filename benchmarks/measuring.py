"""Repeated timings, and runs of the command in a process of its own."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from time import perf_counter
from typing import Any

from fem_defrost.examples import example_path

_TURN = 40  # steps
# Under a laminate's cells of 10 mm, these make about 200,000 unknowns.
FINE_LAYERS = {"ice.cells": 4, "layers.0.cells": 3, "layers.1.cells": 3, "layers.2.cells": 3}


@dataclass(frozen=True)
class Sample:
    values: tuple[float, ...]

    @property
    def median(self) -> float:
        return statistics.median(self.values)

    def __truediv__(self, other: "Sample") -> float:
        return self.median / other.median

    def ratio(self, other: "Sample") -> str:
        """Round by round, since the machine's speed drifts."""
        pairs = zip(self.values, other.values, strict=True)
        return Sample(tuple(own / theirs for own, theirs in pairs)).show(1, "times")

    def show(self, factor: float = 1e3, unit: str = "ms") -> str:
        low, middle, high = (factor * value for value in (min(self.values), self.median, max(self.values)))
        return f"{middle:.3g} {unit}" + (f" ({low:.3g} to {high:.3g})" if len(self.values) > 1 else "")


def in_turn(repeats: int, *measures: Callable[[], float]) -> list[Sample]:
    """Take the measures in turn, so that a slow spell of the machine falls on all alike."""
    rounds = [[measure() for measure in measures] for _ in range(repeats)]
    return [Sample(values) for values in zip(*rounds, strict=True)]


def timed(run: Callable[..., Iterable[object]], *arguments: object) -> Iterator[float]:
    """The seconds of each step of a run, whose first state is its start."""
    states = iter(run(*arguments))
    next(states)
    while True:
        began = perf_counter()
        if next(states, None) is None:
            return
        yield perf_counter() - began


def side_by_side(repeats: int, *runs: Callable[[], Iterator[float]]) -> list[Sample]:
    """The mean step of whole runs, without the first. The runs take turns, a few dozen steps at a time."""
    rounds = []
    for _ in range(repeats):
        started, seconds = [run() for run in runs], [[] for _ in runs]
        while any(turns := [list(islice(each, _TURN)) for each in started]):
            seconds = [own + turn for own, turn in zip(seconds, turns, strict=True)]
        rounds.append([statistics.mean(own[1:]) for own in seconds])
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

"""Today's code timed in turn with the first release, each in a process of its own."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.measuring import in_turn, report, side_by_side

COMMIT = "84c758a"
ROOT = Path(__file__).parents[1]
# It evaluates each line that it is sent, and answers with the seconds that this took.
WORKER = """
import sys, time
from fem_defrost import load_case, simulate
from fem_defrost.examples import example_path
from fem_defrost.model import prepare, run_states
for line in sys.stdin:
    began = time.perf_counter()
    exec(line)
    print(time.perf_counter() - began, flush=True)
"""


class Worker:
    def __init__(self, process: subprocess.Popen) -> None:
        self._process = process

    def seconds(self, line: str) -> float:
        print(line, file=self._process.stdin, flush=True)
        return float(self._process.stdout.readline())

    def prepare(self, values: dict[str, Any]) -> None:
        self.seconds(f"model = prepare(load_case(example_path('windshield'), {values!r}))")

    def steps(self, count: int) -> Iterator[float]:
        self.seconds("states = run_states(model); next(states)")
        return (self.seconds("next(states)") for _ in range(count))


@contextmanager
def _worker(folder: Path) -> Iterator[Worker]:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"PYTHONPATH": str(folder)}
    with subprocess.Popen([sys.executable, "-c", WORKER], cwd=folder, env=environment, **pipes) as process:
        yield Worker(process)


def against_release() -> None:
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        report("Against the first release", f"not run: this clone lacks commit {COMMIT}")
        return
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        with _worker(ROOT) as new, _worker(Path(folder)) as old:
            _compare(new, old)


def _compare(*workers: Worker) -> None:
    for worker in workers:
        worker.prepare({})
        worker.seconds("print(simulate(model).summary['clear_time'], file=sys.stderr)")
    new, old = in_turn(15, *(partial(worker.seconds, "simulate(model)") for worker in workers))
    report("`simulate` on the prepared windshield (both clear times are above)", new.show())
    report("  the first release over this", old.ratio(new))
    for name, rounds, numerics in (
        ("the shell", 3, {}),
        ("the solid in P1", 1, {"model": "solid"}),
        ("the solid in Q1", 1, {"model": "solid", "element": "Q1"}),
    ):
        for worker in workers:
            worker.prepare({"numerics": {"size": 0.01, **numerics}, "time.step": 5})
            worker.seconds("list(zip(range(3), run_states(model)))")  # compiles
        new, old = side_by_side(rounds, *(partial(worker.steps, 480) for worker in workers))
        report(f"A step of {name} at 200,000 unknowns", new.show())
        report("  the first release over this", old.ratio(new))

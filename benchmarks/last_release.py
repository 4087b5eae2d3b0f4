"""Today's code timed in turn with release 0.2.0, on that release's examples."""

import compileall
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

from benchmarks.measuring import FINE_LAYERS, in_turn, report, seconds_of, side_by_side

COMMIT = "a8adc09"
ROOT = Path(__file__).parents[1]
# It runs each line that it is sent, and answers with the seconds that this took.
WORKER = """
import sys, time
from fem_defrost import load_case, prepare, simulate
from fem_defrost.model import run_states
for line in sys.stdin:
    began = time.perf_counter()
    exec(line)
    print(time.perf_counter() - began, flush=True)
"""
FLOWS = "for n in range(50): simulate(prepare(case.with_values({'parameters.flow': 0.03 + n / 2500})))"


class Version:
    """The code in one folder, with a warm process that runs it."""

    def __init__(self, folder: Path, examples: Path, process: subprocess.Popen) -> None:
        self._folder = folder
        self._examples = examples
        self._process = process

    def seconds(self, line: str) -> float:
        print(line, file=self._process.stdin, flush=True)
        return float(self._process.stdout.readline())

    def load(self, example: str, values: dict[str, object]) -> None:
        self.seconds(f"case = load_case({str(self._examples / example)!r}, {values!r})")
        self.seconds("model = prepare(case); simulate(model)")

    def steps(self, count: int) -> Iterator[float]:
        self.seconds("states = run_states(model); next(states)")
        return (self.seconds("next(states)") for _ in range(count))

    def command(self, example: str, out: Path) -> float:
        call = [
            sys.executable,
            "-m",
            "fem_defrost",
            "run",
            self._examples / example,
            "--no-estimate",
            "--out",
            out,
        ]
        options = {"cwd": self._folder, "env": environment_for(self._folder), "capture_output": True}
        return seconds_of(partial(subprocess.run, call, check=True, **options))


def environment_for(folder: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(folder)}


@contextmanager
def _version(folder: Path, examples: Path) -> Iterator[Version]:
    compileall.compile_dir(folder / "fem_defrost", quiet=1)  # as pip does
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-c", WORKER], cwd=folder, env=environment_for(folder), **pipes
    ) as process:
        yield Version(folder, examples, process)


@contextmanager
def unpacked_release() -> Iterator[Path | None]:
    """Give a folder with the release's files, if this clone has them."""
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        report("Against release 0.2.0", f"not run: this clone lacks commit {COMMIT}")
        yield None
        return
    with tempfile.TemporaryDirectory() as name:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(name, filter="data")
        yield Path(name)


def against_release() -> None:
    with unpacked_release() as folder:
        if folder is None:
            return
        with _version(ROOT, folder / "examples") as new, _version(folder, folder / "examples") as old:
            _runs(new, old)
            _steps(new, old)
            _commands(new, old, folder)


def _runs(new: Version, old: Version) -> None:
    for version in (new, old):
        version.load("windshield.toml", {})
    ours, theirs = in_turn(15, *(partial(each.seconds, "simulate(prepare(case))") for each in (new, old)))
    report("`prepare` and `simulate` of the windshield", ours.show())
    report("  release 0.2.0 over this", theirs.ratio(ours), "3")

    new.load("car.toml", {"numerics.accuracy": "0.5 %"})
    old.load("car.toml", {})
    ours, theirs = in_turn(2, *(partial(each.seconds, FLOWS) for each in (new, old)))
    report("The same of the car for 50 flows, at an accuracy of 0.5 %", ours.show(1, "s"))
    report("  release 0.2.0 at its default over this", theirs.ratio(ours), "20")


def _steps(new: Version, old: Version) -> None:
    for title, example, values, count in (
        (
            "the windshield at 200,000 unknowns",
            "windshield.toml",
            {"numerics.size": 0.01, **FINE_LAYERS},
            480,
        ),
        ("a column", "physical-column.toml", {}, 100),
        ("demisting, with the cabin's humidity", "demisting.toml", {"numerics.size": 0.02}, 240),
    ):
        for version in (new, old):
            version.load(example, {"time.step": 5, **values})
        ours, theirs = side_by_side(5, *(partial(each.steps, count) for each in (new, old)))
        report(f"A fixed step of {title}", ours.show())
        report("  release 0.2.0 over this", theirs.ratio(ours), "1")


def _commands(new: Version, old: Version, folder: Path) -> None:
    for example, rounds, target in (("car.toml", 5, "2"), ("rear-window.toml", 2, "4")):
        outs = [folder / "results" / example / name for name in ("new", "old")]
        ours, theirs = in_turn(rounds, *map(partial, (new.command, old.command), [example] * 2, outs))
        report(f"The command `run {example} --no-estimate`", ours.show(1, "s"))
        report("  release 0.2.0 over this", theirs.ratio(ours), target)
        sizes = (sum(file.stat().st_size for file in out.rglob("*")) / 1e6 for out in outs)
        report("  its files, and the release's", "{:.1f} MB and {:.0f} MB".format(*sizes))

"""The published and exact benchmarks. To add one, list here a function that yields its checks."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from time import perf_counter
from typing import Any

from fem_defrost.errors import ConvergenceError, InputError, unknown
from fem_defrost.verification.benchmarks import (
    conduction,
    elasticity,
    gavrilov,
    impinging_jet,
    messinger,
    thesis,
)
from fem_defrost.verification.benchmarks.check import Benchmark
from fem_defrost.verification.benchmarks.document import Benchmarks
from fem_defrost.version import __version__

BENCHMARKS = [
    Benchmark("thesis-1d", "The thesis in 1D", thesis.column),
    Benchmark("thesis-2d-even", "The thesis in 2D, evenly heated", thesis.even_section),
    Benchmark("thesis-2d-heated", "The thesis in 2D, heated at its middle", thesis.heated_section),
    Benchmark("thesis-3d", "The thesis in 3D", thesis.pane),
    Benchmark("neumann", "Neumann's melting half-space", thesis.neumann),
    Benchmark("nafems-t2", "NAFEMS T2: a bar that radiates", conduction.nafems_t2),
    Benchmark("nafems-t3", "NAFEMS T3: a bar with a sinusoidal end", conduction.nafems_t3),
    Benchmark("nafems-t4", "NAFEMS T4: a plate with convection", conduction.nafems_t4),
    Benchmark("square-plate", "Mařík's square plate", conduction.square_plate),
    Benchmark("two-patches", "The ŠKOMAM plate with two patches", conduction.two_patches),
    Benchmark("two-materials", "Gavrilov's two materials", gavrilov.two_materials),
    Benchmark("unknown-side", "Gavrilov's inverse problem", gavrilov.unknown_side),
    Benchmark("warm-disc", "Thermal stress in a free disc", elasticity.warm_disc),
    Benchmark("bimetal-strip", "Timoshenko's bimetal strip", elasticity.bimetal_strip),
    Benchmark("beam-frequencies", "A beam's natural frequencies", elasticity.beam_frequencies),
    Benchmark("nafems-fv13", "NAFEMS FV13: a hinged plate's frequencies", elasticity.nafems_fv13),
    Benchmark("scordelis-lo", "The Scordelis-Lo roof", elasticity.scordelis_lo),
    Benchmark("impinging-jet", "Baughn's measured round jet", impinging_jet.impinging_jet),
    Benchmark("messinger", "Messinger's glaze and rime", messinger.messinger),
]


def verify(names: Sequence[str] = (), on_progress: Callable[[float], object] = lambda _: None) -> Benchmarks:
    """Run benchmarks whose solutions are exact or published.

    Args:
        names: The benchmarks to run, such as `["neumann", "nafems-t2"]`. By default all of them run.
        on_progress: A function that is called with the share of the benchmarks that is done.

    Returns:
        A dictionary with the content of `verify.json`. `passed` says whether every check holds, and
        `benchmarks` lists each one with its checks.
    """
    known = [benchmark.name for benchmark in BENCHMARKS]
    for name in names:
        if name not in known:
            raise InputError(unknown("benchmark", name, known, always_list=True))
    chosen, reports = [each for each in BENCHMARKS if each.name in (names or known)], []
    for benchmark in chosen:
        reports.append(_report(benchmark))
        on_progress(len(reports) / len(chosen))
    passed = all(report["passed"] for report in reports)
    return Benchmarks(format=1, version=__version__, passed=passed, benchmarks=reports)


def _report(benchmark: Benchmark) -> dict[str, Any]:
    began, checks, failure = perf_counter(), [], None
    with tempfile.TemporaryDirectory(prefix="fem-defrost-") as folder:
        try:
            for check in benchmark.checks(Path(folder)):
                checks.append(check._asdict() | {"error": check.error, "passed": check.passed})
        except ConvergenceError as error:  # a miss like any other, which must not hide the rest
            failure = str(error)
    return {
        "name": benchmark.name,
        "title": benchmark.title,
        "passed": bool(checks) and not failure and all(check["passed"] for check in checks),
        "failure": failure,
        "seconds": perf_counter() - began,
        "checks": checks,
    }

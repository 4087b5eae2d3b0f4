import json
import math

import numpy as np
import pytest
from typer.testing import CliRunner

from fem_defrost import InputError
from fem_defrost.cli import app
from fem_defrost.verification import benchmarks, verify
from fem_defrost.verification.benchmarks import conduction
from fem_defrost.verification.benchmarks.check import Benchmark, Check
from fem_defrost.verification.exact_solutions import Neumann

QUICK = ("nafems-t2", "square-plate", "two-materials", "bimetal-strip", "beam-frequencies")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(each.name, marks=() if each.name in QUICK else pytest.mark.slow)
        for each in benchmarks.BENCHMARKS
    ],
)
def test_each_benchmark_holds(name):
    (report,) = verify([name])["benchmarks"]
    assert [check for check in report["checks"] if not check["passed"]] == []
    assert report["passed"]


@pytest.mark.parametrize("computed", [1.2, None])
def test_a_miss_fails_the_command(monkeypatch, computed):
    missing = Benchmark(
        "missing", "One that misses", lambda _: [Check("length", computed, 1, 0.1, "m", "a ruler")]
    )
    monkeypatch.setattr(benchmarks, "BENCHMARKS", [missing])
    done = CliRunner().invoke(app, ["verify"])
    assert done.exit_code == 1
    assert "MISS" in done.stdout


def test_the_command_writes_its_table(command, tmp_path):
    done = command("verify", "nafems-t2", "--out", "out", "--json")
    assert json.loads(done.stdout)["benchmarks"][0]["checks"][0]["computed"] == pytest.approx(927, abs=0.5)
    for suffix in ("csv", "html", "json"):
        assert "NAFEMS" in (tmp_path / "out" / f"verify.{suffix}").read_text(encoding="utf-8")


def test_an_unknown_benchmark_is_refused_with_the_nearest_name():
    with pytest.raises(InputError, match='Did you mean "neumann"'):
        verify(["neuman"])


def test_the_exact_solutions_meet_their_limiting_cases():
    assert Neumann(diffusivity=1, latent_kelvins=1e4, face=1, start=0).front(1) == pytest.approx(
        math.sqrt(2e-4), rel=1e-4
    )
    assert conduction.held_edge(0.5, 0.5) == pytest.approx(0.25)
    far_from_the_ends = conduction.cooling_strip(np.array([5.0]), (4.9, 5.1), 10, 0.01)
    assert far_from_the_ends == pytest.approx(math.erf(0.1 / (2 * math.sqrt(0.01))))

import json
import math

import numpy as np
import pytest

from fem_defrost import InputError
from fem_defrost.errors import collecting_warnings
from fem_defrost.phenomenon import Quantity
from fem_defrost.studies import sensitivity
from fem_defrost.studies.sensitivities import document, sampling
from fem_defrost.studies.study_result import Findings

POWER = "layers.0.power"
# The lump's clear time rises by 200 s and by 100 s over the first two ranges, and the third does nothing.
ADDITIVE = {
    "ice.latent_heat": (220e3, 380e3),
    "layers.0.specific_heat": (400, 1200),
    "parameters.fade": (0, 1),
}


@pytest.fixture
def quick(lump):
    """Long steps are exact here, since the heat comes at an even rate."""
    return lump.with_values({"time.step": 50})


def test_local_derivatives_are_those_of_the_heat_balance(lump):
    vary = {POWER: (400, 1600), "ice.thickness": ("1 mm", "2 mm")}  # the case lies at an end of the second
    local = sensitivity(lump, vary, ["local"], workers=0).summary["local"]
    by_power, by_thickness = local["inputs"].values()
    assert local["value"] == pytest.approx(500, rel=1e-4)
    assert by_power["derivative"] == pytest.approx(-400e3 / 800**2, rel=3e-3)
    assert by_power["elasticity"] == pytest.approx(-1, rel=3e-3)
    assert by_thickness["derivative"] == pytest.approx(320e6 / 800, rel=1e-3)


@pytest.mark.slow
def test_indices_spread_and_chance_are_those_of_a_sum_of_uniform_inputs(quick):
    summary = sensitivity(
        quick, ADDITIVE, ["morris", "sobol"], samples=32, trajectories=3, clear_by=550, workers=0
    ).summary
    morris, sobol = (list(summary[method]["inputs"].values()) for method in ("morris", "sobol"))
    assert [each["mu_star"] for each in morris] == pytest.approx([200, 100, 0], abs=0.5)
    for each, exact in zip(sobol, [0.8, 0.2, 0], strict=True):
        assert each["ST"] == pytest.approx(exact, abs=min(each["ST_conf"], 0.1) + 1e-9)
        assert each["S1"] == pytest.approx(exact, abs=each["S1_conf"] + 1e-9)
    assert summary["spread"]["mean"] == pytest.approx(500, abs=2)
    assert summary["spread"]["std"] == pytest.approx(math.hypot(200, 100) / 12**0.5, rel=0.05)
    by_550, by_the_end = summary["targets"]
    assert by_550["low"] < 0.25 < by_550["high"] < 0.45
    assert by_the_end["chance"] == 0


def test_sobol_indices_are_those_of_ishigamis_function():
    x = np.moveaxis(2 * np.pi * sampling.sobol_design("abc", 4096, 0) - np.pi, -1, 0)
    found = sampling.sobol_indices("abc", np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2, 0)
    assert [each["S1"] for each in found["inputs"].values()] == pytest.approx([0.3139, 0.4424, 0], abs=0.01)
    assert [each["ST"] for each in found["inputs"].values()] == pytest.approx(
        [0.5576, 0.4424, 0.2437], abs=0.01
    )


def test_a_seed_repeats_the_samples_and_the_intervals():
    def study(seed):
        of_morris, of_sobol = sampling.morris_design("ab", 6, seed), sampling.sobol_design("ab", 8, seed)
        return (
            sampling.morris_indices("ab", of_morris, of_morris.prod(axis=-1), seed),
            sampling.sobol_indices("ab", of_sobol.prod(axis=-1), seed),
        )

    assert study(0) == study(0)
    assert all(one != other for one, other in zip(study(0), study(1), strict=True))


def test_a_group_with_a_failed_case_is_left_out_with_a_warning():
    design = sampling.morris_design("ab", 5, 0)
    results, warnings = design @ [3.0, -1.0], []
    results[2, 1] = np.nan
    with collecting_warnings(warnings):
        found = sampling.morris_indices("ab", design, results, 0)
    assert [each["mu"] for each in found["inputs"].values()] == pytest.approx([3, -1])
    assert "4 of 5" in warnings[0]


def test_cases_that_never_clear_are_counted_and_not_dropped(quick):
    # Below 400 W/m², which is a quarter of the range, the lump needs more than the run's 1000 s.
    result = sensitivity(quick, {POWER: (200, 1000)}, ["sobol"], samples=16, workers=0)
    spread, (chance,) = result.summary["spread"], result.summary["targets"]
    assert (spread["cases"], spread["never"], chance["chance"]) == (32, 8, 0.25)
    assert spread["median"] == pytest.approx(400e3 / 600, rel=0.05)
    assert spread["mean"] is spread["p95"] is None
    assert "In 8 of 32 sampled cases" in repr(result)
    assert "past the end of the run" in result.summary["warnings"][0]


def test_an_order_that_the_samples_do_not_settle_is_not_claimed(quick):
    alike = {"ice.latent_heat": (260e3, 340e3), "layers.0.specific_heat": (400, 1200)}  # 100 s each
    assert "too close" in repr(sensitivity(quick, alike, ["sobol"], samples=8, workers=0))
    assert "too close" not in repr(sensitivity(quick, ADDITIVE, ["morris"], trajectories=2, workers=0))


def test_a_study_in_which_nothing_clears_has_no_indices(quick, tmp_path):
    summary = sensitivity(quick, {POWER: (1, 2)}, samples=2, trajectories=2, workers=0, out=tmp_path).summary
    assert summary["sobol"]["inputs"][POWER]["ST"] is None
    assert summary["local"]["inputs"][POWER]["derivative"] is None
    assert summary["targets"][0]["chance"] == 1


def test_the_command_gives_the_chance_of_missing_a_zones_target(command, lump_file):
    zone = 'zones=[{name="all", targets=[{time=500, fraction=1}, {time=5000, fraction=1}]}]'
    words = ["--set", zone, "--set", "time.step=50", "--method=spread", "--samples=7", "--output=onset_time"]
    done = command("sensitivity", lump_file, "--vary", f"{POWER}=600:1400", *words, "--workers=0", "--json")
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    assert [target["chance"] for target in summary["targets"]] == [0, 0.25, None]
    assert summary["spread"]["median"] == pytest.approx(100e3 / 1000, rel=0.12)
    assert "raised to 8" in done.stderr


def test_the_layers_keep_their_cells_while_their_thickness_varies(quick):
    case = quick.with_values({"layers.0.cells": None, "layers.0.conductivity": 1})
    result = sensitivity(case, {"layers.0.thickness": ("1 mm", "4 mm")}, ["spread"], samples=2, workers=0)
    assert len({row["solver.unknowns"] for row in result.rows}) == 1


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"methods": ["sobel"]}, 'Did you mean "sobol"'),
        ({"output": "onset"}, 'Did you mean "onset_time"'),
        ({"samples": 2**20, "methods": ["sobol"]}, "5,242,880 cases"),
        ({"samples": 1}, "--samples"),
        ({"clear_by": "1 h"}, "Raise time.end"),
        ({"vary": {"ice.clear_fraction": (0.5, 1.5)}}, "at most 1"),
    ],
)
def test_bad_input_is_refused(lump, more, words):
    with pytest.raises(InputError, match=words):
        sensitivity(lump, **{"vary": ADDITIVE} | more)


def test_sobol_indices_that_one_outlier_has_ruined_are_flagged_and_rank_nothing():
    keys, warnings = ["weak", "strong"], []
    results = sampling.sobol_design(keys, 8, 0) @ [1.0, 10.0]
    results[0, 1] = 1000  # a mixed case, which the estimate of the variance doesn't see
    with collecting_warnings(warnings):
        sobol = sampling.sobol_indices(keys, results, 0)
    morris = {"inputs": {"weak": {"mu_star": 1.0}, "strong": {"mu_star": 10.0}}}
    summary = {"output": "time", "sobol": sobol, "morris": morris, "ranges": keys}
    findings = Findings(summary, [], {"time": Quantity("time", "Time", "s", None)}, {})
    assert sobol["inputs"]["weak"]["ST"] > 100 and "rank nothing" in warnings[0]
    assert "strong matters most" in document.ranking(findings)[0]


@pytest.mark.parametrize("is_mesh", [False, True])
def test_ice_that_has_frozen_again_by_the_time_is_a_miss(quick, block_of_ice, is_mesh):
    """All cases clear by 400 s. At 800 s the upper half of the range is still clear, and at the end none."""
    refreezing = {POWER: [[0, "p"], [400, "p"], [400, -1000]], "parameters": {"p": 1}}
    case, middle = (block_of_ice, 1750) if is_mesh else (quick.with_values(refreezing), 2000)
    vary = {"parameters.p": (middle - 400, middle + 400)}
    summary = sensitivity(case, vary, ["spread"], samples=4, clear_by=800, workers=0).summary
    assert summary["spread"]["max"] < 400
    assert [(target["time"], target["chance"]) for target in summary["targets"]] == [(800, 0.5), (1000, 1)]


@pytest.mark.parametrize("trajectories", [4, 10])
def test_morris_intervals_hold_the_true_mean_effect_about_as_often_as_they_say(trajectories):
    """For f = a b, the effect of a is b, whose mean over the four levels is 1/2."""
    hits = []
    for seed in range(100):
        design = sampling.morris_design("ab", trajectories, seed)
        found = sampling.morris_indices("ab", design, design.prod(axis=-1), seed)["inputs"]
        hits += [abs(each["mu_star"] - 0.5) <= each["mu_star_conf"] for each in found.values()]
    assert 0.92 <= np.mean(hits) < 0.995

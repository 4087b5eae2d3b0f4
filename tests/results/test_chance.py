"""Heat enters insulated ice at its melting point, so it is gone at  t = ρ ℓ d / q,  and chances are exact."""

import json

import numpy as np
import pytest
import tomlkit
from scipy import integrate, stats

from fem_defrost import Case, InputError, prepare, simulate
from fem_defrost.results.chance import chance_of_passing, estimate
from fem_defrost.results.chance.trials import coarsened
from fem_defrost.studies import sensitivity

LATENT = 1e5  # J/m²
CONDUCTOR = {"conductivity": 100, "density": 1000, "specific_heat": 1000}
TABLES = {
    "parameters": {"q": 1000},
    "geometry": {"kind": "column"},
    "ice": {"thickness": 1e-3, "latent_heat": 1e5, "contact_htc": 1e6, **CONDUCTOR},
    "layers": [{"thickness": 1e-4, **CONDUCTOR}],
    "cabin": {"flux": "q"},
    "initial": {"temperature": 0},
    "time": {"end": 120},
    "zones": [{"name": "all", "outline": "all", "targets": [{"time": 110, "fraction": 1}]}],
    "uncertainty": {"parameters.q": {"sd": 150}},
}
FLUX = stats.norm(1000, 150)


def lump(values=None, source=None):
    return Case(source, **TABLES).with_values(values or {})


def with_chance(case):
    return simulate(case, chance=True)


def first_target(summary):
    return summary["zones"]["all"]["targets"][0]


def test_one_input_gives_the_exact_chance_and_a_range_past_the_end_of_the_run():
    result = with_chance(lump())
    target = first_target(result.summary)
    assert result.summary["uncertainty"]["pass_probability"] == pytest.approx(FLUX.sf(LATENT / 110), abs=0.02)
    assert target["reached_range"] == pytest.approx(LATENT / FLUX.ppf([0.95, 0.05]), rel=0.01)
    document = result.document()
    assert document.headline.startswith("Passed as designed, and about 7")
    assert document.tone == "plain" and all(each.tone != "good" for each in document.key_figures)
    assert first_target(with_chance(lump()).summary) == target  # It is seeded.


def test_two_inputs_are_ranked_by_their_shares_of_the_variance():
    summary = with_chance(lump({"uncertainty.ice.thickness": {"low": 0.5e-3, "high": 1.5e-3}})).summary
    exact, _ = integrate.quad(lambda share: FLUX.sf(share * LATENT / 110), 0.5, 1.5)
    assert summary["uncertainty"]["pass_probability"] == pytest.approx(exact, abs=0.02)
    shares = (np.arange(999) + 0.5) / 999
    by_ice, by_flux = np.log(0.5 + shares).var(), np.log(FLUX.ppf(shares)).var()
    first = summary["uncertainty"]["inputs"][0]
    assert first["name"] == "ice.thickness"
    assert first["share"] == pytest.approx(by_ice / (by_ice + by_flux), abs=0.04)


def test_a_second_way_to_fail_counts_too():
    """From the time `off` on, the heat flows back out, and the water freezes again."""
    values = {"parameters.off": 109, "cabin.flux": "where(t < off, q, -q)", "time.end": 110}
    summary = with_chance(lump(values | {"uncertainty.parameters.off.sd": 6})).summary
    # The net heat by 110 s is  q (2 min(off, 110) − 110).
    off = stats.norm(109, 6).ppf((np.arange(999) + 0.5) / 999)
    exact = FLUX.sf(LATENT / (2 * off.clip(max=110) - 110)).mean()
    assert summary["uncertainty"]["pass_probability"] == pytest.approx(exact, abs=0.04)


def test_the_panes_of_a_cab_must_pass_together(tmp_path):
    (tmp_path / "door.toml").write_text(tomlkit.dumps(TABLES), encoding="utf-8")
    summary = with_chance(
        lump({"panes": [{"name": "door", "case": "door.toml"}]}, tmp_path / "cab.toml")
    ).summary
    each = FLUX.sf(LATENT / 110)
    assert first_target(summary["panes"]["door"])["probability"] == pytest.approx(each, abs=0.02)
    assert summary["uncertainty"]["pass_probability"] == pytest.approx(each**2, abs=0.03)


def test_the_coarse_runs_drop_the_fine_settings_of_every_pane(tmp_path):
    fine = TABLES | {"geometry": {"kind": "section", "length": 1}, "numerics": {"size": 0.001}}
    (tmp_path / "door.toml").write_text(tomlkit.dumps(fine), encoding="utf-8")
    case = Case(tmp_path / "cab.toml", **fine, panes=[{"name": "door", "case": "door.toml"}])
    coarse = coarsened(prepare(case.with_values({"time.step": 0.1})), 0.03)
    assert len(coarse.domain.surface) == len(coarse.panes["door"].domain.surface) < 200
    assert coarse.case.time.step is None


def test_the_map_gives_each_points_own_chance_also_if_the_shape_is_uncertain():
    values = {
        "geometry": {"kind": "section", "length": 10},
        "cabin.flux": "q * (0.6 + 0.07 * x)",
        "zones.0.targets.0.fraction": 0.5,
        "uncertainty.geometry.length.sd": 0.1,
    }
    result = with_chance(lump(values))
    (drawn,) = result.chance_maps
    places = drawn.model.domain.surface.sites.coordinates[:, 0]
    assert drawn.chances == pytest.approx(FLUX.sf(LATENT / 110 / (0.6 + 0.07 * places)), abs=0.08)
    assert "chance" in result.figure_names


def test_the_margin_at_a_chance_is_that_of_the_quantile():
    chance = chance_of_passing(prepare(lump()))
    assert chance.margin(0.9) == pytest.approx(np.log(110 * FLUX.ppf(0.1) / LATENT), abs=0.03)


def test_runs_that_fail_are_reported_and_widen_the_chance():
    """This flux has no value below q = 850, but only on the glass, where no check ahead of a run looks."""
    values = {"geometry": {"kind": "section", "length": 1}, "cabin.flux": "q + 0 * sqrt(q - 850 + 0 * x)"}
    result = with_chance(lump(values))
    assert result.summary["uncertainty"]["failed_runs"] > 0
    assert any("runs with other inputs failed" in text for text in result.summary["warnings"])
    assert " to " in result.document().headline.partition("likely")[0]


def test_a_chance_that_stays_unsure_says_so(monkeypatch):
    monkeypatch.setattr(estimate, "_MOST_CHECKS", 1)
    values = {
        "parameters.off": 109,
        "cabin.flux": "where(t < off, q, -q)",
        "uncertainty.parameters.off.sd": 6,
    }
    assert "may still be off" in with_chance(lump(values)).summary["warnings"][-1]


def test_the_headline_says_what_is_known():
    safe = with_chance(lump({"uncertainty.parameters.q.sd": 10})).document()
    assert "over 95 % likely" in safe.headline and safe.tone == "good"
    failed = with_chance(lump({"parameters.q": 850})).document()
    assert failed.headline.startswith("Failed as designed, and about 3") and failed.tone == "bad"
    assert failed.sentences[0] == 'As designed, zone "all" misses a target.'
    hopeless = with_chance(lump({"parameters.q": 100, "uncertainty.parameters.q.sd": 10})).summary
    assert hopeless["uncertainty"]["pass_probability"] < 0.02
    assert hopeless["uncertainty"]["inputs"][0]["share"] is None
    assert first_target(hopeless)["reached_range"] == [None, None]
    certain = with_chance(lump({"uncertainty": None}))
    assert certain.summary["uncertainty"]["pass_probability"] == 1
    assert certain.document().sentences[0].startswith("All inputs are taken as certain.")
    assert "uncertainty" not in with_chance(lump({"time.end": 100})).summary


def test_the_commands_give_the_chance_list_its_inputs_and_refuse_a_wrong_one(command, tmp_path):
    (tmp_path / "lump.toml").write_text(tomlkit.dumps(TABLES), encoding="utf-8")
    run = ("run", "lump.toml", "--no-report", "--json", "--strict")
    assert "uncertainty" in json.loads(command(*run).stdout)
    assert "uncertainty" not in json.loads(command(*run, "--no-estimate").stdout)
    assert "± 150" in command("check", "lump.toml").stdout
    for words in (run, ("check", "lump.toml")):
        refused = command(*words, "--set", "uncertainty.cabin.flx.sd=1")
        assert refused.returncode == 2 and "cabin.flux" in refused.stderr


@pytest.mark.slow
def test_sensitivity_counts_the_same_chance_over_the_uncertain_inputs():
    case = lump({"cabin.flux": [[0, 1000], [1, 1000]], "uncertainty": {"cabin.flux": {"sd": "15 %"}}})
    study = sensitivity(case, methods=["spread"], samples=32, workers=0)
    assert study.summary["all_targets"]["chance"] == pytest.approx(FLUX.cdf(LATENT / 110), abs=0.04)
    assert study.summary["ranges"][0]["high"] == pytest.approx(1 + 1.96 * 0.15, rel=1e-3)
    with pytest.raises(InputError, match="local derivatives need ranges"):
        sensitivity(case, methods=["local"])

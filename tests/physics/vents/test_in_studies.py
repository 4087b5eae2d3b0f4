"""The keys of slots and nozzles in `fit`, the studies and `compare`."""

import numpy as np
import pytest
from builders import section, slow
from measurements import noisy, written
from vented_panes import aimed, nozzle, slot, vented

from fem_defrost import simulate
from fem_defrost.inverse import fit
from fem_defrost.studies import sensitivity, size, sweep
from fem_defrost.verification import compare

# Whether more of each clears the glass sooner, along the middle of a narrow slot's jet.
HELPS = {"spread": False, "htc_factor": True, "effectiveness_factor": True}
RANGES = {"spread": (0.08, 0.28), "htc_factor": (0.7, 1.3), "effectiveness_factor": (0.7, 1.3)}
TIMES = np.arange(40.0, 301, 40)


def along_the_jet():
    vents = [slot(between=[[0, -0.05], [0, 0.05]])]
    return section({"geometry.length": 0.5, "cabin": {"temperature": 5}, "vents": vents, "time.end": 1500})


@pytest.mark.parametrize("key", HELPS)
def test_a_sweep_of_an_uncertain_key_gives_what_single_runs_do(key):
    rows = sweep(along_the_jet(), {f"vents.slot.{key}": list(RANGES[key])}, workers=0).rows
    low, high = (row["clear_time"] for row in rows)
    assert (high < 0.95 * low) if HELPS[key] else (low < 0.95 * high)
    single = simulate(along_the_jet().with_values({f"vents.slot.{key}": RANGES[key][1]}))
    assert high == pytest.approx(single.summary["clear_time"], rel=1e-3)


def test_the_sensitivity_to_each_uncertain_key_has_the_sign_that_it_must():
    ranges = {f"vents.slot.{key}": ends for key, ends in RANGES.items()}
    inputs = sensitivity(along_the_jet(), ranges, ["local"], workers=0).summary["local"]["inputs"]
    for key, helps in HELPS.items():
        assert (-1 if helps else 1) * inputs[f"vents.slot.{key}"]["elasticity"] > 0.05


@pytest.mark.parametrize("key", ["spread", slow("htc_factor"), slow("effectiveness_factor")])
def test_sizing_an_uncertain_key_finds_the_value_that_gave_the_deadline(key):
    value = np.quantile(RANGES[key], 0.4)
    deadline = simulate(along_the_jet().with_values({f"vents.slot.{key}": value})).summary["clear_time"]
    found = size(along_the_jet(), f"vents.slot.{key}", RANGES[key], deadline, workers=0).summary
    assert found["value"] == pytest.approx(value, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("vent", "truth"),
    [
        (slot(-0.06, 0.06), {"spread": 0.22, "htc_factor": 0.85, "effectiveness_factor": 1.15}),
        (nozzle(angle=20), {"spread": 0.22, "htc_factor": 1.1, "effectiveness_factor": 0.85}),
        (nozzle(angle=40), {"at.1": 0.12, "angle": 33, "diameter": 0.045}),
        (aimed([0.15, 0, 0], [0, 0, 0.15]), {"aim.2": 0.17, "position.0": 0.13}),
    ],
)
def test_a_fit_finds_the_keys_that_made_the_readings(tmp_path, vent, truth):
    points = [[x, y] for x in (0, 0.07, 0.14) for y in (0.05, 0.2, 0.38)]
    probes = [{"name": f"p{number}", "at": point} for number, point in enumerate(points)]
    case = vented(vent, ice=None, probes=probes, time={"end": 300, "outputs": TIMES.tolist()})
    truth = {f"vents.{vent['name']}.{key}": value for key, value in truth.items()}
    found = simulate(case.with_values(truth)).summary["probes"]
    readings = np.column_stack([probe["glass_inner"] for probe in found.values()])
    header = ",".join(["time", *(f"{name}.glass_inner" for name in found)])
    result = fit(case, written(tmp_path / "log.csv", header, TIMES, noisy(readings, 0.03)), list(truth))
    assert result.values == pytest.approx(truth, rel=0.02)


@pytest.mark.slow
def test_finite_differences_take_nozzles_and_bent_slots_and_agree_with_the_elements():
    bent = slot(between=[[-0.25, 0.03], [-0.1, 0], [0.05, 0.02]])
    case = vented(bent, aimed([0.15, 0.2, 0.1], [0, 0.15, 0.25]), numerics__size=0.01, time__end=200)
    summary = compare(case).summary
    assert summary["fd"]["onset_time"] == pytest.approx(summary["fem"]["onset_time"], rel=0.02)
    assert summary["fd"]["cleared_fraction"] == pytest.approx(summary["fem"]["cleared_fraction"], abs=0.02)
    assert summary["fd"]["energy"]["supplied"] == pytest.approx(
        summary["fem"]["energy"]["supplied"], rel=0.005
    )

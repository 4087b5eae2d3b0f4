"""Ice whose thickness varies over the glass, down to none."""

import meshio
import numpy as np
import pytest
from builders import ICE, column, pane, section

from fem_defrost import InputError, prepare, simulate
from fem_defrost.model import run_states, stepper_for
from fem_defrost.solver.sweeps.sweep_solver import SweepSolver

STEPS = {"time": {"end": 600, "step": 20, "interval": 200}, "numerics.tolerance": 1e-7}
SCRAPED = "where(x < 0, 0, 0.0005 + 0.002 * y)"


def test_places_far_apart_clear_as_columns_of_their_own_thickness_do():
    shared = {"cabin.htc": 50, "ice.cells": 8, "layers.0.cells": 8, "time.end": 900}
    thickness = "where(x < 1, 0.0002, where(x < 2, 0.001, 0))"
    probes = [{"name": str(x), "at": [x]} for x in (0.5, 1.5, 2.5)]
    wide = {"geometry.length": 3, "numerics.size": 0.05, "ice.thickness": thickness, "probes": probes}
    found = simulate(section(shared | wide)).summary["probes"]
    for name, even in (("0.5", 0.0002), ("1.5", 0.001), ("2.5", 0)):
        alone = simulate(column(shared | {"ice.thickness": even, "probes": [{"name": "it"}]}))
        for key, expected in alone.summary["probes"]["it"].items():
            is_time = key.endswith("_time") and expected
            assert found[name][key] == pytest.approx(expected, rel=2e-3 if is_time else None, abs=0.06)


@pytest.mark.parametrize("element", ["P1", "Q1", "P2"])
def test_a_field_that_is_even_gives_the_matrices_of_even_ice(element):
    shape = {"numerics.size": 0.1, "numerics.element": element, "ice.cells": 3}
    even, uneven = (
        prepare(pane(shape | {"ice.thickness": each})).system for each in (0.002, "0.002 + 0 * x")
    )
    assert uneven.cover is not None and even.cover is None
    for ours, theirs in ((uneven.capacity, even.capacity), (uneven.conductance(0), even.conductance(0))):
        assert abs(ours - theirs).max() < 1e-10 * abs(theirs).max()
    assert uneven.ice.latent == pytest.approx(even.ice.latent, rel=1e-10)


def test_heat_runs_along_a_wedge_of_ice_as_its_thickness_says():
    """Steady, on glass that hardly conducts: q = k d dT/dx, so the drop goes with the logarithm of d."""
    flux = "where(x < 0.001, 100, 0)"
    values = {
        "ice.thickness": "0.001 + 0.01 * x",
        "layers.0.conductivity": 1e-6,
        "outside": {"temperature": -200, "htc": "where(x > 0.199, 1e4, 0)", "flux": flux},
        "cabin": {},
        "time": None,
        "numerics.size": 0.001,
        "probes": [{"name": "thin", "at": [0.05]}, {"name": "thick", "at": [0.15]}],
    }
    probes = simulate(section(values)).summary["probes"]
    drop = probes["thin"]["ice_outer"][0] - probes["thick"]["ice_outer"][0]
    assert drop == pytest.approx(0.1 / (ICE["conductivity"] * 0.01) * np.log(2.5 / 1.5), rel=1e-3)


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"numerics.element": "Q2", "numerics.size": 0.12},
        {"numerics.method": "yosida", "ice.relaxation_time": 0.01},
        {"numerics.method": "lagged", "ice.relaxation_time": 5},
        {
            "outside.humidity": 1,
            "ice.frost_conductivity": 0.1,
            "cabin.dew_point": 5,
            "outside.temperature": -9,
            "initial.temperature": -30,
        },
    ],
    ids=["sharp", "quadratic", "yosida", "lagged", "frost and mist"],
)
def test_the_sweeps_need_no_help_and_give_the_fields_of_newtons_method(values):
    case = pane({**STEPS, "numerics.size": 0.07, "ice.thickness": SCRAPED, **values})
    model, plain = prepare(case), simulate(case.with_values({"numerics.solver": "direct"}))
    stepper = stepper_for(model)
    stepper.solver = SweepSolver(model.system.columns, newton=None)
    swept = simulate(model, stepper=stepper)
    assert max(plain.summary["melted_fraction"]) > 0.1 and swept.summary["energy"]["imbalance"] < 1e-4
    for expected, found in zip(plain.snapshots, swept.snapshots, strict=True):
        np.testing.assert_allclose(found.temperature, expected.temperature, rtol=0, atol=1e-4)
        np.testing.assert_allclose(found.melted, expected.melted, rtol=0, atol=1e-4)


def test_bare_glass_is_clear_has_no_onset_and_lends_the_ice_its_temperature():
    probes = [{"name": "bare", "at": [0.03]}, {"name": "icy", "at": [0.17]}]
    values = {"ice.thickness": "where(x < 0.08, 0, 0.0005)", "numerics.size": None, "probes": probes}
    summary = simulate(section(values | {"time.outputs": [0, 20, 600]})).summary
    bare, icy = summary["probes"]["bare"], summary["probes"]["icy"]
    assert summary["cleared_fraction"] == pytest.approx([0.4, 0.4, 1], abs=0.005)
    assert (bare["onset_time"], bare["clear_time"], bare["ice_mass"]) == (None, 0, [0, 0, 0])
    assert bare["ice_outer"] == pytest.approx(bare["glass_outer"], abs=1e-5)
    assert bare["ice_inner"] == pytest.approx(bare["glass_outer"], abs=1e-5)
    assert 20 < icy["onset_time"] < icy["clear_time"] and icy["ice_mass"] == pytest.approx([917 * 5e-4] * 3)


@pytest.mark.parametrize("numerics", [{}, {"model": "solid"}, {"mass": "consistent"}], ids=str)
def test_without_an_ice_table_the_glass_conducts_as_it_does_alone(numerics):
    values = {"ice": None, "cabin.htc": 50, "time.end": 5000, "probes": [{"name": "it", "at": [0.1]}]}
    summary = simulate(section(values | {"numerics": {"size": 0.1, **numerics}})).summary
    flux = 58 / (1 / 8 + 0.004 + 1 / 50)
    assert summary["probes"]["it"]["ice_outer"][-1] == pytest.approx(-18 + flux / 8, abs=1e-3)
    assert (summary["onset_time"], summary["clear_time"], summary["energy"]["latent"]) == (None, 0, 0)
    assert set(summary["cleared_fraction"]) == {1} and set(summary["melted_fraction"]) == {0}


def test_the_melted_fraction_is_a_share_of_the_mass():
    summary = simulate(section({"ice.thickness": "0.0001 + 0.02 * x", "time.outputs": [600]})).summary
    latent = ICE["latent_heat"] * ICE["density"] * 0.0021 * 0.2
    assert 0.2 < summary["melted_fraction"][0] < 0.9
    assert summary["melted_fraction"][0] == pytest.approx(summary["energy"]["latent"] / latent, rel=1e-6)


def test_a_stripe_of_ice_finer_than_the_mesh_keeps_its_mass():
    model = prepare(section({"ice.thickness": "where(abs(x - 0.1043) < 0.001, 0.002, 0)"}))
    assert model.system.ice.mass.sum() == pytest.approx(ICE["density"] * 0.002 * 0.002, rel=1e-4)


def test_a_map_of_the_mass_from_a_file_reaches_the_results(tmp_path):
    rows = [f"{x},{y},{0.05 + 0.1 * y}" for x in np.linspace(-0.3, 0.3, 7) for y in np.linspace(0, 0.35, 8)]
    (tmp_path / "ice.csv").write_text("\n".join(["x,y,mass (g/cm^2)", *rows]))
    ice = {"mass_per_area": {"file": tmp_path / "ice.csv"}, **ICE}
    values = {"ice": ice, "numerics.size": 0.07, "time.end": 1, "probes": [{"name": "it", "at": [0, 0.2]}]}
    result = simulate(pane(values))
    assert result.summary["probes"]["it"]["ice_mass"][0] == pytest.approx(0.7, rel=1e-3)
    result.save(tmp_path / "out", report=False)
    thickness = meshio.read(tmp_path / "out" / "map.vtu").point_data["ice_thickness"]
    assert [thickness.min(), thickness.max()] == pytest.approx([0.5 / 917, 0.85 / 917], rel=1e-3)


def test_a_stepper_can_run_twice():
    warming = {"cabin.temperature": "-18 + t / 10", "time.step": 60}
    model = prepare(column({"outside.humidity": 0.2, "initial.temperature": "steady", **warming}))
    stepper = stepper_for(model)
    first, second = (list(run_states(model, stepper))[-1].temperature for _ in range(2))
    assert np.array_equal(first, second)


def test_bare_glass_can_be_refined_like_any_other():
    case = column({"ice": None, "outside.humidity": 0.5}).with_values({"ice.cells": 3})
    assert case.frost.even_thickness == 0 and prepare(case).domain.stack.ice_levels == 4


def test_a_plain_thickness_stays_a_number():
    assert column({"ice.thickness": "2 mm"}).ice.thickness == 0.002


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"ice.thickness": -0.001}, "can't be negative"),
        ({"ice.thickness": "0.001 - 0.01 * x"}, "can't be negative"),
        ({"ice.thickness": "0.001 * t"}, 'unknown name "t"'),
        ({"ice.thickness": "0.01 * x", "numerics.model": "solid"}, "solid model can't take uneven ice"),
        ({"ice.thickness": "0.01 * x", "numerics.mass": "consistent"}, 'needs numerics.mass = "lumped"'),
    ],
)
def test_what_cannot_be_taken_is_refused_by_its_key(values, words):
    with pytest.raises(InputError, match=words) as caught:
        prepare(section(values))
    assert caught.value.key == "ice.thickness"

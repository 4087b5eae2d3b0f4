import math
from pathlib import Path

import meshio
import numpy as np
import pytest
from builders import column, pane, section
from scipy.integrate import quad

from fem_defrost import InputError, example_path, prepare, simulate
from fem_defrost.case.tables.vents import Vent
from fem_defrost.physics import Discretisation, Step
from fem_defrost.physics.vents import Vents
from fem_defrost.physics.vents.wall_jet import wall_jet

SMALL = {"kind": "pane", "outline": [[-0.3, 0], [0.3, 0], [0.3, 0.4], [-0.3, 0.4]]}


def slot(start=-0.1, end=0.1, name="slot", y=0, **keys):
    return {
        "name": name,
        "between": [[start, y], [end, y]],
        "gap": 0.012,
        "speed": 7,
        "temperature": 55,
    } | keys


def vented(*vents, **values):
    values = {key.replace("__", "."): value for key, value in values.items()}
    return pane({"geometry": SMALL, "cabin": {"temperature": 5}, "vents": list(vents), **values})


def warnings_of(*vents):
    return prepare(vented(*vents, numerics__size=0.008)).warnings


def air_of(case):
    """The air by time, and the cabin face."""
    discretisation = Discretisation(case, prepare(case).domain)
    Vents(discretisation)
    air = discretisation.variables["cabin.air"]
    return lambda time: air.during(Step(time)), discretisation.support("cabin")


def test_the_coefficient_goes_as_the_speed_to_the_0_8_and_falls_to_that_of_still_air():
    air, _ = air_of(vented(slot(speed=[[0, 0], [100, 5], [200, 10]])))
    is_swept = air(100).htc > 4
    assert 0.3 < is_swept.mean() < 0.9
    assert air(200).htc[is_swept] == pytest.approx(2**0.8 * air(100).htc[is_swept])
    assert air(0).htc == pytest.approx(4) and air(0).temperature == pytest.approx(5)


@pytest.mark.parametrize("key", ["speed", "gap", "y", "fan", "turn"])
def test_a_tiny_change_of_a_key_changes_the_air_only_a_little(key):
    """A fit's derivatives rest on this."""
    keys = {"speed": 6.0, "gap": 0.012, "y": 0.06, "fan": 15.0, "turn": 5.0}
    first, second = (
        air_of(vented(slot(**keys | {key: keys[key] * factor})))[0](0) for factor in (1, 1 + 1e-5)
    )
    assert second.htc == pytest.approx(first.htc, abs=0.01)


def test_two_like_slots_that_touch_equal_one_long_slot():
    one = air_of(vented(slot(-0.2, 0.2)))[0](0)
    two = air_of(vented(slot(-0.2, 0.03, "left"), slot(0.03, 0.2, "right")))[0](0)
    assert two.htc == pytest.approx(one.htc, rel=1e-4)
    assert two.temperature == pytest.approx(one.temperature, abs=1e-3)
    assert two.flows.sum() == pytest.approx(0.4 * 0.012 * 7)


def test_each_point_gets_the_air_of_its_strongest_jet_as_the_speeds_change():
    vents = [
        slot(-0.25, -0.05, "hot", fan=30, speed=[[0, 3], [600, 12]]),
        slot(0, 0.2, "mild", fan=30, temperature=25),
    ]
    air, face = air_of(vented(*vents, numerics__size=0.01))
    x, y, _ = face.sites.coordinates.T
    for time, speed in ((0, 3), (250, 6.75), (600, 12)):
        hot, mild = (
            np.array(wall_jet(Vent(**vent), 0.2, x - middle, y)) * each**0.8
            for vent, middle, each in zip(vents, (-0.15, 0.1), (speed, 7), strict=True)
        )
        htc = np.maximum(np.maximum(hot[0], mild[0]), 4)
        mixed = 5 + np.where(hot[1] > mild[1], 50 * hot[1], 20 * mild[1]) / htc
        found = air(time)
        assert np.percentile(np.abs(found.htc / htc - 1), 90) < 0.02
        assert np.percentile(np.abs(found.temperature - mixed), 90) < 0.5
        assert found.temperature.min() >= 5 - 1e-9 and found.temperature.max() <= 55 + 1e-9


@pytest.mark.parametrize("element", ["P1", "Q1"])
@pytest.mark.parametrize("start", [0, 0.083])
def test_a_coarse_mesh_keeps_the_heat_that_a_jet_delivers(start, element):
    vent = slot(-0.07, 0.05, y=start)
    air, face = air_of(vented(vent, numerics__size=0.06, numerics__element=element))
    x, y = np.meshgrid(np.arange(-0.2995, 0.3, 0.001), np.arange(0.0005, 0.4 - start, 0.001))
    exact = 7**0.8 * wall_jet(Vent(**vent), 0.12, x + 0.01, y)[1].sum() * 1e-6
    assert face.measures @ (air(0).htc * air(0).shares[0]) == pytest.approx(exact, rel=0.01)


def test_a_consistent_mass_takes_in_the_same_heat_as_a_lumped_one():
    models = (
        prepare(vented(slot(), numerics__mass=mass, numerics__size=0.06)) for mass in ("lumped", "consistent")
    )
    lumped, consistent = (
        each.system.exchanges[2].at(0.0, each.temperature).inflow(each.temperature).sum() for each in models
    )
    assert consistent == pytest.approx(lumped, rel=1e-6)


def test_a_section_under_an_endless_slot_is_the_middle_of_a_pane_under_a_long_one():
    common = {"cabin": {"temperature": 5}, "time.end": 300}
    line = {
        "geometry.length": 0.4,
        "vents": [slot() | {"between": [0, 0]}],
        "probes": [{"name": "p", "at": [0.2]}],
    }
    along = simulate(section(common | line)).summary
    whole = simulate(vented(slot(-0.3, 0.3), probes=[{"name": "p", "at": [0, 0.2]}], time__end=300)).summary
    assert whole["probes"]["p"]["glass_inner"] == pytest.approx(along["probes"]["p"]["glass_inner"], abs=0.05)
    assert whole["energy"]["supplied"] == pytest.approx(0.6 * along["energy"]["supplied"], rel=0.005)
    assert whole["vents"]["slot"]["energy"] == pytest.approx(0.6 * along["vents"]["slot"]["energy"])


def test_a_run_reports_the_heat_for_its_air_its_maps_and_where_the_model_comes_from(tmp_path):
    flow = [[0, 0], [100.5, 0], [100.5, "60 m^3/h"]]
    case = vented(
        slot(name="a.b", speed=None, flow=flow, temperature="55 - 73 * exp(-t / 200)"), numerics__size=0.06
    )
    result = simulate(case)
    exact = 1.2 * 1006 / 60 * quad(lambda time: 73 - 73 * math.exp(-time / 200), 100.5, 600)[0]
    assert result.summary["vents"]["a.b"]["energy"] == pytest.approx(exact, rel=1e-5)
    assert abs(result.summary["energy"]["imbalance"]) < 1e-6
    result.save(tmp_path)
    maps = meshio.read(tmp_path / "map.vtu").point_data
    assert maps["cabin_htc"].min() == pytest.approx(4)
    assert maps["cabin_air_temperature"].max() == pytest.approx(55 - 73 * math.exp(-3), abs=0.5)
    assert "fitted to CFD" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_solid_model_gives_what_the_shell_does():
    shell, solid = (
        simulate(vented(slot(), numerics__model=model, numerics__size=0.06, time__end=100)).summary["energy"]
        for model in ("shell", "solid")
    )
    assert solid["supplied"] == pytest.approx(shell["supplied"], rel=0.005)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"speed": 20}, "speed is 20 m/s (fitted: 3 to 12 m/s)"),
        ({"speed": [[0, 2], [300, 2], [300, 8]]}, "speed is 2 m/s"),
        ({"gap": "5 mm"}, "gap is 5 mm (fitted: 8 to 20 mm)"),
        ({"gap": "8 mm", "speed": 3}, "Reynolds number is 1,690 (fitted: 2,200 to 14,000)"),
        ({"start": 0.05}, "width is 0.05 m (fitted: from 0.12 m)"),
        ({"fan": 50, "offset": 0.1, "angle": 60}, "(fitted: 0 to 40 deg), and its offset is 100 mm"),
        ({"turn": 180}, "blows away from the glass"),
    ],
)
def test_a_vent_outside_the_fitted_range_is_named_with_that_range(keys, words):
    (warning,) = warnings_of(slot(name="odd", **keys))
    assert '"odd"' in warning and words in warning


def test_a_fan_that_is_off_or_just_starting_gives_no_warning():
    assert warnings_of(slot(speed=[[0, 0], [200, 0], [210, 8]]), slot(name="shut", speed=0)) == []


def test_a_size_too_coarse_for_the_end_of_a_slot_gives_a_warning():
    (warning,) = prepare(vented(slot(), numerics__size=0.05)).warnings
    assert "can't resolve vent \"" in warning


def test_a_jet_that_runs_farther_than_the_fitted_ones_gives_a_warning():
    values = {"geometry.length": 1.5, "cabin": {"temperature": 5}, "vents": [slot() | {"between": [0, 0]}]}
    assert "reach is 1.5 m" in prepare(section(values)).warnings[0]


@pytest.mark.parametrize(
    ("vents", "values", "words"),
    [
        ([slot(flow=0.02)], {}, 'vent "slot" has both'),
        ([slot(speed=None)], {}, "neither"),
        ([slot(speed=None, flow=90)], {}, "Bare flows are m³/s"),
        ([slot(speed="7 - t / 10")], {}, "at t = "),
        ([slot(speed="7 + x")], {}, 'unknown name "x"'),
        ([slot(gap=12)], {}, "at most 0.5 m"),
        ([slot(between=[[0, 0]])], {}, "two ends"),
        ([slot(), slot()], {}, '2 vents are named "slot"'),
        ([slot()], {"cabin": {}}, "cabin.temperature"),
    ],
)
def test_bad_vents_are_refused(vents, values, words):
    with pytest.raises(InputError, match=words):
        prepare(vented(*vents, **values))


def test_a_column_has_no_vents():
    with pytest.raises(InputError, match="needs glass to run along"):
        column({"vents": [slot()]})


def test_the_manual_shows_the_whole_car_example():
    page = (Path(__file__).parents[3] / "docs" / "first-defroster.md").read_text(encoding="utf-8")
    assert example_path("car").read_text(encoding="utf-8") in page


@pytest.mark.parametrize(
    ("keys", "solved"),
    [
        ({"start": 0.1, "end": 0.4, "fan": 20}, 7.15),
        ({"start": 0.3, "end": 0.42, "gap": 0.02, "speed": 4, "fan": 30}, 3.65),
        ({"start": 0.15, "end": 0.45, "speed": 6, "fan": 15, "offset": 0.03, "angle": 30}, 7.06),
        ({"start": 0, "end": 1, "gap": 0.01, "speed": 5, "offset": 0.06, "angle": 45}, 12.9),
    ],
)
def test_twin_slots_deliver_the_heat_of_the_rans_solutions_within_the_stated_tenth(keys, solved):
    """`solved` is the mean of h η over the pane, by OpenFOAM, in W/(m² K)."""
    twin = keys | {"start": -keys["start"], "end": -keys["end"], "name": "twin"}
    outline = [[-1, 0], [1, 0], [1, 1.05], [-1, 1.05]]
    air, face = air_of(vented(slot(**keys), slot(**twin), geometry__outline=outline, numerics__size=0.05))
    assert np.average(air(0).htc * air(0).shares.sum(axis=0), weights=face.measures) == pytest.approx(
        solved, rel=0.1
    )

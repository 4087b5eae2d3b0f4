"""Whole runs with vents: their results, their warnings and their errors."""

import math
from pathlib import Path

import meshio
import numpy as np
import pytest
from builders import column, section, slow
from scipy.integrate import quad
from vented_panes import SQUARE, aimed, nozzle, slot, vented

from fem_defrost import Case, InputError, example_path, load_case, prepare, simulate
from fem_defrost.physics import Step

AIR_HEAT_CAPACITY = 1.2 * 1006  # J/(m³ K)
LAMINATE = [
    {"material": "glass", "thickness": 0.0021},
    {"material": "pvb", "thickness": 0.00076},
    {"material": "glass", "thickness": 0.0021},
]


def warnings_of(*vents, **values):
    return prepare(vented(*vents, numerics__size=0.008, **values)).warnings


def on_thin_sheet(vents, points):
    """The steady temperatures of a sheet that follows the local h and air."""
    case = Case(
        geometry={"kind": "pane", "outline": [[-0.4, -0.3], [0.4, -0.3], [0.4, 0.6], [-0.4, 0.6]]},
        layers=[{"thickness": 1e-3, "conductivity": 0.05, "density": 100, "specific_heat": 1000}],
        outside={"temperature": 0, "htc": 100},
        cabin={"temperature": 10},
        vents=vents,
        probes=[{"name": str(number), "at": point} for number, point in enumerate(points)],
        numerics={"size": 0.01},
    )
    return [probe["glass_inner"][0] for probe in simulate(case).summary["probes"].values()]


def sheet_slot(start=-0.15, end=0.15, **keys):
    return slot(start, end, y=-0.25, **{"gap": 0.01, "temperature": 60} | keys)


@pytest.mark.parametrize(
    ("vents", "expected"),
    [
        (
            [sheet_slot(spread=0.26, htc_factor=0.8, effectiveness_factor=1.3)],
            {(0, -0.1): 24.625, (0, 0.5): 10.859, (0.19, 0.2): 9.533, (-0.25, 0.5): 4.811},
        ),
        (
            [sheet_slot(end=0, name="warm"), sheet_slot(start=0, name="cold", speed=4, temperature=0)],
            {(-0.1, 0.1): 20.488, (0, 0.1): 12.744, (0.1, 0.1): 0.868, (0, 0.5): 7.164},
        ),
        (
            [sheet_slot(), nozzle([-0.2, 0.2], speed=6, angle=30, towards=[0.3, 0.3], temperature=25)],
            {(-0.2, 0.2): 15.192, (-0.05, 0.23): 16.492, (0.1, 0.26): 14.416, (0.3, 0.3): 4.979},
        ),
    ],
    ids=["factors", "warm beside cold", "crossing"],
)
def test_a_thin_sheet_takes_the_temperatures_that_a_separate_program_gives_for_the_formulas(vents, expected):
    assert on_thin_sheet(vents, list(expected)) == pytest.approx(list(expected.values()), abs=0.2)


def test_a_consistent_mass_takes_in_the_same_heat_as_a_lumped_one():
    inflows = []
    for mass in ("lumped", "consistent"):
        model = prepare(vented(slot(), numerics__mass=mass, numerics__size=0.06))
        (cabin,) = (each for each in model.system.phenomena if each.name == "cabin")
        inflows.append(cabin.term(Step(0.0), model.temperature).inflow(model.temperature).sum())
    assert inflows[1] == pytest.approx(inflows[0], rel=1e-6)


def test_a_section_under_an_endless_slot_is_the_middle_of_a_pane_under_a_long_one():
    along = section(
        {
            "geometry.length": 0.4,
            "cabin": {"temperature": 5},
            "vents": [slot(between=[0, 0])],
            "probes": [{"name": "p", "at": [0.2]}],
            "time.end": 300,
        }
    )
    along = simulate(along).summary
    whole = vented(
        slot(-0.3, 0.3), probes=[{"name": "p", "at": [0, 0.2]}], time__end=300, numerics__size=0.01
    )
    whole = simulate(whole).summary
    assert whole["probes"]["p"]["glass_inner"] == pytest.approx(along["probes"]["p"]["glass_inner"], abs=0.05)
    assert whole["vents"]["slot"]["energy"] == pytest.approx(0.6 * along["vents"]["slot"]["energy"])


def test_a_run_reports_the_heat_for_its_air_its_maps_and_what_the_model_rests_on(tmp_path):
    flow = [[0, 0], [100.5, 0], [100.5, "60 m^3/h"]]
    warming = slot(name="a.b", speed=None, flow=flow, temperature="55 - 73 * exp(-t / 200)")
    result = simulate(vented(warming, numerics__size=0.06))
    exact = AIR_HEAT_CAPACITY / 60 * quad(lambda time: 73 - 73 * math.exp(-time / 200), 100.5, 600)[0]
    assert result.summary["vents"]["a.b"]["energy"] == pytest.approx(exact, rel=1e-5)
    assert abs(result.summary["energy"]["imbalance"]) < 1e-6
    result.save(tmp_path)
    maps = meshio.read(tmp_path / "map.vtu").point_data
    assert maps["cabin_htc"].min() == pytest.approx(4)
    assert maps["cabin_air_temperature"].max() == pytest.approx(55 - 73 * math.exp(-3), abs=1)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("rests on measurements", "fitted to CFD", "is assumed"))


def test_recirculated_air_is_warmed_from_the_cabins_temperature():
    """In the first half of the run, a quarter of the air comes from a cabin that warms from 0 to 10 °C."""
    vent = nozzle(speed=None, flow=0.02, recirculated=[[0, 0.25], [300, 0.25], [300, 0]])
    summary = simulate(vented(vent, cabin__temperature="t / 30", numerics__size=0.06)).summary
    drawn = (0.25 * 5 + 0.75 * -18 + -18) / 2
    exact = AIR_HEAT_CAPACITY * 0.02 * 600 * (55 - drawn)
    assert summary["vents"]["nozzle"]["energy"] == pytest.approx(exact)


def test_each_outlet_brings_its_own_vapour():
    """Two like nozzles blow on cold glass in a damp cabin. Only the one with outside air keeps it dry."""
    cold = {"temperature": 5, "distance": 0.1}
    vents = nozzle([-0.2, 0.2], "fresh", **cold), nozzle([0.2, 0.2], "stale", recirculated=1, **cold)
    probes = [{"name": vent["name"], "at": vent["at"]} for vent in vents]
    damp = {"ice": None, "cabin__dew_point": 3, "outside__humidity": 0.5, "time__end": 60}
    found = simulate(vented(*vents, probes=probes, **damp)).summary["probes"]
    assert found["fresh"]["mist"][-1] == 0
    assert found["stale"]["mist"][-1] > 1e-3


def test_the_solid_model_gives_what_the_shell_does():
    supplied = []
    for model in ("shell", "solid"):
        case = vented(slot(), nozzle([0.2, 0.2]), numerics__model=model, numerics__size=0.06, time__end=100)
        supplied.append(simulate(case).summary["energy"]["supplied"])
    assert supplied[1] == pytest.approx(supplied[0], rel=0.005)


@pytest.mark.parametrize(
    ("y", "keys"), [(0, {}), slow(0.1, {}), slow(0, {"offset": 0.03, "angle": 30}), slow(0.05, {"gap": 0.02})]
)
def test_on_the_default_mesh_the_error_of_the_onset_beside_a_slot_is_small_and_within_its_estimate(y, keys):
    shared = {
        "ice": {"thickness": 4e-4},
        "layers": LAMINATE,
        "cabin": {"temperature": 0},
        "time": {"end": 90},
    }
    shared["outside"] = {"temperature": -10, "htc": 8}
    keys = {"gap": 0.01} | keys
    pane = Case(geometry=SQUARE, vents=[slot(-0.5, 0.5, y=y, **keys)], **shared)
    fine = Case(
        geometry={"kind": "section", "length": 0.3},
        vents=[slot(between=[y, y], **keys)],
        numerics={"size": 5e-4},
        **shared,
    )
    found = simulate(pane, estimate=True).summary
    error = abs(found["onset_time"] - simulate(fine).summary["onset_time"])
    assert error < found["accuracy"]["onset_time"]
    assert error < 0.01 * found["onset_time"]


@pytest.mark.slow
@pytest.mark.parametrize("y", [0, 0.1])
def test_an_onset_far_from_the_middle_of_a_slot_is_within_its_estimate_too(y):
    """The glass starts evenly cold, and a wind cools all of it but a strip near one end of the slot."""
    shared = {"layers": LAMINATE, "initial__temperature": -10, "outside__temperature": -10, "time__end": 90}
    windy = "8 + 300 * min(x - 0.2, 0)^2 / 0.1"
    pane = vented(slot(-0.5, 0.5, y=y), geometry=SQUARE, outside__htc=windy, numerics__size=None, **shared)
    line = {"kind": "section", "length": 0.3}
    fine = vented(slot(between=[y, y]), geometry=line, numerics__size=5e-4, **shared)
    found = simulate(pane, estimate=True).summary
    error = abs(found["onset_time"] - simulate(fine).summary["onset_time"])
    assert error < found["accuracy"]["onset_time"]


@pytest.mark.slow
def test_on_the_default_mesh_a_probe_at_the_side_of_a_jet_is_as_accurate_as_others():
    probes = [{"name": "side", "at": [0.1, 0.15]}]
    case = vented(slot(), geometry=SQUARE, probes=probes, numerics__size=None, time__end=120)
    around_it = [[-0.12, 0], [0.2, 0], [0.2, 0.24], [-0.12, 0.24]]
    fine = case.with_values({"geometry.outline": around_it, "numerics.size": 0.0025})
    found, true = (simulate(each).summary["probes"]["side"]["onset_time"] for each in (case, fine))
    # The default accuracy is 0.4 %, and the fine run has an error too. Cells of the usual size give 2.7 %.
    assert found == pytest.approx(true, rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("angle", [90, 15])
def test_on_the_default_mesh_the_onset_under_a_small_nozzle_is_within_its_estimate(angle):
    vent = nozzle([0, 0.2], diameter=0.02, distance=0.06, speed=10, angle=angle)
    case = vented(vent, geometry=SQUARE, numerics__size=None, time__end=200)
    found = simulate(case, estimate=True).summary
    around_it = [[-0.1, 0.1], [0.1, 0.1], [0.1, 0.35], [-0.1, 0.35]]
    fine = case.with_values({"geometry.outline": around_it, "numerics.size": 0.002})
    error = abs(found["onset_time"] - simulate(fine).summary["onset_time"])
    assert error < found["accuracy"]["onset_time"]
    assert error < 0.01 * found["onset_time"]


@pytest.mark.parametrize(
    ("vent", "words"),
    [
        (slot(speed=20), "speed is 20 m/s (fitted: 3 to 12 m/s)"),
        (slot(speed=[[0, 2], [300, 2], [300, 8]]), "speed is 2 m/s"),
        (slot(gap="5 mm"), "gap is 5 mm (fitted: 8 to 20 mm)"),
        (slot(gap="8 mm", speed=3), "Reynolds number is 1,690 (fitted: 2,200 to 14,000)"),
        (slot(start=0.05), "width is 0.05 m (fitted: from 0.1 m)"),
        (slot(fan=50, offset=0.1, angle=60), "(fitted: 0 to 40 deg), and its offset is 100 mm"),
        (slot(between=[[-0.1, 0.1], [0, 0], [0.1, 0.1]]), "sum of bends is 90 deg (fitted: 0 to 45 deg)"),
        (slot(turn=180), "blows away from the glass"),
        (nozzle(distance=0.8), "distance is 16 diameters (fitted: 2 to 12 diameters)"),
        (nozzle(speed=2), "Reynolds number is 7,040 (fitted: 10,000 to 50,000)"),
        (aimed([0.02, 0, -0.1], [0, 0, 0.2]), "angle is 3.81 deg (fitted: 10 to 90 deg)"),
    ],
)
def test_a_vent_outside_the_fitted_range_is_named_with_that_range(vent, words):
    (warning,) = warnings_of(vent | {"name": "odd"})
    assert '"odd"' in warning and words in warning


def test_a_slot_that_is_turned_off_concave_glass_gives_a_warning():
    outline = [[0, 0], [0.2, 0], [0.2, 0.3], [0.6, 0.3], [0.6, 0.4], [0, 0.4]]
    (warning,) = warnings_of(slot(0.35, 0.55, y=0.3, turn=180), geometry__outline=outline)
    assert '"slot" blows away from the glass' in warning


def test_a_blower_that_is_off_or_just_starting_gives_no_warning():
    assert warnings_of(slot(speed=[[0, 0], [200, 0], [210, 8]]), nozzle(name="shut", speed=0)) == []


@pytest.mark.parametrize(
    ("second", "collide"),
    [
        ({}, True),
        ({"start": 0.01}, True),
        ({"fan": 0}, True),
        ({"start": 0.08}, False),
        ({"speed": 0}, False),
    ],
)
def test_slots_that_touch_and_fan_against_each_other_are_named(second, collide):
    second = {"start": 0, "end": 0.2, "name": "second", "fan": 20} | second
    warnings = warnings_of(slot(-0.2, 0, "first", fan=20), slot(**second), slot(name="top", y=0.4, fan=20))
    assert len(warnings) == collide
    assert all('"first", "second" touch' in text and 'one "between"' in text for text in warnings)


def test_pieces_without_a_fan_give_no_warning():
    assert warnings_of(slot(-0.2, 0, "first"), slot(0, 0.2, "second")) == []


@pytest.mark.parametrize("vent", [slot(), nozzle()])
def test_a_size_too_coarse_for_a_jet_gives_a_warning(vent):
    (warning,) = prepare(vented(vent, numerics__size=0.05)).warnings
    assert "can't resolve vent \"" in warning


def test_a_jet_that_runs_farther_than_the_fitted_ones_is_named():
    long_glass = {"geometry.length": 1.5, "cabin": {"temperature": 5}, "time.end": 10}
    assert "reach is 1.5 m" in prepare(section(long_glass | {"vents": [slot(between=[0, 0])]})).warnings[0]
    for length, is_said in ((1.5, True), (0.5, False)):
        result = simulate(section(long_glass | {"geometry.length": length, "vents": [nozzle([0.1])]}))
        assert (
            '"nozzle" runs on for more than 15 diameters' in result._repr_html_().replace("&#34;", '"')
        ) == is_said


@pytest.mark.parametrize(
    ("vents", "values", "words"),
    [
        ([slot(flow=0.02)], {}, 'vent "slot" has both'),
        ([slot(speed=None)], {}, "neither"),
        ([slot(speed=None, flow=90)], {}, "Bare flows are m³/s"),
        ([slot(speed="7 - t / 10")], {}, "at t = "),
        ([slot(speed="7 + x")], {}, 'unknown name "x"'),
        ([slot(gap=12)], {}, "at most 0.5 m"),
        ([slot(gap=None)], {}, 'lacks "gap"'),
        ([slot(angle=85)], {}, "at most 80°"),
        ([slot(spread=0)], {}, "spread"),
        ([slot(between=[[0, 0]])], {}, "two ends"),
        ([slot(between=np.zeros((201, 2)))], {}, "the limit is 200"),
        ([slot(between=None, gap=None)], {}, "has no outlet"),
        ([slot(diameter=0.05)], {}, "Remove the keys of one kind"),
        ([nozzle(fan=20)], {}, '"fan" of a slot'),
        ([nozzle(diameter=50)], {}, "at most 1 m"),
        ([nozzle(distance=None)], {}, 'lacks "distance"'),
        ([nozzle(angle=0)], {}, "never meet the glass"),
        ([nozzle(aim=[0, 0, 0])], {}, "placed twice"),
        ([aimed([0.2, 0, 0.1], None)], {}, 'lacks "aim"'),
        ([aimed([0.2, 0, 0.1], [0, 0.1])], {}, "three coordinates"),
        ([aimed([0.2, 0, 0.1], [0.2, 0, 0.1])], {}, "at its own"),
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


def test_check_lists_and_draws_each_nozzle_where_it_lands(command, tmp_path):
    """The third of the example's nozzles is placed by its position, on the right pillar."""
    done = command("check", str(example_path("excavator")), "--out", "layout.svg")
    printed = " ".join(done.stdout.split())
    assert all(words in printed for words in ("round, 60 mm", "fitted to CFD", "Measured", "Assumed"))
    assert "nozzle" in (tmp_path / "layout.svg").read_text(encoding="utf-8")
    phenomena = prepare(load_case(example_path("excavator"))).system.phenomena
    rings = [shape for phenomenon in phenomena for shape in phenomenon.shapes()]
    assert [ring.name for ring in rings] == ["left", "right", "pillar"]
    assert np.linalg.norm(rings[0].points - [-0.2, 0.2, 0], axis=1) == pytest.approx(0.03)


def test_the_manual_shows_the_whole_car_example():
    page = (Path(__file__).parents[3] / "docs" / "first-defroster.md").read_text(encoding="utf-8")
    assert example_path("car").read_text(encoding="utf-8") in page

"""Heaters in a run: their power as heat, their thermostats, and what they report."""

from dataclasses import replace

import numpy as np
import pytest
from builders import column
from heated_panes import (
    COATING,
    EVEN_RESISTANCE,
    HEIGHT,
    WIDTH,
    WINDOW,
    WIRES,
    WIRES_RESISTANCE,
    heated,
    heater_of,
)

from fem_defrost import InputError, limits, prepare, simulate
from fem_defrost.physics import Kind, Step
from fem_defrost.results.recording import declared_quantities

EVEN_FLUX = 10**2 / (2 * HEIGHT**2)
INSULATED = {"outside.htc": 0, "cabin.htc": 0, "time.end": 30}
THERMOSTAT = {"heaters.0.thermostat": {"probe": "middle", "on_below": -12, "off_above": -8}}


@pytest.mark.parametrize(
    "numerics",
    [
        {"size": 1},
        {"size": 0.04, "element": "Q1"},
        {"size": 0.1, "element": "P2"},
        {"size": 0.1, "element": "Q2"},
        {"size": 0.1, "mass": "consistent"},
        {"size": 0.1, "model": "solid"},
        {"size": 0.1, "model": "solid", "element": "Q1"},
        {"size": 0.2, "model": "solid", "element": "P2", "mass": "consistent"},
    ],
    ids=str,
)
def test_the_electric_energy_is_the_heat_that_insulated_glass_stores_on_any_mesh(numerics):
    both = {"heaters": [{**COATING, "holes": [WINDOW]}, WIRES], "geometry.radius_x": 0.3}
    summary = simulate(heated({**INSULATED, **both, "numerics": numerics, "time.step": 15})).summary
    film, grid = summary["heaters"]["film"], summary["heaters"]["grid"]
    assert grid["resistance"] == pytest.approx(WIRES_RESISTANCE, rel=1e-9)
    assert 1.05 < film["resistance"] / EVEN_RESISTANCE < 1.15
    electric = 30 * (10**2 / film["resistance"] + 6**2 / WIRES_RESISTANCE)
    assert summary["energy"]["stored"] + summary["energy"]["latent"] == pytest.approx(electric, rel=1e-4)
    assert film["energy"] + grid["energy"] == pytest.approx(electric, rel=1e-9)


@pytest.mark.parametrize("element", ["P1", "Q1", "P2", "Q2"])
def test_an_even_coating_gives_every_node_the_same_flux(element):
    heater = heater_of(heated({"numerics": {"size": 0.033, "element": element}}))
    assert 10**2 * heater.flux == pytest.approx(EVEN_FLUX, rel=1e-8)
    assert 10**2 * heater.peak[0] == pytest.approx(EVEN_FLUX, rel=1e-8)


@pytest.mark.parametrize(
    ("place", "given"), [({}, "layers.1.power"), ({"layer": 2, "side": "inner"}, "cabin.flux")]
)
def test_an_even_coating_heats_as_the_same_flux_does_whatever_the_course_of_its_voltage(place, given):
    voltage = "where(t < 100, t / 10, -12)"
    coated = simulate(heated({"heaters.0.voltage": voltage, "time.step": 20}, COATING | place)).summary
    flux = f"{voltage}^2 / (2 * {HEIGHT}^2)"
    plain = simulate(heated({"heaters": None, given: flux, "time.step": 20})).summary
    assert coated["clear_time"] == pytest.approx(plain["clear_time"], rel=1e-5)
    assert coated["probes"]["middle"]["glass_inner"] == pytest.approx(
        plain["probes"]["middle"]["glass_inner"], abs=1e-4
    )
    assert coated["heaters"]["film"]["current"][-1] == pytest.approx(12 / EVEN_RESISTANCE)


def test_a_wires_heat_lies_where_the_wire_does_and_the_shorter_one_is_hotter():
    heater = heater_of(heated({"numerics.size": 0.01}, WIRES))
    heat = heater.term(Step(0), np.empty(0)).load
    is_upper = heater.places[:, 1] > 0.075
    assert [heat[~is_upper].sum(), heat[is_upper].sum()] == pytest.approx([6**2 / 3, 6**2 / 2.5])
    assert heat[is_upper] @ heater.places[is_upper] / heat[is_upper].sum() == pytest.approx(
        [0.17, 0.105], 1e-3
    )
    assert heater_of(heated({"heaters.0.wires": WIRES["wires"][:1]}, WIRES)).peak[0] == pytest.approx(
        0.02 / (10 * WIDTH**2) / (np.pi * 0.01**2), rel=0.03
    )


def test_beside_a_wire_the_steady_temperature_falls_as_in_a_fin():
    wire = {**WIRES, "layer": 0, "side": None, "wires": [[[0, 0.1], [WIDTH, 0.1]]]}
    gaps = np.array([0.005, 0.01, 0.02])
    values = {
        "layers": [{"thickness": 1e-3, "material": "glass"}],
        "ice.thickness": 1e-5,
        "probes": [{"name": str(gap), "at": [0.15, 0.1 + gap]} for gap in gaps],
        "time": None,
        "numerics.size": 0.005,
        "heaters": [wire],
    }
    summary = simulate(heated(values)).summary
    length = np.sqrt((1e-3 + 2.2e-5) / 13)
    exact = 6**2 / (10 * WIDTH**2) / (2 * 13 * length) * np.exp(-gaps / length)
    assert [each["glass_inner"][0] + 18 for each in summary["probes"].values()] == pytest.approx(exact, 0.02)
    assert summary["heaters"]["grid"]["power"] == pytest.approx([12])
    assert "energy" not in summary["heaters"]["grid"]


@pytest.mark.parametrize("step", [None, 7])
def test_a_thermostat_switches_when_a_lumped_plate_would(step):
    """Every layer conducts so well that the pane has one temperature."""
    plate = {"thickness": 2e-3, "conductivity": 1e4, "density": 2500, "specific_heat": 750}
    values = {"layers": [plate, plate], "ice.conductivity": 1e4, "ice.contact_htc": 1e8, "time.end": 900}
    result = simulate(heated({**values, **THERMOSTAT, "time.step": step}))
    decay, rise = (4e-3 * 2500 * 750 + 5e-4 * 917 * 2050) / 13, EVEN_FLUX / 13
    first, cooling = decay * np.log(rise / (rise - 10)), decay * np.log(10 / 6)
    warming = decay * np.log((rise - 6) / (rise - 10))
    exact = np.cumsum([first, cooling, warming, cooling, warming])
    is_on = result.history["heaters.film.power"] > 0
    found = result.history["time"][:-1][np.diff(is_on)]
    assert found == pytest.approx(exact, rel=0.01 if step else 0.002)
    readings = result.history["probes.middle.glass_inner"][:-1][np.diff(is_on)]
    assert readings == pytest.approx([-8, -12, -8, -12, -8], abs=1e-3)
    film = result.summary["heaters"]["film"]
    assert film["switchings"] == 5
    assert film["energy"] == pytest.approx(100 / EVEN_RESISTANCE * np.diff([0, *found])[::2].sum(), rel=1e-6)


def test_a_heater_that_is_too_warm_starts_off_and_that_is_no_switching():
    film = simulate(heated({**THERMOSTAT, "initial.temperature": -5, "time.end": 30})).summary["heaters"][
        "film"
    ]
    assert film["switchings"] == film["energy"] == 0 and not any(film["power"])


def test_a_chattering_thermostat_is_refused_after_a_few_switchings():
    thermostat = {"probe": "middle", "on_below": -10.1, "off_above": -10}
    case = heated(
        {"heaters.0.thermostat": thermostat, "time.end": 7200}, COATING | {"layer": 2, "side": "inner"}
    )
    states = []
    with pytest.raises(InputError, match=rf"heaters.film: it chatters.*{limits.EVENTS:,}.*Widen the gap"):
        simulate(case, on_step=states.append)
    assert max(states[-1].events) < 20


def test_the_hottest_spot_is_beside_the_window_and_the_interlayer_warns_past_70_degrees():
    values = {"heaters.0.holes": [WINDOW], "numerics.size": 0.02, "time.step": 30}
    result = simulate(heated(values))
    film = result.summary["heaters"]["film"]
    levels = result.model.domain.stack.layers[2]
    assert (
        film["hottest"] == result.snapshots[-1].temperature.reshape(result.model.domain.shape)[levels].max()
    )
    assert film["hottest"] < 70 and not any("limit" in text for text in result.summary["warnings"])
    assert np.linalg.norm(np.subtract(WINDOW, film["hottest_at"]), axis=1).min() < 0.03
    hotter = simulate(heated({**values, "heaters.0.voltage": 13})).summary["warnings"]
    assert any("Layer 1 passes its limit of 70 °C" in text for text in hotter)


def test_a_heaters_results_are_declared_with_their_titles_and_kinds():
    declared = declared_quantities(prepare(heated(THERMOSTAT)))
    of_heater = {each.path[-1]: each for each in declared.values() if each.path[0] == "heaters"}
    assert set(of_heater) == set(simulate(heated({**THERMOSTAT, "time.end": 5})).summary["heaters"]["film"])
    assert all(each.title for each in of_heater.values())
    assert [key for key, each in of_heater.items() if each.kind is Kind.PEAK] == ["hottest"]
    assert [key for key, each in of_heater.items() if each.kind is Kind.CONSUMPTION] == ["energy"]


def test_a_second_run_of_one_model_forgets_the_first():
    model = prepare(heated({"time.end": 30}))
    hottest = simulate(model).summary["heaters"]["film"]["hottest"]
    colder = simulate(replace(model, temperature=model.temperature - 10))
    assert colder.summary["heaters"]["film"]["hottest"] < hottest - 5


def test_a_layers_own_limit_counts_without_any_heater():
    assert not simulate(column({"layers.0.temperature_limit": 60})).summary["warnings"]
    (text,) = simulate(column({"layers.0.temperature_limit": 2})).summary["warnings"]
    assert text.startswith("Layer 0 passes its limit of 2 °C")


def test_the_map_holds_all_heaters_at_their_highest_voltage():
    result = simulate(
        heated({"heaters": [{**COATING, "voltage": [[0, 0], [9, 10], [20, 0]]}, WIRES], **INSULATED})
    )
    (flux,) = (each for each in result.outputs.maps if each.name == "heater_flux")
    surface = result.model.domain.surface
    power = flux.value[surface.simplices].mean(axis=1) @ surface.measures
    assert power == pytest.approx(10**2 / EVEN_RESISTANCE + 6**2 / WIRES_RESISTANCE)
    assert flux.contours.value == pytest.approx(10 * surface.sites.coordinates[:, 1] / HEIGHT, abs=1e-6)


def test_wires_leave_the_system_fit_for_the_column_sweeps():
    system = prepare(heated({"numerics.size": 0.01}, WIRES)).system
    assert system.columns and not system.overshooting_nodes


def test_until_ice_melts_the_warming_by_a_heater_and_by_a_vent_add_up():
    vent = {"name": "slot", "between": [[0.05, 0], [0.25, 0]], "gap": 0.01, "flow": 0.01}

    def warming(voltage, air):
        values = {"vents": [vent | {"temperature": air}], "heaters.0.voltage": voltage}
        summary = simulate(heated({**values, "time": {"end": 30, "step": 10}})).summary
        return summary["probes"]["middle"]["glass_inner"][-1] + 18

    by_heater, by_vent = warming(10, -18), warming(0, 20)
    assert min(by_heater, by_vent) > 1
    assert warming(10, 20) == pytest.approx(by_heater + by_vent, rel=0.02)  # the air's properties vary

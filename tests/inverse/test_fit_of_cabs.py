"""`fit` on the series of a heater, a cabin and further panes. The logs come from exact solutions."""

import json
import tomllib

import numpy as np
import pytest
import tomlkit
from cabs import RHO_C, cab, write_door
from measurements import noisy, written
from scipy.linalg import expm

from fem_defrost import Case, InputError, load_case, simulate
from fem_defrost.inverse import fit, predict

COLD = -5.0
FLOW = 0.05
TIMES = np.arange(10.0, 601, 10)
LUMP = {"thickness": 4e-3, "conductivity": 1e4, "density": 2500, "specific_heat": 800, "cells": 1}
# The glass is insulated, so the heater and the cabin are on their own.
TABLES = {
    "geometry": {"kind": "column"},
    "layers": [LUMP],
    "outside": {"temperature": COLD, "htc": 0},
    "time": {"end": 600},
    "probes": [{"name": "p"}],
}
ENGINE = {"coolant": 80, "effectiveness": 0.5, "lag": 20, "other_flow": FLOW}
OUTLET = {"Outlet": "hvac.temperature"}


def engine():
    return Case(**TABLES, hvac=ENGINE)


def outlet(times, effectiveness=0.7, lag=45):
    return COLD + effectiveness * (80 - COLD) * (1 - np.exp(-times / lag))


def cabin_air(power, capacity, to_interior, through_walls):
    """The air of a cabin of 3 m³, from the matrix exponential of its two equations."""
    losses = [[RHO_C * FLOW + to_interior + through_walls, -to_interior], [-to_interior, to_interior]]
    rates = np.array(losses) / [[3 * RHO_C], [capacity]]
    steady = np.linalg.solve(losses, [power, 0])
    return np.array([COLD + (steady - expm(-rates * time) @ steady)[0] for time in TIMES])


@pytest.fixture
def car_log(tmp_path):
    """It has a logger's own headings, °F, and columns that are no business of the fit."""
    fahrenheit = noisy(outlet(TIMES), 0.05) * 1.8 + 32
    header = "Time [s],Speed [km/h],Outlet [°F],Sensor.broken [°C]"
    rows = [f"{time},30,{value},9999" for time, value in zip(TIMES, fahrenheit, strict=True)]
    (tmp_path / "log.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    return tmp_path / "log.csv"


def test_a_heater_core_is_fitted_to_a_named_column_in_its_own_unit(car_log):
    result = fit(engine(), car_log, ["hvac.effectiveness", "hvac.lag"], columns=OUTLET)
    assert result.values == pytest.approx({"hvac.effectiveness": 0.7, "hvac.lag": 45}, rel=5e-3)
    assert result.sensors == ["hvac.temperature"]
    assert result.summary["misfit"] == pytest.approx(0.05, rel=0.3)
    assert result.summary["warnings"] == []


def test_a_prediction_fits_nothing_and_stops_where_it_is_told(car_log):
    case = engine().with_values({"time.end": 300})
    result = predict(case, car_log, columns={3: "hvac.temperature"}, until="5 min")
    misses = outlet(TIMES[:30]) - outlet(TIMES[:30], 0.5, 20)
    assert result.values == {} and result.residuals == pytest.approx(misses, abs=0.25)
    assert result.summary["sensors"]["hvac.temperature"]["mean"] == pytest.approx(misses.mean(), abs=0.05)
    with pytest.raises(InputError, match=r"outside the run.*--until"):
        predict(case, car_log, columns=OUTLET)


@pytest.mark.slow
def test_the_heaters_power_and_the_cabins_constants_are_fitted_without_an_option(tmp_path):
    """The interior settles within the log. Otherwise its capacity could stand in for the walls."""
    truth = {
        "hvac.power": 4000,
        "cabin_air.heat_capacity": 8e3,
        "cabin_air.interior_conductance": 80,
        "cabin_air.conductance": 30,
    }
    supply = np.full(len(TIMES), COLD + 4000 / (RHO_C * FLOW))
    readings = noisy(np.column_stack([supply, cabin_air(*truth.values())]), 0.02)
    log = written(tmp_path / "log.csv", "time,hvac.temperature,cabin_air.temperature", TIMES, readings)
    cabin = {"volume": 3, "heat_capacity": 15e3, "interior_conductance": 50, "conductance": 0}
    case = Case(**TABLES, hvac={"power": "3 kW", "other_flow": FLOW}, cabin_air=cabin)
    assert fit(case, log, list(truth)).values == pytest.approx(truth, rel=0.015)


@pytest.mark.slow
def test_readings_in_two_units_count_by_their_own_scatter(tmp_path):
    """The power is known to 3 %, and would spoil the fit if a watt counted as a kelvin."""
    kilowatts = np.full(len(TIMES), RHO_C * FLOW * 0.7 * (80 - COLD) / 1000)
    kilowatts += np.random.default_rng(1).normal(0.02, 0.1, len(TIMES))
    header = "time,hvac.temperature,hvac.heat_flow (kW)"
    log = written(tmp_path / "log.csv", header, TIMES, noisy(outlet(TIMES), 0.05), kilowatts)
    result = fit(engine(), log, ["hvac.effectiveness", "hvac.lag"])
    assert result.values["hvac.effectiveness"] == pytest.approx(0.7, rel=1e-3)
    assert result.summary["sensors"]["hvac.heat_flow"]["misfit"] == pytest.approx(100, rel=0.3)
    assert "60 of its 120 readings" in result.answer()
    result.save(tmp_path / "out")
    assert (tmp_path / "out" / "residuals.csv").read_text(encoding="utf-8").strip().endswith(",W")


def test_a_series_that_is_no_temperature_can_be_the_only_reading(tmp_path):
    watts = np.full(len(TIMES), RHO_C * FLOW * 0.7 * (80 - COLD))
    result = fit(
        engine(), written(tmp_path / "log.csv", "time,hvac.heat_flow", TIMES, watts), "hvac.effectiveness"
    )
    assert result.values["hvac.effectiveness"] == pytest.approx(0.7, rel=1e-5)
    assert result.summary["misfit_unit"] == "W"


def test_a_zones_share_is_read_in_per_cent(tmp_path):
    """A lump of ice at its melting point is clear after 300 kJ/m² / 1000 W/m²."""
    ice = {"thickness": 1e-3, "density": 1000, "latent_heat": 300e3, "conductivity": 1e4, "contact_htc": 1e8}
    values = {"ice": ice, "initial.temperature": 0, "layers.0.power": 1000}
    case = Case(**TABLES, zones=[{"name": "all", "outline": "all"}]).with_values(values)
    log = written(tmp_path / "log.csv", "time,Clear (%)", [100, 250, 400], [0, 20, 100])
    result = predict(case, log, columns={"Clear": "zones.all.cleared_fraction"})
    assert result.residuals == pytest.approx([0, 0.2, 0])


def test_of_a_runs_own_history_the_temperatures_are_read_and_any_other_series_on_request(tmp_path):
    simulate(engine()).save(tmp_path, report=False)
    result = predict(engine(), tmp_path / "history.csv")
    assert result.sensors[-2:] == ["p.glass_inner", "hvac.temperature"]
    asked = predict(engine(), tmp_path / "history.csv", columns={"hvac.heat_flow": "hvac.heat_flow"})
    assert asked.sensors == ["hvac.heat_flow"]
    assert result.summary["warnings"] == asked.summary["warnings"] == []


def test_a_probe_that_the_option_leaves_out_is_named(tmp_path):
    log = written(tmp_path / "log.csv", "time,Outlet,p.glass_inner", TIMES, outlet(TIMES), 0 * TIMES + COLD)
    (warning,) = predict(engine(), log, columns=OUTLET).summary["warnings"]
    assert '"p.glass_inner" left out' in warning
    both = predict(engine(), log, columns=OUTLET | {"p.glass_inner": "p.glass_inner"})
    assert both.summary["sensors"]["p.glass_inner"]["misfit"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Outlet": "hvac.temprature"}, 'Did you mean "hvac.temperature"'),
        ({"Outlet": "cabin_air.temperature"}, 'unknown series "cabin_air.temperature".*Choose from'),
        ({"Outlets": "hvac.temperature"}, r'Did you mean "Outlet \[°F\]"'),
        ({"Speed": "hvac.temperature"}, "not a unit of temperature"),
        ({"Outlet": "hvac.heat_flow"}, "not a unit of"),
        ({"Time": "hvac.temperature"}, "is the time"),
        (OUTLET | {"3": "p.glass_inner"}, "named twice"),
    ],
)
def test_a_wrong_column_or_series_is_refused(car_log, columns, message):
    with pytest.raises(InputError, match=message):
        fit(engine(), car_log, "hvac.lag", columns=columns)


@pytest.mark.parametrize(
    ("heading", "message"), [("hvac.temprature", 'Did you mean "hvac.temperature"'), ("Outlet", "--column")]
)
def test_a_heading_that_is_no_series_gets_advice(tmp_path, heading, message):
    with pytest.raises(InputError, match=message):
        fit(engine(), written(tmp_path / "log.csv", f"time,{heading}", TIMES, outlet(TIMES)), "hvac.lag")


def test_a_panes_key_is_fitted_to_its_probe_and_kept_in_its_entry(tmp_path):
    """The door is an insulated lump of 2 MJ/(m³ K), which 100 W/m² warm evenly."""
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "power.csv").write_text("time,power\n0,100\n600,100\n")
    (tmp_path / "parts" / "door.toml").write_text(tomlkit.dumps(TABLES))
    values = {"layers": {"0": {"thickness": "5 mm", "power": {"file": "power.csv"}}}}
    door = {"name": "door", "case": "parts/door.toml", "set": values}
    (tmp_path / "cab.toml").write_text(tomlkit.dumps(TABLES | {"panes": [door]}))
    warming = COLD + 100 * TIMES / (2e6 * 3e-3)
    log = written(tmp_path / "log.csv", "time,panes.door.p.glass_inner", TIMES, warming)
    case = load_case(tmp_path / "cab.toml")
    fit(case, log, "panes.door.layers.0.thickness").save(tmp_path / "out", report=False)
    (entry,) = tomllib.loads((tmp_path / "out" / "fitted.toml").read_text())["panes"]
    assert entry["set"]["layers.0.thickness"].endswith(" mm")
    fitted = load_case(tmp_path / "out" / "fitted.toml")
    assert fitted.pane_cases["door"].layers[0].thickness == pytest.approx(3e-3, rel=1e-4)
    assert predict(fitted, log).summary["misfit"] < 1e-3
    with pytest.raises(InputError, match="takes this from the main case"):
        fit(case, log, "panes.door.outside.temperature")
    with pytest.raises(InputError, match=r'Did you mean "panes\.door\.layers\.0\.thickness"'):
        fit(case, log, "panes.door.layers.0.thicknes")


def test_the_command_takes_columns_and_predicts(command, car_log, tmp_path):
    hvac = ENGINE | {"effectiveness": 0.7, "lag": 45}
    (tmp_path / "car.toml").write_text(tomlkit.dumps(TABLES | {"hvac": hvac}))
    words = ["fit", "car.toml", "log.csv", "--out", "out", "--json", "--predict"]
    words += ["--column", "Outlet=hvac.temperature", "--until", "5 min"]
    summary = json.loads(command(*words).stdout)
    assert summary["readings"] == 30 and summary["misfit"] < 0.1
    assert (tmp_path / "out" / "fit.html").is_file() and not (tmp_path / "out" / "fitted.toml").exists()
    assert "fits nothing" in command(*words, "--free", "hvac.lag").stderr


@pytest.mark.slow
def test_a_cab_whose_mesh_is_fine_enough_for_a_coarser_search_is_fitted(tmp_path):
    values = {"hvac": ENGINE, "outside.temperature": COLD, "time": {"end": 600}, "numerics": None}
    case = cab(values | {"panes": [write_door(tmp_path)]}, tmp_path)
    rows = [f"{time},{value}" for time, value in zip(TIMES, outlet(TIMES, lag=20), strict=True)]
    (tmp_path / "log.csv").write_text("\n".join(["time,Outlet", *rows]), encoding="utf-8")
    result = fit(case, tmp_path / "log.csv", ["hvac.effectiveness"], columns=OUTLET)
    assert result.values["hvac.effectiveness"] == pytest.approx(0.7, rel=5e-3)

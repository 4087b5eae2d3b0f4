"""`fit` and `recover` on cases with vents, heaters and moisture."""

import numpy as np
import pytest
from builders import pane
from measurements import GLASS, camera, glass, noisy, pictures, relative_rms, written

from fem_defrost import InputError, load_case, prepare, simulate
from fem_defrost.errors import collecting_warnings
from fem_defrost.inverse import fit, recover
from fem_defrost.inverse.parameters.logs import read_log
from fem_defrost.io.formats import read_table
from fem_defrost.mesh.laminate import FACES

TIMES = np.arange(20.0, 301, 20)
SQUARE = {"kind": "pane", "outline": [[0, 0], [0.2, 0], [0.2, 0.2], [0, 0.2]]}
VENT = {
    "name": "left",
    "between": [[0.04, 0], [0.16, 0]],
    "gap": "12 mm",
    "speed": 6,
    "fan": 15,
    "temperature": 50,
}
COATING = {
    "name": "film",
    "layer": 0,
    "voltage": 12,
    "sheet_resistance": 2,
    "bus_bars": [[[0, 0], [0.2, 0]], [[0, 0.2], [0.2, 0.2]]],
}
THERMOSTAT = {"probe": "p0", "on_below": -8, "off_above": -4}


def probed(geometry, size, points, **tables):
    probes = [{"name": f"p{number}", "at": point} for number, point in enumerate(points)]
    return glass(geometry, size, probes=probes, time={"end": 300, "outputs": TIMES.tolist()}, **tables)


def fitted(folder, case, truth, noise=0.03):
    probes = simulate(case.with_values(truth)).summary["probes"]
    readings = np.column_stack([probe["glass_inner"] for probe in probes.values()])
    header = ",".join(["time", *(f"{name}.glass_inner" for name in probes)])
    result = fit(case, written(folder / "log.csv", header, TIMES, noisy(readings, noise)), list(truth))
    for key, value in truth.items():
        error = result.summary["error_parts"]["noise"][key]  # The log was made on the same mesh.
        assert abs(result.values[key] - value) < 3 * error < 0.1 * abs(value)
    return result


@pytest.mark.slow
def test_a_vents_speed_and_gap_are_fitted_by_its_name_and_written_back(tmp_path):
    vents = [VENT | {"between": [[0.02, -0.2], [0.02, 0.2]]}]
    case = probed(
        {"kind": "section", "length": 0.6},
        0.01,
        [[0.04], [0.1], [0.55]],
        vents=vents,
        cabin={"temperature": 0},
    )
    fitted(tmp_path, case, {"vents.left.speed": 8, "vents.0.gap": 0.009}).save(tmp_path, report=False)
    again = load_case(tmp_path / "fitted.toml").tables["vents"][0]
    assert again["gap"].endswith(" mm") and again["speed"] == pytest.approx(8, rel=0.02)


@pytest.mark.slow
def test_a_vents_end_fan_and_turn_are_fitted(tmp_path):
    points = [[x, y] for x in (0.01, 0.16, 0.19) for y in (0.04, 0.1, 0.18)]
    case = probed(SQUARE, 0.02, points, vents=[VENT], cabin={"temperature": 0})
    fitted(tmp_path, case, {"vents.0.between.1.0": 0.145, "vents.0.fan": 22, "vents.0.turn": 6}, noise=0.01)


@pytest.mark.slow
def test_the_time_of_a_jump_is_fitted(tmp_path):
    cabin = {"temperature": 10, "htc": "where(t < switch, 5, 40)"}
    case = probed({"kind": "column"}, None, [[]], cabin=cabin, parameters={"switch": 60})
    fitted(tmp_path, case, {"parameters.switch": 133})


@pytest.mark.slow
def test_a_heater_and_its_thermostat_are_fitted_through_its_switchings(tmp_path):
    heaters = [COATING | {"thermostat": THERMOSTAT}]
    outside = {"temperature": -15, "htc": 80}
    case = probed(SQUARE, 0.1, [[0.1, 0.1]], heaters=heaters, cabin={}, outside=outside)
    assert simulate(case).summary["heaters"]["film"]["switchings"] >= 4
    fitted(tmp_path, case, {"heaters.0.sheet_resistance": 2.1, "heaters.0.thermostat.off_above": -4.2})


@pytest.mark.slow
def test_a_map_is_recovered_under_sublimating_ice_and_a_misted_face(tmp_path):
    def ramp(x):
        return 15 + 100 * x

    damp = {"outside": GLASS["outside"] | {"humidity": 0.3}, "cabin": GLASS["cabin"] | {"dew_point": -5}}
    case = glass({"kind": "section", "length": 0.4}, 0.02, **damp).with_values({"time.end": 300})
    points, times = pictures(np.linspace(0.01, 0.39, 20)[:, None], [100, 200])
    data = written(
        tmp_path / "film.csv", "x,t,T", points, times, noisy(camera(case, ramp, points, times), 0.02)
    )
    result = recover(case, data, 0.02)
    assert relative_rms(result.values, ramp(result.coordinates[:, 0])) < 0.02


@pytest.mark.parametrize(
    ("tables", "key"),
    [
        ({"vents": [VENT]}, "vents"),
        ({"heaters": [COATING | {"thermostat": THERMOSTAT}]}, "heaters.0.thermostat"),
        ({"cabin_air": {"volume": 3, "humidity": 0.5}}, "cabin_air"),
        ({"cabin_air": {"volume": 3, "heat_capacity": 5e4}, "cabin": {"htc": 9}}, "cabin_air.heat_capacity"),
        ({"hvac": {"power": 3000, "other_flow": 0.05}}, "hvac"),
    ],
)
def test_recover_names_what_it_cannot_take(tmp_path, tables, key):
    data = written(tmp_path / "film.csv", "x,y,t,T", [0.1], [0.1], [100], [-5])
    with pytest.raises(InputError) as caught:
        recover(probed(SQUARE, 0.1, [[0.1, 0.1]], **tables), data)
    assert caught.value.key == key


def test_a_runs_own_history_is_read_whatever_else_it_holds(tmp_path):
    tables = {"heaters": [COATING], "stress": {"support": "free"}, "time": {"end": 40, "step": 20}}
    tables["layers.0.material"] = "glass"
    cabin = {"temperature": 20, "htc": 20}
    case = pane({"geometry": SQUARE, "numerics.size": 0.1, "cabin": cabin, **tables}).with_values(
        {"cabin_air": {"volume": 2, "humidity": 0.5}, "probes": [{"name": "p", "at": [0.1, 0.1]}]}
    )
    result = simulate(case)
    result.save(tmp_path, report=False)
    assert {"heaters.film.power", "cabin_air.dew_point", "probes.p.stress_outer"} <= set(result.history)
    table = read_table(tmp_path / "history.csv")
    warnings = []
    with collecting_warnings(warnings):
        readings, sensors = read_log(table, result.model)
    assert [series.short_name for series in sensors[:4]] == [f"p.{face}" for face in FACES]
    assert all(series.is_temperature for series in sensors)
    assert readings.values[readings.sensors == 3] == pytest.approx(result.history["probes.p.glass_inner"])
    assert warnings == []
    # A case without the stress can't know those columns, but their unit says that they are no temperatures.
    with collecting_warnings(warnings):
        assert len(read_log(table, prepare(case.with_values({"stress": None})))[0]) == len(readings)
    assert "stress.largest" in warnings[0]

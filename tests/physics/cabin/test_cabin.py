"""The heater and the cabin against their exact solutions."""

import math

import numpy as np
import psychrolib
import pytest
from cabs import AREA, CABIN, COLD, RHO_C, SLOT, cab
from scipy.linalg import expm
from scipy.optimize import brentq

from fem_defrost import InputError, prepare, simulate

NO_GLASS = {"cabin.htc": 0, "geometry": {"kind": "column"}, "numerics": {}}
STEADY = {"time": None, "ice": None}
GLASS_RESISTANCE = 4e-3 / 1.0 + 1 / 8  # m² K/W, from the cabin face to the outside's air


def two_stores(time, power, flow):
    """The air's and the interior's rise. Their two time constants are the eigenvalues of this matrix."""
    air, interior, exchange = RHO_C * 3, CABIN["heat_capacity"], CABIN["interior_conductance"]
    losses = CABIN["conductance"] + RHO_C * flow
    rates = np.array(
        [[-(losses + exchange) / air, exchange / air], [exchange / interior, -exchange / interior]]
    )
    settled = np.full(2, power / losses)
    return settled - expm(rates * time) @ settled


def test_the_air_and_the_interior_follow_their_two_time_constants():
    times = [10, 30, 120, 600, 2400]
    cabin = simulate(cab(NO_GLASS | {"time": {"end": 2400, "outputs": times}})).summary["cabin_air"]
    air, interior = np.transpose([COLD + two_stores(time, 5000, flow=0.04) for time in times])
    assert cabin["temperature"] == pytest.approx(air, abs=0.1)
    assert cabin["interior_temperature"] == pytest.approx(interior, abs=0.03)


def test_short_steps_approach_both_time_constants_at_second_order():
    def error(step):
        values = {"time": {"end": 60, "step": step}, "numerics": {"scheme": "bdf2"}}
        air = simulate(cab(NO_GLASS | values)).summary["cabin_air"]["temperature"][-1]
        return abs(air - COLD - two_stores(60, 5000, flow=0.04)[0])

    assert math.log2(error(0.5) / error(0.25)) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize(
    "values",
    [
        STEADY,
        {"ice": None, "time": {"end": 1e8, "step": 2.5e7}},
        {"ice": None, "initial.temperature": "steady"},
    ],
    ids=["steady", "steps of 290 days", "steady start"],
)
@pytest.mark.parametrize(
    "numerics", [{}, {"numerics.model": "solid"}, {"numerics.mass": "consistent"}], ids=str
)
def test_the_steady_state_is_exact(values, numerics):
    extra = {"cabin_air.gains": 100, "cabin_air.fresh_air": 0.01, "cabin.flux": 0}
    summary = simulate(cab(values | numerics | extra)).summary
    through_glass = AREA / (1 / 30 + GLASS_RESISTANCE)
    rise = 5100 / (20 + RHO_C * (0.04 + 0.01) + through_glass)
    assert summary["cabin_air"]["temperature"][-1] == pytest.approx(COLD + rise, abs=1e-3)
    assert summary["hvac"]["temperature"][-1] == pytest.approx(
        COLD + rise / 2 + 5000 / (RHO_C * 0.08), abs=1e-3
    )
    assert summary["cabin_air"]["energy"]["imbalance"] < 1e-4


def test_a_closed_cabin_is_held_by_its_glass_alone():
    values = {"hvac.recirculated": 1, "hvac.power": 200, "cabin_air.conductance": 0}
    air = simulate(cab(STEADY | values)).summary["cabin_air"]["temperature"]
    assert air == pytest.approx([COLD + 200 * (1 / 30 + GLASS_RESISTANCE) / AREA], abs=1e-3)


def test_the_cabin_face_radiates_to_the_interior():
    summary = simulate(
        cab(STEADY | {"cabin.emissivity": 0.9, "probes": [{"name": "p", "at": [0.5, 0.2]}]})
    ).summary
    (air,), (interior,) = summary["cabin_air"]["temperature"], summary["cabin_air"]["interior_temperature"]
    (glass,) = summary["probes"]["p"]["glass_inner"]
    radiated = 0.9 * 5.670374419e-8 * ((interior + 273.15) ** 4 - (glass + 273.15) ** 4)
    assert 60 * (air - interior) == pytest.approx(AREA * radiated, rel=1e-4)
    assert 30 * (air - glass) + radiated == pytest.approx((glass - COLD) / GLASS_RESISTANCE, rel=1e-4)


@pytest.mark.parametrize(
    ("heater", "supply"),
    [
        ({"power": 3000}, COLD + 3000 / (RHO_C * 0.08)),
        ({"power": 9000, "max_temperature": 45}, 45),
        ({"coolant": 80, "effectiveness": 0.7}, COLD + 0.7 * (80 - COLD)),
        ({"coolant": -30, "effectiveness": 0.7}, COLD),
        ({"power": 3000, "max_temperature": -25}, COLD),
    ],
)
def test_the_supply_follows_the_core_with_its_lag(heater, supply):
    times = [20, 40, 300]
    values = {"hvac": heater | {"other_flow": 0.08, "lag": 40}, "time": {"end": 300, "outputs": times}}
    hvac = simulate(cab(NO_GLASS | values)).summary["hvac"]
    exact = [supply + (COLD - supply) * math.exp(-time / 40) for time in times]
    assert hvac["temperature"] == pytest.approx(exact, abs=0.15)
    assert hvac["energy"] == pytest.approx(RHO_C * 0.08 * (supply - COLD) * 300, rel=1e-6, abs=1e-6)


def test_a_throttled_heater_settles_where_its_limit_puts_it():
    values = {"hvac.max_temperature": 40, "cabin.htc": 0}
    air = simulate(cab(STEADY | values | {"outside.htc": 8})).summary["cabin_air"]["temperature"]
    exact = brentq(lambda air: RHO_C * 0.08 * (40 - air) - 20 * (air - COLD), COLD, 40)
    assert air == pytest.approx([exact], abs=1e-4)


def test_a_heater_works_beside_a_given_cabin_temperature():
    values = {"cabin_air": None, "cabin.temperature": 10, "hvac.cop": 2.5, "time.outputs": [0, 1200]}
    summary = simulate(cab(values)).summary
    assert summary["hvac"]["temperature"] == pytest.approx([(COLD + 10) / 2 + 5000 / (RHO_C * 0.08)] * 2)
    assert summary["consumption"]["total"] == pytest.approx(5000 * 1200 / 2.5)


def test_without_a_flow_no_heat_is_given():
    summary = simulate(cab({"hvac.other_flow": [[0, 0.08], [300, 0.08], [300, 0]]})).summary
    assert summary["hvac"]["energy"] == pytest.approx(5000 * 300)
    idle = simulate(cab({"hvac.other_flow": None})).summary
    assert idle["hvac"]["energy"] == 0 and any("gives no heat" in text for text in idle["warnings"])


def test_a_vent_on_the_heater_blows_as_one_with_that_temperature_would():
    given = {"cabin_air": None, "cabin": {"temperature": 0}, "numerics.size": 0.05, "time.step": 20}
    heater = {"power": 4000, "other_flow": 0.02}
    heated = simulate(cab(given | {"hvac": heater, "vents": [SLOT]})).summary
    own = SLOT | {"temperature": COLD + 4000 / (RHO_C * 0.06)}
    plain = simulate(cab(given | {"hvac": None, "vents": [own]})).summary
    assert heated["melted_fraction"] == pytest.approx(plain["melted_fraction"], abs=1e-9)
    assert heated["consumption"]["total"] == pytest.approx(4000 * 1200)
    assert plain["consumption"]["total"] == pytest.approx(4000 * 1200 * 0.04 / 0.06)
    assert heated["vents"]["slot"]["energy"] == pytest.approx(plain["vents"]["slot"]["energy"])


@pytest.mark.parametrize("step", [None, 100])
def test_the_whole_cab_balances_its_energy_and_its_water(step):
    own_vent = {"name": "own", "diameter": 0.05, "at": [0.5, 0.3], "distance": 0.2, "speed": 6}
    values = {
        "vents": [SLOT, own_vent | {"temperature": 30, "recirculated": 0.3}],
        "cabin": {"emissivity": 0.8, "flux": 50},
        "hvac.lag": 30,
        "hvac.max_temperature": 55,
        "cabin_air.gains": [[0, 0], [600, 200]],
        "cabin_air.humidity": 0.8,
        "cabin_air.moisture": "300 g/h",
        "outside.humidity": 0.8,
        "numerics.size": 0.1,
        "time.step": step,
    }
    result = simulate(cab(values))
    summary, energy = result.summary, result.summary["cabin_air"]["energy"]
    assert max(energy["imbalance"], summary["energy"]["imbalance"], summary["water"]["imbalance"]) < 1e-4
    # The glass and the vent keep their own accounts.
    assert energy["glass"] == pytest.approx(result.heat["cabin"] - 50 * AREA * 1200, rel=1e-6)
    gains = 200 * 900 + (100 * step if step else 0)  # Implicit Euler takes the ramp at the end of each step.
    drawn = summary["hvac"]["energy"] + summary["vents"]["own"]["energy"]
    assert energy["supplied"] == pytest.approx(drawn + gains, rel=5e-3 if step else 1e-4)
    assert summary["consumption"]["total"] == pytest.approx(drawn)


def test_the_heaters_outside_air_carries_the_vapour_away():
    values = {"cabin_air.humidity": 0.5, "cabin_air.moisture": 5e-4, "outside.humidity": 0}
    (dew_point,) = simulate(cab(NO_GLASS | values | {"time.outputs": [1200]})).summary["cabin_air"][
        "dew_point"
    ]
    psychrolib.SetUnitSystem(psychrolib.SI)
    pressure = 5e-4 / (1.2 * 0.04) * 101325 / 0.622  # Pa, of the vapour once Y has settled
    assert dew_point == pytest.approx(psychrolib.GetTDewPointFromVapPres(50, pressure), abs=0.1)


def test_consumption_is_counted_until_the_last_target_is_reached():
    targets = [{"time": 900, "fraction": 0.5}, {"time": 1200, "fraction": 1}]
    summary = simulate(
        cab({"layers.0.power": 400, "zones": [{"name": "z", "outline": "all", "targets": targets}]})
    ).summary
    power = 5000 + 400 * AREA
    assert summary["consumption"]["total"] == pytest.approx(power * 1200)
    assert summary["consumption"]["until_passed"] == pytest.approx(power * summary["clear_time"], rel=1e-3)
    missed = simulate(
        cab({"hvac.power": 500, "zones": [{"name": "z", "outline": "all", "targets": targets}]})
    ).summary
    assert missed["consumption"]["until_passed"] is None


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"hvac.coolant": 80}, 'hvac: has both "power" and "coolant"'),
        ({"hvac.power": None}, 'hvac: has neither "power" nor "coolant"'),
        ({"hvac": {"coolant": 80}}, 'no "effectiveness"'),
        ({"hvac": {"coolant": 80, "effectiveness": 0.7, "cop": 3}}, '"cop" belongs to'),
        ({"hvac.effectiveness": 0.7}, '"effectiveness" belongs to'),
        ({"hvac.power": "100 * x"}, 'hvac.power: unknown name "x"'),
        ({"cabin.temperature": 20}, "cabin.temperature: is solved.*heat_capacity"),
        ({"hvac": None, "vents": [SLOT]}, r"vents.0.temperature: is missing.*\[hvac\]"),
        ({"vents": [SLOT | {"recirculated": 1}]}, "vents.0.recirculated.*hvac.recirculated"),
        ({"cabin_air.heat_capacity": None}, 'but no "heat_capacity"'),
        ({"cabin_air.moisture": 1e-4}, 'has "moisture" but no "humidity"'),
        ({"cabin_air.humidity": 0.5}, "outside.humidity: is missing"),
        ({"outside": {}, "initial.temperature": 0}, "outside.temperature: is missing"),
        ({"cabin_air": None}, 'cabin: has "htc" but no "temperature"'),
        ({"numerics.theta": 0.5}, "needs implicit steps"),
    ],
)
def test_bad_input_is_refused_before_the_run(values, words):
    with pytest.raises(InputError, match=words):
        prepare(cab(values))


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"hvac.power": 5}, '"5 kW"'),
        ({"hvac.other_flow": 300}, '"300 m^3/h"'),
        ({"cabin_air.heat_capacity": 60}, '"60 kJ/K"'),
        ({"hvac.other_flow": 0.005}, "hvac.max_temperature"),
        ({"geometry": {"kind": "column"}}, "1 m² of glass"),
    ],
)
def test_likely_slips_get_a_warning(values, words):
    assert words in " ".join(simulate(cab(values | {"time": {"end": 10}})).summary["warnings"])

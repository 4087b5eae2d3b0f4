"""Studies of cases with vents, heaters, mist and stress."""

import pytest
from builders import column, pane, section

from fem_defrost import InputError, simulate
from fem_defrost.studies import Spaced, plan, sensitivity, size, sweep

SQUARE = {"kind": "pane", "outline": [[0, 0], [0.2, 0], [0.2, 0.2], [0, 0.2]]}
VENT = {"name": "slot", "between": [[0, -0.2], [0, 0.2]], "gap": 0.012, "flow": 0.03, "temperature": 55}
BARS = [[[0, 0], [0.2, 0]], [[0, 0.2], [0.2, 0.2]]]


def vented(**values):
    zones = [{"name": "all", "outline": "all", "targets": [{"time": 600, "fraction": 0.8}]}]
    return section(
        {"geometry.length": 0.5, "cabin": {"temperature": 5}, "vents": [VENT], "zones": zones, **values}
    )


@pytest.mark.slow
def test_the_sized_flow_of_a_vent_passes_and_a_little_less_does_not():
    result = size(vented(), "vents.slot.flow", ("50 m^3/h", "200 m^3/h"), workers=0)
    assert " m³/s" in result.answer[0]
    for factor in (1.005, 0.995):
        run = simulate(vented(**{"vents.0.flow": factor * result.summary["value"]}))
        assert run.summary["zones"]["all"]["passed"] == (factor > 1)


@pytest.mark.parametrize(
    ("key", "ends", "unit"),
    [("gap", ("8 mm", "20 mm"), "m"), ("turn", (0, 45), "deg"), ("between.1.1", (0.1, "30 cm"), "m")],
)
def test_any_key_of_a_vent_that_spreads_its_air_weakens_it(key, ends, unit):
    result = sweep(vented(), {f"vents.0.{key}": Spaced(*ends, 2)}, output="energy.supplied", workers=0)
    first, second = (row["energy.supplied"] for row in result.rows)
    assert second < 0.97 * first and result.summary["units"][f"vents.0.{key}"] == unit


@pytest.mark.parametrize(
    ("key", "ends", "exact", "side"),
    [
        ("voltage", (2, 30), (1000 * 2 * 0.04) ** 0.5, "above"),
        ("sheet_resistance", (1, 20), 144 / 40, "below"),
    ],
)
def test_a_coating_is_sized_by_its_heat_balance(lump, key, ends, exact, side):
    """The lump needs 1000 W/m² to clear in 400 s, and the coating gives V² / (R L²)."""
    heaters = [{"name": "film", "layer": 0, "voltage": 12, "sheet_resistance": 2, "bus_bars": BARS}]
    case = lump.with_values(
        {"geometry": SQUARE, "layers.0.power": None, "heaters": heaters, "numerics.size": 0.1}
    )
    summary = size(case, f"heaters.film.{key}", ends, 400, workers=0).summary
    assert (summary["value"], summary["clears"]) == (pytest.approx(exact, rel=5e-3), side)


def test_on_bare_glass_the_studies_follow_the_mist():
    case = column({"ice": None, "cabin": {"temperature": 30, "htc": 30, "dew_point": -5}, "time.end": 900})
    found = size(case, "cabin.htc", (10, 80), 200, workers=0).summary["value"]
    assert simulate(case.with_values({"cabin.htc": found})).summary["mist_clear_time"] == pytest.approx(
        200, rel=0.01
    )
    swept = sweep(case, {"cabin.htc": [1, found]}, workers=0)
    assert [row["status"] for row in swept.rows] == ["not clear", "clear"]
    local = sensitivity(case, {"cabin.htc": (20, 40)}, ["local"], workers=0).summary
    assert local["output"] == swept.summary["output"] == "mist_clear_time"
    assert local["local"]["inputs"]["cabin.htc"]["derivative"] < 0


def test_the_peak_stress_is_an_output_and_is_proportional_to_the_expansion():
    case = section({"layers.0.material": "glass", "stress": {"support": "free"}, "time.end": 60})
    swept = sweep(case, {"layers.0.expansion": [4e-6, 8e-6]}, output="stress.peak", workers=0)
    low, high = (row["stress.peak"] for row in swept.rows)
    assert low > 1e4 and high == pytest.approx(2 * low) and "Pa" in swept.answer[0]
    ranges = {"layers.0.expansion": (4e-6, 1e-5)}
    local = sensitivity(
        case.with_values({"time.step": 20}), ranges, ["local"], "stress.peak", workers=0
    ).summary["local"]
    assert local["inputs"]["layers.0.expansion"]["elasticity"] == pytest.approx(1, rel=1e-3)
    with pytest.raises(InputError, match=r'Did you mean "stress\.peak"'):
        sweep(case, {"layers.0.expansion": [4e-6]}, output="stress.peek", workers=0)


@pytest.mark.slow
def test_the_one_mesh_follows_a_stripe_that_moves_or_says_that_it_does_not(monkeypatch):
    stripe = {"cabin.htc": "where(abs(x - at) < 0.005, 200, 10)", "parameters.at": 0, "time.end": 20}
    case, places = section({"geometry.length": 4, "numerics.size": None, **stripe}), [0.5, 1, 2, 3, 3.5]
    followed = sweep(case, {"parameters.at": places}, workers=0)
    assert followed.summary["warnings"] == [] and followed.summary["refined_for"] == ["cabin.htc"]
    assert len({row["solver.unknowns"] for row in followed.rows}) == 1
    monkeypatch.setattr(plan, "_MOST_MESHED", 2)
    (warning,) = sweep(case, {"parameters.at": places}, workers=0).summary["warnings"]
    assert "In 2 of 5 cases" in warning and "can't resolve cabin.htc" in warning


def test_the_one_mesh_is_refined_for_a_vent_wherever_it_is():
    vent = VENT | {"between": [[-0.3, 0], [0, 0]], "flow": 0.02}
    outline = [[-0.7, 0], [0.7, 0], [0.6, 0.8], [-0.6, 0.8]]
    values = {"geometry.outline": outline, "vents": [vent], "cabin.htc": 4, "numerics.size": None}
    rows = [{"vents.0.between.1.0": x} for x in (0.0, 0.1, 0.2)]
    surface = plan.plan_rows(pane(values), rows).model.domain.surface
    x, y, _ = surface.sites.coordinates.T
    counts = [((abs(x - end) < 0.02) & (y < 0.1)).sum() for end in (0.0, 0.1, 0.2, 0.4)]
    assert min(counts[:3]) > 2 * counts[3]

"""What vents, a coating, uneven ice, vapour and wipers add to a step: `python -m benchmarks.features`."""

from functools import partial
from typing import Any

from benchmarks.measuring import FINE_LAYERS, report, side_by_side, timed
from fem_defrost import example_path, load_case, prepare
from fem_defrost.model import run_states

ROUNDS = 3
FINE = {"numerics.size": 0.01, "time.step": 5}
# Like the car's jets, and as strong, with the same warm-up.
DRY = dict.fromkeys(["outside.humidity", "outside.emissivity", "cabin.emissivity"])
FORMULA_FOR_JETS = {
    **DRY,
    "vents": None,
    "hvac": None,
    "wipers": None,
    "cabin.htc": "4 + 30 * exp(-y/0.8) * (exp(-((x - 0.3)/0.3)^2) + exp(-((x + 0.3)/0.3)^2))",
    "cabin.temperature": [[0, -18], [300, 5], [900, 35], [2400, 45]],
}
WARM_UP = [[0, -18], [300, 15], [900, 55]]
VENTS_ALONE = DRY | {
    "hvac": None,
    "wipers": None,
    "vents.0.temperature": WARM_UP,
    "vents.1.temperature": WARM_UP,
}
SPEEDING_UP = [[0, 0.02], [2400, 0.04]]
WIPERS = load_case(example_path("freezing-rain")).tables["wipers"]


def compare(example: str, what: str, plain: dict[str, Any], others: dict[str, dict[str, Any]]) -> None:
    """All on the mesh of the first of the others."""
    case = load_case(example_path(example), FINE)
    cells = {key: count for key, count in FINE_LAYERS.items() if case.ice or key != "ice.cells"}
    cases = [case.with_values(cells | values) for values in (plain, *others.values())]
    domain = prepare(cases[1]).domain
    models = [prepare(case, domain=domain) for case in cases]
    base, *samples = side_by_side(ROUNDS, *(partial(timed, run_states, model) for model in models))
    report(f"A step of {example} at {len(models[0].system):,} unknowns, {what}", base.show())
    for name, sample in zip(others, samples, strict=True):
        report(f"  {name}, over that", sample.ratio(base))


def main() -> None:
    vents = {
        "vents": VENTS_ALONE,
        "vents whose fans speed up": VENTS_ALONE | {"vents.0.flow": SPEEDING_UP, "vents.1.flow": SPEEDING_UP},
        "vents of which one speeds up": VENTS_ALONE | {"vents.0.flow": SPEEDING_UP},
    }
    compare("car", "with a formula for h", FORMULA_FOR_JETS, vents)
    (heater,) = prepare(load_case(example_path("coated-windshield"))).system.exchanges[2:3]
    even = {"heaters": None, "layers.1.power": float(heater.highest_voltage**2 * heater.flux.mean())}
    compare("coated-windshield", "with even power", even, {"a coating": {"heaters.0.thermostat": None}})
    moisture = {
        "mist from a dew point": {"cabin.dew_point": 8},
        "ice that is 0.1 to 2.1 mm thick": {"ice.thickness": "0.0001 + 0.002 * exp(-y/0.2)"},
        "ice that varies by half its thickness": {"ice.thickness": "0.00048 * (1 + 0.5 * sin(9 * x))"},
        "half of the ice scraped off": {"ice.thickness": "where(x < 0, 0, 0.00048)"},
        "ice that sublimates": {"outside.humidity": 0.7},
        "wipers and run-off": {"wipers": WIPERS, "ice.retained_water": 0.02},
    }
    compare("windshield", "with even ice", {}, moisture)
    mist = {
        "mist from the cabin's air": {},
        "mist from a dew point": {"cabin_air": None, "cabin.dew_point": 8},
    }
    compare("demisting", "without mist", {"cabin_air": None}, mist)


if __name__ == "__main__":
    main()

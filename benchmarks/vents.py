"""The cost of a step with vents, beside one with a formula for h on the same mesh.

python -m benchmarks.vents [--repeats 5]
"""

import argparse
from functools import partial

from benchmarks.measuring import in_turn, seconds_a_step, seconds_of
from fem_defrost import example_path, load_case, prepare
from fem_defrost.model import Model, run_states

MOST_COST = 1.2
# Like the car's jets, and as strong, with the same warm-up.
FORMULA = {
    "vents": None,
    "cabin.htc": "4 + 30 * exp(-y/0.8) * (exp(-((x - 0.3)/0.3)^2) + exp(-((x + 0.3)/0.3)^2))",
    "cabin.temperature": [[0, -18], [300, 5], [900, 35], [2400, 45]],
}
BLOWERS = {
    "steady fans": {},
    "both fans speeding up": {f"vents.{at}.flow": [[0, 0.02], [2400, 0.04]] for at in (0, 1)},
    "one fan speeding up": {"vents.0.flow": [[0, 0.02], [2400, 0.04]]},
}


def step_seconds(model: Model) -> float:
    return seconds_a_step(run_states(model))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--repeats", type=int, default=5)
    repeats, car = parser.parse_args().repeats, load_case(example_path("car"))
    domain, plain = prepare(car).domain, car.with_values(FORMULA)
    models = [prepare(case, domain=domain) for case in (plain, *map(car.with_values, BLOWERS.values()))]
    step_seconds(models[0])  # loads the kernels
    formula, *others = in_turn(repeats, *(partial(step_seconds, model) for model in models))
    print(f"The car, {len(models[0].system):,} unknowns. A step with a formula: {formula.show()}")
    for name, steps in zip(BLOWERS, others, strict=True):
        print(f"  with vents, {name}: {steps.show()}, {steps / formula:.2f} times (at most {MOST_COST})")
    cases = plain, car, car.with_values({"geometry.radius_y": 6})
    times = in_turn(repeats, *(partial(seconds_of, partial(prepare, case, domain=domain)) for case in cases))
    for name, time in zip(("a formula", "vents", "vents on doubly curved glass"), times, strict=True):
        print(f"Assembling once, with {name}: {time.show()}")


if __name__ == "__main__":
    main()

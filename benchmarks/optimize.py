"""How good the designs of `optimize` are, and what they cost.

    python benchmarks/optimize.py [valleys] [electric-car] [car] [--workers N] [--out FOLDER]

valleys       How many of ten seeds find the deeper of two valleys, starting on the floor of the other.
electric-car  The manual's example, against the best of 500 random designs.
car           The time that six inputs take, with the reports.
"""

import argparse
import os
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np

from fem_defrost import Case, example_path, load_case, optimize, simulate, sweep
from fem_defrost.studies.optimisation.best_design import ROUGH_ACCURACY
from fem_defrost.wording import watt_hours

ENERGY = "consumption.until_passed"
RANDOM_DESIGNS = 500
SLOTS = {
    "parameters.flow": (0.015, 0.05),
    "vents.driver.between.0.0": (-0.7, -0.35),
    "vents.passenger.between.1.0": (0.35, 0.7),
    "vents.driver.fan": (0, 30),
    "vents.passenger.fan": (0, 30),
}


def valleys(workers: int | None, out: Path) -> None:
    """The heating has a wide peak of 1,100 W/m², and a narrow one of 1,300 W/m²."""
    wide = "600 * exp(-((a - 0.25)^2 + (b - 0.3)^2) / 0.08)"
    narrow = "800 * exp(-((a - 0.8)^2 + (b - 0.75)^2) / 0.03)"
    case = Case(
        parameters={"a": 0.25, "b": 0.3},
        geometry={"kind": "column"},
        ice={"thickness": "0.5 mm"},
        layers=[{"material": "glass", "thickness": "4 mm", "power": f"500 + {wide} + {narrow}"}],
        initial={"temperature": -10},
        time={"end": 600, "outputs": [600]},
    )
    vary = {"parameters.a": (0, 1), "parameters.b": (0, 1)}
    found = 0
    for seed in range(10):
        values = optimize(case, vary, "clear_time", seed=seed, workers=workers).summary["values"]
        found += np.allclose(list(values.values()), [0.8, 0.75], atol=0.05)
    print(f"{found} of 10 seeds find the deeper valley (wanted: at least 9).")


def electric_car(workers: int | None, out: Path) -> None:
    case = load_case(example_path("electric-car"))
    vary = {"parameters.power": (2000, 7000), **SLOTS}
    study = optimize(case, vary, ENERGY, workers=workers, out=out)
    print(study, *study.summary["warnings"], sep="\n", flush=True)

    random = np.random.default_rng(0)
    designs = [{key: random.uniform(*ends) for key, ends in vary.items()} for _ in range(RANDOM_DESIGNS)]
    rows = sweep(case.with_values({"numerics.accuracy": ROUGH_ACCURACY}), table=designs, workers=workers).rows
    best = min((row for row in rows if row[ENERGY]), key=lambda row: row[ENERGY])
    accurate = simulate(case.with_values({key: best[key] for key in vary})).summary["consumption"]
    print(f"The best of {RANDOM_DESIGNS} random designs takes {watt_hours(best[ENERGY])} in its rough run,")
    print(f"and {watt_hours(accurate['until_passed'])} at the case's own accuracy.")


def car(workers: int | None, out: Path) -> None:
    began = perf_counter()
    seconds_before = sum(os.times()[:4])
    vary = {"parameters.supply": (40, 65), **SLOTS}
    study = optimize(load_case(example_path("car")), vary, workers=workers, out=out)
    print(study)
    seconds = sum(os.times()[:4]) - seconds_before
    print(f"It took {perf_counter() - began:.0f} s, and {seconds:.0f} s of CPU (wanted: 120 s on two cores).")


def main() -> None:
    checks = {"valleys": valleys, "electric-car": electric_car, "car": car}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", default=list(checks))
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, help="where the results are kept; default: nowhere")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in given.names:
            checks[name](given.workers, (given.out or Path(folder)) / name)


if __name__ == "__main__":
    main()

"""The quick chance of passing beside Monte Carlo, on ten random cases: `python -m benchmarks.chance`.

The Monte Carlo study shares nothing with the quick chance but the solver. It draws the inputs by itself, runs
each draw on the case's own mesh, and counts the verdicts. Its draws are Sobol's points.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from scipy import stats

from fem_defrost import Case, prepare, simulate
from fem_defrost.results.recording import record
from fem_defrost.results.verdicts import targets_in

DRAWS = 256
TOLERANCE = 0.05
SECTION = {"kind": "section", "length": 0.6}
Random = np.random.Generator
# A case, and the function that turns a point of the unit cube into the values of its uncertain keys.
Study = tuple[Case, Callable[[np.ndarray], dict[str, Any]]]


def normal(share: float, mean: float, sd: float, lowest: float = -np.inf) -> float:
    return float(stats.truncnorm.ppf(share, (lowest - mean) / sd, np.inf, mean, sd))


def jet(shares: np.ndarray, htc_error: float, vent: str = "vents.0") -> dict[str, float]:
    return {
        f"{vent}.htc_factor": np.exp(normal(shares[0], 0, htc_error)),
        f"{vent}.effectiveness_factor": np.exp(normal(shares[1], 0, 0.2)),
        f"{vent}.spread": 0.08 + 0.2 * shares[2],
    }


def zone(*shares: float, time: float = 3000) -> list[dict[str, Any]]:
    targets = [{"time": time, "fraction": share} for share in shares]
    return [{"name": "all", "outline": "all", "targets": targets}]


def column(random: Random, **tables: Any) -> dict[str, Any]:
    return {
        "geometry": {"kind": "column"},
        "ice": {"thickness": 4e-4},
        "layers": [{"material": "glass", "thickness": random.uniform(3e-3, 5e-3)}],
        "outside": {"temperature": -15, "htc": 8},
        "cabin": {"temperature": random.uniform(35, 45), "htc": 45},
        "time": {"end": 3000, "outputs": [3000]},
        "numerics": {"accuracy": "1 %"},
        "zones": zone(1),
    } | tables


def section(random: Random, **tables: Any) -> dict[str, Any]:
    slot = {"name": "slot", "between": [0, 0], "gap": 0.012, "speed": random.uniform(5, 8), "temperature": 55}
    return (
        column(random, geometry=SECTION, cabin={"temperature": 10}, vents=[slot], zones=zone(0.5, 0.8))
        | tables
    )


def near_deadlines(tables: dict[str, Any], random: Random, source: Path | None = None) -> Case:
    """Put the main pane's deadlines near the times at which the nominal case reaches them."""
    case = Case(source, **tables)
    targets = simulate(case).summary["zones"]["all"]["targets"]
    times = [target["reached"] * random.uniform(0.9, 1.3) for target in targets]
    values = {f"zones.0.targets.{index}.time": time for index, time in enumerate(times)}
    return case.with_values(values | {"time": {"end": max(times), "outputs": [max(times)]}})


def wide_ranges(random: Random, _: Path) -> Study:
    uncertainty = {
        "cabin.htc": {"sd": "45 %"},
        "ice.thickness": {"low": 1e-4, "high": 9e-4},
        "outside.temperature": {"sd": 4},
        "outside.htc": {"sd": 6},
    }
    return near_deadlines(column(random, uncertainty=uncertainty), random), lambda shares: {
        "cabin.htc": normal(shares[0], 45, 20.25, lowest=0),
        "ice.thickness": 1e-4 + 8e-4 * shares[1],
        "outside.temperature": normal(shares[2], -15, 4),
        "outside.htc": normal(shares[3], 8, 6, lowest=0),
    }


def correlated_fit(random: Random, _: Path) -> Study:
    uncertainty = {
        "parameters.h": {"sd": 8},
        "parameters.air": {"sd": 5, "correlation": {"parameters.h": -0.8}},
    }
    cabin = {"temperature": "-15 + (air + 15) * (1 - exp(-t / 200))", "htc": "h"}
    tables = column(random, parameters={"h": 45, "air": 40}, cabin=cabin, uncertainty=uncertainty)
    return near_deadlines(tables, random), lambda shares: {
        "parameters.h": normal(shares[0], 45, 8),
        "parameters.air": 40 + normal(shares[0], 0, 5) * -0.8 + normal(shares[1], 0, 5) * 0.6,
    }


def slot(random: Random, _: Path) -> Study:
    return near_deadlines(section(random), random), lambda shares: jet(shares, 0.15)


def wiper_and_warm_up(random: Random, _: Path) -> Study:
    hvac = {"coolant": [[0, -15], [600, 75]], "effectiveness": 0.8}
    tables = section(random, wipers=[{"name": "blade", "outline": [0.1, 0.55]}], hvac=hvac)
    del tables["vents"][0]["temperature"]
    tables["uncertainty"] = {"hvac.coolant": {"sd": 5}}

    def values(shares: np.ndarray) -> dict[str, Any]:
        shift = normal(shares[4], 0, 5)
        others = {"wipers.0.removes_at": 0.2 + 0.6 * shares[3]}
        return jet(shares, 0.15) | others | {"hvac.coolant": [[0, shift - 15], [600, shift + 75]]}

    return near_deadlines(tables, random), values


def uncertain_shape(random: Random, _: Path) -> Study:
    uncertainty = {"geometry.length": {"low": 0.4, "high": 0.8}, "layers.0.thickness": {"sd": "10 %"}}
    tables = section(random, uncertainty=uncertainty)
    thickness = tables["layers"][0]["thickness"]
    return (
        near_deadlines(tables, random),
        lambda shares: (
            jet(shares, 0.15)
            | {
                "geometry.length": 0.4 + 0.4 * shares[3],
                "layers.0.thickness": normal(shares[4], thickness, 0.1 * thickness),
            }
        ),
    )


def nozzle_on_a_pane(random: Random, _: Path) -> Study:
    geometry = {"kind": "pane", "outline": [[0, 0], [0.4, 0], [0.4, 0.4], [0, 0.4]]}
    nozzle = {"name": "eyeball", "diameter": 0.06, "at": [0.15, 0.15], "distance": 0.25, "temperature": 55}
    vents = [nozzle | {"speed": random.uniform(7, 10)}]
    tables = section(random, geometry=geometry, vents=vents, uncertainty={"vents.0.at.0": {"sd": "30 mm"}})
    return near_deadlines(
        tables, random
    ), lambda shares: jet(shares, 0.12) | {"vents.0.at.0": normal(shares[3], 0.15, 0.03)}


def two_panes(random: Random, folder: Path) -> Study:
    door = column(random, cabin={"temperature": 20, "htc": 35}, zones=zone(1, time=random.uniform(350, 390)))
    door["uncertainty"] = {"cabin.htc": {"sd": 6}}
    (folder / "door.toml").write_text(tomlkit.dumps(door), encoding="utf-8")
    tables = column(random, panes=[{"name": "door", "case": "door.toml"}], zones=zone(1, time=265))
    tables["cabin"]["temperature"] = 30
    tables["uncertainty"] = {"cabin.htc": {"sd": 7}, "outside.temperature": {"sd": 2}}
    tables["time"] = {"end": 390, "outputs": [390]}
    return Case(folder / "cab.toml", **tables), lambda shares: {
        "cabin.htc": normal(shares[0], 45, 7),
        "panes.door.cabin.htc": normal(shares[1], 35, 6),
        "outside.temperature": normal(shares[2], -15, 2),
    }


def mist(random: Random, _: Path) -> Study:
    cabin = {"temperature": [[0, 5], [600, 25]], "htc": 20, "dew_point": 3}
    uncertainty = {"cabin.dew_point": {"sd": 2.5}, "cabin.htc": {"sd": "20 %"}}
    tables = column(random, cabin=cabin, outside={"temperature": -2, "htc": 8}, uncertainty=uncertainty)
    del tables["ice"]
    return near_deadlines(tables, random), lambda shares: {
        "cabin.dew_point": normal(shares[0], 3, 2.5),
        "cabin.htc": normal(shares[1], 20, 4, lowest=0),
    }


def refreezing(random: Random, _: Path) -> Study:
    """It fails in two ways: the ice melts too late, or the water freezes again."""
    cabin = {"temperature": -15, "htc": 5, "flux": "where(t < off, power, 0)"}
    uncertainty = {"parameters.power": {"sd": 150}, "parameters.off": {"sd": 50}, "outside.htc": {"sd": 2}}
    tables = column(random, parameters={"power": 1000, "off": 400}, cabin=cabin, uncertainty=uncertainty)
    tables |= {"zones": zone(1, time=520), "time": {"end": 520, "outputs": [520]}}
    return Case(**tables), lambda shares: {
        "parameters.power": normal(shares[0], 1000, 150),
        "parameters.off": normal(shares[1], 400, 50),
        "outside.htc": normal(shares[2], 8, 2, lowest=0),
    }


def freezing_rain(random: Random, _: Path) -> Study:
    """The glass starts clear, so no time says how near it comes to icing over."""
    outside = {"temperature": -8, "htc": random.uniform(45, 60), "rain": "3 mm/h"}
    tables = section(random, ice={"thickness": 0, "retained_water": 0.02}, outside=outside)
    tables |= {
        "initial": {"temperature": 10},
        "zones": zone(1, time=900),
        "time": {"end": 900, "outputs": [900]},
    }
    tables["uncertainty"] = {"outside.temperature": {"sd": 1}}
    return Case(
        **tables
    ), lambda shares: jet(shares, 0.15) | {"outside.temperature": normal(shares[3], -8, 1)}


STUDIES = (
    wide_ranges,
    correlated_fit,
    slot,
    wiper_and_warm_up,
    uncertain_shape,
    nozzle_on_a_pane,
    two_panes,
    mist,
    refreezing,
    freezing_rain,
)


def monte_carlo(study: Study) -> np.ndarray:
    """Return the share of the draws that meet each target, and last the share that meet all."""
    case, values = study
    verdicts = []
    for shares in stats.qmc.Sobol(5, rng=1).random(DRAWS):
        run = record(prepare(case.with_values(values(shares))), numbers_only=True)
        verdicts.append([*(target["passed"] for target in targets_in(run.summary)), run.passed])
    return np.mean(verdicts, axis=0)


def main() -> None:
    worst = 0.0
    print(f"{'Case':20} {'Runs':>4} {'Quick':>6} {'Monte Carlo':>12} {'Largest miss of any target':>27}")
    for seed, make in enumerate(STUDIES):
        with tempfile.TemporaryDirectory() as folder:
            study = make(np.random.default_rng(seed), Path(folder))
            summary = simulate(study[0], chance=True).summary
            counted = monte_carlo(study)
        found = summary["uncertainty"]
        quick = [*(target["probability"] for target in targets_in(summary)), found["pass_probability"]]
        miss = np.abs(quick - counted).max()
        worst = max(worst, miss)
        print(f"{make.__name__:20} {found['runs']:4} {quick[-1]:6.3f} {counted[-1]:12.3f} {miss:27.3f}")
    sys.exit(int(worst > TOLERANCE))


if __name__ == "__main__":
    main()

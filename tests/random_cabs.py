"""The mixed random cases, put into a cab with a heater, a solved cabin and a second pane.

`python tests/random_cabs.py 0 1000` runs those seeds, and prints each failure and the counts.
"""

import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import tomlkit
from cabs import PANE
from mixed_cases import MOST_IMBALANCE, check, mixed_case
from random_cases import Draws

from fem_defrost import InputError
from fem_defrost.mesh.gmsh_process import gmsh_standing_by


def random_cab(seed, folder):
    case, draw = mixed_case(seed), Draws([seed, 31])
    end = case.time.end
    flow, power = draw.log(1e-3, 0.3), draw.log(50, 1e4)
    source = draw.pick(
        {"power": draw.pick(power, [[0, 0], [end / 3, power], [end / 3, 0]]), "cop": draw.pick(1, 3)},
        {"coolant": [[0, -20], [end, draw.between(0, 110)]], "effectiveness": draw.between(0, 1)},
    )
    is_sealed = not case.outside.humidity and (case.cabin_air or case.cabin.dew_point)
    hvac = source | {
        "max_temperature": draw.between(0, 90),
        "lag": draw.pick(0, end * draw.log(1e-4, 1)),
        "other_flow": draw.pick(0, flow, [[0, 0], [end, flow]]),
        "recirculated": 1 if is_sealed else draw.pick(0, 1, [[0, 0], [end, 1]]),
    }
    values = {"hvac": hvac, "numerics.theta": None, "outside.temperature": draw.between(-30, 5)}
    values |= {"cabin.temperature": draw.between(-10, 40)}
    for index in range(len(case.vents)):
        if draw.chance(0.7):
            values |= {f"vents.{index}.temperature": None, f"vents.{index}.recirculated": None}
    if draw.chance(0.8):
        values |= {
            "cabin.temperature": None,
            "cabin_air.volume": draw.log(1e-2, 100),
            "cabin_air.heat_capacity": draw.log(1e2, 1e6),
            "cabin_air.interior_conductance": draw.pick(0, draw.log(1, 1e3)),
            "cabin_air.conductance": draw.pick(0, draw.log(1, 200)),
            "cabin_air.gains": draw.pick(0, draw.between(0, 300)),
        }
    case = case.with_values(values)
    shared = (case.outside.humidity, case.cabin.dew_point)
    if draw.chance(0.5) and not any(field and field.depends_on("x", "y", "z") for field in shared):
        door = folder / "door.toml"
        door.write_text(tomlkit.dumps(PANE | {"numerics": {"size": 0.5}}), encoding="utf-8")
        case = case.with_values({"panes": [{"name": "door", "case": door}]})
    return case


def check_cab(case):
    """Besides what every mixed case keeps, the whole cab and each further pane balance."""
    summary = check(case)
    balances = [summary.get("cabin_air", {}).get("energy")]
    balances += [pane.get(name) for pane in summary.get("panes", {}).values() for name in ("energy", "water")]
    assert all(each["imbalance"] < MOST_IMBALANCE for each in balances if each), balances


def main(first, last):
    counts = Counter()
    with gmsh_standing_by(), warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("error", RuntimeWarning)
        for seed in range(first, last):
            try:
                check_cab(random_cab(seed, Path(folder)))
                counts["passed"] += 1
            except Exception as error:
                outcome = "refused" if isinstance(error, InputError) else "failed"
                counts[outcome] += 1
                print(f"{seed} {outcome}: {type(error).__name__}: {error}", flush=True)
    print(dict(counts))
    return int(counts["failed"] > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))

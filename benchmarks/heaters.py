"""What heaters cost: python -m benchmarks.heaters

Each run of a coating is the command in a fresh process, so its mesh and its potential are made anew.
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import tomlkit

from benchmarks.measuring import in_turn, report, seconds_of
from fem_defrost import limits, load_case, prepare, simulate
from fem_defrost.examples import example_path
from fem_defrost.model import stepper_for

REPEATS = 3
EVEN = {
    "geometry.outline": [[0, 0], [1.2, 0], [1.2, 0.8], [0, 0.8]],
    "heaters.0.bus_bars": [[[0, 0.8], [1.2, 0.8]], [[0, 0], [1.2, 0]]],
    "heaters.0.holes": None,
    "probes": None,
}


def write_pair(folder: Path, changes: dict[str, object]) -> tuple[Path, Path]:
    """The coated windshield without its thermostat, and the same with that heat as a layer's power."""
    plain = {"heaters.0.thermostat": None, "heaters.0.side": None}
    coated = load_case(example_path("coated-windshield")).with_values(plain | changes)
    model = prepare(coated)
    (heater,) = (each for each in model.system.exchanges if each.name == "heaters.coating")
    flux = heater.highest_voltage**2 * heater.flux
    rows = np.column_stack([model.domain.surface.sites.coordinates[:, :2], flux])
    np.savetxt(folder / "flux.csv", rows, delimiter=",", header="x,y,flux", comments="")
    power = float(flux.mean()) if np.ptp(flux) < 1e-6 * flux.max() else {"file": "flux.csv"}
    given = coated.with_values({"heaters": None}).tables
    given["layers"][1]["power"] = power
    paths = folder / "coated.toml", folder / "given.toml"
    for path, tables in zip(paths, (coated.tables, given), strict=True):
        path.write_text(tomlkit.dumps(tables), encoding="utf-8")
    return paths


def run(case: Path) -> None:
    call = [sys.executable, "-m", "fem_defrost", "run", case.name, "--no-report", "--json"]
    subprocess.run(call, cwd=case.parent, capture_output=True, check=True)


def coating(what: str, changes: dict[str, object]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        cases = write_pair(Path(folder), changes)
        coated, given = in_turn(REPEATS, *(partial(seconds_of, partial(run, case)) for case in cases))
    report(f"{what}, with a coating", coated.show(1, "s"))
    report(f"{what}, with the same power as a field", given.show(1, "s"))
    report("  the first over the second", f"{coated / given:.2f}", "at most 1.3")


def rear_window() -> None:
    model = prepare(load_case(example_path("rear-window")))
    report("Rear window of 15 wires: solver", type(stepper_for(model).solver).__name__, "SweepSolver")
    report("  unknowns", f"{len(model.system):,}", f"at most {limits.SHELL_UNKNOWNS:,}")
    report("  time stepping", f"{simulate(model).summary['solver']['seconds']:.3g} s")


def main() -> None:
    coating("Even rectangle", EVEN)
    coating("Windshield with a window", {})
    rear_window()


if __name__ == "__main__":
    main()

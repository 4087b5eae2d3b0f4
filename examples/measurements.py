"""Make the synthetic measurements of three examples, and the figures of their fits.

python examples/measurements.py
"""

from pathlib import Path

import numpy as np
import shapely
from matplotlib.figure import Figure

from fem_defrost import load_case, simulate
from fem_defrost.inverse import fit, recover
from fem_defrost.inverse.fields.recovery import LITTLE_SUPPORT, field_figure

HERE = Path(__file__).parent
FIGURES = HERE.parent / "docs" / "figures"
NOISE = 0.1  # K
SAMPLE = {"outside.htc": 22, "ice.contact_htc": 450}
CAR = {"vents.htc_factor": 0.9, "vents.effectiveness_factor": 1.05, "wipers.removes_at": 0.6}


def vent(x, y):
    """A jet that leans and widens on its way up the window, in W/(m² K)."""
    return 12 + 85 * np.exp(-y / 0.35 - ((x - 0.3 - 0.5 * y) / (0.12 + 0.3 * y)) ** 2)


def write(name, header, exact, places, formats):
    readings = exact + np.random.default_rng(0).normal(0, NOISE, exact.shape)
    header = f"# Synthetic: simulated on a finer mesh, with {NOISE} K of noise added.\n{header}"
    np.savetxt(HERE / name, np.column_stack([places, readings]), formats, ",", header=header, comments="")


def make_log():
    times = np.arange(20, 1801, 20)
    finer = {"ice.cells": 40, "layers.0.cells": 50, "layers.1.cells": 50, "layers.2.cells": 50}
    case = load_case(HERE / "heated-sample.toml", SAMPLE | finer | {"time.outputs": times.tolist()})
    probe = simulate(case).summary["probes"]["middle"]
    exact = np.column_stack([probe["ice_outer"], probe["glass_inner"]])
    header = "time (s),middle.ice_outer (degC),middle.glass_inner (degC)"
    write("heated-sample.csv", header, exact, times, ["%d", "%.2f", "%.2f"])


def make_pictures():
    """A mirror hides the upper rear corner from the camera."""
    times, grid = [120, 300, 600], np.mgrid[0.02:0.9:0.04, 0.025:0.45:0.04].reshape(2, -1).T
    points = [(x, y) for x, y in grid if x > 0.01 + y * 0.35 / 0.45 and not (x > 0.65 and y > 0.2)]
    probes = [{"name": number, "at": point} for number, point in enumerate(points)]
    finer = {"numerics.size": 0.008, "ice.cells": 8, "layers.0.cells": 14}
    test = {"cabin.htc": vent, "probes": probes, "time.outputs": times, "time.end": times[-1]}
    seen = simulate(load_case(HERE / "side-window.toml", finer | test)).summary["probes"]
    exact = np.array([probe["ice_outer"] for probe in seen.values()]).T.ravel()
    places = [(*point, time) for time in times for point in points]
    write("side-window.csv", "x (m),y (m),time (s),ice_outer (degC)", exact, places, "%.3f,%.3f,%d,%.2f")


def make_tracings():
    """Trace the edge of the ice every 5 minutes, with a point every 40 mm that is off by 5 mm."""
    truth = {key.replace(".", f".{number}."): value for key, value in CAR.items() for number in (0, 1)}
    result = simulate(load_case(HERE / "car.toml", truth | {"numerics.accuracy": "0.05 %", "time.end": 1800}))
    surface = result.model.domain.surface
    x, y, _ = surface.sites.coordinates.T
    minutes = np.nan_to_num(result.clear_times, nan=1800) / 60
    contours = Figure().add_subplot().tricontour(x, y, surface.simplices, minutes, levels=[10, 15, 20, 25])
    random = np.random.default_rng(0)
    rows = []
    for time, curves in zip(contours.levels, contours.allsegs, strict=True):
        lines = [shapely.LineString(curve) for curve in curves if len(curve) > 1]
        for number, line in enumerate([line for line in lines if line.length > 0.15], start=1):
            points = shapely.get_coordinates(line.interpolate(np.arange(0, line.length, 0.04)))
            rows += [(time, number, *point) for point in 1000 * points + random.normal(0, 5, points.shape)]
    header = (
        "# Synthetic: simulated on a finer mesh, with 5 mm of noise added.\ntime (min),line,x (mm),y (mm)"
    )
    np.savetxt(HERE / "car-tracings.csv", rows, "%.0f", ",", header=header, comments="")


def show_fit():
    result = fit(load_case(HERE / "heated-sample.toml"), HERE / "heated-sample.csv", list(SAMPLE))
    result.figure().savefig(FIGURES / "fit.png", dpi=90)
    print(result)


def show_calibration():
    free = [key.replace(".", ".*.") for key in CAR]
    result = fit(load_case(HERE / "car.toml"), HERE / "car-tracings.csv", free)
    result.figure().savefig(FIGURES / "tracings-after.png", dpi=160)
    print(result)
    print(simulate(result.case, chance=True))


def show_recovery():
    result = recover(load_case(HERE / "side-window.toml"), HERE / "side-window.csv", NOISE)
    field_figure(result).savefig(FIGURES / "recover.png", dpi=85)
    print(result)
    errors, is_seen = result.values / vent(*result.coordinates.T) - 1, result.support >= LITTLE_SUPPORT
    for name, own in (("seen", is_seen), ("hardly seen", ~is_seen)):
        print(f"Error of the map where it is {name}: {100 * np.sqrt(np.mean(errors[own] ** 2)):.1f} % RMS")


if __name__ == "__main__":
    FIGURES.mkdir(exist_ok=True)
    make_log()
    make_pictures()
    make_tracings()
    show_fit()
    show_calibration()
    show_recovery()

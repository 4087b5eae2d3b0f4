"""How the time and memory to load a map grow with its points: python benchmarks/maps.py [POINTS]...

Each map is a Fluent export of a curved pane, with its points up to 3 mm off the glass. A fresh process reads
it, interpolates it at 20,000 sites and surveys it. Times are processor times.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import scipy.spatial  # noqa: F401  (its import is no part of the measurement)

from fem_defrost import units
from fem_defrost.arrays import FloatArray
from fem_defrost.case.fields import Surroundings, read_field
from fem_defrost.mesh.sites import Sites

SITES = 20_000
HEADER = "nodenumber, x-coordinate, y-coordinate, z-coordinate, heat-transfer-coef"


def pane(count: int, off: float, seed: int) -> tuple[FloatArray, FloatArray]:
    """Random points within `off` of a cylindrical pane, and a jet's coefficient at each."""
    x, y, depth = np.random.default_rng(seed).uniform([-0.75, 0, -off], [0.75, 0.8, off], (count, 3)).T
    points = np.column_stack([(2 + depth) * np.sin(x / 2), y, (2 + depth) * np.cos(x / 2)])
    return points, 10 + 70 * np.exp(-y / 0.45 - (x / 0.6) ** 2)


def write(path: Path, count: int) -> None:
    rows = np.column_stack([np.arange(count) + 1, *pane(count, 0.003, seed=1)])
    np.savetxt(path, rows, ["%10d", *["%16.9E"] * 4], ",", header=HEADER, comments="")


def measure(path: Path) -> tuple[float, float, float]:
    """Seconds, megabytes added to the peak, and the mean error."""
    points, exact = pane(SITES, 0.0, seed=2)
    sites, memory, began = Sites(points, points), peak_megabytes(), time.process_time()
    field = read_field({"file": path}, units.HTC).resolved("cabin.htc", Surroundings({}, path.parent))
    values = field.on(sites)(0.0)
    field.survey(sites)
    return time.process_time() - began, peak_megabytes() - memory, float(np.abs(values - exact).mean())


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main(counts: list[int]) -> None:
    print("   points  file MB  seconds  memory MB  mean error   against the first: points  time  memory")
    first = None
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh,
    ):
        path = Path(folder, "map.csv")
        for count in counts:
            fresh.submit(write, path, count).result()  # elsewhere, since a child inherits this one's peak
            seconds, memory, error = fresh.submit(measure, path).result()
            first = first or (count, seconds, memory)
            print(
                f"{count:9,} {path.stat().st_size / 1e6:8.0f} {seconds:8.1f} {memory:10.0f} {error:11.1e}"
                f"{count / first[0]:28.1f} {seconds / first[1]:5.1f} {memory / first[2]:7.1f}"
            )


if __name__ == "__main__":
    main([int(count) for count in sys.argv[1:]] or [250_000, 500_000, 1_000_000, 2_000_000])

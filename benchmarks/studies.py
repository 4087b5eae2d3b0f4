"""How well a sweep of windshields uses two workers.

    python benchmarks/studies.py [--cases 200] [--size METRES]

The same sweep runs on one single-threaded worker and then on two. Each time is that of the whole call:
checks, meshing, starting and stopping the cluster, saving, and the page. The cost is that time multiplied
by the number of workers, and the solves are the cases' `solver.seconds`. Run it on an idle machine.
"""

import argparse
import sys
import tempfile
from time import perf_counter

from dask.system import CPU_COUNT

from fem_defrost import Case, load_case, simulate
from fem_defrost.examples import example_path
from fem_defrost.studies import Spaced, sweep

LEAST_SPEED_UP = 1.6
MOST_COST = 1.3


def timed_sweep(case: Case, cases: int, workers: int) -> tuple[float, float]:
    """The seconds that the sweep took, and the sum of its solves."""
    with tempfile.TemporaryDirectory() as folder:
        began = perf_counter()
        result = sweep(case, {"outside.htc": Spaced(5, 15, cases)}, workers=workers, out=folder)
        seconds = perf_counter() - began
    if result.summary["cases"]["failed"]:
        sys.exit(result.summary["warnings"][-1])
    return seconds, sum(row["solver.seconds"] for row in result.rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--size", type=float, help="numerics.size; default: the case's own")
    given = parser.parse_args()
    if CPU_COUNT < 2:
        sys.exit("This benchmark needs two cores.")
    case = load_case(example_path("windshield"), {"numerics.size": given.size} if given.size else {})
    # Compile the kernels now, on another mesh: that would otherwise count as a solve of the first sweep.
    simulate(case.with_values({"numerics.size": 0.011, "time.end": 600, "time.outputs": [600]}))

    print(f"{given.cases} cases of the windshield example\n")
    print("workers   time (s)   solves (s)   cost / solves")
    times, costs = {}, {}
    for workers in (2, 1):  # the first sweep also pays for this process's mesh and imports
        times[workers], solves = timed_sweep(case, given.cases, workers)
        costs[workers] = workers * times[workers] / solves
        print(f"{workers:7}   {times[workers]:8.1f}   {solves:10.1f}   {costs[workers]:13.2f}", flush=True)
    speed_up = times[1] / times[2]
    print(f"\nTwo workers are {speed_up:.2f} times as fast as one (wanted: at least {LEAST_SPEED_UP}).")
    print(f"They cost {costs[2]:.2f} times the sum of their solves (wanted: at most {MOST_COST}).")


if __name__ == "__main__":
    main()

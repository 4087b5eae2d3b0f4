"""The report's size, and its cost beside the rest of a run: python benchmarks/report.py [SIZE]...

Each line is examples/windshield.toml in a fresh process, at one cell size in metres; "default" leaves the
size to the program, and 0.0031 gives two million unknowns. "Rest" is all else that `fem-defrost run` does:
importing, meshing, solving and writing the other files. Times are wall-clock times.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter

EXAMPLE = Path(__file__).parents[1] / "examples" / "windshield.toml"


def measure(size: str) -> tuple[int, float, float, float]:
    """Unknowns, megabytes of the report, and the seconds of the report and of the rest."""
    began = perf_counter()
    from fem_defrost import load_case, simulate

    result = simulate(load_case(EXAMPLE, {} if size == "default" else {"numerics.size": float(size)}))
    with tempfile.TemporaryDirectory() as folder:
        result.save(folder, report=False)
        between = perf_counter()
        from fem_defrost.report.html.page import page_html

        path = Path(folder, "report.html")
        path.write_text(page_html(result.document()), encoding="utf-8")
        seconds = perf_counter() - between
        return result.summary["solver"]["unknowns"], path.stat().st_size / 1e6, seconds, between - began


def main(sizes: list[str]) -> None:
    print("     size   unknowns  report MB  report s   rest s  report / rest")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        fresh.submit(measure, "0.2").result()  # fills Numba's cache, whose compiling would flatter the ratio
        for size in sizes:
            unknowns, megabytes, report, rest = fresh.submit(measure, size).result()
            print(
                f"{size:>9} {unknowns:10,} {megabytes:10.2f} {report:9.2f} {rest:8.1f} {report / rest:14.3f}",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:] or ["default", "0.0031"])

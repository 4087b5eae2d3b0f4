"""How near the default mesh and steps come to converged times: `python -m benchmarks.accuracy`."""

from typing import Any

import numpy as np

from fem_defrost import Case, load_case, simulate
from fem_defrost.examples import example_path
from fem_defrost.model import prepare

SMALL_PANE = {"geometry.outline": [[-0.4, 0], [0.4, 0], [0.35, 0.5], [-0.35, 0.5]], "probes": None}
COLD_START = {"cabin.temperature": 60, "time": {"end": 450}}
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "the example windshield": ("windshield", {"time": {"end": 1300}}),
    "a jet 6 cm wide": (
        "windshield",
        {**SMALL_PANE, **COLD_START, "cabin.htc": "25 + 120 * exp(-(x / 0.03)^2)"},
    ),
    "a heated patch with sharp edges": (
        "windshield",
        {**SMALL_PANE, **COLD_START, "layers.1.power": "where(abs(x) < 0.1 and y < 0.2, 1500, 0)"},
    ),
    "3 mm of ice": ("windshield", {**SMALL_PANE, "ice.thickness": 0.003, "time": {"end": 4000}}),
    "a heater switched off, in a column": ("heated-refreeze", {}),
    "the thesis's column": ("published-column", {}),
    "the thesis's section": ("published-section", {}),
    "the thesis's pane": ("published-pane", {}),
}


def times_of(case: Case) -> np.ndarray:
    """The first onset, the last clearing and each probe's clearing; NaN for never."""
    summary = simulate(case).summary
    probes = (probe["clear_time"] for probe in summary["probes"].values())
    return np.array([summary["onset_time"], summary["clear_time"], *probes], dtype=float)


def errors_of(case: Case) -> np.ndarray:
    """In per cent, by adding Richardson's corrections along the glass, through it and in time."""
    laminate, default = prepare(case).domain, times_of(case)
    cells = (2 * (len(levels) - 1) for levels in laminate.stack.layers)
    through = {f"{name}.cells": count for name, count in zip(laminate.stack.names, cells, strict=True)}
    finer = [through, {"numerics.size": laminate.surface.size / 2}][: 1 + bool(laminate.surface.dimension)]
    in_space = sum(4 / 3 * (times_of(case.with_values(values)) - default) for values in finer)
    step = np.nanmin(default) / 50
    long, short = (times_of(case.with_values({"time.step": each})) for each in (step, step / 2))
    return 100 * (default / (2 * short - long + in_space) - 1)


def main() -> None:
    for title, (name, values) in CASES.items():
        errors = errors_of(load_case(example_path(name), values))
        print(
            f"{title:<40} onset {errors[0]:+.2f} %, worst time {np.nanmax(np.abs(errors)):.2f} %", flush=True
        )
    case = load_case(example_path("windshield"), {"numerics.element": "Q1", "time": {"end": 1300}})
    shell, solid = times_of(case), times_of(case.with_values({"numerics.model": "solid"}))
    print("shell minus solid (onset, clear, probes):", ", ".join(f"{gap:+.2f} s" for gap in shell - solid))


if __name__ == "__main__":
    main()

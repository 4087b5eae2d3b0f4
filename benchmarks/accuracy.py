"""How near the default mesh and steps come to converged times: `python -m benchmarks.accuracy`.

The error is twice the difference from a run whose cells and steps are all half as long. That is exact for an
error of first order, and overstates one of second order by half.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.interpolate import griddata

from fem_defrost import Result, load_case, simulate
from fem_defrost.examples import example_path
from fem_defrost.geometry.domain import remeshed
from fem_defrost.mesh.laminate import Laminate, Stack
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
        {
            **SMALL_PANE,
            **COLD_START,
            "layers.1.power": "where(abs(x) < 0.05 and y < 0.1, 1500, 0)",
            "probes": [{"name": str(x), "at": [x, 0.05]} for x in (0.045, 0.055, 0.065)],
        },
    ),
    "a heater switched off, in a column": ("heated-refreeze", {}),
    "the thesis's column": ("published-column", {}),
    "the thesis's section": ("published-section", {}),
    "the thesis's pane": ("published-pane", {}),
}


def times_of(result: Result) -> np.ndarray:
    """The first onset, the last clearing and each probe's clearing; NaN for never."""
    summary = result.summary
    probes = (probe["clear_time"] for probe in summary["probes"].values())
    return np.array([summary["onset_time"], summary["clear_time"], *probes], dtype=float)


def halved(result: Result) -> Result:
    case, laminate = result.case, result.model.domain
    stack = Stack.divided(
        [layer.thickness for layer in case.stack], [2 * each for each in laminate.stack.cells]
    )
    model = prepare(case, domain=Laminate(remeshed(case, laminate.surface, 0.5), stack))
    return simulate(replace(model, schedule=replace(model.schedule, stretch=0.5)))


def map_errors(result: Result, fine: Result) -> tuple[float, float]:
    """Of the clear time at the nodes: the mean over the area, and the largest."""
    surface, axes = result.model.domain.surface, result.model.domain.surface.dimension
    there = fine.clear_times
    if axes:
        points, places = (
            each.model.domain.surface.sites.coordinates[:, :axes].squeeze() for each in (fine, result)
        )
        there = griddata(points, there, places)
    errors = 200 * np.abs(result.clear_times / there - 1)
    areas = np.bincount(surface.simplices.ravel(), np.repeat(surface.measures, axes + 1))
    is_known = ~np.isnan(errors)
    return (
        (np.average(errors[is_known], weights=areas[is_known]), errors[is_known].max())
        if is_known.any()
        else (0, 0)
    )


def main() -> None:
    for title, (name, values) in CASES.items():
        result = simulate(load_case(example_path(name), values))
        fine = halved(result)
        errors = np.nan_to_num(200 * np.abs(times_of(result) / times_of(fine) - 1))
        mean, worst = map_errors(result, fine)
        print(
            f"{title:<38} onset and clear time {errors[:2].max():.2f} %, "
            f"probes {errors[2:].max(initial=0):.2f} %, map: mean {mean:.2f} %, worst {worst:.2f} %",
            flush=True,
        )
    case = load_case(example_path("windshield"), {"numerics.element": "Q1", "time": {"end": 1300}})
    shell, solid = (
        times_of(simulate(case.with_values({"numerics.model": each}))) for each in ("shell", "solid")
    )
    print("shell minus solid (onset, clear, probes):", ", ".join(f"{gap:+.2f} s" for gap in shell - solid))


if __name__ == "__main__":
    main()

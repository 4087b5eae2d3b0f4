"""The figures and tables of docs/what-matters.md.

python docs/figures/what_matters.py [FOLDER]      FOLDER keeps the finished cases, for another run
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from fem_defrost import Case, load_case
from fem_defrost.examples import example_path
from fem_defrost.report import style
from fem_defrost.studies import StudyResult, sensitivity, sweep
from fem_defrost.studies.keys import number_at

# Each example, with an end late enough for every case within RANGES to clear.
EXAMPLES = {"Density 1": ("published-column", 1500), "Real densities": ("physical-column", 12_000)}
NAMES = {
    "outside.htc": "Outside coefficient",
    "cabin.htc": "Cabin coefficient",
    "ice.contact_htc": "Contact coefficient",
    "ice.relaxation_time": "Relaxation time",
}
RANGES = dict(zip(NAMES, [(8, 12), (16, 24), (80, 120), (0.1, 1, "log")], strict=True))
CURVES = dict(
    zip(
        NAMES,
        [
            np.linspace(2, 20, 19),
            np.linspace(8, 60, 27),
            np.geomspace(10, 1e4, 19),
            np.geomspace(1e-3, 10, 17),
        ],
        strict=True,
    )
)
HERE = Path(__file__).parent


def draw_curves(
    cases: dict[str, Case], curves: dict[str, StudyResult], indices: dict[str, StudyResult]
) -> None:
    figure = Figure(figsize=(10, 5), layout="constrained")
    for row, (label, case) in zip(
        figure.subplots(2, 4, sharex="col", sharey="row"), cases.items(), strict=True
    ):
        for axes, key in zip(row, NAMES, strict=True):
            own = [each for each in curves[label].rows if each[key] is not None]
            times = np.array([each["clear_time"] for each in own], dtype=float)
            axes.plot(CURVES[key], times, color=style.BLUE)
            axes.plot(number_at(case, key), curves[label].rows[0]["clear_time"], "o", color=style.ORANGE)
            late = CURVES[key][np.isnan(times)]
            axes.plot(late, np.full(len(late), own[0]["end_time"]), "^", color=style.RED, markersize=5)
            axes.set_xscale("log" if key.startswith("ice.") else "linear")
            if label == list(cases)[-1]:
                axes.set_xlabel(f"{NAMES[key]}, {indices[label].summary['units'][key]}")
        row[0].set_ylabel(f"{label}\nClear time, s")
        row[0].set_ylim(bottom=0)
    figure.savefig(HERE / "what-matters-curves.png", dpi=110)


def draw_indices(indices: dict[str, StudyResult]) -> None:
    figure = Figure(figsize=(8, 2.8), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, (label, result) in zip(panels, indices.items(), strict=True):
        found = result.summary["sobol"]["inputs"].values()
        for shift, part, name in ((-0.2, "S1", "first order"), (0.2, "ST", "total")):
            values, margins = ([each[entry] for each in found] for entry in (part, f"{part}_conf"))
            axes.barh(np.arange(len(NAMES)) + shift, values, 0.38, xerr=margins, label=name)
        axes.set(title=label, xlabel="Share of the clear time's variance")
    panels[0].set_yticks(range(len(NAMES)), NAMES.values())
    panels[0].invert_yaxis()
    panels[1].legend(loc="lower right")
    figure.savefig(HERE / "what-matters-indices.png", dpi=110)


def main() -> None:
    cases, curves, indices = {}, {}, {}
    for label, (name, end) in EXAMPLES.items():
        case = cases[label] = load_case(example_path(name), {"time.end": end})
        out = Path(sys.argv[1], name) if sys.argv[1:] else None
        one_at_a_time = [{key: value} for key, values in CURVES.items() for value in values]
        curves[label] = sweep(case, table=[{}, *one_at_a_time], out=out)
        result = indices[label] = sensitivity(case, RANGES, ["local", "sobol"], samples=128, out=out)
        print(f"\n{label}\n{result}\n{result.summary['spread']}")
        print(f"The case itself clears at {result.summary['local']['value']:.1f} s.")
    with style.matplotlib_style():
        draw_curves(cases, curves, indices)
        draw_indices(indices)


if __name__ == "__main__":
    main()

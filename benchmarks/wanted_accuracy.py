"""How often a run is as accurate as was asked: `python -m benchmarks.wanted_accuracy [COUNT [FIRST]]`.

The true times are taken from a run at a quarter of the default accuracy. A case counts by the worst of its
events, and a third is added to that difference for the error that the fine run still has.
"""

import sys
from typing import Any

import numpy as np

from benchmarks.error_estimate import random_case as small_case
from fem_defrost import Case, load_case, prepare
from fem_defrost.case.tables.settings import Numerics
from fem_defrost.examples import example_path
from fem_defrost.mesh.gmsh_process import gmsh_standing_by
from fem_defrost.phenomenon import Kind
from fem_defrost.results.recording import record

DEFAULT = Numerics().accuracy
ASKED = (DEFAULT, 0.01)
GROUPS = {
    "first onset and last clearing": ("onset_time", "clear_time"),
    "times at a probe": ("probes",),
    "a zone's target": ("zones",),
    "all of these at once": ("",),
}


def random_case(seed: int) -> Case:
    """Every other case is a windshield. The rest are columns, sections and small panes with sharp heating."""
    if seed % 2:
        return random_windshield(np.random.default_rng(seed))
    case = small_case(seed)
    given = [
        "numerics.size",
        "time.step",
        "ice.cells",
        *(f"layers.{n}.cells" for n in range(len(case.layers))),
    ]
    return case.with_values(dict.fromkeys(given))


def random_windshield(random: np.random.Generator) -> Case:
    def between(low: float, high: float) -> float:
        return float(random.uniform(low, high))

    def pick(*choices: Any) -> Any:
        return choices[random.integers(len(choices))]

    cold = -between(6, 20)
    warm_up = f"{cold} + {between(65, 85)} * (1 - exp(-t / {between(60, 600)}))"
    slots = [
        {
            "name": str(side),
            "between": [[0.05 * side, 0], [between(0.4, 0.6) * side, 0]],
            "gap": between(0.008, 0.016),
        }
        for side in (-1, 1)
    ]
    nozzle = {
        "name": "nozzle",
        "diameter": 0.06,
        "distance": 0.25,
        "angle": 45,
        "at": [between(-0.3, 0.3), 0.15],
    }
    in_view = pick(
        "all",
        [[-0.6, 0.1], [0.6, 0.1], [0.5, 0.7], [-0.5, 0.7]],
        [[0.1, 0.2], [0.55, 0.2], [0.5, 0.6], [0.1, 0.6]],
    )
    values: dict[str, Any] = {
        "ice.thickness": between(2e-4, 1e-3),
        "outside": {
            "temperature": cold,
            "htc": between(5, 12),
            **pick({}, {"emissivity": 0.9, "humidity": 0.8}),
        },
        "cabin.temperature": warm_up,
        "time": {"end": 2400},
        "zones": [
            {"name": "view", "outline": in_view, "targets": [{"time": 2400, "fraction": between(0.3, 0.95)}]}
        ],
        "probes": [{"name": "probe", "at": [between(0.2, 0.4), between(0.15, 0.3)]}],
    }
    vents = pick(None, slots, slots, [*slots, nozzle])
    if vents:
        values["cabin"] = {"temperature": [[0, cold], [1500, 20]]}
        values["vents"] = [{**vent, "speed": between(6, 11), "temperature": warm_up} for vent in vents]
    values["layers.0.power"] = pick(None, None, between(200, 700))
    return load_case(example_path("windshield"), values)


def event_times(case: Case, accuracy: float) -> dict[str, float]:
    run = record(prepare(case.with_values({"numerics.accuracy": accuracy})), numbers_only=True)
    events = (each for each in run.all_quantities.values() if each.kind is Kind.EVENT_TIME)
    return {each.name: each.value for each in events if each.is_reached and each.value > 0}


def true_times(case: Case) -> dict[str, float]:
    """The fine run is spared the time after the last event."""
    end = 1.1 * max(event_times(case, ASKED[-1]).values())
    return event_times(
        case.with_values({"time": {"end": min(end, case.time.end), "outputs": []}}), DEFAULT / 4
    )


def errors_of(found: dict[str, float], true: dict[str, float]) -> dict[str, float]:
    return {name: 4 / 3 * abs(found.get(name, np.inf) / time - 1) for name, time in true.items()}


def main(count: int = 100, first: int = 0) -> None:
    errors: dict[float, list[dict[str, float]]] = {accuracy: [] for accuracy in ASKED}
    with gmsh_standing_by():
        for seed in range(first, first + count):
            case = random_case(seed)
            true = true_times(case)
            for accuracy in ASKED:
                errors[accuracy].append(errors_of(event_times(case, accuracy), true))
    for accuracy, cases in errors.items():
        print_coverage(accuracy, cases)


def print_coverage(accuracy: float, cases: list[dict[str, float]]) -> None:
    print(f"Asked for {100 * accuracy:g} %")
    for title, prefixes in GROUPS.items():
        chosen = ([error for name, error in own.items() if name.startswith(prefixes)] for own in cases)
        worst = np.array([max(own) for own in chosen if own])
        within = f"{np.sum(worst <= accuracy)} of {len(worst)} cases within it"
        print(f"  {title}: {within}; median {100 * np.median(worst):.2f} %, worst {100 * worst.max():.2f} %")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

"""What a solved cabin and further panes add to a run: `python -m benchmarks.cab`."""

from functools import partial

import numpy as np

from benchmarks.measuring import in_turn, report, seconds_of
from fem_defrost import Case, Result, example_path, load_case, prepare, simulate
from fem_defrost.model import Model

ROUNDS = 5
ROWS = 41  # of each curve that stands in for what the cab solves


def with_given_air(case: Case, solved: Result) -> Case:
    """Return one pane of a cab by itself, with the temperatures that the cab has solved as given curves."""
    times = np.linspace(0, 1, ROWS) ** 2 * case.time.end

    def curve(name: str) -> list[list[float]]:
        return np.column_stack(
            [times, np.interp(times, solved.history["time"], solved.history[name])]
        ).tolist()

    values = {
        "hvac": None,
        "cabin_air": None,
        "panes": None,
        "cabin.temperature": curve("cabin_air.temperature"),
    }
    values |= {f"vents.{index}.temperature": curve("hvac.temperature") for index in range(len(case.vents))}
    return case.with_values(values)


def seconds_to_solve(*models: Model) -> float:
    return sum(seconds_of(partial(simulate, model)) for model in models)


def compare(example: str, what: str) -> None:
    cab = prepare(load_case(example_path(example)))
    solved = simulate(cab)
    alone = [prepare(with_given_air(each.case, solved)) for each in (cab, *cab.panes.values())]
    together, apart = in_turn(ROUNDS, partial(seconds_to_solve, cab), partial(seconds_to_solve, *alone))
    steps = " + ".join(str(simulate(model).summary["solver"]["steps"]) for model in alone)
    report(f"{example}: {what}", together.ratio(apart), "1.3")
    report("  its steps, and theirs", f"{solved.summary['solver']['steps']}, and {steps}")


def main() -> None:
    compare("electric-car", "a solved cabin, over given curves")
    compare("excavator", "three panes in one cab, over each by itself")


if __name__ == "__main__":
    main()

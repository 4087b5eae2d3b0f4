"""What quadratic elements, the mass rules and a flow cost, each against its plainer twin."""

from functools import partial

from benchmarks.measuring import in_turn, report, seconds_of
from fem_defrost import example_path, load_case, simulate

_COARSE_PANE = {"numerics.size": 0.15, "numerics.element": "Q1", "time.end": "10 min"}
PAIRS = {
    "The windshield in P2 over P1, each on its default mesh": ("windshield", {"numerics.element": "P2"}, {}),
    "A coarse Q1 windshield with centroid over consistent mass": (
        "windshield",
        _COARSE_PANE | {"numerics.mass": "centroid"},
        _COARSE_PANE | {"numerics.mass": "consistent"},
    ),
    "The air channel by BiCGStab over sparse LU": ("air-channel", {}, {"numerics.solver": "direct"}),
}


def main(repeats: int = 3) -> None:
    for what, (example, *settings) in PAIRS.items():
        runs = (partial(simulate, load_case(example_path(example), values)) for values in settings)
        new, plain = in_turn(repeats, *(partial(seconds_of, run) for run in runs))
        report(what, f"{new / plain:.2f} ({new.show(1, 's')})")


if __name__ == "__main__":
    main()

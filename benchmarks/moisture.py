"""What uneven ice and vapour add to a step: `python -m benchmarks.moisture`."""

from functools import partial
from typing import Any

from benchmarks.measuring import in_turn, report, seconds_a_step
from fem_defrost import load_case
from fem_defrost.examples import example_path
from fem_defrost.model import Model, prepare, run_states

_REPEATS = 5
_SIZE = 0.01  # m: about 200,000 unknowns


def _model(example: str, values: dict[str, Any]) -> Model:
    return prepare(load_case(example_path(example), {"numerics.size": _SIZE, **values}))


def _step(model: Model) -> float:
    return seconds_a_step(run_states(model))


def _compare(what: str, plain: Model, others: dict[str, tuple[Model, str]]) -> None:
    models = [plain, *(model for model, _ in others.values())]
    base, *samples = in_turn(_REPEATS, *(partial(_step, model) for model in models))
    report(f"A step at {len(plain.system):,} unknowns: {what}", base.show())
    for (name, (_, target)), sample in zip(others.items(), samples, strict=True):
        report(f"  {name}, over that", f"{sample / base:.2f}", target)


def main() -> None:
    steps = {"time.step": 5}
    uneven = {**steps, "ice.thickness": "0.0001 + 0.002 * exp(-y/0.2)", "ice.cells": 4}
    scraped = {**steps, "ice.thickness": "where(x < 0, 0, 0.00048)"}
    _compare(
        "even ice",
        _model("windshield", steps),
        {
            "uneven ice": (_model("windshield", uneven), "1.2 or less"),
            "half of the ice scraped off": (_model("windshield", scraped), "1.2 or less"),
            "ice that sublimates": (_model("windshield", {**steps, "outside.humidity": 0.7}), ""),
            "mist as well as ice": (_model("windshield", {**steps, "cabin.dew_point": 8}), "1.5 or less"),
        },
    )
    dry = {**steps, "cabin_air": None}
    _compare(
        "the demisting test without mist",
        _model("demisting", dry),
        {
            "mist from a dew point": (_model("demisting", {**dry, "cabin.dew_point": 8}), "1.5 or less"),
            "mist from the cabin's air": (_model("demisting", steps), "1.5 or less"),
        },
    )


if __name__ == "__main__":
    main()

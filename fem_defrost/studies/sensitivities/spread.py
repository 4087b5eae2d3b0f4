"""How a result is spread when the inputs are uncertain, and the chance of missing each target."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fem_defrost.model import Model
from fem_defrost.studies.sensitivities.indices import CONFIDENCE
from fem_defrost.studies.study import Row

_PERCENTILES = {"min": 0, "p5": 5, "median": 50, "p95": 95, "max": 100}


def spread_of(rows: Sequence[Row], output: str) -> dict[str, Any]:
    """A case that never gets there counts as later than all others, and makes None of what hangs on it."""
    solved = [row[output] for row in rows if row["error"] is None]
    values = np.array([np.inf if value is None else value for value in solved], dtype=float)
    never = int(np.isinf(values).sum())
    figures: dict[str, float | None] = dict.fromkeys(["mean", "std", *_PERCENTILES])
    if len(values) > 1 and not never:
        figures |= {"mean": float(values.mean()), "std": float(values.std(ddof=1))}
    for name, percent in _PERCENTILES.items() if solved else ():
        value = float(np.percentile(values, percent, method="inverted_cdf"))
        figures[name] = value if np.isfinite(value) else None
    return {"cases": len(rows), "failed": len(rows) - len(solved), "never": never, **figures}


def chances_of_missing(rows: Sequence[Row], model: Model, clear_by: float | None) -> list[dict[str, Any]]:
    """Of the whole glass by `clear_by` and by the end of the run, and of each zone's targets."""
    solved, chances = [row for row in rows if row["error"] is None], []
    if model.case.time and model.case.melting:
        for time in dict.fromkeys(filter(None, (clear_by, model.case.time.end))):
            verdicts = [_is_clear_by(row, time) for row in solved]
            chances.append({"zone": None, "time": time, "fraction": 1.0, **_chance(verdicts)})
    for zone in model.zones:
        for index, target in enumerate(zone.targets):
            verdicts = [row.get(f"zones.{zone.name}.targets.{index}.passed") for row in solved]
            chances.append(
                {"zone": zone.name, "time": target.time, "fraction": target.fraction, **_chance(verdicts)}
            )
    return chances


def _is_clear_by(row: Row, time: float) -> bool | None:
    if row["clear_time"] is None:
        return False if row["end_time"] >= time else None
    return bool(row["clear_time"] <= time)


def _chance(verdicts: list[bool | None]) -> dict[str, Any]:
    """With Wilson's interval. A run that ends before the target's time is not judged."""
    from scipy.stats import binomtest

    missed = verdicts.count(False)
    if not (judged := missed + verdicts.count(True)):
        return {"judged": 0, "missed": 0, "chance": None, "low": None, "high": None}
    low, high = binomtest(missed, judged).proportion_ci(CONFIDENCE, "wilson")
    return {
        "judged": judged,
        "missed": missed,
        "chance": missed / judged,
        "low": float(low),
        "high": float(high),
    }

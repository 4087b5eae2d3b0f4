"""What random draws from the ranges say: the spread of a result, and the chance of missing each target."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fem_defrost.phenomenon import NEVER
from fem_defrost.results.verdicts import overall
from fem_defrost.studies.case_row import WHOLE_GLASS, Row, target_column
from fem_defrost.studies.goal import Goal
from fem_defrost.studies.goals import goals_of_whole
from fem_defrost.studies.plan import Plan
from fem_defrost.studies.sensitivities.sampling import CONFIDENCE
from fem_defrost.studies.study_result import stored_value

_PERCENTILES = {"min": 0, "p5": 5, "median": 50, "p95": 95, "max": 100}


def spread_of(rows: Sequence[Row], output: str) -> dict[str, Any]:
    """Return the mean, the standard deviation and the percentiles of a result.

    A case that never reaches the event counts as later than all others, and makes None of what hangs on it.
    A case to which the result does not apply is left out.
    """
    solved = [row.get(output) for row in rows if row["error"] is None]
    values = np.array([value for value in solved if value is not None], dtype=float)
    never = int(np.count_nonzero(values == NEVER))
    figures: dict[str, float | None] = dict.fromkeys(["mean", "std", *_PERCENTILES])
    if len(values) > 1 and not never:
        figures["mean"] = float(values.mean())
        figures["std"] = float(values.std(ddof=1))
    if len(values) > 0:
        for name, percent in _PERCENTILES.items():
            figures[name] = stored_value(float(np.percentile(values, percent, method="inverted_cdf")))
    return {
        "cases": len(rows),
        "failed": len(rows) - len(solved),
        "never": never,
        "not_applicable": len(solved) - len(values),
        **figures,
    }


def chances_of_missing(rows: Sequence[Row], plan: Plan, deadlines: Sequence[float]) -> list[dict[str, Any]]:
    """Return the chance of a miss for the whole glass at each deadline, and for each zone's targets."""
    solved = [row for row in rows if row["error"] is None]
    chances = []
    for index, time in enumerate(deadlines):
        goals = goals_of_whole(plan, index, time)
        verdicts = [_meets_all(goals, row) for row in solved]
        chances.append({"zone": None, "time": time, "fraction": 1.0, **_chance(verdicts)})
    for target in own_targets(plan):
        verdict = target_column(target, "passed")
        chances.append(target | _chance([row.get(verdict) for row in solved]))
    return chances


def chance_of_missing_any(rows: Sequence[Row], plan: Plan) -> dict[str, Any]:
    """Return the chance that the case fails. It is the counted counterpart of `results.chance`."""
    columns = [target_column(target, "passed") for target in own_targets(plan)]
    return _chance([overall({"passed": row.get(name)} for name in columns) for row in rows])


def own_targets(plan: Plan) -> list[dict[str, Any]]:
    """Return the targets of the user's case, without those that the study has added."""
    return [target for target in plan.targets if target["zone"] != WHOLE_GLASS]


def _meets_all(goals: Sequence[Goal], row: Row) -> bool | None:
    return overall({"passed": goal.is_met(row)} for goal in goals)


def _chance(verdicts: list[bool | None]) -> dict[str, Any]:
    """The interval is Wilson's. A run that ends before the target's time is not judged."""
    from scipy.stats import binomtest

    missed = verdicts.count(False)
    judged = missed + verdicts.count(True)
    if judged == 0:
        return {"judged": 0, "missed": 0, "chance": None, "low": None, "high": None}
    low, high = map(float, binomtest(missed, judged).proportion_ci(CONFIDENCE, "wilson"))
    return {"judged": judged, "missed": missed, "chance": missed / judged, "low": low, "high": high}

"""Derivatives at a point, from a parabola through five runs along each key."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fem_defrost.case.dotted_keys import number_at
from fem_defrost.errors import warn
from fem_defrost.phenomenon import NEVER, Kind, Quantity
from fem_defrost.studies.case_row import Row
from fem_defrost.studies.job import ShortSteps
from fem_defrost.studies.keys import Range
from fem_defrost.studies.labels import spoken
from fem_defrost.studies.study import Study
from fem_defrost.studies.study_result import stored_value

_SPACING = 0.02  # of the range, or of the value where that is less
_STEPS_TO_THE_EVENT = 300
_MOST_STEPS = 1500
_NEAR_THE_EVENT = np.linspace(0.95, 1.05, 300)  # of its time
_STENCIL = np.arange(-2, 3)


def case_count(keys: int) -> int:
    return 1 + len(_STENCIL) * keys


def local_derivatives(study: Study, ranges: Sequence[Range], output: Quantity) -> dict[str, Any]:
    """Differentiate at the case's own values, or for a key that has none within its range, at its middle."""
    point = {span.key: _centre(study, span) for span in ranges}
    (pilot,) = study.run([point], [{"method": "local"}])
    cases = [point | {span.key: value} for span in ranges for value in stencil(span, point[span.key])]
    rows = study.run(cases, [{"method": "local"}] * len(cases), _short_steps(pilot, output))
    value = stored_value(rows[cases.index(point)].get(output.name))
    reference = None if output.unit == "°C" else value  # A change in per cent needs a true zero.
    inputs = {}
    for index, span in enumerate(ranges):
        own = rows[index * len(_STENCIL) : (index + 1) * len(_STENCIL)]
        inputs[span.key] = _slope(span, point[span.key], own, output.name, reference)
    lacking = [key for key, found in inputs.items() if found["derivative"] is None]
    if lacking:
        is_late = any(row.get(output.name) == NEVER for row in rows)
        warn(
            f"There is no derivative by {', '.join(lacking)}: near the case's own values, a case fails "
            f"or {spoken(output)} {'lies past the end of the run' if is_late else 'does not apply'}."
        )
    return {"value": value, "inputs": inputs}


def _short_steps(pilot: Row, output: Quantity) -> ShortSteps | None:
    """Adaptive steps fall differently in each run. These leave little error that could differ.

    An event is placed only to within a part of its step, so the steps are shortest around it.
    """
    end = pilot.get("end_time")
    if end is None:
        return None
    event = pilot.get(output.name)
    if output.kind is not Kind.EVENT_TIME or not event or event == NEVER:
        return ShortSteps(end / _STEPS_TO_THE_EVENT, [])
    return ShortSteps(max(event / _STEPS_TO_THE_EVENT, end / _MOST_STEPS), (event * _NEAR_THE_EVENT).tolist())


def _centre(study: Study, span: Range) -> float:
    own = number_at(study.plan.case, span.key)
    return float(own) if own is not None and span.low <= own <= span.high else span.at(0.5)


def stencil(span: Range, centre: float) -> list[float]:
    """Return evenly spaced values that include the centre, moved to one side of it where the range ends."""
    spacing = _SPACING * (span.high - span.low)
    if centre > 0 and span.low >= 0 and (span.unit != "°C" or span.is_logarithmic):
        spacing = min(spacing, _SPACING * centre)
    below = min(int((centre - span.low) / spacing), 2)
    above = min(int((span.high - centre) / spacing), 2)
    values = centre + (_STENCIL + above - below) * spacing
    return [min(max(float(value), span.low), span.high) for value in values]


def _slope(span: Range, centre: float, rows: list[Row], output: str, value: float | None) -> dict[str, Any]:
    """`error` is the slope's standard error, by how far the runs miss the parabola."""
    if any(row.get(output) in (None, NEVER) for row in rows):
        return {"at": centre, "derivative": None, "error": None, "elasticity": None, "over_range": None}
    offsets = np.array([row[span.key] for row in rows]) - centre
    results = np.array([row[output] for row in rows], dtype=float)
    width = np.ptp(offsets)
    coefficients, covariance = np.polyfit(offsets / width, results - results[0], 2, cov=True)
    derivative = float(coefficients[1] / width)
    extent = centre * math.log(span.high / span.low) if span.is_logarithmic else span.high - span.low
    return {
        "at": centre,
        "derivative": derivative,
        "error": float(math.sqrt(covariance[1, 1]) / width),
        "elasticity": derivative * centre / value if value and span.unit != "°C" else None,
        "over_range": derivative * extent,
    }

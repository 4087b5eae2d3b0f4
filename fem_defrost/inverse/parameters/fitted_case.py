"""The fitted case: the user's case file with the fit's values, and their errors under `[uncertainty]`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.inverse.parameters.error_budget import ErrorBudget
from fem_defrost.inverse.parameters.free_keys import FreeKey, place_of, stands_for
from fem_defrost.studies.case_file import case_file_text

_MOST_CORRELATED = 0.9999  # Rounding must not make the matrix of the correlations singular.


def fitted_case_text(
    case: Case,
    values: Mapping[str, tuple[float, units.Quantity]],
    folder: Path,
    uncertainty: Mapping[str, Any] | None = None,
) -> str | None:
    """Return the text for a file in `folder`, or None if the case holds Python objects that a file can't."""
    return case_file_text(with_uncertainty(case, uncertainty or {}), values, folder)


def uncertainty_entries(
    keys: Sequence[FreeKey], positions: FloatArray, errors: ErrorBudget
) -> dict[str, Any]:
    """Give each determined key the normal distribution that has its 95 % interval, and its correlations."""
    known = np.flatnonzero(~errors.is_undetermined).tolist()
    entries: dict[str, Any] = {}
    for index in known:
        key = keys[index]
        spread = errors.spreads[index]
        if key.is_logarithmic:
            entries[key.key] = {"sd": f"{100 * spread:.3g} %"}
        else:
            entries[key.key] = {"sd": float(f"{spread * key.slope(positions[index]):.3g}")}
        coefficients = _MOST_CORRELATED * np.nan_to_num(errors.correlations[index])
        earlier = {keys[other].key: round(float(coefficients[other]), 5) for other in known if other < index}
        if earlier:
            entries[key.key]["correlation"] = earlier
    return entries


def with_uncertainty(case: Case, entries: Mapping[str, Any]) -> Case:
    """Put a fit's entries in the place of the case's own for the same keys, however those are spelt."""
    if not entries:
        return case

    def is_replaced(key: str) -> bool:
        return any(stands_for(case, fitted, place_of(case, key)) for fitted in entries)

    table = {}
    for key, distribution in case.uncertainty.items():
        if not is_replaced(key):
            table[key] = {name: getattr(distribution, name) for name in ("sd", "low", "high")}
            correlations = distribution.correlation.items()
            table[key]["correlation"] = {
                other: value for other, value in correlations if not is_replaced(other)
            }
            table[key] = {name: value for name, value in table[key].items() if value not in (None, {})}
    return case.with_values({"uncertainty": table | dict(entries)})

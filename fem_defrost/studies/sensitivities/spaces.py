"""What a sensitivity study samples: the ranges that it is given, or the case's uncertain inputs.

Either turns points of the unit cube into the values of cases.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.case.dotted_keys import is_number, unit_at
from fem_defrost.case.uncertain import uncertain_inputs
from fem_defrost.errors import InputError
from fem_defrost.physics import Maker
from fem_defrost.studies.case_row import Row
from fem_defrost.studies.keys import Values, read_ranges
from fem_defrost.studies.plan import Plan, plan_ranges, plan_rows

_TAIL = 0.025  # of a distribution, beyond each end of its range


class GivenRanges:
    """Keys that are independent, and uniform on their scales."""

    def __init__(self, case: Case, vary: Mapping[str, Sequence[Any]]) -> None:
        self.ranges = read_ranges(case, vary)
        self.names = list(vary)
        self.warnings = []
        if case.uncertainty:
            self.warnings.append(
                "The ranges replace the case's [uncertainty]. To study that, give no --vary."
            )

    def plan(self, case: Case, phenomena: Sequence[Maker]) -> Plan:
        return plan_ranges(case, self.ranges, phenomena)

    def case_at(self, point: FloatArray) -> tuple[Values, Row]:
        """Return the values of a case, and any further columns of its row."""
        return {span.key: span.at(share) for span, share in zip(self.ranges, point, strict=True)}, {}

    def as_data(self) -> list[dict[str, Any]]:
        return [span.as_data() for span in self.ranges]


class StatedUncertainty:
    """The inputs that the chance of passing covers.

    Each has a column under its own name. That holds its first key's value, or the factor or the shift by
    which it moves a curve or a map.
    """

    def __init__(self, case: Case) -> None:
        self._inputs = uncertain_inputs(case)
        if not self._inputs:
            raise InputError("there is nothing to vary. Give --vary KEY=LOW:HIGH, or add [uncertainty].")
        self.names = [each.name for each in self._inputs.inputs]
        self.warnings = []
        if len(self._inputs.groups()) < len(self.names):
            self.warnings.append(
                "Some inputs are correlated. The spread and the chances allow for that, but in a ranking the "
                "one that is listed first gets all that they cause together."
            )

    def plan(self, case: Case, phenomena: Sequence[Maker]) -> Plan:
        middle = np.full(len(self.names), 0.5)
        points = [middle, *self._ends(0.0), *self._ends(1.0)]
        return plan_rows(case, [self.case_at(point)[0] for point in points], phenomena, smooth=True)

    def case_at(self, point: FloatArray) -> tuple[Values, Row]:
        """Morris's points reach the faces of the cube, where a normal distribution has no end."""
        shares = np.where((point == 0) | (point == 1), np.clip(point, _TAIL, 1 - _TAIL), point)
        (deviates,) = self._inputs.deviates(shares[None])
        values = self._inputs.values(deviates)
        columns = {}
        for each, deviation in zip(self._inputs.inputs, self._inputs.mixing @ deviates, strict=True):
            first = values[each.keys[0]]
            columns[each.name] = first if is_number(first) else each.amount(deviation)
        return values, columns

    def as_data(self) -> list[dict[str, Any]]:
        data = []
        for each, low, high in zip(self._inputs.inputs, self._ends(0.0), self._ends(1.0), strict=True):
            (values, first), (_, last) = self.case_at(low), self.case_at(high)
            ends = sorted((first[each.name], last[each.name]))
            has_unit = is_number(values[each.keys[0]]) or each.acts_as == "shift"
            unit = unit_at(self._inputs.case, each.keys[0]) if has_unit else ""
            data.append(
                {"key": each.name, "unit": unit, "low": ends[0], "high": ends[1], "scale": each.shape}
            )
        return data

    def _ends(self, share: float) -> FloatArray:
        """Return a point for each input, which has that input at this share and the others in the middle."""
        return np.where(np.eye(len(self.names)), share, 0.5)


Space = GivenRanges | StatedUncertainty

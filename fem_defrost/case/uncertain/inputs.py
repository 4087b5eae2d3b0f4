"""Uncertain inputs, and the way from random numbers to the values of a case's keys.

A draw has a deviate for each input. The deviates are independent, and count in standard deviations.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import scipy

from fem_defrost.arrays import FloatArray
from fem_defrost.case.dotted_keys import key_in_pane, number_at, value_at
from fem_defrost.case.fields import Field
from fem_defrost.case.fields.forms import Formula, Scaled
from fem_defrost.case.schema import Case

UNIFORM_REACH = math.sqrt(3)  # standard deviations from the middle of a uniform distribution to its ends
NORMAL_REACH = 5.0  # No draw of a normal distribution lies farther out.


@dataclass(frozen=True)
class UncertainInput:
    """One random amount, which moves one key of a case or several together."""

    name: str  # its key in [uncertainty], or words for a model's error
    keys: tuple[str, ...]
    shape: Literal["normal", "log-normal", "uniform"]
    acts_as: Literal["value", "factor", "shift"]  # what the amount is to each key's own value
    centre: float
    sd: float  # of the amount, or of its logarithm
    stated: str  # the distribution in words
    is_model_error: bool = False
    limits: tuple[float, float] = (-NORMAL_REACH, NORMAL_REACH)  # standard deviations, to its keys' ends

    def amount(self, deviation: float) -> float:
        """Return the amount that lies so many standard deviations from the centre."""
        if self.shape == "log-normal":
            return self.centre * math.exp(self.sd * deviation)
        return self.centre + self.sd * float(deviation)

    def values(self, case: Case, deviation: float) -> dict[str, Any]:
        """Return the values of its keys at a deviation."""
        amount = self.amount(deviation)
        if self.acts_as == "value":
            return dict.fromkeys(self.keys, amount)
        factor, shift = (amount, 0.0) if self.acts_as == "factor" else (1.0, amount)
        return {key: _moved(case, key, factor, shift) for key in self.keys}


def _moved(case: Case, key: str, factor: float, shift: float) -> float | Field:
    """A series, a formula or a map keeps its shape."""
    number = number_at(case, key)
    if number is not None:
        return factor * number + shift
    field: Field = value_at(case, key)
    # `Scaled` stretches about a reference, and two stretches about different ones add up to a shift.
    doubled = Scaled(field.form, Formula(2 * factor, f"{2 * factor:g}"), reference=0.0)
    return replace(field, form=Scaled(doubled, Formula(0.5, "0.5"), reference=2 * shift))


@dataclass(frozen=True)
class UncertainInputs:
    """All the uncertain inputs of a case and of its further panes."""

    case: Case
    inputs: list[UncertainInput]
    mixing: FloatArray  # the lower Cholesky factor of the inputs' matrix of correlations

    def __len__(self) -> int:
        return len(self.inputs)

    def deviates(self, shares: FloatArray) -> FloatArray:
        """Turn points of the unit cube into draws. Both have a row for each point."""
        deviates = np.zeros_like(shares)
        for index, each in enumerate(self.inputs):
            share = shares[:, index]
            if each.shape == "uniform":
                deviates[:, index] = UNIFORM_REACH * (2 * share - 1)
                continue
            # The inputs that it is correlated with have used up a part of its range.
            weights = self.mixing[index]
            room = (np.array(each.limits)[:, None] - deviates @ weights) / weights[index]
            first, last = scipy.special.ndtr(room)
            deviate = scipy.special.ndtri(first + share * (last - first))
            deviates[:, index] = np.clip(deviate, *room)
        return deviates

    def values(self, deviates: FloatArray) -> dict[str, Any]:
        """Return the values of one draw, by dotted key."""
        pairs = list(zip(self.inputs, self.mixing @ deviates, strict=True))
        values: dict[str, Any] = {}
        for each, deviation in pairs:
            if self._is_parameter(each):
                values |= each.values(self.case, deviation)
        # The other keys may be formulas of those parameters.
        case = self.case.with_values(values) if values else self.case
        for each, deviation in pairs:
            if not self._is_parameter(each):
                values |= each.values(case, deviation)
        return values

    def groups(self) -> list[list[int]]:
        """List the inputs by their numbers. Those that are correlated share a group."""
        count, labels = scipy.sparse.csgraph.connected_components(self.mixing != 0, directed=False)
        return [np.flatnonzero(labels == label).tolist() for label in range(count)]

    def _is_parameter(self, each: UncertainInput) -> bool:
        return key_in_pane(self.case, each.keys[0]).key.startswith("parameters.")

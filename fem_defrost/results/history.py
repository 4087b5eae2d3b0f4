"""The table of a run's series."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from fem_defrost.arrays import FloatArray


class History(Mapping[str, FloatArray]):
    """Named series, with a value for the start and for each step. `units` holds their units by name."""

    def __init__(self) -> None:
        self.units: dict[str, str] = {}
        self._columns: dict[str, FloatArray] = {}

    def add_column(self, name: str, unit: str, values: ArrayLike) -> None:
        self.units[name] = unit or "-"
        self._columns[name] = np.array(values, dtype=float)

    def __getitem__(self, name: str) -> FloatArray:
        return self._columns[name].copy()

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

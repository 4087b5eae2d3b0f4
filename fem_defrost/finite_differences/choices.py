"""Which scheme to run, and on how fine a grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from fem_defrost.errors import InputError, unknown

Scheme = Literal["three-point", "two-point", "explicit"]


@dataclass(frozen=True)
class Choices:
    """What is left out comes from the case, or else from a default."""

    scheme: Scheme = "three-point"  # the thesis's two kinds of boundary difference, or the ŠKOMAM scheme
    size: float | None = None  # m, along the glass
    step: float | None = None  # s
    cells: Sequence[int] | None = None  # through the ice, and through each layer

    def __post_init__(self) -> None:
        if self.scheme not in get_args(Scheme):
            raise InputError(unknown("scheme", self.scheme, get_args(Scheme), always_list=True))
        for name, value in (("size", self.size), ("step", self.step)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"the grid's {name} must be above 0, but is {value:g}.")

    @property
    def fewest_cells(self) -> int:
        """In a layer: the thesis's scheme needs a node between the two faces."""
        return 1 if self.scheme == "explicit" else 2


def round_step(longest: float) -> float:
    """The longest step of 1, 2 or 5 times a power of ten that is no longer than this."""
    decade = 10.0 ** math.floor(math.log10(longest) + 1e-9)
    return max(digit * decade for digit in (1, 2, 5) if digit * decade <= longest * (1 + 1e-8))

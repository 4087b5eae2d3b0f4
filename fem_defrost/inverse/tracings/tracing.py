"""One traced line."""

from dataclasses import KW_ONLY, dataclass
from pathlib import Path

from numpy.typing import ArrayLike

from fem_defrost.errors import InputError


@dataclass(frozen=True, eq=False)
class Tracing:
    """One line along the edge of the ice, at a known time. It may be open, and may cover only a part of it.

    >>> edge = Tracing("10 min", [[-0.5, 0.1], [-0.4, 0.2], [-0.3, 0.22]])

    Attributes:
        time: The time since the start of the run, in s or as a text with a unit.
        points: Its points in order, in metres and in the coordinates of probes.
        pane: The name of a further pane of a cab, if it was traced on one.
        file: The file that it was read from, for messages.
    """

    time: float | str
    points: ArrayLike
    pane: str = ""
    _: KW_ONLY
    file: Path | None = None

    def error(self, problem: str) -> InputError:
        return InputError(problem, file=self.file)

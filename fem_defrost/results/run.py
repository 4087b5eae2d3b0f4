"""A finished run, as data."""

from dataclasses import dataclass
from typing import Any

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.model import Model
from fem_defrost.results.frames import Frame
from fem_defrost.results.recorder import History, Snapshot


@dataclass(frozen=True, repr=False, eq=False)
class Run:
    model: Model
    summary: dict[str, Any]  # what summary.json holds
    history: History
    snapshots: list[Snapshot]  # beside summary["times"]
    frames: list[Frame]  # for animations
    # For each node of the surface; one value for all the ice of a mesh case, and none if it has no ice.
    onset_times: FloatArray  # s; NaN: never
    clear_times: FloatArray
    melted_shares: FloatArray  # of the ice's thickness, at the end

    @property
    def case(self) -> Case:
        return self.model.case

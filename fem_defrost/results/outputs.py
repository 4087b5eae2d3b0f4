"""The outputs of a run's phenomena, gathered without regard to which gave them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from fem_defrost.assembly.phenomenon import Output, Tracker
from fem_defrost.assembly.system import System
from fem_defrost.solver.stepper import State


@dataclass(frozen=True)
class Outputs:
    """At the end of a run. The values of the series are their last; the history has all."""

    series: list[Output]
    maps: list[Output]
    totals: list[Output]
    remarks: list[str]


class Trackers:
    def __init__(self, system: System) -> None:
        self._trackers = [phenomenon.tracker() for phenomenon in system.exchanges]
        self._series: list[Output] = []

    def series(self, state: State) -> list[Output]:
        """Call this once for each state, in order."""
        self._series = list(self._ask("series", state))
        return self._series

    def fields(self, state: State) -> list[Output]:
        return list(self._ask("fields", state))

    def finish(self, last: State) -> Outputs:
        return Outputs(self._series, *(list(self._ask(kind, last)) for kind in ("maps", "totals", "remarks")))

    def _ask(self, kind: str, state: State) -> Iterator[Any]:
        for index, tracker in enumerate(self._trackers):
            if getattr(type(tracker), kind) is not getattr(Tracker, kind):  # most report nothing
                yield from getattr(tracker, kind)(state.moment(index))

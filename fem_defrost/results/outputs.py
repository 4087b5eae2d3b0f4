"""The outputs of a run's phenomena, gathered without regard to which gave them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from fem_defrost.assembly.phenomenon import Balance, Output, Tracker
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
    def __init__(self, system: System, extent: str = "") -> None:
        """`extent` is what a balance is counted for, such as "/m²"."""
        self._trackers, self._extent = [phenomenon.tracker() for phenomenon in system.exchanges], extent
        self._series: list[Output] = []
        self._has_series = any(type(each).series is not Tracker.series for each in self._trackers)

    def series(self, state: State) -> list[Output]:
        """Call this once for each state, in order."""
        self._series = list(self._ask("series", state)) if self._has_series else []
        return self._series

    def fields(self, state: State) -> list[Output]:
        return list(self._ask("fields", state))

    def histories(self, last: State) -> list[Output]:
        """Series that come at the end, with a value for every state."""
        return list(self._ask("histories", last))

    def finish(self, last: State) -> Outputs:
        maps, totals, remarks = (list(self._ask(kind, last)) for kind in ("maps", "totals", "remarks"))
        totals += _summed(list(self._ask("balances", last)), self._extent)
        return Outputs(self._series, maps, totals, remarks)

    def _ask(self, kind: str, state: State) -> Iterator[Any]:
        for index, tracker in enumerate(self._trackers):
            if getattr(type(tracker), kind) is not getattr(Tracker, kind):  # most report nothing
                yield from getattr(tracker, kind)(state.moment(index))


def _summed(shares: list[Balance], extent: str) -> Iterator[Output]:
    for name, unit in dict.fromkeys(share[:2] for share in shares):
        supplied, lost, stored, passed = map(
            sum, zip(*(each[2:] for each in shares if each.name == name), strict=True)
        )
        for part, value in (("supplied", supplied), ("lost", lost), ("stored", stored)):
            yield Output((name, part), f"{name.capitalize()} {part}", unit + extent, value)
        yield Output((name, "imbalance"), "", "", abs(supplied - lost - stored) / (passed or 1.0))

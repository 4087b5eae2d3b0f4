"""How near a run comes to missing a target, in a measure that is smooth in the inputs.

A target is missed in one of two ways. The zone may clear too late, and the lateness of that is
log(reached / due). Or it may ice or mist over again too soon, and the lateness of that is  log(due / lost).
Both are above 0 for a miss.
"""

import math
from typing import NamedTuple

from fem_defrost.results.verdicts import TargetRecord, ZoneJudge

_BISECTIONS = 12
_WATCHED = 1.25  # times a deadline, for which a run goes on, to see whether the zone is about to be lost
_LONG_LOST = 1.0  # Beyond this lateness, the time of a loss says nothing about the deadline.


class Lateness(NamedTuple):
    """What one run shows of one way to miss a target."""

    value: float  # NaN if it shows nothing
    side: int = 0  # 1 if the lateness is only known to be more than the value, and −1 if less


UNKNOWN = Lateness(math.nan)


def clearing_lateness(reached: float, start: float, due: float) -> Lateness:
    """A zone that is clear from the start of its test has no time of clearing."""
    if reached <= start:
        return Lateness(0.0, side=-1)
    return Lateness(math.log(reached / due)) if due else Lateness(0.0, side=1)


class TargetWatch:
    """Notes each time at which a zone loses the share that a target asks for."""

    def __init__(self, judge: ZoneJudge, record: TargetRecord) -> None:
        self.record = record
        self._judge = judge
        self._start = judge.zone.start
        self._due = record.target.time
        self._time = 0.0
        self._met_since: float | None = None
        self._spells: list[tuple[float, float]] = []  # from when to when the share was enough

    def update(self, time: float) -> None:
        """Take in the first state or a step, once the judge has."""
        before = max(self._time, self._start)
        self._time = time
        if time < self._start:
            return
        if before == self._start and self._is_met(before):
            self._met_since = before
        if self._is_met(time) == (self._met_since is not None):
            return
        for _ in range(_BISECTIONS):
            middle = (before + time) / 2
            if self._is_met(middle) == (self._met_since is None):
                time = middle
            else:
                before = middle
        if self._met_since is None:
            self._met_since = time
        else:
            self._spells.append((self._met_since, time))
            self._met_since = None

    def _is_met(self, time: float) -> bool:
        return self.record.is_met_by(self._judge.share(time))

    @property
    def is_settled(self) -> bool:
        return self._time >= _WATCHED * self._due and self.record.reached is not None

    def lateness(self) -> tuple[Lateness, Lateness]:
        """Return that of clearing, and that of being lost again."""
        reached = self.record.reached
        if reached is not None:
            clearing = clearing_lateness(reached, self._start, self._due)
            if not self.record.verdict()["passed"] or not self._due:
                return clearing, UNKNOWN
            lost = next((end for _, end in self._spells if end >= self._due), None)
            if lost is None:
                return clearing, Lateness(math.log(self._due / self._time), side=-1)
            return clearing, Lateness(math.log(self._due / lost))
        if not (self._spells and self._due):
            return Lateness(math.log(self._time / (self._due or self._time)), side=1), UNKNOWN
        since, lost = self._spells[-1]
        clearing = clearing_lateness(since, self._start, self._due) if since > self._start else UNKNOWN
        loss = math.log(self._due / lost)
        return clearing, Lateness(loss) if loss < _LONG_LOST else Lateness(_LONG_LOST, side=1)

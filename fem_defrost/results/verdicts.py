"""Whether each zone meets its targets. Every method and every command takes its verdicts from here."""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case.tables.zones import Target
from fem_defrost.geometry.vision_zones import Zone
from fem_defrost.mesh.patch import Patch
from fem_defrost.results.crossings import Crossings, front_level

_BISECTIONS = 16
_ROUNDING = 1e-9


def cleared_share(clear: Sequence[Crossings], patch: Patch, time: float) -> float:
    """Return the share of a patch that is clear in each of these ways, at a time within the last step."""
    if all(each.time == time and each.count == len(each.holds) for each in clear):
        return 1.0
    if any(each.time == time and not each.count for each in clear):
        return 0.0
    seconds_clear = reduce(np.minimum, (each.level(time) for each in clear))
    return patch.share_above_zero(front_level(seconds_clear, float(time)))


class ZoneJudge:
    """Follows the cleared share of a zone, and judges its targets. It is clear where all of `clear` hold."""

    def __init__(self, zone: Zone, clear: Sequence[Crossings]) -> None:
        self.zone = zone
        self._clear = clear
        self.records = [TargetRecord(target) for target in zone.targets]
        self._time = 0.0
        self._latest_share: tuple[float, float] | None = None  # with its time

    def share(self, time: float) -> float:
        """Return the zone's cleared share at a time within the last step."""
        if self._latest_share is None or self._latest_share[0] != time:
            self._latest_share = time, cleared_share(self._clear, self.zone.patch, time)
        return self._latest_share[1]

    def update(self, time: float) -> None:
        """Take in the first state or a step, once the crossings have."""
        self._latest_share = None
        if time >= self.zone.start:
            for record in self.records:
                self._follow(record, self._time, time)
        self._time = time

    def _follow(self, record: "TargetRecord", before: float, time: float) -> None:
        """Split the step where the test starts and where the target is due."""
        if before < self.zone.start:
            before = self.zone.start
            self._note_if_reached(record, before, before)
        if record.cleared is None and time >= record.target.time * (1 - _ROUNDING):
            due = min(record.target.time, time)
            self._note_if_reached(record, before, due)
            record.cleared = self.share(due)
            record.seconds_clear = reduce(np.minimum, (each.level(due) for each in self._clear))
            before = due
        self._note_if_reached(record, before, time)

    def _note_if_reached(self, record: "TargetRecord", before: float, time: float) -> None:
        is_due = record.cleared is not None
        if is_due and record.reached is not None:
            return
        if not record.is_met_by(self.share(time)):
            record.reached = None  # A share that was reached and lost again before it was due doesn't count.
        elif record.reached is None:
            for _ in range(_BISECTIONS if time > before else 0):
                middle = (before + time) / 2
                if record.is_met_by(cleared_share(self._clear, self.zone.patch, middle)):
                    time = middle
                else:
                    before = middle
            record.reached = time

    def verdicts(self) -> list[dict[str, Any]]:
        """Return each target as the summary has it."""
        start = {"start": self.zone.start} if self.zone.start else {}
        return [record.verdict() | start for record in self.records]


class TargetRecord:
    """What is known so far about one target."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self.cleared: float | None = None  # the share when the target was due
        self.reached: float | None = None  # s, since when the share has been enough
        self.seconds_clear: FloatArray = np.empty(0)  # at each node when due; negative where not clear

    def is_met_by(self, share: float) -> bool:
        return share >= self.target.fraction - _ROUNDING

    def verdict(self) -> dict[str, Any]:
        """`passed` is None if the run ended before the target was due. Margins are positive for a pass."""
        target = self.target
        return {
            "time": target.time,
            "fraction": target.fraction,
            "cleared": self.cleared,
            "reached": self.reached,
            "passed": None if self.cleared is None else self.is_met_by(self.cleared),
            "fraction_margin": None if self.cleared is None else self.cleared - target.fraction,
            "time_margin": None if self.reached is None else target.time - self.reached,
        }


def overall(verdicts: Iterable[Mapping[str, Any]]) -> bool | None:
    """Join the verdicts on some targets: False if any is missed, True if there are some and all are met."""
    passed = [verdict["passed"] for verdict in verdicts]
    if False in passed:
        return False
    if not passed or None in passed:
        return None
    return True


def targets_in(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    """List the verdicts on all targets in a summary, with those of any further panes."""
    own = [target for zone in summary.get("zones", {}).values() for target in zone["targets"]]
    return own + [target for pane in summary.get("panes", {}).values() for target in targets_in(pane)]

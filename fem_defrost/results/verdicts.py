"""Whether each zone meets its targets."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from fem_defrost.case.tables.zones import Target
from fem_defrost.geometry.vision_zones import Zone
from fem_defrost.mesh.patch import Patch
from fem_defrost.results.crossings import Crossings

_BISECTIONS = 16
_ROUNDING = 1e-9


def cleared_share(clear: Sequence[Crossings], patch: Patch, time: float) -> float:
    """The share of a patch that is clear in each of these ways, at a time within the last step."""
    if all(each.time == time and each.count == len(each.holds) for each in clear):
        return 1.0
    if any(each.time == time and not each.count for each in clear):
        return 0.0
    return patch.share_above_zero(reduce(np.minimum, (each.level(time) for each in clear)))


class TargetWatch:
    def __init__(self, zone: Zone, target: Target) -> None:
        self._patch, self._start, self._target = zone.patch, zone.start, target
        self._cleared: float | None = None
        self._reached: float | None = None

    def update(self, clear: Sequence[Crossings], before: float, time: float, share: float) -> None:
        """Take in the step from `before` to `time`, at whose end the zone's cleared share is `share`."""
        if time < self._start:
            return
        if before < self._start:
            before = self._start
            self.update(clear, before, before, cleared_share(clear, self._patch, before))
        is_open = self._cleared is None
        if is_open and time >= self._target.time * (1 - _ROUNDING):
            self._cleared = cleared_share(clear, self._patch, min(self._target.time, time))
        if (
            is_open
            and self._reached == self._start
            and not self._is_enough(self._cleared if self._cleared is not None else share)
        ):
            self._reached = None  # the frost or the mist had yet to come
        if self._reached is None and self._is_enough(share):
            for _ in range(_BISECTIONS if time > before else 0):
                middle = (before + time) / 2
                is_met = self._is_enough(cleared_share(clear, self._patch, middle))
                before, time = (before, middle) if is_met else (middle, time)
            self._reached = time

    def verdict(self) -> dict[str, Any]:
        """None for `passed` means not judged: the run ended sooner. The margins are positive if it passed."""
        target, cleared, reached = self._target, self._cleared, self._reached
        return {
            "time": target.time,
            "fraction": target.fraction,
            "cleared": cleared,
            "reached": reached,
            "passed": None if cleared is None else self._is_enough(cleared),
            "fraction_margin": None if cleared is None else cleared - target.fraction,
            "time_margin": None if reached is None else target.time - reached,
        } | ({"start": self._start} if self._start else {})

    def _is_enough(self, share: float) -> bool:
        return share >= self._target.fraction - _ROUNDING


def overall(verdicts: list[dict[str, Any]]) -> bool | None:
    """A zone misses if any target does, and passes if it has targets and all do."""
    passed = [verdict["passed"] for verdict in verdicts]
    return False if False in passed else True if passed and None not in passed else None

"""The cleared share of each vision zone, and the verdicts on its targets."""

from collections.abc import Iterator, Sequence
from typing import Any

from fem_defrost.geometry.vision_zones import Zone
from fem_defrost.phenomenon import NEVER, Kind, Moment, Observer, Quantity
from fem_defrost.results.crossings import Crossings
from fem_defrost.results.verdicts import ZoneJudge, overall

# The parts of a target's verdict that are results of their own, with their title, unit and kind.
_TARGET_RESULTS = {
    "cleared": ("Cleared share", "", Kind.SHARE),
    "reached": ("Time at which the share is reached", "s", Kind.EVENT_TIME),
    "passed": ("Verdict", "", Kind.VERDICT),
}


class ZoneObserver(Observer):
    """A zone is clear where all of `clear` hold, such as being free of ice and being free of mist."""

    topic = "Zones"

    def __init__(self, zones: Sequence[Zone], clear: Sequence[Crossings]) -> None:
        self._judges = [ZoneJudge(zone, clear) for zone in zones]

    def observe(self, now: Moment) -> None:
        for judge in self._judges:
            judge.update(now.time)

    def series(self, now: Moment) -> Iterator[Quantity]:
        for judge in self._judges:
            name = judge.zone.name
            key = ("zones", name, "cleared_fraction")
            yield Quantity(key, "Cleared share of the zone", "", judge.share(now.time), name, kind=Kind.SHARE)

    def quantities(self, now: Moment) -> Iterator[Quantity]:
        for judge in self._judges:
            name = judge.zone.name
            verdicts = judge.verdicts()
            title = f'Verdict on zone "{name}"' if verdicts else ""
            yield Quantity(("zones", name, "area"), "", "m²", judge.zone.patch.area, kind=Kind.DETAIL)
            yield Quantity(("zones", name, "passed"), title, "", overall(verdicts), kind=Kind.VERDICT)
            if not verdicts:
                yield Quantity(("zones", name, "targets"), "", "", [], kind=Kind.DETAIL)
            for index, verdict in enumerate(verdicts):
                yield from _target_quantities(name, index, verdict)


def _target_quantities(zone: str, index: int, verdict: dict[str, Any]) -> Iterator[Quantity]:
    target = f'zone "{zone}", {100 * verdict["fraction"]:g} % at {verdict["time"]:g} s'
    for part, value in verdict.items():
        key = ("zones", zone, "targets", index, part)
        if part not in _TARGET_RESULTS:
            yield Quantity(key, "", "", value, kind=Kind.DETAIL)
            continue
        title, unit, kind = _TARGET_RESULTS[part]
        if kind is Kind.EVENT_TIME and value is None:
            value = NEVER
        yield Quantity(key, f"{title} ({target})", unit, value, kind=kind)

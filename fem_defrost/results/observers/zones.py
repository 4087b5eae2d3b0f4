"""The cleared share of each vision zone, and the verdicts on its targets."""

from collections.abc import Iterator, Sequence

from fem_defrost.geometry.vision_zones import Zone
from fem_defrost.phenomenon import Moment, Observer, Quantity
from fem_defrost.results.core_quantities import zone_share, zone_verdicts
from fem_defrost.results.crossings import Crossings
from fem_defrost.results.verdicts import ZoneJudge


class ZoneObserver(Observer):
    """A zone is clear where all of `clear` hold, such as being free of ice and being free of mist."""

    topic = "Zones"

    def __init__(self, zones: Sequence[Zone], clear: Sequence[Crossings]) -> None:
        self.judges = [ZoneJudge(zone, clear) for zone in zones]

    def observe(self, now: Moment) -> None:
        for judge in self.judges:
            judge.update(now.time)

    def series(self, now: Moment) -> Iterator[Quantity]:
        for judge in self.judges:
            yield zone_share(judge, now.time)

    def quantities(self, now: Moment) -> Iterator[Quantity]:
        for judge in self.judges:
            yield from zone_verdicts(judge)

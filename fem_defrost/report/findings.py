"""What a run has found, as a reader asks for it: the ice, what else blocks the view, and the topics."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.phenomenon import Fact, Output
from fem_defrost.report.case_overview import physics_facts
from fem_defrost.results.run import Run


@dataclass(frozen=True)
class Obstruction:
    """Something beside the ice that blocks the view."""

    name: str  # as a sentence names it
    topic: str
    clear_times: FloatArray  # s, at each node: 0 where it never formed, and NaN where some is left
    clear_time: float | None  # s, when the last of it goes; None if some is left, or none formed
    error: float | None  # s, of that time
    covered: FloatArray  # the share of the glass that it covers, at each step
    masses: Sequence[Any]  # kg/m² at each node, in each frame
    probe_times: dict[str, float | None]  # s, when it goes at each probe; 0 if it never formed there

    @property
    def has_formed(self) -> bool:
        return bool(np.any(self.clear_times != 0))

    @property
    def remains(self) -> bool:
        return bool(np.isnan(self.clear_times).any())


@dataclass(frozen=True)
class Topic:
    """The results that share a section of the report."""

    title: str
    remarks: Sequence[str]
    quantities: Sequence[Output]
    series: Sequence[Output]
    maps: Sequence[Output]
    facts: Sequence[Fact]


def obstructions_of(run: Run) -> list[Obstruction]:
    maps = {output.name: output.value for output in run.outputs.maps}
    if "mist_clear_time" not in maps:
        return []
    mist = Obstruction(
        name="mist",
        topic="Mist",
        clear_times=maps["mist_clear_time"],
        clear_time=run.summary["mist_clear_time"],
        error=error_of(run, ("mist_clear_time",)),
        covered=run.history["misted_fraction"],
        masses=[frame.mist for frame in run.frames],
        probe_times={
            name: probe["mist_clear_time"] or (None if probe["mist"][-1] > 0 else 0.0)
            for name, probe in run.summary["probes"].items()
        },
    )
    return [mist]


def formed_obstructions(run: Run) -> list[Obstruction]:
    """List the obstructions that a run through time has had at some place and moment."""
    if run.case.time is None:
        return []
    return [obstruction for obstruction in obstructions_of(run) if obstruction.has_formed]


def topics_of(run: Run) -> list[Topic]:
    """Sort the observers' results by topic, without those that an obstruction shows in its own way."""
    outputs = run.outputs
    series = [each for each in outputs.series if each.name != "misted_fraction"]
    maps = [each for each in outputs.maps if each.name != "mist_clear_time"]
    topics = [Topic(each.topic, [], [], [], [], []) for each in obstructions_of(run)]
    facts = physics_facts(run.model)
    return [*topics, Topic("Further results", outputs.remarks, outputs.totals, series, maps, facts)]


def error_of(run: Run, path: Sequence[str | int]) -> float | None:
    """Look up the estimated error of the result at a place in the summary, if there is one."""
    found: Any = run.summary.get("accuracy", {})
    for part in path:
        if not isinstance(found, dict):
            return None
        found = found.get(part)
    return found if isinstance(found, float) else None


def had_ice(run: Run) -> bool:
    """Tell whether there was ice at any time. Glass that stays bare is clear from time 0."""
    if len(run.model.system.ice) == 0:
        return False
    return run.case.time is None or run.summary["clear_time"] != 0


def is_even(clear_times: FloatArray) -> bool:
    """Tell whether all the glass clears at about the same moment."""
    return bool(np.ptp(clear_times) <= 1e-3 * clear_times.max())

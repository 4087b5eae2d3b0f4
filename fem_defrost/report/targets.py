"""The zones' targets in words. Every verdict is that of `results.verdicts`, and is only worded here."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fem_defrost.errors import quoted
from fem_defrost.report.document import Badge, KeyFigure, Table, Tone
from fem_defrost.results.run import Run
from fem_defrost.results.verdicts import overall
from fem_defrost.wording import duration, duration_with_error, percent

_HEADER = ("Zone", "Target", "Clear by then", "Reached at", "Margin", "Verdict")
VERDICT_WORDS = {True: "passed", False: "missed", None: "not judged"}


@dataclass(frozen=True)
class ZoneTarget:
    """One target of a zone. `result` is its entry in the summary."""

    zone: str
    result: Mapping[str, Any]

    @property
    def passed(self) -> bool | None:
        verdict: bool | None = self.result["passed"]
        return verdict

    @property
    def is_within_error(self) -> bool:
        return bool(self.result.get("within_error"))

    @property
    def tone(self) -> Tone:
        """A verdict that the numerical error could overturn gets no colour."""
        if self.passed is None or self.is_within_error:
            return "plain"
        return "good" if self.passed else "bad"

    @property
    def verdict(self) -> str:
        if self.is_within_error:
            return f"{VERDICT_WORDS[self.passed]}, within the error"
        return VERDICT_WORDS[self.passed]

    @property
    def demand(self) -> str:
        return f"{100 * self.result['fraction']:g} % at {self._time_of_test(self.result['time'])}"

    @property
    def cleared(self) -> str:
        """The share of the zone that is clear when the target is due."""
        share = self.result["cleared"]
        return "after the end" if share is None else percent(share)

    @property
    def reached(self) -> str:
        time = self.result["reached"]
        if time is None:
            return "not in this run"
        if self.passed is False and time < self.result["time"]:
            return f"{self._time_of_test(time)}, but lost again"
        return self._time_of_test(time)

    @property
    def margins(self) -> list[str]:
        """The margin in share and in time. Only a target that is met can be early."""
        if self.passed is None:
            return []
        points = f"{100 * self.result['fraction_margin']:+z.1f}"
        error = self.result.get("fraction_error")
        if error is not None and math.isfinite(error):
            points += f" ± {max(math.ceil(1000 * error), 1) / 10:.1f}"  # rounded up, and never 0
        margins = [f"{points} points"]

        spare_time = self.result["time_margin"]
        if spare_time is not None and (spare_time >= 0) == self.passed:
            amount = duration_with_error(abs(spare_time), self.result.get("time_error"))
            margins.append(f"{amount} early" if self.passed else f"{amount} late")
        return margins

    def _time_of_test(self, time: float) -> str:
        """A test may begin after the run does, as that of a demister follows the steam."""
        if "start" in self.result:
            return f"{duration(time - self.result['start'])} after the start"
        return duration(time)


def targets_of(run: Run) -> list[ZoneTarget]:
    zones = run.summary.get("zones", {})
    return [ZoneTarget(name, result) for name, zone in zones.items() for result in zone["targets"]]


def all_passed(targets: Sequence[ZoneTarget]) -> bool | None:
    """Judge all targets together. None means that there are none, or that the run ends before some."""
    return overall(target.result for target in targets)


def verdict_tone(targets: Sequence[ZoneTarget]) -> Tone:
    tones = {target.tone for target in targets}
    if "bad" in tones:
        return "bad"
    return "good" if tones == {"good"} else "plain"


def verdict_headline(targets: Sequence[ZoneTarget]) -> str:
    passed = all_passed(targets)
    if passed is None:
        return "No verdict: the run ends before all the zones' targets are due."
    doubt = ", but within the error" if verdict_tone(targets) == "plain" else ""
    if passed:
        return f"Passed{doubt}: every target is met."
    zones = _zone_names([target for target in targets if target.passed is False])
    if len(zones) == 1:
        return f"Failed{doubt}: zone {quoted(zones)} misses a target."
    return f"Failed{doubt}: zones {quoted(zones)} miss targets."


def doubt_sentences(targets: Sequence[ZoneTarget]) -> list[str]:
    """Say which verdicts the numerical error could overturn."""
    zones = _zone_names([target for target in targets if target.is_within_error])
    if not zones:
        return []
    subject = f"Zone {quoted(zones)} is" if len(zones) == 1 else f"Zones {quoted(zones)} are"
    return [f"{subject} closer to a target than the numerical error. `fem-defrost converge` can settle it."]


def deciding_figure(targets: Sequence[ZoneTarget]) -> KeyFigure | None:
    """Pick the target that is missed by most, or else the one that is met with the least time to spare."""
    missed = [target for target in targets if target.passed is False]
    met = [target for target in targets if target.passed]
    if missed:
        target = min(missed, key=lambda each: each.result["fraction_margin"])
    elif met:
        target = min(met, key=lambda each: each.result["time_margin"] or 0.0)
    else:
        return None
    label = f"Zone {target.zone}: {target.demand}"
    return KeyFigure(label, f"{target.cleared} clear", target.margins[-1], target.tone)


def zone_table(run: Run) -> Table:
    """Give a row to each target, and one to each zone that has none."""
    targets = targets_of(run)
    rows: list[Sequence[str | Badge]] = []
    for zone in run.model.zones:
        own = [target for target in targets if target.zone == zone.name]
        if not own:
            share = run.history[f"zones.{zone.name}.cleared_fraction"][-1]
            rows.append((zone.name, "none", f"{percent(share)} at the end", "", "", ""))
        for target in own:
            margins = ", ".join(target.margins)
            verdict = Badge(target.verdict, target.tone)
            rows.append((zone.name, target.demand, target.cleared, target.reached, margins, verdict))

    notes = [f'Zone "{zone.name}": {zone.note}' for zone in run.model.zones if zone.note]
    if notes:
        notes.append("This predicts the outcome of a test. It certifies nothing.")
    return Table(_HEADER, rows, "\n".join(notes), as_cards=True)


def _zone_names(targets: Sequence[ZoneTarget]) -> list[str]:
    return list(dict.fromkeys(target.zone for target in targets))

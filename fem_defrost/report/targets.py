"""The zones' targets in words. Every verdict is that of `results.verdicts`, and is only worded here."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fem_defrost.errors import quoted
from fem_defrost.report.document import Badge, KeyFigure, Table, Tone
from fem_defrost.report.findings import all_panes
from fem_defrost.report.pane_names import pane_heading, pane_in_words
from fem_defrost.results.chance.stating import PROMISED_ERROR
from fem_defrost.results.run import Run
from fem_defrost.results.verdicts import overall
from fem_defrost.wording import capitalised, duration, duration_with_error, listed, percent

_HEADER = ("Zone", "Target", "Clear by then", "Reached at", "Margin", "Verdict")
VERDICT_WORDS = {True: "passed", False: "missed", None: "not judged"}
_SAFE_CHANCE = 0.9  # A pass that is less likely gets no colour.


@dataclass(frozen=True)
class ZoneTarget:
    """One target of a zone. `result` is its entry in the summary."""

    zone: str
    result: Mapping[str, Any]
    pane: str | None = None  # the name of the zone's pane, if the case has several

    @property
    def place(self) -> str:
        """The zone's name, with its pane if there are several."""
        return self.zone if self.pane is None else f"{self.zone} on {pane_in_words(self.pane)}"

    @property
    def passed(self) -> bool | None:
        verdict: bool | None = self.result["passed"]
        return verdict

    @property
    def is_within_error(self) -> bool:
        return bool(self.result.get("within_error"))

    @property
    def tone(self) -> Tone:
        """A verdict that the numerical error could overturn gets no colour, and nor does an unsafe pass."""
        if self.passed is None or self.is_within_error:
            return "plain"
        if not self.passed:
            return "bad"
        return "good" if self.result.get("probability", 1) >= _SAFE_CHANCE else "plain"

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
    def reached_range(self) -> str:
        """The 5th and the 95th percentile of the time at which the share is reached."""
        first, last = self.result["reached_range"]
        if first is None:
            return "much later, or never"
        if last is None:
            return f"from {self._time_of_test(first)} to much later, or never"
        if first == last:
            return self._time_of_test(first)
        return f"{duration(first - self.result.get('start', 0))} to {self._time_of_test(last)}"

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
    """List the targets of all panes."""
    if not run.panes:
        return own_targets(run)
    return [target for name, pane in all_panes(run).items() for target in own_targets(pane, name)]


def own_targets(run: Run, pane: str | None = None) -> list[ZoneTarget]:
    """List the targets of one pane, without those of its further panes."""
    zones = run.summary.get("zones", {})
    return [ZoneTarget(name, result, pane) for name, zone in zones.items() for result in zone["targets"]]


def all_passed(targets: Sequence[ZoneTarget]) -> bool | None:
    """Judge all targets together. None means that there are none, or that the run ends before some."""
    return overall(target.result for target in targets)


def verdict_tone(targets: Sequence[ZoneTarget], uncertainty: Mapping[str, Any] | None = None) -> Tone:
    """`uncertainty` is that entry of the summary. Targets that are each safe need not be so together."""
    tones = {target.tone for target in targets}
    if "bad" in tones:
        return "bad"
    if (
        uncertainty
        and _chance_bounds(uncertainty["pass_probability"], uncertainty["error"])[0] < _SAFE_CHANCE
    ):
        return "plain"
    return "good" if tones == {"good"} else "plain"


def verdict_sentences(
    targets: Sequence[ZoneTarget], uncertainty: Mapping[str, Any] | None = None
) -> list[str]:
    """Return the headline, with the chance of passing if there is one, and the sentence that it may need."""
    passed = all_passed(targets)
    if passed is None:
        return ["No verdict: the run ends before all the zones' targets are due."]
    missed = [target for target in targets if target.passed is False]
    if passed:
        verdict, reason = "Passed", "every target is met"
        is_doubtful = any(target.is_within_error for target in targets)
    else:
        verb = "misses a target" if _count_zones(missed) == 1 else "miss targets"
        verdict, reason = "Failed", f"{_zones_in_words(missed)} {verb}"
        is_doubtful = all(target.is_within_error for target in missed)
    doubt = ", but within the error" if is_doubtful else ""

    if not uncertainty:
        return [f"{verdict}{doubt}: {reason}."]
    if not uncertainty["inputs"]:
        advice = "For a chance of passing, say under [uncertainty] how far they may be off."
        return [f"{verdict}{doubt}: {reason}.", f"All inputs are taken as certain. {advice}"]
    chance = chance_in_words(uncertainty["pass_probability"], uncertainty["error"])
    headline = f"{verdict} as designed{doubt}, and {chance} likely to pass given the stated uncertainties."
    return [headline] if passed else [headline, f"As designed, {reason}."]


def chance_in_words(chance: float, error: float = 0.0) -> str:
    """Write a chance no more exactly than it is known. It is rounded down, so 89.9 % is not called 90 %."""
    low, high = _chance_bounds(chance, error)
    if low < high:
        return f"{math.floor(100 * low)} to {math.ceil(100 * high)} %"
    if chance > 1 - PROMISED_ERROR:
        return f"over {100 * (1 - PROMISED_ERROR):.0f} %"
    if chance < PROMISED_ERROR:
        return f"under {100 * PROMISED_ERROR:.0f} %"
    return f"about {math.floor(100 * chance)} %"


def _chance_bounds(chance: float, error: float) -> tuple[float, float]:
    """Only a chance that is less sure than promised counts as a range."""
    if error <= PROMISED_ERROR:
        return chance, chance
    return max(chance - error, 0.0), min(chance + error, 1.0)


def doubt_sentences(targets: Sequence[ZoneTarget]) -> list[str]:
    """Say which verdicts the numerical error could overturn."""
    doubtful = [target for target in targets if target.is_within_error]
    if not doubtful:
        return []
    verb = "is" if _count_zones(doubtful) == 1 else "are"
    subject = f"{capitalised(_zones_in_words(doubtful))} {verb}"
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
    label = f"Zone {target.place}: {target.demand}"
    return KeyFigure(label, f"{target.cleared} clear", target.margins[-1], target.tone)


def zone_table(run: Run) -> Table:
    """Give a row to each target of all panes, and one to each zone that has none."""
    rows: list[Sequence[str | Badge]] = []
    notes = []
    for name, pane in all_panes(run).items():
        first_cells = [name or pane_heading(name)] if run.panes else []
        rows += [(*first_cells, *row) for row in _zone_rows(pane)]
        where = f" on {pane_in_words(name)}" if run.panes else ""
        notes += [f'Zone "{zone.name}"{where}: {zone.note}' for zone in pane.model.zones if zone.note]
    if notes:
        notes.append("This predicts the outcome of a test. It certifies nothing.")
    header = ("Pane", *_HEADER) if run.panes else _HEADER
    return Table(header, rows, "\n".join(notes), as_cards=True)


def _zone_rows(pane: Run) -> Iterator[Sequence[str | Badge]]:
    targets = own_targets(pane)
    for zone in pane.model.zones:
        own = [target for target in targets if target.zone == zone.name]
        if not own:
            share = pane.history[f"zones.{zone.name}.cleared_fraction"][-1]
            yield zone.name, "none", f"{percent(share)} at the end", "", "", ""
        for target in own:
            margins = ", ".join(target.margins)
            verdict = Badge(target.verdict, target.tone)
            yield zone.name, target.demand, target.cleared, target.reached, margins, verdict


def _count_zones(targets: Sequence[ZoneTarget]) -> int:
    return len({(target.pane, target.zone) for target in targets})


def _zones_in_words(targets: Sequence[ZoneTarget]) -> str:
    """Name the zones pane by pane, as in: zones "A", "B" on the main pane and zone "A" on pane "door"."""
    groups = []
    for pane in dict.fromkeys(target.pane for target in targets):
        zones = dict.fromkeys(target.zone for target in targets if target.pane == pane)
        noun = "zone" if len(zones) == 1 else "zones"
        where = "" if pane is None else f" on {pane_in_words(pane)}"
        groups.append(f"{noun} {quoted(zones)}{where}")
    return listed(groups)

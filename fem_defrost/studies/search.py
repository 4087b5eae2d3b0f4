"""The cases that a sizing has tried, and what they say about its goals."""

from typing import NamedTuple

from fem_defrost.phenomenon import NEVER, Quantity
from fem_defrost.studies.case_row import Row
from fem_defrost.studies.goal import Goal
from fem_defrost.studies.keys import Range
from fem_defrost.studies.panes import pane_of, zone_in_words
from fem_defrost.wording import duration, percent

_JUMP = 0.02  # of the time asked for


class Search(NamedTuple):
    span: Range
    goals: list[Goal]
    is_for_targets: bool  # The goals are the case's own targets, and not a time that the user gave.
    clearing_events: list[Quantity]
    scan: list[Row]  # evenly spaced over the range
    found: Row | None = None  # the case that just passes
    missed: Row | None = None  # the case beside it that just misses

    @property
    def solved(self) -> list[Row]:
        return [row for row in self.scan if row["error"] is None]

    def tightest(self, row: Row) -> Goal:
        return min(self.goals, key=lambda goal: goal.lead(row))

    def lead(self, row: Row) -> float:
        return self.tightest(row).lead(row)

    def passes(self, row: Row) -> bool:
        return self.lead(row) >= 0

    @property
    def has_margin(self) -> bool:
        return self.goals[0].aim < self.goals[0].time

    def misses_only_the_margin(self, row: Row) -> bool:
        return not self.passes(row) and all(goal.is_met(row) for goal in self.goals)

    @property
    def binding(self) -> Goal:
        """The goal that is missed first. If water freezes again, that need not be the last one to be met."""
        nearest = self.missed or max(self.solved, key=self.lead, default=None)
        return self.tightest(nearest) if nearest else self.goals[0]

    @property
    def passing_side(self) -> str | None:
        if self.found is None:
            return None
        return "below" if self.passes(self.solved[0]) else "above"

    @property
    def has_jump(self) -> bool:
        """Whether the binding goal is met well before it is due, though it is missed right beside."""
        return self.found is not None and self.binding.lead_in_time(self.found) > _JUMP

    def outcome(self, goal: Goal, row: Row) -> str:
        """Say how a case fares with a goal, as a clause."""
        time = row[goal.event]
        is_met = goal.is_met(row)
        if self.is_for_targets and not is_met and goal.zone and goal.share and row[goal.share] is not None:
            zone = zone_in_words(goal.zone, goal.pane)
            return f"{zone} is {percent(row[goal.share])} clear at {duration(goal.time)}"
        subject = goal.subject if self.is_for_targets or len(self.goals) > 1 else "it"
        if time == NEVER:
            end = duration(row["end_time"])
            return f"{subject} is not clear when the run ends, after {end}{self._cause(goal, row)}"
        if time <= goal.time and not is_met:
            return f"{subject} clears after {duration(time)}, but has frozen again by {duration(goal.time)}"
        return f"{subject} clears after {duration(time)}"

    def _cause(self, goal: Goal, row: Row) -> str:
        """Say what is left on the glass at the end. Its clear times tell nothing about one zone."""
        if goal.zone is not None or goal.verdict is None:
            return ""
        events = [event for event in self.clearing_events if pane_of(event) == goal.pane]
        remaining = [event.clears for event in events if row.get(event.name) == NEVER]
        if not remaining:
            return ", since ice has formed anew"
        return f", since it still has {' and '.join(dict.fromkeys(remaining))}"

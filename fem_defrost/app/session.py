"""All that the app remembers: the design with its history, its answer, the pins, and the work under way.

It lives in the server, so that a page can be reloaded.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from fem_defrost.app.design import Design
from fem_defrost.app.edits import with_dotted_values
from fem_defrost.app.new_cab import with_glass_as_pane
from fem_defrost.app.new_glass import WHOLE_GLASS_TEST, NewGlass, first_design
from fem_defrost.app.photographs import Photograph
from fem_defrost.app.pins import MOST_PINS, Answer, Pin
from fem_defrost.app.work import Work
from fem_defrost.errors import InputError
from fem_defrost.results.error_runs import Rerun

_MOST_UNDONE = 200
_ONE_GESTURE = 1.5  # s: changes to one thing that follow closer than this are undone together


class Session:
    def __init__(self, scratch: Path, after_change: "Callable[[Session], None]") -> None:
        self.scratch = scratch
        self.work = Work(scratch, lambda: after_change(self))
        self.design: Design | None = None
        self.past: list[Design] = []
        self.future: list[Design] = []
        self.answer: Answer | None = None  # the last good one
        self.error: dict[str, str] | None = None
        self.pins: list[Pin] = []
        self.new_glass: NewGlass | None = None
        self.study: dict[str, Any] | None = None  # what the last search, optimisation or fit has found
        self.photographs: list[Photograph] = []
        self.measurements: dict[str, Path] = {}  # files of tracings or logs, by their names
        self.notice = {"number": 0, "text": ""}  # for the user, about what has happened by itself
        self._reruns: list[Rerun] = []  # for the last answer's error; the next will likely need the same
        self._gesture = ("", 0.0)
        self._last_label = 0

    @property
    def current(self) -> Design:
        if self.design is None:
            raise InputError("No case is open.")
        return self.design

    @property
    def is_answered(self) -> bool:
        """Whether the answer is that of the design as it stands, coarse or not."""
        return bool(self.answer and self.design and self.answer.design.means_the_same(self.design))

    @property
    def full_answer(self) -> Answer | None:
        if self.answer and self.is_answered and not self.answer.verdict["is_coarse"]:
            return self.answer
        return None

    def tell_user(self, text: str) -> None:
        self.notice = {"number": self.work.version, "text": text}

    # The design

    def change(self, design: Design, gesture: str = "") -> None:
        if design == self.design:
            return
        last, when = self._gesture
        goes_on = bool(gesture) and gesture == last and time.monotonic() < when + _ONE_GESTURE
        if self.design and not goes_on:
            self.past = [*self.past[-_MOST_UNDONE:], self.design]
        self.future = []
        self._gesture = (gesture, time.monotonic())
        self._take(design)

    def open(self, design: Design) -> None:
        """Take up another case. The measurements stay, since it may be a variant of the same vehicle."""
        if (self.photographs or self.measurements) and design.source.name != self.current.source.name:
            self.tell_user(
                "Calibrate still holds the last case's measurements. Remove those that don't apply."
            )
        self.change(design)

    def undo(self) -> None:
        self._step(self.past, self.future)

    def redo(self) -> None:
        self._step(self.future, self.past)

    def follow_files(self) -> None:
        """Solve again if another program has changed a file that the design reads."""
        with self.work.lock:
            if self.design and self.design.has_changed_files and not self.new_glass:
                with self.work.changing():
                    self.tell_user("A file that the case reads has changed, so the case is solved again.")
                    self._take(self.design)

    def _step(self, source: list[Design], target: list[Design]) -> None:
        if source and not self.new_glass:
            target.append(self.current)
            self._gesture = ("", 0.0)
            self._take(source.pop())

    def _take(self, design: Design) -> None:
        before = self.design
        self.design = replace(design)  # A fresh copy looks at its files again.
        self.design.stamps  # noqa: B018 - their state is noted before any job reads them
        if before and before.source != design.source:
            self.answer = None  # of another glass
            self._reruns = []
        if not (before and before.means_the_same(self.design)):
            if self.study and self.study["is_running"]:
                self.tell_user("The design has changed, so the search or fit that was running has stopped.")
            self.study = None
            self.solve()

    # Its answer

    def stop(self) -> None:
        self.work.stop()
        if self.study and self.study["is_running"]:
            self.study = None

    def solve(self) -> None:
        """Solve in full, with the second worker's help. Only the full run's errors count."""
        design = self.current
        self.error = None

        def hear(kind: str, content: Any) -> None:
            if kind == "answer":
                self.work.stop_assistant()
                self.answer = Answer(self.work.version, design, **content)
            elif kind == "reruns":
                self._reruns = content
            elif kind == "verdict" and self.answer:
                self.answer.verdict.update(content)  # A pin of this answer shares it.
            elif kind == "report" and self.answer:
                self.answer.report = content
            elif kind == "error":
                self.error = design.described(content)
            elif kind == "done":
                self._complete_a_pin()

        def hear_coarse(kind: str, content: Any) -> None:
            if kind == "answer" and not self.full_answer:
                self.answer = Answer(self.work.version, design, **content)

        self.work.start("Solving in full", hear, "jobs:solve", design, self._reruns)
        self.work.start_assistant(hear_coarse, "jobs:assist", design, self._reruns)

    def _solve_if_needed(self) -> None:
        if self.design and not self.work.status and not (self.full_answer and self.full_answer.report):
            self.solve()

    # Pins

    def pin(self) -> None:
        self.follow_files()
        answer = self.full_answer
        if not answer:
            raise InputError("Only a design with its full answer can be pinned.")
        if self.pin_of_design:
            return
        if len(self.pins) >= MOST_PINS:
            raise InputError(f"There are {MOST_PINS} pins already. Remove one.")
        self._last_label = max([self._last_label, *(pin.label for pin in self.pins)]) + 1
        self.pins.append(Pin.of(self._last_label, answer, self.current, self.scratch))

    @property
    def pin_of_design(self) -> Pin | None:
        design = self.design
        same = (
            pin
            for pin in self.pins
            if design and any(map(design.means_the_same, (pin.answer.design, pin.copy)))
        )
        return next(same, None)

    def _complete_a_pin(self) -> None:
        """A design that was pinned before its chance was known gets that once the app is idle."""
        pin = next((each for each in self.pins if each.answer.verdict["awaits_chance"]), None)
        if pin is None:
            return

        def hear(kind: str, content: Any) -> None:
            if kind == "verdict":
                pin.answer.verdict.update(content)
            elif kind in ("done", "error"):
                pin.answer.verdict["awaits_chance"] = False
                self._complete_a_pin()

        self.work.start(f"Completing design {pin.label}", hear, "jobs:judge", pin.copy)

    # Studies

    def start_study(self, name: str, *arguments: Any) -> None:
        """Run a function of `study_jobs`. The values that it finds go into the design, as one change."""
        design = self.current
        study: dict[str, Any] = {
            "name": name,
            "is_running": True,
            "is_finishing": False,
            "values": {},
            "steps": [],
        }
        study |= {"sentences": [], "warnings": [], "problem": ""}

        def hear(kind: str, content: Any) -> None:
            if kind == "step":
                study["steps"].append(content)
            elif kind == "found":
                study.update(content)
            elif kind == "error":
                study["problem"] = ": ".join(filter(None, design.described(content).values()))
            if kind in ("done", "error"):
                self._end_study(study)

        self.work.start("Starting", hear, f"study_jobs:{name}", design, *arguments)
        self.study = study

    def outdate_calibration(self) -> None:
        if self.study and self.study["name"] == "calibrate":
            self.study["problem"] = "The measurements have changed. What follows is for the earlier ones."

    def _end_study(self, study: dict[str, Any]) -> None:
        study["is_running"] = False
        try:
            self.change(with_dotted_values(self.current, study["values"]))
        except InputError as error:
            study.update(problem=f"The values could not be entered. {error}", values={})
        self._solve_if_needed()
        self.study = study

    # A new glass

    def look_at(self, file: Path, choices: dict[str, Any], as_pane: bool = False) -> None:
        self.stop()
        earlier = NewGlass(file, {}, is_further_pane=as_pane)
        if self.new_glass and self.new_glass.file == file:
            earlier = self.new_glass
        self.new_glass = glass = replace(earlier, choices=choices, is_waiting=True, accepted_test="")

        def hear(kind: str, content: Any) -> None:
            if kind == "done":
                return
            glass.found = content if kind == "glass" else {"problem": str(content)}
            glass.number = self.work.version
            glass.is_waiting = False
            if glass.accepted_test in glass.found.get("cases", ()):
                self.accept_glass(glass.accepted_test)

        self.work.start(f"Reading {file.name}", hear, "jobs:look_at_glass", file, choices)

    def accept_glass(self, test: str) -> None:
        glass = self.new_glass
        # The page offers no tests until the glass is read, and none for a further pane.
        if not test or (glass and glass.is_further_pane):
            test = WHOLE_GLASS_TEST
        if glass and glass.is_waiting:
            glass.accepted_test = test
            return
        if not glass or test not in glass.found.get("cases", ()):
            raise InputError("This can't be the glass yet. Mend what the dialog says.")
        design = first_design(glass.found["cases"][test], glass.file)
        if glass.is_further_pane:
            design = with_glass_as_pane(self.current, design)
        self.new_glass = None
        self.open(design)

    def leave_glass(self) -> None:
        self.stop()
        self.new_glass = None
        self._solve_if_needed()

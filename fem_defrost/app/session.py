"""All that the app remembers: the design with its history, its answer, the pins, and the work under way.

It lives in the server, so that a page can be reloaded. Requests and workers take turns by one lock.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from fem_defrost.app.case_text import KeyPath, edited
from fem_defrost.app.design import Design
from fem_defrost.app.worker import Tell, Worker
from fem_defrost.errors import InputError

MOST_PINS = 8
_MOST_UNDONE = 200
_ONE_GESTURE = 1.5  # s: changes to one thing that follow closer than this are undone together


@dataclass
class Answer:
    number: int
    design: Design
    verdict: dict[str, Any]
    layers: dict[str, Any]
    report: str = ""


@dataclass
class NewGlass:
    """A dropped file, until the user has settled how to read it."""

    file: Path
    choices: dict[str, Any]
    number: int = 0  # of what was found
    found: dict[str, Any] = field(default_factory=dict)
    is_waiting: bool = True


class Session:
    def __init__(self, scratch: Path) -> None:
        self.version, self.lock = 0, threading.RLock()
        self.design: Design | None = None
        self.past, self.future, self.pins = list[Design](), list[Design](), list[Answer]()
        self.answer: Answer | None = None  # the last good one
        self.files: dict[str, Path] | None = None  # that the design reads; None until it has been read
        self.error: dict[str, str] | None = None
        self.work: dict[str, Any] | None = None
        self.sizing: dict[str, Any] | None = None
        self.new_glass: NewGlass | None = None
        self._gesture, self._turn = ("", 0.0), 0
        (folder := scratch / "workers").mkdir()
        self._quick, self._thorough = Worker(folder), Worker(folder)

    def close(self) -> None:
        self._quick.close()
        self._thorough.close()

    @contextmanager
    def changing(self) -> Iterator[None]:
        with self.lock:
            self.version += 1
            yield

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
        return (
            self.answer if self.answer and self.is_answered and not self.answer.verdict["is_coarse"] else None
        )

    def change(self, design: Design, gesture: str = "") -> None:
        if design == self.design:
            return
        last, when = self._gesture
        if self.design and not (gesture and gesture == last and time.monotonic() < when + _ONE_GESTURE):
            self.past = [*self.past[-_MOST_UNDONE:], self.design]
        self.future, self._gesture = [], (gesture, time.monotonic())
        self._take(design)

    def set_value(self, path: KeyPath, value: Any, gesture: str = "") -> None:
        self.change(replace(self.current, text=edited(self.current.text, path, value)), gesture)

    def undo(self, is_redo: bool = False) -> None:
        source, target = (self.future, self.past) if is_redo else (self.past, self.future)
        if source:
            target.append(self.current)
            self._gesture = ("", 0.0)
            self._take(source.pop())

    def pin(self) -> None:
        if not (answer := self.full_answer):
            raise InputError("Only a design with its full answer can be pinned.")
        if not any(pin.design.means_the_same(answer.design) for pin in self.pins):
            if len(self.pins) >= MOST_PINS:
                raise InputError(f"There are {MOST_PINS} pins already. Remove one.")
            first_layer = dict(list(answer.layers.items())[:1])
            self.pins.append(Answer(answer.number, self.current, answer.verdict, first_layer))

    def stop(self) -> None:
        self._turn += 1
        self._quick.cancel()
        self._thorough.cancel()
        self.work = None

    def solve(self) -> None:
        """Coarsely, and then in full. Only the full run's errors count: a coarse mesh has some of its own."""
        design = self.current
        self.stop()
        self.error = None

        def hear(kind: str, content: Any) -> None:
            if kind == "files":
                self.files = content
            elif kind == "answer":
                self.answer = Answer(self.version, design, **content)
            elif kind == "report" and self.answer:
                self.answer.report = content
            elif kind == "error":
                self.error = design.described(content)

        def hear_coarse(kind: str, content: Any) -> None:
            if kind in ("done", "error"):
                self._start(self._thorough, "Solving in full", hear, "solve", design)
            else:
                hear(kind, content)

        self._start(self._quick, "Solving", hear_coarse, "solve_coarsely", design)

    def find_least(self, path: KeyPath, ends: list[str], clear_by: str | None, early: str) -> None:
        design, key = self.current, ".".join(map(str, path))
        self.stop()
        self.sizing = found = dict[str, Any](value=None, sentences=[], warnings=[])

        def hear(kind: str, content: Any) -> None:
            if kind == "found":
                found.update(content)
            elif kind == "error":
                found["sentences"] = [": ".join(filter(None, design.described(content).values()))]
            if kind in ("done", "error"):
                if found["value"] is not None:
                    self.set_value(path, found["value"])
                if not (self.work or self.full_answer):
                    self.solve()
                self.sizing = found

        arguments = (design, key, ends, clear_by, early)
        self._start(self._thorough, f"Searching along {key}", hear, "find_least", *arguments)

    def look_at(self, file: Path, choices: dict[str, Any]) -> None:
        self.stop()
        earlier = self.new_glass if self.new_glass and self.new_glass.file == file else NewGlass(file, {})
        self.new_glass = glass = replace(earlier, choices=choices, is_waiting=True)

        def hear(kind: str, content: Any) -> None:
            if kind != "done":
                glass.found = content if kind == "glass" else {"problem": str(content)}
                glass.number, glass.is_waiting = self.version, False

        self._start(self._thorough, f"Reading {file.name}", hear, "look_at_glass", file, choices)

    def leave_glass(self) -> None:
        self.stop()
        self.new_glass = None
        if self.design and not self.full_answer:
            self.solve()

    def _take(self, design: Design) -> None:
        before, self.design = self.design, design
        if before and before.source != design.source:
            self.answer = None  # of another glass
        if not (before and before.means_the_same(design)):
            self.files = self.sizing = None
            self.solve()

    def _start(self, worker: Worker, label: str, hear: Tell, name: str, *arguments: Any) -> None:
        self._turn += 1
        self.work, turn = {"label": label, "share": None}, self._turn
        worker.submit(self._listener(hear, lambda: turn == self._turn), name, *arguments)

    def _listener(self, hear: Tell, is_wanted: Callable[[], bool]) -> Tell:
        def listen(kind: str, content: Any) -> None:
            with self.changing():
                if not is_wanted():  # it was cancelled while this message waited for the lock
                    return
                if kind in ("progress", "label") and self.work:
                    self.work["share" if kind == "progress" else kind] = content
                    return
                if kind in ("done", "error"):
                    self.work = None
                hear(kind, content)

        return listen

"""The routes by which the page follows the session: its state, its answers and its pins."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, Literal

from fastapi import APIRouter, Response

from fem_defrost.app.design import Design
from fem_defrost.app.handles import handles_of
from fem_defrost.app.kept_work import KeptWork
from fem_defrost.app.new_glass import NewGlass
from fem_defrost.app.own_file import OwnFile
from fem_defrost.app.pins import compared
from fem_defrost.app.routes.messages import as_json
from fem_defrost.app.session import Session
from fem_defrost.io import formats

_LONGEST_WAIT = 2.0  # s, after which the page asks again, and the design's files are looked at


def routes(session: Session, kept: KeptWork, own_file: OwnFile, is_ending: Callable[[], bool]) -> APIRouter:
    api = APIRouter()
    work = session.work

    def whole_state() -> Response:
        with work.lock:
            session.follow_files()
            found = _state(session) | {"kept": kept.offers}
            if session.design and (is_saved := own_file.is_saved(session.design)) is not None:
                found["is_saved"] = is_saved
            return as_json(found)

    @api.get("/state")
    async def state(after: int = -1) -> Response:
        """Wait until there is something newer than the version `after`."""
        deadline = time.monotonic() + _LONGEST_WAIT
        while work.version == after and time.monotonic() < deadline and not is_ending():
            await asyncio.sleep(0.01)
        return await asyncio.to_thread(whole_state)

    @api.get("/answers/{number}")
    def answer(number: int, layer: str = "", pane: str = "") -> Response:
        with work.lock:
            for each in (session.answer, *(pin.answer for pin in session.pins)):
                if each and each.number == number:
                    return as_json(each.shown(pane, layer))
        return as_json(None)  # A newer one has taken its place.

    @api.get("/pins")
    def comparison(pane: str = "") -> Response:
        with work.lock:
            pins = list(session.pins)
        answers = compared(pins, pane)
        return as_json(
            [
                {"number": pin.answer.number, "label": pin.label, "answer": answer, "files": pin.file_dates}
                | {"tables": pin.answer.design.tables, "guesses": pin.copy.unchanged_guesses}
                for pin, answer in zip(pins, answers, strict=True)
            ]
        )

    @api.post("/pins/{number}/{action}")
    def pin(number: int, action: Literal["restore", "remove"]) -> None:
        with work.changing():
            pinned = next((each for each in session.pins if each.answer.number == number), None)
            if pinned and action == "restore":
                session.change(pinned.design)
            elif pinned:
                session.pins.remove(pinned)

    return api


def _state(session: Session) -> dict[str, Any]:
    full = session.full_answer
    pinned = session.pin_of_design
    study = session.study
    sizing = study if study and study["name"] == "find_least" else None
    return {
        "version": session.work.version,
        "work": session.work.status,
        "notice": session.notice,
        "can_undo": bool(session.past),
        "can_redo": bool(session.future),
        "design": session.design and _design(session.design),
        "error": session.error,
        "answer": session.answer and session.answer.number,
        "is_answered": session.is_answered,
        "is_full": bool(full),
        "awaits_chance": bool(full and full.verdict["awaits_chance"]),
        "has_report": bool(full and full.report),
        "pinned_as": pinned and pinned.label,
        "pins": [
            {"number": pin.answer.number, "tables": pin.answer.design.tables}
            | {"awaits_chance": pin.answer.verdict["awaits_chance"]}
            for pin in session.pins
        ],
        "study": study,
        "sizing": sizing and sizing | {"value": next(iter(sizing["values"].values()), None)},
        "photographs": [asdict(each) | {"file": each.file.stem} for each in session.photographs],
        "measurements": list(session.measurements),
        "glass": session.new_glass and _new_glass(session.new_glass),
    }


def _design(design: Design) -> dict[str, Any]:
    panes = {name: design.tables_of(name) for name in design.panes}
    return {
        "name": design.source.name,
        "folder": design.source.parent.name,
        "text": design.text,
        "tables": design.tables,
        "handles": handles_of(design.tables),
        "panes": {name: {"tables": tables, "handles": handles_of(tables)} for name, tables in panes.items()},
        "uploads": list(design.uploads),
        "remarks": design.remarks,
        "guesses": design.unchanged_guesses,
    }


def _new_glass(glass: NewGlass) -> dict[str, Any]:
    return {
        "name": glass.file.name,
        "batch": next(each.name for each in glass.file.parents if each.parent.name == "uploads"),
        "number": glass.number,
        "choices": glass.choices,
        "is_waiting": glass.is_waiting,
        "is_further_pane": glass.is_further_pane,
        "is_drawing": bool(formats.format_of(glass.file).drawing),
    }

"""The routes that change the design. Each gives the version from which the state shows that change."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body

from fem_defrost.app import case_text
from fem_defrost.app.edits import Entry, with_value
from fem_defrost.app.new_cab import with_heater_and_cabin
from fem_defrost.app.new_entries import additions
from fem_defrost.app.routes.messages import Text
from fem_defrost.app.session import Session
from fem_defrost.errors import InputError

Address = Annotated[list[str | int | Entry], Body(embed=True, min_length=1, max_length=12)]


@dataclass
class Change:
    path: list[str | int | Entry]
    value: Any


def routes(session: Session) -> APIRouter:
    api = APIRouter()
    work = session.work

    @api.post("/text")
    def text(text: Text) -> int:
        with work.changing():
            session.change(replace(session.current, text=text), "typing")
            return work.version

    @api.post("/value")
    def value(
        path: Address,
        value: Annotated[Any, Body()] = None,
        typed: Annotated[str | None, Body()] = None,
        pane: Text = "",
        is_slid: Annotated[bool, Body()] = False,
    ) -> int:
        with work.changing():
            new = value if typed is None else case_text.typed(typed)
            gesture = str([pane, path]) if is_slid else ""
            session.change(with_value(session.current, path, new, pane), gesture)
            return work.version

    @api.post("/values")
    def values(changes: Annotated[list[Change], Body(max_length=20)], pane: Text = "") -> int:
        """Make several changes as one."""
        with work.changing():
            design = session.current
            for change in changes:
                if not change.path:
                    raise InputError("A change needs a place.")
                design = with_value(design, change.path, change.value, pane)
            session.change(design, str([pane, *(change.path for change in changes)]))
            return work.version

    @api.post("/entries")
    def add_entry(kind: Text, pane: Text = "") -> int:
        with work.changing():
            design = session.current
            tables = design.tables_of(pane)
            if tables is None:
                raise InputError("The TOML has an error. Mend it first, or undo.")
            glass = session.answer.glass_of(pane) if session.answer else None
            for path, new in additions(kind, tables, glass, design.tables or {}):
                design = with_value(design, path, new, pane)
            session.change(design)
            return work.version

    @api.post("/cab")
    def add_heater_and_cabin() -> int:
        with work.changing():
            session.change(with_heater_and_cabin(session.current))
            session.tell_user("A heater now warms the vents' air, and the cabin's temperature is solved.")
            return work.version

    @api.post("/do/{action}")
    def do(action: Literal["undo", "redo", "stop", "solve", "pin", "leave_glass"]) -> int:
        with work.changing():
            getattr(session, action)()
            return work.version

    return api

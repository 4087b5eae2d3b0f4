"""What the page can ask for and do."""

import asyncio
import json
import re
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import quote

from fastapi import APIRouter, Body, HTTPException, Request, Response

from fem_defrost import limits
from fem_defrost.app import case_text
from fem_defrost.app.design import Design
from fem_defrost.app.guard import UPLOAD_BYTES
from fem_defrost.app.session import Session
from fem_defrost.errors import InputError
from fem_defrost.examples import copy_example
from fem_defrost.io import formats
from fem_defrost.io.text import read_text

ALL_UPLOADS_BYTES = 8 * UPLOAD_BYTES
_LONGEST_WAIT = 20.0  # s
_PLAIN_NAME = re.compile(r'[^.\x00-\x1f/\\:*?"<>|][^\x00-\x1f/\\:*?"<>|]{0,120}')
Text = Annotated[str, Body(embed=True)]
Key = Annotated[list[str | int], Body(embed=True, min_length=1, max_length=12)]


def opened(path: Path) -> Design:
    return Design(read_text(path, limits.CASE_FILE_BYTES), path.absolute())


def routes(
    session: Session, scratch: Path, own_file: Path | None, is_ending: Callable[[], bool]
) -> APIRouter:
    """`scratch` takes uploads and examples. `own_file`, the command's case, is the one that can be saved."""
    api = APIRouter(prefix="/api")
    saved = {"text": session.design.text if session.design else ""}

    def batch_folder(batch: str) -> Path:
        if not re.fullmatch(r"[0-9a-f]{8,32}", batch):
            raise HTTPException(400, "That is not an upload.")
        return scratch / "uploads" / batch

    @api.get("/state")
    async def state(after: int = -1) -> Response:
        """Waits until there is something newer than the version `after`."""
        deadline = time.monotonic() + _LONGEST_WAIT
        while session.version == after and time.monotonic() < deadline and not is_ending():
            await asyncio.sleep(0.02)
        with session.lock:
            found = _state(session)
            if session.design and session.design.source == own_file:
                found["is_saved"] = session.design.text == saved["text"]
            return _json(found)

    @api.get("/answers/{number}")
    def answer(number: int, layer: str = "") -> Response:
        """With one layer: the named one, or else the first."""
        with session.lock:
            for each in (session.answer, *session.pins):
                if each and each.number == number:
                    name = layer if layer in each.layers else next(iter(each.layers))
                    return _json(each.verdict | {"layer": {"name": name, **each.layers[name]}})
        return _json(None)  # a newer one has taken its place

    @api.post("/example")
    def example(name: Text) -> None:
        with session.changing():
            session.change(opened(copy_example(name, Path(tempfile.mkdtemp(dir=scratch)))[0]))

    @api.post("/text")
    def text(text: Text) -> int:
        with session.changing():
            session.change(replace(session.current, text=text), "typing")
            return session.version

    @api.post("/value")
    def value(
        path: Key, value: Annotated[Any, Body()] = None, typed: Annotated[str | None, Body()] = None
    ) -> int:
        with session.changing():
            new = value if typed is None else case_text.typed(typed)
            session.set_value(path, new, gesture="" if new is None else str(path))
            return session.version

    @api.post("/do/{action}")
    def do(action: Literal["undo", "redo", "stop", "solve", "pin", "leave_glass"]) -> None:
        with session.changing():
            session.undo(is_redo=True) if action == "redo" else getattr(session, action)()

    @api.post("/pins/{number}/{action}")
    def pin(number: int, action: Literal["restore", "remove"]) -> None:
        with session.changing():
            for each in [each for each in session.pins if each.number == number]:
                session.change(each.design) if action == "restore" else session.pins.remove(each)

    @api.post("/least")
    def least(
        path: Key, low: Text, high: Text, clear_by: Annotated[str, Body()] = "", early: Text = "0"
    ) -> None:
        with session.changing():
            session.find_least(path, [low, high], clear_by or None, early)

    @api.put("/uploads/{batch}")
    async def upload(batch: str, name: str, request: Request) -> None:
        """The files of one drop share a folder, so that a case or an include finds the others."""
        if not _PLAIN_NAME.fullmatch(name):
            raise HTTPException(400, "A file's name must be short, and hold no path.")
        used = sum(path.stat().st_size for path in scratch.glob("uploads/*/*"))
        if used + int(request.headers.get("content-length", 0)) > ALL_UPLOADS_BYTES:
            raise HTTPException(413, f"All uploads together may have {ALL_UPLOADS_BYTES / 1e9:g} GB.")
        batch_folder(batch).mkdir(parents=True, exist_ok=True)
        with (batch_folder(batch) / name).open("xb") as file:
            async for chunk in request.stream():
                file.write(chunk)

    @api.post("/uploads/{batch}")
    def take_uploads(batch: str, attach: Annotated[bool, Body(embed=True)] = False) -> str:
        """Open a case, or look at a glass, or else let the open case read these files. Says which."""
        files = sorted(batch_folder(batch).glob("*"))
        cases = [path for path in files if path.suffix.lower() == ".toml"]
        shapes = [path for path in files if path.suffix.lower() in formats.suffixes("drawing", "mesh", "cad")]
        with session.changing():
            case = None if attach else _case_to_open(cases, session.design)
            if case:
                session.change(case)
                return "case"
            if shapes and not (attach or cases):
                session.look_at(shapes[0], {"rake": 55} if formats.format_of(shapes[0]).drawing else {})
                return "glass"
            if session.design is None:
                raise InputError("Start with a case file (TOML) or a glass, such as DXF, SVG, STL or STEP.")
            uploads = {**session.design.uploads, **{path.name: path for path in files}}
            session.change(replace(session.design, uploads=uploads))
            return "files"

    @api.post("/glass")
    def glass(choices: Annotated[dict[str, Any], Body(embed=True)]) -> None:
        with session.changing():
            if session.new_glass:
                session.look_at(session.new_glass.file, choices)

    @api.get("/glass")
    def found_glass() -> Response:
        with session.lock:
            return _json(session.new_glass and session.new_glass.found)

    @api.post("/glass/accept")
    def accept_glass(test: Text) -> None:
        with session.changing():
            glass = session.new_glass
            if not glass or glass.is_waiting or test not in glass.found.get("cases", ()):
                raise InputError("The glass has not been read yet.")
            session.new_glass = None
            session.change(Design(glass.found["cases"][test], glass.file.with_suffix(".toml")))

    @api.get("/case")
    def download_case() -> Response:
        """With its files, if it has any. One that can't be read takes those that were dropped."""
        with session.lock:
            design, files = session.current, session.files
        if files := dict(design.uploads) if files is None else files:
            return _download(design.bundle(files), f"{design.source.stem}.zip")
        return _download(design.text.encode(), design.source.name)

    @api.get("/report")
    def download_report() -> Response:
        with session.lock:
            if not (answer := session.full_answer) or not answer.report:
                raise HTTPException(409, "The report comes with the full answer.")
            return _download(answer.report.encode(), f"{answer.design.source.stem}-report.html")

    @api.post("/save")
    def save() -> None:
        """Only what the app has read is ever replaced."""
        with session.changing():
            design = session.current
            if design.source != own_file:
                raise InputError("This case has no file of its own. Download it.")
            if opened(design.source).text != saved["text"]:
                raise InputError(f"{design.source.name} was changed outside the app. Download this version.")
            if design.reads_uploads:
                raise InputError("This case reads uploaded files. Download it, to get it with them.")
            design.source.write_text(design.text, encoding="utf-8")
            saved["text"] = design.text

    return api


def _case_to_open(files: Sequence[Path], current: Design | None) -> Design | None:
    """Choose among dropped case files one that is no pane of another, nor of the case that is open."""
    designs = [opened(path) for path in files]
    panes = {Path(name).name for design in designs for name in design.pane_files}
    cabs = [design for design in designs if design.pane_files]
    if cabs:
        return next((cab for cab in cabs if cab.source.name not in panes), cabs[0])
    wanted = current.pane_files if current else []
    if any(design.source.name in wanted for design in designs):
        return None
    return designs[0] if designs else None


def _state(session: Session) -> dict[str, Any]:
    design, glass, full = session.design, session.new_glass, session.full_answer
    found: dict[str, Any] = {
        "version": session.version,
        "can_undo": bool(session.past),
        "can_redo": bool(session.future),
        "answer": session.answer and session.answer.number,
        "is_answered": session.is_answered,
        "is_full": bool(full),
        "has_report": bool(full and full.report),
        "error": session.error,
        "work": session.work,
        "sizing": session.sizing,
        "pins": [{"number": pin.number, "tables": pin.design.tables} for pin in session.pins],
        "glass": None,
        "design": None,
    }
    if glass:
        found["glass"] = {"name": glass.file.name, "batch": glass.file.parent.name, "number": glass.number}
        found["glass"] |= {"choices": glass.choices, "is_waiting": glass.is_waiting}
        found["glass"]["is_drawing"] = bool(formats.format_of(glass.file).drawing)
    if design:
        found["design"] = {
            "name": design.source.name,
            "text": design.text,
            "tables": design.tables,
            "handles": design.handles,
            "uploads": list(design.uploads),
            "remarks": design.remarks,
        }
    return found


def _json(content: Any) -> Response:
    """TOML has dates, infinities and NaN, which JSON lacks. They go as texts."""
    try:
        text = json.dumps(content, default=str, allow_nan=False)
    except ValueError:
        text = json.dumps(json.loads(json.dumps(content, default=str), parse_constant=str))
    return Response(text, media_type="application/json")


def _download(content: bytes, name: str) -> Response:
    disposition = f"attachment; filename*=UTF-8''{quote(name)}"
    return Response(
        content, media_type="application/octet-stream", headers={"Content-Disposition": disposition}
    )

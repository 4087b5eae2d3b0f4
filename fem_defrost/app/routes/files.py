"""The routes by which cases and files come in and go out."""

import re
import tempfile
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, HTTPException, Request, Response

from fem_defrost.app import drops, photographs
from fem_defrost.app.design import Design
from fem_defrost.app.guard import UPLOAD_BYTES
from fem_defrost.app.kept_work import KeptWork
from fem_defrost.app.own_file import OwnFile
from fem_defrost.app.packing import contents_of, zipped
from fem_defrost.app.routes.messages import Text, as_download, as_json
from fem_defrost.app.session import Session
from fem_defrost.errors import InputError, quoted
from fem_defrost.examples import copy_example
from fem_defrost.io import formats

ALL_UPLOADS_BYTES = 8 * UPLOAD_BYTES
Flag = Annotated[bool, Body(embed=True)]


def routes(session: Session, kept: KeptWork, own_file: OwnFile) -> APIRouter:
    api = APIRouter()
    work = session.work
    uploads = session.scratch / "uploads"

    def folder_of(batch: str) -> Path:
        if not re.fullmatch(r"[0-9a-f]{8,32}", batch):
            raise HTTPException(400, "That is not an upload.")
        return uploads / batch

    @api.post("/example")
    def example(name: Text) -> None:
        with work.changing():
            folder = Path(tempfile.mkdtemp(dir=session.scratch))
            session.open(Design.opened(copy_example(name, folder)[0]))

    @api.post("/kept/{action}")
    def kept_work(action: Literal["resume", "forget"], name: Text) -> None:
        with work.changing():
            if action == "resume":
                kept.resume(name, session)
            else:
                kept.forget(name)

    @api.put("/uploads/{batch}")
    async def upload(batch: str, name: str, request: Request) -> None:
        """The files of one drop share a folder, so that a case or an include finds the others."""
        if not drops.is_plain_path(name):
            raise HTTPException(400, "A file's name must be short, and its path must lead downward.")
        used = sum(path.stat().st_size for path in uploads.rglob("*"))
        if used + int(request.headers.get("content-length", 0)) > ALL_UPLOADS_BYTES:
            raise HTTPException(413, f"All uploads together may have {ALL_UPLOADS_BYTES / 1e9:g} GB.")
        path = folder_of(batch) / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            async for chunk in request.stream():
                file.write(chunk)

    @api.post("/uploads/{batch}")
    def take_uploads(
        batch: str, attach: Flag = False, as_pane: Flag = False, measured: Flag = False, pane: Text = ""
    ) -> str:
        """Use a drop, and say as what: "case", "glass", "measurements", or "files" for the open case."""
        folder = folder_of(batch)
        files = drops.files_in(folder)
        with work.changing():
            is_photographed = files and all(path.suffix.lower() in photographs.SUFFIXES for path in files)
            has_case = any(path.suffix.lower() == ".toml" for path in files)
            if is_photographed or (measured and not has_case):
                _take_measurements(session, files, pane)
                return "measurements"
            drops.refuse_unreadable(files)
            if as_pane and not has_case and (shapes := list(filter(drops.is_shape, files))):
                if session.current.tables is None:
                    raise InputError("The TOML has an error. Mend it first, or undo.")
                session.look_at(shapes[0], {}, as_pane=True)
                return "glass"
            if as_pane:
                session.change(drops.with_further_pane(session.current, files))
                return "files"
            kind = None if attach else _open(session, files)
            return kind or _attach(session, {path.relative_to(folder).as_posix(): path for path in files})

    @api.post("/glass")
    def glass(choices: Annotated[dict[str, Any], Body(embed=True)]) -> int:
        with work.changing():
            if session.new_glass:
                session.look_at(session.new_glass.file, choices)
            return work.version

    @api.get("/glass")
    def found_glass() -> Response:
        with work.lock:
            return as_json(session.new_glass and session.new_glass.found)

    @api.post("/glass/accept")
    def accept_glass(test: Text) -> None:
        with work.changing():
            session.accept_glass(test)

    @api.get("/case")
    def download_case() -> Response:
        """Give the case with its files. While its TOML can't be parsed, those are of the last that could."""
        with work.lock:
            session.follow_files()
            design = session.current.with_note_of_guesses()
            readable = (each for each in (design, *session.past[::-1]) if each.tables is not None)
            parsed = next((each for each in readable if each.source == design.source), design)
        contents = contents_of(parsed)
        if parsed is not design:
            contents[design.source.name] = design.text
        if len(contents) > 1:
            return as_download(zipped(contents), f"{design.source.stem}.zip")
        return as_download(design.text.encode(), design.source.name)

    @api.get("/report")
    def download_report() -> Response:
        with work.lock:
            session.follow_files()
            answer = session.full_answer
            if not (answer and answer.report):
                raise HTTPException(409, "The report comes with the full answer.")
            return as_download(answer.report.encode(), f"{answer.design.source.stem}-report.html")

    @api.post("/save")
    def save() -> None:
        with work.changing():
            own_file.save(session.current)

    return api


def _open(session: Session, files: list[Path]) -> str | None:
    """Open a case or a glass, unless the files are for the case that is open."""
    current = session.design
    if case := drops.case_among(files, current):
        older = [
            each.name for each in case.named_files if each.name in case.uploads and each.path not in files
        ]
        if older:
            session.tell_user(f"The case reads {quoted(older)} as before. To replace a file, drop it here.")
        session.open(case)
        return "case"
    shapes = list(filter(drops.is_shape, files))
    if not shapes or (current and any(drops.is_asked_for(path, current) for path in files)):
        return None
    session.look_at(shapes[0], {"rake": 55} if formats.format_of(shapes[0]).drawing else {})
    return "glass"


def _attach(session: Session, files: dict[str, Path]) -> str:
    if session.design is None:
        raise InputError("Start with a case file (TOML) or a glass, such as DXF, SVG, STL or STEP.")
    session.change(drops.with_files(session.design, files))
    read = [name for name, path in files.items() if path in session.current.stamps]
    idle = [name for name in files if name not in read]
    sentences = [f"The case now reads {quoted(read):.300}."] if read else []
    if idle:
        sentences.append(
            f'Nothing reads {quoted(idle):.300} yet. Name it in a field, as {{ file = "{idle[0]}" }}.'
        )
    session.tell_user(" ".join(sentences))
    return "files"


def _take_measurements(session: Session, files: list[Path], pane: str) -> None:
    if session.design is None:
        raise InputError("Measurements calibrate a case, so open that first.")
    pictures = [path for path in files if path.suffix.lower() in photographs.SUFFIXES]
    others = [path for path in files if path not in pictures]
    if len(session.photographs) + len(pictures) > photographs.MOST_PHOTOGRAPHS:
        raise InputError(f"A calibration takes at most {photographs.MOST_PHOTOGRAPHS} photographs.")
    if others or not pictures:
        drops.refuse_unreadable(others)
    session.photographs += [photographs.read_photograph(path, session.scratch, pane) for path in pictures]
    session.measurements |= {path.name: path for path in others}
    session.outdate_calibration()

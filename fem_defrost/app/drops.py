"""What the files of one drop are meant for: a case to open, a new glass, or files for the open case."""

import os
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, count
from pathlib import Path

from fem_defrost.app.case_text import edited, entries_of
from fem_defrost.app.design import Design, NamedFile, base_name, is_set_for_a_pane
from fem_defrost.errors import InputError, quoted
from fem_defrost.io import formats
from fem_defrost.io.text import check_unpacked_size, parsing

MOST_FILES = 1_000
_PLAIN_NAME = r'[^.\x00-\x1f/\\:*?"<>|][^\x00-\x1f/\\:*?"<>|]{0,120}'
_PLAIN_PATH = re.compile(rf"({_PLAIN_NAME}/){{0,8}}{_PLAIN_NAME}")
_HEAD_BYTES = 1 << 20
_DECK_WORDS = re.compile(rb"(?im)^\s*(GRID|INCLUDE|BEGIN BULK|CEND)\b")
_EXPORTS = {".dwg": "DXF", ".pdf": "SVG", ".ai": "SVG", ".heic": "JPEG"}


def is_plain_path(name: str) -> bool:
    """Whether a name stays below the folder that it is put into, and is no hidden file's."""
    return bool(_PLAIN_PATH.fullmatch(name))


def files_in(folder: Path) -> list[Path]:
    """List the files of a drop. A ZIP file is unpacked, and its members take its place."""
    for archive in [path for path in folder.rglob("*") if path.suffix.lower() == ".zip" and path.is_file()]:
        _unpack(archive)
    return sorted(path for path in folder.rglob("*") if path.is_file())


def _unpack(path: Path) -> None:
    try:
        with parsing(path), zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if is_plain_path(name)]
            if len(members) > MOST_FILES:
                raise InputError(f"it has {len(members):,} files, and the limit is {MOST_FILES:,}.")
            check_unpacked_size(path)
            archive.extractall(path.parent, members)
    except InputError as error:
        raise InputError(f"{path.name}: {error.problem}") from None
    path.unlink()


def case_among(files: Sequence[Path], current: Design | None) -> Design | None:
    """Open the dropped case that is no pane of another, nor of the open one, with the files beside it."""
    designs = [Design.opened(path) for path in files if path.suffix.lower() == ".toml"]
    panes = {base_name(each.name) for design in designs for each in design.named_files}
    cases = [design for design in designs if design.source.name not in panes and _is_case(design)] or designs
    if not cases or (current and is_asked_for(cases[0].source, current) and not cases[0].panes):
        return None
    if len(cases) > 1:
        names = quoted(design.source.name for design in cases[:8])
        raise InputError(
            f"That holds several cases: {names}. Drop one of them, with the files that it reads."
        )

    (case,) = cases
    for pane in designs:
        if pane is not case:
            _point_to_dropped_files(pane, files)
    # A case that is dropped again keeps the files that it had.
    earlier = _files_by_name(current) if current and current.source.name == case.source.name else {}
    dropped = _by_path_from(case.source.parent, [path for path in files if path != case.source])
    return with_files(replace(case, uploads=earlier), dropped)


def with_files(design: Design, files: Mapping[str, Path]) -> Design:
    """Let a design read these files. Where it names one by another path, it gets the file's own."""
    text = design.text
    for named in design.named_files:
        name = _match(named, design.named_files, files)
        if name and name != named.name:
            text = edited(text, named.key, name)
    return replace(design, text=text, uploads={**design.uploads, **files})


def with_further_pane(design: Design, files: Sequence[Path]) -> Design:
    """Add the dropped case to a cab, under the name of its file."""
    pane = case_among(files, None)
    if pane is None:
        raise InputError("Choose the pane's outline or surface, or its case file with all that it reads.")
    _point_to_dropped_files(Design.opened(pane.source), files)
    taken = [entry.get("name") for _, entry in entries_of(design.tables, "panes")]
    stem = re.sub(r"[^\w -]", "-", pane.source.stem)
    name = next(each for each in chain([stem], (f"{stem} {n}" for n in count(2))) if each not in taken)
    text = edited(design.text, ["panes", len(taken)], {"name": name, "case": pane.source.name})
    return replace(design, text=text, uploads={**design.uploads, pane.source.name: pane.source})


def is_asked_for(file: Path, design: Design) -> bool:
    return any(base_name(each.name) == file.name for each in design.named_files)


def is_shape(file: Path) -> bool:
    """Loggers and Nastran both write ".dat", so that is told by its content."""
    if file.suffix.lower() == ".dat":
        return bool(_DECK_WORDS.search(_head(file)))
    return file.suffix.lower() in formats.suffixes("drawing", "mesh", "cad")


def refuse_unreadable(files: Sequence[Path]) -> None:
    """Refuse a drop in which nothing is of a known format, nor text that could be a table."""
    known = formats.suffixes("table", "drawing", "mesh", "cad")
    if not files:
        raise InputError("That holds no files.")
    for file in files:
        suffix = file.suffix.lower()
        if suffix in known or (suffix not in _EXPORTS and b"\0\0" not in _head(file)):
            return
    advice = _EXPORTS.get(files[0].suffix.lower(), "STEP, STL, DXF or SVG, or a table as CSV")
    raise InputError(f"{files[0].name} is of a format that can't be read. Export it as {advice}.")


def _match(named: NamedFile, all_named: Iterable[NamedFile], files: Mapping[str, Path]) -> str | None:
    """Find the one dropped file that a name can mean. Two names that end alike are never taken for one."""
    if named.name in files:
        return named.name
    wanted = base_name(named.name)
    namesakes = {each.name for each in all_named if base_name(each.name) == wanted}
    found = [name for name, path in files.items() if path.name == wanted]
    return found[0] if len(found) == len(namesakes) == 1 else None


def _point_to_dropped_files(pane: Design, files: Sequence[Path]) -> None:
    """A pane's file is read from the disk, so the dropped copy itself is changed."""
    text = with_files(pane, _by_path_from(pane.source.parent, files)).text
    if text != pane.text:
        pane.source.write_text(text, encoding="utf-8")


def _by_path_from(folder: Path, files: Iterable[Path]) -> dict[str, Path]:
    return {Path(os.path.relpath(path, folder)).as_posix(): path for path in files}


def _files_by_name(design: Design) -> dict[str, Path]:
    named = [each for each in design.named_files if not is_set_for_a_pane(each.key)]
    return {**design.uploads, **{each.name: each.path for each in named if design.stamps.get(each.path)}}


def _is_case(design: Design) -> bool:
    """A folder may hold other TOML files too."""
    return design.tables is None or "geometry" in design.tables


def _head(file: Path) -> bytes:
    with file.open("rb") as opened:
        return opened.read(_HEAD_BYTES)

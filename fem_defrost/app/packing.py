"""A design with all its files, as a ZIP file or a folder that stands by itself."""

import filecmp
import io
import os
import posixpath
import shutil
import zipfile
from itertools import chain, count
from pathlib import Path, PureWindowsPath

from fem_defrost.app.case_text import edited
from fem_defrost.app.design import Design, NamedFile, is_set_for_a_pane

Contents = dict[str, Path | str]  # by the path within the package: a file to copy, or the text of a case


def contents_of(design: Design, owner: Design | None = None) -> Contents:
    """Gather a design's case and its files. `owner` is the cab, if the design is a further pane.

    A file keeps its path where it can. If that is absolute, leads upward or is taken, the case gets another.
    """
    reader = owner or design
    text = design.text
    contents: Contents = {design.source.name: text}
    pane_folders: dict[str | int, str] = {}
    for file in sorted(design.named_files, key=lambda each: is_set_for_a_pane(each.key)):
        if not (reader.may_read(file.path) and file.path.is_file()):
            continue
        group = _with_what_it_reads(file, design, owner)
        start = pane_folders.get(file.key[1], ".") if is_set_for_a_pane(file.key) else "."
        folder = _free_folder(posixpath.join(start, file.name), group, contents)
        contents |= {_joined(folder, name): content for name, content in group.items()}
        if file.key[-1] == "case":
            pane_folders[file.key[1]] = folder
        name = posixpath.relpath(_joined(folder, file.path.name), start)
        if name != posixpath.normpath(file.name):
            text = edited(text, file.key, name)
    return contents | {design.source.name: text}


def zipped(contents: Contents) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for name, content in contents.items():
            if isinstance(content, Path):
                archive.write(content, name)
            else:
                archive.writestr(name, content)
    return buffer.getvalue()


def write_into(folder: Path, contents: Contents) -> None:
    """Bring a folder up to date. Each file is replaced whole, so a crash leaves no half of one."""
    for name, content in contents.items():
        target = folder / name
        if isinstance(content, Path) and target.exists() and filecmp.cmp(content, target):
            continue
        target.parent.mkdir(parents=True, exist_ok=True)
        unfinished = target.with_name(f".{target.name}.part")
        if isinstance(content, Path):
            shutil.copy2(content, unfinished)
        else:
            unfinished.write_text(content, encoding="utf-8")
        unfinished.replace(target)


def _with_what_it_reads(file: NamedFile, design: Design, owner: Design | None) -> Contents:
    """The paths start from the file's own folder."""
    panes = [pane for pane in design.panes.values() if pane.source == file.path.absolute()]
    if panes and file.key[-1] == "case" and owner is None:
        return contents_of(panes[0], design)
    paths = (owner or design).with_includes(file.path)
    return {Path(os.path.relpath(path, file.path.parent)).as_posix(): path for path in paths}


def _free_folder(name: str, group: Contents, contents: Contents) -> str:
    """Choose the folder in which a group of files stays inside the package, and replaces nothing."""

    def fits(folder: str) -> bool:
        places = {_joined(folder, each): content for each, content in group.items()}
        stays_inside = not any(PureWindowsPath(each).anchor or each.startswith("..") for each in places)
        return stays_inside and all(
            contents.get(each, content) == content for each, content in places.items()
        )

    upward = max(each.count("../") for each in group)  # A deck may include files from above itself.
    spare = (f"files-{number}" + "/deck" * upward for number in count(1))
    return next(filter(fits, chain([posixpath.dirname(name) or ".", "."], spare)))


def _joined(folder: str, name: str) -> str:
    return posixpath.normpath(posixpath.join(folder, name))

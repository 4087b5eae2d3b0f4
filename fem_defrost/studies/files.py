"""The files that a study's cases read. They are read once, and each worker gets copies.

So workers need no shared disk, and a file that is edited during a study can't mix two versions into it.
"""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fem_defrost import limits
from fem_defrost.case import Case
from fem_defrost.case.dotted_keys import key_in_cab
from fem_defrost.errors import InputError
from fem_defrost.io.text import check_file

KEYS_OF_FILES = ("file", "outline", "surface")

Contents = Mapping[str, bytes]  # by the path of the copy, within the folder of copies


@dataclass(frozen=True)
class Copy:
    """Stands for a file's name in a case's tables."""

    place: str  # within the folder of copies, which mirrors the folders of the originals
    original: str  # for messages


class InputFiles:
    def __init__(self) -> None:
        self.contents: dict[str, bytes] = {}
        self._digests: dict[str, str] = {}

    def take(self, paths: Iterable[Path]) -> list[tuple[str, str]]:
        """Keep these files, and give the name and the digest of each."""
        digests = []
        for path in paths:
            if (place := _place(path)) not in self.contents:
                check_file(path, limits.MESH_FILE_BYTES)
                try:
                    self.contents[place] = path.read_bytes()
                except OSError as error:
                    raise InputError(f"the file can't be read: {error.strerror}.", file=path) from None
                self._digests[place] = hashlib.sha256(self.contents[place]).hexdigest()
            digests.append((path.name, self._digests[place]))
        return digests

    def marked(self, value: Any, folder: Path, key: str = "") -> Any:
        """Return a case's tables with a `Copy` for each name of a file that was taken."""
        if isinstance(value, dict):
            return {name: self.marked(member, folder, name) for name, member in value.items()}
        if key == "panes" and isinstance(value, list):
            # An entry's `set` names files from the pane's own folder, so that is left to `copies_in_panes`.
            return [entry | {"case": self.marked(entry["case"], folder, "file")} for entry in value]
        if isinstance(value, list):
            return [self.marked(member, folder) for member in value]
        if key in KEYS_OF_FILES and isinstance(value, str | Path):
            for path in (folder / value, folder / str(value).replace("\\", "/")):
                place = _place(path)
                if place in self.contents:
                    return Copy(place, str(path))
        return value

    def copies_in_panes(self, case: Case) -> dict[str, Copy]:
        """Return a `Copy` for each file that a further pane names, by the dotted key that sets it there."""
        return {
            key_in_cab(pane, key): copy
            for pane, own in case.pane_cases.items()
            for key, copy in _copies_in(self.marked(own.tables, own.folder))
        }


def _copies_in(value: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, Copy]]:
    if isinstance(value, Copy):
        yield ".".join(path), value
    elif isinstance(value, dict | list):
        for part, member in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _copies_in(member, (*path, str(part)))


def _place(path: Path) -> str:
    whole = path.parent.resolve() / path.name
    return "/".join([whole.drive.strip("\\:") or "root", *whole.parts[1:]]).replace("\\", "/")


def write_copies(contents: Contents, folder: Path) -> None:
    for place, content in contents.items():
        (folder / place).parent.mkdir(parents=True, exist_ok=True)
        (folder / place).write_bytes(content)


def with_copies(value: Any, folder: Path, originals: dict[str, str]) -> Any:
    """Marked tables, made to name the copies in `folder`. `originals` learns what each copy stands for."""
    if isinstance(value, Copy):
        originals[path := str(folder / value.place)] = value.original
        return path
    if isinstance(value, dict):
        return {name: with_copies(member, folder, originals) for name, member in value.items()}
    return [with_copies(member, folder, originals) for member in value] if isinstance(value, list) else value

"""A design: the text of a case, with the files that it reads."""

import re
from collections.abc import Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from fem_defrost import limits
from fem_defrost.app import case_text
from fem_defrost.app.case_text import KeyPath, entries_of, leaves
from fem_defrost.case import Case
from fem_defrost.case.overrides import overridden
from fem_defrost.case.tables.panes import FurtherPane
from fem_defrost.case.toml_text import parse_toml
from fem_defrost.errors import DefrostError, InputError
from fem_defrost.io import formats
from fem_defrost.io.text import confined_to, read_text

Stamp = tuple[int, int] | None  # a file's size and the time of its last change; None if it is missing
_FILE_KEYS = ("file", "outline", "surface", "case")
_NOTE = "# These tables are guesses of the app. Delete this line once they hold your own figures: "
_NOTE_OF_GUESSES = re.compile(rf"(?m)^{re.escape(_NOTE)}([\w, ]*)\r?\n")


class NamedFile(NamedTuple):
    key: KeyPath  # at which the text names it
    name: str  # as it is written there
    path: Path


@dataclass(frozen=True)
class Design:
    text: str
    source: Path  # the case file that it began as; its paths start from that folder
    uploads: Mapping[str, Path] = field(default_factory=dict)  # by the name that the text may use
    guesses: Mapping[str, Any] = field(default_factory=dict)  # the tables that the app made up, by their keys

    @classmethod
    def opened(cls, path: Path) -> "Design":
        design = cls(read_text(path, limits.CASE_FILE_BYTES), path.absolute())
        if note := _NOTE_OF_GUESSES.search(design.text):
            keys = note[1].replace(",", " ").split()
            guesses = {key: table for key, table in (design.tables or {}).items() if key in keys}
            return replace(design, guesses=guesses)
        return design

    @cached_property
    def tables(self) -> dict[str, Any] | None:
        """The parsed text, or None if it is not TOML."""
        with suppress(InputError):
            return parse_toml(self.text)
        return None

    @cached_property
    def remarks(self) -> dict[str, str]:
        """The comment beside each parameter. The reader that keeps comments is slow, so it runs once."""
        if "parameters" not in (self.tables or {}):
            return {}
        return case_text.remarks(self.text, "parameters")

    @property
    def unchanged_guesses(self) -> list[str]:
        """The keys of the tables that are still as the app guessed them. Of a list, one entry is enough."""
        tables = self.tables or {}
        return [
            key
            for key, guess in self.guesses.items()
            if any(entry in _as_list(guess) for entry in _as_list(tables.get(key)))
        ]

    def with_note_of_guesses(self) -> "Design":
        """Name the unchanged guesses in a first line of comment, by which a file keeps them."""
        line_end = "\r\n" if "\r\n" in self.text else "\n"
        note = f"{_NOTE}{', '.join(self.unchanged_guesses)}{line_end}" if self.unchanged_guesses else ""
        return replace(self, text=note + _NOTE_OF_GUESSES.sub("", self.text))

    def means_the_same(self, other: "Design") -> bool:
        """Whether they differ only in comments and layout, and their files were in the same state."""
        mine, theirs = ((each.tables or each.text, each.source, each.stamps) for each in (self, other))
        return mine == theirs

    def case(self) -> Case:
        """Read the case. Do that, and solve it, within `confined`."""
        return Case(self.source, **self._with_uploads(parse_toml(self.text)))

    # Its files

    @property
    def folders(self) -> list[Path]:
        return [*(path.parent for path in self.uploads.values()), self.source.parent]

    def confined(self, *more: Path) -> AbstractContextManager[None]:
        return confined_to(*self.folders, *more)

    def may_read(self, path: Path) -> bool:
        with suppress(OSError, ValueError, RuntimeError):  # The text may name what no file could be called.
            return any(path.resolve().is_relative_to(folder.resolve()) for folder in self.folders)
        return False

    @property
    def reads_uploads(self) -> bool:
        return any(each.name in self.uploads for each in self.named_files)

    @cached_property
    def named_files(self) -> list[NamedFile]:
        """The files that the text names. They are found without the case, which may have an error."""
        found = [(key, name) for key, name in leaves(self.tables) if _is_file(str(key[-1]), name)]
        return [NamedFile(key, name, self._path_of(name, key)) for key, name in found]

    def _path_of(self, name: str, key: KeyPath = ()) -> Path:
        folder = self.source.parent
        if is_set_for_a_pane(key):
            pane_file = (self.tables or {})["panes"][key[1]].get("case")
            folder = self._path_of(str(pane_file)).parent
        return self.uploads.get(name, folder / name)

    def with_includes(self, path: Path) -> tuple[Path, ...]:
        with self.confined():
            return _with_includes(path, _stamp(path))

    @cached_property
    def stamps(self) -> dict[Path, Stamp]:
        """The state of every file that it reads, as that was when this was first asked."""
        named = [each.path for design in (self, *self.panes.values()) for each in design.named_files]
        readable = filter(self.may_read, named)
        return {path: _stamp(path) for file in readable for path in self.with_includes(file)}

    @property
    def has_changed_files(self) -> bool:
        return any(_stamp(path) != stamp for path, stamp in self.stamps.items())

    def _with_uploads(self, value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {name: self._with_uploads(member, name) for name, member in value.items()}
        if isinstance(value, list):
            return [self._with_uploads(member, key) for member in value]
        return str(self.uploads.get(value, value)) if _is_file(key, value) else value

    # Its further panes

    @cached_property
    def panes(self) -> "dict[str, Design]":
        """The file of each further pane that can be read, by the pane's name."""
        found = {}
        for _, entry in entries_of(self.tables, "panes"):
            path = self._path_of(str(entry.get("case")))
            if self.may_read(path):
                with suppress(InputError, OSError):
                    found[str(entry.get("name"))] = Design.opened(path)
        return found

    def tables_of(self, pane: str) -> dict[str, Any] | None:
        """Return the main pane's tables for "", and else a further pane's, with the values of its `set`."""
        if not pane:
            return self.tables
        if pane in self.panes and (own := self.panes[pane].tables):
            with suppress(InputError):
                return overridden(own, self.set_for(pane)[1])
        return None

    def set_for(self, pane: str) -> tuple[int, dict[str, Any]]:
        """Return the number of a further pane's entry, and the values of its `set` by their dotted keys."""
        index, entry = next(
            each for each in entries_of(self.tables, "panes") if str(each[1].get("name")) == pane
        )
        given = entry["set"] if isinstance(entry.get("set"), dict) else {}
        table = FurtherPane.model_construct(name=pane, case=Path(), set=given)
        return index, table.values(self.panes[pane].tables or {})

    # Its errors

    def described(self, error: DefrostError) -> dict[str, str]:
        """Give the key at which to show an error, and its words, without the app's own folders."""
        if not isinstance(error, InputError):
            return {"key": "", "problem": str(error)}
        if not error.file or error.file == self.source:
            return {"key": self._key_in_form(error.key), "problem": error.problem}

        name = error.file.name
        keys = (each.key for each in self.named_files if each.path.name == name)
        naming = ".".join(map(str, next(keys, ())))
        if self.panes and (not naming or naming.startswith("panes.")):
            # The error's key is then one of a pane's file, and not of this text.
            place = ", ".join(filter(None, [name, error.key]))
            return {"key": naming or "panes", "problem": f"{place}: {error.problem}"}
        return {"key": error.key or naming, "problem": f"{name}: {error.problem}"}

    def _key_in_form(self, key: str) -> str:
        """Errors call a pane by its name, and the form by its number."""
        for index, pane in entries_of(self.tables, "panes"):
            prefix = f"panes.{pane.get('name')}."
            if key.startswith(prefix):
                return f"panes.{index}.{key.removeprefix(prefix)}"
        return key


def is_set_for_a_pane(key: KeyPath) -> bool:
    """Such a value belongs to the pane's own file, so a path in it starts from that file's folder."""
    return len(key) > 3 and (key[0], key[2]) == ("panes", "set")


def base_name(name: str) -> str:
    """Return a file's name without its folders, which may be written as on Windows."""
    return re.split(r"[/\\]", name)[-1]


def _as_list(table: Any) -> list[Any]:
    return table if isinstance(table, list) else [table]


def _is_file(key: str, value: Any) -> bool:
    return key.rpartition(".")[2] in _FILE_KEYS and isinstance(value, str) and value.strip().lower() != "all"


def _stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


@lru_cache(maxsize=64)
def _with_includes(path: Path, _stamp: Stamp) -> tuple[Path, ...]:
    """Finding a deck's includes means reading all of it, so that is done once."""
    with suppress(InputError, OSError):
        return formats.files_behind(path)
    return (path,)

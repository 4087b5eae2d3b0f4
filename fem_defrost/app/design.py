"""A design: the text of a case, with the files that it may read."""

import filecmp
import io
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from fem_defrost import units
from fem_defrost.app import case_text
from fem_defrost.case import Case
from fem_defrost.case.toml_text import parse_toml
from fem_defrost.errors import DefrostError, InputError
from fem_defrost.io.text import confined_to

_FILE_KEYS = ("file", "outline", "surface", "case")
_MOST_HANDLES = 60


@dataclass(frozen=True)
class Design:
    text: str
    source: Path  # the case file that it began as; its paths start from that folder
    uploads: Mapping[str, Path] = field(default_factory=dict)  # by the name that the text may use

    @cached_property
    def tables(self) -> dict[str, Any] | None:
        """None if the text is not TOML."""
        with suppress(InputError):
            return parse_toml(self.text)
        return None

    @cached_property
    def remarks(self) -> dict[str, str]:
        """The comment beside each parameter. The reader that keeps comments is slow, so it runs once."""
        if "parameters" not in (self.tables or {}):
            return {}
        return case_text.remarks(self.text, "parameters")

    def means_the_same(self, other: "Design") -> bool:
        """Whether they differ only in comments and layout."""
        mine, theirs = ((each.tables or each.text, each.source, each.uploads) for each in (self, other))
        return mine == theirs

    @property
    def folders(self) -> list[Path]:
        return [*(path.parent for path in self.uploads.values()), self.source.parent]

    @property
    def reads_uploads(self) -> bool:
        return bool(self._with_uploads(self.tables) != self.tables)

    def confined(self, *more: Path) -> AbstractContextManager[None]:
        """Read the case, and solve it, within this."""
        return confined_to(*self.folders, *more)

    def case(self) -> Case:
        return Case(self.source, **self._with_uploads(parse_toml(self.text)))

    @property
    def pane_files(self) -> list[str]:
        """The case files of its further panes, as the text names them."""
        return [pane["case"] for _, pane in self._entries("panes") if isinstance(pane.get("case"), str)]

    def named_files(self, files: Iterable[Path]) -> dict[str, Path]:
        """Give files by their paths from the case file. A download could not hold two of one name."""
        named: dict[str, Path] = {}
        for path in files:
            name = self._path_from_case(path)
            if name == self.source.name:
                raise InputError(f'"{name}" is this case itself. Give the pane a file of its own.', "panes")
            if not filecmp.cmp(named.setdefault(name, path), path, shallow=False):
                raise InputError(
                    f'two different files "{name}" are read. A pane reads the files that came with its own, '
                    "so add them together.",
                    "panes",
                )
        return named

    def _path_from_case(self, path: Path) -> str:
        folder = next(each for each in self.folders if path.resolve().is_relative_to(each.resolve()))
        if path.is_relative_to(folder) and ".." not in path.relative_to(folder).parts:
            return path.relative_to(folder).as_posix()  # A link keeps the name that the case uses.
        return path.resolve().relative_to(folder.resolve()).as_posix()

    def bundle(self, files: Mapping[str, Path]) -> bytes:
        """A ZIP file of the case and its files."""
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            archive.writestr(self.source.name, self.text)
            for name, path in files.items():
                archive.write(path, name)
        return content.getvalue()

    def described(self, error: DefrostError) -> dict[str, str]:
        """The key at which to show an error, and its words, without the app's own folders."""
        if not isinstance(error, InputError):
            return {"key": "", "problem": str(error)}
        if not error.file or error.file == self.source:
            return {"key": self._key_in_form(error.key), "problem": error.problem}

        name = error.file.name
        naming = next((key for key, value in _values(self.tables) if str(value).endswith(name)), "")
        if self.pane_files and (not naming or naming.startswith("panes.")):
            # The error's key is then one of a pane's file, for which the form has no field.
            place = ", ".join(filter(None, [name, error.key]))
            return {"key": naming or "panes", "problem": f"{place}: {error.problem}"}
        return {"key": error.key or naming, "problem": f"{name}: {error.problem}"}

    def _key_in_form(self, key: str) -> str:
        """Errors call a pane by its name, and the form by its number."""
        for index, pane in self._entries("panes"):
            prefix = f"panes.{pane.get('name')}."
            if key.startswith(prefix):
                return f"panes.{index}.{key.removeprefix(prefix)}"
        return key

    @cached_property
    def handles(self) -> list[dict[str, Any]]:
        """What can be dragged. They come from the text alone, so that a slot off the glass has them too."""
        found = []
        for index, vent in self._entries("vents"):
            found.append(_handle("vent", vent, ["vents", index, "between"], vent.get("between")))
            found.append(_handle("nozzle", vent, ["vents", index, "at"], [vent.get("at")]))
        for index, probe in self._entries("probes"):
            found.append(_handle("probe", probe, ["probes", index, "at"], [probe.get("at")]))
        for index, heater in self._entries("heaters"):
            for number, bar in enumerate(bars if isinstance(bars := heater.get("bus_bars"), list) else ()):
                found.append(_handle("bus bar", heater, ["heaters", index, "bus_bars", number], bar))
        return [handle for handle in found if handle][:_MOST_HANDLES]

    def _entries(self, name: str) -> list[tuple[int, dict[str, Any]]]:
        entries = (self.tables or {}).get(name)
        listed = enumerate(entries if isinstance(entries, list) else ())
        return [(index, entry) for index, entry in listed if isinstance(entry, dict)]

    def _with_uploads(self, value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {name: self._with_uploads(member, name) for name, member in value.items()}
        if isinstance(value, list):
            return [self._with_uploads(member, key) for member in value]
        return str(self.uploads.get(value, value)) if key in _FILE_KEYS and isinstance(value, str) else value


def _handle(kind: str, table: dict[str, Any], path: list[str | int], points: Any) -> dict[str, Any] | None:
    with suppress(ValueError, TypeError):
        metres = [[units.read_value(part, units.COORDINATE) for part in point] for point in points]
        if 0 < len(metres) <= 8 and all(len(point) in (2, 3) for point in metres):
            return {"kind": kind, "name": str(table.get("name", "")), "path": path, "points": metres}
    return None


def _values(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list):
        for name, member in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _values(member, f"{key}.{name}".lstrip("."))
    else:
        yield key, value

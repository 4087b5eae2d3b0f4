"""Geometry files with those that they include, read once for all the cases of a study."""

import re
from collections.abc import Callable, Hashable
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar, cast

from fem_defrost import limits
from fem_defrost.errors import InputError, blaming, collecting_warnings, warn
from fem_defrost.io.text import fingerprint, read_text

NASTRAN_SUFFIXES = (".bdf", ".nas", ".fem", ".dat")
_MOST_FILES = 1_000
# By suffix, the statement whose group is a file's name.
_STATEMENTS = {
    ".inp": re.compile(r"(?im)^\*INCLUDE\s*,\s*INPUT\s*=(.*)"),
    **dict.fromkeys(NASTRAN_SUFFIXES, re.compile(r"(?im)^INCLUDE[ \t]+('[^']*'|.*)")),
}


def files_behind(path: Path) -> tuple[Path, ...]:
    """A geometry file, and those that it includes."""
    return with_includes(path)[1] if path.suffix.lower() in _STATEMENTS else (path,)


def with_includes(path: Path) -> tuple[str, tuple[Path, ...]]:
    """A file's text with that of the included files in place, and all those files."""
    statement, files = _STATEMENTS[path.suffix.lower()], list[Path]()
    length = 0

    def expand(file: Path, trail: tuple[Path, ...]) -> str:
        nonlocal length
        if file.resolve() in trail:
            raise InputError("it includes itself. Remove that statement.", file=file)
        text = read_text(file, limits.MESH_FILE_BYTES)
        files.append(file)
        length += len(text)
        if len(files) > _MOST_FILES or len(trail) > _MOST_FILES // 10 or length > limits.MESH_FILE_BYTES:
            limit = f"{_MOST_FILES:,} files, {_MOST_FILES // 10} levels and {limits.MESH_FILE_BYTES:,} bytes"
            raise InputError(f"with the files that it includes, it is past the limit of {limit}.", file=path)
        return statement.sub(lambda found: expand(place(found[1], file), (*trail, file.resolve())), text)

    def place(name: str, holder: Path) -> Path:
        name = name.strip().strip("\"'").replace("\n", "").replace("\\", "/")
        return holder.parent / name if (holder.parent / name).exists() else path.parent / name

    return expand(path, ()), tuple(dict.fromkeys(files))


Content = TypeVar("Content")


def read_once(read: Callable[..., Content], path: Path, *options: Hashable) -> Content:
    """`read(path, *options)`, kept while the file is unchanged. Its warnings are given each time."""
    with blaming(path):
        stamp = tuple(fingerprint(file, limits.MESH_FILE_BYTES) for file in files_behind(path))
        content, warnings = _read(read, path, stamp, options)
    for text in warnings:
        warn(text)
    return cast(Content, content)


@lru_cache(maxsize=4)
def _read(
    read: Callable[..., Any], path: Path, _stamp: Hashable, options: tuple[Hashable, ...]
) -> tuple[Any, list[str]]:
    warnings: list[str] = []
    with collecting_warnings(warnings):
        return read(path, *options), warnings

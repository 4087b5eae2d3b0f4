"""Reading a file once, though a study runs many cases on it."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar, cast

from fem_defrost import limits
from fem_defrost.case.includes import files_behind
from fem_defrost.case.text import fingerprint
from fem_defrost.errors import blaming, collecting_warnings, warn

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

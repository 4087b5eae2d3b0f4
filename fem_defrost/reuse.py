"""Meshes and matrices that one case has made, kept for the next, as in a study or a fit.

A result is found by the content of all its arguments, and handed out as a copy, so it can't go stale.
"""

import hashlib
import io
import pickle
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np
import pydantic
import shapely
from scipy import sparse

from fem_defrost.errors import collecting_warnings, warn
from fem_defrost.mesh.cells import KINDS, CellKind

Arguments = ParamSpec("Arguments")
Made = TypeVar("Made")

_MOST_BYTES, _MOST_RESULTS = 200_000_000, 200
# A pickle and its arrays, by a digest of the call; the least recently used comes first.
_kept: dict[bytes, list[bytes]] = {}


class _UnknownContentError(Exception):
    """An argument, such as a function, that can't be compared. Its result is not kept."""


def reused(function: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
    """For a function that reads nothing but its arguments, and changes none. Its warnings are repeated."""

    @wraps(function)
    def recall(*given: Arguments.args, **named: Arguments.kwargs) -> Made:
        digest = hashlib.blake2b()
        try:
            for part in _content((function.__module__, function.__qualname__, given, named)):
                digest.update(part.encode() + b"\0" if isinstance(part, str) else part)
        except _UnknownContentError:
            return function(*given, **named)
        warnings: list[str] = []
        try:
            if stored := _kept.pop(digest.digest(), None):
                made, warnings = _Unpickler(io.BytesIO(stored[0]), buffers=map(bytearray, stored[1:])).load()
            else:
                with collecting_warnings(warnings):
                    made = function(*given, **named)
                stored = _pickled((made, warnings))
        finally:
            for text in warnings:
                warn(text)
        if stored:
            _keep(digest.digest(), stored)
        return cast(Made, made)

    return recall


def _content(value: Any) -> Iterator[str | memoryview]:
    """Two values give the same parts only if they are equal."""
    yield type(value).__qualname__
    if value is None or isinstance(value, str | int | float | np.generic):
        yield repr(value)
    elif _is_built_in_kind(value):
        yield value.name
    elif isinstance(value, bytes):
        yield from (str(len(value)), memoryview(value))
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield from (f"{value.dtype.str} {value.shape}", value.ravel().view(np.uint8).data)
    elif isinstance(value, tuple | list):
        yield str(len(value))
        for item in value:
            yield from _content(item)
    else:
        yield from _content(_parts(value))


def _parts(value: Any) -> object:
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, pydantic.BaseModel):
        return list(value), sorted(value.model_fields_set)
    if isinstance(value, shapely.Geometry):
        return shapely.to_wkb(value)
    if isinstance(value, sparse.csr_array):
        return value.shape, value.indptr, value.indices, value.data
    if is_dataclass(value):
        return [getattr(value, field.name) for field in fields(value)]
    raise _UnknownContentError


def _is_built_in_kind(value: object) -> bool:
    return isinstance(value, CellKind) and KINDS.get(value.name) is value


def _pickled(value: object) -> list[bytes] | None:
    """None if it would crowd out too much else."""
    stream, arrays = io.BytesIO(), list[pickle.PickleBuffer]()
    _Pickler(stream, protocol=5, buffer_callback=arrays.append).dump(value)
    parts = [stream.getbuffer(), *(array.raw() for array in arrays)]
    return list(map(bytes, parts)) if sum(map(len, parts)) <= _MOST_BYTES / 2 else None


def _keep(key: bytes, stored: list[bytes]) -> None:
    """Each use of the dictionary is one operation, so threads need no lock."""
    _kept[key], size = stored, 0
    for count, (other, parts) in enumerate(reversed(_kept.copy().items())):
        size += sum(map(len, parts))
        if size > _MOST_BYTES or count >= _MOST_RESULTS:
            _kept.pop(other, None)


class _Pickler(pickle.Pickler):
    def persistent_id(self, obj: Any) -> str | None:
        """Kinds of cells are told apart by identity, which a copy would lose."""
        return obj.name if _is_built_in_kind(obj) else None


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, pid: str) -> CellKind:
        return KINDS[pid]

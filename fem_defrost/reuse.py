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
from fem_defrost.mesh.surface import Surface

Arguments = ParamSpec("Arguments")
Made = TypeVar("Made")

_MOST_BYTES = 200_000_000
_MOST_RESULTS = 200
_DIGEST = "_content_digest"
# A pickle and its arrays, by a digest of the call; the least recently used comes first.
_kept: dict[bytes, list[bytes]] = {}


class _UnknownContentError(Exception):
    """An argument, such as a function, that can't be compared. Its result is not kept."""


def reused(function: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
    """Keep the results of a function that reads nothing but its arguments, and changes none of them.

    A result that is found again repeats the warnings that it was made with.
    """

    @wraps(function)
    def recall(*given: Arguments.args, **named: Arguments.kwargs) -> Made:
        try:
            key = _digest((function.__module__, function.__qualname__, given, named))
        except _UnknownContentError:
            return function(*given, **named)
        stored = _kept.pop(key, None)
        warnings: list[str] = []
        try:
            if stored:
                made, warnings = _unpickled(stored)
            else:
                with collecting_warnings(warnings):
                    made = function(*given, **named)
                stored = _pickled((made, warnings))
        finally:
            for text in warnings:
                warn(text)
        if stored:
            _keep(key, stored)
        return cast(Made, made)

    return recall


def _digest(value: object) -> bytes:
    digest = hashlib.sha256()
    for part in _content(value):
        digest.update(part.encode() + b"\0" if isinstance(part, str) else part)
    return digest.digest()


def _content(value: Any) -> Iterator[str | memoryview]:
    """Yield texts and bytes that are the same for two values only if these are equal."""
    yield type(value).__qualname__
    if value is None or isinstance(value, str | int | float | np.generic):
        yield repr(value)
    elif isinstance(value, Surface):  # It never changes, and is an argument of many calls.
        if _DIGEST not in vars(value):
            vars(value)[_DIGEST] = _digest(_parts(value))
        yield memoryview(vars(value)[_DIGEST])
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
    """Return the content of a compound value as a list, a tuple or bytes."""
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
    """Return a value's pickle followed by its arrays, or None if these would crowd out too much else."""
    stream = io.BytesIO()
    arrays: list[pickle.PickleBuffer] = []
    _Pickler(stream, protocol=5, buffer_callback=arrays.append).dump(value)
    parts = [stream.getbuffer(), *(array.raw() for array in arrays)]
    return list(map(bytes, parts)) if sum(map(len, parts)) <= _MOST_BYTES / 2 else None


def _unpickled(stored: list[bytes]) -> Any:
    pickled, *arrays = stored
    return _Unpickler(io.BytesIO(pickled), buffers=map(bytearray, arrays)).load()


def _keep(key: bytes, stored: list[bytes]) -> None:
    """Keep a result as the newest, and drop the oldest beyond the limits.

    Each use of the dictionary is one operation, so threads need no lock.
    """
    _kept[key] = stored
    size = 0
    for count, (other_key, parts) in enumerate(reversed(_kept.copy().items())):
        size += sum(map(len, parts))
        if size > _MOST_BYTES or count >= _MOST_RESULTS:
            _kept.pop(other_key, None)


class _Pickler(pickle.Pickler):
    def persistent_id(self, obj: Any) -> str | None:
        """Kinds of cells are told apart by identity, which a copy would lose."""
        return obj.name if _is_built_in_kind(obj) else None


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, pid: str) -> CellKind:
        return KINDS[pid]

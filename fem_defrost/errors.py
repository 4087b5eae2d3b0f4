"""The errors and warnings that a user can meet, and help in wording them."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from pathlib import Path


class DefrostError(Exception):
    """The base of all errors whose message is meant for the user. The command exits with status 1."""


class ConvergenceError(DefrostError):
    """An iteration did not converge, such as that of a time step or of a fit."""


class InputError(DefrostError):
    """The input is wrong. The command exits with status 2.

    The message joins the `file`, the dotted `key`, and the `problem` with its remedy.
    """

    def __init__(self, problem: str, key: str = "", file: Path | None = None) -> None:
        super().__init__(problem)
        self.problem = problem
        self.key = key
        self.file = file

    def __reduce__(self) -> tuple[type["InputError"], tuple[str, str, Path | None]]:
        return type(self), (self.problem, self.key, self.file)

    def __str__(self) -> str:
        place = ", ".join(str(part) for part in (self.file, self.key) if part)
        return f"{place}: {self.problem}" if place else self.problem


@contextmanager
def blaming(file: Path | None) -> Iterator[None]:
    """Name `file` in input errors from code that knows only the key."""
    try:
        yield
    except InputError as error:
        error.file = error.file or file
        raise


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(text: str) -> None:
    """Add a warning to those of the current run, once. Outside a run it is a Python warning."""
    texts = _collected.get()
    if texts is None:
        warnings.warn(text, stacklevel=2)
    elif text not in texts:
        texts.append(text)


@contextmanager
def collecting_warnings(texts: list[str]) -> Iterator[None]:
    token = _collected.set(texts)
    try:
        yield
    finally:
        _collected.reset(token)


def quoted(names: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def unknown(kind: str, name: str, known: Iterable[str], *, always_list: bool = False) -> str:
    """The message for a name that doesn't exist, with the nearest one that does."""
    by_lower_case = {choice.lower(): choice for choice in known}
    nearest = get_close_matches(name.lower(), by_lower_case, n=1)
    message = f'unknown {kind} "{name}".'
    if nearest:
        message += f' Did you mean "{by_lower_case[nearest[0]]}"?'
    if always_list or not nearest:
        message += f" Choose from {quoted(by_lower_case.values())}." if by_lower_case else " There are none."
    return message

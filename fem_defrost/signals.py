"""The signals that ask the program to end, and how work that must not be left half done holds them back."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_usual_handlers: dict[int, Any] = {}  # by signal, for as long as the signals are held
_caught: list[int] = []


def ending_signals() -> list[signal.Signals]:
    """Return the signals of Ctrl-C, of `kill` and of a terminal that closes.

    Windows has no signal for the last, and under `nohup` it is ignored and must stay so.
    """
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    return numbers


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold the ending signals back until this block ends, or until a block of this kind within it does."""
    if threading.current_thread() is not threading.main_thread():  # no other thread gets a signal
        yield
        return
    is_outermost = not _usual_handlers
    if is_outermost:
        _hold_signals()
    try:
        yield
    finally:
        if is_outermost:
            _release_signals()
        elif _caught:
            _release_signals()
            _hold_signals()  # the usual handler has let the work go on


def _hold_signals() -> None:
    for number in ending_signals():
        if signal.getsignal(number) is not None:  # a handler that was set outside Python can't be put back
            _usual_handlers[number] = signal.signal(number, lambda caught, _: _caught.append(caught))


def _release_signals() -> None:
    """Put the usual handlers back, and pass them the first signal that has come meanwhile."""
    while _usual_handlers:
        signal.signal(*_usual_handlers.popitem())
    if _caught:
        first = _caught[0]
        _caught.clear()
        signal.raise_signal(first)

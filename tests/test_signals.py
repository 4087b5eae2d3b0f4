"""Signals that are held back arrive when their block ends."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from fem_defrost.signals import uninterrupted


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_arrives_when_the_innermost_block_ends_and_the_next_is_held_again(number):
    log = []
    usual = signal.signal(number, lambda *_: log.append("signal"))
    try:
        with uninterrupted():
            with uninterrupted():
                signal.raise_signal(number)
                log.append("inner")
            signal.raise_signal(number)
            log.append("outer")
        signal.raise_signal(number)
    finally:
        signal.signal(number, usual)
    assert log == ["inner", "signal", "outer", "signal", "signal"]


def test_another_thread_runs_the_block_as_it_is():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(uninterrupted()(lambda: 7)).result() == 7

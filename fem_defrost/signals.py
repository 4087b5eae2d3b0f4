"""The signals that ask a command to end."""

import signal


def ending_signals() -> list[signal.Signals]:
    """Return the signals of Ctrl-C, of `kill` and of a terminal that closes.

    Windows has no signal for the last, and under `nohup` it is ignored and must stay so.
    """
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    return numbers

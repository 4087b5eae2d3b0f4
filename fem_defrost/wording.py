"""Times, shares and energies as people read them, in one style for every sentence and table."""

import math
import re
from collections.abc import Sequence

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_SECONDS_IN_AN_HOUR = 3600


def duration(seconds: float | None) -> str:
    """Write a time such as "18 min 32 s". None and NaN are "never"."""
    if seconds is None or math.isnan(seconds):
        return "never"
    if seconds < 59.95:
        return f"{seconds:.3g} s"
    minutes, rest = divmod(round(seconds), 60)
    hours = 0
    if minutes >= 120:
        hours, minutes = divmod(minutes, 60)
    parts = ((hours, "h"), (minutes, "min"), (rest, "s"))
    return " ".join(f"{count} {unit}" for count, unit in parts if count)


def duration_with_error(seconds: float, error: float | None) -> str:
    """Write a time such as "18 min 32 s ± 3 s", or only the time if its error is not known.

    The error is rounded up to the last digit that the time shows, so it never looks smaller than it is.
    """
    if error is None or not math.isfinite(error):
        return duration(seconds)
    last_digit = 1.0
    if 0 < seconds < 59.95 and error < 1:
        last_digit = 10.0 ** (math.floor(math.log10(seconds)) - 2)
    elif seconds >= 1:
        seconds = round(seconds)
    shown_error = max(math.ceil(error / last_digit), 1) * last_digit
    return f"{duration(seconds)} ± {duration(shown_error)}"


def percent(share: float) -> str:
    """Write a share in per cent. It is never rounded to 0 or 100 unless it is so."""
    if share in (0, 1):
        return f"{100 * share:g} %"
    if share < 0.001:
        return "under 0.1 %"
    if share > 0.999:
        return "over 99.9 %"
    return f"{100 * share:.1f} %"


def watt_hours(joules: float) -> str:
    """Write an energy in Wh, or in kWh from 1,000 Wh on."""
    energy = joules / _SECONDS_IN_AN_HOUR
    if abs(energy) < 999.5:
        return f"{energy:.3g} Wh"
    return f"{energy / 1000:.3g} kWh"


def listed(things: Sequence[str]) -> str:
    """Join some things as a sentence does, as in "ice, mist and rain"."""
    if len(things) < 2:
        return "".join(things)
    return f"{', '.join(things[:-1])} and {things[-1]}"


def capitalised(text: str) -> str:
    """Begin a text with a capital. Unlike `str.capitalize`, this keeps the capitals of names within it."""
    return text[:1].upper() + text[1:]


def printable(text: str, encoding: str | None) -> str:
    """Replace the characters that would steer a terminal, and the letters that it lacks."""
    encoding = encoding or "utf-8"
    return _CONTROL_CHARACTERS.sub("?", text).encode(encoding, "replace").decode(encoding)

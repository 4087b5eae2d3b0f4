"""The unit of a geometry file, whether the size that it gives is believable, and the report of both."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path

from fem_defrost.errors import counted, quoted, warn
from fem_defrost.units import USUAL_LENGTHS

_NAMES = USUAL_LENGTHS | {"ft": 0.3048, "px": 0.0254 / 96}
_BELIEVABLE = (0.1, 5.0)  # m, across a pane
_WIDEST = 2.6  # as a road vehicle may be; a file that states no unit is not believed past this
_TYPICAL, _USUAL = (0.5, 3.0), 1.5


def unit_name(metres: float) -> str:
    named = (name for name, length in _NAMES.items() if math.isclose(length, metres, rel_tol=1e-4))
    return next(named, f"{metres:.6g} m")


def settled_unit(path: Path, given: float | None, own: float | None, across: float) -> tuple[float, str]:
    """Metres for one of the file's units, and that in words. `across` is the glass's size in those units."""
    unit = given or own or 1.0
    if given and own and not math.isclose(given, own, rel_tol=1e-4):
        warn(
            f"{path.name} says that its unit is {unit_name(own)}, but geometry.unit is {unit_name(given)}. "
            "The latter is used."
        )
    if not _BELIEVABLE[0] <= across * unit <= (_BELIEVABLE[1] if given or own else _WIDEST):
        better = [name for name in USUAL_LENGTHS if _TYPICAL[0] <= across * _NAMES[name] <= _TYPICAL[1]]
        better = [name for name in better if _NAMES[name] != unit]
        advice = f'Check geometry.unit: "{_USUAL / across:.2g} m" would make it about {_USUAL:g} m'
        advice = f'If its unit is {better[0]}, set geometry.unit = "{better[0]}"' if better else advice
        warn(
            f"The glass in {path.name} is {across * unit:.4g} m across, which is odd for a windshield. "
            f"{advice}."
        )
    source = "from the case" if given else "the file's own" if own else "assumed"
    return unit, f"unit {unit_name(unit)} ({source})"


def origin_line(path: Path, parts: tuple[str, ...], facts: list[str], left_out: Mapping[str, int]) -> str:
    """`left_out` counts things by their kind."""
    line = f"{path.name}{f', part {quoted(parts)}' if parts else ''}: {', '.join(facts)}"
    kinds = [counted(count, kind) for kind, count in left_out.items() if count]
    return f"{line}; left out: {', '.join(kinds):.500}" if kinds else line


def size_in_words(spans: Iterable[float]) -> str:
    return " × ".join(f"{round(span, 9):.4g}" for span in spans) + " m"

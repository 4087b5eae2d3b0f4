"""What the buttons add. Each new entry lies in a free place, and has values that run at once."""

import math
from collections.abc import Iterable, Sequence
from itertools import count, product
from typing import Any

import numpy as np
import shapely

from fem_defrost import units
from fem_defrost.app.case_text import KeyPath, entries_of
from fem_defrost.app.glass import Glass
from fem_defrost.app.handles import handles_of
from fem_defrost.errors import InputError, unknown

Changes = list[tuple[KeyPath, Any]]
Spots = Sequence[Sequence[float]]

_TABLES = {
    "slot": "vents",
    "nozzle": "vents",
    "coating": "heaters",
    "wire": "heaters",
    "wiper": "wipers",
    "cover": "covers",
    "zone": "zones",
    "probe": "probes",
    "layer": "layers",
}
# Shares of the picture, from the most usual place to the least.
_ACROSS = (0.5, 0.3, 0.7, 0.15, 0.85)
_UP = (0.5, 0.7, 0.3, 0.85, 0.15)
_ROOM = 0.04  # that a new entry keeps from the others, where it can
_SLOT_LENGTH = 0.16
_SHEET_RESISTANCE = 3.0  # Ω
_COATING_FLUX = 600.0  # W/m²
_WIRE_VOLTS_PER_METRE = 12.0
_USUAL_DEADLINE = 1200.0  # s


def additions(kind: str, tables: dict[str, Any], glass: Glass | None, cab: dict[str, Any]) -> Changes:
    """List the changes that add an entry to a pane's tables.

    `cab` holds the main pane's tables, and only a whole pane that has been solved has a `glass`.
    """
    if kind not in _TABLES:
        raise InputError(unknown("entry", kind, _TABLES))
    table = _TABLES[kind]
    entries = [entry for _, entry in entries_of(tables, table)]
    if kind == "layer":
        return [([table, len(entries)], {"material": "glass", "thickness": "2.1 mm"})]

    shape = _on_pane(kind, glass, tables) if glass else _without_pane(kind, tables)
    wired = [index for index, entry in enumerate(entries) if isinstance(entry.get("wires"), list)]
    if kind == "wire" and wired:
        return [([table, wired[-1], "wires", len(entries[wired[-1]]["wires"])], shape["wires"][0])]

    noun = {"slot": "vent", "nozzle": "vent", "wire": "wires"}.get(kind, kind)
    taken = [entry.get("name") for entry in entries]
    name = next(name for number in count(len(entries) + 1) if (name := f"{noun} {number}") not in taken)
    entry = {"name": name, **shape, **_values(kind, tables, cab)}
    changes: Changes = [([table, len(entries)], entry)]
    has_cabin_air = "temperature" in cab.get("cabin", {}) or "heat_capacity" in cab.get("cabin_air", {})
    if table == "vents" and not has_cabin_air:  # A jet mixes with that air.
        changes.append((["cabin", "temperature"], cab.get("outside", {}).get("temperature", 0)))
    return changes


def _values(kind: str, tables: dict[str, Any], cab: dict[str, Any]) -> dict[str, Any]:
    """Give the keys that don't depend on the place. A vent without a temperature takes the heater's air."""
    supplies = [vent["temperature"] for _, vent in entries_of(tables, "vents") if "temperature" in vent]
    air = {} if "hvac" in cab else {"temperature": supplies[-1] if supplies else 50}
    by_kind: dict[str, dict[str, Any]] = {
        "slot": {"gap": "12 mm", "speed": 5, **air},
        "nozzle": {"diameter": "60 mm", "distance": "250 mm", "speed": 7, **air},
        "coating": {"layer": 0, "side": "inner", "sheet_resistance": _SHEET_RESISTANCE},
        "wire": {"layer": 0, "side": "inner", "resistance_per_length": "9 ohm/m"},
        "cover": {"resistance": "0.05 m^2 K/W"},
        "zone": {"targets": [{"time": _deadline(cab), "fraction": 0.8}]} if "time" in cab else {},
    }
    return by_kind.get(kind, {})


def _deadline(tables: dict[str, Any]) -> Any:
    """A target must be due within the run."""
    end = tables["time"].get("end")
    try:
        return "20 min" if units.read_value(end, units.DURATION) >= _USUAL_DEADLINE else end
    except ValueError:
        return end


def _without_pane(kind: str, tables: dict[str, Any]) -> dict[str, Any]:
    geometry = tables.get("geometry", {}).get("kind")
    if geometry == "pane":
        raise InputError(f"A {kind} is placed on the picture of the glass. Wait for the first answer.")
    if kind in ("coating", "wire", "nozzle"):
        raise InputError(f"A {kind} needs a whole pane.")
    whole = {} if geometry == "column" else {"outline": "all"}
    by_kind: dict[str, dict[str, Any]] = {"slot": {"between": [0, 0]}, "probe": {"at": [0]}}
    return by_kind.get(kind, whole)


def _on_pane(kind: str, glass: Glass, tables: dict[str, Any]) -> dict[str, Any]:
    taken = [_drawn(glass.spots_of(each["points"])) for each in handles_of(tables)]

    def free(candidates: Iterable[Spots]) -> list[list[float]]:
        """Take the first place that has room, or else the one with the most."""
        return glass.points_at(max(candidates, key=lambda spots: _room(spots, taken, glass)))

    middles = [(x, y) for y, x in product(_UP, _ACROSS)]
    match kind:
        case "slot":
            return {"between": free(_slots(glass))}
        case "nozzle":
            return {"at": free([(x, y)] for y in (0.3, 0.5, 0.7) for x in _ACROSS)[0], "angle": 60}
        case "probe":
            return {"at": free([middle] for middle in middles)[0]}
        case "zone":
            return {"outline": free(_box(middle, 0.15, 0.15) for middle in middles)}
        case "cover":
            return {"outline": free(_box((x, y), 0.06, 0.07) for y in (0.85, 0.65, 0.3) for x in _ACROSS)}
        case "wire":
            wire = free(_level_line(glass, up) for up in (*_UP, 0.4, 0.6, 0.2, 0.8))
            return {"wires": [wire], "voltage": round(_WIRE_VOLTS_PER_METRE * math.dist(*wire), 1)}
        case "coating":
            return _coating(glass)
        case _:
            return _wiper(glass, len(entries_of(tables, "wipers")))


def _drawn(spots: Any) -> shapely.Geometry:
    return shapely.LineString(spots) if len(spots) > 1 else shapely.Point(spots[0])


def _room(spots: Spots, taken: list[shapely.Geometry], glass: Glass) -> float:
    if shapely.distance(shapely.points(spots), glass.shape).max() > 0.01:
        return -1.0
    return float(min(_ROOM, shapely.distance(_drawn(spots), taken).min(initial=_ROOM)))


def _slots(glass: Glass) -> Iterable[Spots]:
    """Try the lower edge, then the upper one, and then rows between them."""
    for height in (0.02, 0.98, 0.3, 0.6):
        for middle in _ACROSS:
            ends = (middle - _SLOT_LENGTH / 2, middle + _SLOT_LENGTH / 2)
            yield [(x, float(np.interp(height, (0, 1), glass.span(1, x)))) for x in ends]


def _box(middle: Sequence[float], half_width: float, half_height: float) -> Spots:
    signs = ((-1, -1), (1, -1), (1, 1), (-1, 1))
    return [(middle[0] + right * half_width, middle[1] + up * half_height) for right, up in signs]


def _level_line(glass: Glass, up: float) -> Spots:
    left, right = glass.span(0, up)
    return [(left + 0.03, up), (right - 0.03, up)]


def _coating(glass: Glass) -> dict[str, Any]:
    """The bars keep clear of the lower edge, where the vents' handles are."""
    bottom, top = glass.span(1, 0.5)
    heights = np.interp((0.12, 0.9), (0, 1), (bottom, top))
    gap = (heights[1] - heights[0]) * glass.size[1]
    voltage = np.sqrt(_COATING_FLUX * _SHEET_RESISTANCE) * gap  # since the flux is U² / (R gap²)
    bars = [glass.points_at(_level_line(glass, up)) for up in heights]
    return {"bus_bars": bars, "voltage": round(float(voltage), 1)}


def _wiper(glass: Glass, others: int) -> dict[str, Any]:
    across = (0.42, 0.2, 0.65, 0.8)[others % 4]
    (pivot,) = glass.points_at([(across, glass.span(1, across)[0])])
    outer = min(0.8 * glass.size[1], 0.45 * glass.size[0])
    return {"pivot": pivot, "reach": np.round([0.3 * outer, outer], 3).tolist(), "sweep": [15, 110]}

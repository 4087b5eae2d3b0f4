"""What can be dragged. It comes from the text alone, so that a slot off the glass has a handle too."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from fem_defrost import units
from fem_defrost.app.case_text import KeyPath, entries_of

_MOST_HANDLES = 100
_MOST_POINTS = 16
_ANGLE = units.Quantity("angle", "deg", "30")

Handle = dict[str, Any]


def handles_of(tables: dict[str, Any] | None) -> list[Handle]:
    """List the handles. Later ones lie on top. A place that a formula or a drawing gives has none."""
    handles = []
    for kind, entry, path, points in _shapes(tables):
        with suppress(ValueError, TypeError, KeyError):
            handles.append(_handle(kind, entry, path, points))
    return handles[-_MOST_HANDLES:]


def _shapes(tables: dict[str, Any] | None) -> Iterator[tuple[str, dict[str, Any], KeyPath, Any]]:
    for table, kind in (("zones", "zone"), ("covers", "cover"), ("wipers", "wiped area")):
        for index, entry in entries_of(tables, table):
            yield kind, entry, [table, index, "outline"], entry.get("outline")
    for index, heater in entries_of(tables, "heaters"):
        for key, kind in (("wires", "wire"), ("bus_bars", "bus bar")):
            lines = heater.get(key)
            for number, line in enumerate(lines if isinstance(lines, list) else ()):
                yield kind, heater, ["heaters", index, key, number], line
    for index, wiper in entries_of(tables, "wipers"):
        yield "wiper", wiper, ["wipers", index, "pivot"], [wiper.get("pivot")]
    for index, vent in entries_of(tables, "vents"):
        yield "vent", vent, ["vents", index, "between"], vent.get("between")
        yield "nozzle", vent, ["vents", index, "at"], [vent.get("at")]
    for index, probe in entries_of(tables, "probes"):
        yield "probe", probe, ["probes", index, "at"], [probe.get("at")]


def _handle(kind: str, entry: dict[str, Any], path: KeyPath, points: Any) -> Handle:
    metres = [[units.read_value(part, units.COORDINATE) for part in point] for point in points]
    if not (0 < len(metres) <= _MOST_POINTS and all(len(point) in (2, 3) for point in metres)):
        raise ValueError
    # One wire of several is removed alone. Anything else takes its whole table with it.
    is_one_of_many = kind == "wire" and len(entry["wires"]) > 1
    handle: Handle = {
        "kind": kind,
        "name": str(entry.get("name", "")),
        "path": path,
        "whole": path if is_one_of_many else path[:2],
        "points": metres,
    }
    if kind == "wiper":
        inner, outer = (units.read_value(each, units.COORDINATE) for each in entry["reach"])
        first, last = (units.read_value(each, _ANGLE) for each in entry["sweep"])
        handle |= {"reach": [inner, outer], "sweep": [first, last]}
    return handle

"""The `[[heaters]]` table: a coating between two bus bars, or wires in parallel."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import BeforeValidator, PlainValidator

from fem_defrost import units
from fem_defrost.case.fields import SPACE, Field
from fem_defrost.case.numbers import read_number, read_whole_number
from fem_defrost.case.values import (
    Length,
    LengthUnit,
    Name,
    Table,
    Temperature,
    is_list,
    measured,
    one_of,
    varying,
    written_as,
)
from fem_defrost.errors import InputError, unknown

MOST_HEATERS = 50
MOST_LINES = 5_000  # of one key
MOST_POINTS = 50_000
NARROWEST_GAP = 0.1  # K; the time steps' own error is not much smaller
_VOLTAGE = units.Quantity("voltage", "V", '"42 V"', lowest=-1e6, highest=1e6)
_SHEET_RESISTANCE = units.Quantity("sheet resistance", "Ω", '"2.5 ohm/sq"', lowest=1e-9, highest=1e12)
_RESISTANCE_PER_LENGTH = units.Quantity(
    "resistance per length", "Ω/m", '"8 ohm/m"', lowest=1e-9, highest=1e12
)
_PER_SQUARE = re.compile(r"(?i)(?<=[msΩ])\s*(/|per)\s*(sq\.?|square|□)\s*$")
_COATING_KEYS = ("sheet_resistance", "bus_bars", "holes")
_WIRE_KEYS = ("wires", "resistance_per_length", "width")

Polyline = tuple[tuple[float, ...], ...]


class DrawingLayer(Table):
    """The curves on one layer of a drawing."""

    file: Path
    """A DXF or SVG file, in the coordinates of the outline."""
    layer: Name
    """The name of the layer. In an SVG file, the label or id of a group or a path."""
    unit: LengthUnit | None = None
    """The unit of the file's coordinates, such as "mm" or "0.5 m". Default: that of the outline."""


def _read_lines(given: Any) -> tuple[Polyline | DrawingLayer, ...]:
    entries = given if is_list(given) else [given]
    if len(entries) > MOST_LINES:
        raise ValueError(f"has {len(entries):,} entries, and the limit is {MOST_LINES:,}.")
    if (count := sum(len(entry) for entry in entries if is_list(entry))) > MOST_POINTS:
        raise ValueError(f"has {count:,} points, and the limit is {MOST_POINTS:,}.")
    return tuple(map(_read_line, entries))


def _read_line(given: Any) -> Polyline | DrawingLayer:
    if isinstance(given, Mapping | DrawingLayer):
        return DrawingLayer.model_validate(given)
    widths = {len(row) if is_list(row) else 0 for row in given} if is_list(given) else set()
    if widths not in ({2}, {3}) or len(given) < 2:
        raise ValueError(
            "give a list of lines, each with two or more points, such as [[[0, 0], [1, 0]]]. "
            'Or name a layer of a drawing: { file = "glass.dxf", layer = "WIRES" }.'
        )
    return tuple(tuple(read_number(part, units.COORDINATE) for part in row) for row in given)


def _read_layer_number(given: Any) -> int:
    return read_whole_number(given, units.Quantity("layer's number", "", "0"))


def _without_per_square(given: Any) -> Any:
    return _PER_SQUARE.sub("", given) if isinstance(given, str) else given


Lines = Annotated[
    tuple[Polyline | DrawingLayer, ...],
    PlainValidator(_read_lines),
    written_as("list of polylines, or of layers of a drawing", "m"),
]
SheetResistance = Annotated[
    Field, varying(_SHEET_RESISTANCE, allowed=SPACE), BeforeValidator(_without_per_square)
]


class Thermostat(Table):
    """A thermostat switches its heater by the temperature of the cabin face at a probe."""

    probe: Name
    """The name of the probe at which the temperature of the cabin face (`glass_inner`) is read."""
    on_below: Temperature
    """The heater comes on again when the reading falls to this."""
    off_above: Temperature
    """The heater goes off when the reading rises to this. It starts on, unless the reading is above this."""

    @pydantic.model_validator(mode="after")
    def _leave_a_gap(self) -> Self:
        if (gap := self.off_above - self.on_below) < NARROWEST_GAP * (1 - 1e-9):
            raise ValueError(
                f'"off_above" must be at least {NARROWEST_GAP:g} K above "on_below", or the thermostat would '
                f"chatter. The gap is {gap:.3g} K: widen it."
            )
        return self


class Heater(Table):
    """An electric heater in or on a layer of a pane: either a coating or wires."""

    name: Name
    """What the results call this heater."""
    layer: Annotated[int, PlainValidator(_read_layer_number), written_as("whole number")]
    """The number of the layer that holds the heater, counted from 0 at the outside."""
    side: Annotated[Literal["outer", "inner"], one_of("outer", "inner")] | None = None
    """The face of that layer at which the heat enters. Default: the whole thickness of the layer."""
    voltage: Annotated[Field, varying(_VOLTAGE, allowed=("t",))]
    """The voltage between the bus bars, or across each wire."""
    sheet_resistance: SheetResistance | None = None
    """The resistance of a coating, in ohms per square. Required for a coating."""
    bus_bars: Lines = ()
    """The two bus bars: the first is at the voltage, and the second at 0 V. Required for a coating."""
    holes: Lines = ()
    """The polygons within which a coating is left out, as for a camera."""
    wires: Lines = ()
    """The paths of the wires, which are all connected in parallel. Required for wires."""
    resistance_per_length: Annotated[float, measured(_RESISTANCE_PER_LENGTH)] | None = None
    """The resistance of one metre of wire. Required for wires."""
    width: Length = 1e-3
    """The width of a printed wire, over which its heat is spread."""
    thermostat: Thermostat | None = None
    """A thermostat that switches the heater. Default: always on."""

    @property
    def is_coating(self) -> bool:
        return self.sheet_resistance is not None

    @pydantic.model_validator(mode="after")
    def _be_one_kind(self) -> Self:
        given = {key for key in self.model_fields_set if getattr(self, key)}
        coating, wires = ([key for key in keys if key in given] for keys in (_COATING_KEYS, _WIRE_KEYS))
        if coating and wires:
            raise ValueError(
                f'"{coating[0]}" belongs to a coating, and "{wires[0]}" to wires. '
                "Remove one, or make two heaters."
            )
        if not coating and not wires:
            raise ValueError(
                'give "sheet_resistance" and "bus_bars" for a coating, '
                'or "wires" and "resistance_per_length".'
            )
        for key in (_COATING_KEYS if coating else _WIRE_KEYS)[:2]:
            if key not in given:
                raise ValueError(f'{"a coating needs" if coating else "wires need"} "{key}". Add it.')
        return self


def drawn_layers(heaters: Sequence[Heater]) -> list[tuple[Path, str]]:
    """The file and the name of each layer of a drawing that holds their shapes."""
    entries = (entry for heater in heaters for entry in (*heater.bus_bars, *heater.holes, *heater.wires))
    return [(entry.file, entry.layer) for entry in entries if isinstance(entry, DrawingLayer)]


def check_heaters(
    heaters: Sequence[Heater], kind: str, layers: int, probes: Collection[str], is_steady: bool
) -> None:
    """Refuse heaters that don't fit the case's kind of geometry, its count of layers, or its probes."""
    if heaters and kind != "pane":
        instead = 'a region a "source" in W/m³' if kind == "mesh" else 'a layer a "power" in W/m²'
        raise InputError(f"a heater's current needs a whole pane, not a {kind}. Give {instead}.", "heaters")
    for index, heater in enumerate(heaters):
        key = f"heaters.{index}"
        if heater.name in (other.name for other in heaters[:index]):
            problem = f'there is already a heater named "{heater.name}". Give each its own name.'
            raise InputError(problem, f"{key}.name")
        if not 0 <= heater.layer < layers:
            problem = f"there is no layer {heater.layer}. Choose from 0, at the outside, to {layers - 1}."
            raise InputError(problem, f"{key}.layer")
        if heater.thermostat and is_steady:
            problem = "a heater that switches has no steady state. Add [time], or remove the thermostat."
            raise InputError(problem, f"{key}.thermostat")
        if heater.thermostat and heater.thermostat.probe not in probes:
            raise InputError(unknown("probe", heater.thermostat.probe, probes), f"{key}.thermostat.probe")

"""Where and when the glass is hottest, whether a layer passes its limit, and the map of all heaters' flux."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import BoolArray
from fem_defrost.case import Case
from fem_defrost.case.tables.materials import PRESETS, preset
from fem_defrost.errors import warn
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.phenomenon import Kind, Moment, Observer, Quantity, Shape
from fem_defrost.physics.heaters.heater import ElectricHeater
from fem_defrost.physics.heaters.readings import heater_quantity
from fem_defrost.wording import duration

PVB_LIMIT = 70.0  # °C
_BEST_CONDUCTING_POLYMER = 0.5  # W/(m K)


def temperature_limits(case: Case) -> dict[int, float]:
    """Return the highest temperature that each layer may reach, by its index, for those that have one.

    With heaters, a polymer between two plies counts as PVB unless it names another material.
    """
    limits = {}
    for index, layer in enumerate(case.layers):
        is_interlayer = 0 < index < len(case.layers) - 1 and layer.conductivity < _BEST_CONDUCTING_POLYMER
        is_pvb = preset(layer.material) == PRESETS["pvb"] if layer.material else is_interlayer
        if layer.temperature_limit is not None:
            limits[index] = layer.temperature_limit
        elif is_pvb and case.heaters:
            limits[index] = PVB_LIMIT
    return limits


@dataclass
class _HottestSpot:
    """The highest temperature so far in one layer, and where and when it was reached."""

    laminate: Laminate
    layer: int
    is_searched: BoolArray | bool = True  # for each column of nodes
    temperature: float = -math.inf
    column: int = 0
    time: float = 0.0

    def update(self, now: Moment) -> None:
        levels = self.laminate.stack.layers[self.layer + 1]  # The ice is the first layer of the stack.
        in_layer = now.temperature.reshape(self.laminate.shape)[levels.start : levels.stop]
        by_column = np.where(self.is_searched, in_layer.max(axis=0), -math.inf)
        column = int(by_column.argmax())
        if by_column[column] > self.temperature:
            self.temperature = float(by_column[column])
            self.column = column
            self.time = now.time

    @property
    def point(self) -> list[float]:
        """Its place, in the coordinates of probes."""
        surface = self.laminate.surface
        axes = 3 if surface.is_imported else surface.dimension
        return [float(value) for value in surface.sites.coordinates[self.column, :axes]]


class HotSpots(Observer):
    """Follows the hottest spot of each heater, and of each layer that has a temperature limit."""

    topic = "Heaters"

    def __init__(self, case: Case, laminate: Laminate, heaters: Sequence[ElectricHeater]) -> None:
        self._case = case
        self._laminate = laminate
        self._heaters = heaters
        self._limits = temperature_limits(case)
        self._of_layers = [_HottestSpot(laminate, layer) for layer in self._limits]
        self._of_heaters = [
            _HottestSpot(laminate, heater.table.layer, is_searched=heater.flux > 0) for heater in heaters
        ]

    def for_run(self) -> Observer:
        return HotSpots(self._case, self._laminate, self._heaters)

    def observe(self, now: Moment) -> None:
        for spot in (*self._of_layers, *self._of_heaters):
            spot.update(now)

    def quantities(self, now: Moment) -> Iterator[Quantity]:
        for heater, spot in zip(self._heaters, self._of_heaters, strict=True):
            table = heater.table
            yield heater_quantity(table, "hottest", "Hottest spot", "°C", spot.temperature, Kind.PEAK)
            yield heater_quantity(
                table, "hottest_at", "Place of the hottest spot", "m", spot.point, Kind.DETAIL
            )
            yield heater_quantity(
                table, "hottest_time", "Time of the hottest spot", "s", spot.time, Kind.DETAIL
            )
        for spot in self._of_layers:
            key = ("layers", str(spot.layer), "hottest")
            title = f"Hottest spot of layer {spot.layer}"
            yield Quantity(key, title, "°C", spot.temperature, kind=Kind.PEAK, limit=self._limits[spot.layer])

    def maps(self, last: Moment) -> Iterator[Quantity]:
        """Map the flux of all heaters. Several coatings also get a map each, for their own potentials."""
        if not self._heaters:
            return
        coatings = [heater for heater in self._heaters if heater.potential]
        hottest = max(self._of_heaters, key=lambda spot: spot.temperature)
        title = "Heat flux of all heaters, fully on"
        if len(self._heaters) == 1:
            title = _flux_title(self._heaters[0])
        yield Quantity(
            "heater_flux",
            title,
            "W/m²",
            sum(heater.highest_voltage**2 * heater.flux for heater in self._heaters),
            contours=_potential_map(coatings[0], "heater_potential") if len(coatings) == 1 else None,
            shapes=[Shape("mark", np.array([hottest.point]), f"hottest, {hottest.temperature:.1f} °C")],
        )
        if len(coatings) > 1:
            for heater in coatings:
                yield Quantity(
                    ("heater_flux", heater.table.name),
                    _flux_title(heater),
                    "W/m²",
                    heater.highest_voltage**2 * heater.flux,
                    contours=_potential_map(heater, ("heater_potential", heater.table.name)),
                )

    def remarks(self, last: Moment) -> Iterator[str]:
        self._warn_of_passed_limits()
        for heater, spot in zip(self._heaters, self._of_heaters, strict=True):
            yield f'The hottest spot of heater "{heater.table.name}" is {self._in_words(spot)}.'

    def _warn_of_passed_limits(self) -> None:
        remedy = "add a thermostat"
        if all(heater.table.thermostat for heater in self._heaters):
            remedy = "move the thermostat's probe toward that place, or lower its off_above"
        for spot in self._of_layers:
            limit = self._limits[spot.layer]
            if spot.temperature > limit:
                warn(
                    f"Layer {spot.layer} passes its limit of {limit:g} °C: it reaches "
                    f"{self._in_words(spot)}. Heat it less, or {remedy}. "
                    f"If it can take more, set layers.{spot.layer}.temperature_limit."
                )

    def _in_words(self, spot: _HottestSpot) -> str:
        text = f"{spot.temperature:.1f} °C"
        if spot.point:  # A column has no coordinates.
            coordinates = ", ".join(f"{round(value, 3):zg}" for value in spot.point)
            text += f" at [{coordinates}]"
        if self._case.time:
            text += f" after {duration(spot.time)}"
        return text


def _flux_title(heater: ElectricHeater) -> str:
    return f'Heat flux of heater "{heater.table.name}" at {heater.highest_voltage:.4g} V'


def _potential_map(heater: ElectricHeater, key: str | tuple[str, ...]) -> Quantity:
    assert heater.potential
    return Quantity(key, "Potential", "V", heater.highest_voltage * heater.potential.at(heater.places))

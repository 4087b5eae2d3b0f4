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
from fem_defrost.phenomenon import Moment, Observer, Quantity, Shape
from fem_defrost.physics.heaters.heater import ElectricHeater

PVB_LIMIT = 70.0  # °C
_BEST_CONDUCTING_POLYMER = 0.5  # W/(m K)


def temperature_limits(case: Case) -> dict[int, float]:
    """By layer. With heaters, a polymer between two plies counts as PVB unless it names another material."""
    limits = {}
    for index, layer in enumerate(case.layers):
        is_interlayer = 0 < index < len(case.layers) - 1 and layer.conductivity < _BEST_CONDUCTING_POLYMER
        is_pvb = preset(layer.material) == PRESETS["pvb"] if layer.material else is_interlayer
        if layer.temperature_limit is not None:
            limits[index] = layer.temperature_limit
        elif is_pvb and case.heaters:
            limits[index] = PVB_LIMIT
    return limits


class HotSpots(Observer):
    """It gives no heat of its own."""

    topic = "Heaters"

    def __init__(self, case: Case, laminate: Laminate, heaters: Sequence[ElectricHeater]) -> None:
        self._parts = case, laminate, heaters

    def for_run(self) -> Observer:
        return _Watch(*self._parts)


@dataclass
class _Peak:
    """The highest temperature so far in one layer."""

    laminate: Laminate
    layer: int
    columns: BoolArray | bool = True  # those that count
    temperature: float = -math.inf
    column: int = 0
    time: float = 0.0

    def update(self, now: Moment) -> None:
        levels = self.laminate.stack.layers[self.layer + 1]
        highest = now.temperature.reshape(self.laminate.shape)[levels.start : levels.stop].max(axis=0)
        column = int(np.where(self.columns, highest, -math.inf).argmax())
        if highest[column] > self.temperature:
            self.temperature, self.column, self.time = float(highest[column]), column, now.time

    @property
    def point(self) -> list[float]:
        surface = self.laminate.surface
        axes = 3 if surface.is_imported else surface.dimension
        return list(map(float, surface.sites.coordinates[self.column, :axes]))

    def in_words(self, is_steady: bool) -> str:
        place = ", ".join(f"{round(value, 3) + 0:g}" for value in self.point)
        where = f" at [{place}]" if place else ""
        return f"{self.temperature:.1f} °C{where}" + ("" if is_steady else f" after {self.time:.4g} s")


class _Watch(Observer):
    def __init__(self, case: Case, laminate: Laminate, heaters: Sequence[ElectricHeater]) -> None:
        self._heaters, self._is_steady = heaters, case.time is None
        self._limits = temperature_limits(case)
        self._of_layers = [_Peak(laminate, layer) for layer in self._limits]
        self._of_heaters = [_Peak(laminate, heater.table.layer, heater.flux > 0) for heater in heaters]

    def observe(self, now: Moment) -> None:
        for peak in (*self._of_layers, *self._of_heaters):
            peak.update(now)

    def maps(self, last: Moment) -> Iterator[Quantity]:
        if not self._heaters:
            return
        coatings = [heater for heater in self._heaters if heater.potential]
        hottest = max(self._of_heaters, key=lambda peak: peak.temperature)
        mark = Shape("mark", np.array([hottest.point]), f"hottest, {hottest.temperature:.1f} °C")
        yield Quantity(
            "heater_flux",
            _title(self._heaters[0]) if len(self._heaters) == 1 else "Heat flux of all heaters, fully on",
            "W/m²",
            sum(heater.highest_voltage**2 * heater.flux for heater in self._heaters),
            contours=_potential(coatings[0], "heater_potential") if len(coatings) == 1 else None,
            shapes=[mark],
        )
        for heater in coatings if len(coatings) > 1 else ():
            name, flux = heater.table.name, heater.highest_voltage**2 * heater.flux
            contours = _potential(heater, ("heater_potential", name))
            yield Quantity(("heater_flux", name), _title(heater), "W/m²", flux, "", contours)

    def totals(self, last: Moment) -> Iterator[Quantity]:
        remedy = "add a thermostat"
        if all(heater.table.thermostat for heater in self._heaters):
            remedy = "move the thermostat's probe toward that place, or lower its off_above"
        for peak in self._of_layers:
            if peak.temperature > (limit := self._limits[peak.layer]):
                warn(
                    f"Layer {peak.layer} passes its limit of {limit:g} °C: it reaches "
                    f"{peak.in_words(self._is_steady)}. Heat it less, or {remedy}. "
                    f"If it can take more, set layers.{peak.layer}.temperature_limit."
                )
        for heater, peak in zip(self._heaters, self._of_heaters, strict=True):
            key = ("heaters", heater.table.name)
            yield Quantity((*key, "hottest"), "", "°C", peak.temperature)
            yield Quantity((*key, "hottest_at"), "", "m", peak.point)
            yield Quantity((*key, "hottest_time"), "", "s", peak.time)

    def remarks(self, last: Moment) -> Iterator[str]:
        for heater, peak in zip(self._heaters, self._of_heaters, strict=True):
            yield f'The hottest spot of heater "{heater.table.name}" is {peak.in_words(self._is_steady)}.'


def _title(heater: ElectricHeater) -> str:
    return f'Heat flux of heater "{heater.table.name}" at {heater.highest_voltage:.4g} V'


def _potential(heater: ElectricHeater, key: str | tuple[str, ...]) -> Quantity:
    assert heater.potential
    return Quantity(key, "Potential", "V", heater.highest_voltage * heater.potential.at(heater.places))

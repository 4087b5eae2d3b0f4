"""What instruments in a heater's circuit would read during a run."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from fem_defrost.case import Case
from fem_defrost.case.tables.heaters import Heater
from fem_defrost.errors import counted, warn
from fem_defrost.phenomenon import Kind, Moment, Observer, Quantity
from fem_defrost.physics.heaters.joule_heat import PEAK_RADIUS
from fem_defrost.wording import watt_hours


class Rating(NamedTuple):
    """What is known of a heater before the run."""

    resistance: float  # Ω
    first_voltage: float  # V, at time 0
    highest_voltage: float  # V, of either sign
    peak_flux: float  # W/m², at the highest voltage

    @property
    def highest_power(self) -> float:
        """P = V² / R, in W."""
        return self.highest_voltage**2 / self.resistance


class HeaterReadings(Observer):
    """Reports one heater's power, current and energy, and how often its thermostat switches."""

    def __init__(self, case: Case, table: Heater, rating: Rating) -> None:
        self._case = case
        self._table = table
        self._rating = rating
        self._starts_off: bool | None = None

    def observe(self, now: Moment) -> None:
        if self._starts_off is None:
            self._starts_off = now.events > 0

    def series(self, now: Moment) -> Iterator[Quantity]:
        name = self._table.name
        current = math.sqrt(max(now.flow, 0) / self._rating.resistance)
        yield Quantity(("heaters", name, "power"), "Electric power", "W", now.flow, label=name)
        yield Quantity(("heaters", name, "current"), "Current", "A", current, label=name)

    def consumed(self, now: Moment) -> float:
        return now.heat

    def quantities(self, now: Moment) -> Iterator[Quantity]:
        table = self._table
        yield heater_quantity(table, "resistance", "Resistance", "Ω", self._rating.resistance, Kind.TOTAL)
        yield heater_quantity(table, "peak_flux", "Peak flux", "W/m²", self._rating.peak_flux, Kind.TOTAL)
        yield heater_quantity(
            table, "peak_flux_radius", "Radius of the peak flux", "m", PEAK_RADIUS, Kind.DETAIL
        )
        if self._case.time:
            yield heater_quantity(table, "energy", "Energy", "J", now.heat, Kind.CONSUMPTION)
        kind = Kind.TOTAL if table.thermostat else Kind.DETAIL
        yield heater_quantity(table, "switchings", "Switchings", "", self._switchings(now), kind)

    def remarks(self, last: Moment) -> Iterator[str]:
        self._warn_of_a_warm_start()
        power = f"{self._rating.highest_power:.4g} W at {self._rating.highest_voltage:.4g} V"
        if self._case.time and self._table.voltage.depends_on("t"):
            power = f"up to {power}"
        text = f'Heater "{self._table.name}" draws {power}'
        text += f", and uses {watt_hours(last.heat)}." if self._case.time else "."
        if self._table.thermostat:
            text += f" Its thermostat switches {counted(self._switchings(last), 'time')}."
        yield text

    def _switchings(self, now: Moment) -> int:
        """A thermostat that is too warm at the start has an event there, which is no switching."""
        return now.events - 1 if self._starts_off else now.events

    def _warn_of_a_warm_start(self) -> None:
        starts_steady = self._case.initial.temperature == "steady"
        if self._starts_off and starts_steady and self._rating.first_voltage:
            warn(
                f'The steady start has heater "{self._table.name}" on, and is too warm for its thermostat. '
                "To start without its heat, give a voltage that is 0 at time 0."
            )


def heater_quantity(table: Heater, key: str, title: str, unit: str, value: object, kind: Kind) -> Quantity:
    """Return a result that is stored under a heater's name, and whose title names that heater."""
    return Quantity(("heaters", table.name, key), f'{title} of heater "{table.name}"', unit, value, kind=kind)

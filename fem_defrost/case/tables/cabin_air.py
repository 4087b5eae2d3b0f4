"""The `[cabin_air]` and `[hvac]` tables."""

from typing import Annotated, Self

import pydantic

from fem_defrost import units
from fem_defrost.case.fields import Field
from fem_defrost.case.tables.boundaries import HUMIDITY, Cabin, Outside
from fem_defrost.case.values import Share, Table, Temperature, Time, measured, varying
from fem_defrost.errors import InputError, quoted

_VOLUME = units.Quantity("volume", "m³", '"3 m^3"', lowest=1e-9, highest=1e9)
_MASS_FLOW = units.Quantity("mass flow", "kg/s", '"280 g/h"', lowest=0, highest=1e6)
_AIR_FLOW = units.Quantity("volume flow", "m³/s", '"180 m^3/h"', lowest=0, highest=1e6)
_HEAT_CAPACITY = units.Quantity(
    "heat capacity", "J/K", '"60 kJ/K"', lowest=0, highest=1e15, above_lowest=True
)
_CONDUCTANCE = units.Quantity("conductance", "W/K", '"60 W/K"', lowest=0, highest=1e12)
_POWER = units.Quantity("power", "W", '"5 kW"', lowest=0, highest=1e12)
_GAINS = units.Quantity("power", "W", '"100 W"', lowest=-1e12, highest=1e12)
_COP = units.Quantity("plain number", "", "2.5", lowest=0, highest=100, above_lowest=True)
_IN_TIME = ("t",)

_AirFlow = Annotated[Field, varying(_AIR_FLOW, allowed=_IN_TIME)]


class CabinAir(Table):
    """The cabin's air as one well-mixed volume. Its temperature is solved with `heat_capacity`, and its
    vapour, which can mist the glass, with `humidity`."""

    volume: Annotated[float, measured(_VOLUME)]
    """The volume of the air in the cabin."""
    humidity: Annotated[float, measured(HUMIDITY)] | None = None
    """The relative humidity at time 0, from 0 to 1, over liquid water and at the air's temperature. Required
    without `heat_capacity`."""
    moisture: Annotated[Field, varying(_MASS_FLOW, allowed=_IN_TIME)] | None = None
    """The mass flow of vapour that the occupants or a steam generator give off."""
    fresh_air: _AirFlow | None = None
    """The flow of outside air that enters the cabin, besides that through the vents and the heater."""
    heat_capacity: Annotated[float, measured(_HEAT_CAPACITY)] | None = None
    """The heat capacity of the seats and the trim. With it the air's temperature is solved, and takes the
    place of `cabin.temperature`."""
    interior_conductance: Annotated[float, measured(_CONDUCTANCE)] | None = None
    """The conductance from the air to the seats and the trim. Default: 0."""
    conductance: Annotated[float, measured(_CONDUCTANCE)] | None = None
    """The conductance from the air to the outside, through everything but the panes that are solved.
    Default: 0."""
    gains: Annotated[Field, varying(_GAINS, allowed=_IN_TIME)] | None = None
    """The heat that the air gets from the occupants or the sun. Default: 0."""

    @pydantic.model_validator(mode="after")
    def _leave_no_key_idle(self) -> Self:
        if self.heat_capacity is None:
            idle = [
                key
                for key in ("interior_conductance", "conductance", "gains")
                if getattr(self, key) is not None
            ]
            if idle:
                raise ValueError(
                    f'has {quoted(idle)}, but no "heat_capacity". Add it, to solve the temperature.'
                )
            if self.humidity is None:
                raise ValueError(
                    'needs "humidity" to solve the vapour, or "heat_capacity" for the temperature.'
                )
        if self.moisture and self.humidity is None:
            raise ValueError('has "moisture" but no "humidity". Add the relative humidity at the start.')
        return self


class Hvac(Table):
    """The heater that warms the air of the vents. Give its `power`, or an engine's `coolant`."""

    power: Annotated[Field, varying(_POWER, allowed=_IN_TIME)] | None = None
    """The most heat that an electric heater or a heat pump gives to the air. Required without `coolant`."""
    cop: Annotated[float, measured(_COP)] = 1.0
    """The heat that it gives for each unit of energy that it draws, which is above 1 for a heat pump."""
    coolant: Annotated[Field, varying(units.TEMPERATURE, allowed=_IN_TIME)] | None = None
    """The temperature of the coolant in an engine's heater core. Required without `power`."""
    effectiveness: Share | None = None
    """The share of the way from its own temperature to the coolant's by which the core warms the air.
    Required with `coolant`."""
    max_temperature: Temperature | None = None
    """The heater is throttled to keep its air at or under this temperature. Default: no limit."""
    lag: Time = 0.0
    """The time constant with which the core and the ducts follow the heater."""
    initial_temperature: Temperature | None = None
    """The temperature of the core and the ducts at time 0. Default: that at which the glass starts."""
    other_flow: _AirFlow | None = None
    """The heater's air that goes to the footwells and the like, and not through the vents. Default: 0."""
    recirculated: Annotated[Field, varying(units.SHARE, allowed=_IN_TIME)] = pydantic.Field(
        0, validate_default=True
    )
    """The share of the heater's air that is drawn from the cabin, and not from outside."""

    @pydantic.model_validator(mode="after")
    def _power_or_coolant(self) -> Self:
        if self.power and self.coolant:
            raise ValueError(
                'has both "power" and "coolant". A heater is given by one of them: remove the other.'
            )
        if not (self.power or self.coolant):
            raise ValueError('has neither "power" nor "coolant". Add one, such as power = "5 kW".')
        if self.coolant and self.effectiveness is None:
            raise ValueError(
                'has "coolant" but no "effectiveness". Add that of the heater core, such as 0.7.'
            )
        if self.coolant and self.cop != 1:
            raise ValueError('"cop" belongs to a heater that is given by its "power". Remove it.')
        if self.power and self.effectiveness is not None:
            raise ValueError('"effectiveness" belongs to a heater that is given by its "coolant". Remove it.')
        if self.initial_temperature is not None and not self.lag:
            raise ValueError('"initial_temperature" has no effect without a "lag". Add one, or remove it.')
        return self


def check_cabin(cabin: Cabin, air: CabinAir | None, hvac: Hvac | None, outside: Outside) -> None:
    """Check that the cabin's temperature is either given or solved, wherever something needs it."""
    is_solved = bool(air and air.heat_capacity)
    if is_solved and cabin.temperature:
        raise InputError(
            "is solved, since [cabin_air] has a heat_capacity, so it can't be given too. Remove one of them.",
            "cabin.temperature",
        )
    if not is_solved:
        objection = cabin.lacks_a_temperature()
        if objection:
            raise InputError(objection, "cabin")
    if (is_solved or hvac) and outside.temperature is None:
        what = "the heater draws its air" if hvac else "the cabin loses its heat"
        raise InputError(f"is missing, and {what} there. Add it under [outside].", "outside.temperature")
    if hvac and "recirculated" in hvac.model_fields_set and not (is_solved or cabin.temperature):
        raise InputError(
            "is missing. The heater draws air from the cabin, so give the temperature there, or solve it "
            "with cabin_air.heat_capacity.",
            "cabin.temperature",
        )

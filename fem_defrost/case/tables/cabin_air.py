"""The `[cabin_air]` table."""

from typing import Annotated

from fem_defrost import units
from fem_defrost.case.fields import Field
from fem_defrost.case.tables.boundaries import HUMIDITY
from fem_defrost.case.values import Table, measured, varying

_VOLUME = units.Quantity("volume", "m³", '"3 m^3"', lowest=1e-9, highest=1e9)
_MASS_FLOW = units.Quantity("mass flow", "kg/s", '"280 g/h"', lowest=0, highest=1e6)
_AIR_FLOW = units.Quantity("volume flow", "m³/s", '"180 m^3/h"', lowest=0, highest=1e6)


class CabinAir(Table):
    """The cabin's air as one well-mixed volume, whose vapour can mist the glass."""

    volume: Annotated[float, measured(_VOLUME)]
    """The volume of the air in the cabin."""
    humidity: Annotated[float, measured(HUMIDITY)]
    """The relative humidity at time 0, from 0 to 1, over liquid water and at `cabin.temperature`."""
    moisture: Annotated[Field, varying(_MASS_FLOW, allowed=("t",))] | None = None
    """The mass flow of vapour that the occupants or a steam generator give off."""
    fresh_air: Annotated[Field, varying(_AIR_FLOW, allowed=("t",))] | None = None
    """The flow of outside air that enters the cabin, besides that through the vents."""

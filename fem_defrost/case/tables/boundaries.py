"""The tables of open faces, held boundaries and contacts."""

from typing import Annotated, Self

import pydantic

from fem_defrost import units
from fem_defrost.case.fields import ALL_VARIABLES, Field, read_field
from fem_defrost.case.values import Htc, Share, Table, TemperatureField, varying
from fem_defrost.mesh.sites import SOMEWHERE


class _Humidity(units.Quantity):
    def objection(self, value: float) -> str | None:
        if 1 < value <= 100:
            return f'must be at most 1 (per cent needs its sign, as in "{value:.3g} %")'
        return super().objection(value)


HUMIDITY = _Humidity("relative humidity", "", '"70 %"', lowest=0, highest=1)
_DEW_POINT = units.Quantity("temperature", "°C", "8", lowest=-150, highest=100)
RAIN = units.Quantity("rate of rain", "kg/(m² s)", '"5 mm/h"', lowest=0, highest=100)


def htc_at_speed(speed: float) -> float:
    """Return  6.26 U^0.8  in W/(m² K), the mean h over a turbulent flat plate of 1 m in cold air."""
    return float(6.26 * speed**0.8)


class Face(Table):
    """An open face. With no keys it is insulated."""

    temperature: TemperatureField | None = None
    """The temperature of the air at this face. Required with `htc`."""
    htc: Annotated[Field, varying(units.HTC, allowed=ALL_VARIABLES)] | None = None
    """The coefficient of convective heat transfer to that air. Default: 0, or 4 in a cabin with vents."""
    flux: Annotated[Field, varying(units.FLUX, allowed=ALL_VARIABLES)] | None = None
    """A further heat flux into the face, such as absorbed sunlight."""
    radiant_temperature: TemperatureField | None = None
    """The temperature of the surroundings to which the face radiates. Default: the air's."""
    emissivity: Share = 0.0
    """The face's emissivity, from 0 to 1. At 0 it doesn't radiate. Glass has about 0.84."""

    def lacks_a_temperature(self) -> str | None:
        """Say what is wrong if some key needs the air's temperature, and the face has none."""
        if self.temperature is None and self.htc is not None:
            return 'has "htc" but no "temperature". Add the temperature of the air.'
        if self.emissivity and self.temperature is None and self.radiant_temperature is None:
            return 'has "emissivity" but nothing to radiate to. Add "temperature".'
        return None

    @pydantic.model_validator(mode="after")
    def _need_a_temperature(self) -> Self:
        objection = self.lacks_a_temperature()
        if objection and not isinstance(self, Cabin):  # That of the cabin may be solved.
            raise ValueError(objection)
        return self


class Outside(Face):
    """The outer face of the ice, or of bare glass. With no keys it is insulated."""

    humidity: Annotated[Field, varying(HUMIDITY)] | None = None
    """The air's relative humidity over liquid water, from 0 to 1. With it, frost can grow and ice can
    sublimate."""
    speed: Annotated[Field, varying(units.SPEED, allowed=("t",))] | None = None
    """The speed U of the vehicle or the wind. With it, h is the larger of `htc` and 6.26 U^0.8."""
    rain: Annotated[Field, varying(RAIN)] | None = None
    """The water that lands on the glass at the air's temperature, also below 0 °C, as in "5 mm/h". It needs
    `ice.retained_water`."""

    @pydantic.model_validator(mode="after")
    def _need_air(self) -> Self:
        for name in ("humidity", "speed", "rain"):
            if getattr(self, name) and self.temperature is None:
                raise ValueError(f'has "{name}" but no "temperature". Add the temperature of the air.')
        if self.speed and self.htc is None:
            vars(self)["htc"] = read_field(0, units.HTC)  # so that it still counts as a default
        return self

    def driving_htc(self, time: float) -> float:
        """Return the h that the speed alone gives at a time. Without a speed it is 0."""
        if self.speed is None:
            return 0.0
        return htc_at_speed(self.speed.on(SOMEWHERE)(time)[0])

    @property
    def passes_vapour(self) -> bool:
        return bool(self.humidity and self.htc)


class Cabin(Face):
    """The face of the glass toward the cabin. With no keys it is insulated."""

    dew_point: Annotated[Field, varying(_DEW_POINT)] | None = None
    """The dew point of the cabin's air, over liquid water. With it or cabin_air.humidity, mist can form."""


class Boundary(Face):
    """A named boundary of a mesh: a face open to air, or one at a fixed temperature."""

    fixed: TemperatureField | None = None
    """A fixed temperature (a Dirichlet condition). The boundary then takes no other key."""

    @pydantic.model_validator(mode="after")
    def _held_or_open(self) -> Self:
        others = [name for name, value in self if value and name != "fixed"]
        if self.fixed is not None and others:
            raise ValueError(f'a held boundary takes only "fixed". Remove "{others[0]}", or remove "fixed".')
        return self


class Contact(Table):
    """A contact resistance between two regions of a mesh."""

    between: tuple[str, str]
    """The names of the two regions that touch."""
    htc: Htc
    """The contact conductance: the heat flux for each kelvin of the jump in temperature."""

"""The tables of open faces, held boundaries and contacts."""

from typing import Annotated, Self

import pydantic

from fem_defrost import units
from fem_defrost.case.fields import Field
from fem_defrost.case.values import FluxField, Htc, HtcField, Share, Table, TemperatureField, varying


class _Humidity(units.Quantity):
    def objection(self, value: float) -> str | None:
        if 1 < value <= 100:
            return f'must be at most 1 (per cent needs its sign, as in "{value:.3g} %")'
        return super().objection(value)


HUMIDITY = _Humidity("relative humidity", "", '"70 %"', lowest=0, highest=1)
_DEW_POINT = units.Quantity("temperature", "°C", "8", lowest=-150, highest=100)


class Face(Table):
    """An open face. With no keys it is insulated."""

    temperature: TemperatureField | None = None
    """Of the air."""
    htc: HtcField | None = None
    """The heat transfer coefficient to that air."""
    flux: FluxField | None = None
    """Further heat, inward."""
    radiant_temperature: TemperatureField | None = None
    """Of what the face sees. Default: the air's."""
    emissivity: Share = 0.0
    """For radiation."""

    @pydantic.model_validator(mode="after")
    def _need_a_temperature(self) -> Self:
        if self.temperature is None and self.htc is not None:
            raise ValueError('has "htc" but no "temperature". Add the temperature of the air.')
        if self.emissivity and self.temperature is None and self.radiant_temperature is None:
            raise ValueError('has "emissivity" but nothing to radiate to. Add "temperature".')
        return self


class Outside(Face):
    """The outer face."""

    humidity: Annotated[Field, varying(HUMIDITY)] | None = None
    """Of the air: relative, over liquid water, from 0 to 1. Without it no vapour crosses this face."""

    @pydantic.model_validator(mode="after")
    def _need_air(self) -> Self:
        if self.humidity and self.temperature is None:
            raise ValueError('has "humidity" but no "temperature". Add the temperature of the air.')
        return self

    @property
    def passes_vapour(self) -> bool:
        return bool(self.humidity and self.htc)


class Cabin(Face):
    """The face toward the cabin."""

    dew_point: Annotated[Field, varying(_DEW_POINT)] | None = None
    """Of the air, over liquid water. Without it or [cabin_air], no vapour crosses this face."""


class Boundary(Face):
    fixed: TemperatureField | None = None
    """A held temperature, in place of all other keys."""

    @pydantic.model_validator(mode="after")
    def _held_or_open(self) -> Self:
        others = [name for name, value in self if value and name != "fixed"]
        if self.fixed is not None and others:
            raise ValueError(f'a held boundary takes only "fixed". Remove "{others[0]}", or remove "fixed".')
        return self


class Contact(Table):
    between: tuple[str, str]
    """The names of two regions."""
    htc: Htc
    """Across the contact."""

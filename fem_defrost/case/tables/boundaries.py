"""The tables of open faces, held boundaries and contacts."""

from typing import Self

import pydantic

from fem_defrost.case.values import FluxField, Htc, HtcField, Share, Table, TemperatureField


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

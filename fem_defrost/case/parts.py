"""The tables that say what things are made of, and what heats or cools them."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import pydantic

from fem_defrost.case import materials, units
from fem_defrost.case.values import (
    CellCount,
    Conductivity,
    ConductivityField,
    Density,
    FluxField,
    Htc,
    HtcField,
    LatentHeat,
    Length,
    MeltingPoint,
    Share,
    SourceField,
    SpecificHeat,
    Table,
    TemperatureField,
    Time,
    measured,
)

_REAL_ICE = materials.PRESETS["ice"]


class Ice(Table):
    thickness: Length | None = None
    """Give this or mass_per_area."""
    mass_per_area: Annotated[float, measured(units.MASS_PER_AREA)] | None = None
    """In place of thickness."""
    conductivity: Conductivity = _REAL_ICE["conductivity"]
    """Water keeps it."""
    density: Density = _REAL_ICE["density"]
    """Water keeps it."""
    specific_heat: SpecificHeat = _REAL_ICE["specific_heat"]
    """Water keeps it."""
    latent_heat: LatentHeat = _REAL_ICE["latent_heat"]
    """Of melting."""
    melting_point: MeltingPoint = 0.0
    """Below 0 for salty ice."""
    relaxation_time: Time = 0.0
    """ρ of the inclusion. At 0, this is the classical Stefan problem."""
    contact_htc: Htc = 10_000.0
    """α, between the ice and the glass."""
    clear_fraction: Annotated[float, measured(units.POSITIVE_SHARE)] = 1.0
    """The melted share of its thickness at which a point counts as clear."""
    cells: CellCount | None = None
    """Through the ice. Default: by its diffusion time."""

    @pydantic.model_validator(mode="after")
    def _need_one_amount(self) -> Self:
        if (self.thickness is None) == (self.mass_per_area is None):
            raise ValueError('give either "thickness" or "mass_per_area", and only one of them.')
        return self

    def as_layer(self) -> "Layer":
        return Layer.model_construct(
            thickness=self.thickness or (self.mass_per_area or 0) / self.density,
            conductivity=self.conductivity,
            density=self.density,
            specific_heat=self.specific_heat,
            cells=self.cells,
        )


class Matter(Table):
    """Properties from a preset, from keys of their own, or from both."""

    material: str | None = None
    """A preset. Keys beside it override its values."""
    density: Density | None = None
    """A steady case needs none."""
    specific_heat: SpecificHeat | None = None
    """A steady case needs none."""

    @pydantic.model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or not set(given) <= set(cls.model_fields):
            return given
        if given.get("material") is not None:
            preset = materials.preset(str(given["material"]))
            return {key: value for key, value in preset.items() if key in cls.model_fields} | dict(given)
        if "conductivity" not in given:
            raise ValueError(
                f'has no material. Give "material" ({", ".join(materials.PRESETS)}), '
                'or "conductivity", "density" and "specific_heat".'
            )
        return given

    @property
    def heat_capacity(self) -> float:
        """J/(m³ K); 0 if a steady case leaves it out."""
        return (self.density or 0.0) * (self.specific_heat or 0.0)


class Layer(Matter):
    thickness: Length
    """Of this layer."""
    conductivity: Conductivity
    """Needed unless there is a material."""
    power: FluxField | None = None
    """Electric heating, spread through the layer."""
    cells: CellCount | None = None
    """Through the layer. Default: by its diffusion time."""


class Region(Matter):
    conductivity: ConductivityField
    """Needed unless there is a material. It may depend on T, but not on t."""
    source: SourceField | None = None
    """Heat made inside."""
    latent_heat: LatentHeat | None = None
    """With it, the region melts."""
    melting_point: MeltingPoint = 0.0
    """Of a region that melts."""
    relaxation_time: Time = 0.0
    """Of a region that melts."""

    @pydantic.model_validator(mode="after")
    def _melt_only_with_latent_heat(self) -> Self:
        if self.latent_heat is None and (self.melting_point or self.relaxation_time):
            raise ValueError('a region melts only if it has "latent_heat". Add that.')
        if self.latent_heat is not None and self.density is None:
            raise ValueError('a region that melts needs "density". Add that.')
        return self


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

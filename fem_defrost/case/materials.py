"""What things are made of: the presets, and the tables of the ice, the layers and the regions."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import pydantic

from fem_defrost import units
from fem_defrost.case.values import (
    CellCount,
    Conductivity,
    ConductivityField,
    Density,
    FluxField,
    Htc,
    LatentHeat,
    Length,
    MeltingPoint,
    SourceField,
    SpecificHeat,
    Table,
    Time,
    measured,
)
from fem_defrost.errors import unknown

# Round handbook values near 0 °C.
PRESETS: dict[str, dict[str, float]] = {
    "glass": {"conductivity": 1.0, "density": 2500, "specific_heat": 720},
    "pvb": {"conductivity": 0.2, "density": 1069, "specific_heat": 2000},
    "polycarbonate": {"conductivity": 0.2, "density": 1200, "specific_heat": 1200},
    "ice": {"conductivity": 2.14, "density": 916.7, "specific_heat": 2110, "latent_heat": 333_600},
    "rubber": {"conductivity": 0.25, "density": 1150, "specific_heat": 1000},
    "steel": {"conductivity": 50, "density": 7800, "specific_heat": 450},
}
_OTHER_NAMES = {"float glass": "glass", "epdm": "rubber"}


def preset(name: str) -> dict[str, float]:
    plain = " ".join(name.lower().replace("_", " ").replace("-", " ").split())
    plain = _OTHER_NAMES.get(plain, plain)
    if plain not in PRESETS:
        raise ValueError(unknown("material", name, PRESETS, always_list=True))
    return PRESETS[plain]


_REAL_ICE = PRESETS["ice"]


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
            values = preset(str(given["material"]))
            return {key: value for key, value in values.items() if key in cls.model_fields} | dict(given)
        if "conductivity" not in given:
            raise ValueError(
                f'has no material. Give "material" ({", ".join(PRESETS)}), '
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

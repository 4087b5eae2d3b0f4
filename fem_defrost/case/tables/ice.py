"""The `[ice]` table."""

from typing import Annotated, Self

import pydantic

from fem_defrost import units
from fem_defrost.case.tables.materials import PRESETS, Layer
from fem_defrost.case.values import (
    CellCount,
    Conductivity,
    Density,
    Htc,
    LatentHeat,
    Length,
    MeltingPoint,
    SpecificHeat,
    Table,
    Time,
    measured,
)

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

    def as_layer(self) -> Layer:
        return Layer.model_construct(
            thickness=self.thickness or (self.mass_per_area or 0) / self.density,
            conductivity=self.conductivity,
            density=self.density,
            specific_heat=self.specific_heat,
            cells=self.cells,
        )

"""The `[regions.NAME]` tables of a mesh case."""

from typing import Self

import pydantic

from fem_defrost.case.tables.materials import Matter
from fem_defrost.case.values import (
    ConductivityField,
    LatentHeat,
    MeltingPoint,
    SourceField,
    Time,
)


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

"""The `[regions.NAME]` tables of a mesh case."""

from typing import Annotated, Any, Self

import pydantic
from pydantic import BeforeValidator

from fem_defrost import units
from fem_defrost.case.fields import Field
from fem_defrost.case.tables.materials import Matter
from fem_defrost.case.values import (
    ConductivityField,
    LatentHeat,
    MeltingPoint,
    SourceField,
    Time,
    varying,
)

VelocityField = Annotated[Field, varying(units.Quantity("velocity", "m/s", '"2 m/s"', -1e9, 1e9))]


def _one_for_each_axis(given: Any) -> Any:
    if not isinstance(given, list | tuple) or len(given) > 3:
        raise ValueError('must be a list with a value or formula for each axis, such as ["2 m/s", 0].')
    return given


class Region(Matter):
    """A named region of a mesh. Give its `material`, its properties, or both."""

    conductivity: ConductivityField
    """The thermal conductivity, which may depend on the temperature T. Default: the material's."""
    source: SourceField | None = None
    """The heat generated in each cubic metre."""
    latent_heat: LatentHeat | None = None
    """The latent heat of melting. Only a region that has one melts. Default: the material's."""
    melting_point: MeltingPoint = 0.0
    """The temperature at which the region melts."""
    relaxation_time: Time = 0.0
    """The relaxation time ρ of the phase change. At 0, melting is the classical Stefan problem."""
    velocity: Annotated[tuple[VelocityField, ...], BeforeValidator(_one_for_each_axis)] = ()
    """The velocity of a fluid, whose flow carries heat. It needs `density` and `specific_heat`. Default: at
    rest."""

    @pydantic.model_validator(mode="after")
    def _flow_with_a_heat_capacity(self) -> Self:
        if self.velocity and not self.heat_capacity:
            raise ValueError('a region with a velocity needs "density" and "specific_heat". Add them.')
        if self.velocity and self.latent_heat is not None:
            raise ValueError('a region that melts stays in place. Remove "velocity" or "latent_heat".')
        return self

    @pydantic.model_validator(mode="after")
    def _melt_only_with_latent_heat(self) -> Self:
        if self.latent_heat is None and (self.melting_point or self.relaxation_time):
            raise ValueError('a region melts only if it has "latent_heat". Add that.')
        if self.latent_heat is not None and self.density is None:
            raise ValueError('a region that melts needs "density". Add that.')
        return self

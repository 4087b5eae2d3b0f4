"""The `[regions.NAME]` tables of a mesh case."""

from contextlib import suppress
from functools import partial
from typing import Annotated, Any, Self

import pydantic
from pydantic import BeforeValidator, PlainValidator

from fem_defrost import units
from fem_defrost.case import expressions
from fem_defrost.case.fields import Field, read_field
from fem_defrost.case.numbers import has_unit, read_number
from fem_defrost.case.tables.materials import Matter
from fem_defrost.case.values import (
    ConductivityField,
    LatentHeat,
    MeltingPoint,
    SourceField,
    Time,
    varying,
)
from fem_defrost.errors import InputError
from fem_defrost.mesh.sites import SOMEWHERE

_ANY_SPECIFIC_HEAT = 1000.0  # J/(kg K)
VelocityField = Annotated[Field, varying(units.Quantity("velocity", "m/s", '"2 m/s"', -1e9, 1e9))]


def _one_for_each_axis(given: Any) -> Any:
    if not isinstance(given, list | tuple) or len(given) > 3:
        raise ValueError('must be a list with a value or formula for each axis, such as ["2 m/s", 0].')
    return given


def _number_or_field(given: Any, quantity: units.Quantity, allowed: tuple[str, ...]) -> float | Field:
    is_formula = isinstance(given, str) and not has_unit(given)
    if (
        callable(given)
        or isinstance(given, Field)
        or (is_formula and "T" in expressions.names(expressions.parse(given)))
    ):
        return read_field(given, quantity, allowed)
    return read_number(given, quantity)


_NumberOrFieldOfT = PlainValidator(partial(_number_or_field, quantity=units.SPECIFIC_HEAT, allowed=("T",)))


class Region(Matter):
    """A named region of a mesh. Give its `material`, its properties, or both."""

    conductivity: ConductivityField
    """The thermal conductivity, which may depend on the temperature T. Default: the material's."""
    specific_heat: Annotated[float | Field, _NumberOrFieldOfT] | None = None  # type: ignore[assignment]
    """The specific heat, which a case with [time] needs, and which may depend on the temperature T. Default:
    the material's."""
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

    @property
    def heat_capacity(self) -> float:
        """J/(m³ K). If c depends on T, this is its value at 0 °C, and a step adds what that leaves out."""
        if not isinstance(self.specific_heat, Field):
            return super().heat_capacity
        specific_heat = _ANY_SPECIFIC_HEAT
        with suppress(InputError):  # The formula need not hold at 0 °C.
            specific_heat = float(self.specific_heat.on(SOMEWHERE)(0.0)[0])
        return (self.density or 0.0) * specific_heat

    @pydantic.model_validator(mode="after")
    def _flow_with_a_heat_capacity(self) -> Self:
        if self.velocity and isinstance(self.specific_heat, Field):
            raise ValueError(
                'the "specific_heat" of a region with a velocity can\'t depend on T. Give a number.'
            )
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

"""The tables that say how a case is run and what is recorded."""

import math
from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import PlainValidator

from fem_defrost import limits, units
from fem_defrost.case.fields import Field, read_field
from fem_defrost.case.values import Duration, Length, Point, Share, Table, Time, measured, one_of

Start = Field | Literal["steady"] | tuple[float, ...]
MassRule = Literal["lumped", "centroid", "consistent"]
_DEFAULT_OUTPUT_PARTS = 20


def _read_start(given: Any) -> Start:
    if isinstance(given, str) and given.strip().lower() == "steady":
        return "steady"
    if isinstance(given, list | tuple) and not any(isinstance(row, list | tuple) for row in given):
        if len(given) != 4:
            raise ValueError(
                "a list gives four temperatures: ice_outer, ice_inner, glass_outer, glass_inner."
            )
        return tuple(units.read_value(face, units.TEMPERATURE) for face in given)
    return read_field(given, units.TEMPERATURE)


class Initial(Table):
    temperature: Annotated[Start, PlainValidator(_read_start)] | None = None
    """A field, "steady", or a list of the four face temperatures. Default: the outside air at time 0."""


class Timing(Table):
    end: Duration
    """The length of the run."""
    outputs: Annotated[tuple[Time, ...], pydantic.Field(max_length=limits.OUTPUTS)] | None = None
    """The times at which fields are saved."""
    interval: Duration | None = None
    """In place of outputs. Default: 20 equal parts."""
    step: Duration | None = None
    """A fixed step, cut short to land on an output. Default: steps adapt."""

    @pydantic.model_validator(mode="after")
    def _stay_within_limits(self) -> Self:
        if self.outputs is not None and self.interval is not None:
            raise ValueError('give either "outputs" or "interval", not both.')
        for key, length, limit, what in (
            ("interval", self.interval, limits.OUTPUTS, "outputs"),
            ("step", self.step, limits.STEPS, "steps"),
        ):
            if length and self.end / length > limit:
                raise ValueError(
                    f"{key} = {length:g} s makes {self.end / length:.3g} {what}, and the limit is {limit:,}. "
                    f'Lengthen "{key}", or leave it out.'
                )
        return self

    @property
    def output_times(self) -> list[float]:
        if self.outputs is not None:
            within = {min(time, self.end) for time in self.outputs if not self.is_past_end(time)}
            return sorted(within) or [self.end]
        interval = self.interval or self.end / _DEFAULT_OUTPUT_PARTS
        count = math.ceil(self.end / interval * (1 - 1e-9))
        return [float(f"{index * interval:.15g}") for index in range(count)] + [self.end]

    def is_past_end(self, time: float) -> bool:
        return time > self.end * (1 + 1e-12)  # "0.1 h" and 360 differ by rounding


class Numerics(Table):
    size: Length | None = None
    """Of a cell along the glass. Default: by the shape and the fields."""
    element: Annotated[Literal["P1", "Q1", "P2", "Q2"], one_of("P1", "Q1", "P2", "Q2")] = "P1"
    """Triangles (P) or quadrilaterals (Q), linear (1) or quadratic (2). A mesh file keeps its own shapes."""
    model: Annotated[Literal["shell", "solid"], one_of("shell", "solid")] = "shell"
    """How a column, section or pane is discretised."""
    method: Annotated[Literal["resolvent", "yosida", "lagged"], one_of("resolvent", "yosida", "lagged")] = (
        "resolvent"
    )
    """How the inclusion is solved."""
    epsilon: Annotated[float, measured(units.POSITIVE_NUMBER)] = 100.0
    """Yosida's ε."""
    mass: Annotated[MassRule, one_of("lumped", "centroid", "consistent")] = "lumped"
    """The rule for mass and Robin matrices."""
    theta: Share | None = None
    """Of the θ-method. Default: 1 with a fixed step, and BDF2 with adaptive ones."""
    tolerance: Annotated[float, measured(units.TOLERANCE)] = 1e-4
    """Of each step's iteration."""
    solver: Annotated[Literal["auto", "direct", "iterative"], one_of("auto", "direct", "iterative")] = "auto"
    """Newton on sparse LU if "direct", and on conjugate gradients if "iterative"."""
    upwinding: Annotated[Literal["exponential", "none"], one_of("exponential", "none")] = "exponential"
    """Of a region's flow. "none" is plain Galerkin, which oscillates above a cell Péclet number of 1."""

    @pydantic.model_validator(mode="after")
    def _no_centroid_mass_if_quadratic(self) -> Self:
        if self.mass == "centroid" and self.element.endswith("2"):
            problem = f'mass = "centroid" gives a {self.element} cell one point for all its nodes'
            raise ValueError(f'{problem}, so most would store no heat. Use "lumped" or "consistent".')
        return self


class Probe(Table):
    name: Annotated[str, pydantic.Field(min_length=1, coerce_numbers_to_str=True)]
    """Its own."""
    at: Point = ()
    """Its coordinates, as formulas mean them. A column needs none."""
    region: str | None = None
    """In a mesh case: which side of a contact is meant."""

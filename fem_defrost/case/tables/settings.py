"""The tables that say how a case is run and what is recorded."""

import math
from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import PlainValidator

from fem_defrost import limits, units
from fem_defrost.case.fields import Field, read_field
from fem_defrost.case.numbers import read_number
from fem_defrost.case.values import (
    Duration,
    Length,
    Name,
    Point,
    Share,
    Table,
    Time,
    measured,
    one_of,
    varying,
    written_as,
)
from fem_defrost.mesh.sites import SPACE

Start = Field | Literal["steady"] | tuple[float, ...]
MassRule = Literal["lumped", "centroid", "consistent"]
Upwinding = Literal["exponential", "none", "characteristics"]
Linearisation = Literal["auto", "newton", "fixed-point"]
_DEFAULT_OUTPUT_PARTS = 20
_DEFAULT_ACCURACY = (
    0.004  # At the default sizes, all event times are within this in nine random cases of ten.
)


def _read_start(given: Any) -> Start:
    if isinstance(given, str) and given.strip().lower() == "steady":
        return "steady"
    if isinstance(given, list | tuple) and not any(isinstance(row, list | tuple) for row in given):
        if len(given) != 4:
            raise ValueError(
                "a list gives four temperatures: ice_outer, ice_inner, glass_outer, glass_inner."
            )
        return tuple(read_number(face, units.TEMPERATURE) for face in given)
    return read_field(given, units.TEMPERATURE)


class Initial(Table):
    """The state at time 0."""

    temperature: (
        Annotated[Start, PlainValidator(_read_start), written_as('field, "steady", or four numbers', "°C")]
        | None
    ) = None
    """The temperature at time 0. "steady" solves for it, and a list gives it on the outer and inner faces of
    the ice and then of the glass. Default: that of the outside air at time 0."""
    melted: Annotated[Field, varying(units.SHARE, allowed=SPACE)] | None = None
    """The melted fraction of the ice at time 0, from 0 to 1. Default: 0."""


class Timing(Table):
    """The length of the run, its outputs and its steps."""

    end: Duration
    """The length of the run."""
    outputs: Annotated[tuple[Time, ...], pydantic.Field(max_length=limits.OUTPUTS)] | None = None
    """The times at which the fields are saved. Default: the multiples of `interval`."""
    interval: Duration | None = None
    """The time from one saved field to the next. Default: a twentieth of the run, in whole fixed steps."""
    step: Duration | None = None
    """A fixed time step. It is shortened to land on each output. Default: adaptive steps."""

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
        if self.step and not self.interval:  # Outputs that nobody asked for must not cut the steps short.
            interval = self.step * math.ceil(interval / self.step * (1 - 1e-9))
        count = math.ceil(self.end / interval * (1 - 1e-9))
        return [float(f"{index * interval:.15g}") for index in range(count)] + [self.end]

    def is_past_end(self, time: float) -> bool:
        return time > self.end * (1 + 1e-12)  # "0.1 h" and 360 differ by rounding


class Numerics(Table):
    """The mesh, the elements and the solver. The defaults suit most cases."""

    accuracy: Annotated[float, measured(units.ACCURACY)] = _DEFAULT_ACCURACY
    """The relative error of event times that will do, such as "0.5 %". It chooses the cells, the adaptive
    steps and the `tolerance`, where the case doesn't give them."""
    size: Length | None = None
    """The edge length of a cell along the glass. Default: chosen from the shape and the inputs."""
    element: Annotated[Literal["P1", "Q1", "P2", "Q2"], one_of("P1", "Q1", "P2", "Q2")] = "P1"
    """Triangles (P) or quadrilaterals (Q), linear (1) or quadratic (2). A mesh file keeps its own shapes."""
    model: Annotated[Literal["shell", "solid"], one_of("shell", "solid")] = "shell"
    """"shell" takes surface elements times linear elements through the layers, and "solid" meshes each
    layer."""
    method: Annotated[Literal["resolvent", "yosida", "lagged"], one_of("resolvent", "yosida", "lagged")] = (
        "resolvent"
    )
    """How the phase change is solved: exactly, by Yosida's regularisation, or with the previous step's
    temperature."""
    epsilon: Annotated[float, measured(units.POSITIVE_NUMBER)] = 100.0
    """The parameter ε of the method "yosida". A larger one comes closer to the exact phase law."""
    mass: Annotated[MassRule, one_of("lumped", "centroid", "consistent")] = "lumped"
    """The quadrature of the mass and convection (Robin) matrices: at the nodes, at the centroid, or exact."""
    theta: Share | None = None
    """The weight θ of the θ-method: 1 is implicit Euler, and 0.5 is Crank–Nicolson. Default: 1 with a fixed
    step, and BDF2 with adaptive steps."""
    scheme: Annotated[Literal["auto", "bdf2"], one_of("auto", "bdf2")] = "auto"
    """The time-stepping scheme. "auto" takes the θ-method with a fixed step or a given `theta`, and otherwise
    BDF2. "bdf2" takes that second-order formula with a fixed step too."""
    tolerance: Annotated[float, measured(units.TOLERANCE)] = 1e-4
    """The error in temperature at which the iteration within one time step stops. Unless it is
    given, adaptive steps scale it with the `accuracy`."""
    solver: Annotated[Literal["auto", "direct", "iterative"], one_of("auto", "direct", "iterative")] = "auto"
    """"direct" is Newton's method with sparse LU, "iterative" is the same with conjugate gradients, and
    "auto" picks a fast solver that suits the case."""
    linearisation: Annotated[Linearisation, one_of("auto", "newton", "fixed-point")] = "auto"
    """How what depends on the temperature T is iterated. "auto" takes Newton's method, but the fixed point
    for the conductivity and for heat that rises with T."""
    upwinding: Annotated[Upwinding, one_of("exponential", "none", "characteristics")] = "exponential"
    """How a region's flow is stabilised. "none" is Galerkin's method, which oscillates above a cell Péclet
    number of 1. "characteristics" follows the fluid back over each fixed step."""

    @property
    def coarseness(self) -> float:
        """The factor on the default lengths of cells and steps, whose errors are of second order."""
        return math.sqrt(self.accuracy / _DEFAULT_ACCURACY)

    @pydantic.model_validator(mode="after")
    def _no_centroid_mass_if_quadratic(self) -> Self:
        if self.mass == "centroid" and self.element.endswith("2"):
            problem = f'mass = "centroid" gives a {self.element} cell one point for all its nodes'
            raise ValueError(f'{problem}, so most would store no heat. Use "lumped" or "consistent".')
        return self

    @pydantic.model_validator(mode="after")
    def _one_scheme_only(self) -> Self:
        if self.scheme == "bdf2" and (self.theta is not None or self.method == "lagged"):
            raise ValueError(
                'scheme = "bdf2" goes neither with theta nor with method = "lagged". Remove one of them.'
            )
        return self


class Probe(Table):
    """A point whose temperatures and clear times are recorded."""

    name: Name
    """What the results call this probe."""
    at: Point = ()
    """The position, in the x, y and z that formulas use. Required, except in a column."""
    region: str | None = None
    """In a mesh case, the region that is meant if the probe lies on a contact."""

"""The `[[covers]]` and `[edge]` tables: what touches the cabin face of the glass."""

from typing import Annotated

from fem_defrost import units
from fem_defrost.case.tables.areas import Area
from fem_defrost.case.tables.boundaries import Outside
from fem_defrost.case.values import Table, TemperatureField, measured
from fem_defrost.errors import InputError

MOST_COVERS = 100
_RESISTANCE = units.Quantity("thermal resistance", "m² K/W", '"0.02 m^2 K/W"', lowest=0, highest=1e6)
_CONDUCTANCE = units.Quantity("conductance per length", "W/(m K)", '"1.5 W/(m K)"', lowest=0, highest=1e6)


class Cover(Area):
    """Something that lies on the cabin face, such as a camera's bracket or trim. It stores no heat."""

    resistance: Annotated[float, measured(_RESISTANCE)]
    """Its thermal resistance, which is in series with the cabin's convection and radiation."""


class Edge(Table):
    """The bond or the seal through which the outer edge of the glass passes heat to the body."""

    conductance: Annotated[float, measured(_CONDUCTANCE)]
    """The W/K for each metre of the edge, from the cabin face to the body. Holes have none."""
    temperature: TemperatureField | None = None
    """The temperature of the body. Default: that of the outside air."""

    def check_fit(self, kind: str, outside: Outside) -> None:
        if kind == "column":
            raise InputError("a column has no edge. Remove the table, or model a section.", "edge")
        if self.temperature is None and outside.temperature is None:
            problem = "is missing, and so is the outside air's. Give the temperature of the body."
            raise InputError(problem, "edge.temperature")

"""The `[ice]` table."""

from functools import partial
from typing import Annotated, Any, Self

import pydantic

from fem_defrost import units
from fem_defrost.case.fields import Field, read_field
from fem_defrost.case.numbers import read_number
from fem_defrost.case.tables.materials import PRESETS, Layer
from fem_defrost.case.values import (
    CellCount,
    Conductivity,
    Density,
    Htc,
    LatentHeat,
    MeltingPoint,
    SpecificHeat,
    Table,
    Time,
    measured,
)
from fem_defrost.mesh.sites import SOMEWHERE, SPACE, Sites

_REAL_ICE = PRESETS["ice"]
_NOMINAL = 5e-4  # m, at which ice is meshed and drawn if its thickness is not known
# Bare glass keeps the ice's nodes, in a layer that stores nothing and resists next to nothing.
_BARE_THICKNESS = 1e-8  # m
RIGID_CONTACT = 1e9  # W/(m² K)


class _Amount(units.Quantity):
    def objection(self, value: float) -> str | None:
        return "can't be negative" if value < 0 else super().objection(value)


_THICKNESS = _Amount("length", "m", '"0.5 mm"', lowest=0, highest=1e9)
_MASS_PER_AREA = _Amount("mass per area", "kg/m²", '"0.044 g/cm^2"', lowest=0, highest=1e12)
_FILM = _Amount("mass per area", "kg/m²", '"50 g/m^2"', lowest=0, highest=1e12)


def _read_amount(given: Any, quantity: units.Quantity, allowed: tuple[str, ...]) -> float | Field:
    """A plain value stays a number."""
    field = read_field(given, quantity, allowed)
    try:
        return read_number(given, quantity)
    except ValueError:
        return field


def _amount(quantity: units.Quantity) -> pydantic.PlainValidator:
    return pydantic.PlainValidator(partial(_read_amount, quantity=quantity, allowed=SPACE))


class Ice(Table):
    """The ice on the outside of the glass. The defaults are those of pure ice near 0 °C."""

    thickness: Annotated[float | Field, _amount(_THICKNESS)] | None = None
    """The thickness of the ice at time 0, where 0 is bare glass. Required without `mass_per_area`."""
    mass_per_area: Annotated[float | Field, _amount(_MASS_PER_AREA)] | None = None
    """The mass of the ice on a square metre at time 0. Required without `thickness`."""
    conductivity: Conductivity = _REAL_ICE["conductivity"]
    """The thermal conductivity of the ice, and of its melt water."""
    density: Density = _REAL_ICE["density"]
    """The density of the ice, and of its melt water."""
    specific_heat: SpecificHeat = _REAL_ICE["specific_heat"]
    """The specific heat of the ice, and of its melt water."""
    latent_heat: LatentHeat = _REAL_ICE["latent_heat"]
    """The latent heat of melting."""
    melting_point: MeltingPoint = 0.0
    """The temperature at which the ice melts. Salty ice melts below 0 °C."""
    relaxation_time: Time = 0.0
    """The relaxation time ρ of the phase change. At 0, melting is the classical Stefan problem."""
    contact_htc: Htc = 10_000.0
    """The contact conductance α between the ice and the glass."""
    clear_fraction: Annotated[float, measured(units.POSITIVE_SHARE)] = 1.0
    """The share of the ice's thickness that must have melted for a point to count as clear."""
    cells: CellCount | None = None
    """The number of cells through the ice. Default: chosen from its diffusion time."""
    frost_density: Density | None = None
    """The density of frost that grows from the outside air, until it melts. Default: the ice's."""
    frost_conductivity: Conductivity | None = None
    """The thermal conductivity of that frost. Default: the ice's."""
    retained_water: Annotated[float, measured(_FILM)] | None = None
    """The water that stays on a square metre of glass. The rest runs off at once. Default: all stays."""

    @pydantic.model_validator(mode="after")
    def _need_one_amount(self) -> Self:
        # Bare glass may get rain, and a refinement gives it cells.
        is_bare = bool(self.model_fields_set) and self.model_fields_set <= {"cells", "retained_water"}
        if (self.thickness is None) == (self.mass_per_area is None) and not is_bare:
            raise ValueError('give either "thickness" or "mass_per_area", and only one of them.')
        return self

    @property
    def key(self) -> str:
        """Of the amount that was given."""
        return "ice.thickness" if self.mass_per_area is None else "ice.mass_per_area"

    @property
    def uneven_thickness(self) -> Field | None:
        """In m, if it varies over the glass."""
        amount = self._given_amount
        if not (isinstance(amount, Field) and amount.depends_on(*SPACE)):
            return None
        return amount if self.mass_per_area is None else amount.scaled(1 / self.density)

    @property
    def even_thickness(self) -> float | None:
        """In m, if it is the same everywhere."""
        if isinstance(amount := self._given_amount, Field):
            if amount.depends_on(*SPACE):
                return None
            amount = float(amount.on(SOMEWHERE)(0.0)[0])
        thickness = amount if self.mass_per_area is None else amount / self.density
        return thickness if thickness >= units.LENGTH.lowest else 0.0

    @property
    def is_absent(self) -> bool:
        """Whether the glass is bare, and stays so."""
        return self.density == 0

    def as_layer(self, sites: Sites | None = None) -> Layer:
        """As it is meshed. Uneven ice is as thick as it gets at the sites, and nominally so without them."""
        thickness = self.even_thickness
        if sites is not None and (field := self.uneven_thickness):
            thickness = round(float(field.on(sites)(0.0).max()), 9)
        return Layer.model_construct(
            thickness=_BARE_THICKNESS if self.is_absent else thickness or _NOMINAL,
            conductivity=self.conductivity,
            density=self.density,
            specific_heat=self.specific_heat,
            cells=self.cells,
        )

    @property
    def _given_amount(self) -> float | Field:
        return (self.thickness or 0.0) if self.mass_per_area is None else self.mass_per_area


_NO_FROST_YET = Ice.model_construct(thickness=0.0)
_ABSENT = Ice.model_construct(thickness=0.0, density=0.0, contact_htc=RIGID_CONTACT, cells=1)


def ice_or_bare(given: Ice | None, can_grow: bool) -> Ice:
    """What lies on the glass. `can_grow` says whether its mass can change, as by vapour or rain."""
    ice = given or _NO_FROST_YET
    return _ABSENT if ice.even_thickness == 0 and not can_grow else ice

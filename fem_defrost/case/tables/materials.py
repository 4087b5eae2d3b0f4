"""What things are made of: the presets, and the `[[layers]]` table."""

from collections.abc import Mapping
from typing import Annotated, Any

import pydantic

from fem_defrost import units
from fem_defrost.case.values import (
    CellCount,
    Conductivity,
    Density,
    FluxField,
    Length,
    SpecificHeat,
    Table,
    Temperature,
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
ELASTIC_KEYS = ("young_modulus", "poisson_ratio", "expansion")
# Those keys, and the strength. Glass is annealed. PVB is cold: at 40 °C it is a thousand times softer.
_ELASTIC_PRESETS = {
    "glass": (70e9, 0.23, 9e-6, 45e6),
    "pvb": (0.5e9, 0.45, 80e-6),
    "polycarbonate": (2.3e9, 0.37, 65e-6, 60e6),
    "rubber": (5e6, 0.48, 160e-6),
    "steel": (210e9, 0.3, 12e-6, 235e6),
}
for _name, _values in _ELASTIC_PRESETS.items():
    PRESETS[_name].update(zip((*ELASTIC_KEYS, "strength"), _values, strict=False))
_OTHER_NAMES = {"float glass": "glass", "epdm": "rubber"}

_MODULUS = units.Quantity("modulus", "Pa", '"70 GPa"', 0, 1e15, above_lowest=True)
_STRENGTH = units.Quantity("stress", "Pa", '"45 MPa"', 0, 1e15, above_lowest=True)
_EXPANSION = units.Quantity("thermal expansion", "1/K", "9e-6", -0.01, 0.01)


def preset(name: str) -> dict[str, float]:
    plain = " ".join(name.lower().replace("_", " ").replace("-", " ").split())
    plain = _OTHER_NAMES.get(plain, plain)
    if plain not in PRESETS:
        raise ValueError(unknown("material", name, PRESETS, always_list=True))
    return PRESETS[plain]


def _check_poisson_ratio(ratio: float) -> float:
    if not -1 < ratio < 0.5:
        raise ValueError(f"must be more than -1 and less than 0.5, but is {ratio:g}. Glass has 0.23.")
    return ratio


PoissonRatio = Annotated[float, measured(units.NUMBER), pydantic.AfterValidator(_check_poisson_ratio)]


class Matter(Table):
    """Properties from a preset, from keys of their own, or from both."""

    material: str | None = None
    """A preset: glass, pvb, polycarbonate, ice, rubber or steel. A key beside it overrides the preset's
    value."""
    density: Density | None = None
    """The density, which a case with [time] needs. Default: the material's."""
    specific_heat: SpecificHeat | None = None
    """The specific heat, which a case with [time] needs. Default: the material's."""
    young_modulus: Annotated[float, measured(_MODULUS)] | None = None
    """Young's modulus, which [stress] needs. Default: the material's."""
    poisson_ratio: PoissonRatio | None = None
    """Poisson's ratio, between −1 and 0.5, which [stress] needs. Default: the material's."""
    expansion: Annotated[float, measured(_EXPANSION)] | None = None
    """The coefficient of linear thermal expansion, which [stress] needs. Default: the material's."""
    strength: Annotated[float, measured(_STRENGTH)] | None = None
    """The tensile strength, with which [stress] compares the peak stress. Default: the material's."""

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
    """One layer of the glass, listed from the outside in. Give its `material`, its properties, or both."""

    thickness: Length
    """The thickness of this layer."""
    conductivity: Conductivity
    """The thermal conductivity. Default: the material's."""
    power: FluxField | None = None
    """Electric heating for each square metre of glass, spread evenly through the layer."""
    temperature_limit: Temperature | None = None
    """A run warns if the layer gets hotter than this. Default: 70 for PVB in a case with heaters, else
    none."""
    cells: CellCount | None = None
    """The number of cells through the layer. Default: chosen from its diffusion time."""

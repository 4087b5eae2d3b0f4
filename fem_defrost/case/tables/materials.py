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
    """A preset. Keys beside it override its values."""
    density: Density | None = None
    """A steady case needs none."""
    specific_heat: SpecificHeat | None = None
    """A steady case needs none."""
    young_modulus: Annotated[float, measured(_MODULUS)] | None = None
    """Young's modulus. Needed for [stress], unless there is a material."""
    poisson_ratio: PoissonRatio | None = None
    """Poisson's ratio, between −1 and 0.5. Needed for [stress], unless there is a material."""
    expansion: Annotated[float, measured(_EXPANSION)] | None = None
    """The coefficient of linear thermal expansion. Needed for [stress], unless there is a material."""
    strength: Annotated[float, measured(_STRENGTH)] | None = None
    """The tensile stress at which it breaks. With [stress], the peak is set against it."""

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
    temperature_limit: Annotated[float, measured(units.TEMPERATURE)] | None = None
    """A run warns if the layer gets hotter. Default, in a case with heaters: 70 °C for PVB."""
    cells: CellCount | None = None
    """Through the layer. Default: by its diffusion time."""

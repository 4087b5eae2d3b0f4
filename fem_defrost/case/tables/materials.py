"""What things are made of: the presets, and the `[[layers]]` table."""

from collections.abc import Mapping
from typing import Any

import pydantic

from fem_defrost.case.values import (
    CellCount,
    Conductivity,
    Density,
    FluxField,
    Length,
    SpecificHeat,
    Table,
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
_OTHER_NAMES = {"float glass": "glass", "epdm": "rubber"}


def preset(name: str) -> dict[str, float]:
    plain = " ".join(name.lower().replace("_", " ").replace("-", " ").split())
    plain = _OTHER_NAMES.get(plain, plain)
    if plain not in PRESETS:
        raise ValueError(unknown("material", name, PRESETS, always_list=True))
    return PRESETS[plain]


class Matter(Table):
    """Properties from a preset, from keys of their own, or from both."""

    material: str | None = None
    """A preset. Keys beside it override its values."""
    density: Density | None = None
    """A steady case needs none."""
    specific_heat: SpecificHeat | None = None
    """A steady case needs none."""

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
    cells: CellCount | None = None
    """Through the layer. Default: by its diffusion time."""

"""The heat that faces and heaters bring, and the three ways to step the phase."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.constants import Stefan_Boltzmann, zero_Celsius

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.finite_differences.grid import Depth, Grid

_FACE_FIELDS = ("temperature", "htc", "flux", "radiant_temperature")


@dataclass(frozen=True)
class Layers:
    """The solution at one time, as (columns, levels)."""

    time: float
    temperature: FloatArray  # °C
    melted: FloatArray  # at the levels of the ice; Yosida's leaves [0, 1]
    inflows: FloatArray  # W/m², (sources, columns): by the outer face, the cabin face, and each heater
    iterations: int = 0


class Loads(NamedTuple):
    """A face takes in `gains − transfers · T`. The outer face comes first."""

    transfers: FloatArray  # (2, columns)
    gains: FloatArray  # (2 + heaters, columns)

    def inflows(self, faces: FloatArray) -> FloatArray:
        return np.vstack([self.gains[:2] - self.transfers * faces, self.gains[2:]])


class Heating:
    def __init__(self, case: Case, grid: Grid, depth: Depth) -> None:
        self._columns = len(grid)
        self._faces = []
        for face in (case.outside, case.cabin):
            samplers = {key: field.on(grid.sites) for key in _FACE_FIELDS if (field := getattr(face, key))}
            self._faces.append((face.emissivity, samplers))
        self.radiates = any(emissivity for emissivity, _ in self._faces)
        self._heaters, levels = [], np.arange(len(depth.stack))
        spread = [(levels == 0) * 1.0, (levels == levels[-1]) * 1.0]
        for layer, own in zip(case.stack, depth.stack.layers, strict=True):
            if layer.power:
                widths = depth.widths * np.isin(levels, own)
                self._heaters.append((layer.power.on(grid.sites), widths.sum() / layer.thickness))
                spread.append(widths / widths.sum())
        self.spread = np.array(spread)  # (sources, levels): where each source's heat goes

    def at(self, time: float, faces: FloatArray) -> Loads:
        """Radiation is linearised about these temperatures of the two faces."""
        transfers, gains = np.zeros((2, self._columns)), np.zeros((len(self.spread), self._columns))
        for side, (emissivity, samplers) in enumerate(self._faces):
            given = {key: sampler(time) for key, sampler in samplers.items()}
            gains[side] = given.get("flux", 0)
            if "htc" in given:
                transfers[side] = given["htc"]
                gains[side] += given["htc"] * given["temperature"]
            if emissivity:
                far = given["radiant_temperature" if "radiant_temperature" in given else "temperature"]
                strength, own = emissivity * Stefan_Boltzmann, np.maximum(faces[side] + zero_Celsius, 1)
                slope = 4 * strength * own**3
                transfers[side] += slope
                gains[side] += strength * ((far + zero_Celsius) ** 4 - own**4) + slope * faces[side]
        for row, (power, share) in enumerate(self._heaters, start=2):
            gains[row] = share * power(time)
        return Loads(transfers, gains)


class Phase:
    """The step of ρ ds/dt + ∂I(s) ∋ (T − Tm)/Tm, for f = (s + 1)/2.

    Between 0 and 1, f = fⁿ + (T − Tm)/span. Beyond them it goes on with the slope `leak`, which is 0
    except in Yosida's approximation.
    """

    def __init__(self, case: Case) -> None:
        self._ice, self._numerics = case.frost, case.numerics
        self.melting_point = case.frost.melting_point
        self._kelvin = self.melting_point + zero_Celsius
        self.is_lagged = case.numerics.method == "lagged"

    def span(self, step: float) -> float:
        return 2 * self._ice.relaxation_time * self._kelvin / step

    def leak(self, step: float) -> float:
        is_yosida = self._numerics.method == "yosida"
        return 1 / (self.span(step) + 2 * self._numerics.epsilon * self._kelvin) if is_yosida else 0.0

    def lagged(self, old: Layers, step: float) -> FloatArray:
        warmth = old.temperature[:, : old.melted.shape[1]] - self.melting_point
        return np.asarray(np.clip(old.melted + warmth / self.span(step), 0, 1))

    @property
    def longest_step(self) -> float:
        """Up to which the method is sure to be stable."""
        ice = self._ice
        return 2 * self.span(1) * ice.specific_heat / ice.latent_heat if self.is_lagged else np.inf


def face_temperatures(temperature: FloatArray) -> FloatArray:
    return temperature[:, [0, -1]].T

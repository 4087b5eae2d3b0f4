"""The heat that faces and heaters bring, and the three ways to step the phase."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.constants import Stefan_Boltzmann, zero_Celsius

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.finite_differences.grid import Depth, Grid
from fem_defrost.finite_differences.inputs import Inputs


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
    """The inputs at the columns of a grid, and the levels that their heat goes to."""

    def __init__(self, inputs: Inputs, grid: Grid, depth: Depth) -> None:
        self._at_columns = lru_cache(1)(lambda time: (grid.from_nodes @ inputs.at(time).T).T)
        case, levels = inputs.case, np.arange(len(depth.stack))
        self._strengths = Stefan_Boltzmann * np.array([[case.outside.emissivity], [case.cabin.emissivity]])
        self.radiates = bool(self._strengths.any())
        spread, shares = [(levels == 0) * 1.0, (levels == levels[-1]) * 1.0], []
        for source in inputs.sources:
            own = depth.stack.layers[1 + source.layer]
            widths = depth.widths * np.isin(levels, own)
            shares.append(1.0 if source.side else widths.sum() / case.layers[source.layer].thickness)
            if source.side:  # the explicit scheme has no unknown on a face
                inside = own[1:-1] if depth.is_cell_centred else own
                widths = 1.0 * (levels == inside[0 if source.side == "outer" else -1])
            spread.append(widths / widths.sum())
        self.spread = np.array(spread)  # (2 + sources, levels)
        self._shares = np.array(shares)  # of a source's heat: two-point differences lose some
        self.is_on = np.ones(len(shares), dtype=bool)  # thermostats switch these

    def at(self, time: float, faces: FloatArray) -> Loads:
        """Radiation is linearised about these temperatures of the two faces."""
        transfers, gains, radiant, sources = np.split(self._at_columns(time), [2, 4, 6])
        if self.radiates:
            own = np.maximum(faces + zero_Celsius, 1)
            slope = 4 * self._strengths * own**3
            transfers, gains = transfers + slope, gains + self._strengths * (radiant - own**4) + slope * faces
        gains = np.vstack([gains, sources * (self._shares * self.is_on)[:, None]])
        return Loads(np.ascontiguousarray(transfers), gains)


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

    def following(self, melted: FloatArray, temperature: FloatArray, step: float) -> FloatArray:
        """Return the new f where the temperature is known."""
        superheat = temperature[:, : melted.shape[1]] - self.melting_point
        span = self.span(step)
        within = np.clip(melted + superheat / max(span, 1e-100), 0, 1)
        beyond = self.leak(step) * (superheat + span * (melted - within))
        return np.asarray(within + beyond)

    @property
    def longest_step(self) -> float:
        """Up to which the method is sure to be stable."""
        ice = self._ice
        return 2 * self.span(1) * ice.specific_heat / ice.latent_heat if self.is_lagged else np.inf


def face_temperatures(temperature: FloatArray) -> FloatArray:
    return temperature[:, [0, -1]].T

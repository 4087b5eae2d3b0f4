"""The state of a grid, the heat that faces and heaters bring, and the three ways to step the phase."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.constants import Stefan_Boltzmann, zero_Celsius

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.finite_differences.grid import Depth, Grid
from fem_defrost.finite_differences.inputs import Inputs
from fem_defrost.mesh.laminate import Stack


@dataclass(frozen=True)
class GridState:
    """The solution at one time, as (columns, levels)."""

    time: float
    temperature: FloatArray  # °C
    melted: FloatArray  # at the levels of the ice; Yosida's leaves [0, 1]
    inflows: FloatArray  # W/m², (sources, columns): by the outer face, the cabin face, and each heater
    iterations: int = 0


def initial_state(inputs: Inputs, grid: Grid, depth: Depth) -> GridState:
    """Start from the given temperatures, or from 0 °C as a guess at the steady ones."""
    case = inputs.case
    given = case.initial.temperature or case.outside.temperature
    temperature = np.zeros((len(grid), len(depth.stack)))
    if isinstance(given, tuple):
        temperature[:] = _between_faces(given, case, depth.stack)
    elif given is not None and not isinstance(given, str):
        temperature[:] = (grid.from_nodes @ inputs.values(given)(0.0))[:, None]
    melted = np.zeros((len(grid), depth.stack.ice_levels))
    if case.initial.melted:
        melted[:] = (grid.from_nodes @ inputs.values(case.initial.melted)(0.0)).clip(0, 1)[:, None]
    return GridState(time=0.0, temperature=temperature, melted=melted, inflows=np.zeros((2, len(grid))))


def _between_faces(at_faces: tuple[float, ...], case: Case, stack: Stack) -> FloatArray:
    """Interpolate the four faces' temperatures, linearly in the resistance that the heat has crossed."""
    ice, glass = np.split(stack.depths, [stack.ice_levels])
    layer_tops = [stack.depths[levels[0]] for levels in stack.layers[1:]]
    crossed = np.cumsum([0, *(layer.thickness / layer.conductivity for layer in case.layers)])
    resistances = np.interp(glass, [*layer_tops, glass[-1]], crossed)
    in_ice = np.interp(ice, ice[[0, -1]], at_faces[:2])
    in_glass = np.interp(resistances, resistances[[0, -1]], at_faces[2:])
    return np.concatenate([in_ice, in_glass])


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
        case = inputs.case
        self._emission = Stefan_Boltzmann * np.array([[case.outside.emissivity], [case.cabin.emissivity]])
        self.radiates = bool(self._emission.any())
        # For both faces and each source, this has the share of its heat that each level takes.
        self.level_shares = np.zeros((2 + len(inputs.sources), len(depth.stack)))
        self.level_shares[0, 0] = 1
        self.level_shares[1, -1] = 1
        self._kept_shares = np.ones(len(inputs.sources))  # Two-point differences lose some of a layer's heat.
        for index, source in enumerate(inputs.sources):
            levels = depth.stack.layers[1 + source.layer]
            if source.side:
                if depth.is_cell_centred:  # The explicit scheme has no unknown on a face.
                    levels = levels[1:-1]
                self.level_shares[2 + index, levels[0 if source.side == "outer" else -1]] = 1
            else:
                widths = depth.widths[levels]
                self.level_shares[2 + index, levels] = widths / widths.sum()
                self._kept_shares[index] = widths.sum() / case.layers[source.layer].thickness
        self.is_on = np.ones(len(inputs.sources), dtype=bool)  # Thermostats switch these.

    def at(self, time: float, faces: FloatArray) -> Loads:
        """Return the loads, with radiation linearised about these temperatures of the two faces."""
        transfers, gains, radiant, sources = np.split(self._at_columns(time), [2, 4, 6])
        if self.radiates:
            kelvins = np.maximum(faces + zero_Celsius, 1)
            slope = 4 * self._emission * kelvins**3
            transfers = transfers + slope
            gains = gains + self._emission * (radiant - kelvins**4) + slope * faces
        gains = np.vstack([gains, sources * (self._kept_shares * self.is_on)[:, None]])
        return Loads(np.ascontiguousarray(transfers), gains)


class Phase:
    """The step of ρ ds/dt + ∂I(s) ∋ (T − Tm)/Tm, for f = (s + 1)/2.

    Between 0 and 1, f = fⁿ + (T − Tm)/span. Beyond them it goes on with the slope `leak`, which is 0
    except in Yosida's approximation.
    """

    def __init__(self, case: Case) -> None:
        self._ice = case.frost
        self._numerics = case.numerics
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
        """The step, in s, up to which the method is sure to be stable."""
        ice = self._ice
        return 2 * self.span(1) * ice.specific_heat / ice.latent_heat if self.is_lagged else np.inf


def face_temperatures(temperature: FloatArray) -> FloatArray:
    return temperature[:, [0, -1]].T

"""What the ice of each column holds, in quantities that are conserved and so can be added and subtracted.

A column's contents are its mass in kg/m², its sensible heat in J/m² above the melting point, and then the
water of each level in kg/m², from the outside in. The loops are compiled, and pass over the columns in which
nothing comes or goes.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.compiled import inner_kernel, kernel

MASS, SENSIBLE, WATER = 0, 1, 2  # places in the contents; those of the water begin at the last
_ROUNDING = 1e-9  # of a column's mass

# The kg/m² of each column, and then its temperatures and its melted fractions as (levels, columns).
IceState: TypeAlias = tuple[FloatArray, FloatArray, FloatArray]


class Matter(NamedTuple):
    """The constants of the ice."""

    shares: FloatArray  # of a column's mass, at each level
    specific_heat: float  # J/(kg K)
    latent_heat: float  # J/kg
    melting_point: float  # °C


def enthalpy_of(ice: Matter, contents: FloatArray) -> float:
    """Return the enthalpy of some contents, counted from ice at its melting point."""
    return float(contents[SENSIBLE] + ice.latent_heat * contents[WATER:].sum())


@inner_kernel
def _add_contents(
    ice: Matter, state: IceState, column: int, weight: float, total: FloatArray, row: int
) -> None:
    """Add a multiple of one column's contents to a row of `total`."""
    mass, temperature, melted = state
    total[row, MASS] += weight * mass[column]
    for level in range(len(ice.shares)):
        level_mass = weight * ice.shares[level] * mass[column]
        total[row, SENSIBLE] += (
            level_mass * ice.specific_heat * (temperature[level, column] - ice.melting_point)
        )
        total[row, WATER + level] += level_mass * melted[level, column]


# Before the solve


@kernel
def weighted_past(
    ice: Matter, columns: IntArray, memory: float, last: IceState, older: IceState
) -> FloatArray:
    """Return  uⁿ + m (uⁿ − uⁿ⁻¹)  for the contents u of some columns, with a row for each."""
    contents = np.zeros((len(columns), WATER + len(ice.shares)))
    for row, column in enumerate(columns):
        _add_contents(ice, last, column, 1 + memory, contents, row)
        _add_contents(ice, older, column, -memory, contents, row)
        contents[row, MASS] = last[0][column] + memory * (
            last[0][column] - older[0][column]
        )  # without rounding
    return contents


@kernel
def add_rain(ice: Matter, contents: FloatArray, rain: FloatArray, melted: FloatArray) -> None:
    """Add kg/m² of water at the melting point to all columns.

    Each level takes its share of the new mass in its own state, and the outermost one takes the latent heat
    that is left over. So rain freezes where it lands.
    """
    for column in range(len(rain)):
        is_bare = contents[column, MASS] <= 0
        left_over = rain[column]
        for level in range(len(ice.shares)):
            water = ice.shares[level] * rain[column] * (1.0 if is_bare else melted[level, column])
            contents[column, WATER + level] += water
            left_over -= water
        contents[column, WATER] += left_over
        contents[column, MASS] += rain[column]


@kernel
def hand_to_solver(
    ice: Matter,
    columns: IntArray,
    contents: FloatArray,
    memory: float,
    temperatures: tuple[FloatArray, FloatArray],
    areas_per_second: FloatArray,
    melted: FloatArray,
    load: FloatArray,
) -> None:
    """Write some columns' contents into `melted`, and into `load` the W that this can't express.

    The solver starts from the weighted past of the last two `temperatures`, whatever the contents are.
    """
    last, older = temperatures
    for row, column in enumerate(columns):
        missing_sensible = contents[row, SENSIBLE]
        for level in range(len(ice.shares)):
            temperature = last[level, column] + memory * (last[level, column] - older[level, column])
            heat_capacity = ice.shares[level] * contents[row, MASS] * ice.specific_heat
            missing_sensible -= heat_capacity * (temperature - ice.melting_point)
        for level in range(len(ice.shares)):
            mass = ice.shares[level] * contents[row, MASS]
            water = contents[row, WATER + level]
            held_water = min(max(water, 0.0), mass)
            melted[level, column] = held_water / max(mass, 1e-300)
            surplus = ice.latent_heat * (water - held_water) + ice.shares[level] * missing_sensible
            load[level, column] = surplus * areas_per_second[column]


# After the solve


@kernel
def frozen_mass(shares: FloatArray, mass: FloatArray, melted: FloatArray) -> FloatArray:
    """Return the kg/m² of ice, which is exactly 0 where all has melted, and the whole mass where none has."""
    melted_share = np.zeros(len(mass))
    for level in range(len(shares)):
        for column in range(len(mass)):
            melted_share[column] += shares[level] * min(max(melted[level, column], 0.0), 1.0)
    frozen = np.empty(len(mass))
    for column in range(len(mass)):
        frozen_share = 1 - melted_share[column]
        frozen[column] = mass[column] * frozen_share if frozen_share > _ROUNDING else 0.0
    return frozen


@kernel
def melting_rate(before: FloatArray, frozen: FloatArray, mass: FloatArray, seconds: float) -> FloatArray:
    """Return the kg/(m² s) by which the ice has shrunk where it is wet. Dry ice has gone into the air."""
    rate = np.empty(len(mass))
    for column in range(len(mass)):
        lost = before[column] - frozen[column]
        has_melted = min(lost, mass[column] - frozen[column]) > _ROUNDING * mass[column]
        rate[column] = lost / seconds if has_melted else 0.0
    return rate


@kernel
def run_off(
    ice: Matter, columns: IntArray, state: IceState, frozen: FloatArray, retained: float
) -> FloatArray:
    """Leave only `retained` kg/m² of water in some columns, in place. Return the contents that ran off.

    Water leaves cold ice at the melting point, and the cold that this leaves behind freezes a little of it.
    """
    mass, _, melted = state
    shed = np.zeros((len(columns), WATER + len(ice.shares)))
    for row, column in enumerate(columns):
        _add_contents(ice, state, column, 1.0, shed, row)
        water = mass[column] - frozen[column]
        water_share = water / mass[column]
        if frozen[column] > 0:
            cold = max(-shed[row, SENSIBLE], 0.0) / mass[column]  # J/kg
            frozen[column] += (water - retained) * cold / (ice.latent_heat + cold)
        mass[column] = frozen[column] + retained
        factor = retained / max(mass[column], 1e-300) / water_share
        for level in range(len(ice.shares)):
            melted[level, column] = factor * min(max(melted[level, column], 0.0), 1.0)
        _add_contents(ice, state, column, -1.0, shed, row)
    return shed


@kernel
def emptied(ice: Matter, columns: IntArray, state: IceState) -> FloatArray:
    """Take all from some columns, in place. Return the contents that they had."""
    mass, _, melted = state
    shed = np.zeros((len(columns), WATER + len(ice.shares)))
    for row, column in enumerate(columns):
        _add_contents(ice, state, column, 1.0, shed, row)
        mass[column] = 0.0
        for level in range(len(ice.shares)):
            melted[level, column] = 0.0
    return shed

"""The differences through the thickness. A level is a face of a layer, or lies inside one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.finite_differences.choices import Scheme
from fem_defrost.mesh.laminate import Stack

CENTRE = 2  # of the five bands


@dataclass(frozen=True)
class Depth:
    """Inside a layer, a row is the heat equation times `widths`. On a face it is the boundary condition."""

    stack: Stack
    bands: FloatArray  # (levels, 5), W/(m² K): the heat that leaves a level, by the temperatures around it
    widths: FloatArray  # m, that a level stands for in the balance of heat; 0 on faces
    capacities: FloatArray  # J/(m² K)
    sheets: FloatArray  # W/K: conductivity times width
    latent: FloatArray  # J/m², of each level of the ice


def depth_of(case: Case, cells: Sequence[int], scheme: Scheme) -> Depth:
    thicknesses = [layer.thickness for layer in case.stack]
    is_explicit = scheme == "explicit"
    stack = Stack.divided(thicknesses, [count + is_explicit for count in cells])
    bands, (widths, capacities, sheets) = np.zeros((len(stack), 5)), np.zeros((3, len(stack)))
    for layer, levels, count in zip(case.stack, stack.layers, cells, strict=True):
        inner, spacing = np.array(levels[1:-1]), layer.thickness / count
        widths[inner] = spacing
        if is_explicit:  # the unknowns lie at the centres of the cells
            stack.depths[inner] = stack.depths[levels[0]] + (np.arange(count) + 0.5) * spacing
        elif scheme == "three-point":  # with these weights the scheme conserves heat exactly
            np.add.at(widths, inner[[0, -1]], spacing / 2)
        capacities[inner], sheets[inner] = (
            layer.heat_capacity * widths[inner],
            layer.conductivity * widths[inner],
        )

        conductances = layer.conductivity / np.diff(stack.depths[levels])
        above, below = conductances[:-1], conductances[1:]
        bands[inner, 1:4] = (np.array([-above, above + below, -below]) * widths[inner] / spacing).T
        one_sided = np.array([1.5, -2, 0.5] if scheme == "three-point" else [1, -1, 0]) * conductances[0]
        bands[levels[0], CENTRE:] += one_sided
        bands[levels[-1], : CENTRE + 1] += one_sided[::-1]

    ice, contact = case.frost, stack.ice_levels
    bands[contact - 1, CENTRE : CENTRE + 2] += ice.contact_htc * np.array([1, -1])
    bands[contact, CENTRE - 1 : CENTRE + 1] += ice.contact_htc * np.array([-1, 1])
    return Depth(stack, bands, widths, capacities, sheets, ice.density * ice.latent_heat * widths[:contact])

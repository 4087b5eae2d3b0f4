"""The difference between the temperatures by finite elements and by finite differences."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.finite_differences import GridRun
from fem_defrost.mesh.laminate import Laminate, Stack
from fem_defrost.report.result import Result


class Gap(NamedTuple):
    """Between the temperatures of two runs, at the nodes of the mesh."""

    values: FloatArray  # K, finite elements minus finite differences: (output times, levels, columns)
    largest: float
    rms: float  # over the volume and the output times


def gap_between(fem: Result, fd: GridRun) -> Gap:
    laminate = fem.model.domain
    assert isinstance(laminate, Laminate)
    surface, stack = laminate.surface, laminate.stack
    along = fd.lattice.interpolation(surface.sites.coordinates)
    through = _through_thickness(fd.stack, stack)
    values = np.array(
        [
            ours.temperature.reshape(laminate.shape) - (along @ through(theirs).T).T
            for ours, theirs in zip(fem.snapshots, fd.temperatures, strict=True)
        ]
    )
    areas = np.bincount(surface.simplices.ravel(), np.repeat(surface.measures, surface.simplices.shape[1]))
    widths = np.convolve(np.diff(stack.depths), [0.5, 0.5])
    mean_square = np.einsum("tlc,tlc,l,c->", values, values, widths / widths.sum(), areas / areas.sum())
    return Gap(values, float(np.abs(values).max()), math.sqrt(mean_square / len(values)))


def _through_thickness(source: Stack, target: Stack) -> Callable[[FloatArray], FloatArray]:
    """Linear interpolation from one stack's levels to another's, layer by layer because of the contact."""
    places = np.zeros(len(target))
    for known, wanted in zip(source.layers, target.layers, strict=True):
        places[wanted] = np.interp(target.depths[wanted], source.depths[known], known)
    low, share = places.astype(int), (places % 1)[:, None]
    return lambda values: (1 - share) * values[low] + share * values[np.ceil(places).astype(int)]

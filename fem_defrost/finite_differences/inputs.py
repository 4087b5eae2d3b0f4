"""The inputs of a case at the nodes of a lattice, and the lines that a lattice needs to follow them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.constants import zero_Celsius
from scipy.spatial import KDTree

from fem_defrost.arrays import BoolArray, FloatArray
from fem_defrost.assembly.integration.cell_means import cell_means, weighted_means
from fem_defrost.case import Case
from fem_defrost.case.fields import SPACE, Field
from fem_defrost.errors import collecting_warnings, warn
from fem_defrost.finite_differences.heaters import flux_at_one_volt
from fem_defrost.finite_differences.lattice import Lattice, Lines, lattice_on
from fem_defrost.geometry.resolution import smoothing_length
from fem_defrost.physics.vents.jets import Jets

_ROUGH = 0.01  # of an input, that a straight line between two nodes may miss
_FINE_ENOUGH = {1: 0.0012, 2: 0.0025}  # m, by the number of axes; conduction soon evens out what is smaller
_GROWTH = 0.3  # of the distance from a cell, by which another may be longer
_MOST_COLUMNS = 20_000
_TRIAL_TIMES = 9


class Source(NamedTuple):
    """A layer's power, or a heater."""

    layer: int
    side: str | None
    flux: Callable[[float], FloatArray]  # W/m²


class Inputs:
    """The inputs at the nodes. Unless pointwise, they are means over the cells, and keep their integrals."""

    def __init__(self, case: Case, lattice: Lattice, is_pointwise: bool = False) -> None:
        self.case = case
        self.is_pointwise = is_pointwise
        self._surface = lattice.surface
        self._cells = lattice.mirrored_cells
        self._end = case.time.end if case.time else 0.0
        self._convection = [
            face.htc and face.temperature and self._weighted(face.htc, face.temperature)
            for face in (case.outside, case.cabin)
        ]
        if case.vents and (still_air := self._convection[1]):
            jets = Jets(case, lattice.surface)
            self._convection[1] = lambda time: jets.air(time, *still_air(time))[:2]
        self._fluxes = [face.flux and self.values(face.flux) for face in (case.outside, case.cabin)]
        self._radiant = [
            self.values(far, power=4)
            if face.emissivity and (far := face.radiant_temperature or face.temperature)
            else None
            for face in (case.outside, case.cabin)
        ]
        self.sources: list[Source] = []  # the heaters come first
        self.resistances: list[float] = []  # Ω, of each heater
        for index, heater in enumerate(case.heaters):
            flux = flux_at_one_volt(case, index, lattice)
            self.resistances.append(1 / float(flux @ lattice.node_areas))
            voltage = self.values(heater.voltage)
            self.sources.append(Source(heater.layer, heater.side, _times_square(flux, voltage)))
        for index, layer in enumerate(case.layers):
            if layer.power:
                self.sources.append(Source(index, None, self.values(layer.power)))

    def at(self, time: float) -> FloatArray:
        """Return rows of nodal values: h of both faces, their h T + flux, their radiant K⁴, each source."""
        rows = np.zeros((6 + len(self.sources), len(self._surface)))
        for side in (0, 1):
            if convection := self._convection[side]:
                rows[side], air = convection(time)
                rows[2 + side] = rows[side] * air
            if flux := self._fluxes[side]:
                rows[2 + side] += flux(time)
            if radiant := self._radiant[side]:
                rows[4 + side] = (radiant(time) + zero_Celsius) ** 4
        for row, source in enumerate(self.sources, start=6):
            rows[row] = source.flux(time)
        return rows

    def values(self, field: Field, power: int = 1) -> Callable[[float], FloatArray]:
        if self.is_pointwise:
            return field.on(self._surface.sites)
        return cell_means(field, self._surface.sites, self._cells, end=self._end, power=power)

    def _weighted(self, htc: Field, air: Field) -> Callable[[float], tuple[FloatArray, FloatArray]]:
        if not self.is_pointwise:
            return weighted_means(htc, air, self._surface.sites, self._cells, end=self._end)
        first, second = self.values(htc), self.values(air)
        return lambda time: (first(time), second(time))


def _times_square(flux: FloatArray, voltage: Callable[[float], FloatArray]) -> Callable[[float], FloatArray]:
    return lambda time: flux * voltage(time) ** 2


def graded(case: Case, lines: Lines, jumps: FloatArray, may_refine: bool) -> Lines:
    """Halve each strip of cells across which an input is far from straight, until none is left."""
    if not (lines and (case.vents or case.heaters or any(each.depends_on(*SPACE) for each in case.fields))):
        return lines
    ends = np.unique([0.0, *jumps, case.time.end if case.time else 0.0])
    trial_times = [*np.linspace(0, ends[-1], _TRIAL_TIMES), *((ends[1:] + ends[:-1]) / 2)[:_TRIAL_TIMES]]
    reach = smoothing_length(case)  # about as far as a front creeps from a sharp input
    while True:
        with collecting_warnings([]):  # the last lattice gives them
            lattice = lattice_on(case, lines)
            inputs = Inputs(case, lattice)
            rows = np.vstack([inputs.at(time) for time in set(trial_times)])
        errors = [_interpolation_errors(rows, lattice, axis) for axis in range(len(lines))]
        finer = tuple(_halved(line, error > _ROUGH, reach) for line, error in zip(lines, errors, strict=True))
        worst = max(error.max() for error in errors)
        if worst <= _ROUGH or not may_refine or math.prod(map(len, finer)) > _MOST_COLUMNS:
            break
        lines = finer
    if worst > 5 * _ROUGH:
        warn(
            "The grid is too coarse to resolve the inputs everywhere. Their heat is kept, but is spread over "
            "its cells. Lower --size to see finer detail."
        )
    return lines


def _halved(line: FloatArray, is_rough: BoolArray, reach: float) -> FloatArray:
    """Halve the rough cells and those within reach, and then any that are too long for their neighbours."""
    if is_rough.any():
        middles = (line[1:] + line[:-1]) / 2
        widths = np.diff(line)
        distances, nearest = KDTree(middles[is_rough, None]).query(middles[:, None])
        is_rough = (distances < reach) & (widths > 0.75 * widths[is_rough][nearest])
    while is_rough.any():
        line = np.union1d(line, (line[1:] + line[:-1])[is_rough] / 2)
        widths = np.diff(line)
        rise = _GROWTH * (line[1:] + line[:-1]) / 2
        from_left = np.minimum.accumulate(widths - rise) + rise
        from_right = np.minimum.accumulate((widths + rise)[::-1])[::-1] - rise
        is_rough = widths > 1.5 * np.minimum(from_left, from_right)
    return line


def _interpolation_errors(rows: FloatArray, lattice: Lattice, axis: int) -> FloatArray:
    """Return how far the inputs are from straight in each strip across an axis, as a share of their size."""
    line = lattice.lines[axis]
    values = np.moveaxis(rows[:, lattice.numbers], 1 + axis, -1).reshape(len(rows), -1, len(line))
    is_glass = np.moveaxis(lattice.is_glass, axis, -1)
    if is_glass.ndim == 2:  # from strips of cells to the lines between them
        is_glass = np.pad(is_glass, ((1, 0), (0, 0))) | np.pad(is_glass, ((0, 1), (0, 0)))
    widths = np.diff(line)
    curvatures = 2 * np.abs(np.diff(np.diff(values) / widths)) / (widths[1:] + widths[:-1])
    scale = (np.abs(values[..., 1:-1]) + np.abs(rows).max(axis=1)[:, None, None]) / 2 + 1e-300
    at_lines = np.pad((curvatures / scale * (is_glass[..., 1:] & is_glass[..., :-1])).max(axis=(0, 1)), 1)
    errors = np.maximum(at_lines[1:], at_lines[:-1]) * widths**2 / 8  # |u″| h²/8
    return np.where(widths > _FINE_ENOUGH[len(lattice.lines)], errors, 0.0)

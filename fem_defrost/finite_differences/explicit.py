"""The explicit scheme of the ŠKOMAM exercises: cells pass heat by their conductivities' harmonic mean."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.errors import InputError
from fem_defrost.finite_differences.grid import Depth, Grid
from fem_defrost.finite_differences.loads import GridState, Heating, Loads, Phase, face_temperatures
from fem_defrost.finite_differences.steps import instant


def explicit_plate(
    temperature: ArrayLike,
    conductivity: ArrayLike,
    capacity: ArrayLike,
    *,
    edge: float,
    size: float,
    step: float,
    end: float,
) -> FloatArray:
    """Return the temperatures at `end` of a plate of square cells, whose edges are held at `edge`.

    The conductivity and the capacity, in J/(m³ K), are numbers or have a value for each cell.
    """
    values = np.pad(np.array(temperature, dtype=float), 1, constant_values=edge)
    inner = values[1:-1, 1:-1]
    # The ring of cells around the plate has no resistance, so it holds the very edge.
    halves = np.pad(0.5 / np.broadcast_to(np.asarray(conductivity, dtype=float), inner.shape), 1)
    down, across = _between(halves[:, 1:-1]), _between(halves[1:-1].T).T
    capacities = np.asarray(capacity, dtype=float) * size**2
    conductances = down[1:] + down[:-1] + across[:, 1:] + across[:, :-1]
    _refuse_unstable(step, float((capacities / conductances).min()))
    count = math.ceil(end / step * (1 - 1e-9))
    for _ in range(count):
        gain = np.diff(down * np.diff(values[:, 1:-1], axis=0), axis=0)
        gain += np.diff(across * np.diff(values[1:-1]))
        inner += end / count * gain / capacities
    return inner


class ExplicitScheme:
    """That scheme on a laminate. Each cell melts on its own after the step, so none skips latent heat."""

    def __init__(self, case: Case, grid: Grid, depth: Depth, heating: Heating) -> None:
        self._grid = grid
        self._depth = depth
        self._heating = heating
        self._phase = Phase(case)
        self._link_sums = grid.links.sum(axis=1) / grid.areas
        self._instant = instant(case)  # so that a jump at a step's start has happened
        (self._cells,) = np.nonzero(depth.widths)
        self._ice_cells = depth.stack.ice_levels - 2
        self._half_resistances = depth.widths[self._cells] ** 2 / depth.sheets[self._cells] / 2
        self._conductances = _between(self._half_resistances)
        contact = case.frost.contact_htc
        perfect = self._conductances[self._ice_cells - 1]
        self._conductances[self._ice_cells - 1] = perfect * contact / (perfect + contact)

    def longest_step(self, start: GridState, end: float) -> float:
        faces = face_temperatures(start.temperature)
        return min(self._stable_step(self._heating.at(time, faces)) for time in np.linspace(0, end, 33))

    def advance(self, old: GridState, time: float) -> GridState:
        depth = self._depth
        cells = self._cells
        step = time - old.time
        loads = self._heating.at(old.time + self._instant, face_temperatures(old.temperature))
        _refuse_unstable(step, self._stable_step(loads))
        values = old.temperature[:, cells]
        downward = self._flows(values, loads)
        along = self._grid.links @ values / self._grid.areas[:, None] - self._link_sums[:, None] * values
        heated = loads.gains[2:].T @ self._heating.level_shares[2:, cells]
        gain = along * depth.sheets[cells] - np.diff(downward) + heated
        values += gain * (step / depth.capacities[cells])
        melted = self._melt(old, values[:, : self._ice_cells], step)
        inflows = np.vstack([downward[:, 0], -downward[:, -1], loads.gains[2:]])

        # The faces follow from the flows through the half cells beside them.
        downward = self._flows(values, loads)
        temperature = np.empty_like(old.temperature)
        temperature[:, cells - 1] = values + downward[:, :-1] * self._half_resistances
        temperature[:, cells + 1] = values - downward[:, 1:] * self._half_resistances
        temperature[:, cells] = values
        return GridState(time, temperature, melted, inflows)

    def _flows(self, values: FloatArray, loads: Loads) -> FloatArray:
        """Return the W/m² that flow toward the cabin, into each cell and out of the last."""
        outer, inner = loads.inflows(face_temperatures(values))[:2] * self._damping(loads)
        return np.column_stack([outer, -np.diff(values) * self._conductances, -inner])

    def _damping(self, loads: Loads) -> FloatArray:
        """Return the share of a face's exchange that is left with half a cell in series."""
        return 1 / (1 + loads.transfers * self._half_resistances[[0, -1], None])

    def _stable_step(self, loads: Loads) -> float:
        outer, inner = (loads.transfers * self._damping(loads)).max(axis=1)
        sides = np.concatenate([[outer], self._conductances, [inner]])
        total = sides[1:] + sides[:-1] + self._link_sums.max() * self._depth.sheets[self._cells]
        return 1 / max(float((total / self._depth.capacities[self._cells]).max()), 1e-300)

    def _melt(self, old: GridState, ice: FloatArray, step: float) -> FloatArray:
        """Return the new f, and take the heat for it out of `ice`, the temperatures of its cells."""
        phase = self._phase
        before = old.melted[:, 1:-1]
        cooling = self._depth.latent[1] / self._depth.capacities[1]  # K, for all of a cell to melt
        if phase.is_lagged:
            after = phase.following(old.melted, old.temperature, step)[:, 1:-1]
        else:
            total_span = phase.span(step) + cooling
            leak = phase.leak(step)
            unbounded = before + (ice - phase.melting_point) / total_span
            after = unbounded.clip(0, 1)
            after += (unbounded - after) * (total_span * leak / (1 + cooling * leak))
        ice -= cooling * (after - before)
        melted = np.zeros_like(old.melted)
        melted[:, 1:-1] = after
        return melted


def _between(halves: FloatArray) -> FloatArray:
    """Return the conductances between neighbours on the first axis, from the resistance of half of each."""
    return 1 / (halves[1:] + halves[:-1])


def _refuse_unstable(step: float, limit: float) -> None:
    """Past the limit, a cell's old temperature has a negative weight in its new one."""
    if step > limit * (1 + 1e-9):
        raise InputError(
            f"the explicit scheme is unstable with a step of {step:g} s: on this grid the limit is "
            f"{limit:.3g} s. Shorten the step, take fewer cells, or use an implicit scheme."
        )

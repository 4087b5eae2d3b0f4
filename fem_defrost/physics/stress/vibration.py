"""The glass under the pressure of `[dynamics]`: its load, its damping, its step, and its swing."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from fem_defrost import limits
from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.integration.cell_means import cell_means
from fem_defrost.assembly.matrices import node_shares
from fem_defrost.case.fields.timeline import telling_times
from fem_defrost.case.tables.dynamics import Dynamics
from fem_defrost.errors import InputError, warn
from fem_defrost.mesh.cells import LINE, TRIANGLE, Block
from fem_defrost.physics.stress import motion
from fem_defrost.physics.stress.glass import Glass

_LOWEST_MODES = 5  # The step resolves these, and the damping is fitted to the first and the last of them.
# The default step divides each of these times into so many.
_STEPS_IN_RUN = 200
_STEPS_IN_FIRST_PERIOD = 100
_STEPS_IN_LAST_PERIOD = 20
_MISSED_IMPULSE = 0.003  # of the pressure's, by joining its values at the steps with straight lines
_TOO_LONG = 5  # times the default step


class Vibration:
    """The equation of motion of a pane or a section. All that can be refused is refused when it is made."""

    def __init__(self, glass: Glass, table: Dynamics) -> None:
        surface = glass.surface
        assert surface is not None
        self._table = table
        self._structure = glass.assembled.structure

        cells = (Block(LINE if surface.dimension == 1 else TRIANGLE, surface.simplices),)
        self._pressure = cell_means(table.pressure, surface.sites, cells, end=table.end)
        self._outward_areas = -node_shares(cells, surface.sites.positions)[:, None] * surface.normals
        self._to_unknowns = glass.assembled.translations.T

        (self._free,) = np.nonzero(~self._structure.is_held)
        self._mass = self._structure.mass[self._free][:, self._free]
        self._stiffness = self._structure.stiffness[self._free][:, self._free]
        self.omegas, self._shapes = self._modes()
        self._lowest = self.omegas[:_LOWEST_MODES]
        self._alpha, self._beta = motion.rayleigh_coefficients(table.damping, *self._lowest[[0, -1]])

        self.step_count = self._step_count(self._resolving_step())
        self.step = table.end / self.step_count

    def force(self, time: float) -> FloatArray:
        """Return the load on all unknowns. A pressure on the cabin face pushes the glass outward."""
        return np.asarray(self._to_unknowns @ (self._pressure(time)[:, None] * self._outward_areas).ravel())

    def displacements(self) -> Iterator[FloatArray]:
        """Yield all unknowns after each step."""
        for of_free_unknowns in islice(self._solve(), self.step_count):
            displacement = np.zeros(len(self._structure.is_held))
            displacement[self._free] = of_free_unknowns
            yield displacement

    def _solve(self) -> Iterator[FloatArray]:
        def force(time: float) -> FloatArray:
            return self.force(time)[self._free]

        if self._table.method == "modal":
            ratios = (self._alpha / self.omegas + self._beta * self.omegas) / 2
            shapes = self._shapes[:, self._free]
            return motion.modal_superposition(self.omegas, shapes, ratios, force, self.step)
        method = motion.newmark if self._table.method == "newmark" else motion.central_differences
        damping = self._alpha * self._mass + self._beta * self._stiffness
        return method(self._mass, damping, self._stiffness, force, self.step)

    def beyond_the_modes(self) -> FloatArray:
        """Return the part of the static displacement under the largest load that the modes can't take up."""
        times, heights = self._pressure_course
        force = self.force(times[np.abs(heights).argmax()])
        amplitudes = self._shapes @ force / self.omegas**2
        return np.asarray(self._structure.solve(force) - amplitudes @ self._shapes)

    def _modes(self) -> tuple[FloatArray, FloatArray]:
        """Return the circular frequencies, and the shapes as rows."""
        structure = self._structure
        if structure.most_modes < 1:
            raise InputError("the mesh is too coarse to show a swing. Lower numerics.size.", "dynamics")
        wanted = self._table.modes if self._table.method == "modal" else 0
        count = min(max(wanted, _LOWEST_MODES), structure.most_modes)
        frequencies, shapes = structure.modes(count)
        omegas = 2 * np.pi * frequencies
        # φ = ω² K⁻¹ M φ gives the unknowns without mass their values too.
        return omegas, np.asarray(structure.solve(structure.mass @ shapes.T) * omegas**2).T

    def _resolving_step(self) -> float:
        """Return a step that resolves the lowest modes, halved until it follows the pressure too."""
        end = self._table.end
        periods = 2 * np.pi / self._lowest
        step = min(
            end / _STEPS_IN_RUN, periods[0] / _STEPS_IN_FIRST_PERIOD, periods[-1] / _STEPS_IN_LAST_PERIOD
        )
        times, heights = self._pressure_course
        impulse = np.trapezoid(np.abs(heights), times)
        while end / step <= limits.DYNAMIC_STEPS:
            ends = np.linspace(0, end, _whole_steps(end, step) + 1)
            joined = np.interp(times, ends, np.interp(ends, times, heights))
            if np.trapezoid(np.abs(joined - heights), times) <= _MISSED_IMPULSE * impulse:
                break
            step /= 2
        return float(step)

    @cached_property
    def _pressure_course(self) -> tuple[FloatArray, FloatArray]:
        """Fine times, and a sum of the pressures at each. Its weights are uneven, so that no load cancels."""
        table = self._table
        times = telling_times(table.pressure, table.end) if table.pressure.depends_on("t") else np.zeros(1)
        weights = np.random.default_rng(0).random(len(self._outward_areas))
        return times, np.array([weights @ self._pressure(time) for time in times])

    def _step_count(self, resolving_step: float) -> int:
        table = self._table
        stable_step = math.inf
        if table.method == "central":
            stable_step = motion.stable_step(self._mass, self._stiffness)
        step = table.step or min(resolving_step, stable_step)
        if step > stable_step:
            raise InputError(
                f"on this mesh, central differences are sure to be stable only up to {stable_step:.3g} s. "
                'Shorten the step, leave it out, or use method = "newmark".',
                "dynamics.step",
            )
        if step > _TOO_LONG * resolving_step:
            warn(
                f"dynamics.step is long for the pressure and the lowest modes, so the swing may be far off. "
                f"By default it would be {resolving_step:.2g} s."
            )
        count = _whole_steps(table.end, step)
        if count > limits.DYNAMIC_STEPS:
            remedy = (
                'Use method = "newmark".' if step == stable_step else 'Shorten "end", or lengthen "step".'
            )
            problem = f"the swing takes {count:,} steps of {step:.3g} s"
            raise InputError(f"{problem}, and the limit is {limits.DYNAMIC_STEPS:,}. {remedy}", "dynamics")
        return count


def _whole_steps(end: float, longest_step: float) -> int:
    return math.ceil(end / longest_step * (1 - 1e-9))

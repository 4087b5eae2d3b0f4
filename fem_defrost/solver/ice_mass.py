"""The ice's mass in a step: even and constant, or uneven, or changed by phenomena such as frost.

With the mass M and the enthalpy e of a kilogram, a step balances  (M e − H̃)/Δt = heat + e (M − M̃)/Δt.
Here H̃ and M̃ are the past's M e and M as the scheme weighs them, and mass comes and goes in the state of its
column. That is  M̃ (e − H̃/M̃)/Δt = heat,  so the step is solved on the matrices of M̃, known beforehand.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.system import IceLayer, System
from fem_defrost.phenomenon import IceCover
from fem_defrost.solver.backward_differences import BackwardDifference
from fem_defrost.solver.linearisation import SolvedStep
from fem_defrost.solver.step_problem import Solution
from fem_defrost.solver.vectors import combination, inflow_and_outflow, where_positive


class NewIce(NamedTuple):
    """The ice after a step."""

    melted: FloatArray
    cover: IceCover | None
    flows: FloatArray  # W, those of the step, with the enthalpy of the mass that came and went


class IceStep:
    """A step under even ice, whose mass never changes. The matrices stay as they are."""

    before: IceCover | None = None  # the cover before the step, as the scheme weighs the past
    load: FloatArray | None = None  # W at all nodes, that the change of mass adds to the step

    def __init__(self, system: System) -> None:
        self.system = system  # with the matrices on which this step is solved

    def frozen_where_bare(self, melted: FloatArray) -> FloatArray:
        """Set the melted fraction to 0 on glass that has lost its ice."""
        return melted

    def old_melted(self, formula: BackwardDifference) -> FloatArray:
        """Return the melted fractions from which the step starts."""
        return self.frozen_where_bare(formula.weighted(lambda state: state.melted))

    def finish(self, solved: SolvedStep, states: Sequence[FloatArray]) -> NewIce:
        """Return the ice after the step, given the phenomena's own states then."""
        return NewIce(solved.solution.melted, None, solved.flows)


class UnevenIceStep(IceStep):
    """A step under ice whose mass is a field. `latest` holds the matrices of the step before."""

    before: IceCover

    def __init__(self, whole: System, latest: System, formula: BackwardDifference) -> None:
        assert latest.uneven_ice and latest.cover
        self._whole = whole
        self._layer: IceLayer = latest.uneven_ice
        self._formula = formula
        covers = [state.ice for state in formula.newest_first if state.ice]
        self._last = covers[0]
        self._has_been_changing = not _same(covers[0].mass, covers[-1].mass)
        self.before = self._last
        self._solved_under = self._last
        if self._has_been_changing:
            mass = combination(formula.weights, [cover.mass for cover in covers])
            self.before = self._last._replace(mass=mass)
            # BDF2 carries a mass that has just run out on below 0, and the step then brings it back.
            self._solved_under = _with_mass(self._last, np.maximum(mass, 0), self._last.water)
        self.system = system_under(self._solved_under, latest)
        if self._has_been_changing:
            self.load = self._conserving_load(covers[0].mass - covers[1].mass)

    def _conserving_load(self, last_gain: FloatArray) -> FloatArray:
        """Return (H̃ − M̃ ẽ)/Δt. It is of second order, and makes the step conserve energy exactly."""
        formula = self._formula
        newer, older = (
            self._layer.enthalpy(state.temperature, state.melted) for state in formula.newest_first
        )
        factor = formula.weights[0] * formula.weights[1] / formula.effective_length
        nodal_gain = np.outer(factor * self._layer.shares, last_gain * self._layer.areas).ravel()
        load = np.zeros(len(self.system))
        load[self.system.ice.nodes] = nodal_gain * (newer - older)
        return load

    def frozen_where_bare(self, melted: FloatArray) -> FloatArray:
        ice = self.system.ice
        if not (self._whole.ice_changers and len(ice.bare)):
            return melted  # Glass that has been bare from the start has never melted.
        return where_positive(ice.latent, melted, ice.latent)

    def finish(self, solved: SolvedStep, states: Sequence[FloatArray]) -> NewIce:
        masses = self._masses_in_turn(solved, states)
        is_changed = self._has_been_changing or not all(_same(mass, masses[0]) for mass in masses[1:])
        mass = masses[-1] if is_changed else self._last.mass
        melted = self._melted_also_where_bare(solved.solution, mass, is_changed)
        column_melted = self._layer.mean(melted)
        cover = _with_mass(self._last, mass, column_melted.clip(0, 1))
        if not is_changed:
            return NewIce(melted, cover, solved.flows)
        flows = self._flows_with_mass(solved, masses, column_melted, self._enthalpy_of_shortfall())
        return NewIce(melted, cover, flows)

    def _flows_with_mass(
        self,
        solved: SolvedStep,
        masses: Sequence[FloatArray],
        column_melted: FloatArray,
        shortfall: FloatArray | float = 0.0,
    ) -> FloatArray:
        """Add to each phenomenon's flows the enthalpy of the mass that it brought or took."""
        enthalpy = self._layer.mean_enthalpy(solved.solution.temperature, column_melted)
        flows = solved.flows.copy()
        for turn, index in enumerate(self._whole.ice_changers):
            carried = (masses[turn + 1] - masses[turn]) * enthalpy
            if turn == 0:
                carried += shortfall
            flows[index] += inflow_and_outflow(carried * self._layer.areas / self._formula.effective_length)
        return flows

    def _masses_in_turn(self, solved: SolvedStep, states: Sequence[FloatArray]) -> list[FloatArray]:
        """List the mass under which the step was solved, and the mass after each phenomenon's change."""
        masses = [self._solved_under.mass]
        cover = self.before
        for index in self._whole.ice_changers:
            step = solved.steps[index]._replace(ice=cover)
            mass = np.maximum(self._whole.phenomena[index].ice_after(step, states[index]), 0)
            cover = cover._replace(mass=mass)
            masses.append(mass)
        return masses

    def _melted_also_where_bare(self, solution: Solution, mass: FloatArray, is_changed: bool) -> FloatArray:
        """Bare nodes keep their melted fraction. What settles on them is frost if cold, and dew if warm."""
        ice = self.system.ice
        last_melted = self._formula.last.melted
        if not len(ice.bare):
            return solution.melted
        if not is_changed:
            return where_positive(ice.latent, solution.melted, last_melted)
        is_warm = solution.temperature[ice.nodes][ice.bare] > ice.melting_point
        is_covered = mass[ice.bare % len(mass)] > 0
        melted = solution.melted.copy()
        melted[ice.bare] = np.where(is_covered, is_warm, last_melted[ice.bare])
        return melted

    def _enthalpy_of_shortfall(self) -> FloatArray | float:
        """Return the J/m² of the mass by which the weighted past lay below 0."""
        shortfall = self._solved_under.mass - self.before.mass
        if not shortfall.any():
            return 0.0
        layer = self._layer
        return shortfall * self._formula.weighted(
            lambda state: layer.mean_enthalpy(state.temperature, layer.mean(state.melted))
        )


def system_under(cover: IceCover, latest: System) -> System:
    """Return the matrices under a cover. Those of the last step are kept if it is the same."""
    assert latest.uneven_ice and latest.cover
    if _same(cover.mass, latest.cover.mass) and _same(cover.frost, latest.cover.frost):
        return latest
    return latest.uneven_ice.system(cover)


def _with_mass(cover: IceCover, mass: FloatArray, water: FloatArray) -> IceCover:
    """Change a cover's mass and melted share. Frost is the first to go into the air, and the last to melt."""
    if mass is cover.mass and not cover.frost.any():
        return cover._replace(water=water)
    frost = np.clip(cover.frost + (mass - cover.mass), 0, mass * (1 - water))
    return IceCover(mass, frost, water)


def _same(first: FloatArray, second: FloatArray) -> bool:
    return first is second or np.array_equal(first, second)

"""A step of ice on which rain lands, and from which water runs off or is wiped.

1. A blade takes the columns that, at their present pace, will have melted enough within the step. They leave
   as they would be at that moment, so the heat of the rest of the step warms the bare glass.
2. The rain of the step lands, so that its freezing is implicit like any other.
3. The step is solved, and other phenomena, such as the vapour, change the mass.
4. The blade takes what else has melted enough, and the water beyond the retained film runs off.

What leaves is shed at once, and a scheme must not carry that jump on as a trend. So for a column's contents
u, BDF2's past is not  uⁿ + m (uⁿ − uⁿ⁻¹)  but  uⁿ + m (uⁿ + shedⁿ − uⁿ⁻¹).
"""

from collections.abc import Sequence

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, dot
from fem_defrost.assembly.system import System
from fem_defrost.phenomenon import Drainage, IceCover, Shed, State
from fem_defrost.solver.backward_differences import BackwardDifference
from fem_defrost.solver.column_contents import (
    MASS,
    SENSIBLE,
    WATER,
    IceState,
    Matter,
    add_rain,
    emptied,
    enthalpy_of,
    frozen_mass,
    hand_to_solver,
    melting_rate,
    run_off,
    weighted_past,
)
from fem_defrost.solver.ice_mass import NewIce, UnevenIceStep, system_under
from fem_defrost.solver.linearisation import SolvedStep

_NO_COLUMNS: IntArray = np.empty(0, dtype=np.intp)
_NO_VALUES: FloatArray = np.empty(0)
_ROUNDING = 1e-9  # of a retained film
_NO_MASS = 1e-14  # kg/m²


class DrainingIceStep(UnevenIceStep):
    """`drain` is the index of the phenomenon that gives the water's rules, and answers for its enthalpy."""

    def __init__(
        self, whole: System, latest: System, formula: BackwardDifference, drain: int, load_time: float
    ) -> None:
        rules_at = whole.phenomena[drain].water_rules
        layer = latest.uneven_ice
        assert rules_at and layer and formula.last.ice
        self._whole = whole
        self._layer = layer
        self._formula = formula
        self._drain = drain
        self._ice = Matter(
            layer.shares, layer.specific_heat, layer.latent_heat, float(whole.ice.melting_point)
        )
        self._last = formula.last.ice
        self._earlier = self._last.drainage or Drainage.at_rest(
            self._last.mass * (1 - self._last.water), self._last.mass
        )
        self._memory = formula.weights[0] - 1  # m, which is 0 for implicit Euler
        self._seconds = formula.time - formula.last.time
        self._old_removes_at = rules_at(formula.last.time).removes_at
        self._rules = rules_at(formula.time)
        self._rain = self._rules.rain if load_time == formula.time else rules_at(load_time).rain

        self._shed_ahead: list[Shed] = []
        self._old_melted = formula.weighted(lambda state: state.melted)
        self.before = self._solved_under = self._last
        self._wiped_ahead, self._seconds_ahead = self._due_for_the_blade()
        columns = self._changing_columns()
        if len(columns):
            self._start_from(columns, self._contents_at_start(columns))
        if self._rain is None:
            self.system = system_under(self._solved_under, latest)
        else:  # Or the resistance of rain that only passes would depend on the length of the step.
            lasting_mass = np.minimum(self._last.mass, self._solved_under.mass)
            self.system = layer.system(self._solved_under, lasting_mass)

    def old_melted(self, formula: BackwardDifference) -> FloatArray:
        return self._old_melted

    # Before the solve

    def _due_for_the_blade(self) -> tuple[IntArray, FloatArray]:
        """Return the columns whose trend reaches the blade's share within this step, and after how long."""
        earlier = self._earlier
        scheme = self._formula.last.scheme
        if self._old_removes_at is None or scheme is None or scheme.ends_at_jump:  # A jump breaks the trend.
            return _NO_COLUMNS, _NO_VALUES
        columns = np.flatnonzero(earlier.melting > 0)
        if not len(columns):
            return _NO_COLUMNS, _NO_VALUES
        columns = columns[self._old_removes_at[columns] <= 1]
        seconds = (earlier.frozen[columns] - self._ice_to_take(columns)) / earlier.melting[columns]
        is_due = (seconds > 0) & (seconds < self._seconds)
        return columns[is_due], seconds[is_due]

    def _ice_to_take(self, columns: IntArray) -> FloatArray:
        """Return the kg/m² to which the ice must have shrunk for the blades that were running."""
        if self._old_removes_at is None:
            return np.zeros(len(columns))
        return (1 - self._old_removes_at[columns]) * self._earlier.most_frozen[columns]

    def _changing_columns(self) -> IntArray:
        """List the columns whose mass changed in the last step, or changes before this one is solved."""
        if self._rain is not None:
            return np.arange(len(self._rain))
        oldest = self._formula.newest_first[-1].ice
        assert oldest
        if oldest.mass is self._last.mass and not (len(self._wiped_ahead) or self._shed_by_last_step()):
            return _NO_COLUMNS
        is_changing = self._last.mass != oldest.mass
        is_changing[self._wiped_ahead] = True
        for shed in self._shed_by_last_step():
            is_changing[shed.columns] = True
        return np.flatnonzero(is_changing)

    def _shed_by_last_step(self) -> Sequence[Shed]:
        """Implicit Euler has no memory of it."""
        return self._earlier.shed if self._memory else ()

    def _contents_at_start(self, columns: IntArray) -> FloatArray:
        """Return these columns' weighted past, less what the blade takes, and with the step's rain."""
        last, older = (self._ice_state(self._formula.newest_first[index]) for index in (0, -1))
        contents = weighted_past(self._ice, columns, self._memory, last, older)
        for shed in self._shed_by_last_step():
            contents[np.searchsorted(columns, shed.columns)] += self._memory * shed.contents
        # Where all was shed, this sum leaves a rounding error, which could freeze and count as ice.
        contents[np.abs(contents[:, MASS]) < _NO_MASS, MASS] = 0
        if len(self._wiped_ahead):
            rows = np.searchsorted(columns, self._wiped_ahead)
            taken = contents[rows]
            taken[:, WATER:] = np.outer(
                taken[:, MASS] - self._ice_to_take(self._wiped_ahead), self._ice.shares
            )
            contents[rows] -= taken
            self._shed_ahead.append(Shed(self._wiped_ahead, taken, is_wiped=True))
        if self._rain is not None:
            add_rain(self._ice, contents, self._formula.effective_length * self._rain, last[2])
        return contents

    def _start_from(self, columns: IntArray, contents: FloatArray) -> None:
        """Set the mass, the melted fractions and the load under which the step is solved."""
        formula = self._formula
        dried, shortfall = self._settle_shortfall(columns, contents)
        self._old_melted = self._old_melted.copy()
        self.load = np.zeros(len(self._whole))
        hand_to_solver(
            self._ice,
            columns,
            contents,
            self._memory,
            (self._of_ice(formula.last.temperature), self._of_ice(formula.newest_first[-1].temperature)),
            self._layer.areas / formula.effective_length,
            self._by_levels(self._old_melted),
            self._of_ice(self.load),
        )
        mass = self._last.mass.copy()
        mass[columns] = contents[:, MASS]
        self.before = self._solved_under = IceCover(
            mass, np.minimum(self._last.frost, mass), self._last.water
        )
        if len(dried):
            mass = mass.copy()
            mass[dried] = shortfall
            self.before = self.before._replace(mass=mass)

    def _settle_shortfall(self, columns: IntArray, contents: FloatArray) -> tuple[IntArray, FloatArray]:
        """Bring masses that BDF2 has carried below 0 back to it.

        Where the last step shed the rest of the mass, it counts as having shed that much less. The other
        columns have dried, and the vapour gives back what it took too much. Return those, with their masses.
        """
        rows = np.flatnonzero(contents[:, MASS] < 0)
        if not len(rows):
            return _NO_COLUMNS, _NO_VALUES
        column_has_shed = np.zeros(len(self._last.mass), dtype=bool)
        for shed in self._shed_by_last_step():
            column_has_shed[shed.columns[shed.mass != 0]] = True
        has_shed = column_has_shed[columns[rows]]
        dried = rows[~has_shed]
        shortfall = contents[dried, MASS]
        correction = contents[rows]
        correction[has_shed, SENSIBLE:] = 0
        contents[rows] -= correction
        correction[~has_shed, MASS] = 0
        self._shed_ahead.append(Shed(columns[rows], correction, is_wiped=self._rules.retained == np.inf))
        return columns[dried], shortfall

    # After the solve

    def finish(self, solved: SolvedStep, states: Sequence[FloatArray]) -> NewIce:
        mass, melted, flows = self._after_other_phenomena(solved, states)
        is_at_rest = (
            mass is self._last.mass
            and self._rules.removes_at is self._old_removes_at
            and np.array_equal(melted, self._formula.last.melted)
        )
        if is_at_rest:
            drainage = Drainage.at_rest(self._earlier.frozen, self._earlier.most_frozen)
            return NewIce(melted, self._last._replace(drainage=drainage), flows)

        new_mass = mass.copy()
        new_melted = melted.copy()
        drainage = self._drained(
            (new_mass, self._of_ice(solved.solution.temperature), self._by_levels(new_melted))
        )
        flows[self._drain] += self._carried_power(drainage)
        water = np.divide(new_mass - drainage.frozen, new_mass, out=np.zeros(len(mass)), where=new_mass > 0)
        return NewIce(
            new_melted, IceCover(new_mass, self._frost(mass, drainage.frozen), water, drainage), flows
        )

    def _after_other_phenomena(
        self, solved: SolvedStep, states: Sequence[FloatArray]
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the mass, the melted fractions and the flows, as the vapour and its like leave them."""
        if len(self._whole.ice_changers) == 1:
            return self._solved_under.mass, solved.solution.melted, solved.flows.copy()
        masses = self._masses_in_turn(solved, states)
        melted = self._melted_also_where_bare(solved.solution, masses[-1], is_changed=True)
        return masses[-1], melted, self._flows_with_mass(solved, masses, self._layer.mean(melted))

    def _drained(self, state: IceState) -> Drainage:
        """Let the blades pass and the water run off, in place."""
        mass, _, melted = state
        earlier = self._earlier
        ahead = self._wiped_ahead
        frozen = frozen_mass(self._ice.shares, mass, melted)
        melting = melting_rate(earlier.frozen, frozen, mass, self._seconds)
        melting[ahead] = earlier.melting[ahead] * self._seconds_ahead / self._seconds

        most_frozen = np.maximum(earlier.most_frozen, frozen)
        most_frozen[ahead] = frozen[ahead]
        swept = self._melted_enough(mass, frozen, most_frozen)
        wiped = Shed(swept, emptied(self._ice, swept, state), is_wiped=True)
        icy = swept[frozen[swept] > 0]
        wiped_ice = np.concatenate([self._ice_to_take(ahead), frozen[icy]])
        seconds = np.concatenate([self._seconds_ahead, self._seconds_until(icy, frozen)])
        frozen[swept] = 0

        retained = self._rules.retained
        wet = np.flatnonzero(mass - frozen > retained * (1 + _ROUNDING))
        ran_off = Shed(wet, run_off(self._ice, wet, state, frozen, retained), is_wiped=False)
        return Drainage(
            frozen=frozen,
            most_frozen=np.maximum(most_frozen, frozen) * (frozen > 0),
            melting=melting,
            shed=[each for each in (*self._shed_ahead, wiped, ran_off) if len(each.columns)],
            wiped_columns=np.concatenate([ahead, icy]),
            wiped_ice=wiped_ice,
            wiped_at=self._formula.last.time + seconds,
        )

    def _melted_enough(self, mass: FloatArray, frozen: FloatArray, most_frozen: FloatArray) -> IntArray:
        """List the swept columns that hold something, and whose melted share has reached the blade's."""
        removes_at = self._rules.removes_at
        if removes_at is None:
            return _NO_COLUMNS
        columns = np.flatnonzero((removes_at <= 1) & (mass > 0))
        return columns[frozen[columns] <= (1 - removes_at[columns]) * most_frozen[columns]]

    def _seconds_until(self, columns: IntArray, frozen: FloatArray) -> FloatArray:
        """Interpolate how far into the step the ice had shrunk enough, in columns that no trend foresaw.

        A wiper that is switched on at the end of the step takes the ice only then.
        """
        seconds = np.full(len(columns), self._seconds)
        if self._old_removes_at is not None:
            was_swept = self._old_removes_at[columns] <= 1
            columns = columns[was_swept]
            before = self._earlier.frozen[columns]
            shrinkage = np.maximum(before - frozen[columns], 1e-300)
            seconds[was_swept] *= (before - self._ice_to_take(columns)).clip(0, shrinkage) / shrinkage
        return seconds

    def _frost(self, mass: FloatArray, frozen: FloatArray) -> FloatArray:
        """Only what grows from vapour is frost, and that is the last to melt."""
        if mass is self.before.mass:
            return self._last.frost
        growth = (mass - self.before.mass) * (self._seconds / self._formula.effective_length)
        return np.asarray(np.clip(self._last.frost + growth, 0, frozen))

    def _carried_power(self, drainage: Drainage) -> tuple[float, float]:
        """Return the W that come with the rain and that go with what is shed, as the scheme sums them."""
        rain = 0.0 if self._rain is None else dot(self._rain, self._layer.areas)
        shed_heat = self._heat_of(drainage.shed) - self._memory * self._heat_of(self._shed_by_last_step())
        outflow = shed_heat / self._formula.effective_length
        return self._ice.latent_heat * rain + max(-outflow, 0.0), max(outflow, 0.0)

    def _heat_of(self, shed: Sequence[Shed]) -> float:
        return sum(enthalpy_of(self._ice, self._layer.areas[each.columns] @ each.contents) for each in shed)

    # The ice's nodes, as (levels, columns)

    def _ice_state(self, state: State) -> IceState:
        assert state.ice
        return state.ice.mass, self._of_ice(state.temperature), self._by_levels(state.melted)

    def _of_ice(self, at_all_nodes: FloatArray) -> FloatArray:
        return self._by_levels(at_all_nodes[self._whole.ice.nodes])

    def _by_levels(self, at_ice_nodes: FloatArray) -> FloatArray:
        return at_ice_nodes.reshape(len(self._ice.shares), -1)

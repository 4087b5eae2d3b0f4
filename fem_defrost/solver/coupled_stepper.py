"""Steps of one or more panes together with the few scalar unknowns that they share, such as the cabin's air.

For trial values s of the unknowns, each pane solves its own step, and its phenomena say what they then draw
from the air. The unknowns' owner answers with the values g(s) that satisfy its equations. The step is solved
once  g(s) = s,  so the unknowns are as implicit as the temperatures, and stable at any length of step.
If no such s is found, the run ends with an error.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import ConvergenceError
from fem_defrost.phenomenon import NO_HEAT, NO_UNKNOWNS, Draw, State, Step, Term, summed_draws
from fem_defrost.solver.damped_newton import find_root
from fem_defrost.solver.linearisation import SolvedStep
from fem_defrost.solver.stepper import StepEquations, Stepper, naming_the_failure

_PLAIN_ROUNDS = 3
_TIGHT_TOLERANCE = 1e-8  # K, of the panes, while Newton's method takes differences of their solutions


class _Trial(NamedTuple):
    """One pane under trial values of the unknowns."""

    steps: Sequence[Step]
    terms: list[Term]
    temperature: FloatArray


class _Round(NamedTuple):
    """All panes, solved under trial values of the unknowns."""

    solved: list[SolvedStep]
    equations: list[StepEquations]  # with these solutions as the guesses for a further round
    main: _Trial
    draws: Mapping[str, Draw]
    mismatch: FloatArray  # g(s) − s


class CoupledStepper(Stepper):
    """The stepper of a main pane, which may own scalar unknowns, and which takes further panes along.

    `others` holds the stepper of each further pane, with the temperatures from which it starts.
    """

    def __init__(self, main: Stepper, others: Sequence[tuple[Stepper, FloatArray]] = ()) -> None:
        super().__init__(main.system, main.law, main.solver, main.tolerance)
        self._others = [stepper for stepper, _ in others]
        self._first_temperatures = [temperature for _, temperature in others]
        self._owner = self.system.owner_of_unknowns
        self._drawing: set[int] = set()  # the identities of the phenomena that have drawn so far

    @property
    def panes(self) -> Sequence[Stepper]:
        return [self, *self._others]

    def advance(
        self,
        past: Sequence[State],
        time: float,
        theta: float,
        guesses: Sequence[FloatArray],
        load_time: float,
    ) -> State:
        equations = [
            pane.set_up([state.panes[index] for state in past], time, theta, guesses[index], load_time)
            for index, pane in enumerate(self.panes)
        ]
        with naming_the_failure(past[-1].time, time):
            solved = self._solve_together(equations)
        return _joined(map(Stepper.next_state, self.panes, equations, solved))

    def start(self, temperature: FloatArray) -> State:
        owners_state = None
        if self._owner is not None:
            owners_state = self.system.first_states(temperature)[self._owner]
            # An unknown that stores nothing follows the panes at once, which a step of no length shows.
            owners_state = self._after_no_time(self._first_states(temperature, owners_state))
        return self._first_states(temperature, owners_state)

    def _first_states(self, temperature: FloatArray, owners_state: FloatArray | None) -> State:
        unknowns = NO_UNKNOWNS
        if self._owner is not None and owners_state is not None:
            unknowns = self.system.phenomena[self._owner].named_unknowns(owners_state)
        temperatures = [temperature, *self._first_temperatures]
        return _joined(
            pane.first_state(own, unknowns, owners_state)
            for pane, own in zip(self.panes, temperatures, strict=True)
        )

    def _after_no_time(self, start: State) -> FloatArray:
        assert self._owner is not None
        unknowns = self.system.unknowns_in(start.states)
        steps = [[Step(0.0, before=own, unknowns=unknowns) for own in pane.states] for pane in start.panes]
        trials = [
            _Trial(own, pane.terms, pane.temperature) for own, pane in zip(steps, start.panes, strict=True)
        ]
        return self._owners_state(trials[0], self._draws(trials))

    def steady(self, guess: FloatArray) -> State:
        equations = list(map(Stepper.set_up_steady, self.panes, self.start(guess).panes))
        with naming_the_failure():
            return _joined(map(Stepper.steady_state, self.panes, self._solve_together(equations)))

    def _solve_together(self, equations: Sequence[StepEquations]) -> list[SolvedStep]:
        """Solve each pane's equations, and again until the unknowns agree with what the panes draw."""
        if self._owner is None:
            return list(map(Stepper.solve, self.panes, equations))
        owner = self.system.phenomena[self._owner]
        scales = np.array(list(owner.scalar_unknowns.values()))
        tolerances = equations[0].problem.tolerance * scales
        values = self._first_trial(equations)[: len(tolerances)]
        for _ in range(_PLAIN_ROUNDS):
            latest = self._round(equations, values)
            if (np.abs(latest.mismatch) <= tolerances).all():
                return latest.solved
            equations = latest.equations
            values = self._owners_state(latest.main, latest.draws)[: len(tolerances)]
        # A steady state's own tolerance is so tight that differences over it would be mere noise.
        return self._solve_by_newton(latest, values, self.tolerance * scales)

    def _solve_by_newton(
        self, latest: _Round, values: FloatArray, tolerances: FloatArray
    ) -> list[SolvedStep]:
        """In a long step the glass follows the air so closely that plain rounds would creep."""
        # Slopes that changed from trial to trial would add kinks of their own, as where the glass dries.
        slopes = {name: draw.slopes for name, draw in latest.draws.items()}

        def residual(scaled_values: FloatArray) -> FloatArray:
            nonlocal latest
            trial = scaled_values * tolerances
            latest = self._round([_tightened(each) for each in latest.equations], trial)
            draws = {name: draw._replace(slopes=slopes[name]) for name, draw in latest.draws.items()}
            return (self._owners_state(latest.main, draws)[: len(trial)] - trial) / tolerances

        root = find_root(residual, values / tolerances)
        if root is None:
            raise ConvergenceError("the iteration between the glass and the cabin's air doesn't settle")
        residual(root)
        return latest.solved

    def _round(self, equations: Sequence[StepEquations], values: FloatArray) -> _Round:
        """Solve every pane under trial values of the unknowns, and see where that leaves their owner."""
        assert self._owner is not None
        unknowns = self.system.phenomena[self._owner].named_unknowns(values)
        solved = self._solve_panes(equations, unknowns)
        trials = [_Trial(each.steps, each.terms, each.solution.temperature) for each in solved]
        draws = self._draws(trials)
        # The owner must end the step with just what the panes have drawn, or heat and water would leak.
        # So the slopes, by which the draws would follow the unknowns, serve only for the next trial.
        drawn = draws if equations[0].is_steady else _without_slopes(draws)
        return _Round(
            solved=self._with_draws(solved, drawn),
            equations=[
                each._replace(guess=own.solution) for each, own in zip(equations, solved, strict=True)
            ],
            main=trials[0],
            draws=draws,
            mismatch=self._owners_state(trials[0], drawn)[: len(values)] - values,
        )

    def _solve_panes(
        self, equations: Sequence[StepEquations], unknowns: Mapping[str, float]
    ) -> list[SolvedStep]:
        """Solve each pane's equations under trial values of the unknowns.

        An error gives those values, since they show a cabin that overheats because it can't lose its heat.
        """
        under_trial = [each.with_unknowns(unknowns) for each in equations]
        try:
            return list(map(Stepper.solve, self.panes, under_trial))
        except ConvergenceError as error:
            tried = ", ".join(f"{name} = {value:.4g}" for name, value in unknowns.items())
            raise ConvergenceError(f"{error}. It was tried with {tried}") from None

    def _first_trial(self, equations: Sequence[StepEquations]) -> FloatArray:
        """Balance the owner against the guessed temperatures. Mostly that is near enough for one solve."""
        unknowns = self.system.unknowns_in([step.before for step in equations[0].steps])
        trials = []
        for pane, each in zip(self.panes, equations, strict=True):
            steps = each.with_unknowns(unknowns).steps
            temperature = each.guess.temperature
            terms = [
                phenomenon.term(step, temperature) if id(phenomenon) in self._drawing else NO_HEAT
                for phenomenon, step in zip(pane.system.phenomena, steps, strict=True)
            ]
            trials.append(_Trial(steps, terms, temperature))
        return self._owners_state(trials[0], self._draws(trials))

    def _draws(self, trials: Sequence[_Trial]) -> dict[str, Draw]:
        """Sum what the phenomena of all panes draw, by name."""
        draws: list[Draw] = []
        for pane, (steps, terms, temperature) in zip(self.panes, trials, strict=True):
            for phenomenon, step, term in zip(pane.system.phenomena, steps, terms, strict=True):
                for draw in phenomenon.draws(step, term, temperature):
                    draws.append(draw)
                    self._drawing.add(id(phenomenon))
        return summed_draws(draws)

    def _owners_state(self, main: _Trial, draws: Mapping[str, Draw]) -> FloatArray:
        """Return the state that satisfies the owner's equations under these draws."""
        assert self._owner is not None
        step = main.steps[self._owner]._replace(draws=draws)
        return self.system.phenomena[self._owner].advance(step, main.terms[self._owner], main.temperature)

    def _with_draws(self, solved: list[SolvedStep], draws: Mapping[str, Draw]) -> list[SolvedStep]:
        """Hand the draws to the owner's step, from which its next state follows."""
        assert self._owner is not None
        steps = list(solved[0].steps)
        steps[self._owner] = steps[self._owner]._replace(draws=draws)
        return [solved[0]._replace(steps=steps), *solved[1:]]


def _joined(states: Iterable[State]) -> State:
    main, *others = states
    return replace(main, others=tuple(others)) if others else main


def _tightened(equations: StepEquations) -> StepEquations:
    tolerance = min(equations.problem.tolerance, _TIGHT_TOLERANCE)
    return equations._replace(problem=replace(equations.problem, tolerance=tolerance))


def _without_slopes(draws: Mapping[str, Draw]) -> dict[str, Draw]:
    return {name: Draw(name, draw.rate) for name, draw in draws.items()}

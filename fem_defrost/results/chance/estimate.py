"""The chance of passing, from few coarse runs.

Two runs for each input, one on either side, give a first surrogate of each target's lateness. Further runs
check it where it matters most, until it is sure of every chance. The case's own run corrects the coarse ones.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case.uncertain import UncertainInputs, uncertain_inputs
from fem_defrost.errors import ConvergenceError, DefrostError, InputError
from fem_defrost.mesh.gmsh_process import gmsh_standing_by
from fem_defrost.model import Model
from fem_defrost.results.chance.sample import Sample, Trials
from fem_defrost.results.chance.surrogate import Features
from fem_defrost.results.chance.trials import (
    coarsened,
    deadlines_of,
    lateness_of,
    lengthened,
    run_trial,
)
from fem_defrost.results.run import Run
from fem_defrost.results.verdicts import targets_in

_ACCURACIES = (0.04, 0.01)  # of the coarse runs: the second is taken if the first needs a large correction
_SMALL_CORRECTION = 0.04  # of a chance
_DRAWS = 4096
_TAIL = 0.03  # The first runs leave this share of each input's distribution beyond them.
_FEWEST_CHECKS = 4
_MOST_CHECKS = 48
_WANTED_ERROR = 0.02
_SETTLED = 0.015  # The last check may have moved no chance by more.


@dataclass(frozen=True)
class Chance:
    """The chance that a case meets its targets. With nothing uncertain, it is 0 or 1."""

    probability: float  # that all targets are met together
    error: float  # how far that may be off, even if the stated uncertainties are right
    inputs: UncertainInputs
    model: Model  # the coarse one
    trials: Trials
    sample: Sample | None  # None if nothing is uncertain

    def margin(self, chance: float) -> float:
        """Return the  log(due / reached)  of the worst target that this share of the draws exceeds.

        It is 0 where the chance of passing is `chance`. Unlike that, it has a slope far from there too.
        """
        if self.sample is None:
            return -float(np.clip(self.trials.results[0].lateness.max(), -1, 1))
        return -float(np.quantile(self.sample.lateness.max(axis=1), chance))


def chance_of_passing(
    model: Model,
    run: Run | None = None,
    seed: int = 0,
    on_run: Callable[[int], object] | None = None,
) -> Chance:
    """Estimate the chance that a model meets all its targets.

    Args:
        model: The prepared case.
        run: A run of that model, by which the times of the coarse runs are corrected.
        seed: The seed of the draws.
        on_run: A function that is called with the number of runs so far, after each.
    """
    deadlines = deadlines_of(model)
    if not deadlines or model.case.time is None or max(each.time for each in deadlines) > model.case.time.end:
        raise InputError(
            "a chance of passing needs targets, and a run that lasts until they are due.", "zones"
        )
    inputs = uncertain_inputs(model.case)
    if not inputs:
        trials = Trials(np.zeros(len(deadlines)))
        trials.results.append(run_trial(lengthened(model)))
        return Chance(float(trials.results[0].passed.all()), 0.0, inputs, model, trials, None)
    runs = count(1)

    def after_a_run() -> None:
        if on_run:
            on_run(next(runs))

    with gmsh_standing_by(start=False):
        for accuracy in _ACCURACIES:
            chance = _estimate(*_coarse_model(model, run, accuracy), seed, after_a_run)
            if chance.sample and chance.sample.effect_of_corrections() <= _SMALL_CORRECTION:
                break
    return chance


def _estimate(model: Model, corrections: FloatArray, seed: int, after_a_run: Callable[[], None]) -> Chance:
    inputs = uncertain_inputs(model.case)
    trials = Trials(corrections)

    def try_draw(draw: FloatArray) -> None:
        try:
            trials.results.append(run_trial(model, inputs.values(draw)))
            trials.points.append(draw)
        except (InputError, ConvergenceError) as failure:
            trials.failures.append((draw, str(failure)))
        after_a_run()

    for draw in _along_the_axes(inputs):
        try_draw(draw)
    if len(trials.failures) > len(trials.points):
        raise DefrostError(f"most runs with other inputs fail. The first: {trials.failures[0][1]}")
    sample = _first_sample(inputs, trials, seed)
    for checks in range(1, _MOST_CHECKS + 1):
        before = sample.chances
        try_draw(sample.most_telling_draw())
        sample.learn()
        is_settled = np.abs(sample.chances - before).max() <= _SETTLED
        if checks >= _FEWEST_CHECKS and is_settled and sample.errors.max() <= _WANTED_ERROR:
            break
    # The correction is measured at the case's own values, and half of it is taken to hold elsewhere.
    error = (
        math.hypot(sample.errors[-1], sample.effect_of_corrections() / 2) + sample.is_near_a_failure().mean()
    )
    return Chance(float(sample.chances[-1]), float(error), inputs, model, trials, sample)


def _coarse_model(model: Model, run: Run | None, accuracy: float) -> tuple[Model, FloatArray]:
    """Return the model for the trials, and what the case's own mesh and steps add to each lateness."""
    deadlines = deadlines_of(model)
    coarse = coarsened(model, accuracy)
    none = np.zeros(len(deadlines))
    if run is None or coarse is model:
        return lengthened(coarse), none
    coarse = lengthened(coarse)
    rough = run_trial(coarse)
    verdicts = targets_in(run.summary)
    own = np.array(list(map(lateness_of, (each["reached"] for each in verdicts), deadlines)))
    if np.any(np.isposinf(own) & np.isfinite(rough.lateness)):  # The run ended too soon to tell.
        own = run_trial(lengthened(model)).lateness
    has_times = np.isfinite(own) & np.isfinite(rough.lateness)
    if np.any(~has_times & (rough.passed != [each["passed"] for each in verdicts])):
        return lengthened(model), none  # The coarse model is wrong, and nothing says by how much.
    return coarse, np.subtract(own, rough.lateness, out=none, where=has_times)


def _along_the_axes(inputs: UncertainInputs) -> FloatArray:
    steps = (0.5 - _TAIL) * np.eye(len(inputs))
    return inputs.deviates(0.5 + np.vstack([-steps, steps]))


def _first_sample(inputs: UncertainInputs, trials: Trials, seed: int) -> Sample:
    """The draws are a Latin hypercube. That of `scipy.stats` would take longer to import than a few runs."""
    random = np.random.default_rng(seed)
    strata = np.tile((np.arange(_DRAWS) + 0.5) / _DRAWS, (len(inputs), 1))
    draws = inputs.deviates(random.permuted(strata, axis=1).T)
    return Sample(draws, Features(trials.relevance(), random), trials, seed)

"""The search: explore the ranges, descend into the best valleys, and confirm at the case's own accuracy."""

from dataclasses import replace

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.studies.case_row import Row
from fem_defrost.studies.keys import Range
from fem_defrost.studies.optimisation.problem import Problem
from fem_defrost.studies.optimisation.trials import Design, Trials, best_of

_CORRECTIONS = 3  # rounds in which the rough runs are corrected by an accurate one
_DEARER = (0.004, 0.01, 0.025, 0.06, 0.15, 0.4)  # how much more the designs cost that are fallen back on
_BISECTIONS = 5
MOST_ACCURATE_RUNS = _CORRECTIONS + 1 + len(_DEARER) + _BISECTIONS  # for each confirmed design

_OTHER_VALLEY = 0.3  # of a range: a design that lies this far from the best may belong to another valley
_WIDEST_RATIO = 100  # of a range's ends. Beyond it, the lower end stands for zero.
_CLOSE_ENOUGH = 0.002  # of the cost, or as a lead
_JUMP = 0.6  # A lead that differs by more between a rough and an accurate run has no error, but a jump.


def search(trials: Trials, problem: Problem, start: FloatArray | None, runs: int, seed: int) -> Design:
    """Return the best design that so many runs find. It has been solved at the case's own accuracy."""
    rough_runs = runs - MOST_ACCURATE_RUNS
    _explore(trials, problem, start, int(0.4 * rough_runs), seed)
    best = best_of(trials.rough_designs, problem)
    best = _descend(trials, problem, best, radius=0.1, runs=int(0.2 * rough_runs))
    distant = [each for each in trials.rough_designs if np.abs(each.point - best.point).max() > _OTHER_VALLEY]
    if distant:
        _descend(trials, problem, best_of(distant, problem), radius=0.1, runs=int(0.1 * rough_runs))
    return search_nearby(trials, problem, runs - len(trials.rough_designs))


def search_nearby(trials: Trials, problem: Problem, runs: int) -> Design:
    """Go on from the best design so far. A descent can stall at a kink, so it is repeated while that pays."""
    rough_runs = runs - MOST_ACCURATE_RUNS
    last_run = len(trials.rough_designs) + rough_runs
    runs_to_correct = min(rough_runs // 2, 2 * _runs_of_a_correction(trials))
    best = best_of(trials.rough_designs, problem)
    for radius in (0.1, 0.05, 0.02):
        before = problem.rank(best.row)
        spare_runs = last_run - runs_to_correct - len(trials.rough_designs)
        best = _descend(trials, problem, best, radius, spare_runs)
        if before - problem.rank(best.row) < _CLOSE_ENOUGH:
            break
    return _confirm(trials, problem, best, last_run)


def _runs_of_a_correction(trials: Trials) -> int:
    """COBYQA needs 2 n + 1 runs for its first model, and about as many again to move on it."""
    return 4 * len(trials.ranges) + 6


def _explore(trials: Trials, problem: Problem, start: FloatArray | None, runs: int, seed: int) -> None:
    """Differential evolution needs only an order of designs, so jumps and failed runs do it no harm."""
    from scipy.optimize import Bounds, differential_evolution
    from scipy.stats import qmc

    count = len(trials.ranges)
    random = np.random.default_rng(seed)
    population = qmc.LatinHypercube(count, optimization="random-cd", rng=random).random(16 + 2 * count)

    def ranks(points: FloatArray) -> FloatArray:
        return np.array([problem.rank(design.row) for design in trials.rough(points.T)])

    with trials.stage("explore", runs):
        differential_evolution(
            ranks,  # type: ignore[arg-type]  # The stubs don't know vectorised functions.
            Bounds(np.zeros(count), np.ones(count)),
            maxiter=runs // len(population),
            tol=0,
            rng=random,
            polish=False,
            init=population,
            updating="deferred",
            x0=start,
            vectorized=True,
        )


def _descend(trials: Trials, problem: Problem, start: Design, radius: float, runs: int) -> Design:
    """COBYQA models the cost and each lead by a quadratic. Return the best rough design so far."""
    from scipy.optimize import NonlinearConstraint, minimize

    first_cost = problem.cost(start.row)
    if first_cost is None:
        return best_of(trials.rough_designs, problem)

    axes = [_axis_of(span) for span in trials.ranges]

    def row_at(place: FloatArray) -> Row:
        point = [
            span.share_of(axis.at(share))
            for span, axis, share in zip(trials.ranges, axes, place, strict=True)
        ]
        return trials.rough([np.array(point)])[0].row

    def cost(place: FloatArray) -> float:
        value = problem.cost(row_at(place))
        ratio = (first_cost if value is None else value) / (abs(first_cost) or 1.0)
        return float(np.arcsinh(10 * ratio))  # It is nearly a logarithm, but takes any sign.

    def leads(place: FloatArray) -> FloatArray:
        row = row_at(place)
        return np.append(problem.leads(row), -1.0 if row["error"] else 1.0)

    # The method nears a boundary from both sides, so it is asked to keep a little inside.
    constraint = NonlinearConstraint(leads, _CLOSE_ENOUGH / 2, np.inf)
    with trials.stage("descend", runs):
        minimize(
            cost,
            [axis.share_of(start.values[axis.key]) for axis in axes],
            method="COBYQA",
            bounds=[(0, 1)] * len(axes),
            constraints=constraint,
            options={"initial_tr_radius": radius, "final_tr_radius": 1e-3},
        )
    return best_of(trials.rough_designs, problem)


def _axis_of(span: Range) -> Range:
    """Heat is mostly a product of inputs, such as V² t. Logarithms straighten the valleys that this makes."""
    is_positive = 0 < span.high < _WIDEST_RATIO * span.low
    return replace(span, is_logarithmic=span.is_logarithmic or is_positive)


def _confirm(trials: Trials, corrected: Problem, rough: Design, last_run: int) -> Design:
    """Solve a design accurately, shift the rough leads by their errors there, and descend again.

    What a wanted chance takes from the leads is corrected in the same way.
    """
    accurate = trials.accurate(rough.values.values())
    problem = replace(corrected, corrections=0.0)
    for _ in range(_CORRECTIONS):
        if accurate.row["error"] or _is_settled(problem, accurate, corrected.leads(rough.row)):
            break
        errors = problem.leads(accurate.row) - problem.leads(rough.row)
        corrected = replace(problem, corrections=np.where(np.abs(errors) < _JUMP, errors, 0.0))
        spare_runs = last_run - len(trials.rough_designs)
        runs = min(max(_runs_of_a_correction(trials), spare_runs // 2), spare_runs)
        shortfall = -corrected.leads(rough.row).min(initial=0)
        rough = _descend(trials, corrected, rough, radius=float(np.clip(shortfall / 2, 0.01, 0.1)), runs=runs)
        accurate = trials.accurate(rough.values.values())
    if not problem.passes(accurate.row):
        _fall_back(trials, problem, corrected, accurate)
        best = best_of(trials.accurate_designs, problem)
        if problem.passes(best.row):
            _bisect(trials, problem, passing=best, missing=accurate)
    return best_of(trials.accurate_designs, problem)


def _is_settled(problem: Problem, accurate: Design, foretold: FloatArray) -> bool:
    """A design is settled if it passes, and no lead that was thought to bind has turned out to be wide."""
    if not problem.passes(accurate.row):
        return False
    gains = problem.leads(accurate.row) - foretold
    return not np.any((foretold < 10 * _CLOSE_ENOUGH) & (gains > _CLOSE_ENOUGH))


def _fall_back(trials: Trials, problem: Problem, corrected: Problem, missing: Design) -> None:
    """Try ever dearer designs that have passed roughly, until one passes at the case's own accuracy."""
    least = problem.cost(missing.row) or 0.0
    passing = [design for design in trials.rough_designs if corrected.passes(design.row)]
    for share in _DEARER:
        if not passing:
            return
        dearer = [each for each in passing if _cost(problem, each) > least + share * abs(least)]
        chosen = best_of(dearer or passing, corrected)
        if problem.passes(trials.accurate(chosen.values.values()).row):
            return
        passing = [design for design in passing if design is not chosen]


def _bisect(trials: Trials, problem: Problem, passing: Design, missing: Design) -> None:
    """Close in on the boundary between a design that passes and a cheaper one that doesn't."""
    for _ in range(_BISECTIONS):
        if problem.cost(missing.row) is None or trials.should_stop():
            return
        if _cost(problem, passing) - _cost(problem, missing) <= _CLOSE_ENOUGH * abs(_cost(problem, passing)):
            return
        middle = trials.accurate(trials.numbers_at((passing.point + missing.point) / 2))
        if problem.passes(middle.row):
            passing = middle
        else:
            missing = middle


def _cost(problem: Problem, design: Design) -> float:
    cost = problem.cost(design.row)
    assert cost is not None
    return cost

"""The trade-off between the objective and the time at which the last target is reached."""

from dataclasses import replace

import numpy as np

from fem_defrost.studies.optimisation.problem import Problem
from fem_defrost.studies.optimisation.stages import search_nearby
from fem_defrost.studies.optimisation.trials import Design, Trials

FURTHER_DESIGNS = 4  # beside the best one


def trade_off(trials: Trials, problem: Problem, best: Design, runs: int) -> list[Design]:
    """Find the fastest design, and the best one for each of a few times up to that of the best of all.

    Return those that no other beats in both cost and time, from the fastest on.
    """
    runs_each = runs // FURTHER_DESIGNS
    fastest = search_nearby(trials, replace(problem, is_for_speed=True), runs_each)
    found = [fastest, best]
    # A design costs most where it is fastest, so the times lie closer there.
    times = np.geomspace(
        max(problem.time_of(fastest.row), 1), max(problem.time_of(best.row), 1), FURTHER_DESIGNS + 1
    )
    for time in times[1:-1]:
        if trials.should_stop():
            break
        goals = [replace(goal, aim=float(time)) for goal in problem.goals]
        found.append(search_nearby(trials, replace(problem, goals=goals), runs_each))
    found = [design for design in found if problem.passes(design.row)]
    found.sort(key=lambda design: (problem.time_of(design.row), problem.rank(design.row)))
    unbeaten = [found[0]]
    for design in found[1:]:
        if problem.rank(design.row) < problem.rank(unbeaten[-1].row):
            unbeaten.append(design)
    return unbeaten

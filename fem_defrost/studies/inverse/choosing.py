"""How much to smooth."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.optimize import brentq
from scipy.signal import find_peaks

from fem_defrost.studies.inverse.tikhonov import Linearised, Trial

_PLAIN_CORNER = 0.05  # how far log(misfit · roughness) must dip
_IMPLAUSIBLE = 30  # a weight this many times below the likeliest one fits the noise
_CORNER_REACH = 100  # times the likeliest weight; corners tend to lie above it


@dataclass(frozen=True)
class Choice:
    rule: Literal["discrepancy", "L-curve", "likelihood"]
    trial: Trial


def choose(problem: Linearised, expected_error: float | None, mesh_error: float) -> Choice:
    """By the discrepancy principle if the error of a reading is known and can be met, else by the L-curve."""
    if expected_error is not None and (trial := _by_discrepancy(problem, expected_error)):
        return Choice("discrepancy", trial)
    corner = _at_corner(problem)
    choice = Choice("L-curve", corner) if corner else Choice("likelihood", likeliest(problem))
    # Readings without noise can be met far more closely than the mesh is right, and that only adds ripples.
    is_too_close = choice.trial.misfit < len(problem) * (mesh_error / (2 if corner else 1)) ** 2
    if is_too_close and (trial := _by_discrepancy(problem, mesh_error)):
        return Choice("discrepancy", trial)
    return choice


def likeliest(problem: Linearised) -> Trial:
    """The weight under which the readings are most probable: Wahba's generalised maximum likelihood."""
    return min(reversed(problem.curve), key=lambda trial: trial.surprise)


def with_likelier_rim(problem: Linearised) -> Linearised:
    """A field may run out at the rim with any slope, as a jet does, or level, as beside an insulated wall."""
    level = problem.on(replace(problem.sheet, has_level_rim=True))
    return min(problem, level, key=lambda each: likeliest(each).surprise)


def apparent_noise(problem: Linearised) -> float:
    """K: the scatter of the readings that no smooth field explains."""
    return math.sqrt(likeliest(problem).objective / max(len(problem) - problem.sheet.pieces, 1))


def _by_discrepancy(problem: Linearised, error: float) -> Trial | None:
    """The smoothest field that misses the readings by no more than their error."""
    # The noise of few readings can well exceed its mean, so allow two standard deviations of χ².
    allowed = error**2 * (len(problem) + 2 * math.sqrt(2 * len(problem)))
    curve = problem.curve
    within = [index for index, trial in enumerate(curve) if trial.misfit <= allowed]
    if not within:
        return None
    if within[-1] == len(curve) - 1:
        return curve[-1]
    low, high = (trial.weight for trial in curve[within[-1] : within[-1] + 2])
    found = problem.solve(brentq(lambda weight: problem.solve(weight).misfit - allowed, low, high, rtol=0.02))
    return found if found.weight * _IMPLAUSIBLE >= likeliest(problem).weight else None


def _at_corner(problem: Linearised) -> Trial | None:
    """Where log roughness against log misfit turns from steep to flat, so that their product dips.

    An even field, or readings without noise, give no corner. Nor is one taken that lies far from the
    likeliest weight: few readings put chance kinks in the curve.
    """
    curve, likely = problem.curve, likeliest(problem).weight
    products = np.log([max(trial.misfit * trial.roughness, 1e-300) for trial in curve])
    corners = [curve[index] for index in find_peaks(-products, prominence=_PLAIN_CORNER)[0]]
    plausible = [each for each in corners if 1 / _IMPLAUSIBLE <= each.weight / likely <= _CORNER_REACH]
    return min(plausible, key=lambda trial: abs(math.log(trial.weight / likely)), default=None)

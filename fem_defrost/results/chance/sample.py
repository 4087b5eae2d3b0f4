"""A large sample of the uncertain inputs, and what the trials so far say about each of its draws."""

from collections.abc import Sequence

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.results.chance.surrogate import Features, Observed, interpolation, posterior
from fem_defrost.results.chance.trials import CLEARING, LOSS, Trial

EITHER = -1  # in place of a way to miss a target: only its verdicts count
_CLEARLY_LATE = 0.05
_STANDARD_ERRORS = 2.0
_USUAL_CHANGE = 0.4  # of the lateness, where the trials don't show it
_LEAST_CHANGE = 1e-3
_LEAST_RELEVANCE = 0.05
_SURE = 0.005  # an error of a chance that no further run is aimed at
_CANDIDATES = 64
_DRAWS_FOR_MAPS = 512


class Trials:
    """The runs so far, with the draw at which each was made.

    Where a zone is lost again, or clears in some runs and never in others, its times can jump with the
    inputs, and a surrogate of them would be sure and wrong. With `distrusts_jumps`, only the verdicts on such
    a target are used. That takes more runs, and is not smooth in the case's values.
    """

    def __init__(self, corrections: FloatArray, distrusts_jumps: bool = False) -> None:
        self._distrusts_jumps = distrusts_jumps
        self.corrections = corrections  # as (targets, ways): what the case's own mesh adds to each lateness
        self.points: list[FloatArray] = []
        self.results: list[Trial] = []
        self.failures: list[tuple[FloatArray, str]] = []

    def __len__(self) -> int:
        return len(self.points) + len(self.failures)

    def lateness(self, target: int, way: int) -> tuple[FloatArray, FloatArray]:
        """Return each run's value, and the side of it on which the lateness lies."""
        values = np.array([trial.lateness[target, way] for trial in self.results])
        sides = np.array([trial.sides[target, way] for trial in self.results])
        return values + self.corrections[target, way] * (sides == 0), sides

    def risks(self) -> list[tuple[int, int]]:
        """List each target with each way to miss it that needs a surrogate."""
        return [(target, way) for target in range(len(self.corrections)) for way in self._ways(target)]

    def _ways(self, target: int) -> list[int]:
        shown = []
        for way in (CLEARING, LOSS):
            values, sides = self.lateness(target, way)
            if np.any(~np.isnan(values) & (sides >= 0)):
                shown.append(way)
        if not shown or (self._distrusts_jumps and (LOSS in shown or self._may_jump(target))):
            return [EITHER]
        return shown

    def _may_jump(self, target: int) -> bool:
        """Unless its heat ends, a zone clears later and later before it stops clearing at all."""
        values, sides = self.lateness(target, CLEARING)
        return bool(np.any(sides > 0) and not np.any((sides == 0) & (values > _CLEARLY_LATE)))

    def observed(self, target: int, way: int) -> tuple[BoolArray, Observed]:
        """Return which runs show something of a lateness, and what they show."""
        if way == EITHER:
            sides = np.array([-1.0 if trial.passed[target] else 1.0 for trial in self.results])
            return sides != 0, Observed(np.zeros(len(sides)), sides, _USUAL_CHANGE)
        values, sides = self.lateness(target, way)
        shows = ~np.isnan(values)
        values, sides = values[shows], sides[shows]
        change = max(float(values.std()), _USUAL_CHANGE if sides.any() else _LEAST_CHANGE)
        return shows, Observed(values, sides, change)

    def relevance(self) -> FloatArray:
        """Rate each input by the most that it changes any lateness. The trials must lie along the axes."""
        points = np.array(self.points)
        is_moved = np.abs(points - np.median(points, axis=0)) > 0.1 * np.ptp(points, axis=0)
        effects = np.full(points.shape[1], _LEAST_RELEVANCE)
        for risk in self.risks():
            shows, (values, sides, change) = self.observed(*risk)
            values = values + sides * change
            changes = np.abs(values - np.median(values))
            if changes.any():
                effects = np.maximum(effects, (changes / changes.max()) @ is_moved[shows] / 2)
        return np.asarray(np.sqrt(effects))


class Sample:
    """Equally likely draws of the inputs, with their lateness by the surrogates."""

    def __init__(self, draws: FloatArray, features: Features, trials: Trials, seed: int) -> None:
        self.draws = draws
        self._features = features
        self._at_draws = features.at(draws)
        self._trials = trials
        self._seed = seed
        self.learn()

    def learn(self) -> None:
        """Fit a surrogate for each risk, and judge all draws by each plausible version of it."""
        at_trials = self._features.at(np.array(self._trials.points))
        self._risks = self._trials.risks()
        means = []
        verdicts: dict[int, BoolArray] = {}  # by target, as (draws, versions)
        for target, way in self._risks:
            shows, observed = self._trials.observed(target, way)
            # All have one seed, since the targets of a glass are late together.
            weights = posterior(at_trials[shows], observed, self._seed)
            means.append(weights.mean)
            verdicts[target] = verdicts.get(target, True) & (self._at_draws @ weights.draws <= 0)
        self._weights = np.column_stack(means)
        self.lateness = self._at_draws @ self._weights  # (draws, risks)
        self._verdicts = np.array([*verdicts.values(), np.all(list(verdicts.values()), axis=0)])
        self._chances = self._verdicts.mean(axis=1)

    @property
    def chances(self) -> FloatArray:
        """The chance of each target, and last that of all together."""
        return np.asarray(self._chances.mean(axis=1))

    @property
    def errors(self) -> FloatArray:
        """How far each of the `chances` may be off, by the surrogates' own doubt."""
        return np.asarray(_STANDARD_ERRORS * self._chances.std(axis=1))

    def effect_of_corrections(self) -> float:
        """Return the most by which correcting the coarse runs' times has moved any chance."""
        shifts = [
            0.0 if way == EITHER else self._trials.corrections[target, way] for target, way in self._risks
        ]
        return float(np.abs((self.lateness <= 0).mean(axis=0) - (self.lateness <= shifts).mean(axis=0)).max())

    def is_near_a_failure(self) -> BoolArray:
        """Tell for each draw whether the nearest run could not be solved."""
        failed = [point for point, _ in self._trials.failures]
        return self._nearest([*self._trials.points, *failed]) >= len(self._trials.points)

    def _nearest(self, points: Sequence[FloatArray]) -> IntArray:
        return np.asarray(np.argmin(self._distances(points), axis=0))

    def _distances(self, points: Sequence[FloatArray]) -> list[FloatArray]:
        return [np.linalg.norm(self.draws - point, axis=1) for point in points]

    def most_telling_draw(self) -> FloatArray:
        """Choose the draw whose verdict says most about the least certain chance."""
        doubtful = self.errors.argmax()
        if self.errors[doubtful] > _SURE:
            scores = self._verdicts[doubtful] @ (self._chances[doubtful] - self.chances[doubtful])
        else:  # Look where no run has been, for a way to fail that the surrogates don't know.
            scores = np.min(self._distances(self._trials.points), axis=0)
            scores[_CANDIDATES:] = 0
        return np.asarray(self.draws[np.where(self.is_near_a_failure(), -np.inf, scores).argmax()])

    def clearing_range(self, target: int) -> FloatArray:
        """Return the 5th and the 95th percentile of the lateness of clearing.

        It is −∞ for a zone that is clear from the start, and ∞ if it clears after the trials' end or is lost.
        """
        values, sides = self._trials.lateness(target, CLEARING)
        own = [index for index, risk in enumerate(self._risks) if risk[0] == target]
        if [self._risks[index] for index in own] == [(target, CLEARING)] and not np.any(sides < 0):
            lateness = self.lateness[:, own[0]]
            lateness = np.where(lateness > values[sides > 0].min(initial=np.inf), np.inf, lateness)
        else:  # The surrogates give no times, so each draw takes that of the nearest run with its verdict.
            by_trial = np.where(sides == 0, values, np.where(sides > 0, np.inf, -np.inf))
            passed = np.array([trial.passed[target] for trial in self._trials.results])
            by_trial[~passed & ~(by_trial > 0)] = np.inf
            differs = passed[:, None] != (self.lateness[:, own].max(axis=1) <= 0)
            lateness = by_trial[
                np.where(differs, np.inf, self._distances(self._trials.points)).argmin(axis=0)
            ]
        return np.asarray(np.percentile(lateness, [5, 95], method="inverted_cdf"))

    def shares_of_doubt(self, groups: Sequence[Sequence[int]]) -> list[float | None]:
        """Return each group of inputs' share in the variance of the greatest lateness.

        These are Sobol's total effects, by Jansen's formula, scaled so that they add up to 1. They are None
        if the runs gave only verdicts, and all the same ones.
        """
        verdicts = {trial.passed.tobytes() for trial in self._trials.results}
        if len(verdicts) == 1 and self._risks[self.lateness.mean(axis=0).argmax()][1] == EITHER:
            return [None] * len(groups)
        count = len(self.draws) // 4
        worst = self.lateness[:count].max(axis=1)
        effects = np.zeros(len(groups))
        for index, group in enumerate(groups):
            mixed = self.draws[:count].copy()
            mixed[:, group] = self.draws[-count:, group]
            effects[index] = np.square((self._features.at(mixed) @ self._weights).max(axis=1) - worst).mean()
        return [float(effect / (effects.sum() or 1.0)) for effect in effects]

    def chance_at_nodes(self, target: int) -> FloatArray:
        """Return the chance that each node of a target's pane is clear when that is due."""
        seconds = np.array([trial.seconds_clear[target] for trial in self._trials.results])
        at_trials = self._features.at(np.array(self._trials.points))
        from_trials = self._at_draws[:_DRAWS_FOR_MAPS] @ interpolation(at_trials)
        mean = seconds.mean(axis=0)
        return np.asarray((mean + from_trials @ (seconds - mean) > 0).mean(axis=0))

"""A large sample of the uncertain inputs, and what the trials so far say about each of its draws."""

from collections.abc import Sequence

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.results.chance.surrogate import Features, Observed, interpolation, posterior
from fem_defrost.results.chance.trials import Trial

_CLEARLY_LATE = 0.05
_STANDARD_ERRORS = 2.0
_USUAL_CHANGE = 0.4  # of the lateness, where the trials don't show it
_LEAST_CHANGE = 1e-3
_LEAST_RELEVANCE = 0.05
_SURE = 0.005  # an error of a chance that no further run is aimed at
_CANDIDATES = 64
_DRAWS_FOR_MAPS = 512


class Trials:
    """The runs so far, with the draw at which each was made."""

    def __init__(self, corrections: FloatArray) -> None:
        self.corrections = corrections  # what the case's own mesh and steps add to each target's lateness
        self.points: list[FloatArray] = []
        self.results: list[Trial] = []
        self.failures: list[tuple[FloatArray, str]] = []

    def __len__(self) -> int:
        return len(self.points) + len(self.failures)

    def lateness(self, target: int) -> FloatArray:
        return np.array([trial.lateness[target] + self.corrections[target] for trial in self.results])

    def has_smooth_times(self, target: int) -> bool:
        """Where the times can jump with the inputs, a surrogate of them would be sure and wrong."""
        lateness = self.lateness(target)
        times = lateness[np.isfinite(lateness)]
        if not len(times) or any(trial.is_lost[target] for trial in self.results):
            return False
        # Unless its heat ends, a zone clears later and later before it stops clearing at all.
        return bool(lateness.max() < np.inf or times.max() > _CLEARLY_LATE)

    def observed(self, target: int) -> Observed:
        """Return what is known of a target's lateness. Without smooth times, that is only its sign."""
        if not self.has_smooth_times(target):
            sides = np.array([-1.0 if trial.passed[target] else 1.0 for trial in self.results])
            return Observed(np.zeros(len(sides)), sides, _USUAL_CHANGE)
        lateness = self.lateness(target)
        ends = np.array([trial.end_lateness[target] for trial in self.results])
        sides = np.where(np.isinf(lateness), np.sign(lateness), 0.0)
        values = np.select([sides > 0, sides < 0], [ends, 0.0], lateness)
        change = max(float(values.std()), _USUAL_CHANGE if sides.any() else _LEAST_CHANGE)
        return Observed(values, sides, change)

    def relevance(self) -> FloatArray:
        """Rate each input by the most that it changes any lateness. The trials must lie along the axes."""
        points = np.array(self.points)
        is_moved = np.abs(points - np.median(points, axis=0)) > 0.1 * np.ptp(points, axis=0)
        effects = np.full(points.shape[1], _LEAST_RELEVANCE)
        for target in range(len(self.corrections)):
            values, sides, change = self.observed(target)
            values = values + sides * change
            changes = np.abs(values - np.median(values))
            if changes.any():
                effects = np.maximum(effects, (changes / changes.max()) @ is_moved / 2)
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
        """Fit a surrogate for each target, and judge all draws by each plausible version of it."""
        at_trials = self._features.at(np.array(self._trials.points))
        targets = range(len(self._trials.corrections))
        # All have one seed, since the targets of a glass are late together.
        fits = [posterior(at_trials, self._trials.observed(target), self._seed) for target in targets]
        self._weights = np.column_stack([fit.mean for fit in fits])
        self.lateness = self._at_draws @ self._weights  # (draws, targets)
        verdicts = [self._at_draws @ fit.draws <= 0 for fit in fits]  # each as (draws, versions)
        self._verdicts = np.array([*verdicts, np.all(verdicts, axis=0)])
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
        trials = self._trials
        shifts = trials.corrections * [
            trials.has_smooth_times(each) for each in range(len(trials.corrections))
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

    def lateness_range(self, target: int) -> FloatArray:
        """Return the 5th and the 95th percentile, which are ∞ for what lies past the end of the trials."""
        by_trial = self._trials.lateness(target)
        lateness = self.lateness[:, target]
        if self._trials.has_smooth_times(target) and by_trial.min() > -np.inf:
            values, sides, _ = self._trials.observed(target)
            lateness = np.where(lateness > values[sides > 0].min(initial=np.inf), np.inf, lateness)
        else:  # The surrogate gives no times, so each draw takes that of the nearest run with its verdict.
            passed = np.array([trial.passed[target] for trial in self._trials.results])
            distances = np.where(
                passed[:, None] == (lateness <= 0), self._distances(self._trials.points), np.inf
            )
            lateness = by_trial[distances.argmin(axis=0)]
        return np.asarray(np.percentile(lateness, [5, 95], method="inverted_cdf"))

    def shares_of_doubt(self, groups: Sequence[Sequence[int]]) -> list[float | None]:
        """Return each group of inputs' share in the variance of the greatest lateness.

        These are Sobol's total effects, by Jansen's formula, scaled so that they add up to 1. They are None
        if the runs gave only verdicts, and all the same ones.
        """
        verdicts = {trial.passed.tobytes() for trial in self._trials.results}
        if len(verdicts) == 1 and not self._trials.has_smooth_times(int(self.lateness.mean(axis=0).argmax())):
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

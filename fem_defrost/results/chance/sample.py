"""A large sample of the uncertain inputs, and what the trials so far say about each of its draws."""

from collections.abc import Sequence

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.results.chance.surrogate import Features, Observed, interpolation, posterior
from fem_defrost.results.chance.trials import Trial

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
        self.corrections = corrections  # of each target's lateness, from the coarse mesh to the case's own
        self.points: list[FloatArray] = []
        self.results: list[Trial] = []
        self.failures: list[tuple[FloatArray, str]] = []

    def __len__(self) -> int:
        return len(self.points) + len(self.failures)

    def lateness(self, target: int) -> FloatArray:
        return np.array([trial.lateness[target] + self.corrections[target] for trial in self.results])

    def has_times(self, target: int) -> bool:
        """If a zone can ice over again, the time at which it cleared doesn't say how near a miss was."""
        return not any(trial.is_lost[target] for trial in self.results)

    def observed(self, target: int) -> Observed:
        """Return what is known of a target's lateness, which is above 0 where it is missed."""
        lateness = self.lateness(target)
        is_known = np.isfinite(lateness)
        if not (self.has_times(target) and is_known.any()):
            sides = np.array([-1.0 if trial.passed[target] else 1.0 for trial in self.results])
            return Observed(np.zeros(len(sides)), sides, _USUAL_CHANGE)
        ends = np.array([trial.most_lateness[target] for trial in self.results]) + self.corrections[target]
        values = np.where(is_known, lateness, np.where(lateness > 0, ends, 0.0))
        change = max(float(lateness[is_known].std()), _LEAST_CHANGE if is_known.all() else _USUAL_CHANGE)
        return Observed(values, np.where(is_known, 0.0, np.sign(lateness)), change)

    def relevance(self) -> FloatArray:
        """Rate each input by the most that it changes any target. The trials must lie along the axes."""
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
    """Equally likely draws of the inputs. Call `learn` before asking for any result."""

    def __init__(self, draws: FloatArray, features: Features, seed: int) -> None:
        self.draws = draws
        self._features = features
        self._at_draws = features.at(draws)
        self._seed = seed

    def learn(self, trials: Trials) -> None:
        """Fit a surrogate for each target, and judge all draws by each of its plausible versions."""
        self._trials = trials
        at_trials = self._features.at(np.array(trials.points))
        targets = range(len(trials.results[0].passed))
        # One seed for all, since the targets of a glass are late together.
        fits = [posterior(at_trials, trials.observed(target), self._seed) for target in targets]
        self._weights = np.column_stack([fit.mean for fit in fits])
        self.lateness = self._at_draws @ self._weights  # (draws, targets)
        verdicts = [self._at_draws @ fit.draws <= 0 for fit in fits]
        # As (targets, draws, versions), with that on all targets together last:
        self._verdicts: BoolArray = np.array([*verdicts, np.all(verdicts, axis=0)])
        self._chances = self._verdicts.mean(axis=1)

    @property
    def chances(self) -> FloatArray:
        """The chance of each target, and last that of all together."""
        return np.asarray(self._chances.mean(axis=1))

    @property
    def errors(self) -> FloatArray:
        """How far each of the `chances` may be off, by the surrogate's own doubt."""
        return np.asarray(_STANDARD_ERRORS * self._chances.std(axis=1))

    def effect_of_corrections(self) -> float:
        """Return the most by which correcting the coarse runs' times has moved the chance of any target."""
        trials = self._trials
        shifts = [
            shift if trials.has_times(target) else 0.0 for target, shift in enumerate(trials.corrections)
        ]
        return float(np.abs((self.lateness <= 0).mean(axis=0) - (self.lateness <= shifts).mean(axis=0)).max())

    def is_near_a_failure(self) -> BoolArray:
        """Tell for each draw whether the nearest run could not be solved."""
        failed = [point for point, _ in self._trials.failures]
        return self._nearest([*self._trials.points, *failed]) >= len(self._trials.points)

    def _nearest(self, points: Sequence[FloatArray]) -> IntArray:
        distances = [np.square(self.draws - point).sum(axis=1) for point in points]
        return np.asarray(np.argmin(distances, axis=0))

    def most_telling_draw(self) -> FloatArray:
        """Choose the draw whose verdict says most about the least certain chance."""
        doubtful = self.errors.argmax()
        if self.errors[doubtful] > _SURE:
            scores = self._verdicts[doubtful] @ (self._chances[doubtful] - self.chances[doubtful])
        else:  # Look where no run has been, for a way to fail that the surrogate doesn't know.
            distances = [np.square(self.draws - point).sum(axis=1) for point in self._trials.points]
            scores = np.where(np.arange(len(self.draws)) < _CANDIDATES, np.min(distances, axis=0), 0)
        return np.asarray(self.draws[np.where(self.is_near_a_failure(), -np.inf, scores).argmax()])

    def lateness_range(self, target: int) -> FloatArray:
        """Return the 5th and the 95th percentile, which are ∞ past the end of the trials."""
        known = self._trials.lateness(target)
        lateness = self.lateness[:, target]
        if not self._trials.has_times(target) or np.isneginf(known).any() or np.isinf(known).all():
            lateness = known[self._nearest(self._trials.points)]  # The surrogate's values are no times.
        ends = np.percentile(lateness, [5, 95], method="inverted_cdf")
        last = max(trial.most_lateness[target] for trial in self._trials.results)
        return np.where((ends > last) & np.isposinf(known).any(), np.inf, ends)

    def shares_of_doubt(self, groups: Sequence[Sequence[int]]) -> FloatArray:
        """Return each group of inputs' share in the variance of the worst target's lateness.

        These are Sobol's total effects, by Jansen's formula, scaled so that they add up to 1.
        """
        count = len(self.draws) // 4
        worst = self.lateness[:count].max(axis=1)
        effects = np.zeros(len(groups))
        for index, group in enumerate(groups):
            mixed = self.draws[:count].copy()
            mixed[:, group] = self.draws[-count:, group]
            effects[index] = np.square((self._features.at(mixed) @ self._weights).max(axis=1) - worst).mean()
        return effects / (effects.sum() or 1.0)

    def chance_at_nodes(self, target: int) -> FloatArray:
        """Return the chance that each node of a target's pane is clear when that is due."""
        seconds = np.array([trial.seconds_clear[target] for trial in self._trials.results])
        from_trials = self._at_draws[:_DRAWS_FOR_MAPS] @ interpolation(
            self._features.at(np.array(self._trials.points))
        )
        mean = seconds.mean(axis=0)
        return np.asarray((mean + from_trials @ (seconds - mean) > 0).mean(axis=0))

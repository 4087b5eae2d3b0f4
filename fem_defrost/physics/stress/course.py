"""The stress at every step, and its peaks."""

from array import array
from dataclasses import dataclass, field

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.physics.stress.glass import Glass, Solution

_STEPS_AT_ONCE = 16
# Rounding, which must not move a peak in time: a share of what the warming could cause, and Pa.
_ROUNDING, _NO_STRESS = 1e-8, 0.01


@dataclass
class Record:
    """A value at each step, and the first step at which it was highest."""

    values: "array[float]" = field(default_factory=lambda: array("d"))
    peak: float = -np.inf
    time: float = 0.0
    solution: Solution = field(init=False)

    def add(self, value: float, time: float, solution: Solution, rounding: float) -> None:
        self.values.append(value)
        if value > self.peak + rounding:
            self.peak, self.time, self.solution = value, time, solution


class Course:
    def __init__(self, glass: Glass) -> None:
        self._glass, self._waiting = glass, list[tuple[float, FloatArray]]()
        self.anywhere, self.at_edge, self.compression = Record(), Record(), Record()
        self.probes = list[FloatArray]()  # at each step: (the first row and the last, probes)
        self.highest = np.full(glass.fibres.nodes.shape, -np.inf)  # of each fibre's stress

    def add(self, time: float, warming: FloatArray) -> None:
        self._waiting.append((time, warming))
        if len(self._waiting) == _STEPS_AT_ONCE:
            self.catch_up()

    def catch_up(self) -> None:
        """Solve the steps that wait."""
        if self._waiting:
            times, warmings = zip(*self._waiting, strict=True)
            self._waiting.clear()
            for time, solution in zip(times, self._glass.solve(warmings), strict=True):
                self._record(time, solution)

    def _record(self, time: float, solution: Solution) -> None:
        fibres, stress = self._glass.fibres, solution.stress
        rounding = _ROUNDING * np.abs(fibres.restraint * solution.free).max() + _NO_STRESS
        in_plies = fibres.in_plies(stress)
        self.anywhere.add(in_plies.max(), time, solution, rounding)
        self.at_edge.add(in_plies[fibres.is_edge].max(), time, solution, rounding)
        # The mean of the compressive principal stress, without bending: what buckles a pane.
        dilation, distortion = solution.elastic[0, 0], np.sqrt((solution.elastic[0, 1:] ** 2).sum(axis=0))
        compression = fibres.hooke.shear.max() * distortion - fibres.hooke.bulk.max() * dilation
        self.compression.add(np.maximum(compression - rounding, 0).mean(), time, solution, 0.0)
        np.maximum(self.highest, stress, out=self.highest)
        self.probes.append(self._glass.at_probes(solution)[[0, -1]])

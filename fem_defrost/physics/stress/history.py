"""The stress at every step of a run, and its peaks."""

from array import array
from dataclasses import dataclass, field

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.physics.stress.glass import Glass, Solution

_STEPS_AT_ONCE = 16
# A rise that is only rounding must not move a peak in time.
_RELATIVE_ROUNDING = 1e-8  # of the stress that the warming could cause
_ABSOLUTE_ROUNDING = 0.01  # Pa


@dataclass
class PeakHistory:
    """A value at each step, with the time and the solution of the first step at which it was highest."""

    values: "array[float]" = field(default_factory=lambda: array("d"))
    peak: float = -np.inf
    time: float = 0.0
    solution: Solution = field(init=False)

    def add(self, value: float, time: float, solution: Solution, rounding: float) -> None:
        self.values.append(value)
        if value > self.peak + rounding:
            self.peak = value
            self.time = time
            self.solution = solution


class StressHistory:
    """Solves the stress of each step, and keeps what the results need of it.

    Many loads cost less together than one by one, so steps wait until there are enough of them.
    Call `solve_waiting_steps` before reading the attributes.
    """

    def __init__(self, glass: Glass) -> None:
        self._glass = glass
        self._waiting_times: list[float] = []
        self._waiting_warmings: list[FloatArray] = []
        self.anywhere = PeakHistory()  # of the largest stress in the plies
        self.at_edge = PeakHistory()
        self.compression = PeakHistory()  # which finds the step that is nearest to buckling
        self.at_probes: list[FloatArray] = []  # at each step: (the outer and the inner face, probes)
        self.highest = np.full(glass.fibres.nodes.shape, -np.inf)  # each fibre's highest stress

    def add(self, time: float, warming: FloatArray) -> None:
        self._waiting_times.append(time)
        self._waiting_warmings.append(warming)
        if len(self._waiting_times) == _STEPS_AT_ONCE:
            self.solve_waiting_steps()

    def solve_waiting_steps(self) -> None:
        if not self._waiting_times:
            return
        solutions = self._glass.solve(self._waiting_warmings)
        for time, solution in zip(self._waiting_times, solutions, strict=True):
            self._record(time, solution)
        self._waiting_times.clear()
        self._waiting_warmings.clear()

    def _record(self, time: float, solution: Solution) -> None:
        fibres = self._glass.fibres
        possible_stress = np.abs(fibres.restraint * solution.free_dilation).max()
        rounding = _RELATIVE_ROUNDING * possible_stress + _ABSOLUTE_ROUNDING
        in_plies = fibres.in_plies(solution.stress)
        self.anywhere.add(in_plies.max(), time, solution, rounding)
        self.at_edge.add(in_plies[fibres.is_edge].max(), time, solution, rounding)
        self.compression.add(self._mean_compression(solution, rounding), time, solution, rounding=0.0)
        np.maximum(self.highest, solution.stress, out=self.highest)
        self.at_probes.append(self._glass.at_probes(solution)[[0, -1]])

    def _mean_compression(self, solution: Solution, rounding: float) -> float:
        """Return the mean of the compressive principal stress without bending, which buckles a pane."""
        hooke = self._glass.fibres.hooke
        membrane_strain = solution.elastic_strain[0]
        dilation = membrane_strain[0]
        distortion = np.sqrt((membrane_strain[1:] ** 2).sum(axis=0))
        compression = hooke.shear.max() * distortion - hooke.bulk.max() * dilation
        return float(np.maximum(compression - rounding, 0).mean())

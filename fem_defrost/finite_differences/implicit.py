"""The thesis's scheme: implicit Euler, central differences, and boundary conditions as equations."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from fem_defrost.arrays import FloatArray, IntArray, csr_array
from fem_defrost.case import Case
from fem_defrost.errors import ConvergenceError, InputError
from fem_defrost.finite_differences.grid import CENTRE, Depth, Grid
from fem_defrost.finite_differences.line_relaxation import FROZEN, Equations, relax
from fem_defrost.finite_differences.loads import GridState, Heating, Phase, face_temperatures
from fem_defrost.finite_differences.steps import instant

_MARGIN = 0.1  # on the case's tolerance, since the steps are many and their errors add up
_RADIATION_SETTLED = 1e-2  # K; the linearisation then misses about 1e-6 W/m²
_MOST_LINEARISATIONS = 100


class ImplicitScheme:
    def __init__(self, case: Case, grid: Grid, depth: Depth, heating: Heating) -> None:
        self._depth = depth
        self._heating = heating
        self._phase = Phase(case)
        self._instant = instant(case)  # a jump at a step's end belongs to the next step
        self._tolerance = _MARGIN * case.numerics.tolerance
        links = csr_array(sparse.diags_array(1 / grid.areas) @ grid.links)
        self._link_starts: IntArray = links.indptr.astype(np.uint32)
        self._neighbours: IntArray = links.indices.astype(np.uint32)
        self._links = links.data
        self._branches = np.full((len(grid), len(depth.latent)), FROZEN, dtype=np.int8)
        self._factors = np.empty((len(grid), len(depth.stack), 5))
        self._before: GridState | None = None

    def steady(self, guess: GridState) -> GridState:
        if not self._heating.at(0.0, face_temperatures(guess.temperature)).transfers.any():
            problem = 'no face passes heat to the air, so there is no single steady state. Give one an "htc".'
            raise InputError(problem, "cabin")
        return self._solve(guess, self._depth.bands, np.zeros_like(guess.temperature), None)

    def advance(self, old: GridState, time: float) -> GridState:
        """Take one step of implicit Euler, from `old` to this time."""
        depth = self._depth
        step = time - old.time
        ice = len(depth.latent)
        bands = depth.bands.copy()
        bands[:, CENTRE] += depth.capacities / step
        known = old.temperature * (depth.capacities / step)
        guess = replace(old, time=time, temperature=self._extrapolated(old, step))
        self._before = old
        if self._phase.is_lagged:
            guess = replace(guess, melted=self._phase.following(old.melted, old.temperature, step))
            known[:, :ice] -= (guess.melted - old.melted) * (depth.latent / step)
            return self._solve(guess, bands, known, None)
        known[:, :ice] += old.melted * (depth.latent / step)
        return self._solve(guess, bands, known, step)

    def _extrapolated(self, old: GridState, step: float) -> FloatArray:
        """Guess the new temperatures from the last step's trend, unless that step was much shorter."""
        before = self._before
        if before is None or step >= 2 * (old.time - before.time):
            return old.temperature
        return old.temperature + (old.temperature - before.temperature) * (step / (old.time - before.time))

    def _solve(self, guess: GridState, bands: FloatArray, known: FloatArray, step: float | None) -> GridState:
        """Solve until the radiation settles. With a step, f goes on from the guess. Without one, it stays."""
        span = self._phase.span(step) if step else 0.0
        temperature = guess.temperature.copy()
        melted = guess.melted.copy()
        sweeps = 0
        for _ in range(_MOST_LINEARISATIONS):
            before = face_temperatures(temperature)
            loads = self._heating.at(max(guess.time - self._instant, 0), before)
            equations = Equations(
                bands=bands,
                transfers=loads.transfers,
                loads=known + loads.gains.T @ self._heating.level_shares,
                sheets=self._depth.sheets,
                starts=self._link_starts,
                neighbours=self._neighbours,
                links=self._links,
                latent=self._depth.latent / step if step else np.empty(0),
                thresholds=self._phase.melting_point - span * guess.melted,
                span=span,
                leak=self._phase.leak(step) if step else 0.0,
            )
            taken = relax(equations, temperature, melted, self._branches, self._factors, self._tolerance)
            if taken == 0:
                break
            sweeps += taken
            faces = face_temperatures(temperature)
            if not self._heating.radiates or np.abs(faces - before).max() < _RADIATION_SETTLED:
                return GridState(guess.time, temperature, melted, loads.inflows(faces), iterations=sweeps)
        raise ConvergenceError(
            f"The finite differences found no solution at {guess.time:g} s. Try a shorter step."
        )

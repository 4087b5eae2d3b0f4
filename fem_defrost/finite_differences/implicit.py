"""The thesis's scheme: implicit Euler, central differences, and boundary conditions as equations."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from fem_defrost.arrays import FloatArray, IntArray, csr_array
from fem_defrost.case import Case
from fem_defrost.errors import ConvergenceError, InputError
from fem_defrost.finite_differences.grid import CENTRE, Depth, Grid
from fem_defrost.finite_differences.line_relaxation import FROZEN, Equations, relax
from fem_defrost.finite_differences.loads import Heating, Layers, Phase, face_temperatures
from fem_defrost.finite_differences.steps import instant

_MARGIN = 0.1  # on the case's tolerance, since the steps are many and their errors add up
_RADIATION_SETTLED = 1e-2  # K; the linearisation then misses about 1e-6 W/m²
_MOST_LINEARISATIONS = 100


class ImplicitScheme:
    def __init__(self, case: Case, grid: Grid, depth: Depth, heating: Heating) -> None:
        self._depth, self._heating, self._phase = depth, heating, Phase(case)
        self._instant = instant(case)  # a jump at a step's end belongs to the next step
        self._tolerance = _MARGIN * case.numerics.tolerance
        links = csr_array(sparse.diags_array(1 / grid.areas) @ grid.links)
        self._links: tuple[IntArray, IntArray, FloatArray]
        self._links = links.indptr.astype(np.uint32), links.indices.astype(np.uint32), links.data
        self._branches = np.full((len(grid), len(depth.latent)), FROZEN, dtype=np.int8)
        self._factors = np.empty((len(grid), len(depth.stack), 5))
        self._before: Layers | None = None

    def steady(self, guess: Layers) -> Layers:
        if not self._heating.at(0.0, face_temperatures(guess.temperature)).transfers.any():
            problem = 'no face passes heat to the air, so there is no single steady state. Give one an "htc".'
            raise InputError(problem, "cabin")
        return self._solve(guess, self._depth.bands, np.zeros_like(guess.temperature), None)

    def advance(self, old: Layers, time: float) -> Layers:
        depth, step, ice = self._depth, time - old.time, len(self._depth.latent)
        bands, known = depth.bands.copy(), old.temperature * (depth.capacities / step)
        bands[:, CENTRE] += depth.capacities / step
        guess, trend = replace(old, time=time), self._before
        if trend is not None and step < 2 * (old.time - trend.time):
            onward = (old.temperature - trend.temperature) * (step / (old.time - trend.time))
            guess = replace(guess, temperature=old.temperature + onward)
        self._before = old
        if self._phase.is_lagged:
            guess = replace(guess, melted=self._phase.following(old.melted, old.temperature, step))
            known[:, :ice] -= (guess.melted - old.melted) * (depth.latent / step)
            return self._solve(guess, bands, known, None)
        known[:, :ice] += old.melted * (depth.latent / step)
        return self._solve(guess, bands, known, step)

    def _solve(self, guess: Layers, bands: FloatArray, known: FloatArray, step: float | None) -> Layers:
        """With a step, f goes on from that of the guess. Without one, it stays."""
        phase, heating = self._phase, self._heating
        latent = self._depth.latent / step if step else np.empty(0)
        span, leak = (phase.span(step), phase.leak(step)) if step else (0.0, 0.0)
        thresholds, sheets = phase.melting_point - span * guess.melted, self._depth.sheets
        temperature, melted, sweeps = guess.temperature.copy(), guess.melted.copy(), 0
        for _ in range(_MOST_LINEARISATIONS):
            before = face_temperatures(temperature)
            loads = heating.at(max(guess.time - self._instant, 0), before)
            right = known + loads.gains.T @ heating.spread
            equations = Equations(
                bands, loads.transfers, right, sheets, *self._links, latent, thresholds, span, leak
            )
            more = relax(equations, temperature, melted, self._branches, self._factors, self._tolerance)
            if not more:
                break
            sweeps, faces = sweeps + more, face_temperatures(temperature)
            if not heating.radiates or np.abs(faces - before).max() < _RADIATION_SETTLED:
                return Layers(guess.time, temperature, melted, loads.inflows(faces), sweeps)
        raise ConvergenceError(
            f"The finite differences found no solution at {guess.time:g} s. Try a shorter step."
        )

"""The phenomenon of liquid water on the outer face."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from fem_defrost.arrays import FloatArray, dot
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.phenomenon import NO_HEAT, Fact, Observer, Phenomenon, Shape, Step, Term, WaterRules
from fem_defrost.physics.water.observer import WaterObserver, removal_in_words
from fem_defrost.physics.water.rain import Rain
from fem_defrost.wording import duration, percent

_SAME_TIME = 1e-9  # of the time itself


class OuterWater(Phenomenon):
    """Says how much rain lands, how much water stays, and where blades pass. Its state is the kg of rain."""

    name = "water"
    topic = WaterObserver.topic
    account = "lost"
    changes_ice = True

    def __init__(self, discretisation: Discretisation) -> None:
        self._discretisation = discretisation
        self._case = case = discretisation.case
        self._face = discretisation.support("outside")
        self._swept_areas = discretisation.swept_areas
        self._rain = Rain(case, self._face) if case.outside.rain else None
        self._removes_at = lru_cache(2)(self._shares_of_removal)
        self.is_linear = self._rain is None
        self.checks_its_tangent = self._rain is not None
        self.water_rules = self._rules

    def _rules(self, time: float) -> WaterRules:
        retained = self._case.frost.retained_water
        running = tuple(area.wiper.start <= time * (1 + _SAME_TIME) for area in self._swept_areas)
        return WaterRules(
            retained=math.inf if retained is None else retained,
            rain=self._rain.rate(time) if self._rain else None,
            removes_at=self._removes_at(running) if any(running) else None,
        )

    def _shares_of_removal(self, running: tuple[bool, ...]) -> FloatArray:
        """Where wipers overlap, the one that needs the least melting takes the ice."""
        shares = np.full(len(self._face.sites), np.inf)
        for area, is_running in zip(self._swept_areas, running, strict=True):
            if is_running:
                shares[area.is_swept] = np.minimum(shares[area.is_swept], area.wiper.removes_at)
        return shares

    def term(self, step: Step, temperature: FloatArray) -> Term:
        if self._rain is None or step.is_steady:
            return NO_HEAT
        return self._rain.term(step.time, temperature)

    def relinearise(self, step: Step, term: Term, temperature: FloatArray, tolerance: float) -> Term | None:
        if self._rain is None or step.is_steady or self._rain.fits(term, step.time, temperature, tolerance):
            return None
        return self._rain.term(step.time, temperature)

    def start(self, temperature: FloatArray) -> FloatArray:
        return np.zeros(1)

    def advance(self, step: Step, term: Term, temperature: FloatArray) -> FloatArray:
        if self._rain is None:
            return step.before
        return step.before + step.length * dot(self._rain.rate(step.time), self._face.measures)

    def ice_after(self, step: Step, state: FloatArray) -> FloatArray:
        """The rain has landed before the solve, and the water leaves after all other changes."""
        assert step.ice
        return step.ice.mass

    def for_run(self) -> Observer:
        return WaterObserver(self._discretisation)

    def facts(self) -> Iterator[Fact]:
        retained = self._case.frost.retained_water
        if retained is not None:
            remark = "The rest leaves at once, and does not run over the glass."
            yield Fact("Water that stays", f"{1000 * retained:.3g} g/m²", remark)
        glass = self._face.measures.sum()
        for area in self._swept_areas:
            wiper = area.wiper
            since = f"From {duration(wiper.start)} on, it" if wiper.start else "It"
            sweep = f"sweeps {percent(min(round(area.patch.area / glass, 3), 1))} of the glass"
            remark = f"{since} takes the ice {removal_in_words([wiper])}."
            yield Fact(f'Wiper "{wiper.name}"', sweep, remark)

    def shapes(self) -> Iterator[Shape]:
        for area in self._swept_areas:
            for line in area.border:
                yield Shape("swept area", line, f"wiper {area.wiper.name}")

"""A phenomenon from outside the package: a warm pack against the cabin face, taken off once it has cooled."""

import numpy as np

from fem_defrost.physics import Output, Phenomenon, Term


class HeatPack(Phenomenon):
    name = "pack"
    capacity, htc, warm, spent = 20e3, 50.0, 60.0, 30.0  # J/(m² K), W/(m² K), °C, °C

    def __init__(self, discretisation):
        self.face = discretisation.support("cabin")

    def start(self, temperature):
        return np.full(len(self.face.sites), self.warm)

    def term(self, step, temperature):
        htc = 0 if step.events else self.htc / (1 + step.length * self.htc / self.capacity)
        return Term(self.face.nodes, htc * self.face.measures * step.before, htc * self.face.measures)

    def advance(self, step, term, temperature):
        return step.before - step.length * term.inflow(temperature) / (self.capacity * self.face.measures)

    def margin(self, step, state, temperature):
        return np.inf if step.events else state.max() - self.spent

    def series(self, now):
        yield Output("pack.temperature", "Temperature of the pack", "°C", now.state.mean())

    def maps(self, last):
        yield Output("pack_temperature", "The pack at the end", "°C", last.state)

    def totals(self, last):
        yield Output("pack.energy", "Heat from the pack", "J", last.heat)

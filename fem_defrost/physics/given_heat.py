"""Given heat: a face's flux, a layer's power, or a region's source."""

import math
from collections.abc import Iterator

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.phenomenon import Nodes, Phenomenon, Step, Term
from fem_defrost.assembly.supports import Discretisation, Support
from fem_defrost.case.fields import Field


class Heating(Phenomenon):
    def __init__(self, name: str, support: Support, strength: Field) -> None:
        self.name, self._support, self._strength = name, support, support.values(strength)
        self._constant = None if strength.depends_on("t") else self._term(0.0)

    def term(self, step: Step, temperature: FloatArray) -> Term:
        return self._constant or self._term(step.time)

    def _term(self, time: float) -> Term:
        return source_term(self._support.nodes, self._support.mass @ self._strength(time))


def source_term(nodes: Nodes, load: FloatArray) -> Term:
    """Heat that doesn't depend on the temperature can drive it without bound."""
    coldest, hottest = -math.inf if load.min() < 0 else math.inf, math.inf if load.max() > 0 else -math.inf
    return Term(nodes, load, None, None, coldest, hottest)


def layer_heating(discretisation: Discretisation) -> Iterator[Heating]:
    case = discretisation.case
    strengths = {f"layers.{index}": layer.power for index, layer in enumerate(case.layers)}
    strengths |= {f"regions.{name}": region.source for name, region in case.regions.items()}
    for key, strength in strengths.items():
        if strength:
            yield Heating(key, discretisation.support(key), strength)

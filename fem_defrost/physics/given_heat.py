"""Given heat: a face's flux, a layer's power, or a region's source."""

import math
from collections.abc import Iterator

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.supports import Discretisation, Support
from fem_defrost.case.fields import Field
from fem_defrost.case.tables.settings import Linearisation
from fem_defrost.phenomenon import Moment, Nodes, Phenomenon, Step, Term
from fem_defrost.physics.nonlinear_heat import NonlinearHeating


class Heating(Phenomenon):
    """Heat whose `strength`, in W/m² or W/m³, doesn't depend on the temperature. Its load is ∫ q v."""

    def __init__(self, name: str, support: Support, strength: Field) -> None:
        self.name = name
        self._support = support
        self._strength = support.values(strength)
        self._constant = None if strength.depends_on("t") else self._term_at(0.0)

    def term(self, step: Step, temperature: FloatArray) -> Term:
        return self._constant or self._term_at(step.time)

    def _term_at(self, time: float) -> Term:
        return source_term(self._support.nodes, self._support.mass @ self._strength(time))


class HeatedLayer(Heating):
    """A layer's power, which the vehicle has to supply."""

    def consumed(self, now: Moment) -> float:
        return now.heat


def heating(name: str, support: Support, strength: Field, linearisation: Linearisation) -> Phenomenon:
    """Return the phenomenon of a source or a flux, whether or not that depends on the temperature."""
    if strength.depends_on("T"):
        return NonlinearHeating(name, support, strength, linearisation)
    return Heating(name, support, strength)


def source_term(nodes: Nodes, load: FloatArray) -> Term:
    """Return the term of a load, which can drive the temperature without bound in its own direction."""
    coldest = -math.inf if load.min() < 0 else math.inf
    hottest = math.inf if load.max() > 0 else -math.inf
    return Term(nodes, load, coldest=coldest, hottest=hottest)


def layer_heating(discretisation: Discretisation) -> Iterator[Phenomenon]:
    """Yield the heating of each layer that has a power, and of each region that has a source."""
    case = discretisation.case
    for index, layer in enumerate(case.layers):
        if layer.power:
            key = f"layers.{index}"
            yield HeatedLayer(key, discretisation.support(key), layer.power)
    for name, region in case.regions.items():
        if region.source:
            key = f"regions.{name}"
            yield heating(key, discretisation.support(key), region.source, case.numerics.linearisation)

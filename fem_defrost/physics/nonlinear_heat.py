"""A source, a flux or a heat transfer coefficient that depends on the temperature T (Čermák, 2.14).

Each round of a step replaces such a heat q by a straight line through its value at the latest T₀:

    q(T) ≈ q(T₀) + slope · (T − T₀).

Newton's method takes the slope q′(T₀), and the fixed-point iteration takes 0. By default q′ is taken only
where it is negative, which keeps the step's matrix positive definite.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fem_defrost.arrays import FloatArray, csr_array, dot
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.assembly.supports import Support
from fem_defrost.case.fields import NUDGE, Field
from fem_defrost.case.tables.settings import Linearisation
from fem_defrost.errors import InputError, warn
from fem_defrost.phenomenon import Moment, Phenomenon, Step, Term
from fem_defrost.physics.convection import robin_term

_MISSED_SHARE = 0.05  # of a field's integral, that its values at the nodes may miss without a warning


def line_through(support: Support, heat: FloatArray, slope: FloatArray, around: FloatArray) -> Term:
    """Return the term  ∫ (heat + slope · (T − around)) v,  given these three at a support's nodes."""
    load = np.asarray(support.mass @ (heat - slope * around))
    if support.is_lumped:
        return Term(support.nodes, load, -slope * support.measures, coldest=np.inf, hottest=-np.inf)
    coupling = csr_array(support.mass @ diagonal_matrix(-slope))
    return Term(support.nodes, load, np.zeros(len(load)), coupling, coldest=np.inf, hottest=-np.inf)


class _OfTemperature(Phenomenon):
    """Heat that is given by a field of T, which is taken at the nodes of a face or a region."""

    is_linear = False
    needs_damping = True

    def __init__(self, name: str, support: Support, field: Field, linearisation: Linearisation) -> None:
        self.name = name
        self._support = support
        self._field = field
        self._linearisation = linearisation

    def _values_and_slopes(self, time: float, temperature: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the field at the nodes, and its derivative by T from a central difference."""
        sites = self._support.sites
        try:
            values = self._field.at_temperature(temperature).on(sites)(time)
        except InputError as error:
            reached = (
                f"The iteration has reached T from {temperature.min():.6g} to {temperature.max():.6g} °C."
            )
            raise InputError(f"{error.problem} {reached}", error.key) from None
        # A nudge may leave the range in which the formula holds, and the slope is then taken as 0.
        above, below = (
            self._field.form.at_temperature(temperature + nudge).on(sites)(time) for nudge in (NUDGE, -NUDGE)
        )
        slopes = np.broadcast_to(self._field.factor * (above - below) / (2 * NUDGE), values.shape)
        return values, np.nan_to_num(slopes, posinf=0, neginf=0)

    def _taken(self, slope: FloatArray) -> FloatArray:
        """Return as much of a slope of the heat as the linearisation takes."""
        if self._linearisation == "fixed-point":
            return np.zeros_like(slope)
        return slope if self._linearisation == "newton" else np.minimum(slope, 0)

    def remarks(self, last: Moment) -> Iterator[str]:
        """Other fields are averaged over the cells, but this one can hide a narrow patch between nodes."""
        support = self._support
        field = self._field.at_temperature(last.temperature[support.nodes].mean())
        means = support.values(field)(last.time)
        missed = dot(support.measures, field.on(support.sites)(last.time) - means)
        if abs(missed) > _MISSED_SHARE * dot(np.abs(support.measures), np.abs(means)):
            warn(
                f"{field.key} depends on T, so it is taken at the nodes. They miss its shape. "
                "Refine the mesh."
            )
        return iter(())


class NonlinearHeating(_OfTemperature):
    """A source in W/m³ or a flux in W/m². The textbook's term q u is the source "-q * T"."""

    def term(self, step: Step, temperature: FloatArray) -> Term:
        around = temperature[self._support.nodes]
        heat, slope = self._values_and_slopes(step.time, around)
        line = line_through(self._support, heat, self._taken(slope), around)
        coldest = -np.inf if heat.min() < 0 else np.inf
        hottest = np.inf if heat.max() > 0 else -np.inf
        return replace(line, coldest=coldest, hottest=hottest)


class NonlinearConvection(_OfTemperature):
    """The flux  h(T) (T_air − T):  Robin's term with h(T₀), and the slope  h′(T₀) (T_air − T₀)."""

    def __init__(
        self, name: str, face: Support, htc: Field, air_temperature: Field, linearisation: Linearisation
    ) -> None:
        super().__init__(name, face, htc, linearisation)
        self._air_temperature = face.values(air_temperature)

    def term(self, step: Step, temperature: FloatArray) -> Term:
        face = self._support
        air = self._air_temperature(step.time)
        # Natural convection has h = 0 at the air's temperature, where a steady problem would be singular.
        around = temperature[face.nodes]
        around = np.where(np.abs(around - air) < NUDGE, air + NUDGE, around)
        htc, htc_slope = self._values_and_slopes(step.time, around)
        slope = self._taken(htc_slope * (air - around))
        return robin_term(face, htc, air) + line_through(face, np.zeros(len(air)), slope, around)

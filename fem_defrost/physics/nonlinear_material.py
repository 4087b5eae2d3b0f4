"""A region's specific heat c(T), and Newton's method for its conductivity k(T) (Čermák, 2.14)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.conduction import Conduction
from fem_defrost.assembly.matrices import zero_matrix
from fem_defrost.assembly.solid import Solid
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.case.fields import Field
from fem_defrost.mesh.sites import SOMEWHERE
from fem_defrost.phenomenon import NO_HEAT, Phenomenon, Step, Term
from fem_defrost.physics.nonlinear_heat import line_through

# The enthalpy's table has a row every 0.01 K near 0 °C, and ever fewer toward ±1,000,000 °C.
_ROWS_EACH_WAY = 100_000
_MISFIT = 1e-3  # of the solver's tolerance, by which a tangent may miss. It adds up over the steps.
_ROUNDING = 1e-10  # K


class Enthalpy:
    """e(T) = ∫ c dT from 0 °C, in J/kg. It comes from a table, which keeps the heat of a narrow peak in c."""

    def __init__(self, specific_heat: Field) -> None:
        self._rows = 100 * np.sinh(1e-4 * np.arange(-_ROWS_EACH_WAY, _ROWS_EACH_WAY + 1))
        with np.errstate(all="ignore"):  # Far from the temperatures of the run, the formula need not hold.
            between_rows = specific_heat.form.on(SOMEWHERE)((self._rows[:-1] + self._rows[1:]) / 2)
        self._slopes = np.broadcast_to(np.nan_to_num(between_rows).clip(1e-30, 1e30), 2 * _ROWS_EACH_WAY)
        below, above = np.split(self._slopes * np.diff(self._rows), 2)
        self._table = np.concatenate([-below[::-1].cumsum()[::-1], [0], above.cumsum()])

    def at(self, temperature: FloatArray) -> FloatArray:
        return np.asarray(np.interp(temperature, self._rows, self._table))

    def slope(self, temperature: FloatArray) -> FloatArray:
        return self._slopes[np.searchsorted(self._rows[1:-1], temperature)]

    def temperature_of(self, enthalpy: FloatArray) -> FloatArray:
        return np.asarray(np.interp(enthalpy, self._table, self._rows))


@dataclass(frozen=True, kw_only=True)
class _Tangent(Term):
    around: FloatArray  # °C, at the region's nodes


class VaryingCapacity(Phenomenon):
    """The heat that a region stores beyond that in the matrix C, which has one constant specific heat c₀.

    Its state is the rest of each node's enthalpy,  H = ∫ d (e(T) − c₀ T) v.  A step takes the heat
    (H − H before) / Δt,  so that it conserves energy however much c changes within it.
    """

    account = "stored"
    is_linear = False
    checks_its_tangent = True

    def __init__(self, discretisation: Discretisation, name: str, specific_heat: Field) -> None:
        region = discretisation.case.regions[name]
        self.name = specific_heat.key
        self._support = discretisation.support(f"regions.{name}")
        self._density = region.density or 0.0
        self._in_matrix = region.heat_capacity  # d c₀
        self._specific_heat = specific_heat.on(self._support.sites)
        self._enthalpy = Enthalpy(specific_heat)

    def start(self, temperature: FloatArray) -> FloatArray:
        return np.asarray(self._support.mass @ self._rest(temperature[self._support.nodes]))

    def advance(self, step: Step, term: Term, temperature: FloatArray) -> FloatArray:
        return self.start(temperature)

    def term(self, step: Step, temperature: FloatArray) -> Term:
        return self._tangent(step, temperature[self._support.nodes]) if step.length else NO_HEAT

    def relinearise(self, step: Step, term: Term, temperature: FloatArray, tolerance: float) -> Term | None:
        if not isinstance(term, _Tangent):
            return None
        solved = temperature[self._support.nodes]
        slope = self._enthalpy.slope(term.around)
        paid_for = self._enthalpy.at(term.around) + slope * (solved - term.around)
        misfit = np.abs(self._enthalpy.at(solved) - paid_for)
        if (misfit <= slope * max(_MISFIT * tolerance, _ROUNDING)).all():
            return None
        # Newton's method could leap to and fro over a peak in c. So a node goes only as far as its heat does.
        reached = self._enthalpy.temperature_of(paid_for)
        has_leapt = np.abs(solved - term.around) > np.abs(reached - term.around)
        return self._tangent(step, np.where(has_leapt, reached, solved))

    def _rest(self, temperature: FloatArray) -> FloatArray:
        """Return the J/m³ that C leaves out, given the temperatures of the region's nodes."""
        self._specific_heat(temperature)  # This refuses a c that is not positive.
        return np.asarray(self._density * self._enthalpy.at(temperature) - self._in_matrix * temperature)

    def _tangent(self, step: Step, around: FloatArray) -> Term:
        slope = self._density * self._enthalpy.slope(around) - self._in_matrix
        line = line_through(self._support, -self._rest(around) / step.length, -slope / step.length, around)
        load = line.load + step.before / step.length
        return _Tangent(
            line.nodes, load, line.transfer, line.coupling, line.coldest, line.hottest, around=around
        )


class ConductivitySlope(Phenomenon):
    """What Newton's method adds to the fixed-point iteration on the conductance:

        K(T) T ≈ K(T₀) T + B (T − T₀),      B = (dK/dT) T₀.

    It vanishes as the iteration converges, and B is not symmetric.
    """

    name = "the slope of the conductivity"
    is_linear = False
    needs_damping = True

    def __init__(self, conductions: list[Conduction]) -> None:
        self._conductions = conductions

    def term(self, step: Step, temperature: FloatArray) -> Term:
        size = len(temperature)
        slope = sum((part.slope_matrix(temperature) for part in self._conductions), zero_matrix(size))
        load = np.asarray(slope @ temperature)
        return Term(slice(0, size), load, coupling=slope, coldest=np.inf, hottest=-np.inf, is_transport=True)


def nonlinear_materials(discretisation: Discretisation) -> Iterator[Phenomenon]:
    """Yield what the regions need whose properties depend on the temperature."""
    case = discretisation.case
    for name, region in case.regions.items():
        if case.time and isinstance(region.specific_heat, Field):
            yield VaryingCapacity(discretisation, name, region.specific_heat)
    varying = [name for name, region in case.regions.items() if region.conductivity.depends_on("T")]
    if varying and case.numerics.linearisation == "newton":
        solid = Solid(case, discretisation.domain)
        yield ConductivitySlope([part for name in varying for part in solid.conduction(name)])

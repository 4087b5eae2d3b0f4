"""The solutions that `converge --exact` knows: a formula of the user's, or Neumann's."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.optimize import brentq
from scipy.special import erf, erfc

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case, expressions
from fem_defrost.case.fields import Field
from fem_defrost.errors import InputError, unknown
from fem_defrost.mesh.sites import SOMEWHERE, SPACE
from fem_defrost.verification.sampling import Places

ExactSolution: TypeAlias = Callable[[Places, float], FloatArray]  # °C at the places, at a time

_KEY = "--exact"
_NEGLIGIBLE = 1e-5  # of the range of temperatures, by which a case may depart from Neumann's problem


@dataclass(frozen=True)
class Neumann:
    """A half-space of ice that melts from a face at a fixed temperature. Its water keeps its properties.

    With ξ = x / (2 √(a t)), the front stays at ξ = λ, and the temperature is

        T = T_face + (T_m − T_face) erf ξ / erf λ        in the water,
        T = T_start + (T_m − T_start) erfc ξ / erfc λ    in the ice.
    """

    diffusivity: float  # m²/s, a
    latent_kelvins: float  # L / c
    face: float  # °C
    start: float  # °C
    melting_point: float = 0.0  # °C

    @property
    def rate(self) -> float:
        """λ, at which the heat that stays at the front just melts the ice there."""
        stefan_water = (self.face - self.melting_point) / self.latent_kelvins
        stefan_ice = (self.melting_point - self.start) / self.latent_kelvins

        def balance(rate: float) -> float:
            kept = stefan_water / math.erf(rate) - stefan_ice / math.erfc(rate)
            return kept * math.exp(-(rate**2)) - rate * math.sqrt(math.pi)

        return float(brentq(balance, 1e-12, 10, xtol=1e-15))

    def front(self, time: float) -> float:
        """Return the metres of ice that have melted."""
        return 2 * self.rate * math.sqrt(self.diffusivity * time)

    def temperature(self, distance: FloatArray, time: float) -> FloatArray:
        rate = self.rate
        similarity = distance / (2 * math.sqrt(self.diffusivity * time))
        water = self.face + (self.melting_point - self.face) * erf(similarity) / erf(rate)
        ice = self.start + (self.melting_point - self.start) * erfc(similarity) / erfc(rate)
        return np.where(similarity < rate, water, ice)


def exact_solution(text: str, case: Case) -> ExactSolution:
    """Read "neumann", or a formula for the temperature in °C."""
    if text.strip().lower() == "neumann":
        neumann = _neumann_of(case)
        return lambda places, time: neumann.temperature(np.maximum(-_depths(case, places), 0), time)
    return _formula(text, case)


def _formula(text: str, case: Case) -> ExactSolution:
    variables = [*SPACE, "t", "depth"] if case.is_layered else [*SPACE, "t"]
    try:
        term = expressions.parse(text)
    except ValueError as error:
        raise InputError(str(error), _KEY) from None
    for name in sorted(expressions.names(term)):
        if name in variables and name in case.parameters:
            raise InputError(f'"{name}" is both a variable and a parameter. Rename the parameter.', _KEY)
        if name not in variables and name not in case.parameters:
            problem = unknown("name", name, [*variables, *case.parameters], always_list=True)
            raise InputError(f'{problem} Give a formula in these, or "neumann" alone.', _KEY)

    def temperature(places: Places, time: float) -> FloatArray:
        known = {**case.parameters, **dict(zip(SPACE, places.points.T, strict=True)), "t": time}
        if case.is_layered:
            known["depth"] = _depths(case, places)
        values = np.broadcast_to(expressions.evaluate(term, known), len(places.points))
        if not np.isfinite(values).all():
            raise InputError(f"the formula has no finite value in some places at {time:g} s. Mend it.", _KEY)
        return values

    return temperature


def _depths(case: Case, places: Places) -> FloatArray:
    """Return the metres below the outer face of the glass, which are negative in the ice."""
    thicknesses = np.array([layer.thickness for layer in case.stack])
    tops = np.cumsum(thicknesses) - thicknesses - thicknesses[0]
    return np.asarray(tops[places.parts] + places.depths * thicknesses[places.parts])


def _neumann_of(case: Case) -> Neumann:
    """Take the numbers from a case in which the cabin holds deep ice at its temperature, through a foil."""
    ice = case.frost
    if case.geometry.kind != "column" or case.time is None or not ice.even_thickness:
        raise _not_neumann("a column with [ice] and [time]", case)
    if ice.relaxation_time:
        raise _not_neumann("ice.relaxation_time = 0", case)
    face = _constant(case.cabin.temperature, "cabin.temperature", case)
    start = _constant(case.initial.temperature or case.outside.temperature, "initial.temperature", case)
    if not start <= ice.melting_point < face:
        raise _not_neumann("a cabin above the melting point, and a start that is not", case)
    diffusivity = ice.conductivity / (ice.density * ice.specific_heat)
    neumann = Neumann(diffusivity, ice.latent_heat / ice.specific_heat, face, start, ice.melting_point)

    htc = _constant(case.cabin.htc, "cabin.htc", case)
    resistance = 1 / ice.contact_htc + sum(layer.thickness / layer.conductivity for layer in case.layers)
    if not htc or resistance + 1 / htc > _NEGLIGIBLE * neumann.front(case.time.end) / ice.conductivity:
        raise _not_neumann("a foil for the glass, and a huge cabin.htc and ice.contact_htc", case)
    far_side = neumann.temperature(np.array(ice.even_thickness), case.time.end)
    if far_side - start > _NEGLIGIBLE * (face - start):
        raise _not_neumann("ice so thick that no heat reaches its far side before time.end", case)
    return neumann


def _constant(field: object, key: str, case: Case) -> float:
    if not isinstance(field, Field) or field.depends_on(*expressions.VARIABLES):
        raise _not_neumann(f"one number for {key}", case)
    return float(field.on(SOMEWHERE)(0.0)[0])


def _not_neumann(needed: str, case: Case) -> InputError:
    problem = f"Neumann's solution needs {needed}. Start from `fem-defrost example neumann`."
    return InputError(problem, _KEY, case.source)

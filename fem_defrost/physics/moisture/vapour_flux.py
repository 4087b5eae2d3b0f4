"""Vapour that condenses on a face or leaves it, with its latent heat.

The mass m on a square metre of the face follows

    dm/dt = j,      j = max(β (Y_air − Y_sat(T)), j_dry),      j_dry = −m_before / Δt.

So the air drives the flux, but no more can leave in a step than is there. The masses follow the temperatures
with which the step ends, and none is ever negative.
"""

from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray, dot
from fem_defrost.assembly.supports import Support
from fem_defrost.compiled import kernel, summing_kernel
from fem_defrost.phenomenon import Balance, Phenomenon, Step, Term
from fem_defrost.physics.moisture.exposure import Exposure
from fem_defrost.physics.moisture.vapour_term import FaceState, VapourTerm, fits, linearise

EVAPORATION_HEAT = 2.501e6  # J/kg

_MASS_ERROR = 1e-3  # of the largest mass on the face, by which a step may miss its trend
_MOST_WARMING = 50.0  # K from one tangent to the next, since that at a cold face can overshoot far
_THIN = 1e-3  # kg/m², the least mass of which that share is taken


class Deposit(NamedTuple):
    """What the vapour does to a face in one step."""

    mass: FloatArray  # kg/m² at each site, after the step
    condensed: float  # kg
    evaporated: float  # kg


class VapourFlux(Phenomenon):
    """The vapour flux at one face. A subclass gives the air, and the phase of the water on the face.

    A subclass also lays out the state, which must begin with the kg/m² at each site.
    """

    is_linear = False
    checks_its_tangent = True

    def __init__(self, face: Support) -> None:
        self._face = face
        self._site_count = len(face.sites)
        self._areas = face.measures
        self._area = float(face.measures.sum())

    # What a subclass gives

    def _exposure(self, step: Step) -> Exposure:
        """Return the air at the face in this step."""
        raise NotImplementedError

    def _face_state(self, step: Step, temperature: FloatArray, earlier: VapourTerm | None) -> FaceState:
        """Return Y_sat and the latent heat, given the temperatures of the face."""
        raise NotImplementedError

    def _mass_before(self, step: Step) -> FloatArray:
        """Return the kg/m² from which the step starts."""
        return self._masses(step.before)

    # The heat

    def term(self, step: Step, temperature: FloatArray) -> Term:
        if step.is_steady:
            return Term(self._face.nodes, np.zeros(self._site_count))
        return self._tangent(step, self._exposure(step), temperature, earlier=None)

    def relinearise(self, step: Step, term: Term, temperature: FloatArray, tolerance: float) -> Term | None:
        if not isinstance(term, VapourTerm) or fits(term, self._areas, temperature, tolerance):
            return None
        return self._tangent(step, term.exposure, temperature, earlier=term)

    def _tangent(
        self, step: Step, exposure: Exposure, temperature: FloatArray, earlier: VapourTerm | None
    ) -> VapourTerm:
        at_face = temperature[self._face.nodes]
        if earlier:
            at_face = np.minimum(at_face, earlier.tangent_point.temperature + _MOST_WARMING)
        point = self._face_state(step, at_face, earlier)
        return linearise(self._face, exposure, step.length, point, temperature, earlier)

    def _drying_flux(self, step: Step) -> FloatArray:
        """Return j_dry. At an instant, a wet site has no limit and a dry one can lose nothing."""
        mass = self._mass_before(step)
        if step.length == 0:
            return np.where(mass > 0, -np.inf, 0.0)
        return mass * (-1 / step.length)

    # The water

    def _deposit(self, step: Step, term: VapourTerm, temperature: FloatArray) -> Deposit:
        free_flux = term.free_flux(temperature)
        mass, condensed, evaporated = _integrate_flux(
            self._mass_before(step), step.length, free_flux, term.exposure.drying_flux, self._areas
        )
        return Deposit(mass, condensed, evaporated)

    def step_error(self, state: FloatArray, predicted: FloatArray) -> float:
        error, largest_mass = _error_of_wet_sites(self._masses(state), self._masses(predicted), self._areas)
        return error / self._area / (_MASS_ERROR * max(largest_mass, _THIN))

    def heat_jumped(self, before: FloatArray, after: FloatArray) -> bool:
        """The cooling by evaporation ends at once where a site dries."""
        return bool(np.any((self._masses(before) > 0) & (self._masses(after) == 0)))

    def _masses(self, state: FloatArray) -> FloatArray:
        return state[: self._site_count]

    def _integral(self, values: FloatArray) -> float:
        """Integrate values at the sites over the face."""
        return dot(values, self._areas)

    def _mean(self, values: FloatArray) -> float:
        return self._integral(values) / self._area


def water_balance(supplied: float, lost: float, stored: float, least_passed: float = 0.0) -> Balance:
    """Return a share in the balance of water, in kg."""
    passed = max(supplied + lost, least_passed)
    return Balance("water", "kg", float(supplied), float(lost), float(stored), passed)


@summing_kernel
def _integrate_flux(
    mass_before: FloatArray, length: float, free_flux: FloatArray, drying_flux: FloatArray, areas: FloatArray
) -> tuple[FloatArray, float, float]:
    """Return the kg/m² after a step, and the kg that condense and that evaporate in it."""
    mass = np.empty(len(areas))
    condensation = 0.0  # kg/s
    net_gain = 0.0  # kg/s
    for site in range(len(areas)):
        mass[site] = max(mass_before[site] + length * free_flux[site], 0.0)
        condensation += max(free_flux[site], 0.0) * areas[site]
        # Just after a site has dried, BDF2 gives back what it took too much. That counts as less evaporated.
        net_gain += max(free_flux[site], drying_flux[site]) * areas[site]
    return mass, length * condensation, length * (condensation - net_gain)


@kernel
def _error_of_wet_sites(mass: FloatArray, predicted: FloatArray, areas: FloatArray) -> tuple[float, float]:
    """Return the kg by which the wet sites miss their prediction, and the largest kg/m²."""
    error = 0.0
    largest_mass = 0.0
    for site in range(len(areas)):
        error += abs(mass[site] - predicted[site]) * areas[site] if mass[site] > 0 else 0.0
        largest_mass = max(largest_mass, mass[site])
    return error, largest_mass

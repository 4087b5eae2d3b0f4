"""The latent heat of the vapour flux as a linear term, and the test of whether that term fits a solution.

The flux  j = max(β (Y_air − Y_sat(T)), j_dry)  is nonlinear in two ways. The term replaces Y_sat by its
tangent at the temperatures T₀, and it chooses beforehand which sites run dry. With the latent heat L and the
area A, a site then gets

    L A (j(T₀) − β Y_sat′(T₀) (T − T₀))   if it stays wet,   and   L A j_dry   if it runs dry.

The loops are compiled, because they run several times in each step.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray
from fem_defrost.assembly.supports import Support
from fem_defrost.compiled import kernel, summing_kernel
from fem_defrost.phenomenon import Term
from fem_defrost.physics.moisture.exposure import Exposure
from fem_defrost.physics.moisture.saturation import Saturation

_CURVATURE = 0.04  # 1/K: Y_sat leaves its tangent by this times (T − T₀)², in K of dew point
_LEAST_SLOPE = 1e-5  # 1/K, that of Y_sat at −35 °C. Colder air holds too little vapour to matter.
# These misfits of a tangent will do, in units of the solver's tolerance.
_MEAN_MISFIT = 50
_WORST_MISFIT = 2000
_LEAST_TOLERANCE = 1e-8  # K
_ROUNDS_OF_ONE_RULE = 40


class FaceState(NamedTuple):
    """A face at the temperatures T₀ at which a tangent is taken."""

    temperature: FloatArray  # °C
    saturation: Saturation
    latent_heat: FloatArray  # J/kg, that the vapour gives to the face


@dataclass(frozen=True, kw_only=True)
class VapourTerm(Term):
    """The linear term, with all that it was made from."""

    exposure: Exposure
    step_length: float  # s
    tangent_point: FaceState
    flux: FloatArray  # kg/(m² s), at the tangent point
    runs_dry: BoolArray
    relinearisations: int  # how many tangents this step has had before this one
    _latest: list[tuple[FloatArray, FloatArray]] = field(default_factory=list, init=False)

    def free_flux(self, temperature: FloatArray) -> FloatArray:
        """Return the free flux along the tangent, given the temperatures of all nodes.

        The latest answer is kept, since a step asks several times about one solution.
        """
        if self._latest and self._latest[0][0] is temperature:
            return self._latest[0][1]
        point = self.tangent_point
        saturated = _along_tangent(
            point.saturation.humidity_ratio,
            point.saturation.slope,
            temperature[self.nodes],
            point.temperature,
        )
        free_flux = self.exposure.free_flux(saturated)
        self._latest[:] = [(temperature, free_flux)]
        return free_flux


def linearise(
    face: Support,
    exposure: Exposure,
    step_length: float,
    point: FaceState,
    temperature: FloatArray,
    earlier: VapourTerm | None,
) -> VapourTerm:
    """Take the tangent at `point`, which is the face at the `temperature` of all nodes.

    `earlier` is the term of this step that led to these temperatures, if there was one.
    """
    free_flux = exposure.free_flux(point.saturation.humidity_ratio)
    runs_dry = free_flux < exposure.drying_flux
    if earlier:
        runs_dry = _without_cycling(runs_dry, earlier, temperature)
    load, transfer, flux = _linear_heat(
        exposure.beta,
        exposure.drying_flux,
        free_flux,
        point.saturation.slope,
        point.temperature,
        point.latent_heat,
        face.measures,
        runs_dry,
    )
    return VapourTerm(
        face.nodes,
        load,
        transfer,
        exposure=exposure,
        step_length=step_length,
        tangent_point=point,
        flux=flux,
        runs_dry=runs_dry,
        relinearisations=earlier.relinearisations + 1 if earlier else 0,
    )


def _without_cycling(runs_dry: BoolArray, earlier: VapourTerm, temperature: FloatArray) -> BoolArray:
    """Hold back those changes between wet and dry that could make the iteration cycle."""
    # A tangent overshoots. So a site is newly taken as dry only if the earlier tangent says so too.
    earlier_says_dry = earlier.free_flux(temperature) < earlier.exposure.drying_flux
    runs_dry = runs_dry & (earlier.runs_dry | earlier_says_dry)
    # Unless the mass is lumped, sites can dry and wet each other for ever. So long iterations alternate
    # with Murty's rule, under which only the first such site changes in a round.
    uses_murtys_rule = (earlier.relinearisations // _ROUNDS_OF_ONE_RULE) % 2 == 1
    if uses_murtys_rule:
        held_back = np.flatnonzero(runs_dry != earlier.runs_dry)[1:]
        runs_dry[held_back] = earlier.runs_dry[held_back]
    return runs_dry


def fits(term: VapourTerm, areas: FloatArray, temperature: FloatArray, tolerance: float) -> bool:
    """Say whether a term is near enough to the true flux at these temperatures. `tolerance` is in K."""
    tolerance = max(tolerance, _LEAST_TOLERANCE)
    mean_misfit, too_large = _misfits(
        term.exposure.beta,
        term.exposure.drying_flux,
        term.flux,
        term.tangent_point.saturation.slope,
        term.runs_dry,
        term.tangent_point.temperature,
        temperature[term.nodes],
        term.free_flux(temperature),
        areas,
        _WORST_MISFIT * tolerance,
    )
    return not too_large and mean_misfit <= _MEAN_MISFIT * tolerance


@kernel
def _along_tangent(
    value: FloatArray, slope: FloatArray, temperature: FloatArray, tangent_temperature: FloatArray
) -> FloatArray:
    along = np.empty(len(value))
    for site in range(len(value)):
        along[site] = value[site] + slope[site] * (temperature[site] - tangent_temperature[site])
    return along


@kernel
def _linear_heat(
    beta: FloatArray,
    drying_flux: FloatArray,
    free_flux: FloatArray,
    slope: FloatArray,
    tangent_temperature: FloatArray,
    latent_heat: FloatArray,
    areas: FloatArray,
    runs_dry: BoolArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the load and the transfer of the term, and its flux at the tangent point."""
    load = np.empty(len(areas))
    transfer = np.empty(len(areas))
    flux = np.empty(len(areas))
    for site in range(len(areas)):
        # Both branches are read before the choice, so that the loop vectorises.
        dry_flux = drying_flux[site]
        wet_flux = free_flux[site]
        wet_transfer = latent_heat[site] * areas[site] * beta[site] * slope[site]
        flux[site] = dry_flux if runs_dry[site] else wet_flux
        transfer[site] = 0.0 if runs_dry[site] else wet_transfer
    for site in range(len(areas)):
        load[site] = latent_heat[site] * areas[site] * flux[site] + transfer[site] * tangent_temperature[site]
    return load, transfer, flux


@summing_kernel
def _misfits(
    beta: FloatArray,
    drying_flux: FloatArray,
    tangent_flux: FloatArray,
    slope: FloatArray,
    runs_dry: BoolArray,
    tangent_temperature: FloatArray,
    temperature: FloatArray,
    free_flux: FloatArray,
    areas: FloatArray,
    limit: float,
) -> tuple[float, int]:
    """Return the mean misfit over the face, and the number of sites at which it exceeds the limit.

    A misfit is the error in the dew point, in K, that would put the flux as far off as the term has it.
    """
    integral = 0.0
    area = 0.0
    too_large = 0
    for site in range(len(areas)):
        warming = temperature[site] - tangent_temperature[site]
        flux_of_term = tangent_flux[site] - beta[site] * slope[site] * (0.0 if runs_dry[site] else warming)
        limited_flux = max(free_flux[site], drying_flux[site])
        flux_per_kelvin = beta[site] * max(slope[site], _LEAST_SLOPE) + 1e-300
        misfit = abs(limited_flux - flux_of_term) / flux_per_kelvin
        # The free flux is itself taken along the tangent, so the curvature of Y_sat comes on top.
        misfit += _CURVATURE * warming * warming if free_flux[site] > drying_flux[site] else 0.0
        integral += misfit * areas[site]
        area += areas[site]
        too_large += misfit > limit
    return integral / area, too_large

"""The air to which a face is exposed in one step, and the vapour that it would give to that face."""

from dataclasses import dataclass
from typing import NamedTuple

from fem_defrost.arrays import FloatArray

_AIR_SPECIFIC_HEAT = 1006  # J/(kg K)
_LEWIS_NUMBER = 0.85
# Chilton and Colburn's analogy gives the mass transfer coefficient as β = h / (c_p Le^(2/3)).
BETA_PER_HTC = 1 / (_AIR_SPECIFIC_HEAT * _LEWIS_NUMBER ** (2 / 3))


class FreeFlux(NamedTuple):
    """The flux β (Y_air − Y_sat) onto a face, which holds wherever the face does not run dry."""

    flux: FloatArray  # kg/(m² s)
    cabin_humidity: float = 0.0  # the Y of the cabin's air that goes with it, where that is solved for


@dataclass
class Exposure:
    """A face in one step. A subclass says what the air's humidity is."""

    beta: FloatArray  # kg/(m² s), the mass transfer coefficient
    drying_flux: FloatArray  # kg/(m² s), the flux that leaves no water at the end of the step

    def free_flux(self, saturated: FloatArray) -> FreeFlux:
        """Return the free flux, given Y_sat at the face's temperatures."""
        raise NotImplementedError


@dataclass
class GivenAir(Exposure):
    """Air whose humidity does not depend on what the face takes from it."""

    humidity_ratio: FloatArray

    def free_flux(self, saturated: FloatArray) -> FreeFlux:
        return FreeFlux(self.beta * (self.humidity_ratio - saturated))

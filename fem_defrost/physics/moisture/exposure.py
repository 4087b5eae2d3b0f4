"""The air to which a face is exposed in one step, and the vapour that it would give to that face."""

from typing import NamedTuple

from fem_defrost.arrays import FloatArray

_AIR_SPECIFIC_HEAT = 1006  # J/(kg K)
_LEWIS_NUMBER = 0.85
# Chilton and Colburn's analogy gives the mass transfer coefficient as β = h / (c_p Le^(2/3)).
BETA_PER_HTC = 1 / (_AIR_SPECIFIC_HEAT * _LEWIS_NUMBER ** (2 / 3))


class Exposure(NamedTuple):
    """A face in one step."""

    beta: FloatArray  # kg/(m² s), the mass transfer coefficient
    drying_flux: FloatArray  # kg/(m² s), the flux that leaves no water at the end of the step
    humidity_ratio: FloatArray | float  # of the air

    def free_flux(self, saturated: FloatArray) -> FloatArray:
        """Return  β (Y_air − Y_sat),  which is the flux onto the face wherever that doesn't run dry."""
        return self.beta * (self.humidity_ratio - saturated)

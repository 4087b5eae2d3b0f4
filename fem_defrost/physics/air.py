"""The air at a face. It is the variable through which vents, convection and vapour meet."""

from collections.abc import Mapping
from typing import NamedTuple

from fem_defrost.arrays import FloatArray
from fem_defrost.phenomenon import NO_UNKNOWNS

OPEN_SHARE = "cabin.open_share"  # the variable that holds each site's share that no cover lies on


class Air(NamedTuple):
    """The air at the sites of a face, at one time."""

    htc: FloatArray  # W/(m² K)
    temperature: FloatArray  # °C
    shares: FloatArray  # (vents, sites): the part of that air which each vent gives. Their sum is η.
    flows: FloatArray  # m³/s, of each vent
    recirculated: FloatArray  # the share of each vent's flow that is drawn from the cabin
    # How the temperature follows each of the cabin's unknowns, at each site or at all alike.
    slopes: Mapping[str, FloatArray | float] = NO_UNKNOWNS


def air_variable(face: str) -> str:
    """Return the name of the variable that holds the air at a face, such as "cabin.air"."""
    return f"{face}.air"

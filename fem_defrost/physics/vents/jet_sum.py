"""The jets of several outlets together. Their momentum adds as far as they run the same way."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.compiled import kernel
from fem_defrost.physics.vents.wall_jet import BOUNDARY_LAYER_EXPONENT, CONDUCTIVITY, VISCOSITY, WallJet

_ALIGNMENT = 0.17  # the difference of two directions at which jets still add by the share 1/e
_TINY = 1e-30  # keeps 0/0 from places that no jet reaches, in single precision too
_LARGEST_EXPONENT = 30  # beyond it a term is negligible, and an underflow would be slow


class Pattern(NamedTuple):
    """What the jets give the glass, apart from their temperatures. Both parts are (outlets, ...).

    Neither changes when all speeds change by one factor.
    """

    unit_htc: FloatArray  # each outlet's part of h_jet, over its speed to its `speed_exponent`
    effectiveness: FloatArray  # each outlet's share of the air, if the cabin's own air didn't stir


def add_jets(jets: Sequence[WallJet], speeds: Sequence[float]) -> Pattern:
    """The pattern of outlets that blow at these speeds, all above 0. Their directions share one frame.

    Aᵢ = mᵢUᵢ²,   Sᵢ = Aᵢ Σⱼ Aⱼ exp(−|eᵢ − eⱼ|² / 0.17²) / ΣA,   S = ΣSᵢ,   ⟨f⟩ = ΣSᵢfᵢ / S
    u² = (S⁻² + ⟨U²⟩⁻²)^−½,   h_jet = k ⟨g⟩ (u/ν)^0.8
    nᵢ = τᵢSᵢ / (Uᵢ√S),   effectiveness = nᵢ (1 + (Σn)⁸)^−⅛
    """
    weights, momentum = _joint_momentum(jets, speeds)

    # Where the jets have not yet slowed down, the speed is that of their outlets.
    outlet_squared = sum(weight * speed**2 for weight, speed in zip(weights, speeds, strict=True)) + _TINY
    speed_squared = momentum / np.sqrt(1 + (momentum / outlet_squared) ** 2)
    boundary_layer = CONDUCTIVITY * (np.sqrt(speed_squared) / VISCOSITY) ** BOUNDARY_LAYER_EXPONENT

    unit_htc = np.empty_like(weights)
    warmth = np.empty_like(weights)
    nominal_speed = np.sqrt(momentum)
    for index, (jet, speed) in enumerate(zip(jets, speeds, strict=True)):
        unit_htc[index] = weights[index] * jet.wall_factor * boundary_layer / speed**BOUNDARY_LAYER_EXPONENT
        warmth[index] = weights[index] * jet.warmth * nominal_speed / speed

    # The air can't be warmer than at the outlets.
    saturation = (1 + np.maximum(warmth.sum(axis=0), 1e-3) ** 8) ** -0.125
    return Pattern(unit_htc, warmth * saturation)


def _joint_momentum(jets: Sequence[WallJet], speeds: Sequence[float]) -> tuple[FloatArray, FloatArray]:
    """Each jet's weight Sᵢ/S, and S."""
    own = np.array([jet.momentum * speed**2 for jet, speed in zip(jets, speeds, strict=True)])
    total = own.sum(axis=0)
    shares = own / (total + _TINY)

    aligned = shares.copy()  # the share of all momentum that runs the way of each jet
    for first, second in combinations(range(len(jets)), 2):
        difference = ((jets[first].direction - jets[second].direction) ** 2).sum(axis=0)
        alignment = np.exp(-np.minimum(difference / _ALIGNMENT**2, _LARGEST_EXPONENT))
        aligned[first] += alignment * shares[second]
        aligned[second] += alignment * shares[first]

    kept = shares * aligned
    kept_in_all = kept.sum(axis=0)
    return kept / (kept_in_all + _TINY), total * kept_in_all


@kernel
def with_still_air(
    unit_htc: FloatArray, effectiveness: FloatArray, strengths: FloatArray, least_htc: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """h = (h_jet⁴ + h_least⁴)^¼ at each site, and each outlet's share ηᵢ of the air there.

    The first two arguments are a `Pattern`, and `strengths` are the speeds to their `speed_exponent`.
    """
    outlets, sites = unit_htc.shape
    jet_htc = np.zeros(sites)
    for outlet in range(outlets):
        for site in range(sites):
            jet_htc[site] += strengths[outlet] * unit_htc[outlet, site]

    htc = np.empty(sites)
    stirred_by_jets = np.empty(sites)
    for site in range(sites):
        htc[site] = np.sqrt(np.sqrt(jet_htc[site] ** 4 + least_htc[site] ** 4))
        stirred_by_jets[site] = jet_htc[site] / (htc[site] + _TINY)

    shares = np.empty((outlets, sites))
    for outlet in range(outlets):
        for site in range(sites):
            shares[outlet, site] = effectiveness[outlet, site] * stirred_by_jets[site]
    return htc, shares


@kernel
def mixed_air(shares: FloatArray, supplied: FloatArray, cabin: FloatArray) -> FloatArray:
    """T_air = T_cabin + Σ ηᵢ (Tᵢ − T_cabin) at each site, from the temperature that each outlet supplies."""
    outlets, sites = shares.shape
    mixed = cabin.copy()
    for outlet in range(outlets):
        for site in range(sites):
            mixed[site] += shares[outlet, site] * (supplied[outlet] - cabin[site])
    return mixed

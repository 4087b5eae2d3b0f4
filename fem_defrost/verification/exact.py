"""Exact solutions."""

import math

import numpy as np
from scipy.optimize import brentq

from fem_defrost.arrays import FloatArray


def neumann_front(time: float, diffusivity: float, stefan_water: float, stefan_ice: float) -> float:
    """How deep a half-space has melted from a held face, where water keeps the properties of ice.

    The Stefan numbers are c ΔT / L, of the face above the melting point and of the start below it.
    """

    def balance(rate: float) -> float:
        kept = stefan_water / math.erf(rate) - stefan_ice / math.erfc(rate)
        return kept * math.exp(-(rate**2)) - rate * math.sqrt(math.pi)

    return 2 * brentq(balance, 1e-9, 5) * math.sqrt(diffusivity * time)


def cooling_strip(x: FloatArray, strip: tuple[float, float], length: float, spread: float) -> FloatArray:
    """The sine series of a bar with its ends held at 0, which starts at 1 on a strip and 0 elsewhere.

    `spread` is the diffusivity times the time. A rectangle's double series is the product of two of these.
    """
    waves = np.arange(1, 4 + math.ceil(2 * length / math.sqrt(spread))) * math.pi / length
    amplitudes = 2 * (np.cos(waves * strip[0]) - np.cos(waves * strip[1])) / (waves * length)
    return np.asarray(np.sin(np.multiply.outer(x, waves)) @ (amplitudes * np.exp(-spread * waves**2)))


def held_edge(along: float, away: float) -> float:
    """The steady temperature in a unit square, `away` from an edge held at 1. The others are at 0."""
    waves = np.arange(1, 400, 2) * math.pi
    decay = (np.exp(-waves * away) - np.exp(-waves * (2 - away))) / (1 - np.exp(-2 * waves))
    return float((4 / waves * np.sin(waves * along) * decay).sum())

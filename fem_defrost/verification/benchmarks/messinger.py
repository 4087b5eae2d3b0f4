"""Messinger's balance of heat on a surface in supercooled rain, in its three regimes.

With the rate of rain r, the air at T_air, and a further heat flux q, a face at T in °C keeps

    q + n r L = h (T − T_air) + r c_water (max(T, 0) − T_air) + r c_ice min(T, 0).

The freezing fraction n is 1 in rime, where T < 0, and 0 on a face that runs wet. In glaze, T = 0.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fem_defrost.case import Case
from fem_defrost.simulation import simulate
from fem_defrost.verification.benchmarks.check import Check

_SPEED = 20.0  # m/s
_HTC = 6.26 * _SPEED**0.8  # W/(m² K)
_RAIN = 0.002  # kg/(m² s)
_WATER = 4186.0  # J/(kg K)
_ICE = 2050.0  # J/(kg K)
_FUSION = 333_600.0  # J/kg
_TIMES = (900, 1200)  # s, by which the start has died away
_SOURCE = "exact: Messinger's balance"


def messinger(_: Path) -> Iterator[Check]:
    cooling = _HTC + _RAIN * _WATER  # W/(m² K), by the air and the rain

    glaze = _in_rain(air=-4, flux=0)
    exact = cooling * 4 / (_RAIN * _FUSION)
    yield Check("glaze: freezing fraction", _freezing_fraction(glaze), exact, 1e-3, "", _SOURCE)

    rime = _in_rain(air=-15, flux=0)
    exact = (_RAIN * _FUSION - cooling * 15) / (_HTC + _RAIN * _ICE)
    yield Check("rime: freezing fraction", _freezing_fraction(rime), 1.0, 1e-3, "", _SOURCE)
    yield Check("rime: temperature", rime["ice_outer"][-1], exact, 0.02, "°C", _SOURCE)

    wet = _in_rain(air=-4, flux=900)
    yield Check("running wet: temperature", wet["ice_outer"][-1], 900 / cooling - 4, 0.02, "°C", _SOURCE)


def _in_rain(air: float, flux: float) -> dict[str, Any]:
    """Return the probe's results on bare glass whose cabin face is insulated."""
    case = Case(
        geometry={"kind": "column"},
        ice={"thickness": 0, "specific_heat": _ICE, "latent_heat": _FUSION, "retained_water": 0.02},
        layers=[{"material": "glass", "thickness": 0.002}],
        outside={"temperature": air, "speed": _SPEED, "rain": _RAIN, "flux": flux},
        time={"end": _TIMES[-1], "outputs": _TIMES},
        probes=[{"name": "glass"}],
    )
    probe: dict[str, Any] = simulate(case).summary["probes"]["glass"]
    return probe


def _freezing_fraction(probe: dict[str, Any]) -> float:
    earlier, later = probe["ice_mass"]
    return float((later - earlier) / (_RAIN * (_TIMES[1] - _TIMES[0])))

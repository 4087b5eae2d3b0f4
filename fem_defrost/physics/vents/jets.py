"""The air that all the vents of a case give the cabin face, at any time."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.case.tables.geometry import Geometry
from fem_defrost.case.tables.vents import Vent
from fem_defrost.mesh.sites import SOMEWHERE
from fem_defrost.mesh.surface import Surface
from fem_defrost.physics.air import Air
from fem_defrost.physics.vents.cell_samples import CellSamples
from fem_defrost.physics.vents.glass import Glass
from fem_defrost.physics.vents.jet_sum import mixed_air, with_still_air
from fem_defrost.physics.vents.nozzles import place_nozzle
from fem_defrost.physics.vents.outlet import Outlet
from fem_defrost.physics.vents.patterns import Patterns
from fem_defrost.physics.vents.slots import place_slot
from fem_defrost.physics.vents.supply import recirculated_share, speed_range
from fem_defrost.reuse import reused

# These leave an outlet where it is, so a study that varies them places the outlets only once.
_KEYS_OF_THE_AIR = (
    "speed",
    "flow",
    "temperature",
    "recirculated",
    "spread",
    "htc_factor",
    "effectiveness_factor",
)


class _Inputs(NamedTuple):
    """What the case gives for each outlet at one time."""

    speeds: FloatArray  # m/s
    temperatures: list[float | None]  # °C; None for the heater's air
    recirculated: FloatArray


class _Transfer(NamedTuple):
    speeds: FloatArray
    least_htc: FloatArray
    htc: FloatArray
    shares: FloatArray


def place_outlets(case: Case, surface: Surface) -> list[Outlet]:
    """Each vent of the case, placed on this mesh of its glass."""
    shapes = [vent.model_copy(update=dict.fromkeys(_KEYS_OF_THE_AIR)) for vent in case.vents]
    return [
        replace(outlet, vent=vent, jet=replace(outlet.jet, spread=vent.spread))
        for outlet, vent in zip(_placed(shapes, case.geometry, surface), case.vents, strict=True)
    ]


@reused
def _placed(vents: Sequence[Vent], geometry: Geometry, surface: Surface) -> list[Outlet]:
    glass = Glass(geometry, surface)
    outlets = []
    for index, vent in enumerate(vents):
        place = place_nozzle if vent.diameter else place_slot
        outlets.append(place(vent, glass, f"vents.{index}"))
    return outlets


class Jets:
    """The vents' jets on a mesh. Their pattern depends on the speeds alone, and on no temperature."""

    def __init__(self, case: Case, surface: Surface) -> None:
        self.outlets = place_outlets(case, surface)
        self.speed_ranges = [speed_range(outlet, case) for outlet in self.outlets]
        fastest = np.array([speeds.fastest for speeds in self.speed_ranges])
        self._patterns = Patterns(self.outlets, CellSamples(surface, case.numerics.coarseness), fastest)
        self._areas = np.array([outlet.jet.area for outlet in self.outlets])
        self._to_speeds = np.array([outlet.to_speed for outlet in self.outlets])
        self._blowers = [vent.blower.on(SOMEWHERE) for vent in case.vents]
        self._temperatures = [vent.temperature and vent.temperature.on(SOMEWHERE) for vent in case.vents]
        self._recirculated = [recirculated_share(vent, case).on(SOMEWHERE) for vent in case.vents]
        self._inputs_at = lru_cache(1)(self._read_inputs)  # A step asks several times.
        self._last: _Transfer | None = None  # most blowers hold their speeds for many steps

    def _read_inputs(self, time: float) -> _Inputs:
        return _Inputs(
            speeds=self._to_speeds * [blower(time)[0] for blower in self._blowers],
            temperatures=[own(time)[0] if own else None for own in self._temperatures],
            recirculated=np.array([share(time)[0] for share in self._recirculated]),
        )

    def speeds(self, time: float) -> FloatArray:
        """The speed in each outlet, in m/s."""
        return self._inputs_at(time).speeds

    def flows(self, time: float) -> tuple[FloatArray, FloatArray]:
        """The m³/s through each outlet, and the share of that which is recirculated."""
        return self.speeds(time) * self._areas, self._inputs_at(time).recirculated

    def outlet_temperatures(self, time: float, from_heater: float) -> FloatArray:
        return np.array([from_heater if own is None else own for own in self._inputs_at(time).temperatures])

    def transfer(self, speeds: FloatArray, least_htc: FloatArray) -> tuple[FloatArray, FloatArray]:
        """h at each node, and each outlet's share ηᵢ of the air there. `least_htc` is the h of still air."""
        last = self._last
        is_same_air = last and (last.least_htc is least_htc or np.array_equal(last.least_htc, least_htc))
        if last and is_same_air and last.speeds.tolist() == speeds.tolist():
            return last.htc, last.shares
        pattern = self._patterns.at(speeds)
        htc, shares = with_still_air(*pattern, self._patterns.strengths(speeds), least_htc)
        self._last = _Transfer(speeds, least_htc, htc, shares)
        return htc, shares

    def air(
        self, time: float, least_htc: FloatArray, cabin: FloatArray, from_heater: float = math.nan
    ) -> Air:
        """Return the air at the face, given the temperatures of the cabin's own air and of the heater's.

        T_air = T_cabin + Σ ηᵢ (Tᵢ − T_cabin)
        """
        htc, shares = self.transfer(self.speeds(time), least_htc)
        supplied = self.outlet_temperatures(time, from_heater)
        flows, recirculated = self.flows(time)
        return Air(
            htc=htc,
            temperature=mixed_air(shares, supplied, cabin),
            shares=shares,
            flows=flows,
            recirculated=recirculated,
        )

"""What is said about the vents: their sizes, their energy, their maps, and what the model rests on."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.errors import quoted
from fem_defrost.mesh.cells import unit_vectors
from fem_defrost.phenomenon import Fact, Kind, Moment, Observer, Quantity, Shape, Step
from fem_defrost.physics.air import Air
from fem_defrost.physics.cabin_exchange import AIR, SUPPLY
from fem_defrost.physics.vents.jets import Jets
from fem_defrost.physics.vents.outlet import Outlet
from fem_defrost.physics.vents.supply import AirHeating, SpeedRange
from fem_defrost.physics.vents.validity import NOZZLE_REACH, reach
from fem_defrost.physics.vents.wall_jet import NozzleJet, SlotJet

_RING_CORNERS = 24


class VentOutputs(Observer):
    topic = "Vents"

    def __init__(
        self, case: Case, jets: Jets, heating: Sequence[AirHeating], air: Callable[[Step], Air]
    ) -> None:
        self._case = case
        self._jets = jets
        self._heating = heating
        self._air = air
        self._last: Step | None = None
        self._heats = [0.0] * len(heating)  # J so far, or W in a steady state

    def facts(self) -> Iterator[Fact]:
        for outlet, speeds in zip(self._jets.outlets, self._jets.speed_ranges, strict=True):
            remark = _flow_in_words(outlet, speeds)
            if isinstance(outlet.jet, NozzleJet):
                remark += f"; {_landing_in_words(outlet.jet, outlet.points[0])}"
            yield Fact(f'Vent "{outlet.vent.name}"', _size_in_words(outlet), remark)
        yield Fact(
            "Vent model", "fitted to CFD", "RANS solutions for flat glass, with no pillars or buoyancy"
        )
        yield Fact("Measured", "one round jet", "only the h of a nozzle that blows square on")
        yield Fact("Assumed", "the jets' spread", "and that the model holds for curves and for crossing jets")

    def shapes(self) -> Iterator[Shape]:
        for outlet in self._jets.outlets:
            if isinstance(outlet.jet, SlotJet):
                yield Shape("slot", outlet.points, outlet.vent.name, outlet.direction)
            else:
                ring = _ring(outlet, outlet.jet.diameter / 2)
                yield Shape("nozzle", ring, outlet.vent.name, outlet.direction)

    def observe(self, now: Moment) -> None:
        instant = now.instant
        last = self._last or instant
        self._last = instant
        span = (last.time, now.time) if self._case.time else (0.0, 1.0)
        supply, cabin = (
            (last.unknowns.get(name, 0.0) + instant.unknowns.get(name, 0.0)) / 2 for name in (SUPPLY, AIR)
        )
        for index, heating in enumerate(self._heating):
            self._heats[index] += heating.between(*span, supply, cabin)

    def consumed(self, now: Moment) -> float | None:
        """The heater counts the air that it supplies."""
        own = [heat for vent, heat in zip(self._case.vents, self._heats, strict=True) if vent.temperature]
        return sum(own) if own and self._case.outside.temperature else None

    def quantities(self, now: Moment) -> Iterator[Quantity]:
        if self._case.outside.temperature is None:
            return
        for outlet, heat in zip(self._jets.outlets, self._heats, strict=True):
            name = outlet.vent.name
            title = f'Heat for the air of vent "{name}"'
            per_length = "/m" if _is_endless(outlet) else ""
            if self._case.time:
                kind = Kind.CONSUMPTION if outlet.vent.temperature else Kind.TOTAL
                yield Quantity(("vents", name, "energy"), title, f"J{per_length}", heat, kind=kind)
            else:
                yield Quantity(("vents", name, "power"), title, f"W{per_length}", heat)

    def maps(self, last: Moment) -> Iterator[Quantity]:
        return self.maps_at(last.instant)

    def maps_at(self, instant: Step) -> Iterator[Quantity]:
        """The air needs no solution of the glass, so it can be mapped at any time of a finished run."""
        air = self._air(instant)
        yield Quantity("cabin_htc", "Heat transfer from the vents", "W/(m² K)", air.htc)
        yield Quantity("cabin_air_temperature", "Air at the cabin face", "°C", air.temperature)

    def remarks(self, last: Moment) -> Iterator[str]:
        yield (
            "In the vent model, only the h of a round jet that blows square on rests on measurements. The "
            "rest is fitted to CFD of flat glass, and the jets' spread is assumed. Take h as uncertain by "
            "15 % for a slot and 12 % for a nozzle, and the warmth that a jet keeps by 20 %."
        )
        if self._case.outside.temperature is None:
            yield "The case has no outside temperature, so the heat for the vents' air is not counted."
        far_reaching = [
            outlet.vent.name
            for outlet, speeds in zip(self._jets.outlets, self._jets.speed_ranges, strict=True)
            if isinstance(outlet.jet, NozzleJet)
            and speeds.fastest
            and reach(outlet, speeds.fastest) > NOZZLE_REACH * outlet.jet.diameter
        ]
        if far_reaching:
            yield (
                f"The air of {quoted(far_reaching)} runs on for more than {NOZZLE_REACH} diameters from "
                "where it lands, and beyond that the model is extrapolated."
            )


def _is_endless(outlet: Outlet) -> bool:
    return isinstance(outlet.jet, SlotJet) and math.isinf(outlet.jet.width)


def _size_in_words(outlet: Outlet) -> str:
    jet = outlet.jet
    if isinstance(jet, NozzleJet):
        return f"round, {1e3 * jet.diameter:.4g} mm"
    if _is_endless(outlet):
        return f"endless, {1e3 * jet.gap:.4g} mm"
    size = f"{1e3 * jet.width:.4g} × {1e3 * jet.gap:.4g} mm"
    return f"{size}, bent by {outlet.bends:.0f}°" if round(outlet.bends) else size


def _flow_in_words(outlet: Outlet, speeds: SpeedRange) -> str:
    speed = speeds.fastest
    flow = f"{3600 * speed * outlet.jet.area:.3g} m³/h"
    if _is_endless(outlet):
        flow += " for each metre"
    words = f"{speed:.3g} m/s, {flow}, Re = {outlet.jet.reynolds(speed):,.0f}"
    return f"up to {words}" if speeds.varies else words


def _landing_in_words(jet: NozzleJet, point: FloatArray) -> str:
    shown = point if point[2] else point[:2]
    place = ", ".join(f"{part:z.3f}" for part in shown)
    return f"lands at [{place}] m, at {jet.angle:.0f}° and after {1e3 * jet.distance:.0f} mm"


def _ring(nozzle: Outlet, radius: float) -> FloatArray:
    """A circle round the landing point. It starts downstream, so that its name spares the arrow."""
    ahead = nozzle.direction
    if ahead is None:
        ahead = unit_vectors(np.cross(nozzle.normal, np.eye(3)[np.abs(nozzle.normal).argmin()]))
    axes = np.array([ahead, np.cross(nozzle.normal, ahead)])
    angles = np.linspace(0, 2 * np.pi, _RING_CORNERS + 1)
    return np.asarray(nozzle.points[0] + radius * np.column_stack([np.cos(angles), np.sin(angles)]) @ axes)

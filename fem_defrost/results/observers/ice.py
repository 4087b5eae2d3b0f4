"""When the ice starts to melt and clears, and how much of it has."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fem_defrost.arrays import FloatArray, dot
from fem_defrost.assembly.uneven_ice import fringe
from fem_defrost.errors import warn
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.patch import Patch
from fem_defrost.model import Model
from fem_defrost.phenomenon import Moment, Observer, Quantity, State
from fem_defrost.results.core_quantities import cleared_fraction, melted_fraction, melting_times
from fem_defrost.results.crossings import Crossings, time_between_nodes
from fem_defrost.results.melting_events import (
    TRACE,
    DrainingMeltingEvents,
    IceColumns,
    Melting,
    MeltingEvents,
    UnevenMeltingEvents,
)
from fem_defrost.results.verdicts import cleared_share
from fem_defrost.solver.phase import melting_impulse

_THIN_FROST = 3e4  # J/m², which melt 0.1 mm. It sets the scale of the margins on glass that starts bare.


def melted_fractions(model: Model, state: State | Moment) -> FloatArray:
    """Return f at the ice's nodes. In a steady state, ice above its melting point is water."""
    if model.schedule:
        return state.melted
    ice = model.system.ice
    return (state.temperature[ice.nodes] > ice.melting_point).astype(float)


class IceObserver(Observer):
    """Follows the ice at each node of a laminate's surface, or all the ice of a mesh as one point."""

    topic = "Ice"

    def __init__(self, model: Model, first: State) -> None:
        self._model = model
        self._ice = model.system.ice
        self._laminate = model.domain if isinstance(model.domain, Laminate) else None
        self._points = len(self._laminate.surface) if self._laminate else min(len(self._ice), 1)
        self._melts_at_zero = not np.any(self._ice.melting_point)
        self._cover = first.ice
        self.glass = None  # the whole surface
        if self._laminate:
            self.glass = Patch(self._laminate.surface.simplices, self._laminate.surface.measures)
        self.zones = model.zones
        self._probes = model.probes
        if self.glass and (swept := model.swept_areas):  # The ice jumps at the border of a swept area.
            self.glass = swept.cut(self.glass)
            self.zones = [replace(zone, patch=swept.cut(zone.patch)) for zone in model.zones]
            self._probes = {name: swept.on_own_side(place) for name, place in model.probes.items()}
        rules = [phenomenon.water_rules for phenomenon in model.system.phenomena]
        self._water_rules = next(filter(None, rules), None)
        self._events = self._melting_events(first) if len(self._ice) else None
        if self._events:
            self.onset = self._events.onset
            self.clear = self._events.clear
        else:  # Glass without ice is clear from the start, and nothing on it melts.
            ones = np.ones(self._points)
            self.onset = Crossings(-ones, ones < 0)
            self.clear = Crossings(ones, ones > 0)

    def _melting_events(self, first: State) -> MeltingEvents:
        system = self._model.system
        clear_fraction = self._model.case.frost.clear_fraction if self._laminate else 1.0
        impulse = np.broadcast_to(melting_impulse(self._ice), len(self._ice)).reshape(-1, self._points)
        heat_capacity = system.heat_capacity.sum()
        columns = self._columns(first)
        if not (self._laminate and system.uneven_ice and system.cover):
            mass = self._ice.mass.reshape(-1, self._points)
            self._point_weights = mass.sum(axis=0) / mass.sum()
            share_per_kelvin = heat_capacity / self._ice.latent.sum()
            return MeltingEvents(
                Melting(mass / mass.sum(axis=0), impulse, share_per_kelvin, clear_fraction), columns
            )
        self._weigh_points(system.cover.mass)
        weights = np.outer(system.uneven_ice.shares, np.ones(self._points))
        latent_heat = self._ice.latent.sum() or _THIN_FROST * system.uneven_ice.areas.sum()
        kind = DrainingMeltingEvents if self._water_rules else UnevenMeltingEvents
        return kind(
            Melting(weights, impulse, heat_capacity / latent_heat, clear_fraction),
            columns,
            system.cover.mass,
            fringe(self._model.case.frost, self._laminate.surface, system.cover),
        )

    def _columns(self, state: State | Moment) -> IceColumns:
        superheat = state.temperature[self._ice.nodes]
        if not self._melts_at_zero:
            superheat = superheat - self._ice.melting_point
        melted = melted_fractions(self._model, state)
        return IceColumns(
            float(state.time), superheat.reshape(-1, self._points), melted.reshape(-1, self._points)
        )

    def _weigh_points(self, mass: FloatArray) -> None:
        """Find each point's share of all the ice, from its kg/m²."""
        assert self._model.system.uneven_ice
        masses = mass * self._model.system.uneven_ice.areas
        self._point_weights = masses / (masses.sum() or 1.0)

    def observe(self, now: Moment) -> None:
        if now.time == 0:
            return
        if self._events is None:
            self.clear.update(now.time, self.melted_shares, self.clear.holds)
            return
        if isinstance(self._events, UnevenMeltingEvents):
            assert now.ice and self._cover
            if isinstance(self._events, DrainingMeltingEvents):
                assert now.ice.drainage and self._water_rules
                self._events.set_drainage(now.ice.drainage, self._water_rules(now.time).removes_at)
                self._weigh_points(self._events.most_ever_frozen)
            elif now.ice.mass is not self._cover.mass:
                # Melt water that has evaporated still counts. Ice that has gone without melting does not.
                once_there = np.maximum(self._events.largest_mass, now.ice.mass)
                self._weigh_points(np.where(np.isnan(self.onset.first), now.ice.mass, once_there))
            self._cover = now.ice
            self._events.set_mass(now.ice.mass)
        self._events.add(self._columns(now))

    @property
    def melted_shares(self) -> FloatArray:
        """The melted share of each point's ice, which is 1 on bare glass."""
        return self._events.share if self._events else np.ones(self._points)

    @property
    def melted_fraction(self) -> float:
        """The melted share of the mass of all ice."""
        fraction = dot(self._events.share, self._point_weights) if self._events else 0.0
        return 1.0 if fraction > 1 - TRACE else fraction

    def series(self, now: Moment) -> Iterator[Quantity]:
        if self.glass:
            yield cleared_fraction(cleared_share([self.clear], self.glass, now.time))
        yield melted_fraction(self.melted_fraction)

    def quantities(self, now: Moment) -> Iterator[Quantity]:
        is_steady = self._model.schedule is None
        onset = float(np.fmin.reduce(self.onset.first, initial=np.nan))
        # A point that has not cleared has the time NaN, and then so has the largest of them.
        clear = float(self.clear.first.max()) if self._points else math.nan
        yield from melting_times(onset, clear, is_steady=is_steady, has_points=self._points > 0)
        if not self._laminate:
            return
        for name, probe in self._probes.items():
            onset = time_between_nodes(probe.weights, self.onset.first[probe.nodes])
            clear = time_between_nodes(probe.weights, self.clear.first[probe.nodes])
            yield from melting_times(onset, clear, probe=name, is_steady=is_steady)

    def remarks(self, last: Moment) -> Iterator[str]:
        has_cleared_everywhere = not np.isnan(self.clear.first).any()
        if self._events and has_cleared_everywhere and not self._events.was_all_clear:
            warn(
                "The glass is never clear all at once, since water freezes again in some places before "
                "others clear. clear_time only says by when each point has been clear."
            )
        return iter(())

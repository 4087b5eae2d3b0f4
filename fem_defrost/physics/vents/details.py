"""Where the jets need smaller cells: where they first meet the glass, and at a slot's sides."""

import math
from collections.abc import Iterator

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.errors import collecting_warnings
from fem_defrost.geometry.probes import probes_on_surface
from fem_defrost.geometry.resolution import smoothing_length
from fem_defrost.mesh.cell_sizes import Detail
from fem_defrost.mesh.location import Location, Locator
from fem_defrost.mesh.surface import Surface
from fem_defrost.physics.vents.jets import place_outlets
from fem_defrost.physics.vents.outlet import Outlet
from fem_defrost.physics.vents.wall_jet import NozzleJet, SlotJet
from fem_defrost.reuse import reused

_CELLS_IN_LANDING_ZONE = 8  # along its radius
_CELLS_IN_SMOOTHING_LENGTH = 2.5
_CELLS_IN_GAP = 5  # at most
_CELLS_IN_STRETCH = 8  # of a slot's peak, on which the onset is resolved
_COARSER_AT_SIDES, _COARSER_ACROSS = 1.6, 3  # than on that stretch
_GROWTH = 0.4  # of the cells, with the distance from a slot's line or its sides
_SHARP_FOR = 10  # gaps downstream, at a slot's sides
_CELLS_IN_FRINGE = 10  # around a probe at the side of a jet
_FINER_AT_PROBES = 3  # at most, than the smallest cells elsewhere
_SIDE = 2.5  # fringes, on either side of the edge of a jet's core


def vent_details(case: Case, surface: Surface) -> Iterator[Detail]:
    if not case.vents or surface.dimension != 2:  # a section's cells are short
        return
    with collecting_warnings([]):  # they come with the final mesh
        outlets = place_outlets(case, surface)
        probes = {} if case.numerics.size else probes_on_surface(case, surface)
    # Conduction evens out what is smaller.
    finest = smoothing_length(case) / _CELLS_IN_SMOOTHING_LENGTH
    for outlet in outlets:
        cause = f'vent "{outlet.vent.name}"'
        jet = outlet.jet
        if isinstance(jet, NozzleJet):
            size = max(jet.landing_zone / _CELLS_IN_LANDING_ZONE, finest)
            yield Detail(outlet.points, size, cause, reach=jet.landing_zone)
        else:
            size = max(jet.gap / _CELLS_IN_GAP, finest)
            yield from _slot_details(outlet, jet, surface, size, cause)
            for probe in probes.values():
                yield from _probe_details(probe, outlet, jet, surface, finest / _FINER_AT_PROBES, cause)


def _slot_details(slot: Outlet, jet: SlotJet, surface: Surface, size: float, cause: str) -> Iterator[Detail]:
    """The jet's sharp edges get smaller cells, and a short stretch of its peak gets the smallest.

    The peak is alike all along the slot, and melts a little late on larger cells. So that one stretch gives
    the onset of melting, and the steps are spared the sweeps that a whole line of small cells would need.
    """
    peak = _on_glass(slot.places, surface, _across(jet, jet.landing, size))
    lip = _on_glass(slot.places, surface, _across(jet, 0.0, size))
    sides = _on_glass(slot.places, surface, _sides(jet))
    yield Detail(np.vstack([peak, lip]), _COARSER_ACROSS * size, cause, growth=_GROWTH)
    yield Detail(sides, _COARSER_AT_SIDES * size, cause, growth=_GROWTH)
    first = max(len(peak) - _CELLS_IN_STRETCH, 0) // 2
    yield Detail(peak[first : first + _CELLS_IN_STRETCH], size, cause, growth=_GROWTH, reach=1.5 * size)


def _probe_details(
    probe: Location, slot: Outlet, jet: SlotJet, surface: Surface, least_size: float, cause: str
) -> Iterator[Detail]:
    """At the side of a jet the times can double within a few cells, so a probe there gets smaller ones."""
    x, y = probe.interpolate(slot.places.T)
    if y > 0 and abs(abs(x) - jet.half_footprint(y)) < _SIDE * jet.fringe(y):
        size = max(float(jet.fringe(y)) / _CELLS_IN_FRINGE, least_size)
        point = probe.interpolate(surface.sites.coordinates.T)
        yield Detail(point[None], size, cause, growth=_GROWTH, reach=3 * size)


def _across(jet: SlotJet, y: float, spacing: float) -> FloatArray:
    """Places across the whole jet, this far downstream."""
    half = float(jet.half_footprint(np.array(y)))
    x = np.linspace(-half, half, math.ceil(2 * half / spacing) + 1)
    return np.column_stack([x, np.full_like(x, y)])


def _sides(jet: SlotJet) -> FloatArray:
    """Places along both sides of the jet, as far as they are sharp."""
    y = np.linspace(0, _SHARP_FOR * jet.gap, 2 * _SHARP_FOR)
    half = jet.half_footprint(y)
    return np.column_stack([np.concatenate([-half, half]), np.tile(y, 2)])


@reused
def _on_glass(nodes: FloatArray, surface: Surface, places: FloatArray) -> FloatArray:
    """The points of the glass at those of these places of a jet that lie on it, or nearly so.

    `nodes` are the places of the surface's nodes.
    """
    found = Locator(nodes, surface.cells).locate(places)
    return np.asarray(found.matrix @ surface.sites.coordinates)[found.distances < surface.size]

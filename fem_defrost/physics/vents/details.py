"""Where the jets need smaller cells: where they first meet the glass, and at a slot's sharp sides."""

import math
from collections.abc import Iterator

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.errors import collecting_warnings
from fem_defrost.geometry.resolution import smoothing_length
from fem_defrost.mesh.cell_sizes import Detail
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.surface import Surface
from fem_defrost.physics.vents.jets import place_outlets
from fem_defrost.physics.vents.outlet import Outlet
from fem_defrost.physics.vents.wall_jet import NozzleJet, SlotJet

_CELLS_IN_LANDING_ZONE = 8  # along its radius
_CELLS_IN_SMOOTHING_LENGTH = 2.5
_CELLS_IN_GAP = 3  # at most
_GROWTH = 0.4  # of the cells, with the distance from a slot's line or its sides
_SHARP_FOR = 10  # gaps downstream, at a slot's sides


def vent_details(case: Case, surface: Surface) -> Iterator[Detail]:
    if not case.vents or surface.dimension != 2:  # a section's cells are short
        return
    with collecting_warnings([]):  # they come with the final mesh
        outlets = place_outlets(case, surface)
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
            peak = _on_glass(outlet, surface, _across(jet, jet.landing, size))
            yield Detail(peak, size, cause, growth=_GROWTH, reach=size / 2)
            edges = _on_glass(outlet, surface, np.vstack([_across(jet, 0.0, size), _sides(jet)]))
            yield Detail(edges, 2 * size, cause, growth=_GROWTH)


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


def _on_glass(outlet: Outlet, surface: Surface, places: FloatArray) -> FloatArray:
    """The points of the glass at those of these places of a jet that lie on it, or nearly so."""
    found = Locator(outlet.places, surface.cells).locate(places)
    return np.asarray(found.matrix @ surface.sites.coordinates)[found.distances < surface.size]

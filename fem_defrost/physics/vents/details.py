"""Where the jets need smaller cells: the sharp edges at a slot's ends, and a slot with glass behind it."""

import math
from collections.abc import Iterator

import numpy as np

from fem_defrost.case import Case
from fem_defrost.errors import collecting_warnings
from fem_defrost.geometry.resolution import smoothing_length
from fem_defrost.mesh.cell_sizes import Detail
from fem_defrost.mesh.cells import unit_vectors
from fem_defrost.mesh.surface import Surface
from fem_defrost.physics.vents.slots import slot_of

_CELL = 0.7  # gaps; the fringe at a slot's end is 1.67 gaps wide
_SHARP_FOR = 10  # gaps downstream


def vent_details(case: Case, surface: Surface) -> Iterator[Detail]:
    for index, vent in enumerate(case.vents if surface.dimension == 2 else ()):  # a section's cells are short
        with collecting_warnings([]):  # they come with the final mesh
            slot = slot_of(case, surface, index)
        size, (x, y) = max(_CELL * vent.gap, smoothing_length(case) / 3), slot.places.T
        outward = unit_vectors(slot.ends - slot.ends[::-1])
        edges = slot.direction + math.tan(math.radians(vent.fan)) * outward
        points = np.linspace(slot.ends, slot.ends + _SHARP_FOR * vent.gap * edges, 15).reshape(-1, 3)
        if ((y < -size) & (np.abs(x) < slot.width / 2)).any():
            points = np.vstack(
                [points, np.linspace(slot.ends[0], slot.ends[1], math.ceil(slot.width / size) + 1)]
            )
        yield Detail(points, size, f'vent "{vent.name}"')

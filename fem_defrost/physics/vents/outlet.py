"""A vent that has been placed on the glass."""

from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case.tables.vents import Vent
from fem_defrost.mesh.surface import Surface
from fem_defrost.physics.vents.wall_jet import NozzleJet, SlotJet, WallJet


@dataclass(frozen=True)
class Outlet:
    vent: Vent
    jet: SlotJet | NozzleJet
    places: FloatArray  # (nodes, 2): the x and y of the jet's formulas, measured along the glass
    points: FloatArray  # (n, 3): a slot's line, or a nozzle's landing point, in the coordinates of probes
    normal: FloatArray  # of the glass there, likewise
    direction: FloatArray | None  # in which it blows along the glass; None for a nozzle that blows square on
    bends: float = 0.0  # degrees, of a slot in all

    @property
    def to_speed(self) -> float:
        """The factor from the vent's `blower`, which is a speed or a flow, to its speed."""
        return 1.0 if self.vent.speed else 1 / self.jet.area

    def wall_jet(self, x: FloatArray, y: FloatArray, headings: FloatArray) -> WallJet:
        """The jet at these places, with the vent's factors, and with its direction in the cells' frames.

        `headings` are the directions (2, ...) of the jet's y axis in those frames.
        """
        jet = self.jet.at(x, y)
        sideways, ahead = jet.direction
        to_the_right = np.array([headings[1], -headings[0]])
        return WallJet(
            momentum=jet.momentum,
            warmth=self.vent.effectiveness_factor * jet.warmth,
            wall_factor=self.vent.htc_factor * jet.wall_factor,
            direction=sideways * to_the_right + ahead * headings,
        )

    def headings(self, surface: Surface) -> FloatArray:
        """The direction (2, simplices) of the jet's y axis in each simplex, whose first edge is (1, 0)."""
        places = self.places[surface.simplices]
        step_x, step_y = (places[:, 1] - places[:, 0]).T
        if surface.dimension == 1:
            gradient = np.array([step_y, step_x])
        else:
            corners = surface.sites.positions[surface.simplices]
            first_edge = corners[:, 1] - corners[:, 0]
            second_edge = corners[:, 2] - corners[:, 0]
            base = np.linalg.norm(first_edge, axis=1)
            foot = np.vecdot(first_edge, second_edge) / base
            height = 2 * surface.measures / base
            along = step_y / base
            rise = places[:, 2, 1] - places[:, 0, 1]
            gradient = np.array([along, (rise - along * foot) / height])
        return np.asarray(gradient / (np.linalg.norm(gradient, axis=0) + 1e-300))

"""An electric heater, which gives the heat P = V² / R while its thermostat has it on.

Where the heat lies on the glass does not depend on the voltage. It is found once, at 1 V, and each step
scales it by V².
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import shapely

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.errors import InputError, counted, warn
from fem_defrost.geometry.heaters.layout import layout_of, place_in_words
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.phenomenon import Fact, Observer, Phenomenon, Shape, Step, Term
from fem_defrost.physics.given_heat import source_term
from fem_defrost.physics.heaters.joule_heat import PEAK_RADIUS, JouleHeat
from fem_defrost.physics.heaters.potential import NOTABLE_ERROR, Potential, potential_of
from fem_defrost.physics.heaters.readings import HeaterReadings, Rating
from fem_defrost.physics.heaters.wires import wire_heat, wire_lengths

_NOTABLE_AREA = 1e-3  # of the glass
_DRAWN_STEP = 0.02  # of the pane's extent
_VOLTAGE_SAMPLES = 4097  # times at which the highest voltage is sought


class ElectricHeater(Phenomenon):
    """The case's heater with this index: a coating between bus bars, or wires in parallel.

    Each switching of its thermostat is an event, so it is on after an even number of events.
    """

    topic = "Heaters"

    def __init__(self, discretisation: Discretisation, index: int) -> None:
        assert isinstance(discretisation.domain, Laminate)
        self.case = discretisation.case
        self.laminate = discretisation.domain
        self.table = self.case.heaters[index]
        self.name = f"heaters.{self.table.name}"
        self.layout = layout_of(self.case, index)
        surface = self.laminate.surface
        self.places = self.layout.chart.flattened(surface.sites.coordinates)[0]  # its nodes, on the chart
        self._any_site = surface.sites[np.arange(1)]  # for inputs that are the same everywhere
        self._voltage = self.table.voltage.on(self._any_site)
        self._probe = discretisation.probes[self.table.thermostat.probe] if self.table.thermostat else None

        self.potential = self._solve_potential(index) if self.table.is_coating else None
        self._heat, self._conductance_factor = self._heat_at_one_volt()
        self.resistance = 1 / (self._conductance_factor * self._heat.power)
        self.flux = self._conductance_factor * self._heat.nodal_flux(surface, self.places)  # W/m² at 1 V

        support = discretisation.support(self._heated_part())
        load = support.mass @ self.flux
        self._nodes = support.nodes
        # A layer of a curved solid is a little smaller than the outer face, and gets the same power.
        self._load_at_one_volt = load / (load.sum() * self.resistance)
        self._latest_voltage = 1.0
        self._latest_term = source_term(self._nodes, self._load_at_one_volt)

    # Its heat

    def voltage(self, time: float) -> float:
        return float(self._voltage(time)[0])

    def term(self, step: Step, temperature: FloatArray) -> Term:
        voltage = abs(self.voltage(step.time)) if _is_on(step) else 0.0
        if voltage != self._latest_voltage:  # The solver saves work on a term that it has seen before.
            self._latest_voltage = voltage
            self._latest_term = source_term(self._nodes, voltage**2 * self._load_at_one_volt)
        return self._latest_term

    def margin(self, step: Step, state: FloatArray, temperature: FloatArray) -> float:
        """Return the K by which the cabin face at the thermostat's probe is short of the next switching."""
        thermostat = self.table.thermostat
        if thermostat is None or self._probe is None:
            return math.inf
        cabin_face = temperature.reshape(self.laminate.shape)[-1]
        reading = float(self._probe.interpolate(cabin_face))
        if _is_on(step):
            return thermostat.off_above - reading
        return reading - thermostat.on_below

    def _heated_part(self) -> str:
        layer = f"layers.{self.table.layer}"
        return f"{layer}.{self.table.side}" if self.table.side else layer

    def _has_even_coating(self) -> bool:
        assert self.table.sheet_resistance is not None
        return not self.table.sheet_resistance.depends_on("x", "y", "z")

    def _solve_potential(self, index: int) -> Potential:
        sheet_resistance = None if self._has_even_coating() else self.table.sheet_resistance
        try:
            potential = potential_of(self.layout, sheet_resistance)
        except InputError as error:
            raise InputError(error.problem, error.key or f"heaters.{index}.holes", error.file) from None
        relative_error = potential.errors.sum()
        if relative_error > NOTABLE_ERROR:
            warn(
                f'The resistance of heater "{self.table.name}" may be off by {100 * relative_error:.1g} %: '
                "its current changes more sharply than the finest mesh resolves. "
                "Smooth the sheet resistance, and give narrow uncoated lines as holes."
            )
        if potential.idle_area > _NOTABLE_AREA * self.layout.chart.outline.area:
            warn(
                f'Holes cut {potential.idle_area:.2g} m² of heater "{self.table.name}" off from a bus bar. '
                "That part carries no current."
            )
        return potential

    def _heat_at_one_volt(self) -> tuple[JouleHeat, float]:
        """Return the heat, and a factor on it.

        Wires and even coatings are solved for 1 Ω/m and for 1 Ω per square, which serves any resistance.
        """
        table = self.table
        if self.potential is None:
            assert table.resistance_per_length is not None
            return wire_heat(self.layout, table.width), 1 / table.resistance_per_length
        if not self._has_even_coating():
            return self.potential.heat, 1.0
        assert table.sheet_resistance is not None
        sheet_resistance = float(table.sheet_resistance.on(self._any_site)(0.0)[0])
        return self.potential.heat, 1 / sheet_resistance

    # What it reports

    def for_run(self) -> Observer:
        return HeaterReadings(self.case, self.table, self.rating)

    @cached_property
    def rating(self) -> Rating:
        flux_at_one_volt, _ = self.peak
        return Rating(
            resistance=self.resistance,
            first_voltage=self.voltage(0.0),
            highest_voltage=self.highest_voltage,
            peak_flux=self.highest_voltage**2 * flux_at_one_volt,
        )

    @cached_property
    def highest_voltage(self) -> float:
        """The largest size of the voltage in the run, of either sign."""
        end = self.case.time.end if self.case.time else 0.0
        form = self.table.voltage.form
        times = np.concatenate([np.linspace(0, end, _VOLTAGE_SAMPLES), form.knots().clip(0, end)])
        return abs(self.table.voltage.factor) * float(np.abs(form.history(self._any_site, times)).max())

    @cached_property
    def peak(self) -> tuple[float, FloatArray]:
        """The highest mean flux within PEAK_RADIUS at 1 V, and its place on the chart."""
        hottest_first = self.places[np.argsort(-self.flux)]
        flux, place = self._heat.peak(self.layout.chart, hints=hottest_first)
        return self._conductance_factor * flux, place

    def facts(self) -> Iterator[Fact]:
        name = f'Heater "{self.table.name}"'
        rating = self.rating
        yield Fact(name, f"{self.resistance:.4g} Ω", self._description())
        current = rating.highest_voltage / self.resistance
        yield Fact(
            f"{name} at {rating.highest_voltage:.4g} V", f"{rating.highest_power:.4g} W", f"{current:.3g} A"
        )
        _, place = self.peak
        yield Fact(
            f"{name}, peak flux",
            f"{rating.peak_flux:.4g} W/m²",
            f"the mean within {1000 * PEAK_RADIUS:g} mm of {place_in_words(self.layout.chart, place)}",
        )

    def _description(self) -> str:
        table = self.table
        if table.is_coating:
            what = f"a coating with {counted(len(self.layout.holes), 'hole')}"
        else:
            lengths = wire_lengths(self.layout)
            what = f"{counted(len(lengths), 'wire')}, {lengths.sum():.3g} m in all,"
        where = f"on the {table.side} face of" if table.side else "in"
        return f"{what} {where} layer {table.layer}"

    def shapes(self) -> Iterator[Shape]:
        layout = self.layout
        for line in shapely.get_parts(layout.bars):
            yield Shape("bus bar", self._on_glass(line), self.table.name)
        for hole in shapely.get_parts(shapely.intersection(layout.holes, layout.chart.outline)):
            if isinstance(hole, shapely.Polygon):
                yield Shape("hole", self._on_glass(hole.exterior), self.table.name)
        for wire in layout.wires:
            yield Shape("wire", self._on_glass(wire), self.table.name)

    def _on_glass(self, line: shapely.LineString) -> FloatArray:
        """Return points along a line of the chart, near enough to each other to follow the curved glass."""
        chart = self.layout.chart
        points = shapely.get_coordinates(line.segmentize(_DRAWN_STEP * chart.extent))
        return chart.sites(points).coordinates


def _is_on(step: Step) -> bool:
    return step.events % 2 == 0

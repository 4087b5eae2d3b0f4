"""An electric heater: its heat at 1 V, scaled by the square of its voltage and switched by its thermostat."""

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
from fem_defrost.phenomenon import Fact, Moment, Observer, Phenomenon, Quantity, Shape, Step, Term
from fem_defrost.physics.given_heat import source_term
from fem_defrost.physics.heaters.joule_heat import PEAK_RADIUS, JouleHeat
from fem_defrost.physics.heaters.potential import NOTABLE_ERROR, Potential, potential_of
from fem_defrost.physics.heaters.wires import wire_heat, wire_lengths

_NOTABLE_AREA = 1e-3  # of the glass
_DRAWN_STEP = 0.02  # of the pane's extent


class ElectricHeater(Phenomenon):
    topic = "Heaters"

    def __init__(self, discretisation: Discretisation, index: int) -> None:
        case, laminate = discretisation.case, discretisation.domain
        assert isinstance(laminate, Laminate)
        self.table = table = case.heaters[index]
        self.name, self.laminate, self.layout = f"heaters.{table.name}", laminate, layout_of(case, index)
        self.case = case
        self._key = f"heaters.{index}"
        self.places = self.layout.chart.flattened(laminate.surface.sites.coordinates)[0]
        self.potential: Potential | None = None
        self._site = laminate.surface.sites[np.arange(1)]
        self._voltage = table.voltage.on(self._site)
        self._heat, self._scale = self._coating() if table.is_coating else self._wires()
        self.resistance = 1 / (self._scale * self._heat.power)
        self.flux = self._scale * self._heat.nodal_flux(laminate.surface, self.places)  # W/m² at 1 V
        part = f"layers.{table.layer}" + (f".{table.side}" if table.side else "")
        support = discretisation.support(part)
        load = support.mass @ self.flux
        # A layer of a curved solid is a little smaller than the outer face, and gets the same power.
        self._nodes, self._load = support.nodes, load / (load.sum() * self.resistance)
        self._term = (math.nan, source_term(self._nodes, self._load))
        self._probe = discretisation.probes[table.thermostat.probe] if table.thermostat else None

    def _coating(self) -> tuple[JouleHeat, float]:
        """Its heat, and the factor on that."""
        sheet = self.table.sheet_resistance
        assert sheet is not None
        is_even = not sheet.depends_on("x", "y", "z")
        try:
            self.potential = potential = potential_of(self.layout, None if is_even else sheet)
        except InputError as error:
            raise InputError(error.problem, error.key or f"{self._key}.holes", error.file) from None
        if (error_share := potential.errors.sum()) > NOTABLE_ERROR:
            warn(
                f'The resistance of heater "{self.table.name}" may be off by {100 * error_share:.1g} %: its '
                "current changes more sharply than the finest mesh resolves. "
                "Smooth the sheet resistance, and give narrow uncoated lines as holes."
            )
        if potential.idle_area > _NOTABLE_AREA * self.layout.chart.outline.area:
            warn(
                f'Holes cut {potential.idle_area:.2g} m² of heater "{self.table.name}" off from a bus bar. '
                "That part carries no current."
            )
        return potential.heat, 1 / float(sheet.on(self._site)(0.0)[0]) if is_even else 1.0

    def _wires(self) -> tuple[JouleHeat, float]:
        assert self.table.resistance_per_length is not None
        return wire_heat(self.layout, self.table.width), 1 / self.table.resistance_per_length

    def voltage(self, time: float) -> float:
        return float(self._voltage(time)[0])

    def term(self, step: Step, temperature: FloatArray) -> Term:
        square = self.voltage(step.time) ** 2 if step.events % 2 == 0 else 0.0
        if square != self._term[0]:
            self._term = square, source_term(self._nodes, square * self._load)
        return self._term[1]

    def margin(self, step: Step, state: FloatArray, temperature: FloatArray) -> float:
        """It is on after an even number of events."""
        if not (self._probe and (thermostat := self.table.thermostat)):
            return math.inf
        reading = float(self._probe.interpolate(temperature.reshape(self.laminate.shape)[-1]))
        return reading - thermostat.on_below if step.events % 2 else thermostat.off_above - reading

    def for_run(self) -> Observer:
        return _Meter(self)

    @cached_property
    def highest_voltage(self) -> float:
        """In the run, of either sign."""
        end, form = self.case.time.end if self.case.time else 0.0, self.table.voltage.form
        times = np.r_[np.linspace(0, end, 4097), form.knots().clip(0, end)]
        return abs(self.table.voltage.factor) * float(np.abs(form.history(self._site, times)).max())

    @cached_property
    def peak(self) -> tuple[float, FloatArray]:
        """The highest mean flux within PEAK_RADIUS at 1 V, and its place on the chart."""
        flux, place = self._heat.peak(self.layout.chart, self.places[np.argsort(-self.flux)])
        return self._scale * flux, place

    def facts(self) -> Iterator[Fact]:
        table, name = self.table, f'Heater "{self.table.name}"'
        where = f"on the {table.side} face of" if table.side else "in"
        if table.is_coating:
            what = f"a coating with {counted(len(self.layout.holes), 'hole')}"
        else:
            lengths = wire_lengths(self.layout)
            what = f"{counted(len(lengths), 'wire')}, {lengths.sum():.3g} m in all,"
        yield Fact(name, f"{self.resistance:.4g} Ω", f"{what} {where} layer {table.layer}")
        volts = self.highest_voltage
        power, (flux, place) = volts**2 / self.resistance, self.peak
        yield Fact(f"{name} at {volts:.4g} V", f"{power:.4g} W", f"{volts / self.resistance:.3g} A")
        yield Fact(
            f"{name}, peak flux",
            f"{volts**2 * flux:.4g} W/m²",
            f"the mean within {1000 * PEAK_RADIUS:g} mm of {place_in_words(self.layout.chart, place)}",
        )

    def shapes(self) -> Iterator[Shape]:
        layout, chart = self.layout, self.layout.chart
        for line in shapely.get_parts(layout.bars):
            yield Shape("bus bar", self._drawn(line), self.table.name)
        for hole in shapely.get_parts(shapely.intersection(layout.holes, chart.outline)):
            if isinstance(hole, shapely.Polygon):
                yield Shape("hole", self._drawn(hole.exterior), self.table.name)
        for wire in layout.wires:
            yield Shape("wire", self._drawn(wire), self.table.name)

    def _drawn(self, line: shapely.LineString) -> FloatArray:
        chart = self.layout.chart
        return chart.sites(shapely.get_coordinates(line.segmentize(_DRAWN_STEP * chart.extent))).coordinates


class _Meter(Observer):
    """What instruments in the heater's circuit would read."""

    def __init__(self, heater: ElectricHeater) -> None:
        self._heater, self._name = heater, heater.table.name
        self._events_at_start: int | None = None

    def series(self, now: Moment) -> Iterator[Quantity]:
        if self._events_at_start is None:
            self._events_at_start = now.events  # to start off is not to switch
        current = math.sqrt(max(now.flow, 0) / self._heater.resistance)
        yield Quantity(("heaters", self._name, "power"), "Electric power", "W", now.flow, self._name)
        yield Quantity(("heaters", self._name, "current"), "Current", "A", current, self._name)

    def totals(self, last: Moment) -> Iterator[Quantity]:
        heater, case = self._heater, self._heater.case
        if self._events_at_start and case.initial.temperature == "steady" and heater.voltage(0):
            warn(
                f'The steady start has heater "{self._name}" on, and is too warm for its thermostat. '
                "To start without its heat, give a voltage that is 0 at time 0."
            )
        # Those that `facts` has shown go into the summary alone.
        yield self._total("resistance", "", "Ω", heater.resistance)
        yield self._total("peak_flux", "", "W/m²", heater.highest_voltage**2 * heater.peak[0])
        yield self._total("peak_flux_radius", "", "m", PEAK_RADIUS)
        if case.time:
            yield self._total("energy", "energy", "J", last.heat)
        yield self._total(
            "switchings", "switchings" if heater.table.thermostat else "", "", self._count(last)
        )

    def remarks(self, last: Moment) -> Iterator[str]:
        heater = self._heater
        volts = heater.highest_voltage
        up_to = "up to " if heater.table.voltage.depends_on("t") and heater.case.time else ""
        text = f'Heater "{self._name}" draws {up_to}{volts**2 / heater.resistance:.4g} W at {volts:.4g} V'
        text += f", and uses {last.heat / 3600:.4g} Wh." if heater.case.time else "."
        if heater.table.thermostat:
            text += f" Its thermostat switches {counted(self._count(last), 'time')}."
        yield text

    def _count(self, last: Moment) -> int:
        return last.events - (self._events_at_start or 0)

    def _total(self, key: str, title: str, unit: str, value: float) -> Quantity:
        return Quantity(
            ("heaters", self._name, key), title and f'Heater "{self._name}", {title}', unit, value
        )

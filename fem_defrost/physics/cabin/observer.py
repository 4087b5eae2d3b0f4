"""What is said about the heater and the cabin: their temperatures, their energy, and where the heat went."""

from collections.abc import Iterator

from fem_defrost.case import Case
from fem_defrost.errors import warn
from fem_defrost.mesh.sites import SOMEWHERE
from fem_defrost.phenomenon import Balance, Fact, Kind, Moment, Observer, Quantity
from fem_defrost.physics import cabin_exchange as exchange
from fem_defrost.physics.cabin.state import CabinState
from fem_defrost.physics.moisture.input_checks import tried_times
from fem_defrost.physics.moisture.saturation import dew_point
from fem_defrost.physics.moisture.vapour_flux import water_balance
from fem_defrost.wording import watt_hours

_TEMPERATURES = "Heater and cabin temperatures"
_DEW_POINT = "Dew point in the cabin"
_SCALDING = 120.0  # °C, of the supply; no vehicle's ducts take more
_LEAST_PASSED = 1e-3  # of the air's first vapour: the measure of the imbalance in a closed cabin
# For some keys: a range of bare numbers that no vehicle has, the rule, and the unit that was probably meant.
_UNIT_SLIPS = {
    ("cabin_air", "moisture"): (0.01, float("inf"), "Bare mass flows are kg/s", "g/h"),
    ("cabin_air", "fresh_air"): (5.0, float("inf"), "Bare flows are m³/s", "m^3/h"),
    ("hvac", "other_flow"): (5.0, float("inf"), "Bare flows are m³/s", "m^3/h"),
    ("hvac", "power"): (0.0, 30.0, "Bare powers are W", "kW"),
    ("hvac", "coolant"): (200.0, 450.0, "Bare temperatures are °C", "K"),
}


class CabinObserver(Observer):
    topic = "Heater and cabin"

    def __init__(self, case: Case, first: CabinState) -> None:
        self._case = case
        self._first = first  # as the run starts, which after a steady start is not as the case gives it
        self._hottest_supply = first.supply
        self._has_given_heat = False

    def facts(self) -> Iterator[Fact]:
        case = self._case
        if case.hvac:
            kind = "by its coolant" if case.hvac.coolant else "by its power"
            yield Fact("Heater", kind, "one core and one lag for all its vents, which is assumed")
        if case.solves_cabin_temperature:
            remark = (
                f"one well-mixed volume and one interior, which is assumed; from {self._first.air:z.1f} °C"
            )
            yield Fact("Cabin temperature", "solved", remark)
        if case.solves_cabin_humidity:
            grams = 1000 * self._air_mass * self._first.humidity
            remark = f"at the start, when its air holds {grams:.3g} g of vapour"
            yield Fact(_DEW_POINT, f"{dew_point(self._first.humidity):z.1f} °C", remark)

    def observe(self, now: Moment) -> None:
        state = CabinState.of(now.state)
        if now.time == 0 and self._case.time:
            self._first = state
        self._hottest_supply = max(self._hottest_supply, state.supply)
        self._has_given_heat |= state.heater_power > 0

    def series(self, now: Moment) -> Iterator[Quantity]:
        state = CabinState.of(now.state)
        if self._case.hvac:
            yield Quantity(exchange.SUPPLY, _TEMPERATURES, "°C", state.supply, label="supplied air")
            yield Quantity("hvac.heat_flow", "Heat that the heater gives", "W", state.heater_power, "heater")
        if self._case.solves_cabin_temperature:
            yield Quantity(exchange.AIR, _TEMPERATURES, "°C", state.air, label="cabin air")
            yield Quantity(exchange.INTERIOR, _TEMPERATURES, "°C", state.interior, label="interior")
        if self._case.solves_cabin_humidity:
            yield Quantity(
                "cabin_air.dew_point", _DEW_POINT, "°C", dew_point(max(state.humidity, 0.0)), "air"
            )

    def consumed(self, now: Moment) -> float | None:
        if not (self._case.hvac and self._case.time):
            return None
        return self._since_start(now).from_heater / self._case.hvac.cop

    def quantities(self, now: Moment) -> Iterator[Quantity]:
        drawn = self.consumed(now)
        if self._case.hvac and drawn is not None:
            title = "Heat from the coolant" if self._case.hvac.coolant else "Energy that the heater draws"
            yield Quantity("hvac.energy", title, "J", drawn, kind=Kind.CONSUMPTION)
        elif self._case.hvac:
            title = "Heat flow from the coolant" if self._case.hvac.coolant else "Power that the heater draws"
            power = CabinState.of(now.state).heater_power / self._case.hvac.cop
            yield Quantity("hvac.power", title, "W", power, kind=Kind.CONSUMPTION)
        if self._case.solves_cabin_temperature:
            yield from self._heat_balance(self._since_start(now))

    def _since_start(self, now: Moment) -> CabinState:
        """Return the change of each part of the state. In a steady state the accounts hold powers already."""
        if not self._case.time:
            return CabinState.of(now.state)._replace(air=0.0, interior=0.0)
        return CabinState(
            *(value - first for value, first in zip(now.state.tolist(), self._first, strict=True))
        )

    def _heat_balance(self, change: CabinState) -> Iterator[Quantity]:
        table = self._case.cabin_air
        assert table and table.heat_capacity
        unit = "J" if self._case.time else "W"
        sources = [change.from_heater, change.from_vents, change.from_gains]
        sinks = {
            "glass": ("Heat into the glass", change.to_glass),
            "ducts": ("Heat left in the ducts", change.to_ducts),
            "air": ("Heat stored in the air", exchange.AIR_HEAT_CAPACITY * table.volume * change.air),
            "interior": ("Heat stored in the interior", table.heat_capacity * change.interior),
            "walls": ("Heat lost through the walls", change.to_walls),
            "exhaust": ("Heat lost with the exhaust air", change.to_exhaust),
        }
        supplied = Quantity("cabin_air.energy.supplied", "Heat supplied to the cab", unit, sum(sources))
        yield supplied
        for name, (title, heat) in sinks.items():
            yield Quantity(f"cabin_air.energy.{name}", title, unit, heat, part_of=supplied.name)
        terms = [*sources, *(-heat for _, heat in sinks.values())]
        # A cab in which nothing happens is measured against a microkelvin of its interior.
        measure = max(sum(map(abs, terms)) / 2, 1e-6 * table.heat_capacity)
        title = "Imbalance of the cab's energy"
        yield Quantity("cabin_air.energy.imbalance", title, "", abs(sum(terms)) / measure, kind=Kind.DETAIL)

    def balances(self, last: Moment) -> Iterator[Balance]:
        """What comes and goes is counted at the cabin's walls, so the water on all panes counts as stored."""
        if self._case.solves_cabin_humidity:
            change = self._since_start(last)
            stored = self._air_mass * change.humidity + change.vapour_to_glass
            least_passed = _LEAST_PASSED * self._air_mass * self._first.humidity
            yield water_balance(change.vapour_in, change.vapour_out, stored, least_passed)

    def remarks(self, last: Moment) -> Iterator[str]:
        case = self._case
        state = CabinState.of(last.state)
        if case.hvac and not self._has_given_heat:
            warn("The heater gives no heat. It needs a warm core, and a flow through vents or other_flow.")
        if case.hvac and self._hottest_supply > _SCALDING:
            warn(
                f"The heater's air reaches {self._hottest_supply:.0f} °C, since its flow is small for its "
                "power. Set hvac.max_temperature, or raise the flow."
            )
        at_end = " at the end" if case.time else ""
        if case.hvac:
            drawn = self.consumed(last)
            verb = "takes" if case.hvac.coolant else "draws"
            energy = "" if drawn is None else f"{verb} {watt_hours(drawn)}, and "
            yield f"The heater {energy}supplies air of {state.supply:z.1f} °C{at_end}."
        if case.solves_cabin_temperature:
            yield f"The air is at {state.air:z.1f} °C{at_end}, and the interior at {state.interior:z.1f} °C."
            yield "The cabin is assumed to be well mixed, so cold air at the floor or at a door doesn't show."

    @property
    def _air_mass(self) -> float:
        assert self._case.cabin_air
        return exchange.AIR_DENSITY * self._case.cabin_air.volume


def warn_of_doubtful_inputs(case: Case) -> None:
    """Warn of inputs that are valid, but probably not what was meant."""
    for (table, name), (low, high, rule, unit) in _UNIT_SLIPS.items():
        field = getattr(getattr(case, table), name, None)
        peak = field.form.history(SOMEWHERE, tried_times(case)).max() if field else 0.0
        if low < peak < high:
            warn(f'{table}.{name} reaches {peak:g}. {rule}: if you mean {unit}, write "{peak:g} {unit}".')
    air = case.cabin_air
    if not (air and air.heat_capacity):
        return
    if air.heat_capacity < 1000:
        value = f"{air.heat_capacity:g}"
        warn(
            f"cabin_air.heat_capacity is {value}. Bare capacities are J/K: "
            f'if you mean kJ/K, write "{value} kJ/K".'
        )
    if air.interior_conductance is None:
        warn(
            '[cabin_air] has no "interior_conductance", so the air passes no heat to the seats and the trim.'
        )
    if case.cabin.htc is None:
        warn('[cabin] has no "htc", so the cabin\'s air passes no heat to this pane.')
    counted = {"column": "1 m² of glass", "section": "glass that is 1 m wide"}
    if case.geometry.kind in counted:
        warn(f"A {case.geometry.kind} draws heat from the cabin as {counted[case.geometry.kind]} would.")

"""Thermal stress and vibration: linear elasticity, driven one way by the temperatures."""

from collections.abc import Iterator

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.case import Case
from fem_defrost.case.fields import Field
from fem_defrost.case.tables.stress import Stress
from fem_defrost.errors import InputError, warn
from fem_defrost.phenomenon import Fact, Observer

_SUPPORTS = {
    "free": "free",
    "simple": "held in place, and free to turn",
    "clamped": "clamped",
    "bonded": "held by an elastic bond",
}


class ThermalStress(Observer):
    """It gives no heat, and only watches."""

    topic = "Stress"

    def __init__(self, discretisation: Discretisation, table: Stress) -> None:
        from fem_defrost.physics.stress.glass import Glass
        from fem_defrost.physics.stress.validity import warn_of_input

        self.glass = Glass(discretisation, table)
        self._is_steady = discretisation.case.time is None
        self._field = table.reference_temperature or _default_reference(discretisation.case)
        self._reference: FloatArray | None = None
        if self._field:
            self._reference = self._field.on(self.glass.sites[self.glass.fibres.sites])(0.0)
        warn_of_input(self.glass)

    def for_run(self) -> Observer:
        from fem_defrost.physics.stress.observer import StressObserver

        return StressObserver(self.glass, self._reference, self._is_steady)

    def facts(self) -> Iterator[Fact]:
        from fem_defrost.physics.stress.fibres import part_in_words, plies_of

        table, surface = self.glass.table, self.glass.surface
        model = "a thin laminated shell" if surface else f"plane {table.plane}, 1 m deep"
        if surface and surface.dimension == 1:
            model = f"a laminated beam in plane {table.plane}"
        yield Fact("Stress model", model, "linear elastic, with perfectly bonded layers; ice carries no load")
        yield Fact("Edge support", _SUPPORTS[table.support], ", ".join(table.boundaries) or "holes are free")
        yield Fact("Stress-free temperature", self._field.describe() if self._field else "that at the start")
        yield Fact(
            "Peak stress is sought in", ", ".join(map(part_in_words, plies_of(self.glass.fibres.materials)))
        )


def thermal_stress(discretisation: Discretisation) -> Iterator[ThermalStress]:
    if table := discretisation.case.stress:
        yield ThermalStress(discretisation, table)


def _default_reference(case: Case) -> Field | None:
    """None: the first state. A steady case has only that, so it takes what a run in time would start from."""
    if case.time:
        return None
    start = case.initial.temperature or case.outside.temperature
    if not isinstance(start, Field):
        problem = "is needed in a steady case. Give the temperature at which the glass has no stress."
        raise InputError(problem, "stress.reference_temperature")
    warn(
        f"A steady case has no start, so the glass is taken as stress-free at {start.key}. "
        "Set stress.reference_temperature to choose."
    )
    return start

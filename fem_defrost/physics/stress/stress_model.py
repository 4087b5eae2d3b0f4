"""The stress model of a case, as it is set up before any run."""

from collections.abc import Iterator

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.case import Case
from fem_defrost.case.fields import Field
from fem_defrost.case.tables.stress import Stress
from fem_defrost.errors import InputError, warn
from fem_defrost.phenomenon import Fact, Observer
from fem_defrost.physics.stress.fibres import part_in_words, plies_of
from fem_defrost.physics.stress.glass import Glass
from fem_defrost.physics.stress.observer import StressObserver
from fem_defrost.physics.stress.validity import warn_of_input

_SUPPORTS = {
    "free": "free",
    "simple": "held in place, and free to turn",
    "clamped": "clamped",
    "bonded": "held by an elastic bond",
}


class ThermalStress(Observer):
    """Holds the glass and its stress-free temperatures. Each run gets a `StressObserver` of its own."""

    topic = "Stress"

    def __init__(self, discretisation: Discretisation, table: Stress) -> None:
        self.glass = Glass(discretisation, table)
        self._is_steady = discretisation.case.time is None
        self._reference_field = table.reference_temperature or _default_reference(discretisation.case)
        self._reference: FloatArray | None = None
        if self._reference_field:
            places = self.glass.sites[self.glass.fibres.sites]
            self._reference = self._reference_field.on(places)(0.0)
        warn_of_input(self.glass)

    def for_run(self) -> Observer:
        return StressObserver(self.glass, self._reference, self._is_steady)

    def facts(self) -> Iterator[Fact]:
        table = self.glass.table
        assumptions = "linear elastic, with perfectly bonded layers; ice carries no load"
        yield Fact("Stress model", self._model_in_words(), assumptions)
        yield Fact("Edge support", _SUPPORTS[table.support], ", ".join(table.boundaries) or "holes are free")
        reference = self._reference_field.describe() if self._reference_field else "that at the start"
        yield Fact("Stress-free temperature", reference)
        plies = plies_of(self.glass.fibres.materials)
        yield Fact("Peak stress is sought in", ", ".join(part_in_words(key) for key in plies))

    def _model_in_words(self) -> str:
        surface = self.glass.surface
        plane = self.glass.table.plane
        if surface is None:
            return f"plane {plane}, 1 m deep"
        if surface.dimension == 1:
            return f"a laminated beam in plane {plane}"
        return "a thin laminated shell"


def _default_reference(case: Case) -> Field | None:
    """Return the stress-free temperature of a case that gives none. None stands for its first state.

    A steady case has only that state, so it takes the temperature from which a run in time would start.
    """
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

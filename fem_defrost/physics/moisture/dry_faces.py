"""The results of moisture for a face that stays dry."""

from collections.abc import Iterator

from fem_defrost.case import Case
from fem_defrost.phenomenon import Kind, Observer, Quantity


class DryFaces(Observer):
    """A case with any of moisture's keys stores all of its results, also those that can only be zero."""

    topic = "Mist"

    def __init__(self, case: Case) -> None:
        self._case = case

    def defaults(self) -> Iterator[Quantity]:
        zeros = [0.0] * len(self._case.output_times)
        yield Quantity("misted_fraction", "", "", zeros, kind=Kind.DETAIL)
        yield Quantity("mist_clear_time", "", "s", None, kind=Kind.EVENT_TIME)
        for probe in self._case.probes:
            yield Quantity(("probes", probe.name, "ice_mass"), "", "kg/m²", zeros, kind=Kind.DETAIL)
            yield Quantity(("probes", probe.name, "mist"), "", "kg/m²", zeros, kind=Kind.DETAIL)
            yield Quantity(("probes", probe.name, "mist_clear_time"), "", "s", None, kind=Kind.EVENT_TIME)
        for part in ("supplied", "lost", "stored", "imbalance"):
            yield Quantity(("water", part), "", "", 0.0, kind=Kind.DETAIL)

"""The phenomena, one module or package each, and the interface by which a program adds its own."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeAlias

from fem_defrost.assembly.phenomenon import (
    Balance,
    Fact,
    IceCover,
    Moment,
    Output,
    Phenomenon,
    Shape,
    Step,
    Term,
    Tracker,
)
from fem_defrost.assembly.supports import Discretisation, Support
from fem_defrost.case import Case
from fem_defrost.geometry.domain import DetailFinder
from fem_defrost.geometry.input_details import input_details
from fem_defrost.mesh.cell_sizes import Detail
from fem_defrost.mesh.surface import Surface
from fem_defrost.physics.flow import flows
from fem_defrost.physics.given_heat import layer_heating
from fem_defrost.physics.heaters import electric_heaters
from fem_defrost.physics.moisture import moisture
from fem_defrost.physics.open_face import open_faces
from fem_defrost.physics.stress import thermal_stress
from fem_defrost.physics.vents.details import vent_details

__all__ = [
    "Balance",
    "Discretisation",
    "Fact",
    "IceCover",
    "Moment",
    "Output",
    "Phenomenon",
    "Shape",
    "Step",
    "Support",
    "Term",
    "Tracker",
]

Maker: TypeAlias = Callable[[Discretisation], Phenomenon]
# Each gives the phenomena of its kind that a case has.
_BUILT_IN: Sequence[Callable[[Discretisation], Iterable[Phenomenon]]] = (
    open_faces,
    layer_heating,
    electric_heaters,
    flows,
    moisture,
    thermal_stress,
)
_DETAIL_FINDERS: Sequence[DetailFinder] = (input_details, vent_details)


def phenomena_of(discretisation: Discretisation, more: Sequence[Maker] = ()) -> Iterator[Phenomenon]:
    for kind in _BUILT_IN:
        yield from kind(discretisation)
    yield from (make(discretisation) for make in more)


def details_of(case: Case, trial: Surface) -> Iterator[Detail]:
    """Where the case's inputs need smaller cells than those of a trial mesh."""
    for find in _DETAIL_FINDERS:
        yield from find(case, trial)

"""The phenomena, one module or package each, and the interface by which a program adds its own."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeAlias

from fem_defrost.assembly.supports import Discretisation, Support
from fem_defrost.case import Case
from fem_defrost.geometry.domain import DetailFinder
from fem_defrost.geometry.input_details import input_details
from fem_defrost.mesh.cell_sizes import Detail
from fem_defrost.mesh.surface import Surface
from fem_defrost.phenomenon import (
    NEVER,
    Balance,
    Draw,
    Fact,
    IceCover,
    Kind,
    Moment,
    Observer,
    Output,
    Phenomenon,
    Quantity,
    Shape,
    Step,
    Term,
    Tracker,
    Variable,
)
from fem_defrost.physics.cabin import cabin
from fem_defrost.physics.covers import cover_details, covers
from fem_defrost.physics.edge import edge_details, edge_loss
from fem_defrost.physics.flow_setup import flows
from fem_defrost.physics.given_heat import layer_heating
from fem_defrost.physics.heaters import electric_heaters
from fem_defrost.physics.moisture import moisture
from fem_defrost.physics.nonlinear_material import nonlinear_materials
from fem_defrost.physics.open_face import open_faces
from fem_defrost.physics.stress import thermal_stress
from fem_defrost.physics.vents import vents
from fem_defrost.physics.vents.details import vent_details
from fem_defrost.physics.water import water

__all__ = [
    "NEVER",
    "Balance",
    "Discretisation",
    "Draw",
    "Fact",
    "IceCover",
    "Kind",
    "Moment",
    "Observer",
    "Output",
    "Phenomenon",
    "Quantity",
    "Shape",
    "Step",
    "Support",
    "Term",
    "Tracker",
    "Variable",
]

Maker: TypeAlias = Callable[[Discretisation], Observer]  # such as a subclass of Phenomenon or of Observer

# Each yields the phenomena or observers of its kind that a case has. One that offers a variable must come
# before those that need it.
_BUILT_IN: Sequence[Callable[[Discretisation], Iterable[Observer]]] = (
    cabin,
    vents,
    covers,
    open_faces,
    edge_loss,
    layer_heating,
    nonlinear_materials,
    electric_heaters,
    flows,
    moisture,
    water,
    thermal_stress,
)
_DETAIL_FINDERS: Sequence[DetailFinder] = (input_details, vent_details, cover_details, edge_details)
OBSERVING_TABLES = ("stress", "dynamics")  # They don't act back on the heat.


def physics_of(discretisation: Discretisation, more: Sequence[Maker] = ()) -> Iterator[Observer]:
    """Yield the phenomena and the observers of a case, and then those that a program adds."""
    for built_in in _BUILT_IN:
        yield from built_in(discretisation)
    for make in more:
        yield make(discretisation)


def details_of(case: Case, trial: Surface) -> Iterator[Detail]:
    """Yield the places where the case's inputs need smaller cells than those of a trial mesh."""
    for find in _DETAIL_FINDERS:
        yield from find(case, trial)


def heat_alone(case: Case) -> Case:
    """Return the case without the tables that only observe, for runs that need nothing but the heat."""
    keys = [name for name in OBSERVING_TABLES if name in case.tables]
    for pane, own in case.pane_cases.items():
        keys += [f"panes.{pane}.{name}" for name in OBSERVING_TABLES if name in own.tables]
    return case.with_values(dict.fromkeys(keys)) if keys else case

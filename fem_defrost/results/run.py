"""A finished run, as data."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.model import Model
from fem_defrost.phenomenon import Quantity
from fem_defrost.results.frames import Frame, Snapshot
from fem_defrost.results.history import History
from fem_defrost.results.verdicts import overall, targets_in


@dataclass(frozen=True)
class Topic:
    """All that the observers of one topic report, such as those of the heaters."""

    title: str
    quantities: list[Quantity] = field(default_factory=list)  # for the whole run
    series: list[Quantity] = field(default_factory=list)  # with their last values; the history has all
    maps: list[Quantity] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @property
    def is_empty(self) -> bool:
        return not (self.quantities or self.series or self.maps or self.remarks)


@dataclass(frozen=True)
class Obstruction:
    """Something other than ice that can block the view until it clears."""

    name: str  # such as "mist", which is what its event times say that they clear
    adjective: str  # for glass that it covers, such as "misted"
    topic: str
    event: str  # the last part of the key of its clear times: of the glass, at each probe, and as a map
    share: str  # the name of the series of the share of the glass that it covers
    clear_times: FloatArray  # s, at the surface's nodes; 0 where it never formed, and NaN where some is left
    masses: list[FloatArray]  # kg/m² at the surface's nodes, in each frame of the run

    @property
    def has_formed(self) -> bool:
        return bool(np.any(self.clear_times != 0))


class ChanceMap(NamedTuple):
    """The chance that each node of a pane's surface is clear at a deadline."""

    time: float
    model: Model  # the coarse one, whose nodes these are
    chances: FloatArray


class Outputs(NamedTuple):
    """The results of the phenomena's topics in one list each, as release 0.2.0 offered them."""

    series: list[Quantity]
    maps: list[Quantity]
    totals: list[Quantity]
    remarks: list[str]


@dataclass(frozen=True, repr=False, eq=False)
class Run:
    """Everything that is kept of a run."""

    model: Model
    summary: dict[str, Any]  # what summary.json holds
    history: History
    snapshots: list[Snapshot]  # beside summary["times"]
    frames: list[Frame]  # for animations
    # These three have a value for each node of the surface. A mesh case has one for all its ice, or none.
    onset_times: FloatArray  # s; NaN means never
    clear_times: FloatArray
    melted_shares: FloatArray  # of the ice's thickness, at the end
    outputs: Outputs = field(default_factory=lambda: Outputs([], [], [], []))
    heat: dict[str, float] = field(default_factory=dict)  # J (W if steady), net, from each phenomenon
    topics: list[Topic] = field(default_factory=list)
    obstructions: list[Obstruction] = field(default_factory=list)
    errors: dict[str, float] = field(default_factory=dict)  # by a quantity's name, once they are estimated
    panes: "dict[str, Run]" = field(default_factory=dict)  # a cab's further panes, by name
    chance_maps: list[ChanceMap] = field(default_factory=list)  # once the chance of passing is estimated

    @property
    def case(self) -> Case:
        return self.model.case

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        """Every result of this pane by its name. A series stands here with its last value."""
        return {each.name: each for topic in self.topics for each in (*topic.quantities, *topic.series)}

    @cached_property
    def all_quantities(self) -> dict[str, Quantity]:
        """The same for the whole cab. Those of a further pane have the keys "panes.NAME.KEY"."""
        found = dict(self.quantities)
        for name, pane in self.panes.items():
            for own in pane.quantities.values():
                quantity = on_pane(name, own)
                found[quantity.name] = quantity
        return found

    @property
    def passed(self) -> bool | None:
        """The one verdict on the targets of all panes. It is None without targets, or before they are due."""
        return overall(targets_in(self.summary))


def on_pane(name: str, own: Quantity) -> Quantity:
    """Return a further pane's own result as one of the cab."""
    title = f'{own.title}, on pane "{name}"' if own.title else ""
    return replace(own, key=("panes", name, *own.path), title=title)

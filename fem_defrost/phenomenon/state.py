"""The solution at one time, and what a phenomenon sees of it during a step and after one."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.phenomenon.quantity import NEVER
from fem_defrost.phenomenon.term import NO_HEAT, Term

NO_STATE: FloatArray = np.empty(0)
NO_UNKNOWNS: Mapping[str, float] = MappingProxyType({})


class WaterRules(NamedTuple):
    """How liquid water comes to the outer face and leaves it, at one time."""

    retained: float  # kg/m² of water that stay on the glass. The rest runs off.
    rain: FloatArray | None  # kg/(m² s) at each node of the surface, as water at the melting point
    removes_at: FloatArray | None  # the melted share at which a blade takes all; infinite where none passes


class Shed(NamedTuple):
    """What some columns of ice lost in one way in a step."""

    columns: IntArray  # in rising order
    contents: FloatArray  # a row for each, as `solver.column_contents` lays it out
    is_wiped: bool  # Otherwise it ran off.

    @property
    def mass(self) -> FloatArray:
        """The kg/m² of ice and water."""
        return self.contents[:, 0]


class Drainage(NamedTuple):
    """Ice whose water can leave, and what the last step did to it."""

    # These three have a value for each column.
    frozen: FloatArray  # kg/m² of ice, without its water
    most_frozen: FloatArray  # kg/m², the most that there has been since the column was last free of ice
    melting: FloatArray  # kg/(m² s)
    shed: Sequence[Shed]
    # These three have a value for each time that a blade took ice.
    wiped_columns: IntArray
    wiped_ice: FloatArray  # kg/m²
    wiped_at: FloatArray  # s

    @classmethod
    def at_rest(cls, frozen: FloatArray, most_frozen: FloatArray) -> "Drainage":
        """Describe ice in which nothing melts, and from which nothing leaves."""
        no_columns = np.empty(0, dtype=np.intp)
        return cls(frozen, most_frozen, np.zeros(len(frozen)), (), no_columns, np.empty(0), np.empty(0))


class IceCover(NamedTuple):
    """The ice with its water at each node of the surface, where that is uneven or can change."""

    mass: FloatArray  # kg/m²
    frost: FloatArray  # kg/m², the outer part of the mass that grew from vapour and has not melted since
    water: FloatArray  # the melted share of the mass
    drainage: Drainage | None = None  # after any step of a case with run-off or wipers


class Draw(NamedTuple):
    """What a phenomenon takes from the owner of the scalar unknowns, such as the heat from the cabin's air.

    Draws of one name are summed over the phenomena of all panes.
    """

    name: str
    rate: float  # at the step's trial values of the unknowns, in W or in kg/s or the like
    slopes: Mapping[str, float] = (
        NO_UNKNOWNS  # of the rate by each unknown, if the glass kept its temperatures
    )

    def plus(self, other: "Draw") -> "Draw":
        names = {*self.slopes, *other.slopes}
        slopes = {name: self.slopes.get(name, 0.0) + other.slopes.get(name, 0.0) for name in names}
        return Draw(self.name, self.rate + other.rate, slopes)


def summed_draws(draws: Iterable[Draw]) -> dict[str, Draw]:
    """Add up the draws of each name."""
    total: dict[str, Draw] = {}
    for draw in draws:
        total[draw.name] = total[draw.name].plus(draw) if draw.name in total else draw
    return total


class Step(NamedTuple):
    """A time step, as one phenomenon sees it.

    The phenomenon's own state after the step is  before + length · (its rate at the end of the step).
    That is implicit Euler, and BDF2 is handed over in the same form. A length of 0 asks about one instant.
    """

    time: float  # s, at the end of the step
    length: float = 0.0  # s
    before: FloatArray = NO_STATE
    events: int = 0  # how many events this phenomenon has had
    ice: IceCover | None = None  # before the step, in the same sense as `before`
    is_steady: bool = False  # The step seeks a steady state, in which nothing changes phase.
    unknowns: Mapping[str, float] = NO_UNKNOWNS  # the scalar unknowns at the end of the step, by name
    draws: Mapping[str, Draw] = MappingProxyType({})  # by name; only the owner of the unknowns gets them

    def draw(self, name: str) -> Draw:
        """Return what all phenomena draw under this name, which may be nothing."""
        return self.draws.get(name) or Draw(name, 0.0)

    def drawn(self, name: str, values: Mapping[str, float]) -> float:
        """Return the rate of a draw if the unknowns on which it depends had these values."""
        draw = self.draw(name)
        changes = (slope * (values[each] - self.unknowns[each]) for each, slope in draw.slopes.items())
        return draw.rate + sum(changes)


class Moment(NamedTuple):
    """The solution at the start or after a step, with one phenomenon's part in it.

    An observer that is no phenomenon has no part, so it gets no state, no events and no heat.
    """

    time: float  # s
    temperature: FloatArray  # °C, at all nodes
    melted: FloatArray  # the melted fraction at the ice's nodes
    state: FloatArray  # the phenomenon's own
    events: int  # how many it has had
    term: Term
    flow: float  # W, net, that its term brings in
    heat: float  # J, net, that its term has brought in since the start
    ice: IceCover | None = None
    last_event: float = NEVER  # s, the time of its latest event
    whole: "State | None" = None  # with the parts of all phenomena

    @property
    def instant(self) -> Step:
        """This time as a step of no length, at which a variable can be asked for."""
        return Step(self.time, unknowns=self.whole.unknowns if self.whole else NO_UNKNOWNS)


class Scheme(NamedTuple):
    """How a step was taken."""

    past_states: int = 1  # 1 for the θ-method, and 2 for BDF2
    theta: float = 1.0
    ends_at_jump: bool = False  # of some input


@dataclass(frozen=True)
class State:
    """The solution at one time.

    `flows` and `heat` have a row for each phenomenon and a last one for the nodes of fixed temperature.
    Their first column is what goes in, and their second what goes out.
    """

    time: float  # s
    temperature: FloatArray  # °C, at all nodes
    melted: FloatArray  # the melted fraction f at the ice's nodes, which under Yosida's law leaves [0, 1]
    flows: FloatArray  # W
    heat: FloatArray  # J, since the start
    terms: list[Term] = field(repr=False)
    iterations: int = 0  # of the step that led here
    # The next three have an entry for each phenomenon.
    states: Sequence[FloatArray] = field(default=(), repr=False)
    events: Sequence[int] = ()
    margins: Sequence[float] = ()  # to its next event; 0 or less if the step ended with one
    ice: IceCover | None = field(default=None, repr=False)  # only where it is uneven or can change
    last_events: Sequence[float] = ()  # s, of each phenomenon
    unknowns: Mapping[str, float] = field(default_factory=dict)  # with which this pane was solved
    scheme: Scheme | None = None  # of the step that led here
    others: "tuple[State, ...]" = field(default=(), repr=False)  # of a cab's further panes, at the same time

    @property
    def panes(self) -> "tuple[State, ...]":
        """The state of the main pane, which is this one, and those of the further panes."""
        return self, *self.others

    @property
    def all_margins(self) -> list[float]:
        """The margins of the phenomena of all panes."""
        return [margin for pane in self.panes for margin in pane.margins]

    @property
    def is_at_event(self) -> bool:
        """Whether the step that led here ended with an event on any pane."""
        return min(self.margins, default=math.inf) <= 0 or any(pane.is_at_event for pane in self.others)

    def with_iterations_of(self, discarded: "Sequence[State]") -> "State":
        """Return this state with the iterations of discarded attempts at its step added to its own."""
        if not discarded:
            return self
        others = tuple(
            pane.with_iterations_of([attempt.others[index] for attempt in discarded])
            for index, pane in enumerate(self.others)
        )
        wasted = sum(attempt.iterations for attempt in discarded)
        return replace(self, iterations=self.iterations + wasted, others=others)

    def moment(self, index: int | None = None) -> Moment:
        """Return this state as the phenomenon with that index sees it, or as a mere observer does."""
        if index is None:
            return Moment(
                self.time,
                self.temperature,
                self.melted,
                state=NO_STATE,
                events=0,
                term=NO_HEAT,
                flow=0.0,
                heat=0.0,
                ice=self.ice,
                whole=self,
            )
        return Moment(
            self.time,
            self.temperature,
            self.melted,
            state=self.states[index],
            events=self.events[index],
            term=self.terms[index],
            flow=self.flows.item(index, 0) - self.flows.item(index, 1),
            heat=self.heat.item(index, 0) - self.heat.item(index, 1),
            ice=self.ice,
            last_event=self.last_events[index],
            whole=self,
        )

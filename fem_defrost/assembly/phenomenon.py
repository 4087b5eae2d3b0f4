"""The one interface of a phenomenon: its heat term, its own state, its events and its outputs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse

Nodes: TypeAlias = IntArray | slice
NO_STATE: FloatArray = np.empty(0)


@dataclass(frozen=True)
class Term:
    """Heat at one time, linear in temperature: load − transfer · T − coupling @ T flows in, in W."""

    nodes: Nodes
    load: FloatArray
    transfer: FloatArray | None = None
    coupling: "Sparse | None" = None
    # The range of temperatures toward which it drives. A step that leaves the range has overshot.
    coldest: float = -math.inf
    hottest: float = math.inf
    is_transport: bool = False  # it moves heat among its nodes, so only its sum enters or leaves

    def inflow(self, temperature: FloatArray) -> FloatArray:
        flow = self.load if self.transfer is None else self.load - self.transfer * temperature[self.nodes]
        return flow if self.coupling is None else flow - self.coupling @ temperature[self.nodes]

    def __add__(self, other: "Term") -> "Term":
        """Of two terms on the same nodes."""
        return Term(
            self.nodes,
            self.load + other.load,
            _sum(self.transfer, other.transfer),
            _sum(self.coupling, other.coupling),
            min(self.coldest, other.coldest),
            max(self.hottest, other.hottest),
        )


NO_HEAT = Term(slice(0, 0), np.empty(0), coldest=math.inf, hottest=-math.inf)


class IceCover(NamedTuple):
    """The ice with its water at each node of the surface, where that is uneven or can change."""

    mass: FloatArray  # kg/m²
    frost: FloatArray  # kg/m²: the outer part of it that grew from vapour, and has not melted since
    water: FloatArray  # the melted share of the mass


class Step(NamedTuple):
    """A step as a phenomenon sees it. Its state after the step is  before + length · (its rate by then).

    That is implicit Euler, and BDF2 comes in the same form. A length of 0 asks about one instant.
    """

    time: float  # s, at the end
    length: float = 0.0
    before: FloatArray = NO_STATE
    events: int = 0  # of this phenomenon, so far
    ice: IceCover | None = None  # before the step, in the same sense
    is_steady: bool = False  # it seeks a steady state, in which nothing changes phase


class Moment(NamedTuple):
    """The solution at the start or after a step, with one phenomenon's part in it."""

    time: float
    temperature: FloatArray  # °C, at all nodes
    melted: FloatArray  # at the ice's nodes
    state: FloatArray
    events: int
    term: Term
    flow: float  # W, net, that the term brings in
    heat: float  # J, likewise since the start
    ice: IceCover | None = None


class Shape(NamedTuple):
    """A line on the glass, or with one point a mark, for pictures."""

    kind: str  # "slot", "bus bar", "wire", "hole" or "mark"
    points: FloatArray  # (n, 2 or 3), in the coordinates of probes
    name: str = ""  # written beside it
    direction: FloatArray | None = None  # of a slot: the way that it blows, in the same coordinates


@dataclass(frozen=True)
class Output:
    """A value that a phenomenon reports, with the title and the unit under which the results show it."""

    key: str | tuple[str, ...]  # dotted; or in parts, where one is a user's name and may hold a dot
    title: str  # for the report, where series of one title share a plot
    unit: str
    value: Any
    label: str = ""  # of a series, in its plot's legend; the key by default
    contours: "Output | None" = None  # of a map: a second field, drawn as lines of equal value
    shapes: Sequence[Shape] = ()  # of a map: drawn on this one alone, such as its peak

    @property
    def path(self) -> Sequence[str]:
        return self.key.split(".") if isinstance(self.key, str) else self.key

    @property
    def name(self) -> str:
        return ".".join(self.path)


class Balance(NamedTuple):
    """A share in the balance of a conserved quantity, since the start. Shares of one name are summed."""

    name: str
    unit: str
    supplied: float
    lost: float
    stored: float
    passed: float  # all that went in or out, against which the imbalance is measured


class Tracker:
    """What a phenomenon reports. The recorder, the files, the report and the studies take it from here."""

    def series(self, now: Moment) -> Iterable[Output]:
        """At every step: numbers, for history.csv and for lists in the summary."""
        return ()

    def histories(self, last: Moment) -> Iterable[Output]:
        """At the end: series that were worked out in batches, each with a value for every step."""
        return ()

    def fields(self, now: Moment) -> Iterable[Output]:
        """At each output time: values at all nodes, for the VTU files."""
        return ()

    def maps(self, last: Moment) -> Iterable[Output]:
        """At the end: values at the surface's nodes, for map.vtu and the report."""
        return ()

    def totals(self, last: Moment) -> Iterable[Output]:
        """At the end: plain values for the summary. This is also the place to warn."""
        return ()

    def balances(self, last: Moment) -> Iterable[Balance]:
        """At the end: its shares in balances other than the energy's."""
        return ()

    def remarks(self, last: Moment) -> Iterable[str]:
        """At the end: sentences for the terminal and the report."""
        return ()


class Fact(NamedTuple):
    """A row of what `check` and the report say about a case."""

    name: str
    value: str
    remark: str = ""


class Phenomenon(Tracker):
    """One piece of physics. Override what it has, and leave the rest."""

    name = ""
    is_linear = True  # False: the term is a tangent, and is taken anew until the temperatures settle
    account: Literal["supplied", "lost"] = "supplied"  # its place in a laminate's energy balance
    changes_ice = False  # True: `ice_after` gives the ice's mass

    def term(self, step: Step, temperature: FloatArray) -> Term:
        """Its heat at the end of a step, linearised around these temperatures."""
        return NO_HEAT

    def retaken(self, step: Step, term: Term, temperature: FloatArray, tolerance: float) -> Term | None:
        """A better tangent at the temperatures to which `term` led, or None if that one is good enough.

        A phenomenon that overrides this spares the further solve that shows the temperatures to have settled.
        """
        return self.term(step, temperature)

    def start(self, temperature: FloatArray) -> FloatArray:
        """Its own state at time 0."""
        return NO_STATE

    def advance(self, step: Step, term: Term, temperature: FloatArray) -> FloatArray:
        """Its own state after a step that ended at these temperatures, with this term."""
        return step.before

    def ice_after(self, step: Step, state: FloatArray) -> FloatArray:
        """The ice's mass in kg/m², given its own state after the step."""
        raise NotImplementedError

    def mist(self, now: Moment) -> FloatArray | None:
        """Its film on the glass, in kg/m² at the surface's nodes. Negative: the margin to one."""
        return None

    def miss(self, state: FloatArray, predicted: FloatArray) -> float:
        """How far its own state is from the trend of the last steps. Above 1, adaptive steps shorten."""
        return 0.0

    def has_jolted(self, before: FloatArray, after: FloatArray) -> bool:
        """Whether its heat has jumped at some node between two of its states. No step shortens for that."""
        return False

    def margin(self, step: Step, state: FloatArray, temperature: FloatArray) -> float:
        """Positive until its next event. A step ends where this reaches 0, and `events` then goes up by 1."""
        return math.inf

    def tracker(self) -> Tracker:
        """Called once for each run, so that a tracker can remember such things as a peak."""
        return self

    def facts(self) -> Iterable[Fact]:
        """What is known before solving."""
        return ()

    def shapes(self) -> Iterable[Shape]:
        """What of it lies on the glass, for every picture."""
        return ()

    def at(self, time: float, temperature: FloatArray) -> Term:
        """The term at an instant, with the state that it starts from."""
        return self.term(Step(time, 0.0, self.start(temperature)), temperature)


def _sum(first: Any, second: Any) -> Any:
    return second if first is None else first if second is None else first + second

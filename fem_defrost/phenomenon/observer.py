"""What looks at a run and reports results, without acting on it."""

from collections.abc import Iterable
from typing import NamedTuple

from fem_defrost.phenomenon.quantity import Quantity, Shape
from fem_defrost.phenomenon.released_names import ReleasedNames
from fem_defrost.phenomenon.state import Moment


class Fact(NamedTuple):
    """A row of what `check` and the report say about a case."""

    name: str
    value: str
    remark: str = ""


class Balance(NamedTuple):
    """A share in the balance of a conserved quantity, since the start. Shares of one name are summed."""

    name: str
    unit: str
    supplied: float
    lost: float
    stored: float
    passed: float  # all that went in or out, against which the imbalance is measured


class Observer(ReleasedNames):
    """It reports results, and the files, the report, the studies and the error estimate take them from here.

    Override what it has to report, and leave the rest.
    """

    topic = ""  # the heading of its results. Observers of one topic share a section of the report.
    concerns_all_panes = False  # In a cab, the report then doesn't put its results under the main pane.

    # Before the run

    def facts(self) -> Iterable[Fact]:
        """Give what is known before solving, for `check` and the report."""
        return ()

    def shapes(self) -> Iterable[Shape]:
        """Give what of it lies on the glass, for every picture."""
        return ()

    def for_run(self) -> "Observer":
        """Return the observer of one run. One that remembers something, such as a peak, must be a new one."""
        return self

    # During the run

    def observe(self, now: Moment) -> None:
        """Take in the first state, and then the state after each step."""

    def series(self, now: Moment) -> Iterable[Quantity]:
        """Give numbers for a row of history.csv and for lists in the summary. The keys must never change."""
        return ()

    def consumed(self, now: Moment) -> float | None:
        """Give the J that it has drawn from the vehicle so far, or None if it draws none."""
        return None

    def fields(self, now: Moment) -> Iterable[Quantity]:
        """Give values at all nodes for the VTU files, at each output time."""
        return ()

    def quantities(self, now: Moment) -> Iterable[Quantity]:
        """Give its results for the run so far.

        It is asked at the first state, which declares the results before any step is solved, and at the last.
        """
        return ()

    # After the run

    def histories(self, last: Moment) -> Iterable[Quantity]:
        """Give whole series at once, each with a value for every state that it has observed."""
        return ()

    def maps(self, last: Moment) -> Iterable[Quantity]:
        """Give values at the surface's nodes, for map.vtu and the report."""
        return ()

    def balances(self, last: Moment) -> Iterable[Balance]:
        """Give its shares in balances other than that of energy."""
        return ()

    def defaults(self) -> Iterable[Quantity]:
        """Give results that the summary is to hold unless some observer has given their key."""
        return ()

    def remarks(self, last: Moment) -> Iterable[str]:
        """Give sentences for the terminal and the report. This is also the place to warn."""
        return ()

"""One observer in one run: it is shown each state, and what it reports is gathered under its topic."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fem_defrost.errors import InputError, quoted, warn
from fem_defrost.phenomenon import Balance, Kind, Moment, Observer, Quantity, State
from fem_defrost.results.consumption import Consumer
from fem_defrost.results.history import History
from fem_defrost.results.run import Topic


class ObserverRecord:
    """`phenomenon` is the index of the phenomenon whose part the observer sees, if it belongs to one."""

    def __init__(self, observer: Observer, topic: str, phenomenon: int | None = None) -> None:
        self.observer = observer
        self.topic = topic
        self._phenomenon = phenomenon
        self._now: Moment
        self._series: list[Quantity] | None = None  # of the latest row
        self._values = array("d")  # of all rows, one after another
        self.consumption = Consumer(array("d"), array("d"))

    def observe(self, state: State) -> None:
        self._now = state.moment(self._phenomenon)
        self.observer.observe(self._now)
        consumed = self.observer.consumed(self._now)
        if consumed is not None:
            self.consumption.times.append(state.time)
            self.consumption.energy.append(consumed)

    def add_row(self) -> None:
        """Note the values of its series at the latest state."""
        series = list(self.observer.series(self._now))
        if self._series is not None and (series or self._series):
            self._refuse_other_keys(self._series, series)
        self._series = series
        self._values.extend([each.value for each in series])

    def _refuse_other_keys(self, earlier: list[Quantity], series: list[Quantity]) -> None:
        if [each.key for each in earlier] != [each.key for each in series]:
            changed = {each.name for each in earlier} ^ {each.name for each in series}
            raise InputError(
                f"the series {quoted(sorted(changed) or [each.name for each in series])} changed at "
                f"{self._now.time:.6g} s. Give the same keys in the same order at every step, from the first."
            )

    def fields(self) -> Iterable[Quantity]:
        return self.observer.fields(self._now)

    def declared(self) -> list[Quantity]:
        """Return its results so far. At the first state this tells which ones the run will have."""
        return [*self.observer.quantities(self._now), *(self._series or ())]

    def balances(self) -> Iterable[Balance]:
        return self.observer.balances(self._now)

    def finish(self, topic: Topic, history: History, rows: Sequence[int]) -> None:
        """Add its results to a topic, and its series to the history. `rows` numbers the states in that."""
        self.finish_series(topic, history, rows)
        topic.maps.extend(self.observer.maps(self._now))
        quantities = list(self.observer.quantities(self._now))
        self._warn_of_uncounted_energy(quantities)
        topic.quantities.extend(quantities)
        topic.quantities.extend(self.observer.totals(self._now))
        topic.remarks.extend(self.observer.remarks(self._now))

    def _warn_of_uncounted_energy(self, quantities: list[Quantity]) -> None:
        uncounted = [each.name for each in quantities if each.kind is Kind.CONSUMPTION]
        if uncounted and self._now.time > 0 and not self.consumption.times:
            warn(f"consumption.total leaves out {quoted(uncounted)}. Give its observer a method `consumed`.")

    def finish_series(self, topic: Topic, history: History, rows: Sequence[int]) -> None:
        for series in self._whole_series(rows):
            history.add_column(series.name, series.unit, series.value)
            kind = Kind.SHARE if series.kind is Kind.SHARE else Kind.SERIES
            topic.series.append(replace(series, value=float(series.value[-1]), kind=kind))

    def _whole_series(self, rows: Sequence[int]) -> Iterator[Quantity]:
        table = np.array(self._values).reshape(len(rows), -1)
        for column, series in enumerate(self._series or ()):
            yield replace(series, value=table[:, column])
        for series in self.observer.histories(self._now):
            yield replace(series, value=np.asarray(series.value)[list(rows)])


def summed_balance(shares: Sequence[Balance], extent: str) -> Iterator[Quantity]:
    """Add up the shares in one balance. `extent` is what it is counted for, such as "/m²"."""
    name = shares[0].name
    unit = shares[0].unit + extent
    supplied = sum(share.supplied for share in shares)
    lost = sum(share.lost for share in shares)
    stored = sum(share.stored for share in shares)
    passed = sum(share.passed for share in shares)
    for part, value in (("supplied", supplied), ("lost", lost), ("stored", stored)):
        yield Quantity((name, part), f"{name.capitalize()} {part}", unit, value)
    imbalance = abs(supplied - lost - stored) / (passed or 1.0)
    yield Quantity((name, "imbalance"), f"Imbalance of the {name}", "", imbalance, kind=Kind.DETAIL)

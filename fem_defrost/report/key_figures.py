"""The few numbers by which designs are compared. In a cab, each is that of the pane where it is worst."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from fem_defrost.phenomenon import NEVER, Kind, Quantity
from fem_defrost.report.document import KeyFigure
from fem_defrost.report.findings import (
    all_panes,
    event_of,
    formed_obstructions,
    had_ice,
    ice_free_share,
    topics_of,
)
from fem_defrost.report.pane_names import pane_in_words
from fem_defrost.report.quantities import amount_in_words, shown_of, value_with_error
from fem_defrost.results.run import Run
from fem_defrost.wording import percent


class _Candidate(NamedTuple):
    """A key figure of one pane."""

    figure: KeyFigure
    severity: tuple[float, ...]  # the later, the higher or the less clear, the greater


def key_figures(run: Run) -> list[KeyFigure]:
    """List when the view clears, any other events, the energy that it takes, and one peak of each topic."""
    return [
        *_worst_of_panes(run, _clearings),
        *_worst_of_panes(run, _events),
        _energy_figure(run),
        *_worst_of_panes(run, _peaks),
    ]


def _worst_of_panes(run: Run, candidates_of: Callable[[Run], Iterator[_Candidate]]) -> list[KeyFigure]:
    """Keep the most severe figure of each label, and say on which pane it is."""
    if not run.panes:
        return [candidate.figure for candidate in candidates_of(run)]
    worst: dict[str, _Candidate] = {}
    for name, pane in all_panes(run).items():
        for figure, severity in candidates_of(pane):
            if figure.label not in worst or severity > worst[figure.label].severity:
                remark = f"{figure.remark} on {pane_in_words(name)}".strip()
                worst[figure.label] = _Candidate(figure._replace(remark=remark), severity)
    return [candidate.figure for candidate in worst.values()]


def _clearings(pane: Run) -> Iterator[_Candidate]:
    if pane.case.time and had_ice(pane):
        label = "Free of ice" if pane.case.is_layered else "Ice melted"
        yield _clearing(pane, pane.quantities["clear_time"], label, ice_free_share(pane))
    for obstruction in formed_obstructions(pane):
        free_share = 1 - pane.history[obstruction.share][-1]
        yield _clearing(pane, event_of(pane, obstruction), f"Free of {obstruction.name}", free_share)


def _clearing(pane: Run, event: Quantity, label: str, free_share: float) -> _Candidate:
    """Give the time at which all is clear, or else how much is clear at the end."""
    if event.is_reached and free_share == 1:
        return _Candidate(_key_figure(pane, event, label), (event.value,))
    return _Candidate(KeyFigure(label, f"{percent(free_share)} at the end"), (NEVER, 1 - free_share))


def _events(pane: Run) -> Iterator[_Candidate]:
    for topic in topics_of(pane):
        for event in shown_of(topic.quantities):
            if event.kind is Kind.EVENT_TIME and event.path[0] != "probes":
                yield _Candidate(_key_figure(pane, event, event.title), (event.value,))


def _peaks(pane: Run) -> Iterator[_Candidate]:
    for topic in topics_of(pane):
        peaks = [each for each in shown_of(topic.quantities) if each.kind is Kind.PEAK]
        if peaks:
            yield _Candidate(_key_figure(pane, peaks[0], peaks[0].title), (peaks[0].value,))


def _key_figure(pane: Run, quantity: Quantity, label: str) -> KeyFigure:
    value, _, error = value_with_error(pane, quantity).partition(" ± ")
    return KeyFigure(label, value, f"± {error}" if error else "")


def _energy_figure(run: Run) -> KeyFigure:
    """Give what the vehicle has to supply for all panes, or if nothing says so, the heat that goes in."""
    if "consumption.total" in run.quantities:
        return _consumption_figure(run)

    # A steady state has no such total, and neither has a further pane by itself.
    supplied = run.quantities["energy.supplied"]
    consumed = [each for each in run.all_quantities.values() if each.kind is Kind.CONSUMPTION]
    if consumed and all(each.unit == supplied.unit for each in consumed):
        return KeyFigure("Energy spent" if run.case.time else "Power spent", _sum_in_words(consumed))

    label = "Heat supplied" if run.case.time else "Heat flow"
    if not run.panes:
        return _key_figure(run, supplied, label)
    by_pane = [pane.quantities["energy.supplied"] for pane in all_panes(run).values()]
    if all(each.unit == supplied.unit for each in by_pane):
        return KeyFigure(label, _sum_in_words(by_pane), "to all panes")
    return KeyFigure(label, _sum_in_words([supplied]), "to the main pane")


def _consumption_figure(run: Run) -> KeyFigure:
    figure = _key_figure(run, run.quantities["consumption.total"], "Energy spent")
    until_passed = run.quantities["consumption.until_passed"]
    if until_passed.value is None:
        return figure
    amount = amount_in_words(until_passed.value, until_passed.unit)
    return figure._replace(remark=f"{amount} until all targets are met")


def _sum_in_words(quantities: Sequence[Quantity]) -> str:
    return amount_in_words(sum(each.value for each in quantities), quantities[0].unit)

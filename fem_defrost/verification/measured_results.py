"""The results of a run that are numbers, and so can be compared with another run's or extrapolated."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from fem_defrost.phenomenon import Kind, Quantity


def measured_results(quantities: Mapping[str, Quantity]) -> dict[str, Quantity]:
    """Choose the results by their kind, with the event times first, and give each a title of its own.

    A list of numbers becomes one result for each. An event that doesn't apply is kept, as None.
    """
    results: list[Quantity] = []
    for quantity in quantities.values():
        if quantity.kind in (Kind.DETAIL, Kind.VERDICT):
            continue
        if quantity.title or quantity.value is None:
            results.extend(_single_numbers(quantity))
    results.sort(key=lambda result: result.kind is not Kind.EVENT_TIME)
    return {result.name: result for result in results}


def event_times(quantities: Mapping[str, Quantity]) -> dict[str, Quantity]:
    """Choose the times of events, whether they have happened or not."""
    return {name: each for name, each in quantities.items() if each.kind is Kind.EVENT_TIME}


def events_of_whole_glass(quantities: Mapping[str, Quantity]) -> dict[str, float | None]:
    """Give the times of the events that belong to no probe or zone, as JSON holds them."""
    return {name: event.stored_value for name, event in event_times(quantities).items() if not event.is_local}


def _single_numbers(quantity: Quantity) -> Iterator[Quantity]:
    value = quantity.stored_value
    title = f"{quantity.title} ({quantity.label})" if quantity.label else quantity.title
    if value is None or isinstance(value, int | float):
        yield replace(quantity, title=title)
    elif isinstance(value, list) and all(isinstance(number, float) for number in value):
        for index, number in enumerate(value):
            yield replace(
                quantity, key=(*quantity.path, index), title=f"{title}, no. {index + 1}", value=number
            )

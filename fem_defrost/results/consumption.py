"""The energy that the whole vehicle supplies to clear its glass."""

from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fem_defrost.phenomenon import Quantity
from fem_defrost.results.observers import CONSUMPTION_TOPIC
from fem_defrost.results.run import Topic


class Consumer(NamedTuple):
    """The J that one heater or the like has drawn by each state of a run."""

    times: "array[float]"
    energy: "array[float]"


def consumption_topic(consumers: Sequence[Consumer], passed_at: float | None, extent: str) -> Topic:
    """Sum up the consumers of all panes.

    `passed_at` is when the last target is reached, or None unless all are met. `extent` is what the energy
    is counted for, such as "/m²".
    """
    total = sum(float(consumer.energy[-1]) for consumer in consumers)
    until_passed = None
    if passed_at is not None:
        until_passed = sum(float(np.interp(passed_at, *consumer)) for consumer in consumers)
    quantities = [
        Quantity("consumption.total", "Energy drawn", f"J{extent}", total),
        Quantity(
            "consumption.until_passed", "Energy drawn until all targets are met", f"J{extent}", until_passed
        ),
    ]
    return Topic(CONSUMPTION_TOPIC, quantities)

"""The results as nested tables of plain data, which is what summary.json holds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fem_defrost.mesh.laminate import Laminate
from fem_defrost.model import Model
from fem_defrost.results.history import History
from fem_defrost.results.keys import put
from fem_defrost.results.run import Topic
from fem_defrost.version import __version__

FORMAT = 1


def summarise(model: Model, topics: Sequence[Topic], history: History, warnings: list[str]) -> dict[str, Any]:
    """Put each result under its key. A series becomes the list of its values at the output times."""
    summary: dict[str, Any] = {"format": FORMAT, "version": __version__, "title": model.case.title}
    if isinstance(model.domain, Laminate):
        summary["area"] = model.domain.surface.area
        summary["zones"] = {}
    summary["probes"] = {}
    summary["times"] = model.case.output_times
    rows = np.searchsorted(history["time"], summary["times"]).clip(max=len(history["time"]) - 1)
    for topic in topics:
        for quantity in topic.quantities:
            put(summary, quantity.path, quantity.stored_value)
        for series in topic.series:
            put(summary, series.path, history[series.name][rows].tolist())
    summary["warnings"] = warnings
    return summary

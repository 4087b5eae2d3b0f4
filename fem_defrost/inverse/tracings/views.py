"""Tracings beside a run: the misses as numbers, in words, and over the defrost pattern."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fem_defrost.arrays import BoolArray
from fem_defrost.errors import warn
from fem_defrost.inverse.tracings.misses import Misses
from fem_defrost.inverse.tracings.placing import TracedPoints, traceable_surface
from fem_defrost.phenomenon import Shape
from fem_defrost.report.document import PageOnly, Picture, Section, Table
from fem_defrost.report.figures.flat_views import pane_view
from fem_defrost.report.figures.pattern import Pattern, clear_times_beyond_end, pattern_at
from fem_defrost.report.pane_names import pane_heading
from fem_defrost.results.files import write_csv
from fem_defrost.results.run import Run
from fem_defrost.wording import duration

_MOST_DRAWN = 12  # times
_REFROZEN = 0.02  # of the glass


@dataclass(frozen=True)
class TracedPane:
    """The tracings of one pane, with a run of it and that run's misses."""

    traced: TracedPoints
    run: Run
    misses: Misses

    def entries(self) -> list[dict[str, Any]]:
        """Sum up each tracing for a JSON file."""
        return [
            {"pane": self.traced.pane, "time": time, **_sizes([self], [self.traced.times == time])}
            for time in np.unique(self.traced.times).tolist()
        ]

    def pattern(self) -> Pattern:
        """Draw the run's edges at the traced times, and the tracings over them."""
        traced = self.traced
        times = np.unique(traced.times)
        drawn = times[np.unique(np.linspace(0, len(times) - 1, _MOST_DRAWN).round().astype(int))]
        shapes = []
        for line in np.unique(traced.lines[np.isin(traced.times, drawn)]):
            own = traced.lines == line
            shapes.append(Shape("tracing", traced.points[own], duration(traced.times[own][0])))
        shapes.sort(key=lambda shape: -len(shape.points))  # The first line of each time bears its name.
        surface = traceable_surface(self.run.model)
        view = replace(pane_view(self.run.model, surface), zones={}, probes={}, shapes=())
        pattern = pattern_at(drawn, self.run, view.with_shapes(shapes), surface)
        caption = (
            "The red lines are the tracings. The colours change at the computed edges of the same times."
        )
        if len(drawn) < len(times):
            caption += f" {len(drawn)} of the {len(times)} times are shown."
        return replace(pattern, caption=f"{caption} {pattern.caption}")

    def warn_of_refreezing(self) -> None:
        """The misses are found from each point's first clear time, which knows nothing of a second frost."""
        history = self.run.history
        last_row = np.searchsorted(history["time"], self.traced.times.max())
        row = min(int(last_row), len(history["time"]) - 1)
        surface = traceable_surface(self.run.model)
        is_cleared = clear_times_beyond_end(self.run) <= history["time"][row]
        has_been_clear = surface.measures[is_cleared[surface.simplices].all(axis=1)].sum() / surface.area
        if has_been_clear - history["cleared_fraction"][row] > _REFROZEN:
            warn(
                "Some of the glass freezes again in this run, but the tracings are compared with the time "
                "at which each point first clears. Leave out the tracings from after the freezing."
            )


def _sizes(panes: Sequence[TracedPane], chosen: Sequence[BoolArray]) -> dict[str, Any]:
    """Give the RMS distance and the median delay, since a point beside a standing edge has no delay."""
    pairs = list(zip(panes, chosen, strict=True))
    distances = np.concatenate([pane.misses.distances[own] for pane, own in pairs])
    delays = np.concatenate([pane.misses.delays[own] for pane, own in pairs])
    sizes = {
        "distance": np.sqrt(np.mean(distances**2)),
        "largest_distance": np.abs(distances).max(),
        "delay": np.median(delays),
        "time_miss": np.median(np.abs(delays)),
    }
    finite = {name: float(size) if math.isfinite(size) else None for name, size in sizes.items()}
    return {"points": len(distances), **finite}


def overall_misses(panes: Sequence[TracedPane]) -> dict[str, Any]:
    """Sum up all tracings as `TracedPane.entries` does each."""
    return _sizes(panes, [np.ones(len(pane.traced), dtype=bool) for pane in panes])


def misses_in_words(panes: Sequence[TracedPane]) -> str:
    """Continue a sentence such as "The fit matches"."""
    overall = overall_misses(panes)
    count = sum(len(np.unique(pane.traced.times)) for pane in panes)
    tracings = "1 tracing" if count == 1 else f"{count} tracings"
    sizes = []
    if overall["distance"] is not None:
        sizes.append(f"{_millimetres(overall['distance'])} mm RMS")
    if overall["time_miss"] is not None:
        sizes.append(f"typically {_minutes(overall['time_miss'])} min")
    return f"{tracings} to {' and '.join(sizes)}" if sizes else f"none of {tracings}"


def tracing_section(pane: TracedPane) -> Section:
    rows = []
    for entry in pane.entries():
        distances = [entry["distance"], entry["largest_distance"]]
        texts = ["no edge" if each is None else _millimetres(each) for each in distances]
        rows.append((duration(entry["time"]), f"{entry['points']:,}", *texts, _delay(entry["delay"], pane)))
    header = ("Traced at", "Points", "RMS miss (mm)", "Largest (mm)", "The run is")
    caption = (
        "A miss is the distance from a traced point to the computed edge of the ice at that time. "
        "The run's delay is the median over the points."
    )
    heading = f"Tracings, {pane_heading(pane.traced.pane)}" if pane.traced.pane else "Tracings"
    picture = PageOnly(lambda: [Picture(pane.pattern())])
    return Section(heading, [picture, Table(header, rows, caption)])


def _millimetres(metres: float) -> str:
    return f"{1000 * metres:.1f}" if metres < 0.01 else f"{1000 * metres:.0f}"


def _minutes(seconds: float) -> str:
    return f"{seconds / 60:.2f}" if seconds < 60 else f"{seconds / 60:.1f}"


def _delay(seconds: float | None, pane: TracedPane) -> str:
    if seconds is None:
        return f"not there by {duration(pane.run.history['time'][-1])}"
    return f"{_minutes(abs(seconds))} min {'late' if seconds > 0 else 'early'}"


def write_misses(panes: Sequence[TracedPane], path: Path) -> None:
    """Write a row for each traced point. A miss that the run doesn't have is left empty."""
    header = ["pane", "time (s)", "x (m)", "y (m)", "z (m)", "distance (m)", "delay (s)"]
    rows = []
    for pane in panes:
        table = np.column_stack(
            [pane.traced.times, pane.traced.points, pane.misses.distances, pane.misses.delays]
        )
        for row in table.tolist():
            rows.append([pane.traced.pane, *(value if math.isfinite(value) else None for value in row)])
    write_csv(path, header, rows)

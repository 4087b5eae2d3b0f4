"""Plots over time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.phenomenon import Kind, Quantity
from fem_defrost.report import style
from fem_defrost.report.figures.axes import Unit, prefixed, telling_points, time_unit
from fem_defrost.report.figures.descriptions import Line, LineStyle, Panels, Plot
from fem_defrost.report.findings import had_ice, start_of_test
from fem_defrost.results.run import Run

_LEAD_IN = 0.6  # of the test's length
_MOST_PROBES = 6
_MOST_ZONES = 12
PERCENT_RANGE = (-3.0, 103.0)


def clock(run: Run) -> Unit:
    return time_unit(run.history["time"][-1])


def time_label(run: Run) -> str:
    return f"Time ({clock(run).name})"


def progress(run: Run) -> Plot:
    """Plot the cleared share of the glass and of each zone, with the targets."""
    if not run.case.is_layered:
        lines = [_line(run, "", 100 * run.history["melted_fraction"], style.BLUE)]
        caption = "The share of the ice's mass that is water."
        return Plot(time_label(run), "Melted (%)", lines, caption, y_range=PERCENT_RANGE)

    lines = _glass_lines(run) + _zone_lines(run)
    caption = "The share of the area that is clear."
    if had_ice(run):
        caption = "The share of the area that is clear, and of the ice's mass that is water."
    if any(line.style in ("met", "missed") for line in lines):
        caption += " A diamond is a zone's target, and is filled if it is met."
    caption += _left_out(len(run.summary["zones"]), _MOST_ZONES, "zones")
    plot = Plot(time_label(run), "Clear (%)", lines, caption, y_range=PERCENT_RANGE)
    if 0 < start_of_test(run) < run.history["time"][-1]:
        return _from_start_of_test(run, plot)
    return plot


def _glass_lines(run: Run) -> list[Line]:
    lines = []
    if had_ice(run):
        ice_free = _line(run, "Whole glass", 100 * run.history["cleared_fraction"], style.INK)
        if len(run.clear_times) == 1:
            ice_free = _column_clearing(run, ice_free)
        if run.obstructions:
            ice_free = ice_free._replace(name="Free of ice")
        melted = _line(run, "Melted, by mass", 100 * run.history["melted_fraction"], style.MUTED, "dot")
        lines += [ice_free, melted]
    for obstruction in run.obstructions:
        free = 100 * (1 - run.history[obstruction.share])
        lines.append(_line(run, f"Free of {obstruction.name}", free, style.INK, "dash"))
    return lines


def _zone_lines(run: Run) -> list[Line]:
    lines = []
    for number, (name, zone) in enumerate(list(run.summary["zones"].items())[:_MOST_ZONES]):
        colour = style.colour(number % (len(style.PALETTE) - 1))  # the last is the whole glass's
        lines.append(_line(run, name, 100 * run.history[f"zones.{name}.cleared_fraction"], colour))
        for target in zone["targets"]:
            x = np.array([target["time"] / clock(run).size])
            y = np.array([100 * target["fraction"]])
            lines.append(Line("", x, y, colour, "met" if target["passed"] else "missed"))
    return lines


def _from_start_of_test(run: Run, plot: Plot) -> Plot:
    """Count a plot's times from the start of the test. Of a whole night before it, only the end is shown."""
    start = start_of_test(run)
    length = run.history["time"][-1] - start
    unit = time_unit(length)
    lines = [line._replace(x=(line.x * clock(run).size - start) / unit.size) for line in plot.lines]
    lead_in = min(start, _LEAD_IN * length)
    return replace(
        plot,
        x_label=f"Time after the start ({unit.name})",
        lines=lines,
        levels=[("x", 0)],
        x_limits=(-lead_in / unit.size, 1.02 * max(line.x.max() for line in lines)),
    )


def _column_clearing(run: Run, line: Line) -> Line:
    """A column clears all at once, at a moment within a step."""
    if not run.summary["clear_time"]:
        return line._replace(name="Clear")
    moment = run.summary["clear_time"] / clock(run).size
    place = min(int(np.searchsorted(line.x, moment)), len(line.x) - 1)
    x = np.insert(line.x, place, [moment, moment])
    y = np.insert(line.y, place, [0, 100])
    return line._replace(name="Clear", x=x, y=y)


def probe_temperatures(run: Run) -> Plot:
    lines = []
    for number, name in enumerate(list(run.model.probes)[:_MOST_PROBES]):
        colour = style.colour(number)
        prefix = f"probes.{name}"
        if run.case.is_layered:
            lines.append(_line(run, f"{name}, outer face", run.history[f"{prefix}.ice_outer"], colour))
            inner = run.history[f"{prefix}.glass_inner"]
            lines.append(_line(run, f"{name}, cabin face", inner, colour, "dash"))
        else:
            lines.append(_line(run, name, run.history[f"{prefix}.temperature"], colour))
    caption = "Temperatures at the probes."
    if run.case.is_layered:
        caption += " Solid: the outer face of the ice. Dashed: the cabin face of the glass."
    caption += _left_out(len(run.model.probes), _MOST_PROBES, "probes")
    return Plot(time_label(run), "Temperature (°C)", lines, caption)


def heat_flows(run: Run) -> Plot:
    supplied = run.history["supplied"]
    lost = run.history["lost"]
    unit = prefixed(run.history.units["supplied"], max(np.abs(supplied).max(), np.abs(lost).max()))
    lines = [
        _line(run, "Supplied", supplied / unit.size, style.RED),
        _line(run, "Lost", lost / unit.size, style.BLUE),
    ]
    caption = (
        "Heat supplied by the cabin face and any heaters, and lost by the outer face."
        if run.case.is_layered
        else "All the heat that comes in, and all that goes out."
    )
    return Plot(time_label(run), f"Heat flow ({unit.name})", lines, caption)


def output_series(run: Run, series: Sequence[Quantity]) -> Panels | None:
    """Plot the series that observers give. Those of one title share a plot, unless they are all 0."""
    plots = []
    for title in dict.fromkeys(each.title for each in series if each.title):
        group = [each for each in series if each.title == title][:_MOST_ZONES]
        largest = max(np.abs(run.history[each.name]).max() for each in group)
        if largest == 0:
            continue
        unit = prefixed(group[0].unit, largest)
        if group[0].kind is Kind.SHARE:
            unit = Unit("%", 0.01)
        lines = []
        for index, each in enumerate(group):
            name = each.label or (each.name if len(group) > 1 else "")
            lines.append(_line(run, name, run.history[each.name] / unit.size, style.colour(index)))
        plots.append(Plot(time_label(run), unit.name, lines, title=title))
    return Panels(plots) if plots else None


def curves(quantities: Sequence[Quantity]) -> Panels | None:
    """Plot each of the quantities that has a clock of its own."""
    plots = []
    for curve in (each for each in quantities if each.kind is Kind.CURVE):
        times, values = curve.value.T
        own_clock = Unit("ms", 1e-3) if times[-1] < 1 else time_unit(times[-1])
        unit = prefixed(curve.unit, np.abs(values).max())
        line = Line("", times / own_clock.size, values / unit.size, style.BLUE)
        plots.append(Plot(f"Time ({own_clock.name})", unit.name, [line], title=curve.title))
    return Panels(plots) if plots else None


def _line(run: Run, name: str, values: FloatArray, colour: str, look: LineStyle = "solid") -> Line:
    kept = telling_points(values)
    return Line(name, run.history["time"][kept] / clock(run).size, values[kept], colour, look)


def _left_out(count: int, most: int, things: str) -> str:
    return f" These are the first {most} {things}; history.csv has all {count}." if count > most else ""

"""Plots over time, and the energy balance."""

from dataclasses import replace

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.report import style
from fem_defrost.report.figures.axes import Unit, prefixed, telling_points, time_unit
from fem_defrost.report.figures.descriptions import Bars, BarSet, Line, LineStyle, Panels, Plot
from fem_defrost.results.energy import extent_unit
from fem_defrost.results.headlines import had_ice, start_of_test
from fem_defrost.results.run import Run
from fem_defrost.wording import percent, watt_hours

_LEAD_IN = 0.6  # of the test's length
_MOST_PROBES = 6
_MOST_ZONES = 12
PERCENT_RANGE = (-3.0, 103.0)


def clock(run: Run) -> Unit:
    return time_unit(run.history["time"][-1])


def time_label(run: Run) -> str:
    return f"Time ({clock(run).name})"


def progress(run: Run) -> Plot:
    """The cleared share of the glass and of each zone, with the targets."""
    if not run.case.is_layered:
        lines = [_line(run, "", 100 * run.history["melted_fraction"], style.BLUE)]
        caption = "The share of the ice's mass that is water."
        return Plot(time_label(run), "Melted (%)", lines, caption, y_range=PERCENT_RANGE)
    lines = [
        _line(run, "Whole glass", 100 * run.history["cleared_fraction"], style.INK),
        _line(run, "Melted, by mass", 100 * run.history["melted_fraction"], style.MUTED, "dot"),
    ]
    if "area" in run.summary and len(run.clear_times) == 1:
        lines[0] = _column_clearing(run, lines[0])
    caption = "The share of the area that is clear, and of the ice's mass that is water."
    if not had_ice(run):
        lines, caption = [], "The share of the area that is clear."
    if "misted_fraction" in run.history:
        lines[:1] = [line._replace(name="Free of ice") for line in lines[:1]]
        lines.append(
            _line(run, "Free of mist", 100 - 100 * run.history["misted_fraction"], style.INK, "dash")
        )
    for number, (name, zone) in enumerate(list(run.summary["zones"].items())[:_MOST_ZONES]):
        colour = style.colour(number % (len(style.PALETTE) - 1))  # the last is the whole glass's
        lines.append(_line(run, name, 100 * run.history[f"zones.{name}.cleared_fraction"], colour))
        for target in zone["targets"]:
            x, y = np.array([[target["time"] / clock(run).size], [100 * target["fraction"]]])
            lines.append(Line("", x, y, colour, "met" if target["passed"] else "missed"))
    if any(line.style in ("met", "missed") for line in lines):
        caption += " A diamond is a zone's target, and is filled if it is met."
    caption += _left_out(len(run.summary["zones"]), _MOST_ZONES, "zones")
    plot = Plot(time_label(run), "Clear (%)", lines, caption, y_range=PERCENT_RANGE)
    if not 0 < (start := start_of_test(run)) < run.history["time"][-1]:
        return plot
    unit = time_unit(run.history["time"][-1] - start)
    lead = min(start, _LEAD_IN * (run.history["time"][-1] - start))  # of a whole night, only its end
    lines = [line._replace(x=(line.x * clock(run).size - start) / unit.size) for line in lines]
    limits = (-lead / unit.size, 1.02 * max(line.x.max() for line in lines))
    return replace(
        plot, x_label=f"Time after the start ({unit.name})", lines=lines, levels=[("x", 0)], x_limits=limits
    )


def _column_clearing(run: Run, line: Line) -> Line:
    """A column clears all at once, at a moment within a step."""
    if not run.summary["clear_time"]:
        return line._replace(name="Clear")
    moment = run.summary["clear_time"] / clock(run).size
    place = min(int(np.searchsorted(line.x, moment)), len(line.x) - 1)
    x, y = np.insert(line.x, place, [moment, moment]), np.insert(line.y, place, [0, 100])
    return line._replace(name="Clear", x=x, y=y)


def probe_temperatures(run: Run) -> Plot:
    lines = []
    for number, name in enumerate(list(run.model.probes)[:_MOST_PROBES]):
        colour, prefix = style.colour(number), f"probes.{name}"
        if run.case.is_layered:
            lines.append(_line(run, name, run.history[f"{prefix}.ice_outer"], colour))
            lines.append(_line(run, "", run.history[f"{prefix}.glass_inner"], colour, "dash"))
        else:
            lines.append(_line(run, name, run.history[f"{prefix}.temperature"], colour))
    caption = "Temperatures at the probes."
    if run.case.is_layered:
        caption += " Solid: the outer face of the ice. Dashed: the cabin face of the glass."
    caption += _left_out(len(run.model.probes), _MOST_PROBES, "probes")
    return Plot(time_label(run), "Temperature (°C)", lines, caption)


def heat_flows(run: Run) -> Plot:
    supplied, lost = run.history["supplied"], run.history["lost"]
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


def output_series(run: Run) -> Panels | None:
    """Those that the phenomena give. Series of one title share a plot."""
    plots = []
    for title in dict.fromkeys(output.title for output in run.outputs.series if run.case.time):
        outputs = [output for output in run.outputs.series if output.title == title][:_MOST_ZONES]
        largest = max(np.abs(run.history[each.name]).max() for each in outputs)
        if not largest or outputs[0].name == "misted_fraction":  # the plot of the progress has that
            continue
        unit = prefixed(outputs[0].unit, largest)
        if not unit.name and outputs[0].name.endswith("fraction"):
            unit = Unit("%", 0.01)
        lines = [
            _line(
                run,
                each.label or each.name * (len(outputs) > 1),
                run.history[each.name] / unit.size,
                style.colour(index),
            )
            for index, each in enumerate(outputs)
        ]
        plots.append(Plot(time_label(run), unit.name, lines, title=title))
    return Panels(plots) if plots else None


def energy_balance(run: Run) -> Bars:
    energy, is_steady = run.summary["energy"], run.case.time is None
    bars = [("Supplied", energy["supplied"], style.RED), ("Lost", energy["lost"], style.BLUE)]
    bars += [("Stored as warmth", energy["stored"], style.ORANGE)] * (not is_steady)
    bars += [("Spent on melting", energy["latent"], style.SKY)] * (not is_steady and bool(run.case.melting))
    if len(run.heat) > 2:
        largest = sorted(run.heat.items(), key=lambda item: -abs(item[1]))[:_MOST_ZONES]
        bars += [
            (f"{'From' if heat > 0 else 'To'} {name}", abs(heat), style.MUTED)
            for name, heat in largest
            if heat
        ]
    names, heats, colours = zip(*bars, strict=True)
    unit = prefixed("JW"[is_steady] + extent_unit(run.model), max(map(abs, heats)))
    texts = [f"{heat / unit.size:z.4g}" for heat in heats]
    if not is_steady and heats[0] > 0 and 0 <= min(heats) <= max(heats) <= heats[0]:
        texts[1:] = [f"{heat / unit.size:z.4g} ({percent(heat / heats[0])})" for heat in heats[1:]]
    caption = f"Each term is computed separately, and their relative imbalance is {energy['imbalance']:.1e}."
    if not is_steady and heats[0] > 0:
        caption = f"{watt_hours(heats[0])}{extent_unit(run.model)} are supplied. {caption}"
    return Bars(
        f"{'Heat flow' if is_steady else 'Heat over the whole run'} ({unit.name})",
        names,
        [BarSet("", [heat / unit.size for heat in heats], colours, texts)],
        caption,
    )


def _line(run: Run, name: str, values: FloatArray, colour: str, look: LineStyle = "solid") -> Line:
    kept = telling_points(values)
    return Line(name, run.history["time"][kept] / clock(run).size, values[kept], colour, look)


def _left_out(count: int, most: int, things: str) -> str:
    return f" These are the first {most} {things}; history.csv has all {count}." if count > most else ""

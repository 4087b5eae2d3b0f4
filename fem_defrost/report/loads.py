"""What went in: the case's fields that vary over the glass or in time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import units
from fem_defrost.case.fields import Field
from fem_defrost.report import style
from fem_defrost.report.exhibits import Film, Line, Map, Plot
from fem_defrost.report.histories import clock, time_label
from fem_defrost.report.scales import evenly_chosen, value_range
from fem_defrost.report.sheets import Sheet
from fem_defrost.results.run import Run
from fem_defrost.results.wording import duration

_MOST_PANELS = 6
_MOST_SITES = 500
_NAMES = {
    "htc": "Heat transfer coefficient",
    "temperature": "Temperature",
    "radiant_temperature": "Temperature",
    "fixed": "Temperature",
    "flux": "Heat flux",
    "power": "Heat flux",
    "source": "Heat source",
}


def loads(run: Run, pane: Sheet | None) -> Film | None:
    fields = [field for field in run.case.fields if field.key.rpartition(".")[2] in _NAMES]
    fields = [field for field in fields if field.key != "initial.temperature"]
    fields.sort(key=lambda field: not field.key.endswith("htc"))
    panels = [*_in_space(run, fields, pane)][:_MOST_PANELS] + _in_time(run, fields)
    return Film(panels, "The inputs that vary, as the mesh received them.") if panels else None


def _in_space(run: Run, fields: list[Field], pane: Sheet | None) -> Iterator[Map | Plot]:
    for field in fields:
        sites = run.model.sites_of(field)
        if not field.depends_on("x", "y", "z") or len(sites) == 1:
            continue
        sampler = field.on(sites)
        times = np.linspace(0, run.history["time"][-1], 9 if field.depends_on("t") else 1)
        time = max(times[::-1], key=lambda time: np.ptp(sampler(time)))  # when it is most uneven
        values: FloatArray = sampler(time)
        title = field.key + f" at {duration(time)}" * (len(times) > 1)
        if pane:
            scale: style.Scale = "temperature" if field.quantity is units.TEMPERATURE else "heat"
            on_sheet = pane.at_vertices(values)[None]
            yield Map(title, field.quantity.unit, pane, on_sheet, scale, value_range(values))
        else:
            axis = int(np.ptp(sites.coordinates, axis=0).argmax())
            kept = sites.coordinates[:, axis].argsort()[evenly_chosen(len(sites), 4 * _MOST_SITES)]
            line = Line("", sites.coordinates[kept, axis], values[None, kept], style.BLUE)
            line = line if run.case.is_layered else line._replace(style="points")
            yield Plot(f"{'xyz'[axis]} (m)", _label(field), [line], title=title)


def _in_time(run: Run, fields: list[Field]) -> list[Plot]:
    """One plot for each quantity."""
    end, plots = run.history["time"][-1], dict[str, Plot]()
    for field in [field for field in fields if end and field.depends_on("t")][: 2 * _MOST_PANELS]:
        sites, knots = run.model.sites_of(field), field.form.knots()
        knots = knots[(knots > 0) & (knots < end)]
        times = np.union1d(np.linspace(0, end, 201), knots[evenly_chosen(len(knots), 400)])
        sampler = field.on(sites[np.array(evenly_chosen(len(sites), _MOST_SITES))])
        means = np.array([[sampler(time).mean() for time in times]])
        plot = plots.get(_label(field)) or Plot(time_label(run), _label(field), [])
        name = field.key + ", mean" * field.depends_on("x", "y", "z")
        line = Line(name, times / clock(run).size, means, style.colour(len(plot.lines)))
        plots[_label(field)] = replace(plot, lines=[*plot.lines, line])
    return list(plots.values())


def _label(field: Field) -> str:
    return f"{_NAMES[field.key.rpartition('.')[2]]} ({field.quantity.unit})"

"""The plots of a sensitivity study."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fem_defrost.phenomenon import NEVER
from fem_defrost.report import style
from fem_defrost.report.document import Block, Picture
from fem_defrost.report.figures.descriptions import Bars, BarSet, Line, Plot
from fem_defrost.studies.case_row import Row
from fem_defrost.studies.labels import with_unit
from fem_defrost.studies.plots import axis_label, column, result_against
from fem_defrost.studies.study_result import Findings

_MOST_DRAWN = 2000  # points in a scatter plot
_BINS = 30


class _Bar(NamedTuple):
    name: str
    value: str  # its key in the summary
    margin: str | None = None


_BARS = {
    "sobol": (_Bar("first order", "S1", "S1_conf"), _Bar("total", "ST", "ST_conf")),
    "morris": (_Bar("mean absolute effect", "mu_star", "mu_star_conf"), _Bar("standard deviation", "sigma")),
    "local": (_Bar("over the range", "over_range"),),
}
_CAPTIONS = {
    "sobol": "The share of the variance that an input causes alone (first order), and with all its "
    "interactions (total). Whiskers are 95 % intervals.",
    "morris": "The change of the result over an input's whole range, sampled at scattered points. A large "
    "standard deviation means that the effect is nonlinear, or depends on other inputs. Whiskers are 95 % "
    "intervals.",
    "local": "Each derivative times its input's range. An elasticity is the result's change in per cent for "
    "one per cent more of the input.",
}


def bar_chart(findings: Findings, method: str) -> list[Block]:
    """Draw what one method has found for each input."""
    inputs = findings.summary[method]["inputs"]
    found = list(inputs.values())
    sets = []
    for bar, colour in zip(_BARS[method], style.PALETTE, strict=False):
        margins = column(found, bar.margin).tolist() if bar.margin else None
        sets.append(BarSet(bar.name, column(found, bar.value).tolist(), colour, (), margins))
    label = "Share of the variance" if method == "sobol" else with_unit("Change", findings.output.unit)
    return [Picture(Bars(label, list(inputs), sets, _CAPTIONS[method]))]


def spread_plots(findings: Findings) -> list[Block]:
    """Draw the histogram of the output, and the output against each input."""
    output = findings.output
    draws = [row for row in findings.rows if row["method"] == "spread" and row.get(output.name) is not None]
    if not draws:
        return []
    pictures: list[Block] = [Picture(_histogram(findings, draws))]
    for span in findings.summary["ranges"]:
        groups = {"": draws[:_MOST_DRAWN]}
        plot = result_against(output, span["key"], span["unit"], groups, "points", span["scale"] == "log")
        pictures.append(Picture(plot, half=True))
    return pictures


def _histogram(findings: Findings, draws: Sequence[Row]) -> Plot:
    output = findings.output
    values = [row[output.name] for row in draws if row[output.name] != NEVER]
    never = len(draws) - len(values)
    limits = (min(values, default=0), max(row["end_time"] for row in draws)) if never else None
    counts, edges = np.histogram(values, _BINS, limits)
    middles = edges + (edges[1] - edges[0]) / 2  # The last one lies past the end of the run.
    lines = [Line("cases" if never else "", middles[:-1], counts.astype(float), style.BLUE, "columns")]
    if never:
        lines.append(Line("not within the run", middles[-2:], np.array([0.0, never]), style.RED, "columns"))
    caption = f"{len(draws):,} cases, sampled from the ranges."
    asked = findings.summary["clear_by"]
    if asked is None or not output.clears or output.is_local:
        return Plot(axis_label(output), "Cases", lines, caption)
    caption += " The dashed line is the time asked for."
    return Plot(axis_label(output), "Cases", lines, caption, levels=[("x", asked)])

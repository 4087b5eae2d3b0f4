"""sensitivity.html"""

from typing import Any

from fem_defrost.report import style
from fem_defrost.report.html.page import Block, Chart, Page, Section, Table
from fem_defrost.studies.labels import amount
from fem_defrost.studies.pages.charts import (
    Row,
    input_axis,
    level_line,
    never_marks,
    result_axis,
    study_page,
    table_of,
)
from fem_defrost.studies.study_result import StudyResult

_MOST_DRAWN = 2000  # points in a scatter chart
# By method: the title of its table, its bars as (name, value, margin), and what they mean.
_CHARTS = {
    "sobol": (
        "Sobol indices",
        (("first order", "S1", "S1_conf"), ("total", "ST", "ST_conf")),
        "The share of the variance that a key causes alone (first order), and with all its interactions "
        "(total). Whiskers are 95 % intervals.",
    ),
    "morris": (
        "Morris effects",
        (("mean size", "mu_star", "mu_star_conf"), ("deviation", "sigma", None)),
        "The change of the result over a key's range, at scattered points. A large deviation means that it "
        "bends, or hangs on other keys. Whiskers are 95 % intervals.",
    ),
    "local": (
        "Local derivatives",
        (("over the range", "over_range", None),),
        "Each derivative times its key's range. An elasticity is the result's change in percent for one "
        "percent more of the key.",
    ),
}


def sensitivity_page(result: StudyResult) -> Page:
    summary = result.summary
    tables = {listing.title: table_of(listing) for listing in result.listings}
    sections = [
        Section(title, [_bars(summary, method), tables.pop(title)])
        for method, (title, *_) in _CHARTS.items()
        if method in summary
    ]
    draws = [row for row in result.rows if row["method"] == "spread" and row["error"] is None]
    if draws:
        scatters = [_scatter(summary, span, draws[:_MOST_DRAWN]) for span in summary["ranges"]]
        blocks: list[Block] = [_histogram(summary, draws), *tables.values(), *scatters]
        sections.insert(1, Section("Spread, and the chance of missing each target", blocks))
    ranges = [
        [span["key"], amount(span["low"], span["unit"]), amount(span["high"], span["unit"]), span["scale"]]
        for span in summary["ranges"]
    ]
    caption = f"The keys are independent, and each is uniform on its scale. The seed is {summary['seed']}."
    sections.append(Section("Ranges", [Table(("Key", "From", "To", "Scale"), ranges, caption)]))
    return study_page(result, "Sensitivity", sections)


def _bars(summary: dict[str, Any], method: str) -> Chart:
    _, bars, caption = _CHARTS[method]
    inputs = summary[method]["inputs"]
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": name,
            "y": list(inputs),
            "x": [each[value] for each in inputs.values()],
        }
        | (
            {"error_x": {"array": [each[margin] for each in inputs.values()], "thickness": 1}}
            if margin
            else {}
        )
        for name, value, margin in bars
    ]
    unit = summary["units"].get(summary["output"])
    title = "Share of the variance" if method == "sobol" else f"Change ({unit})" if unit else "Change"
    layout = {
        "xaxis": {"title": {"text": title}, "zeroline": True},
        "yaxis": {"autorange": "reversed", "type": "category", "ticksuffix": " "},
    }
    return Chart({"data": traces, "layout": layout}, caption, height=130 + 44 * len(inputs))


def _histogram(summary: dict[str, Any], draws: list[Row]) -> Chart:
    name, never = summary["output"], summary["spread"]["never"]
    values = [row[name] for row in draws if row[name] is not None]
    traces: list[dict[str, Any]] = [
        {
            "type": "histogram",
            "x": values,
            "nbinsx": 30,
            "name": "draws",
            "marker": {"line": {"color": "white", "width": 1}},
        }
    ]
    if never and (end := draws[0].get("end_time")):
        width = (end - min(values, default=0)) / 25
        bar = {"x": [end + width / 2], "y": [never], "width": [width], "marker": {"color": style.RED}}
        traces.append({"type": "bar", "name": "not within the run", **bar})
    deadlines = [
        each["time"] for each in summary["targets"] if each["zone"] is None and name == "clear_time"
    ][:-1]
    layout = {
        "xaxis": result_axis(name, summary["units"]),
        "yaxis": {"title": {"text": "Draws"}},
        "barmode": "overlay",
        "shapes": [level_line(time, "x") for time in deadlines],
    }
    caption = f"{len(draws):,} draws from the ranges." + " The dashed line is the time asked for." * bool(
        deadlines
    )
    return Chart({"data": traces, "layout": layout}, caption, height=300)


def _scatter(summary: dict[str, Any], span: dict[str, Any], draws: list[Row]) -> Chart:
    key, name = span["key"], summary["output"]
    points = {
        "x": [row[key] for row in draws],
        "y": [row[name] for row in draws],
        "mode": "markers",
        "opacity": 0.7,
    }
    layout = {
        "xaxis": input_axis(key, draws, summary["units"], span["scale"] == "log"),
        "yaxis": result_axis(name, summary["units"]),
    }
    traces = [points | {"showlegend": False, "name": ""}, *never_marks(draws, key, name)]
    return Chart({"data": traces, "layout": layout}, height=280, half=True)

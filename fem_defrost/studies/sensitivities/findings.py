"""A sensitivity study's summary, in sentences, tables and a page."""

import math
from typing import Any

import numpy as np

from fem_defrost.report import style
from fem_defrost.report.figures.descriptions import Bars, BarSet, Line, Plot
from fem_defrost.report.html.figure_blocks import block
from fem_defrost.report.html.page import Block, Page, Section, Table
from fem_defrost.results.headlines import Listing, duration
from fem_defrost.studies.labels import amount, result_in_words, spoken, tally
from fem_defrost.studies.pages import against, column, result_label, study_page, table_of
from fem_defrost.studies.sensitivities.sampling import are_meaningless
from fem_defrost.studies.study_result import Row, StudyResult

Summary = dict[str, Any]

_MEASURES = (("sobol", "ST"), ("morris", "mu_star"), ("local", "over_range"))  # the most telling first
_MOST_DRAWN = 2000  # points in a scatter plot
# By method: the title of its table, its bars as (name, value, margin), and what they mean.
_CHARTS = {
    "sobol": (
        "Sobol indices",
        (("first order", "S1", "S1_conf"), ("total", "ST", "ST_conf")),
        "The share of the variance that an input causes alone (first order), and with all its interactions "
        "(total). Whiskers are 95 % intervals.",
    ),
    "morris": (
        "Morris effects",
        (("mean absolute effect", "mu_star", "mu_star_conf"), ("standard deviation", "sigma", None)),
        "The change of the result over an input's whole range, sampled at scattered points. A large standard "
        "deviation means that the effect is nonlinear, or depends on other inputs. Whiskers are 95 % "
        "intervals.",
    ),
    "local": (
        "Local derivatives",
        (("over the range", "over_range", None),),
        "Each derivative times its input's range. An elasticity is the result's change in percent for one "
        "percent more of the input.",
    ),
}


def answer(summary: Summary) -> list[str]:
    lines = [*_ranking(summary), *_spread(summary)] or [
        f"Nothing could be learnt about {spoken(summary['output'])}."
    ]
    lines += [
        f"{_target(each)}: the chance of a miss is {_chance(each)}."
        for each in summary.get("targets", ())
        if each["missed"]
    ]
    return [*lines, tally(summary)]


def _ranking(summary: Summary) -> list[str]:
    for method, measure in _MEASURES:
        found = {key: each[measure] for key, each in summary.get(method, {}).get("inputs", {}).items()}
        if len(found) < 2 or None in found.values() or not any(found.values()):
            continue
        if method == "sobol" and are_meaningless(summary[method]["inputs"]):
            continue
        first, *others = sorted(found, key=lambda key: -abs(found[key]))
        where = "At the case's values" if method == "local" else "Over these ranges"
        return [
            f"{where}, {first} matters most to {spoken(summary['output'])}.",
            f"Next {'come, in this order,' if others[1:] else 'comes'} {', '.join(others)}.",
            *_near_tie(summary[method]["inputs"], measure, first, others[0]),
        ]
    if len(summary["ranges"]) == 1:
        key, unit = summary["ranges"][0]["key"], summary["units"].get(summary["output"], "")
        for method, measure in (("morris", "mu"), _MEASURES[2]):
            if (change := summary.get(method, {}).get("inputs", {}).get(key, {}).get(measure)) is not None:
                size = amount(change, unit, 2)
                return [f"Over its range, {key} changes {spoken(summary['output'])} by about {size}."]
    return []


def _near_tie(inputs: dict[str, Any], measure: str, first: str, second: str) -> list[str]:
    margins = [inputs[key].get(f"{measure}_conf") or 0 for key in (first, second)]
    if abs(inputs[first][measure]) - abs(inputs[second][measure]) >= math.hypot(*margins):
        return []
    option = "--samples" if measure == "ST" else "--trajectories"
    return [f"The first two are too close to be sure of their order. Raise {option} to settle it."]


def _spread(summary: Summary) -> list[str]:
    if not (spread := summary.get("spread")) or spread["failed"] == spread["cases"]:
        return []
    name = summary["output"]
    low, median, high = (
        "past the end of the run"
        if spread[part] is None
        else result_in_words(name, spread[part], summary["units"])
        for part in ("p5", "median", "p95")
    )
    lines = [f"The median of {spoken(name)} is {median}."]
    if spread["p5"] is not None:
        lines[0] += f" Its 5th percentile is {low}, and its 95th {high}."
    if spread["never"]:
        lines.append(
            f"In {spread['never']:,} of {spread['cases']:,} sampled cases, it lies past the end of the run."
        )
    return lines


def _target(target: dict[str, Any]) -> str:
    what = (
        "All the glass"
        if target["zone"] is None
        else f'{100 * target["fraction"]:g} % of zone "{target["zone"]}"'
    )
    return f"{what} clear by {duration(target['time'])}"


def _chance(target: dict[str, Any]) -> str:
    if target["chance"] is None:
        return "not judged"
    chance, low, high = (
        amount(100 * target[part], digits=2 + (target[part] > 0.99)) for part in ("chance", "low", "high")
    )
    return f"{chance} % ({low} to {high} %)"


def _about(value: float | None, margin: float | None, digits: int = 3) -> str:
    return "–" if value is None else f"{amount(value, digits=digits)} ± {amount(margin, digits=2)}"


def _share(value: float | None, margin: float | None) -> str:
    return "–" if value is None or margin is None else f"{value:z.3f} ± {margin:.3f}"


def listings(summary: Summary) -> list[Listing]:
    units, tables = summary["units"], []
    unit = units.get(summary["output"], "")
    of_output = f" ({unit})" if unit else ""
    if local := summary.get("local"):
        header = ["Key", "At", "Derivative", "Unit", "Elasticity", f"Over the range{of_output}"]
        rows = [
            [
                key,
                amount(each["at"], units.get(key, "")),
                _about(each["derivative"], each["error"], 4),
                f"{unit or 1} per {units[key]}" if key in units else unit,
                amount(each["elasticity"], digits=3),
                amount(each["over_range"], digits=3),
            ]
            for key, each in local["inputs"].items()
        ]
        tables.append(Listing("Local derivatives", header, rows))
    if morris := summary.get("morris"):
        rows = [
            [
                key,
                _about(each["mu_star"], each["mu_star_conf"]),
                *(amount(each[part], digits=3) for part in ("mu", "sigma")),
            ]
            for key, each in morris["inputs"].items()
        ]
        header = [
            "Key",
            *(f"{name}{of_output}" for name in ("Mean absolute effect", "Mean", "Standard deviation")),
        ]
        tables.append(Listing("Morris effects", header, rows))
    if sobol := summary.get("sobol"):
        rows = [
            [key, _share(each["S1"], each["S1_conf"]), _share(each["ST"], each["ST_conf"])]
            for key, each in sobol["inputs"].items()
        ]
        tables.append(Listing("Sobol indices", ["Key", "First order", "Total"], rows))
    if targets := summary.get("targets"):
        rows = [[_target(each), f"{each['missed']} of {each['judged']}", _chance(each)] for each in targets]
        tables.append(
            Listing("Chance of missing each target", ["Target", "Missed in", "Chance (95 % interval)"], rows)
        )
    return tables


def sensitivity_page(result: StudyResult) -> Page:
    summary = result.summary
    tables = {listing.title: table_of(listing) for listing in result.listings}
    sections = [
        Section(title, [block(_bars(summary, method)), tables.pop(title)])
        for method, (title, *_) in _CHARTS.items()
        if method in summary
    ]
    if draws := [row for row in result.rows if row["method"] == "spread" and row["error"] is None]:
        blocks: list[Block] = [block(_histogram(summary, draws)), *tables.values()]
        for span in summary["ranges"]:
            plot = against(summary, span["key"], {"": draws[:_MOST_DRAWN]}, "points", span["scale"] == "log")
            blocks.append(block(plot, half=True))
        sections.insert(1, Section("Spread, and the chance of missing each target", blocks))
    ranges = [
        [span["key"], amount(span["low"], span["unit"]), amount(span["high"], span["unit"]), span["scale"]]
        for span in summary["ranges"]
    ]
    caption = f"The inputs are independent, and each is uniform on its scale. The seed is {summary['seed']}."
    sections.append(Section("Ranges", [Table(("Key", "From", "To", "Scale"), ranges, caption)]))
    return study_page(result, "Sensitivity", sections)


def _bars(summary: Summary, method: str) -> Bars:
    (_, bars, caption), inputs = _CHARTS[method], summary[method]["inputs"]
    found = list(inputs.values())
    sets = [
        BarSet(
            name,
            column(found, value).tolist(),
            colour,
            (),
            column(found, margin).tolist() if margin else None,
        )
        for (name, value, margin), colour in zip(bars, style.PALETTE, strict=False)
    ]
    unit = summary["units"].get(summary["output"])
    label = "Share of the variance" if method == "sobol" else f"Change ({unit})" if unit else "Change"
    return Bars(label, list(inputs), sets, caption)


def _histogram(summary: Summary, draws: list[Row]) -> Plot:
    name, never = summary["output"], summary["spread"]["never"]
    values, end = [row[name] for row in draws if row[name] is not None], draws[0].get("end_time")
    counts, edges = np.histogram(values, 30, (min(values, default=0), end) if never and end else None)
    middles = edges + (edges[1] - edges[0]) / 2
    lines = [Line("cases" * bool(never), middles[:-1], counts.astype(float), style.BLUE, "columns")]
    if never and end:
        lines.append(Line("not within the run", middles[-2:], np.array([0.0, never]), style.RED, "columns"))
    asked = [each["time"] for each in summary["targets"] if each["zone"] is None and name == "clear_time"][
        :-1
    ]
    caption = (
        f"{len(draws):,} cases, sampled from the ranges."
        + " The dashed line is the time asked for." * bool(asked)
    )
    return Plot(result_label(summary), "Cases", lines, caption, levels=[("x", time) for time in asked])

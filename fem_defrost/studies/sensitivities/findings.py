"""A sensitivity study's summary, in sentences and tables."""

import math
from typing import Any

from fem_defrost.results.headlines import Listing, duration
from fem_defrost.studies.labels import amount, result_in_words, spoken, tally

Summary = dict[str, Any]

_MEASURES = (("sobol", "ST"), ("morris", "mu_star"), ("local", "over_range"))  # the most telling first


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
        first, *others = sorted(found, key=lambda key: -abs(found[key]))
        where = "At the case's values" if method == "local" else "Over these ranges"
        return [
            f"{where}, {first} matters most to {spoken(summary['output'])}.",
            f"Next {'come, in this order,' if others[1:] else 'comes'} {', '.join(others)}.",
            *_doubt(summary[method]["inputs"], measure, first, others[0]),
        ]
    if len(summary["ranges"]) == 1:
        key, unit = summary["ranges"][0]["key"], summary["units"].get(summary["output"], "")
        for method, measure in (("morris", "mu"), _MEASURES[2]):
            if (change := summary.get(method, {}).get("inputs", {}).get(key, {}).get(measure)) is not None:
                size = amount(change, unit, 2)
                return [f"Over its range, {key} changes {spoken(summary['output'])} by about {size}."]
    return []


def _doubt(inputs: dict[str, Any], measure: str, first: str, second: str) -> list[str]:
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
        lines.append(f"In {spread['never']:,} of {spread['cases']:,} draws, it lies past the end of the run.")
    return lines


def _target(target: dict[str, Any]) -> str:
    what = "All" if target["zone"] is None else f'{100 * target["fraction"]:g} % of zone "{target["zone"]}"'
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
        header = ["Key", *(f"{name}{of_output}" for name in ("Mean size", "Mean", "Deviation"))]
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

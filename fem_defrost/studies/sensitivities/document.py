"""A sensitivity study's answer and its tables."""

import math
from functools import partial
from typing import Any

from fem_defrost.case.dotted_keys import MAIN
from fem_defrost.report.document import Block, Document, PageOnly, Section, Table
from fem_defrost.studies.labels import amount, result_in_words, spoken, with_unit
from fem_defrost.studies.panes import zone_in_words
from fem_defrost.studies.sensitivities.plots import bar_chart, spread_plots
from fem_defrost.studies.sensitivities.sampling import are_meaningless
from fem_defrost.studies.study_result import Findings, study_document, tally
from fem_defrost.wording import duration

# The measure by which each method ranks the inputs. The most telling comes first.
_MEASURES = {"sobol": "ST", "morris": "mu_star", "local": "over_range"}


def sensitivity_document(findings: Findings) -> Document:
    summary = findings.summary
    answer = [*ranking(findings), *_spread(findings)]
    if not answer:
        answer = [f"Nothing could be learnt about {spoken(findings.output)}."]
    for target in summary.get("targets", ()):
        if target["missed"]:
            answer.append(f"{_target(target)}: the chance of a miss is {_chance(target)}.")
    if sum(target["zone"] is not None for target in summary.get("targets", ())) > 1:
        answer.append(f"The chance that any zone misses a target is {_chance(summary['all_targets'])}.")
    answer.append(tally(findings))
    sections = [
        Section(heading, [PageOnly(partial(bar_chart, findings, method)), table(findings)])
        for method, heading, table in (
            ("local", "Local derivatives", _derivative_table),
            ("morris", "Morris effects", _morris_table),
            ("sobol", "Sobol indices", _sobol_table),
        )
        if method in summary
    ]
    if "spread" in summary:
        sections.append(Section("Spread", [PageOnly(partial(spread_plots, findings))]))
    if summary.get("targets"):
        sections.append(Section("Chance of missing each target", [_chance_table(findings)]))
    sections.append(Section("Ranges", [PageOnly(partial(_range_table, findings))]))
    return study_document(findings, "Sensitivity", answer, sections)


def ranking(findings: Findings) -> list[str]:
    """Order the inputs by the most telling method whose figures can be trusted."""
    if len(findings.summary["ranges"]) == 1:
        return _effect_of_only_input(findings)
    for method, measure in _MEASURES.items():
        inputs = findings.summary.get(method, {}).get("inputs", {})
        effects = {key: found[measure] for key, found in inputs.items()}
        if None in effects.values() or not any(effects.values()):
            continue
        if method == "sobol" and are_meaningless(inputs):
            continue
        first, *others = sorted(effects, key=lambda key: -abs(effects[key]))
        where = "At the case's values" if method == "local" else "Over these ranges"
        sentences = [
            f"{where}, {first} matters most to {spoken(findings.output)}.",
            f"Next {'comes' if len(others) == 1 else 'come, in this order,'} {', '.join(others)}.",
        ]
        margins = [inputs[key].get(f"{measure}_conf") or 0 for key in (first, others[0])]
        if abs(effects[first]) - abs(effects[others[0]]) < math.hypot(*margins):
            option = "--samples" if method == "sobol" else "--trajectories"
            sentences.append(
                f"The first two are too close to be sure of their order. Raise {option} to settle it."
            )
        return sentences
    return []


def _effect_of_only_input(findings: Findings) -> list[str]:
    key = findings.summary["ranges"][0]["key"]
    output = findings.output
    for method, measure in (("morris", "mu"), ("local", "over_range")):
        change = findings.summary[method]["inputs"][key][measure] if method in findings.summary else None
        if change is not None:
            size = amount(change, output.unit, digits=2)
            return [f"Over its range, {key} changes {spoken(output)} by about {size}."]
    return []


def _spread(findings: Findings) -> list[str]:
    spread = findings.summary.get("spread")
    if not spread or spread["failed"] + spread["not_applicable"] == spread["cases"]:
        return []

    def in_words(percentile: str) -> str:
        value = spread[percentile]
        return "past the end of the run" if value is None else result_in_words(findings.output, value)

    sentences = [f"The median of {spoken(findings.output)} is {in_words('median')}."]
    if spread["p5"] is not None:
        sentences[0] += f" Its 5th percentile is {in_words('p5')}, and its 95th {in_words('p95')}."
    for count, fate in (
        (spread["never"], "it lies past the end of the run"),
        (spread["not_applicable"], "it does not apply. These figures leave them out"),
    ):
        if count:
            sentences.append(f"In {count:,} of {spread['cases']:,} sampled cases, {fate}.")
    return sentences


def _target(target: dict[str, Any]) -> str:
    subject = "All the glass"
    if target["zone"] is not None:
        zone = zone_in_words(target["zone"], target.get("pane", MAIN))
        subject = f"{100 * target['fraction']:g} % of {zone}"
    return f"{subject} clear by {duration(target['time'])}"


def _chance(target: dict[str, Any]) -> str:
    if target["chance"] is None:
        return "not judged"

    def per_cent(part: str) -> str:
        return amount(100 * target[part], digits=3 if target[part] > 0.99 else 2)

    return f"{per_cent('chance')} % ({per_cent('low')} to {per_cent('high')} %)"


def _with_margin(value: float | None, margin: float | None, digits: int = 3) -> str:
    return "–" if value is None else f"{amount(value, digits=digits)} ± {amount(margin, digits=2)}"


def _index(value: float | None, margin: float | None) -> str:
    return "–" if value is None or margin is None else f"{value:z.3f} ± {margin:.3f}"


def _derivative_table(findings: Findings) -> Table:
    units = findings.units
    unit = findings.output.unit
    header = ["Key", "At", "Derivative", "Unit", "Elasticity", with_unit("Over the range", unit)]
    rows = [
        [
            key,
            amount(found["at"], units.get(key, "")),
            _with_margin(found["derivative"], found["error"], digits=4),
            f"{unit or 1} per {units[key]}" if key in units else unit,
            amount(found["elasticity"], digits=3),
            amount(found["over_range"], digits=3),
        ]
        for key, found in findings.summary["local"]["inputs"].items()
    ]
    return Table(header, rows)


def _morris_table(findings: Findings) -> Table:
    titles = ("Mean absolute effect", "Mean", "Standard deviation")
    rows = [
        [
            key,
            _with_margin(found["mu_star"], found["mu_star_conf"]),
            amount(found["mu"], digits=3),
            amount(found["sigma"], digits=3),
        ]
        for key, found in findings.summary["morris"]["inputs"].items()
    ]
    return Table(["Key", *(with_unit(title, findings.output.unit) for title in titles)], rows)


def _sobol_table(findings: Findings) -> Table:
    rows = [
        [key, _index(found["S1"], found["S1_conf"]), _index(found["ST"], found["ST_conf"])]
        for key, found in findings.summary["sobol"]["inputs"].items()
    ]
    return Table(["Key", "First order", "Total"], rows)


def _chance_table(findings: Findings) -> Table:
    rows = [
        [_target(target), f"{target['missed']} of {target['judged']}", _chance(target)]
        for target in findings.summary["targets"]
    ]
    return Table(["Target", "Missed in", "Chance (95 % interval)"], rows)


def _range_table(findings: Findings) -> list[Block]:
    summary = findings.summary
    rows = [
        [span["key"], amount(span["low"], span["unit"]), amount(span["high"], span["unit"]), span["scale"]]
        for span in summary["ranges"]
    ]
    seed = f"The seed is {summary['seed']}."
    if summary["ranges"][0]["scale"] in ("linear", "log"):
        caption = f"The inputs are independent, and each is uniform on its scale. {seed}"
        return [Table(("Key", "From", "To", "Scale"), rows, caption)]
    caption = f"These are the case's uncertain inputs, with the middle 95 % of each. {seed}"
    return [Table(("Input", "From", "To", "Distribution"), rows, caption)]

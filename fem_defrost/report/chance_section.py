"""The chance of passing: for each target, by the inputs that cause the doubt, and over the glass."""

from collections.abc import Mapping
from typing import Any

from fem_defrost.report.document import Block, PageOnly, Paragraph, Picture, Section, Table
from fem_defrost.report.figures.chances import chance_maps
from fem_defrost.report.findings import all_panes
from fem_defrost.report.targets import chance_in_words, targets_of
from fem_defrost.results.run import Run
from fem_defrost.wording import capitalised


def chance_section(run: Run) -> Section:
    """It is empty if the chance was not asked for, or if nothing is uncertain."""
    uncertainty = run.summary.get("uncertainty", {})
    blocks: list[Block] = []
    if uncertainty.get("inputs"):
        blocks += [Paragraph(_what_it_covers(uncertainty)), _target_table(run), _input_table(uncertainty)]
        blocks.append(PageOnly(lambda: _pictures(run)))
    return Section("Chance of passing", blocks)


def _what_it_covers(uncertainty: Mapping[str, Any]) -> str:
    text = "The chance covers only the inputs below, and is no better than their stated uncertainties."
    if all(each["is_model_error"] for each in uncertainty["inputs"]):
        text += " These are the errors of the models alone. Add your own inputs under [uncertainty]."
    return f"{text} It comes from {uncertainty['runs']} coarse runs."


def _target_table(run: Run) -> Table:
    rows = [
        (target.place, target.demand, chance_in_words(target.result["probability"]), target.reached_range)
        for target in targets_of(run)
    ]
    return Table(("Zone", "Target", "Chance", "Reached, in 9 cases of 10"), rows, as_cards=True)


def _input_table(uncertainty: Mapping[str, Any]) -> Table:
    rows = []
    for each in uncertainty["inputs"]:
        name = capitalised(each["name"]) if each["is_model_error"] else each["name"]
        share = "–" if each["share"] is None else f"{100 * each['share']:.0f} %"
        rows.append((name, each["distribution"], share))
    caption = "Each ± is one standard deviation."
    if len(rows) > 1 and uncertainty["inputs"][0]["share"]:
        caption += " A measurement of the first input sharpens the chance most."
    return Table(("Uncertain input", "Taken as", "Share of the doubt"), rows, caption, as_cards=True)


def _pictures(run: Run) -> list[Block]:
    maps = (chance_maps(pane, name if run.panes else None) for name, pane in all_panes(run).items())
    return [Picture(each) for each in maps if each]

"""report.html: the page of one run."""

from fem_defrost.report.page import Chart, Page, Section, Table
from fem_defrost.results import understanding
from fem_defrost.results.run import Run
from fem_defrost.results.wording import ZONE_HEADER, answer, zone_rows


def run_page(run: Run) -> str:
    headline, *sentences = answer(run)
    melted = {
        "data": [{"x": run.history["time"], "y": 100 * run.history["melted_fraction"]}],
        "layout": {"xaxis": {"title": {"text": "Time (s)"}}, "yaxis": {"title": {"text": "Melted (%)"}}},
    }
    zones = zone_rows(run)
    sections = [
        Section("Zones", [Table(ZONE_HEADER, zones)] if zones else []),
        Section("Over time", [Chart(melted)] if run.case.time else []),
        Section("Inputs", [Table(("Key", "Value", "Remark"), understanding.inputs(run.model))]),
    ]
    return Page(run.case.title, headline, sentences, run.summary["warnings"], sections, "Report").html()

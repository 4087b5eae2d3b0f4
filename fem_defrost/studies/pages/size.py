"""size.html"""

from fem_defrost.report import style
from fem_defrost.report.html.page import Block, Chart, Page, Section
from fem_defrost.studies.pages.charts import input_axis, level_line, never_marks, study_page, table_of
from fem_defrost.studies.study_result import StudyResult


def size_page(result: StudyResult) -> Page:
    summary = result.summary
    key, name, is_found = summary["key"], summary["output"], summary["value"] is not None
    rows = sorted((row for row in result.rows if row["error"] is None), key=lambda row: row[key])
    tried = {"x": [row[key] for row in rows], "y": [row[name] for row in rows], "mode": "lines+markers"}
    traces = [tried | {"name": "values tried"}, *never_marks(rows, key, name)]
    if is_found:
        marker = {"symbol": "diamond", "size": 13, "color": style.ORANGE}
        traces.append(
            {
                "x": [summary["value"]],
                "y": [summary["time"]],
                "name": "answer",
                "mode": "markers",
                "marker": marker,
            }
        )
    layout = {
        "xaxis": input_axis(key, result.rows, summary["units"], summary["range"]["scale"] == "log"),
        "yaxis": {"title": {"text": "Clear after (s)"}, "rangemode": "tozero"},
        "shapes": [level_line(summary["clear_by"])],
    }
    blocks: list[Block] = [
        Chart({"data": traces, "layout": layout}, "The dashed line is the time asked for."),
        table_of(result.listings[0]),
    ]
    return study_page(result, "Sizing", [Section("The search", blocks)], "good" if is_found else "bad")

"""An explanation as a page, on which a student steps through the elements and watches the matrix fill."""

from importlib.resources import files
from typing import Any

import numpy as np

from fem_defrost.report import style
from fem_defrost.report.html.page import Block, Custom, Fact, Page, Paragraph, Section, Still
from fem_defrost.teaching import formulas
from fem_defrost.teaching.catalogue import Pattern
from fem_defrost.teaching.explanation import Explanation


def explain_page(explanation: Explanation) -> str:
    data, size = explanation.summary, explanation.unknowns
    nonzeros, step = explanation.matrices["K"].nonzeros, explanation.step
    assembly = {key: data[key] for key in ("nodes", "elements", "matrices")} | {
        "first": explanation.element.number
    }
    outlines = [
        {"nodes": each.nodes, "edges": each.edges, "role": each.role} for each in explanation.elements
    ]
    newton = {"nodes": data["nodes"], "elements": outlines, "step": data["step"]}
    return Page(
        title=explanation.title,
        kind="The assembly, explained",
        headline=f"{explanation.element_count:,} small matrices add up to one of {size:,} × {size:,}.",
        sentences=explanation.notes,
        warnings=explanation.warnings,
        facts=[
            Fact("Nodes", f"{size:,}", "one temperature each"),
            Fact("Entries of K", f"{nonzeros:,}", f"{nonzeros / size:.1f} a row; the rest are 0"),
            Fact("Error of the sum", f"{explanation.mismatch:.1g}", "against the solver's K and C"),
            Fact("Newton iterations", str(len(step.iterations)), f"in {step.span}"),
        ],
        sections=[
            Section("One element at a time", [_widget("assembly", assembly)]),
            Section("The pattern of the whole of K", _pattern(explanation.pattern, explanation.is_patch)),
            Section(
                f"Newton's method on {step.span}",
                [Paragraph(step.equation), Paragraph(step.remark), _widget("newton", newton)],
            ),
            Section("Symbols", [Paragraph(text) for text in formulas.SYMBOLS]),
        ],
    ).html()


def _widget(name: str, data: dict[str, Any]) -> Custom:
    script = _source("common.js") + _source(f"{name}.js")
    return Custom(_source(f"{name}.html"), script, data, _source("widgets.css"))


def _source(name: str) -> str:
    return (files("fem_defrost.teaching") / "widgets" / name).read_text(encoding="utf-8")


def _pattern(pattern: Pattern, is_patch: bool) -> list[Block]:
    """Needed only where the matrix that fills is a part of the whole."""
    if not is_patch:
        return []
    from matplotlib.colors import ListedColormap
    from matplotlib.figure import Figure

    marks = np.array([list(row) for row in pattern.rows]) == "o"
    side = len(marks) * pattern.nodes_per_mark
    with style.matplotlib_style():
        figure = Figure(figsize=(8, 3.4))
        axes = figure.add_subplot(xlabel="column", ylabel="row")
        axes.imshow(marks, cmap=ListedColormap(["white", style.BLUE]), extent=(0, side, side, 0))
    return [
        Still(figure, f"A square of {pattern.nodes_per_mark} rows and columns is blue if it holds an entry.")
    ]

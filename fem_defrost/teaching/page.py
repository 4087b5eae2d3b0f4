"""An explanation as a page, on which a student steps through the elements and watches the matrix fill."""

from importlib.resources import files
from typing import Any

import numpy as np

from fem_defrost.mesh.cells import KINDS
from fem_defrost.report import style
from fem_defrost.report.html.page import Block, Custom, Fact, Page, Paragraph, Section, Still, Table
from fem_defrost.teaching import formulas
from fem_defrost.teaching.catalogue import Element, Pattern
from fem_defrost.teaching.explanation import Explanation


def explain_page(explanation: Explanation) -> str:
    data, size = explanation.summary, explanation.unknowns
    nonzeros, step = explanation.matrices["K"].nonzeros, explanation.step
    assembly = {key: data[key] for key in ("nodes", "elements", "matrices")} | {
        "first": explanation.element.number,
        "typeset": _typeset(explanation.elements),
    }
    outlines = [
        {"nodes": each.nodes, "edges": each.edges, "role": each.role} for each in explanation.elements
    ]
    newton = {"nodes": data["nodes"], "elements": outlines, "step": data["step"]}
    header, *rows = explanation.solution_table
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
            Section(
                f"The isoparametric map of element {explanation.element.number}", _map(explanation.element)
            ),
            Section("Symbols", [_with_formulas(text) for text in explanation.symbols]),
            Section("The pattern of the whole of K", _pattern(explanation.pattern, explanation.is_patch)),
            Section(
                f"Newton's method on {step.span}",
                [_with_formulas(step.latex), Paragraph(step.remark), _widget("newton", newton)],
            ),
            Section("The load and the solution", [Table(header, rows)]),
        ],
    ).html()


def _typeset(elements: list[Element]) -> dict[str, str]:
    """The markup of each formula, by its LaTeX. No user's text is among them."""
    texts = {matrix.latex for each in elements for matrix in each.matrices}
    texts |= {f"${text}$" for each in elements for text in each.shape_functions}
    return {text: formulas.typeset(text) for text in (formulas.JACOBIAN, formulas.GRADIENTS, *sorted(texts))}


def _with_formulas(text: str) -> Custom:
    return Custom(f"<p>{formulas.typeset(text)}</p>", style=_source("widgets.css"))


def _map(element: Element) -> list[Block]:
    if not (own := element.map):
        return []
    blocks: list[Block] = []
    if KINDS[own.kind].dimension == 2:
        caption = "The shape functions take each point on the left to its place on the right."
        blocks.append(
            Still(own.figure(element.nodes), caption + " Crosses are Gauss points." * bool(own.gauss_points))
        )
    if rows := [[f"{value:.5g}" for value in row] for row in own.gauss_points]:
        blocks.append(Table(own.header, rows, "The Gauss points. The sum of w det J is the cell's measure."))
    return blocks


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

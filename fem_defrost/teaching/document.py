"""An explanation as a document."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict

import numpy as np

from fem_defrost.mesh.cells import KINDS
from fem_defrost.report import style
from fem_defrost.report.document import (
    Block,
    Custom,
    Document,
    KeyFigure,
    PageOnly,
    Paragraph,
    Section,
    Still,
    Table,
    TerminalText,
)
from fem_defrost.teaching import formulas, text
from fem_defrost.teaching.assembly_and_step import AssemblyAndStep
from fem_defrost.teaching.catalogue import Element, Pattern
from fem_defrost.teaching.page_blocks import widget, with_formulas
from fem_defrost.teaching.system_sections import system_sections


def explain_document(found: AssemblyAndStep) -> Document:
    """The terminal gets one element's matrices as text. On the page, a student steps through all of them."""
    size = found.unknowns
    nonzeros = found.matrices["K"].nonzeros
    return Document(
        command="explain",
        kind="The assembly, explained",
        title=found.title,
        headline=f"{found.element_count:,} small matrices add up to one of {size:,} × {size:,}.",
        sentences=found.notes,
        warnings=found.warnings,
        key_figures=[
            KeyFigure("Nodes", f"{size:,}", "one temperature each"),
            KeyFigure("Entries of K", f"{nonzeros:,}", f"{nonzeros / size:.1f} a row; the rest are 0"),
            KeyFigure("Error of the sum", f"{found.mismatch:.1g}", "against the solver's K and C"),
            KeyFigure("Iterations", str(len(found.step.iterations)), found.step.method),
        ],
        sections=[*_assembly_sections(found), *_step_sections(found)],
        summary=found.summary,
    )


def _assembly_sections(found: AssemblyAndStep) -> Iterator[Section]:
    element = found.element
    number = element.number
    own_lines = [*text.node_table(found.nodes, element), *text.local_matrices(element)]
    yield _text_section(f"Element {number}: {element.title}", own_lines)
    for name, facet in (("Robin", found.robin), ("flux", found.flux), ("contact", found.contact)):
        if facet and facet.number != number:
            heading = f"The nearest {name} facet is element {facet.number}: {facet.title}"
            yield _text_section(heading, text.local_matrices(facet))
    landing = text.landing(element, found.matrices, found.nodes)
    yield _text_section(f"Where the entries of element {number} land", landing)
    yield Section("One element at a time", [PageOnly(lambda: [_assembly_widget(found)])])
    yield Section(f"The isoparametric map of element {number}", [PageOnly(lambda: _map(element))])
    marks = text.sparsity(element, found.pattern, found.unknowns, found.matrices["K"].nonzeros)
    heading = "The pattern of the whole of K" if found.is_patch else "The pattern of K"
    yield _text_section(heading, marks, lambda: _pattern(found.pattern, found.is_patch))


def _step_sections(found: AssemblyAndStep) -> Iterator[Section]:
    step = found.step
    yield _text_section(
        f"{step.method[0].upper()}{step.method[1:]} on {step.span}",
        text.iterations(step),
        lambda: [with_formulas(step.latex), Paragraph(step.remark), _newton_widget(found)],
    )
    yield from system_sections(found)
    header, *rows = found.solution_table
    solution = text.solution(found.element, found.nodes, found.matrices["K"], found.solution_table)
    yield _text_section("The load and the solution", solution, lambda: [Table(header, rows)])
    symbols = text.prose(*map(formulas.plain, found.symbols))
    yield _text_section("Symbols", symbols, lambda: [with_formulas(each) for each in found.symbols])


def _text_section(
    heading: str, lines: Iterable[str], on_page: Callable[[], Sequence[Block]] = tuple
) -> Section:
    return Section(heading, [TerminalText(list(lines)), PageOnly(on_page)])


def _assembly_widget(found: AssemblyAndStep) -> Custom:
    summary = found.summary
    data = {key: summary[key] for key in ("nodes", "elements", "matrices")}
    return widget("assembly", data | {"first": found.element.number, "typeset": _typeset(found.elements)})


def _newton_widget(found: AssemblyAndStep) -> Custom:
    outlines = [{"nodes": each.nodes, "edges": each.edges, "role": each.role} for each in found.elements]
    return widget("newton", {"nodes": asdict(found.nodes), "elements": outlines, "step": asdict(found.step)})


def _typeset(elements: list[Element]) -> dict[str, str]:
    """The markup of each formula, by its LaTeX. No user's text is among them."""
    texts = {matrix.latex for each in elements for matrix in each.matrices}
    texts |= {f"${latex}$" for each in elements for latex in each.shape_functions}
    return {
        latex: formulas.typeset(latex) for latex in (formulas.JACOBIAN, formulas.GRADIENTS, *sorted(texts))
    }


def _map(element: Element) -> list[Block]:
    if not (own := element.map):
        return []
    blocks: list[Block] = []
    if KINDS[own.kind].dimension == 2:
        caption = "The shape functions take each point on the left to its place on the right."
        if own.gauss_points:
            caption += " Crosses are Gauss points."
        blocks.append(Still(own.figure(element.labels), caption))
    if rows := [[f"{value:.5g}" for value in row] for row in own.gauss_points]:
        blocks.append(Table(own.header, rows, "The Gauss points. The sum of w det J is the cell's measure."))
    return blocks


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

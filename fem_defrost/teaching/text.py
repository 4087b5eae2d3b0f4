"""The parts of an explanation, as lines for the terminal."""

import re
import textwrap
from collections.abc import Iterator, Sequence

from fem_defrost.teaching.catalogue import Element, GlobalMatrix, Pattern
from fem_defrost.teaching.local_matrix import LocalMatrix
from fem_defrost.teaching.newton_trace import Move, Step
from fem_defrost.teaching.readable_mesh import Nodes

_WIDTH = 100
_LISTED_MOVES = 8
_WHOLE_NODES = 10  # a matrix of more is too wide for a terminal


def node_table(nodes: Nodes, element: Element) -> Iterator[str]:
    axes = ", ".join("ξηζ"[: len(element.reference[0])])
    rows = [["i", "node", *(f"{name} (m)" for name in nodes.coordinates), f"({axes})", "shape function N"]]
    for corner, node in enumerate(element.nodes):
        place = [f"{values[nodes.numbers.index(node)]:.6g}" for values in nodes.coordinates.values()]
        reference = f"({', '.join(format(value, '.3g') for value in element.reference[corner])})"
        rows.append([str(corner), element.labels[corner], *place, reference, element.shape_functions[corner]])
    yield from _aligned(rows)
    yield ""


def local_matrices(element: Element) -> Iterator[str]:
    yield from prose(", ".join(f"{name} = {value:.6g} {unit}".strip() for name, value, unit in element.given))
    for matrix in element.map.matrices if element.map else ():
        yield from _matrix(matrix, [])
    if element.map and element.map.gauss_points:
        yield from ("", "The Gauss points:")
        yield from _aligned([element.map.header, *_figures(element.map.gauss_points)])
    for matrix in element.matrices:
        yield from _matrix(matrix, element.labels)


def _matrix(matrix: LocalMatrix, labels: list[str]) -> Iterator[str]:
    unit, target = matrix.unit and f" in {matrix.unit}", matrix.adds_to and f", added to {matrix.adds_to}"
    yield from ("", *prose(f"{matrix.name}{unit}{target or ''}:  {matrix.formula}"))
    cells = _figures(matrix.values)
    if len(cells[0]) != len(labels):
        yield from _aligned(cells)
    elif len(cells) == len(labels):
        yield from _labelled(labels, cells)
    else:  # a load vector
        yield from _aligned([["node │", *labels], ["│", *cells[0]]])


def _figures(rows: list[list[float]]) -> list[list[str]]:
    return [[f"{value:.5g}" for value in row] for row in rows]


def landing(element: Element, matrices: dict[str, GlobalMatrix], nodes: Nodes) -> Iterator[str]:
    labels = element.labels
    yield "Entry (i, j) is added at the row of its node i and the column of its node j, in K or C:"
    yield from _labelled(
        range(len(labels)), [[f"K[{row},{column}]" for column in labels] for row in labels], "i \\ j"
    )
    for name, matrix in matrices.items():
        if matrix.nonzeros:
            yield from ("", f"{name} there in {matrix.unit}, once every element has been added:")
            yield from _part_of(matrix, nodes, element.nodes)


def _part_of(matrix: GlobalMatrix, nodes: Nodes, chosen: list[int]) -> Iterator[str]:
    totals = {(row, column): value for row, column, value in matrix.entries}
    cells = [[f"{totals.get((row, column), 0):.5g}" for column in chosen] for row in chosen]
    return _labelled(nodes.labels_of(chosen), cells)


def solution(element: Element, nodes: Nodes, matrix: GlobalMatrix, table: list[list[str]]) -> Iterator[str]:
    header, *rows = table
    if len(element.nodes) < len(rows) <= _WHOLE_NODES:
        yield f"The whole of K in {matrix.unit}, before any fixed temperature is eliminated:"
        yield from (*_part_of(matrix, nodes, nodes.numbers), "")
    elif len(rows) > len(element.nodes):
        yield f"These are the nodes of element {element.number}. The page has the others."
        rows = [rows[nodes.numbers.index(node)] for node in element.nodes]
    yield from _aligned([header, *rows])


def equations(rows: list[tuple[str, str]]) -> Iterator[str]:
    """Each row is a node's label and its equation."""
    for label, equation in rows:
        # A line may break only before the sign of a term.
        terms = re.sub(r" (?![−+=] )", "\N{NO-BREAK SPACE}", equation)
        lines = textwrap.wrap(terms, _WIDTH, initial_indent=f"{label:>6} │ ", subsequent_indent="       │   ")
        yield from (line.replace("\N{NO-BREAK SPACE}", " ") for line in lines)


def sparsity(element: Element, pattern: Pattern, size: int, count: int) -> Iterator[str]:
    per_mark = pattern.nodes_per_mark
    scale = f" A mark stands for {per_mark} rows and columns." if per_mark > 1 else ""
    yield f"{count:,} of {size:,} × {size:,} entries are not 0 (o).{scale}"
    yield f"Element {element.number} adds to those marked #."
    own = {
        (row // per_mark, column // per_mark)
        for matrix in element.matrices
        if matrix.adds_to == "K"
        for row, values in zip(element.nodes, matrix.values, strict=True)
        for column, value in zip(element.nodes, values, strict=True)
        if value
    }
    gap = " " if 2 * len(pattern.rows) < _WIDTH - 8 else ""
    for row, marks in enumerate(pattern.rows):
        yield f"{pattern.labels[row]:>6}  " + gap.join(
            "#" if (row, at) in own else mark for at, mark in enumerate(marks)
        )


def iterations(step: Step) -> Iterator[str]:
    yield from prose(step.equation, step.remark)
    yield ""
    for number, iteration in enumerate(step.iterations, 1):
        assumed = ", ".join(f"{count} {name}" for name, count in iteration.counts.items() if count)
        label = f"Iteration {number}"
        if step.iterations[-1].linearisation > 1:
            label += f" (linearisation {iteration.linearisation})"
        label += assumed and f", with {assumed}"
        yield f"{label}: T changes by up to {iteration.largest_change:.3g} K."
        yield from _moves(iteration.moves, iteration.move_count)
    yield from ("", f"Nodes that change phase: {step.change_count or 'none'}.")
    yield from _moves(step.changes, step.change_count)


def _moves(moves: list[Move], count: int) -> Iterator[str]:
    for move in moves[:_LISTED_MOVES]:
        values = f"T = {move.temperature:.4g} °C and f = {move.melted:.4g}"
        yield f"    node {move.label}: {move.old} → {move.new}, at {values}"
    if count > _LISTED_MOVES:
        yield f"    and {count - _LISTED_MOVES:,} more"


def prose(*paragraphs: str) -> Iterator[str]:
    for paragraph in paragraphs:
        yield from textwrap.wrap(paragraph, _WIDTH, break_on_hyphens=False)


def _labelled(labels: Sequence[int | str], cells: list[list[str]], corner: str = "node") -> Iterator[str]:
    rows = [[f"{label} │", *row] for label, row in zip(labels, cells, strict=True)]
    return _aligned([[f"{corner} │", *map(str, labels)], *rows])


def _aligned(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))

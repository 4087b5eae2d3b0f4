"""A case's assembly and one of its steps, gathered as plain data for the terminal, the page and JSON."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse
from fem_defrost.case import Case
from fem_defrost.errors import InputError, blaming, collecting_warnings
from fem_defrost.model import Model, prepare
from fem_defrost.teaching import drawing
from fem_defrost.teaching.batches import batches_of, per_kelvin
from fem_defrost.teaching.catalogue import Catalogue, Element
from fem_defrost.teaching.coarsening import READABLE_NODES, coarsened
from fem_defrost.teaching.iterations import Step, told
from fem_defrost.teaching.pieces import body_of, linear_system
from fem_defrost.teaching.tracing import Trace, telling_step
from fem_defrost.version import __version__

MOST_NODES = 200_000
_WHOLE_NODES = 3 * READABLE_NODES // 2  # the coarse mesh's count is only an estimate
_PATCH_NODES = 30
_PATTERN_SIDE = 72  # marks, so that it fits a terminal
_ROUNDING = 1e-13  # of the diagonal


@dataclass(frozen=True)
class Nodes:
    """Those that are shown: all, or a patch of a fine mesh."""

    numbers: list[int]
    coordinates: dict[str, list[float]]  # m
    held: list[int]
    sketch: list[list[float]]


@dataclass(frozen=True)
class GlobalMatrix:
    unit: str
    nonzeros: int  # of the whole matrix
    entries: list[tuple[int, int, float]]  # row, column and value, among the nodes shown


@dataclass(frozen=True)
class Pattern:
    """Where K has entries. On a fine mesh, a mark stands for several rows and columns."""

    nodes_per_mark: int
    rows: list[str]  # of "o" and "."


@dataclass(frozen=True, repr=False)
class Explanation:
    title: str
    notes: list[str]
    unknowns: int
    element_count: int
    element: Element  # the one asked for
    robin: Element | None  # the facets nearest to it
    contact: Element | None
    elements: list[Element]  # all those among the nodes shown
    nodes: Nodes
    matrices: dict[str, GlobalMatrix]  # K and C, as the solver gets them
    load: list[float]  # F, at the nodes shown
    mismatch: float  # between those matrices and the sum over all elements, as a share of the diagonal
    pattern: Pattern
    step: Step
    warnings: list[str]

    @property
    def is_patch(self) -> bool:
        return len(self.nodes.numbers) < self.unknowns

    @property
    def summary(self) -> dict[str, Any]:
        """What explain.json holds."""
        return {"format": 1, "version": __version__, **asdict(self)}

    def __repr__(self) -> str:
        from fem_defrost.teaching.text import lines

        return "\n".join(lines(self))


def explain(
    case: Case, element: int | None = None, time: float | None = None, keep_mesh: bool = False
) -> Explanation:
    """Lay a case open at one element, and at the step from `time` or else at the onset of melting.

    The default element is the first; on a mesh too fine to show whole, one where ice melts in that step.
    """
    model, notes = _readable_model(case, keep_mesh)
    size, warnings, points = len(model.system), list(model.warnings), body_of(model).positions
    with blaming(case.source), collecting_warnings(warnings):
        if element is not None:  # a wrong number should show before any step is taken
            Catalogue(batches_of(model, 0.0, model.temperature), points).check(element)
        trace = telling_step(model, time)
        now, temperature = trace.after.time, trace.after.temperature
        catalogue = Catalogue(batches_of(model, now, temperature), points)
        capacity, conductance, load = linear_system(model, now, temperature)
    notes.append(catalogue.ranges())
    if element is None:
        element = _melting_element(model, trace, catalogue) if size > _WHOLE_NODES else 0
    shown, numbers = catalogue.around(element, _PATCH_NODES if size > _WHOLE_NODES else size)
    if len(shown) < size:
        notes.append(
            f"{size:,} nodes are too many to read, so only {len(shown)} around element {element} are shown. "
            "Elements beyond them add to the entries at their rim. --element moves the patch."
        )
    if model.schedule or not model.system.is_linear:
        when = f"the end of the step shown, {now:.6g} s" if model.schedule else "the steady state"
        notes.append(f"Values that change with time or temperature are those of {when}.")
    assembled = {"K": (conductance, "W"), "C": (capacity, "J")}
    return Explanation(
        title=case.title or (case.source.name if case.source else "Case"),
        notes=notes,
        unknowns=size,
        element_count=len(catalogue),
        element=catalogue[element],
        robin=catalogue.nearest("robin", element),
        contact=catalogue.nearest("contact", element),
        elements=[catalogue[int(number)] for number in numbers],
        nodes=_nodes(model, shown),
        matrices={
            name: _global_matrix(matrix, per_kelvin(model, unit), shown)
            for name, (matrix, unit) in assembled.items()
        },
        load=load[shown].tolist(),
        mismatch=max(_mismatch(catalogue.total(name), matrix) for name, (matrix, _) in assembled.items()),
        pattern=_pattern(conductance),
        step=told(model, trace, shown),
        warnings=warnings,
    )


def _readable_model(case: Case, keep_mesh: bool) -> tuple[Model, list[str]]:
    # What only watches a run has no part in the assembly, and might miss a coarse mesh.
    case, note = case.with_values(dict.fromkeys(("probes", "zones", "regulation"))), ""
    if not keep_mesh:
        with blaming(case.source):
            case, note = coarsened(case)
    model = prepare(case)
    if (size := len(model.system)) > MOST_NODES:
        mend = "Leave out --keep-mesh." if keep_mesh and case.is_layered else "Give a coarser mesh file."
        problem = f"the mesh has {size:,} nodes, and explain takes at most {MOST_NODES:,}. {mend}"
        raise InputError(problem, "geometry", case.source)
    return model, [note] if note else []


def _melting_element(model: Model, trace: Trace, catalogue: Catalogue) -> int:
    changes = np.abs(trace.after.melted - trace.before.melted)
    if not changes.any():
        return 0
    return catalogue.first_at(np.arange(len(model.system))[model.system.ice.nodes][changes.argmax()])


def _nodes(model: Model, shown: IntArray) -> Nodes:
    return Nodes(
        shown.tolist(),
        {name: _tidy(values[shown], values) for name, values in drawing.coordinates(model).items()},
        np.intersect1d(shown, model.system.held.nodes).tolist(),
        [point.tolist() for point in drawing.sketch(model, shown).round(4)],
    )


def _tidy(lengths: FloatArray, whole: FloatArray) -> list[float]:
    """Without the mesher's rounding, which would show as 1e-12 for 0."""
    return list(np.where(np.abs(lengths) > 1e-10 * np.abs(whole).max(), lengths, 0.0).tolist())


def _entries(matrix: Sparse) -> tuple[IntArray, IntArray, FloatArray]:
    """Without the zeros that rounding has blurred."""
    entries = matrix.tocoo()
    matters = np.abs(entries.data) > _ROUNDING * np.abs(matrix.diagonal())[entries.row]
    return entries.row[matters], entries.col[matters], entries.data[matters]


def _global_matrix(matrix: Sparse, unit: str, shown: IntArray) -> GlobalMatrix:
    rows, columns, values = _entries(matrix)
    is_shown = np.isin(rows, shown) & np.isin(columns, shown)
    entries = zip(rows[is_shown].tolist(), columns[is_shown].tolist(), values[is_shown].tolist(), strict=True)
    return GlobalMatrix(unit, len(values), sorted(entries))


def _mismatch(summed: Sparse, assembled: Sparse) -> float:
    diagonal = assembled.diagonal()
    return float((abs(summed - assembled).sum(axis=1) / np.where(diagonal > 0, diagonal, 1)).max())


def _pattern(matrix: Sparse) -> Pattern:
    per_mark = -(-matrix.shape[0] // _PATTERN_SIDE)
    side = -(-matrix.shape[0] // per_mark)
    rows, columns, _ = _entries(matrix)
    marks = np.full((side, side), ".")
    marks[rows // per_mark, columns // per_mark] = "o"
    return Pattern(per_mark, ["".join(row) for row in marks])

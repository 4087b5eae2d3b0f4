"""A case's assembly and one of its steps, gathered as plain data for the terminal, the page and JSON."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from fem_defrost.case import Case
from fem_defrost.errors import InputError, blaming, collecting_warnings
from fem_defrost.model import Model, prepare
from fem_defrost.teaching import formulas, text
from fem_defrost.teaching.catalogue import Catalogue, Element, GlobalMatrix, Pattern
from fem_defrost.teaching.element_matrices import Batches, per_kelvin
from fem_defrost.teaching.newton_trace import Step, Trace, telling_step, told
from fem_defrost.teaching.readable_mesh import READABLE_NODES, Nodes, coarsened, shown_nodes
from fem_defrost.teaching.student_tools import linear_system
from fem_defrost.version import __version__

MOST_NODES = 200_000
_WHOLE_NODES = 3 * READABLE_NODES // 2  # the coarse mesh's count is only an estimate
_PATCH_NODES = 30


@dataclass(frozen=True, repr=False)
class Explanation:
    """What `explain` finds. Print it, or take a matrix of its `element`, or its `summary`."""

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

    @property
    def symbols(self) -> list[str]:
        """Paragraphs on those that its formulas use, with LaTeX."""
        used = (matrix.latex for each in self.elements for matrix in each.matrices)
        return formulas.symbols(" ".join([self.step.latex, *used]))

    @property
    def solution_table(self) -> list[list[str]]:
        """A header, and for each node shown its place, its load and its temperature after the step."""
        nodes, unit = (
            self.nodes,
            self.matrices["K"].unit.replace(" K)", "").replace("(", "").replace("/K", ""),
        )
        columns = {
            "node": [str(node) for node in nodes.numbers],
            **{f"{name} (m)": [f"{each:.6g}" for each in axis] for name, axis in nodes.coordinates.items()},
            "region": nodes.regions,
            f"F ({unit})": [f"{each:.5g}" for each in self.load],
            "T (°C)": [f"{each:.5g}" for each in self.step.iterations[-1].temperature],
            "T is": ["fixed" if node in nodes.held else "solved" for node in nodes.numbers],
        }
        return [list(columns), *map(list, zip(*columns.values(), strict=True))]

    def __repr__(self) -> str:
        return "\n".join(self.lines())

    def lines(self) -> Iterator[str]:
        element = self.element
        yield self.title
        yield from text.prose(f"{self.unknowns:,} nodes and {self.element_count:,} elements.", *self.notes)
        yield from text.heading(f"Element {element.number}: {element.title}")
        yield from text.node_table(self.nodes, element)
        yield from text.local_matrices(element)
        for name, facet in (("Robin", self.robin), ("contact", self.contact)):
            if facet is None:
                yield from text.heading(f"This case has no {name} facet")
            elif facet.number != element.number:
                yield from text.heading(f"The nearest {name} facet is element {facet.number}: {facet.title}")
                yield from text.local_matrices(facet)
        yield from text.landing(element, self.matrices, self.nodes.held)
        yield f"The elements add up to the solver's own K and C, to {self.mismatch:.1g} of the diagonal."
        yield from text.sparsity(element, self.pattern, self.unknowns, self.matrices["K"].nonzeros)
        yield from text.newton(self.step)
        yield from text.solution(element, self.nodes, self.matrices["K"], self.solution_table)
        yield from (*text.heading("Symbols"), *text.prose(*map(formulas.plain, self.symbols)))


def explain(
    case: Case, element: int | None = None, time: float | None = None, keep_mesh: bool = False
) -> Explanation:
    """Show the matrices of one element, their assembly, and Newton's iterations in one time step.

    Args:
        case: The case to explain.
        element: The element's number. By default it is the first, or on a mesh that is too fine to show
            whole, one where ice melts in the step.
        time: The start of the step, in seconds. By default it is the step in which melting starts.
        keep_mesh: Whether to keep the case's own mesh, in place of a coarser one.
    """
    model, notes = _readable_model(case, keep_mesh)
    size, warnings = len(model.system), list(model.warnings)
    with blaming(case.source), collecting_warnings(warnings):
        if element is not None:  # a wrong number should show before any step is taken
            Catalogue(Batches(model, 0.0, model.temperature)).check(element)
        trace = telling_step(model, time)
        now, temperature = trace.after.time, trace.after.temperature
        catalogue = Catalogue(Batches(model, now, temperature))
        capacity, conductance, load = linear_system(model, now, temperature)
    notes.append(catalogue.ranges())
    if not case.is_layered:
        notes.append(
            "The nodes are numbered anew, not as in the mesh file. The last table says where each is."
        )
        notes += ["Each node on a contact is split in two, one for each side."] * bool(case.contacts)
    if not model.schedule:
        notes.append("A steady problem stores no heat, so the mass matrices are shown only for comparison.")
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
    if model.system.cover:
        notes.append("K and C are those of the ice at the start. The step takes what has come or gone since.")
    if case.stress:
        notes.append(
            "These are the matrices of heat. [stress] has its own: lesson 7 derives those of a beam."
        )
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
        nodes=shown_nodes(model, shown),
        matrices={
            name: GlobalMatrix.of(matrix, per_kelvin(model, unit), shown)
            for name, (matrix, unit) in assembled.items()
        },
        load=load[shown].tolist(),
        mismatch=max(catalogue.mismatch(name, matrix) for name, (matrix, _) in assembled.items()),
        pattern=Pattern.of(conductance),
        step=told(model, trace, shown),
        warnings=warnings,
    )


def _readable_model(case: Case, keep_mesh: bool) -> tuple[Model, list[str]]:
    # What only watches a run has no part in the assembly, and might miss a coarse mesh.
    case, note = case.with_values(dict.fromkeys(("probes", "zones", "regulation"))), ""
    own_size = case.numerics.size
    if not keep_mesh:
        with blaming(case.source):
            case, note = coarsened(case)
    model = prepare(case)
    if (size := len(model.system)) > MOST_NODES:
        mend = "Leave out --keep-mesh." if keep_mesh and case.is_layered else "Give a coarser mesh file."
        problem = f"the mesh has {size:,} nodes, and explain takes at most {MOST_NODES:,}. {mend}"
        raise InputError(problem, "geometry", case.source)
    if case.numerics.size != own_size:  # the note speaks for this mesh, which the user didn't choose
        model.warnings[:] = [text for text in model.warnings if not text.startswith("With numerics.size")]
    return model, [note] if note else []


def _melting_element(model: Model, trace: Trace, catalogue: Catalogue) -> int:
    changes = np.abs(trace.after.melted - trace.before.melted)
    if not changes.any():
        return 0
    return catalogue.first_at(np.arange(len(model.system))[model.system.ice.nodes][changes.argmax()])

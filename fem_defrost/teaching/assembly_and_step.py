"""A case's assembly and one of its steps, as plain data for the terminal, the page and JSON."""

from dataclasses import asdict, dataclass
from typing import Any

from fem_defrost.teaching import formulas
from fem_defrost.teaching.catalogue import Element, GlobalMatrix, Pattern
from fem_defrost.teaching.newton_trace import Step
from fem_defrost.teaching.readable_mesh import Nodes
from fem_defrost.teaching.solved_system import SolvedSystem
from fem_defrost.version import __version__


@dataclass(frozen=True, repr=False)
class AssemblyAndStep:
    """The elements of a case with their matrices, and one of its steps."""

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
    flux: Element | None = None  # the nearest facet that has only a given flux
    system: SolvedSystem | None = None  # None if only a patch is shown

    @property
    def is_patch(self) -> bool:
        return len(self.nodes.numbers) < self.unknowns

    @property
    def summary(self) -> dict[str, Any]:
        """What explain.json holds."""
        return {"format": 1, "version": __version__, **asdict(self)}

    @property
    def symbols(self) -> list[str]:
        """Paragraphs on the symbols that its formulas use, with LaTeX."""
        used = (matrix.latex for each in self.elements for matrix in each.matrices)
        return formulas.symbols(" ".join([self.step.latex, *used]))

    @property
    def load_unit(self) -> str:
        return self.matrices["K"].unit.replace(" K)", "").replace("(", "").replace("/K", "")

    @property
    def solution_table(self) -> list[list[str]]:
        """A header, and for each node shown its place, its load and its temperature after the step."""
        nodes = self.nodes
        columns = {
            "node": nodes.labels,
            **{f"{name} (m)": [f"{each:.6g}" for each in axis] for name, axis in nodes.coordinates.items()},
            "region": nodes.regions,
            f"F ({self.load_unit})": [f"{each:.5g}" for each in self.load],
            "T (°C)": [f"{each:.5g}" for each in self.step.iterations[-1].temperature],
            "T is": ["fixed" if node in nodes.held else "solved" for node in nodes.numbers],
        }
        return [list(columns), *map(list, zip(*columns.values(), strict=True))]

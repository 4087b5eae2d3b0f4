"""A case on meshes whose cells halve each time."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np

from fem_defrost import limits
from fem_defrost.case import Case
from fem_defrost.case.tables.geometry import UserMesh
from fem_defrost.errors import InputError, collecting_warnings
from fem_defrost.finite_differences import Choices, GridSetup, set_up
from fem_defrost.geometry.domain import Domain
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import simplex_measures, simplices
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.model import Model, prepare
from fem_defrost.model.rerun import Resolution, rescaled
from fem_defrost.verification.named_mesh import NamedMesh

LEVELS_FOR_AN_ORDER = 4  # three differences, and so two ratios
OUTPUTS = 20  # the times at which the temperatures of two runs are compared
FEWEST_STEPS = 2 * OUTPUTS
_FEWEST_ACROSS = 6


@dataclass(frozen=True)
class Rung:
    """A case at one resolution. A mesh case names its own file, and so needs no `resolution`."""

    own: Model  # at the case's own resolution
    case: Case
    resolution: Resolution = field(default_factory=Resolution)

    def with_values(self, values: Mapping[str, Any]) -> "Rung":
        return replace(self, case=self.case.with_values(values))

    def with_steps(self, count: int) -> "Rung":
        """Give it so many steps, and halve them until its method is stable."""
        if self.case.time is None:
            return self
        step = self.case.time.end / count
        if self.case.numerics.method == "lagged" or is_explicit(self.case):
            schedule = self.with_values({"time.step": None}).model().schedule
            while schedule and step > schedule.longest_step:
                step /= 2
        return self.with_values({"time.step": step})

    def model(self) -> Model:
        if self.case.is_layered:
            return rescaled(self.own, self.resolution, self.case)
        return prepare(self.case, self.own.phenomena)


def rungs(own: Model, case: Case, most_unknowns: int, folder: Path) -> Iterator[Rung]:
    """Yield `case` on meshes like the model's own, from coarse to fine. Mesh files go into `folder`."""
    domain = own.domain
    if isinstance(domain, Laminate):
        return (Rung(own, case, each) for each in _laminate_resolutions(domain, most_unknowns))
    if len(domain) * growth(domain) > limits.SOLID_UNKNOWNS:
        problem = f"with its cells halved, this mesh would pass the limit of {limits.SOLID_UNKNOWNS:,} nodes."
        raise InputError(f"{problem} Start from a coarser one.", "geometry.file", case.source)
    return (Rung(own, each) for each in _on_halved_meshes(case, folder))


def grids(rungs: Iterable[Rung]) -> Iterator[GridSetup]:
    """Yield the finite differences on grids like the meshes of some rungs, and with their steps."""
    rungs = iter(rungs)
    first = next(rungs)
    if first.own.phenomena:
        raise InputError("The grid knows no phenomena that a program adds.")
    setup = set_up(first.case, Choices())
    # A grid needs two cells in a layer. Where the meshes start with one, all the grids have twice as many.
    factors = np.where(np.array(first.resolution.cells) == 1, 2, 1)
    for rung in chain([first], rungs):
        cells = (factors * rung.resolution.cells).tolist()
        yield setup.rescaled(rung.resolution.along, cells, rung.case.time.step if rung.case.time else None)


def mesh_of(problem: Model | GridSetup) -> Domain:
    if isinstance(problem, Model):
        return problem.domain
    return Laminate(problem.grid.lattice.surface, problem.depth.stack)


def cell_size(domain: Domain) -> float:
    """Return h, the side of a square or cube as large as the mean cell. A laminate gives its surface's.

    A column has no cells along the glass, and gives the thickest one through it.
    """
    if isinstance(domain, Body):
        cells = domain.cells
        measure = simplex_measures(domain.positions[simplices(cells)]).sum()
    elif domain.surface.dimension:
        cells = domain.surface.cells
        measure = domain.surface.area
    else:
        return float(np.diff(domain.stack.depths).max()) * domain.stack.order
    return float((measure / sum(map(len, cells))) ** (1 / cells[0].kind.dimension))


def is_explicit(case: Case) -> bool:
    """Say whether the elements' steps must shrink with the square of the cells to stay stable."""
    return case.numerics.theta is not None and case.numerics.theta < 0.5


def growth(domain: Domain) -> int:
    """The factor on the unknowns when the cells are halved."""
    return 1 << domain.dimension


def _on_halved_meshes(case: Case, folder: Path) -> Iterator[Case]:
    """A user's mesh can only get finer."""
    assert isinstance(case.geometry, UserMesh)
    yield case
    with collecting_warnings([]):
        mesh = NamedMesh.read(case.folder / case.geometry.file)
    for level in count(1):
        mesh = mesh.halved()
        yield case.with_values({"geometry.file": mesh.write(folder / f"halved-{level}.msh")})


def _laminate_resolutions(own: Laminate, most_unknowns: int) -> Iterator[Resolution]:
    cells = [math.ceil(count / 4) for count in own.stack.cells]
    factor = _coarsest_factor(own, sum(cells), most_unknowns)
    for level in range((limits.CELLS_IN_LAYER // max(cells)).bit_length()):
        yield Resolution(along=factor / 2**level, cells=tuple(count * 2**level for count in cells))


def _coarsest_factor(own: Laminate, cells_through: int, most_unknowns: int) -> float:
    """The ladder starts coarser than the case, by as much as lets its fourth rung keep within the limit."""
    surface = own.surface
    axes = surface.dimension
    if axes == 0:
        return 1.0
    refinement = 2 ** (LEVELS_FOR_AN_ORDER - 1)  # from the first rung to the fourth
    levels = refinement * own.stack.order * cells_through + 2
    affordable = 0.75 * most_unknowns / levels / len(surface)  # columns, over the case's own
    factor: float = max(8.0 if axes == 1 else 4.0, refinement / affordable ** (1 / axes))
    factor = min(factor, surface.area ** (1 / axes) / _FEWEST_ACROSS / surface.size)
    if axes == 1:  # With a whole number of cells, each even mesh holds the nodes of the one before.
        across = float(surface.sites.coordinates[:, 0].max()) / surface.size
        factor = across / math.ceil(across / factor)
    return factor

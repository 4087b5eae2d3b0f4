"""A case on meshes whose cells halve each time."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from fem_defrost import limits
from fem_defrost.case import Case
from fem_defrost.case.tables.geometry import UserMesh
from fem_defrost.errors import InputError, collecting_warnings
from fem_defrost.geometry import resolution
from fem_defrost.geometry.domain import Domain, remeshed
from fem_defrost.mesh.laminate import Laminate, Stack
from fem_defrost.model import Model, prepare
from fem_defrost.verification.named_mesh import NamedMesh

LEVELS_FOR_AN_ORDER = 4  # three differences, and so two ratios
_FEWEST_ACROSS = 6


@dataclass(frozen=True)
class Rung:
    """A case at one resolution. A mesh case names its own file, and needs nothing else."""

    case: Case
    own: Laminate | None = None  # the case's own mesh
    factor: float = 1.0  # on all its cells along the glass, the locally refined ones too
    cells: Sequence[int] = ()  # through the ice and each layer

    def with_values(self, values: Mapping[str, Any]) -> "Rung":
        return replace(self, case=self.case.with_values(values))

    def model(self) -> Model:
        if self.own is None:
            return prepare(self.case)
        surface, depths = self.own.surface, self.own.stack.depths
        thicknesses = [depths[levels[-1]] - depths[levels[0]] for levels in self.own.stack.layers]
        order = self.case.element.order if self.case.numerics.model == "solid" else 1
        stack = Stack.divided(thicknesses, self.cells, order)
        resolution.check_size(self.case, len(surface) / self.factor**surface.dimension, stack)
        with collecting_warnings([]):  # the case's own mesh has given them
            return prepare(self.case, domain=Laminate(remeshed(self.case, surface, self.factor), stack))


def rungs(case: Case, domain: Domain, most_unknowns: int, folder: Path) -> Iterator[Rung]:
    """From coarse to fine. `domain` is the case's own mesh, and mesh files go into `folder`."""
    if isinstance(domain, Laminate):
        return _laminates(case, domain, most_unknowns)
    if len(domain) * growth(domain) > limits.SOLID_UNKNOWNS:
        problem = f"with its cells halved, this mesh would pass the limit of {limits.SOLID_UNKNOWNS:,} nodes."
        raise InputError(f"{problem} Start from a coarser one.", "geometry.file", case.source)
    return _own_meshes(case, folder)


def growth(domain: Domain) -> int:
    """The factor on the unknowns when the cells are halved."""
    return 1 << domain.dimension


def _own_meshes(case: Case, folder: Path) -> Iterator[Rung]:
    """A user's mesh can only get finer."""
    assert isinstance(case.geometry, UserMesh)
    yield Rung(case)
    with collecting_warnings([]):
        mesh = NamedMesh.read(case.folder / case.geometry.file)
    for level in count(1):
        mesh = mesh.halved()
        yield Rung(case.with_values({"geometry.file": mesh.write(folder / f"halved-{level}.msh")}))


def _laminates(case: Case, own: Laminate, most_unknowns: int) -> Iterator[Rung]:
    """The ladder starts coarser than the case, by as much as lets its fourth rung keep within the limit."""
    surface, axes = own.surface, own.surface.dimension
    cells, factor = [math.ceil(each / 4) for each in own.stack.cells], 8.0 if axes == 1 else 4.0
    if axes:
        rise = 2 ** (LEVELS_FOR_AN_ORDER - 1)
        affordable = 0.75 * most_unknowns / (rise * own.stack.order * sum(cells) + 2) / len(surface)
        factor = max(factor, rise / affordable ** (1 / axes))
        factor = min(factor, surface.area ** (1 / axes) / _FEWEST_ACROSS / surface.size)
        if axes == 1:  # a whole number of cells, so that each even mesh holds the nodes of the one before
            across = float(surface.sites.coordinates[:, 0].max()) / surface.size
            factor = across / math.ceil(across / factor)
    for level in range((limits.CELLS_IN_LAYER // max(cells)).bit_length()):
        yield Rung(case, own, factor / 2**level, [each << level for each in cells])

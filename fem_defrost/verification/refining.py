"""A case on meshes whose cells halve each time, and the places where their answers are compared."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np
from scipy.sparse import eye_array, kron

from fem_defrost import limits
from fem_defrost.arrays import FloatArray, Sparse, csr_array
from fem_defrost.case import Case
from fem_defrost.case.shapes import UserMesh
from fem_defrost.errors import InputError, collecting_warnings
from fem_defrost.geometry.body import Body
from fem_defrost.geometry.cells import Cells
from fem_defrost.geometry.domain import Domain, mesh_case
from fem_defrost.geometry.laminate import Laminate
from fem_defrost.geometry.locating import Locator
from fem_defrost.verification.meshes import NamedMesh
from fem_defrost.verification.resolving import cells_of, with_resolution

LEVELS_FOR_AN_ORDER = 4  # three differences, and so two ratios
_PLACES = 200
_FEWEST_ACROSS = 6


@dataclass(frozen=True)
class Rung:
    case: Case
    unknowns: int
    size: float | None  # m, along the glass
    cells: list[int] | None  # through the ice and each layer
    sampling: Sparse  # from the nodes to the places, which are the same on each rung


def mesh_ladder(case: Case, domain: Domain, most_unknowns: int, folder: Path) -> Iterator[Rung]:
    """From coarse to fine: two rungs, and then as many as the limit allows. Mesh files go into `folder`."""
    cases = _own_meshes(case, folder) if isinstance(domain, Body) else _laminates(case, domain, most_unknowns)
    growth, coarsest = _growth(domain), None
    if isinstance(domain, Body) and len(domain) * growth > limits.SOLID_UNKNOWNS:
        problem = f"with its cells halved, this mesh would pass the limit of {limits.SOLID_UNKNOWNS:,} nodes."
        raise InputError(f"{problem} Start from a coarser one.", "geometry.file", case.source)
    for number, finer in enumerate(cases):
        with collecting_warnings([]):  # the case's own run has given them
            mesh = mesh_case(finer)
        coarsest = coarsest or mesh
        if isinstance(mesh, Body):
            yield Rung(finer, len(mesh), None, None, _sampling(coarsest, mesh))
        else:
            size = mesh.surface.size if mesh.surface.dimension else None
            yield Rung(finer, len(mesh), size, cells_of(mesh.stack), _sampling(coarsest, mesh))
        if number and len(mesh) * growth > most_unknowns:
            return


def _growth(domain: Domain) -> int:
    return 1 << (domain.dimension if isinstance(domain, Body) else domain.surface.dimension + 1)


def _own_meshes(case: Case, folder: Path) -> Iterator[Case]:
    """A user's mesh can only get finer."""
    assert isinstance(case.geometry, UserMesh)
    yield case
    with collecting_warnings([]):
        mesh = NamedMesh.read(case.folder / case.geometry.file)
    for level in count(1):
        mesh = mesh.halved()
        yield case.with_values({"geometry.file": mesh.write(folder / f"halved-{level}.msh")})


def _laminates(case: Case, own: Laminate, most_unknowns: int) -> Iterator[Case]:
    """The ladder starts coarser than the case, by as much as lets its fourth rung keep within the limit."""
    surface, axes = own.surface, own.surface.dimension
    cells, size = (
        [math.ceil(each / 4) for each in cells_of(own.stack)],
        (8 if axes == 1 else 4) * surface.size,
    )
    if axes:
        rise = 2 ** (LEVELS_FOR_AN_ORDER - 1)
        affordable = 0.75 * most_unknowns / (rise * sum(cells) + 2) / len(surface)
        size = max(size, rise * surface.size / affordable ** (1 / axes))
        size = min(size, surface.area ** (1 / axes) / _FEWEST_ACROSS)
        if axes == 1:  # a whole number of cells, so that each mesh holds the nodes of the one before
            length = surface.size * (len(surface) - 1)
            size = length / math.ceil(length / size)
    for level in range((limits.CELLS_IN_LAYER // max(cells)).bit_length()):
        yield with_resolution(case, size / 2**level, [each << level for each in cells])


def _sampling(coarsest: Domain, mesh: Domain) -> Sparse:
    if isinstance(coarsest, Body) and isinstance(mesh, Body):
        places = _places(coarsest.positions, coarsest.cells)
        return _interpolation(Locator(mesh.positions, mesh.cells), places, len(mesh))
    assert isinstance(coarsest, Laminate) and isinstance(mesh, Laminate)
    surface, places = mesh.surface, _places(coarsest.surface.sites.coordinates, coarsest.surface.cells)
    along = _interpolation(Locator(surface.sites.coordinates, surface.cells), places, len(surface))
    stride = cells_of(mesh.stack)[0] // cells_of(coarsest.stack)[0]
    levels = np.unique(np.concatenate([each[::stride] for each in mesh.stack.layers]))
    return csr_array(kron(csr_array(eye_array(len(mesh.stack)))[levels], along))


def _places(points: FloatArray, cells: Cells) -> FloatArray:
    """One in each cell, a third of the way along: halving leaves it so, and so the interpolation alike."""
    weights = [each.kind.shape_values(np.minimum(each.kind.centre, 1 / 3)[None])[0] for each in cells]
    return np.vstack([shares @ points[each.nodes] for shares, each in zip(weights, cells, strict=True)])


def _interpolation(locator: Locator, points: FloatArray, nodes: int) -> Sparse:
    """At a seeded choice of the points: an even stride could fall in step with a regular mesh."""
    chosen = np.random.default_rng(0).permutation(points)[:_PLACES]
    found = [locator.nearest(point) for point in chosen]
    starts = np.cumsum([0, *(len(each.nodes) for each in found)])
    entries = np.concatenate([each.weights for each in found]), np.concatenate([each.nodes for each in found])
    return csr_array((*entries, starts), shape=(len(chosen), nodes))

"""A case on meshes whose cells halve each time, and the places where their answers are compared."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np
from scipy.sparse import eye_array, kron
from scipy.spatial import KDTree

from fem_defrost import limits
from fem_defrost.arrays import Sparse, csr_array
from fem_defrost.case import Case
from fem_defrost.case.tables.geometry import UserMesh
from fem_defrost.errors import InputError, collecting_warnings
from fem_defrost.geometry.domain import Domain, mesh_case
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.surface import Surface
from fem_defrost.verification.named_mesh import NamedMesh

LEVELS_FOR_AN_ORDER = 4  # three differences, and so two ratios
_PLACES_IN_BODY, _PLACES_ON_SURFACE = 120, 4000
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
            yield Rung(finer, len(mesh), size, mesh.stack.cells, _sampling(coarsest, mesh))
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
    cells = [math.ceil(each / 4) for each in own.stack.cells]
    size = (8 if axes == 1 else 4) * surface.size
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
        return _in_body(coarsest, mesh)
    assert isinstance(coarsest, Laminate) and isinstance(mesh, Laminate)
    stride = mesh.stack.cells[0] // coarsest.stack.cells[0]
    levels = np.unique(np.concatenate([each[::stride] for each in mesh.stack.layers]))
    through = csr_array(eye_array(len(mesh.stack)))[levels]
    return csr_array(kron(through, _on_surface(coarsest.surface, mesh.surface)))


def _in_body(coarsest: Body, body: Body) -> Sparse:
    """At a third of the way along some cells: halving leaves such a place so, and its interpolation alike."""
    places = [
        each.kind.shape_values(np.minimum(each.kind.centre, 1 / 3)[None])[0] @ coarsest.positions[each.nodes]
        for each in coarsest.cells
    ]
    chosen = np.random.default_rng(0).permutation(np.vstack(places))[:_PLACES_IN_BODY]
    found = list(map(Locator(body.positions, body.cells).nearest, chosen))
    starts = np.cumsum([0, *(len(each.nodes) for each in found)])
    weights = np.concatenate([each.weights for each in found])
    nodes = np.concatenate([each.nodes for each in found])
    return csr_array((weights, nodes, starts), shape=(len(chosen), len(body)))


def _on_surface(coarsest: Surface, surface: Surface) -> Sparse:
    """At seeded places all over the glass. The meshes share no nodes, so it takes many for a steady mean."""
    if not surface.dimension:
        return csr_array(np.ones((1, 1)))
    random, rows = np.random.default_rng(0), np.arange(_PLACES_ON_SURFACE)
    homes = random.choice(coarsest.simplices, len(rows), p=coarsest.measures / coarsest.area)
    shares = random.dirichlet(np.ones(homes.shape[1]), len(rows))
    places = np.einsum("pc,pck->pk", shares, coarsest.sites.coordinates[homes])

    corners = surface.sites.coordinates[surface.simplices]
    near = np.asarray(KDTree(corners.mean(axis=1)).query(places, np.arange(min(12, len(corners))) + 1)[1])
    offsets = corners[near] - places[:, None, None]  # (places, candidates, corners, 3)
    edges = offsets[:, :, 1:] - offsets[:, :, :1]
    along = -(offsets[:, :, :1] @ np.linalg.pinv(edges))[:, :, 0]
    weights = np.dstack([1 - along.sum(axis=2), along]).clip(0)
    weights /= weights.sum(axis=2, keepdims=True)
    best = np.linalg.norm(np.einsum("pnc,pnck->pnk", weights, offsets), axis=2).argmin(axis=1)
    entries = rows.repeat(corners.shape[1]), surface.simplices[near[rows, best]].ravel()
    return csr_array((weights[rows, best].ravel(), entries), shape=(len(rows), len(surface)))


def with_resolution(case: Case, size: float, cells: Sequence[int], step: float | None = None) -> Case:
    """A layered case with this size along the glass, and these cells through the ice and each layer."""
    keys = ["ice.cells", *(f"layers.{index}.cells" for index in range(len(case.layers)))]
    values = {"numerics.size": size, **dict(zip(keys, cells, strict=True))}
    return case.with_values(values | ({"time.step": step} if step else {}))

"""Fixed places in the glass or the body, at which runs on different meshes are compared, and norms there."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.finite_differences import GridRun
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import LINE, QUADRATIC, CellKind, Cells
from fem_defrost.mesh.laminate import Laminate, Stack
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.sites import Sites
from fem_defrost.model import Model
from fem_defrost.report.result import Result

_PLACES = 3000


class Samples(NamedTuple):
    """A run's temperatures at the places."""

    values: FloatArray  # °C, (output times, places)
    gradients: FloatArray  # K/m, (output times, places, axes)


class _Shapes(NamedTuple):
    """For each place, the shape functions of the cell that holds it."""

    nodes: IntArray  # (places, nodes)
    values: FloatArray
    gradients: FloatArray  # (places, nodes, axes)


@dataclass(frozen=True)
class Places:
    """Seeded points, equally many in each cell, so that they crowd where the mesh is fine."""

    points: FloatArray  # (places, 3), as probes mean them
    parts: IntArray  # the number of each one's region, or its layer
    depths: FloatArray  # in a laminate: the share of its layer that lies above it
    volumes: FloatArray  # for which each stands
    conductivities: FloatArray

    @classmethod
    def of(cls, model: Model) -> "Places":
        case, domain, random = model.case, model.domain, np.random.default_rng(0)
        if isinstance(domain, Body):
            parts = []
            for number, (name, cells) in enumerate(domain.regions.items()):
                count = max(_PLACES * sum(map(len, cells)) // sum(map(len, domain.cells)), 200)
                shapes, points, volumes = _scattered(domain.sites, cells, count, random)
                start = (model.temperature[shapes.nodes] * shapes.values).sum(axis=1)
                conductivities = case.regions[name].conductivity.on(Sites(points, points))(start)
                parts.append((points, np.full(len(points), number), 0 * volumes, volumes, conductivities))
            return cls(*map(np.concatenate, zip(*parts, strict=True)))
        _, points, areas = _scattered(domain.surface.sites, domain.surface.cells, _PLACES, random)
        first = int(case.frost.is_absent)
        layers, depths = np.divmod(first + (len(case.stack) - first) * _even_shares(len(points), random), 1)
        layers = layers.astype(int)
        thicknesses = np.array([np.ptp(domain.stack.depths[levels]) for levels in domain.stack.layers])
        conductivities = np.array([layer.conductivity for layer in case.stack])
        return cls(points, layers, depths, areas * thicknesses[layers], conductivities[layers])

    def in_result(self, result: Result) -> Samples:
        domain = result.model.domain
        shapes = self._in_body(domain) if isinstance(domain, Body) else self._in_laminate(domain)
        nodal = np.array([snapshot.temperature[shapes.nodes] for snapshot in result.snapshots])
        return Samples(
            (nodal * shapes.values).sum(axis=2), np.einsum("tpn,pna->tpa", nodal, shapes.gradients)
        )

    def in_grid_run(self, run: GridRun) -> FloatArray:
        """°C, (output times, places)."""
        along, through = run.lattice.interpolation(self.points), self._in_stack(run.stack)
        rows = np.arange(len(self.points))[:, None]
        columns = ((along @ each.T)[rows, through.nodes] for each in run.temperatures)
        return np.array([(each * through.values).sum(axis=1) for each in columns])

    def l2_norm(self, values: FloatArray) -> float:
        """K: the root mean square over the volume and the output times."""
        return float(np.sqrt(np.average((values**2).mean(axis=0), weights=self.volumes)))

    def energy_norm(self, gradients: FloatArray) -> float:
        """K/m: the root of ∫ k |∇u|² / ∫ k, in the mean over the output times."""
        squares = (gradients**2).sum(axis=2).mean(axis=0)
        return float(np.sqrt(np.average(squares, weights=self.volumes * self.conductivities)))

    def _in_body(self, body: Body) -> _Shapes:
        regions = enumerate(body.regions.values())
        return _joined([_located(body.sites, cells, self.points[self.parts == at]) for at, cells in regions])

    def _in_laminate(self, laminate: Laminate) -> _Shapes:
        """The products of the surface's shape functions with those through the thickness."""
        surface, count = laminate.surface, len(self.points)
        along = _located(surface.sites, surface.cells, self.points)
        through = self._in_stack(laminate.stack)
        sideways = np.einsum("pl,pna->plna", through.values, along.gradients)
        downward = np.einsum("pla,pn->plna", through.gradients, along.values)
        return _Shapes(
            (len(surface) * through.nodes[:, :, None] + along.nodes[:, None]).reshape(count, -1),
            np.einsum("pl,pn->pln", through.values, along.values).reshape(count, -1),
            np.concatenate([sideways, downward], axis=3).reshape(count, -1, 4),
        )

    def _in_stack(self, stack: Stack) -> _Shapes:
        order, kind = stack.order, LINE if stack.order == 1 else QUADRATIC[LINE]
        tops, depths = np.zeros(len(self.points), dtype=int), np.zeros(len(self.points))
        for number, levels in enumerate(stack.layers):
            is_here, ends = self.parts == number, stack.depths[levels[::order]]
            depths[is_here] = ends[0] + self.depths[is_here] * (ends[-1] - ends[0])
            tops[is_here] = levels[0] + order * np.searchsorted(ends[1:-1], depths[is_here])
        widths = stack.depths[tops + order] - stack.depths[tops]
        local = ((depths - stack.depths[tops]) / widths)[:, None]
        nodes = tops[:, None] + (order * np.ravel(kind.reference)).astype(int)
        return _Shapes(nodes, kind.shape_values(local), kind.shape_slopes(local) / widths[:, None, None])


def _even_shares(count: int, random: np.random.Generator) -> FloatArray:
    """One number in each of `count` equal parts of [0, 1), in any order."""
    return (random.permutation(count) + random.random(count)) / count


def _scattered(
    sites: Sites, cells: Cells, wanted: int, random: np.random.Generator
) -> tuple[_Shapes, FloatArray, FloatArray]:
    """Points all over the cells: their shape functions, their coordinates, and the measure of each."""
    parts, measures = [], []
    for block in cells:
        kind, count = block.kind, -(-wanted * len(block) // sum(map(len, cells)))
        homes, local = np.divmod(len(block) * _even_shares(count, random), 1)
        local = np.column_stack([local, random.random((count, 2))])[:, : kind.dimension]
        # The gaps between sorted numbers are even over a simplex.
        local[:, : kind.simplex_axes] = np.diff(np.sort(local[:, : kind.simplex_axes]), prepend=0)
        nodes = block.nodes[homes.astype(int)]
        parts.append(_shapes_at(kind, nodes, local, sites))
        jacobians = _jacobians(kind, sites.positions[nodes], local)
        reference = 1 / np.prod(np.arange(1, kind.simplex_axes + 1))
        measures.append(np.sqrt(np.linalg.det(jacobians.mT @ jacobians)) * reference * len(block) / count)
    shapes = _joined(parts)
    points = np.einsum("pn,pnk->pk", shapes.values, sites.coordinates[shapes.nodes])
    return shapes, points, np.concatenate(measures)


def _located(sites: Sites, cells: Cells, points: FloatArray) -> _Shapes:
    """In the cell that holds each point, or else at the nearest place of the mesh."""
    found = Locator(sites.coordinates, cells).locate(points)
    parts = []
    for number in np.unique(found.blocks):
        kind = cells[number].kind
        is_here = found.blocks == number
        local = found.weights[is_here, : kind.node_count] @ np.array(kind.reference)
        parts.append(_shapes_at(kind, found.nodes[is_here, : kind.node_count], local, sites))
    rows = np.argsort(np.argsort(found.blocks, kind="stable"))  # of each point, among the joined parts
    shapes = _joined(parts)
    return _Shapes(shapes.nodes[rows], shapes.values[rows], shapes.gradients[rows])


def _shapes_at(kind: CellKind, nodes: IntArray, local: FloatArray, sites: Sites) -> _Shapes:
    if not kind.dimension:
        return _Shapes(nodes, np.ones(nodes.shape), np.zeros((*nodes.shape, 3)))
    inverse = np.linalg.pinv(_jacobians(kind, sites.positions[nodes], local))
    return _Shapes(nodes, kind.shape_values(local), kind.shape_slopes(local) @ inverse)


def _jacobians(kind: CellKind, corners: FloatArray, local: FloatArray) -> FloatArray:
    return corners.mT @ kind.shape_slopes(local) if kind.dimension else np.zeros((len(local), 3, 0))


def _joined(parts: list[_Shapes]) -> _Shapes:
    """Cells with fewer nodes are filled up with functions that are 0."""
    most = max(part.nodes.shape[1] for part in parts)

    def filled(array: FloatArray) -> FloatArray:
        return np.pad(array, [(0, 0), (0, most - array.shape[1]), (0, 0)][: array.ndim])

    return _Shapes(*(np.concatenate(list(map(filled, arrays))) for arrays in zip(*parts, strict=True)))

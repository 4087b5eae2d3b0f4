"""Fixed places in the glass or the body, at which the runs of any method on any mesh can be compared."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array
from fem_defrost.case import Case
from fem_defrost.finite_differences import GridRun
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import LINE, QUADRATIC, Cells
from fem_defrost.mesh.laminate import Laminate, Stack
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.sites import Sites
from fem_defrost.model import Model
from fem_defrost.results.run import Run

_PLACES = 3000
_FEWEST_IN_REGION = 200


@dataclass(frozen=True)
class Places:
    """Seeded points, equally many in each cell, so that they crowd where the mesh is fine."""

    points: FloatArray  # (places, 3), as probes mean them
    parts: IntArray  # the number of each one's region, or of its layer
    depths: FloatArray  # in a laminate: the share of its layer that lies above it
    volumes: FloatArray  # for which each stands

    @classmethod
    def of(cls, model: Model, count: int = _PLACES) -> "Places":
        random = np.random.default_rng(0)
        if isinstance(model.domain, Body):
            return cls._in_regions(model.domain, count, random)
        return cls._in_layers(model.domain, first_solid_layer(model.case), count, random)

    @classmethod
    def _in_regions(cls, body: Body, total: int, random: np.random.Generator) -> "Places":
        scattered = []
        for cells in body.regions.values():
            count = max(total * _cell_count(cells) // _cell_count(body.cells), _FEWEST_IN_REGION)
            scattered.append(_scattered(body.sites, cells, count, random))
        points, volumes = zip(*scattered, strict=True)
        regions = np.repeat(np.arange(len(points)), [len(each) for each in points])
        return cls(np.concatenate(points), regions, np.zeros(len(regions)), np.concatenate(volumes))

    @classmethod
    def _in_layers(cls, laminate: Laminate, first: int, count: int, random: np.random.Generator) -> "Places":
        stack = laminate.stack
        points, areas = _scattered(laminate.surface.sites, laminate.surface.cells, count, random)
        layers, depths = np.divmod(first + (len(stack.layers) - first) * _even_shares(len(points), random), 1)
        layers = layers.astype(int)
        thicknesses = np.array([np.ptp(stack.depths[levels]) for levels in stack.layers])
        return cls(points, layers, depths, areas * thicknesses[layers])

    def in_result(self, run: Run) -> FloatArray:
        """Return the finite elements' temperatures, as (output times, places)."""
        domain = run.model.domain
        nodal = np.array([snapshot.temperature for snapshot in run.snapshots])
        if isinstance(domain, Laminate):
            along = Locator(domain.surface.sites.coordinates, domain.surface.cells).locate(self.points).matrix
            return self._in_columns(along, domain.stack, nodal.reshape(-1, *domain.shape))
        values = np.empty((len(nodal), len(self.points)))
        for number, cells in enumerate(domain.regions.values()):
            is_here = self.parts == number
            found = Locator(domain.sites.coordinates, cells).locate(self.points[is_here])
            values[:, is_here] = (found.matrix @ nodal.T).T
        return values

    def in_grid_run(self, run: GridRun) -> FloatArray:
        """Return the finite differences' temperatures, as (output times, places)."""
        return self._in_columns(run.lattice.interpolation(self.points), run.stack, run.temperatures)

    def l2_norm(self, values: FloatArray) -> float:
        """Return the root mean square over the volume and the output times."""
        return float(np.sqrt(np.average((values**2).mean(axis=0), weights=self.volumes)))

    def _in_columns(self, along: Sparse, stack: Stack, temperatures: FloatArray) -> FloatArray:
        """Interpolate values of the shape (output times, levels, columns) along the glass and through it."""
        through = shapes_in_stack(stack, self.parts, self.depths).values
        # A node's weight at a place is its column's weight times its level's.
        columns = along.tocoo()
        levels = through[columns.row].tocoo()
        nodes = levels.col.astype(np.int_) * along.shape[1] + columns.col[levels.row]
        weights = levels.data * columns.data[levels.row]
        shape = len(self.points), temperatures[0].size
        matrix = csr_array((weights, (columns.row[levels.row].astype(np.int_), nodes)), shape=shape)
        return np.array([matrix @ each.ravel() for each in temperatures])


def first_solid_layer(case: Case) -> int:
    """Bare glass is meshed with a nominal layer of ice, which has no part in any norm."""
    return 1 if case.frost.is_absent else 0


class StackShapes(NamedTuple):
    """The shape functions through the thickness at some points, as matrices of the shape (points, levels)."""

    values: Sparse
    slopes: Sparse  # 1/m


def shapes_in_stack(stack: Stack, layers: IntArray, shares: FloatArray) -> StackShapes:
    """Evaluate at points that are given by their layer, and by the share of that layer above them."""
    order = stack.order
    depths = np.zeros(len(layers))
    top_levels = np.zeros(len(layers), dtype=int)  # of the cell that holds each point
    for number, levels in enumerate(stack.layers):
        is_here = layers == number
        cell_ends = stack.depths[levels[::order]]
        depths[is_here] = cell_ends[0] + shares[is_here] * (cell_ends[-1] - cell_ends[0])
        top_levels[is_here] = levels[0] + order * np.searchsorted(cell_ends[1:-1], depths[is_here])
    widths = stack.depths[top_levels + order] - stack.depths[top_levels]
    places = ((depths - stack.depths[top_levels]) / widths)[:, None]

    kind = LINE if order == 1 else QUADRATIC[LINE]
    columns = top_levels[:, None] + (order * np.ravel(kind.reference)).astype(int)
    indices = np.arange(len(layers)).repeat(kind.node_count), columns.ravel()
    shape = len(layers), len(stack)
    values = np.asarray(kind.shape_values(places), np.float64)
    slopes = np.asarray(kind.shape_slopes(places) / widths[:, None, None], np.float64)
    return StackShapes(
        values=csr_array((values.ravel(), indices), shape=shape),
        slopes=csr_array((slopes.ravel(), indices), shape=shape),
    )


def _cell_count(cells: Cells) -> int:
    return sum(len(block) for block in cells)


def _even_shares(count: int, random: np.random.Generator) -> FloatArray:
    """Draw one number in each of `count` equal parts of [0, 1), in any order."""
    return (random.permutation(count) + random.random(count)) / count


def _scattered(
    sites: Sites, cells: Cells, wanted: int, random: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Draw points all over the cells. Return their coordinates, and the measure that each stands for."""
    points = []
    measures = []
    for block in cells:
        kind = block.kind
        count = math.ceil(wanted * len(block) / _cell_count(cells))
        homes, first_axis = np.divmod(len(block) * _even_shares(count, random), 1)
        places = np.column_stack([first_axis, random.random((count, 2))])[:, : kind.dimension]
        nodes = block.nodes[homes.astype(int)]
        if kind.dimension == 0:
            points.append(sites.coordinates[nodes[:, 0]])
            measures.append(np.full(count, len(block) / count))
            continue
        # The gaps between sorted numbers are even over a simplex.
        places[:, : kind.simplex_axes] = np.diff(np.sort(places[:, : kind.simplex_axes]), prepend=0)
        points.append(np.einsum("pn,pnk->pk", kind.shape_values(places), sites.coordinates[nodes]))
        jacobians = sites.positions[nodes].mT @ kind.shape_slopes(places)
        cell_measures = np.sqrt(np.linalg.det(jacobians.mT @ jacobians)) / math.factorial(kind.simplex_axes)
        measures.append(cell_measures * len(block) / count)
    return np.concatenate(points), np.concatenate(measures)

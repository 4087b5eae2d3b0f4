"""The distance between two solutions in the L2 and energy norms, integrated over the cells of the finer mesh.

With the difference e and the conductivity k, both as means over the output times,

    L2² = ∫ e² / ∫ 1   in K²,      energy² = ∫ k |∇e|² / ∫ k   in (K/m)².

Sampling would miss the few small cells at a corner that hold most of the energy. Where the finer mesh
subdivides the coarser, these integrals are exact.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array
from fem_defrost.assembly import elements, matrices
from fem_defrost.case import Case
from fem_defrost.geometry.domain import Domain
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import CellKind, nodes_of
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.surface import Surface
from fem_defrost.results.run import Run
from fem_defrost.verification.sampling import first_solid_layer, shapes_in_stack


@dataclass(frozen=True)
class Solution:
    """What is kept of a run to measure its distance from another."""

    case: Case
    domain: Domain
    start: FloatArray  # °C, at which a conductivity that varies is taken
    temperatures: FloatArray  # °C, (output times, nodes)

    @classmethod
    def of(cls, run: Run) -> "Solution":
        temperatures = np.array([snapshot.temperature for snapshot in run.snapshots])
        return cls(run.case, run.model.domain, run.model.temperature, temperatures)


class Distance(NamedTuple):
    l2: float  # K
    energy: float  # K/m


def distance(coarse: Solution, fine: Solution) -> Distance:
    """Measure the difference between two solutions of one case, which may also share their mesh."""
    if isinstance(fine.domain, Body):
        return _in_body(coarse, fine)
    return _in_laminate(coarse, fine)


def _in_body(coarse: Solution, fine: Solution) -> Distance:
    """The meshes are nested, so e lives on the finer one, where ∫ e² = eᵀ M e and ∫ k |∇e|² = eᵀ K e."""
    assert isinstance(coarse.domain, Body) and isinstance(fine.domain, Body)
    body = fine.domain
    difference = (fine.temperatures - _at_nodes_of(body, coarse.domain, coarse.temperatures)).T
    squares = np.zeros(2)  # ∫ e² and ∫ k |∇e|²
    measures = np.zeros(2)  # ∫ 1 and ∫ k
    for name, cells in body.regions.items():
        for block in matrices.chunks(cells):
            corners = body.positions[block.nodes]
            mass = elements.mass_matrices(block.kind, corners, "consistent")
            stiffness = elements.stiffness_matrices(block.kind, corners, "consistent")
            nodes = block.nodes.ravel()
            at_nodes = fine.case.regions[name].conductivity.on(body.sites[nodes])(fine.start[nodes])
            conductivity = at_nodes.reshape(block.nodes.shape).mean(axis=1)
            for norm, local in enumerate((mass, conductivity[:, None, None] * stiffness)):
                matrix = matrices.gathered(block.nodes, local, len(body))
                squares[norm] += np.sum(difference * np.asarray(matrix @ difference))
            volumes = mass.sum(axis=(1, 2))
            measures += volumes.sum(), conductivity @ volumes
    mean_squares = squares.clip(0) / measures / len(fine.temperatures)
    return Distance(*np.sqrt(mean_squares).tolist())


def _at_nodes_of(fine: Body, coarse: Body, temperatures: FloatArray) -> FloatArray:
    """Interpolate region by region, since the temperature jumps at a contact."""
    if np.array_equal(fine.positions, coarse.positions):
        return temperatures
    values = np.zeros((len(temperatures), len(fine)))
    for name, cells in fine.regions.items():
        nodes = nodes_of(cells)
        found = Locator(coarse.positions, coarse.regions[name]).locate(fine.positions[nodes])
        values[:, nodes] = (found.matrix @ temperatures.T).T
    return values


def _in_laminate(coarse: Solution, fine: Solution) -> Distance:
    """A pane is meshed anew for each level, so both solutions are evaluated at the finer one's Gauss points.

    These are the points along the glass times the points through it, and so is each shape function.
    """
    assert isinstance(coarse.domain, Laminate) and isinstance(fine.domain, Laminate)
    along_fine, areas = _at_gauss_points(fine.domain.surface)
    points = along_fine.values @ fine.domain.surface.sites.coordinates
    along_coarse = _at_points(coarse.domain.surface, points)

    layers, shares, widths = _gauss_points_through(fine.domain, first_solid_layer(fine.case))
    through_fine = shapes_in_stack(fine.domain.stack, layers, shares)
    through_coarse = shapes_in_stack(coarse.domain.stack, layers, shares)
    conductances = widths * np.array([layer.conductivity for layer in fine.case.stack])[layers]

    # With the levels of both solutions side by side, one product gives their difference.
    values_through = sparse.hstack([through_fine.values, -through_coarse.values]).toarray()
    slopes_through = sparse.hstack([through_fine.slopes, -through_coarse.slopes]).toarray()
    l2_square = 0.0
    energy_square = 0.0
    for fine_nodal, coarse_nodal in zip(fine.temperatures, coarse.temperatures, strict=True):
        fine_columns = fine_nodal.reshape(fine.domain.shape).T
        coarse_columns = coarse_nodal.reshape(coarse.domain.shape).T
        columns = np.hstack([along_fine.values @ fine_columns, along_coarse.values @ coarse_columns])
        l2_square += areas @ (columns @ values_through.T) ** 2 @ widths
        energy_square += areas @ (columns @ slopes_through.T) ** 2 @ conductances
        for fine_slopes, coarse_slopes in zip(along_fine.slopes, along_coarse.slopes, strict=True):
            sideways = np.hstack([fine_slopes @ fine_columns, coarse_slopes @ coarse_columns])
            energy_square += areas @ (sideways @ values_through.T) ** 2 @ conductances
    area_times_outputs = areas.sum() * len(fine.temperatures)
    return Distance(
        l2=math.sqrt(l2_square / area_times_outputs / widths.sum()),
        energy=math.sqrt(energy_square / area_times_outputs / conductances.sum()),
    )


def _gauss_points_through(laminate: Laminate, first_layer: int) -> tuple[IntArray, FloatArray, FloatArray]:
    """Return each point's layer, the share of that layer above it, and the metres that it stands for."""
    stack = laminate.stack
    places, weights = np.polynomial.legendre.leggauss(stack.order + 1)  # between −1 and 1
    layers = []
    shares = []
    widths = []
    for layer in range(first_layer, len(stack.layers)):
        cells = stack.cells[layer]
        thickness = np.ptp(stack.depths[stack.layers[layer]])
        for cell in range(cells):
            layers += [layer] * len(places)
            shares += list((cell + (places + 1) / 2) / cells)
            widths += list(weights / 2 * thickness / cells)
    return np.array(layers), np.array(shares), np.array(widths)


class _SurfaceShapes(NamedTuple):
    """The shape functions of a surface at some points, as matrices of the shape (points, nodes)."""

    values: Sparse
    slopes: list[Sparse]  # along each axis of space; none on a column


def _at_gauss_points(surface: Surface) -> tuple[_SurfaceShapes, FloatArray]:
    """Return the shape functions at the Gauss points of all cells, and the area that each stands for."""
    if surface.dimension == 0:
        return _SurfaceShapes(csr_array(np.ones((1, 1))), []), np.ones(1)
    parts = []
    areas = []
    for block in surface.cells:
        places, weights = elements.quadrature_rule(block.kind, "gauss")
        nodes = block.nodes.repeat(len(weights), axis=0)
        shapes, stretches = _in_cells(surface, block.kind, nodes, np.tile(places.T, (len(block), 1)))
        parts.append(shapes)
        areas.append(stretches * np.tile(weights, len(block)))
    return _joined(parts, rows=slice(None)), np.concatenate(areas)


def _at_points(surface: Surface, points: FloatArray) -> _SurfaceShapes:
    """Return the shape functions in the cell that holds each point, or else at the nearest place."""
    if surface.dimension == 0:
        return _SurfaceShapes(csr_array(np.ones((1, 1))), [])
    found = Locator(surface.sites.coordinates, surface.cells).locate(points)
    parts = []
    for number in np.unique(found.blocks):
        kind = surface.cells[number].kind
        is_here = found.blocks == number
        places = found.weights[is_here, : kind.node_count] @ np.array(kind.reference)
        parts.append(_in_cells(surface, kind, found.nodes[is_here, : kind.node_count], places)[0])
    return _joined(parts, rows=np.argsort(np.argsort(found.blocks, kind="stable")))


def _in_cells(
    surface: Surface, kind: CellKind, nodes: IntArray, places: FloatArray
) -> tuple[_SurfaceShapes, FloatArray]:
    """Evaluate at one place of the reference cell for each row of nodes. Also return √det(JᵀJ) there."""
    reference_slopes = kind.shape_slopes(places)
    jacobians = surface.sites.positions[nodes].mT @ reference_slopes
    metric = jacobians.mT @ jacobians
    slopes = reference_slopes @ np.linalg.solve(metric, jacobians.mT)
    rows = np.arange(len(nodes)).repeat(kind.node_count)

    def as_matrix(entries: FloatArray) -> Sparse:
        indices = rows, nodes.ravel().astype(np.int_)
        return csr_array((entries.ravel().astype(np.float64), indices), shape=(len(nodes), len(surface)))

    shapes = _SurfaceShapes(
        as_matrix(kind.shape_values(places)), [as_matrix(each) for each in slopes.transpose(2, 0, 1)]
    )
    return shapes, np.sqrt(np.linalg.det(metric))


def _joined(parts: list[_SurfaceShapes], rows: IntArray | slice) -> _SurfaceShapes:
    """Stack the points of several kinds of cell, and put them in the order of `rows`."""

    def stacked(blocks: list[Sparse]) -> Sparse:
        return csr_array(sparse.vstack(blocks))[rows]

    slopes = [stacked([part.slopes[axis] for part in parts]) for axis in range(len(parts[0].slopes))]
    return _SurfaceShapes(stacked([part.values for part in parts]), slopes)

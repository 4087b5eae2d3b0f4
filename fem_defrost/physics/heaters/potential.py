"""The electric potential φ of a coating at 1 V, and its Joule heat q. With the sheet resistance R,

    div(∇φ / R) = 0,      q = |∇φ|² / R.

The potential is 1 on the first bus bar and 0 on the second, and no current crosses the other edges. It is
solved on the chart, where the metric G of the curved glass makes the conductance  σ = √(det G) G⁻¹ / R.

The elements are quadratic, and the mesh is adaptive: solve, estimate the error, refine, and solve again.
"""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import shapely
import skfem
from shapely.geometry.base import BaseGeometry
from skfem.helpers import dot, grad, mul
from skfem.quadrature import get_quadrature

from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.case.fields import Field
from fem_defrost.errors import InputError
from fem_defrost.factors import Factors
from fem_defrost.geometry.heaters.layout import CONTACT, Layout
from fem_defrost.mesh.cells import TRIANGLE, Block
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.topology import linked_groups
from fem_defrost.physics.heaters.coated_region import ROUNDING, coated_region
from fem_defrost.physics.heaters.coating_mesh import coating_mesh, cut_at_steps
from fem_defrost.physics.heaters.joule_heat import JouleHeat

# These two are relative errors of the resistance.
TOLERANCE = 2e-4
NOTABLE_ERROR = 2e-3
_MOST_NEW_CELLS = 30_000
_MOST_ROUNDS = 10
_MOST_HALVINGS = 10  # in one round
_CLEAR_STEP = 0.1  # in the logarithm of the sheet resistance, from one cell to the next

_POINTS, _WEIGHTS = get_quadrature(skfem.refdom.RefTri, 4)
# From a linear function's values at a cell's corners to those at the quadrature points.
_FROM_CORNERS = np.vstack([1 - _POINTS.sum(axis=0), *_POINTS])
# From any values at the quadrature points to the corners of the plane that fits them best.
_TO_CORNERS = np.linalg.pinv(_FROM_CORNERS * np.sqrt(_WEIGHTS)) * np.sqrt(_WEIGHTS)[:, None]


def _conduction(trial: skfem.DiscreteField, test: skfem.DiscreteField, given: dict[str, FloatArray]) -> Any:
    """∫ σ ∇u · ∇v"""
    return dot(mul(given["conductance"], grad(trial)), grad(test))


@dataclass(frozen=True)
class Potential:
    heat: JouleHeat
    values: FloatArray  # V, as (cells, 6): at each cell's corners, and at the middles of its edges
    errors: FloatArray  # each node's estimated part in the relative error of the resistance
    idle_area: float  # m², of coating that doesn't reach both bars

    def at(self, flat: FloatArray) -> FloatArray:
        """Return φ at places of the chart, and NaN where there is no coating with a current."""
        corners = self.heat.corners
        triangles = Block(TRIANGLE, np.arange(3 * len(corners)).reshape(-1, 3))
        reach = CONTACT * np.ptp(corners, axis=(0, 1)).max()
        found = Locator(corners.reshape(-1, 2), (triangles,)).locate(flat, reach)
        in_reference_cell = found.weights[:, 1:].T
        shape_functions = [skfem.ElementTriP2().lbasis(in_reference_cell, node)[0] for node in range(6)]
        values = np.vecdot(np.transpose(shape_functions), self.values[found.cells])
        return np.where(found.distances <= reach, values, np.nan)


# The adaptive loop


def potential_of(layout: Layout, sheet_resistance: Field | None) -> Potential:
    """Solve for a sheet resistance that varies over the glass, or with None for an even one of 1 Ω."""
    if sheet_resistance is None:
        return _even_potential(layout)
    return _solve_adaptively(layout, sheet_resistance)


@lru_cache(maxsize=8)  # A study runs many cases on one heater.
def _even_potential(layout: Layout) -> Potential:
    return _solve_adaptively(layout, None)


def _solve_adaptively(layout: Layout, sheet_resistance: Field | None) -> Potential:
    mesh = coating_mesh(layout)
    most_cells = mesh.nelements + _MOST_NEW_CELLS
    last_power = 0.0
    for _ in range(_MOST_ROUNDS):
        cut_mesh = mesh
        old_nodes = np.arange(mesh.nvertices)
        if sheet_resistance:
            cut_mesh, old_nodes = cut_at_steps(mesh, partial(_values_on_chart, sheet_resistance, layout))
        potential = solve_potential(layout, sheet_resistance, cut_mesh)
        error = potential.errors.sum()
        has_settled = error < NOTABLE_ERROR and abs(last_power / potential.heat.power - 1) < TOLERANCE
        if error <= TOLERANCE or has_settled or mesh.nelements > most_cells:
            break
        last_power = potential.heat.power
        errors_at_old_nodes = np.asarray(np.bincount(old_nodes, potential.errors), float)
        mesh = _refined(mesh, errors_at_old_nodes, most_cells)
    return potential


def _refined(mesh: skfem.MeshTri1, errors: FloatArray, most_cells: int) -> skfem.MeshTri1:
    """Halve the cells around the nodes that hold most of the error, which is Dörfler's marking.

    At the end of a bar or of a slit, the error only halves with the cells. So those around a node with a
    large error are halved several times.
    """
    largest_first = np.sort(errors)[::-1]
    to_remove = min(errors.sum() - TOLERANCE / 2, 0.9 * errors.sum())
    least_marked = largest_first[np.searchsorted(largest_first.cumsum(), to_remove)]
    for halvings in range(_MOST_HALVINGS):
        threshold = max(least_marked, TOLERANCE / 20 * (2**halvings - 1))
        marked_nodes = np.flatnonzero(errors >= threshold)
        if not len(marked_nodes) or mesh.nelements > most_cells:
            break
        mesh = mesh.refined(np.flatnonzero(np.isin(mesh.t, marked_nodes).any(axis=0)))
    return mesh


def _values_on_chart(field: Field, layout: Layout, flat: FloatArray) -> FloatArray:
    return field.on(layout.chart.sites(flat))(0.0)


# The solve on one mesh


def solve_potential(layout: Layout, sheet_resistance: Field | None, mesh: skfem.MeshTri1) -> Potential:
    """Solve on one mesh of the chart, whose edges follow the bars."""
    basis = skfem.CellBasis(mesh, skfem.ElementTriP2(), quadrature=(_POINTS, _WEIGHTS))
    corners = mesh.p.T[mesh.t.T]
    resistance = _at_quadrature_points(sheet_resistance, layout, basis)
    metric = layout.chart.metric(corners.mean(axis=1))
    conductance = (np.sqrt(np.linalg.det(metric)) * np.linalg.inv(metric).T)[..., None] / resistance
    matrix = skfem.BilinearForm(_conduction).assemble(basis, conductance=conductance)

    bar_edges = [_edges_on(bar, mesh, layout) for bar in coated_region(layout).bars]
    live, grounded = (basis.get_dofs(edges).all() for edges in bar_edges)
    is_idle = _idle_nodes(basis.element_dofs, live, grounded)
    potential = np.zeros(basis.N)
    potential[live] = np.where(is_idle[live], 0.0, 1.0)
    held = np.unique(np.concatenate([live, grounded, np.flatnonzero(is_idle)]))
    free_matrix, load, _, free = skfem.condense(matrix, np.zeros(basis.N), potential, D=held)
    potential[free] = Factors(free_matrix).solve(load)

    gradient = grad(basis.interpolate(potential))
    current = mul(conductance, gradient)  # against its true direction, which doesn't matter here
    flux = dot(current, gradient)
    heat = JouleHeat(corners, powers=(flux * basis.dx).sum(axis=1), profile=(flux @ _TO_CORNERS).clip(0))
    errors = _power_errors(basis, resistance, current, flux, np.concatenate(bar_edges))
    return Potential(
        heat=heat,
        values=np.where(is_idle, np.nan, potential)[basis.element_dofs.T],
        errors=errors / heat.power,
        idle_area=float(basis.dx[is_idle[mesh.t[0]]].sum()),
    )


def _at_quadrature_points(sheet_resistance: Field | None, layout: Layout, basis: Any) -> FloatArray:
    if sheet_resistance is None:
        return np.ones(basis.dx.shape)
    places = np.asarray(basis.global_coordinates()).reshape(2, -1).T
    return _values_on_chart(sheet_resistance, layout, places).reshape(basis.dx.shape)


def _edges_on(bar: BaseGeometry, mesh: skfem.MeshTri1, layout: Layout) -> IntArray:
    """Return the edges of the mesh whose two ends and whose middle lie on a bar."""
    band = bar.buffer(ROUNDING * layout.chart.extent)
    shapely.prepare(band)
    (edges,) = np.nonzero(shapely.contains_xy(band, *mesh.p)[mesh.facets].all(axis=0))
    middles = mesh.p[:, mesh.facets[:, edges]].mean(axis=1)
    return np.asarray(edges[shapely.contains_xy(band, *middles)])


def _idle_nodes(cell_nodes: IntArray, live: IntArray, grounded: IntArray) -> BoolArray:
    """Find the nodes on pieces of the coating that don't reach both bars, and so carry no current."""
    for name, nodes in (("first", live), ("second", grounded)):
        if not len(nodes):
            raise InputError(f"the {name} of the bus_bars lies in a hole, clear of the coating. Move one.")
    pieces = linked_groups(cell_nodes.max() + 1, np.tile(cell_nodes[0], len(cell_nodes)), cell_nodes.ravel())
    is_idle = ~np.isin(pieces, np.intersect1d(pieces[live], pieces[grounded]))
    if is_idle.all():
        raise InputError(
            "the coating is cut in two, so no current passes between the bus_bars. "
            "Leave a path between them, clear of the holes."
        )
    return is_idle


# The error estimate


def _power_errors(
    basis: Any, resistance: FloatArray, current: FloatArray, flux: FloatArray, bar_edges: IntArray
) -> FloatArray:
    """Return each node's estimated part in the error of the power, in W.

    That is Zienkiewicz and Zhu's  ∫ R |J − J*|² dA,  where J* is the current J, smoothed at the nodes.
    """
    mesh = basis.mesh
    log_resistance = np.log(resistance)
    log_at_corners = log_resistance @ _TO_CORNERS
    jumps = _squared_jumps(current @ _TO_CORNERS, log_at_corners, mesh, bar_edges)
    at_corners = jumps * resistance.mean(axis=1, keepdims=True) * basis.dx.sum(axis=1, keepdims=True) / 3
    # A step in the resistance within a cell leaves the current smooth, and the cell's conductance wrong.
    unresolved = log_resistance - log_at_corners @ _FROM_CORNERS
    at_corners += (unresolved**2 * flux * basis.dx).sum(axis=1, keepdims=True) / 3
    return np.asarray(np.bincount(mesh.t.T.ravel(), at_corners.ravel()), float)


def _squared_jumps(
    current: FloatArray, log_resistance: FloatArray, mesh: skfem.MeshTri1, bar_edges: IntArray
) -> FloatArray:
    """Return |J − J*|² at each cell's corners, given J there as (2, cells, 3).

    J* is the mean over the corners that meet at a node. The true current jumps at a bar and at a step in the
    resistance, so each side of those has a mean of its own.
    """
    inner_edges = np.setdiff1d(np.flatnonzero(mesh.f2t[1] >= 0), bar_edges)
    ends = mesh.facets[:, None, inner_edges]
    # For each end of each edge: the corner that lies there, in the cell on either side.
    facing_corners = np.array(
        [
            (3 * cells + (mesh.t[:, cells] == ends).argmax(axis=1)).ravel()
            for cells in mesh.f2t[:, inner_edges]
        ]
    )
    is_smooth = np.ptp(log_resistance.ravel()[facing_corners], axis=0) < _CLEAR_STEP
    groups = linked_groups(mesh.t.size, *facing_corners[:, is_smooth])
    sums = np.array([np.bincount(groups, component.ravel()) for component in current])
    smoothed = (sums / np.bincount(groups))[:, groups.reshape(-1, 3)]
    return np.asarray(((current - smoothed) ** 2).sum(axis=0))

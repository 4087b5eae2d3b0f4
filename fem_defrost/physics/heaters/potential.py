"""The potential of a coating at 1 V: div(∇φ / R) = 0, with no current across its edges.

It is solved on the chart, where the metric G of the curved glass makes the conductance √(det G) G⁻¹ / R.
The elements are quadratic, and are halved where the current jumps from one to the next.
"""

from dataclasses import dataclass
from functools import lru_cache, partial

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
from fem_defrost.physics.heaters.coating_mesh import ROUNDING, coated_region, coating_mesh, cut_at_steps
from fem_defrost.physics.heaters.joule_heat import JouleHeat

TOLERANCE, NOTABLE_ERROR = 2e-4, 2e-3  # of the resistance
_MOST_NEW_CELLS = 30_000
_MOST_ROUNDS = 10
_MOST_HALVINGS = 10
_PLAIN_STEP = 0.1
_RULE = get_quadrature(skfem.refdom.RefTri, 4)
_FROM_CORNERS = np.vstack([1 - _RULE[0].sum(axis=0), *_RULE[0]])
# From values at the rule's points to the corners of the plane that fits them best.
_TO_CORNERS = np.linalg.pinv(_FROM_CORNERS * np.sqrt(_RULE[1])) * np.sqrt(_RULE[1])[:, None]


def _conduction(
    trial: skfem.DiscreteField, test: skfem.DiscreteField, given: dict[str, FloatArray]
) -> object:
    """∫ σ ∇u · ∇v"""
    return dot(mul(given["conductance"], grad(trial)), grad(test))


@dataclass(frozen=True)
class Potential:
    heat: JouleHeat
    values: FloatArray  # V, as (cells, 6): at each cell's corners, and at the middles of its edges
    errors: FloatArray  # each node's estimated part in the relative error of the resistance
    idle_area: float  # m², of coating that doesn't reach both bars

    def at(self, flat: FloatArray) -> FloatArray:
        """At places of the chart; NaN where there is no coating with a current."""
        corners = self.heat.corners
        triangles = Block(TRIANGLE, np.arange(3 * len(corners)).reshape(-1, 3))
        reach = CONTACT * np.ptp(corners, axis=(0, 1)).max()
        found = Locator(corners.reshape(-1, 2), (triangles,)).locate(flat, reach)
        shapes = [skfem.ElementTriP2().lbasis(found.weights[:, 1:].T, node)[0] for node in range(6)]
        values = np.vecdot(np.transpose(shapes), self.values[found.cells])
        return np.where(found.distances <= reach, values, np.nan)


def potential_of(layout: Layout, sheet_resistance: Field | None) -> Potential:
    """For a sheet resistance that varies over the glass; or for None, an even one of 1 Ω."""
    return _even_potential(layout) if sheet_resistance is None else _adapted(layout, sheet_resistance)


@lru_cache(maxsize=8)  # a study runs many cases on one heater
def _even_potential(layout: Layout) -> Potential:
    return _adapted(layout, None)


def _adapted(layout: Layout, sheet_resistance: Field | None) -> Potential:
    mesh, last_power = coating_mesh(layout), 0.0
    most = mesh.nelements + _MOST_NEW_CELLS
    for _ in range(_MOST_ROUNDS):
        fitted, parents = mesh, np.arange(mesh.nvertices)
        if sheet_resistance:
            fitted, parents = cut_at_steps(mesh, partial(_sampled, sheet_resistance, layout))
        potential = solve_potential(layout, sheet_resistance, fitted)
        error, power = potential.errors.sum(), potential.heat.power
        has_settled = error < NOTABLE_ERROR and abs(last_power / power - 1) < TOLERANCE
        if error <= TOLERANCE or has_settled or mesh.nelements > most:
            break
        mesh, last_power = (
            _refined(mesh, np.asarray(np.bincount(parents, potential.errors), float), most),
            power,
        )
    return potential


def _sampled(field: Field, layout: Layout, flat: FloatArray) -> FloatArray:
    return field.on(layout.chart.sites(flat))(0.0)


def _refined(mesh: skfem.MeshTri1, errors: FloatArray, most: int) -> skfem.MeshTri1:
    """Halve the cells around the nodes with most of the error; and again where one node's is still large.

    At the end of a bar or of a slit, the error only halves with the cells.
    """
    falling = np.sort(errors)[::-1]
    excess = min(errors.sum() - TOLERANCE / 2, 0.9 * errors.sum())
    least = falling[np.searchsorted(falling.cumsum(), excess)]
    for halvings in range(_MOST_HALVINGS):
        nodes = np.flatnonzero(errors >= max(least, TOLERANCE / 20 * (2**halvings - 1)))
        if not len(nodes) or mesh.nelements > most:
            break
        mesh = mesh.refined(np.flatnonzero(np.isin(mesh.t, nodes).any(axis=0)))
    return mesh


def solve_potential(layout: Layout, sheet_resistance: Field | None, mesh: skfem.MeshTri1) -> Potential:
    """On one mesh of the chart, whose edges follow the bars."""
    basis, corners = skfem.CellBasis(mesh, skfem.ElementTriP2(), quadrature=_RULE), mesh.p.T[mesh.t.T]
    metric = layout.chart.metric(corners.mean(axis=1))
    stretch = np.sqrt(np.linalg.det(metric))
    resistance = np.ones(basis.dx.shape)
    if sheet_resistance:
        places = np.asarray(basis.global_coordinates()).reshape(2, -1).T
        resistance = _sampled(sheet_resistance, layout, places).reshape(resistance.shape)
    conductance = (stretch * np.linalg.inv(metric).T)[..., None] / resistance
    matrix = skfem.BilinearForm(_conduction).assemble(basis, conductance=conductance)

    bars = [_edges_on(bar, mesh, layout) for bar in coated_region(layout)[1]]
    live, grounded = (basis.get_dofs(edges).all() for edges in bars)
    is_idle = _idle(basis.element_dofs, live, grounded)
    potential = np.zeros(basis.N)
    potential[live] = ~is_idle[live]
    held = np.unique(np.r_[live, grounded, np.flatnonzero(is_idle)])
    inner, load, _, free = skfem.condense(matrix, np.zeros(basis.N), potential, D=held)
    potential[free] = Factors(inner).solve(load)

    field = grad(basis.interpolate(potential))
    current = mul(conductance, field)
    flux = dot(current, field)
    heat = JouleHeat(corners, (flux * basis.dx).sum(axis=1), (flux @ _TO_CORNERS).clip(0))
    levels = np.log(resistance) @ _TO_CORNERS
    jumps = _jumps(current @ _TO_CORNERS, levels, mesh, np.concatenate(bars))
    # A step in the resistance within a cell leaves the current smooth, and the cell's conductance wrong.
    steps = np.log(resistance) - levels @ _FROM_CORNERS
    misses = jumps * resistance.mean(axis=1, keepdims=True) * basis.dx.sum(axis=1, keepdims=True) / 3
    misses += (steps**2 * flux * basis.dx).sum(axis=1, keepdims=True) / 3
    errors = np.bincount(mesh.t.T.ravel(), misses.ravel()) / heat.power
    idle_area = float(basis.dx[is_idle[mesh.t[0]]].sum())
    return Potential(heat, np.where(is_idle, np.nan, potential)[basis.element_dofs.T], errors, idle_area)


def _edges_on(bar: BaseGeometry, mesh: skfem.MeshTri1, layout: Layout) -> IntArray:
    band = bar.buffer(ROUNDING * layout.chart.extent)
    shapely.prepare(band)
    (edges,) = np.nonzero(shapely.contains_xy(band, *mesh.p)[mesh.facets].all(axis=0))
    return np.asarray(edges[shapely.contains_xy(band, *mesh.p[:, mesh.facets[:, edges]].mean(axis=1))])


def _idle(cell_nodes: IntArray, live: IntArray, grounded: IntArray) -> BoolArray:
    """The nodes on pieces of the coating that don't reach both bars."""
    for name, nodes in (("first", live), ("second", grounded)):
        if not len(nodes):
            raise InputError(f"the {name} of the bus_bars lies in a hole, clear of the coating. Move one.")
    pieces = linked_groups(cell_nodes.max() + 1, np.tile(cell_nodes[0], 6), cell_nodes.ravel())
    is_idle = ~np.isin(pieces, np.intersect1d(pieces[live], pieces[grounded]))
    if is_idle.all():
        raise InputError(
            "the coating is cut in two, so no current passes between the bus_bars. "
            "Leave a path between them, clear of the holes."
        )
    return is_idle


def _jumps(current: FloatArray, levels: FloatArray, mesh: skfem.MeshTri1, bar_edges: IntArray) -> FloatArray:
    """How far the current at each cell's corners (2, cells, 3) is from the mean there, squared.

    That is Zienkiewicz and Zhu's estimate. The two sides of a bar each have their own mean, and so do
    those of a step in `levels`, the logarithm of the sheet resistance at the corners.
    """
    edges = np.setdiff1d(np.flatnonzero(mesh.f2t[1] >= 0), bar_edges)
    ends = mesh.facets[:, None, edges]
    links = [(3 * cells + (mesh.t[:, cells] == ends).argmax(axis=1)).ravel() for cells in mesh.f2t[:, edges]]
    is_smooth = np.ptp(levels.ravel()[links], axis=0) < _PLAIN_STEP
    fans = linked_groups(mesh.t.size, *np.array(links)[:, is_smooth]).reshape(-1, 3)
    means = np.array([np.bincount(fans.ravel(), part.ravel()) for part in current]) / np.bincount(
        fans.ravel()
    )
    return np.asarray(((current - means[:, fans]) ** 2).sum(axis=0))

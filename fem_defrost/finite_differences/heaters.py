"""Electric heaters on a lattice: a coating's potential by the five-point stencil, and the heat of wires."""

import math

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array
from fem_defrost.assembly.integration.cell_means import cell_means
from fem_defrost.case import Case
from fem_defrost.case.fields import Field
from fem_defrost.errors import InputError, warn
from fem_defrost.finite_differences.lattice import Lattice
from fem_defrost.geometry.heaters.layout import Layout, layout_of

_SAMPLES_IN_CELL = 12
_NOTICEABLE = 0.002  # of the gap between the bars


def flux_at_one_volt(case: Case, index: int, lattice: Lattice) -> FloatArray:
    """Return a heater's W/m² at each node, for a voltage of 1 V."""
    heater, layout = case.heaters[index], layout_of(case, index)
    if heater.sheet_resistance:
        watts = _coating(heater.sheet_resistance, layout, lattice, f"heaters.{index}")
    else:
        assert heater.resistance_per_length
        watts = _wires(heater.width, layout, lattice) / heater.resistance_per_length
    return watts / lattice.node_areas


def _wires(width: float, layout: Layout, lattice: Lattice) -> FloatArray:
    """Return the watts at each node. At 1 V and 1 Ω/m, a wire of length ℓ gives 1/ℓ² W/m."""
    watts = np.zeros(len(lattice.surface))
    spacing = _spacing(lattice)
    strands = math.ceil(width / spacing / 3)
    for wire in layout.wires:
        points = shapely.get_coordinates(wire.segmentize(spacing))
        lengths = np.linalg.norm(np.diff(layout.chart.sites(points).positions, axis=0), axis=1)
        middles = (points[1:] + points[:-1]) / 2
        along = np.diff(points, axis=0)
        across = along[:, ::-1] * [-1, 1] / np.maximum(np.hypot(*along.T), 1e-300)[:, None]
        for offset in ((np.arange(strands) + 0.5) / strands - 0.5) * width:
            to_nodes = lattice.interpolation(middles + offset * across).T
            watts += to_nodes @ lengths / lengths.sum() ** 2 / strands
    return watts


def _coating(resistance: Field, layout: Layout, lattice: Lattice, key: str) -> FloatArray:
    """Return the watts at each node. A cell lends half its width to each edge that no hole cuts."""
    surface = lattice.surface
    (block,) = surface.cells
    flat = surface.sites.coordinates[:, :2]
    sizes, sides = lattice.cell_shapes
    ohms = cell_means(resistance, surface.sites, lattice.mirrored_cells)(0.0)[block.nodes].mean(axis=1)
    ends = np.array([block.nodes[:, pair] for _, *pair in lattice.edges])  # (edges of a cell, cells, 2)
    conductances = np.array([sizes / sides[axis] ** 2 / 2 / ohms for axis, _, _ in lattice.edges])
    if layout.holes:
        centres = flat[block.nodes].mean(axis=1)[:, None]
        just_inside = shapely.linestrings(centres + 0.999 * (flat[ends] - centres))
        holes = shapely.union_all(layout.holes)
        shapely.prepare(holes)
        conductances[shapely.intersects(holes, just_inside)] = 0

    first, second = ends.reshape(-1, 2).T
    links = csr_array((conductances.ravel(), (first, second)), shape=(len(flat), len(flat)))
    links = csr_array(links + links.T)
    links.eliminate_zeros()
    live, earthed = _bar_nodes(layout, lattice, key)
    potential = _potential(links, live, earthed, key)
    return lattice.shared_out((conductances * np.diff(potential[ends])[:, :, 0] ** 2).sum(axis=0))


def _potential(links: Sparse, live: IntArray, earthed: IntArray, key: str) -> FloatArray:
    """Solve Kirchhoff's law for 1 V between the bars' nodes. Islands that touch no bar stay at 0 V."""
    islands = connected_components(links, directed=False)[1]
    if np.isin(live, earthed).any() or not np.isin(islands[live], islands[earthed]).any():
        problem = "the grid is too coarse for the coating between these bars. Lower --size."
        raise InputError(problem, f"{key}.bus_bars")
    held = np.r_[live, earthed]
    potential = np.zeros(len(islands))
    potential[live] = 1
    free = np.setdiff1d(np.flatnonzero(np.isin(islands, islands[held])), held)
    laplacian = csr_array(sparse.diags_array(links.sum(axis=1)) - links)
    potential[free] = spsolve(laplacian[free][:, free].tocsc(), np.asarray(links @ potential)[free])
    return potential


def _bar_nodes(layout: Layout, lattice: Lattice, key: str) -> list[IntArray]:
    """Return the nodes that are nearest to each of the two bars."""
    tree = KDTree(lattice.surface.sites.coordinates[:, :2])
    samples = [shapely.get_coordinates(bar.segmentize(_spacing(lattice))) for bar in layout.bars]
    nodes: list[IntArray] = [np.unique(tree.query(points)[1]) for points in samples]
    offsets = [
        shapely.distance(bar, shapely.points(tree.data[each])).mean()
        for bar, each in zip(layout.bars, nodes, strict=True)
    ]
    if sum(offsets) > _NOTICEABLE * shapely.distance(*layout.bars):
        warn(
            f"The grid moves the bus bars of {key} by about {1000 * max(offsets):.2g} mm, to its nearest "
            "nodes, so its resistance is of first order at best."
        )
    return nodes


def _spacing(lattice: Lattice) -> float:
    return min(float(np.diff(line).min()) for line in lattice.lines) / _SAMPLES_IN_CELL

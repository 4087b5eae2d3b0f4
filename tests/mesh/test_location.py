"""The locator, against brute force and against places that are known."""

from itertools import product

import numpy as np
import pytest
import shapely
from scipy.spatial import Delaunay, KDTree

from fem_defrost.mesh.cells import KINDS, QUAD, QUADRATIC, TRIANGLE, VERTEX, Block
from fem_defrost.mesh.location import Locator

KINDS_WITH_EXTENT = [name for name, kind in KINDS.items() if kind.dimension]


def bent(local):
    """A smooth map into space, under which no cell keeps a right angle."""
    x, y, z = np.pad(local, [(0, 0), (0, 3 - local.shape[1])]).T
    return np.column_stack([2 * x + 1.5 * y + 0.1 * y * z, 0.4 * y + 0.1 * x * x, 0.7 * z + 0.1 * x * y])


def one_cell(kind):
    return bent(np.array(kind.reference, dtype=float)), (Block(kind, np.arange(kind.node_count)[None]),)


def all_over(kind, count):
    local = np.array(list(product(np.linspace(0, 1, count), repeat=kind.dimension)))
    return local[local[:, : kind.simplex_axes].sum(axis=1) <= 1 + 1e-12]


def test_the_nearest_point_beside_a_thin_triangle_is_the_foot_on_its_edge():
    corners = np.array([[0, 0], [1, 0], [0.9, 0.001]])
    location = Locator(corners, (Block(TRIANGLE, np.array([[0, 1, 2]])),)).nearest(np.array([0.3, -0.05]))
    assert location.distance == pytest.approx(0.05)
    assert location.interpolate(corners.T) == pytest.approx([0.3, 0])


def test_distances_to_a_mesh_of_needles_with_gaps_are_those_of_brute_force():
    random = np.random.default_rng(0)
    nodes = random.random((400, 2))
    triangles = Delaunay(nodes).simplices[::2]
    nodes = nodes @ np.array([[1, 0.7], [-0.007, 0.01]])
    points = np.vstack([nodes + random.normal(0, 0.003, nodes.shape), random.normal(0.5, 2, (200, 2))])
    found = Locator(nodes, (Block(TRIANGLE, triangles),)).locate(points)
    expected = shapely.distance(shapely.points(points)[:, None], shapely.polygons(nodes[triangles])).min(1)
    assert found.distances == pytest.approx(expected, abs=1e-12)
    assert np.linalg.norm(found.matrix @ nodes - points, axis=1) == pytest.approx(expected, abs=1e-12)
    assert np.array_equal(found.nodes, triangles[found.cells])


@pytest.mark.parametrize("name", KINDS_WITH_EXTENT)
def test_a_point_of_a_cell_gets_the_shape_functions_there(name):
    kind = KINDS[name]
    nodes, cells = one_cell(kind)
    weights = kind.shape_values(all_over(kind, 4))
    assert Locator(nodes, cells).locate(weights @ nodes).weights == pytest.approx(weights, abs=1e-10)


@pytest.mark.parametrize("name", KINDS_WITH_EXTENT)
def test_no_place_of_a_cell_is_nearer_than_the_one_found(name):
    kind = KINDS[name]
    nodes, cells = one_cell(kind)
    points = nodes.mean(axis=0) + np.random.default_rng(1).normal(0, 0.7, (40, 3))
    found = Locator(nodes, cells).locate(points)
    sampled = KDTree(kind.shape_values(all_over(kind, 17)) @ nodes).query(points)[0]
    assert (found.distances <= sampled + 1e-9).all()
    assert kind.barycentric(found.weights @ np.array(kind.reference)).min() > -1e-12


def test_a_curved_cell_holds_the_points_where_it_bulges_beyond_its_nodes():
    kind = QUADRATIC[TRIANGLE]
    curved = np.array([[0, 0], [1, 0.4], [0, 1], [0.5, -0.05], [0.5, 0.7], [0, 0.5]])
    point = np.array([0.3, -0.08])  # the lower edge is y = x² - 0.6 x
    beside = point + 0.01 * np.array(kind.reference) + [0.001, 0]
    cells = (Block(kind, np.arange(12).reshape(2, 6)),)
    assert Locator(np.vstack([curved, beside]), cells).nearest(point).distance < 1e-12


def test_the_matrix_interpolates_over_cells_of_several_kinds():
    nodes = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [2, 0.5]])
    cells = (Block(QUAD, np.array([[0, 1, 2, 3]])), Block(TRIANGLE, np.array([[1, 4, 2]])))
    locator = Locator(nodes, cells)
    found = locator.locate(np.array([[1.5, 0.5], [0.25, 0.5], [3, 0.5]]))
    assert found.blocks.tolist() == [1, 0, 1]
    assert found.matrix @ (nodes @ [2, 4]) == pytest.approx([5, 2.5, 6])
    assert locator.nearest(np.array([1.5, 0.5])).nodes.tolist() == [1, 4, 2]


def test_a_single_node_stands_for_every_point():
    location = Locator(np.zeros((1, 3)), (Block(VERTEX, np.array([[0]])),)).nearest(np.array([3, 4, 0]))
    assert (location.weights.tolist(), location.distance) == ([1], 5)


def test_more_points_than_one_batch_are_all_found():
    nodes = np.random.default_rng(2).random((50, 2))
    points = np.random.default_rng(3).dirichlet(np.ones(50), 45_000) @ nodes
    locator = Locator(nodes, (Block(TRIANGLE, Delaunay(nodes).simplices),))
    assert np.abs(locator.locate(points).matrix @ nodes - points).max() < 1e-12
    assert locator.locate(points[:0]).matrix.shape == (0, 50)


def test_the_search_for_a_point_ends_at_its_reach():
    locator = Locator(np.array([[0.0, 0], [1, 0], [0, 1]]), (Block(TRIANGLE, np.array([[0, 1, 2]])),))
    assert locator.locate(np.array([[0.5, -0.05], [500, 20]]), reach=0.1).distances.tolist() == [0.05, np.inf]

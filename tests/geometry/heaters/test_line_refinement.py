import numpy as np
import pytest
import shapely
import skfem

from fem_defrost.assembly.matrices import stiffness_matrix
from fem_defrost.geometry.heaters.line_refinement import Grading, refined_along
from fem_defrost.mesh.cells import QUAD, TRIANGLE, Block, simplices
from fem_defrost.mesh.triangles import border_edges, signed_areas

GRADING = Grading(0.004, 0.15)


def ell(kind=TRIANGLE):
    """An L of three unit quarters, in cells of 0.05."""
    ticks = np.linspace(0, 1, 21)
    mesh = (skfem.MeshQuad1 if kind is QUAD else skfem.MeshTri1).init_tensor(ticks, ticks)
    mesh = mesh.remove_elements(np.flatnonzero((mesh.p[:, mesh.t].mean(axis=1) > 0.5).all(axis=0)))
    points, cells = mesh.p.T, mesh.t.T.copy()
    is_clockwise = signed_areas(points[cells[:, :3]]) < 0
    cells[is_clockwise] = cells[is_clockwise, ::-1]
    return points, (Block(kind, cells),)


@pytest.mark.parametrize("seed", range(6))
def test_any_lines_leave_the_shape_whole_and_no_edge_with_a_negative_conductance(seed):
    random = np.random.default_rng(seed)
    lines = [shapely.LineString(random.uniform(0, [1, 0.5], (count, 2))) for count in (2, 2, 4)]
    lines += [shapely.Point(0.5, 0.5), shapely.Point(0.2, 0.7).buffer(random.uniform(0.01, 0.2)).exterior]
    points, cells = refined_along(*ell(), lines, GRADING)
    areas, border = signed_areas(points[simplices(cells)]), points[border_edges(simplices(cells))]
    assert areas.min() > 0 and areas.sum() == pytest.approx(0.75)
    assert np.linalg.norm(border[:, 1] - border[:, 0], axis=1).sum() == pytest.approx(4)
    matrix = stiffness_matrix(cells, np.pad(points, [(0, 0), (0, 1)]), "lumped").tocoo()
    assert (matrix.data / matrix.diagonal()[matrix.row])[matrix.row != matrix.col].max() < 0.01


@pytest.mark.parametrize("kind", [TRIANGLE, QUAD], ids=lambda kind: kind.name)
def test_parallel_lines_get_nodes_on_them_and_cells_that_are_fine_across_alone(kind):
    heights = np.array([0.13, 0.24, 0.35])
    points, cells = refined_along(
        *ell(kind), [shapely.LineString([[0, y], [1, y]]) for y in heights], GRADING
    )
    middle = points[(np.abs(points[:, 0] - 0.5) < 0.25) & (np.abs(points[:, 1] - 0.24) < 0.12)]
    columns, rows = (np.unique(each.round(9)) for each in middle.T)
    assert len(middle) == len(columns) * len(rows) and np.isin(heights, rows).all()
    assert np.diff(columns).min() > 0.03
    gaps = np.abs(rows[1:, None] - heights).min(axis=1)
    assert (np.diff(rows) < 1.7 * GRADING.at(gaps)).all()
    assert max(cells, key=len).kind is kind


def test_a_mesh_that_is_fine_enough_stays_as_it_is():
    points, cells = ell()
    assert (
        refined_along(points, cells, [shapely.LineString([[0, 0.2], [1, 0.2]])], Grading(0.1, 0.1))[0]
        is points
    )

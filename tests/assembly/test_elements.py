"""Element matrices against the textbook's formulas (Čermák, section 2.7)."""

import numpy as np
import pytest
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation
from skfem import BilinearForm

from fem_defrost.assembly import elements, matrices
from fem_defrost.mesh.cells import HEXAHEDRON, KINDS, LINE, QUAD, TRIANGLE, Block

TURN = Rotation.from_euler("xyz", [0.3, -1.1, 2.0])


def in_space(corners):
    """One cell, turned and moved off the axes."""
    padded = np.pad(np.array(corners, dtype=float), ((0, 0), (0, 3 - len(corners[0]))))
    return (TURN.apply(padded) + np.array([3, -2, 1]))[None]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [("lumped", np.eye(3) / 3), ("centroid", np.ones((3, 3)) / 9), ("consistent", (np.eye(3) + 1) / 12)],
)
def test_triangle_mass_is_the_textbooks(rule, expected):
    area = 3.0
    mass = elements.mass_matrices(TRIANGLE, in_space([[0, 0], [3, 0], [1, 2]]), rule)[0]
    np.testing.assert_allclose(mass, area * expected, atol=1e-14)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [("lumped", np.eye(2) / 2), ("centroid", np.ones((2, 2)) / 4), ("consistent", (np.eye(2) + 1) / 6)],
)
def test_edge_mass_is_the_textbooks(rule, expected):
    length = 5.0
    mass = elements.mass_matrices(LINE, in_space([[0, 0], [3, 4]]), rule)[0]
    np.testing.assert_allclose(mass, length * expected, atol=1e-14)


def test_right_isosceles_triangle_has_the_textbooks_stiffness():
    stiffness = elements.stiffness_matrices(TRIANGLE, in_space([[2, 0], [0, 0], [0, 2]]))[0]
    np.testing.assert_allclose(stiffness, np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]]) / 2, atol=1e-14)


def test_stiffness_on_a_dome_is_the_cotangent_formula():
    flat = np.random.default_rng(1).uniform(-0.6, 0.6, (40, 2))
    points, triangles = np.column_stack([flat, np.sqrt(1 - (flat**2).sum(axis=1))]), Delaunay(flat).simplices
    expected = np.zeros((40, 40))
    for triangle in triangles:
        for apex, one, two in (np.roll(triangle, shift) for shift in range(3)):
            first, second = points[one] - points[apex], points[two] - points[apex]
            cotangent = first @ second / np.linalg.norm(np.cross(first, second))
            expected[[one, two], [two, one]] -= cotangent / 2
    expected -= np.diag(expected.sum(axis=1))
    stiffness = matrices.stiffness_matrix((Block(TRIANGLE, triangles),), points, "lumped")
    np.testing.assert_allclose(stiffness.toarray(), expected, atol=1e-11)


@pytest.mark.parametrize(
    ("name", "measure"),
    [("line", 1), ("triangle", 1 / 2), ("quad", 1), ("tetra", 1 / 6), ("wedge", 1 / 2), ("hexahedron", 1)],
)
@pytest.mark.parametrize("rule", ["lumped", "centroid", "consistent"])
def test_every_cell_has_its_volume_and_the_energy_of_a_linear_field(name, measure, rule):
    kind = KINDS[name]
    sides, slope = (
        np.array([2e-2, 3e-2, 1e-4])[: kind.dimension],
        np.array([1.0, -2.0, 3.0])[: kind.dimension],
    )
    flat, volume = np.array(kind.reference) * sides, measure * sides.prod()
    field = flat @ slope
    assert elements.mass_matrices(kind, in_space(flat), rule).sum() == pytest.approx(volume, rel=1e-9)
    energy = field @ elements.stiffness_matrices(kind, in_space(flat), rule)[0] @ field
    assert energy == pytest.approx(volume * slope @ slope, rel=1e-8)


@pytest.mark.parametrize("kind", [QUAD, HEXAHEDRON], ids=lambda kind: kind.name)
def test_long_cells_keep_their_signs_only_when_lumped(kind):
    corners = in_space(np.array(kind.reference) * np.array([25e-3, 1e-3, 25e-3])[: kind.dimension])
    off_diagonal = ~np.eye(kind.corners, dtype=bool)
    assert elements.stiffness_matrices(kind, corners, "lumped")[0][off_diagonal].max() < 1e-10
    assert elements.stiffness_matrices(kind, corners, "consistent")[0][off_diagonal].max() > 1e-3


def test_rows_belong_to_test_functions():
    slope_times_test = BilinearForm(lambda trial, test, _: trial.grad[0] * test)
    matrix = elements.integrate(slope_times_test, LINE, in_space([[0], [2]]))[0]
    np.testing.assert_allclose(matrix, [[-0.5, 0.5], [-0.5, 0.5]], atol=1e-14)


def test_contact_couples_the_two_sides_by_the_facet_mass():
    mass = matrices.mass_matrix((Block(LINE, np.array([[0, 1]])),), in_space([[0], [6]])[0], "consistent")
    contact = matrices.contact_matrix(mass, np.array([0, 1]), np.array([2, 3]), 4).toarray()
    np.testing.assert_allclose(contact, np.kron([[1, -1], [-1, 1]], [[2, 1], [1, 2]]), atol=1e-14)


def test_a_rectangles_centroid_mass_is_that_of_its_triangles_and_so_not_singular():
    corners = np.array([[0.0, 0, 0], [3, 0, 0], [3, 1, 0], [0, 1, 0]])
    either_diagonal = (Block(TRIANGLE, (np.arange(4)[:, None] + np.arange(3)) % 4),)
    mass = elements.mass_matrices(QUAD, corners[None], "centroid")[0]
    assert mass == pytest.approx(matrices.mass_matrix(either_diagonal, corners, "centroid").toarray() / 2)
    assert np.linalg.cond(mass) == pytest.approx(9)

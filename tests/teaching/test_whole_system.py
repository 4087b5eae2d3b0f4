"""What a class needs to solve a small mesh by hand: the loads, the whole system, and the marking."""

import numpy as np
import pytest
from builders import on_mesh, pane, write_box

from fem_defrost import example_path, load_case
from fem_defrost.arrays import csr_array
from fem_defrost.teaching import check_answer, explain


@pytest.fixture
def wall(tmp_path):
    """Two blocks in contact, between a fixed temperature and air."""
    write_box(tmp_path / "wall.msh", "triangle", 2)
    return on_mesh(
        tmp_path / "wall.msh",
        regions={"first": {"conductivity": 4}, "second": {"conductivity": 2}},
        contacts=[{"between": ["first", "second"], "htc": 8}],
        boundaries={"left": {"fixed": 80}, "right": {"temperature": 20, "htc": 2}},
    )


def test_the_table_has_each_nodes_region_and_the_exact_temperature(wall):
    told = explain(wall)
    header, *rows = told.solution_table
    found = {(float(row[1]), row[3], row[-1]): float(row[-2]) for row in rows}
    flux = 60 / (0.5 / 4 + 1 / 8 + 0.5 / 2 + 1 / 2)
    assert header[-3] == "F (W/m)"
    assert found == pytest.approx(
        {
            (0, "first", "fixed"): 80,
            (0.5, "first", "solved"): 80 - flux / 8,
            (0.5, "second", "solved"): 80 - flux / 4,
            (1, "second", "solved"): 20 + flux / 2,
        }
    )


def test_the_terminal_has_the_whole_of_a_small_matrix():
    lines = list(explain(load_case(example_path("one-triangle")), element=1).lines())
    first = next(at for at, line in enumerate(lines) if line.startswith("The whole of K"))
    assert lines[first + 2].split() == ["0", "│", "2.5", "-1", "-1"]  # k = 2, and h ℓ/2 = 0.5


def test_a_small_flat_mesh_is_sketched_with_its_right_angles(wall):
    told = explain(wall)
    for cell in (each for each in told.elements if each.role == "cell"):
        corners = np.array(told.nodes.sketch)[cell.nodes]
        sides = corners - np.roll(corners, 1, axis=0)
        assert np.abs((sides * np.roll(sides, 1, axis=0)).sum(axis=1)).min() < 1e-3


@pytest.mark.parametrize("mass", ["lumped", "centroid", "consistent"])
def test_the_facets_loads_add_up_to_the_solvers(mass):
    told = explain(pane({"numerics.mass": mass, "cabin.temperature": "30 + 40 * x"}), time=0)
    total = np.zeros(told.unknowns)
    for facet in (each for each in told.elements if each.role == "robin"):
        total[facet.nodes] += facet.matrix("Load")[0]
    np.testing.assert_allclose(total, told.load)


@pytest.mark.parametrize(
    ("answer", "reference", "words"),
    [
        ([[2, -1], [-1, 1]], csr_array([[2, -1], [-1, 1]]), "Right"),
        (csr_array([[1, -1], [-1, 2]]), [[2, -1], [-1, 1]], "another order"),
        ([[20, -10], [-10, 10]], [[2, -1], [-1, 1]], "same factor"),
        ([80, 36.7], [80, 36], "entry [1] is too high"),
        ([80, 0.01], [80, 0], "Right"),
    ],
)
def test_each_entry_is_marked_and_a_usual_mistake_is_named(capsys, answer, reference, words):
    assert check_answer(answer, reference) == (words == "Right")
    assert words in capsys.readouterr().out

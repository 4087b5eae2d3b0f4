"""What a class needs to solve a small mesh by hand: the loads, the whole system, and the marking."""

import numpy as np
import pytest
from builders import column, on_mesh, pane, write_box

from fem_defrost import InputError, example_path, load_case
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
    assert lines[first + 2].split() == ["1", "│", "2.5", "-1", "-1"]  # k = 2, and h ℓ/2 = 0.5


def test_a_small_flat_mesh_is_sketched_with_its_right_angles(wall):
    told = explain(wall)
    for cell in (each for each in told.elements if each.role == "cell"):
        corners = np.array(told.nodes.sketch)[cell.nodes]
        sides = corners - np.roll(corners, 1, axis=0)
        assert np.abs((sides * np.roll(sides, 1, axis=0)).sum(axis=1)).min() < 1e-3


def summed_loads(told):
    total = np.zeros(told.unknowns)
    for element in told.elements:
        for vector in (each for each in element.matrices if each.name in ("Load", "Source", "Flux")):
            total[element.nodes] += vector.values[0]
    return total


@pytest.mark.parametrize("model", ["shell", "solid"])
@pytest.mark.parametrize("mass", ["lumped", "centroid", "consistent"])
def test_a_laminates_load_vectors_add_up_to_the_solvers(mass, model):
    loads = {"cabin.temperature": "30 + 40 * x", "outside.flux": "90 * y", "layers.0.power": "300 + 500 * x"}
    told = explain(pane({"numerics": {"mass": mass, "model": model}} | loads), time=0)
    np.testing.assert_allclose(summed_loads(told), told.load, atol=1e-12)


@pytest.mark.parametrize("element", ["P1", "P2"])
def test_a_face_with_only_a_flux_has_facets_whose_loads_add_up_too(wall, element):
    loads = {"regions.second.source": "7 * x * y", "boundaries.left": {"flux": "3 + y^2"}}
    told = explain(wall.with_values({"numerics.element": element} | loads))
    np.testing.assert_allclose(summed_loads(told), told.load, atol=1e-12)
    assert told.flux.number > told.robin.number and "Flux in W/m" in repr(told)


def row_of(told, label):
    """A node's equation: its entries by the labels of their nodes, and its right side."""
    labels = told.nodes.labels_of(told.system.nodes)
    row = labels.index(label)
    entries = {name: entry for name, entry in zip(labels, told.system.matrix[row], strict=True) if entry}
    return entries | {"right": told.system.right_side[row]}


def test_the_worked_example_has_the_three_equations_of_the_textbook():
    told = explain(load_case(example_path("worked-assembly")), element=17)
    assert row_of(told, "6") == pytest.approx({"3": -1, "5": -1, "6": 4, "7": -1, "10": -1, "right": 0.25})
    assert row_of(told, "5") == pytest.approx({"2": -1, "5": 4, "6": -1, "9": -1, "right": 0.25 * 1.5})
    neighbours = {"11": -1, "15": -0.5, "17": -0.5, "21": -0.5, "22": -1}
    diagonal = 3.5 + 0.125 * (1 + 2 * 2**0.5)
    assert row_of(told, "16") == pytest.approx(neighbours | {"16": diagonal, "right": 0.125 * 3.5})
    np.testing.assert_allclose(told.element.matrix("Source"), 0.125 / 3 * np.array([[1, 1.5, 1.5]]))
    assert "5 │ −T[2] + 4 T[5] − T[6] − T[9] = 0.125 + 0.25" in repr(told)


@pytest.mark.parametrize(("dirichlet", "equations"), [("elimination", 9), ("springs", 12)])
def test_both_ways_to_fix_a_temperature_give_the_exact_flow_and_energy(wall, dirichlet, equations):
    system = explain(wall, dirichlet=dirichlet).system
    flux = 60 / (0.5 / 4 + 1 / 8 + 0.5 / 2 + 1 / 2)
    face = 20 + flux / 2
    assert len(system.nodes) == equations and system.difference < 1e-10
    assert sum(system.reactions) == pytest.approx(flux)
    # ½ ∫ k |∇T|² with the contact's share, and ½ h T² − h T_air T on the open face
    assert system.energy == pytest.approx(flux * (80 - face) / 2 + face**2 - 2 * 20 * face)
    assert min(system.varied_energies) > system.energy


@pytest.mark.parametrize(
    "values",
    [{}, {"numerics.theta": 0.5}, {"numerics.mass": "consistent"}, {"outside.emissivity": 0.9}],
)
def test_the_system_of_a_step_that_melts_ice_gives_the_solvers_temperatures(values):
    told = explain(column(values))
    assert told.step.change_count and told.system.difference < 1e-3


@pytest.mark.parametrize("linearisation", ["auto", "newton", "fixed-point"])
@pytest.mark.parametrize("mass", ["lumped", "consistent"])
def test_formulas_in_the_temperature_are_shown_by_their_values(wall, mass, linearisation):
    material = {
        "conductivity": "2 + T / 50",
        "density": 1,
        "specific_heat": "40 + T",
        "source": "9 - T^2 / 99",
    }
    values = {
        "regions": {"first": material, "second": material},
        "boundaries.right": {"temperature": 20, "htc": "1 + T / 9", "flux": "-T / 3", "emissivity": 0.9},
        "initial.temperature": 30,
        "time": {"end": 20, "step": 10},
        "numerics": {"mass": mass, "linearisation": linearisation},
    }
    told = explain(wall.with_values(values))
    assert told.mismatch < 1e-12 and told.system.difference < 1e-3 and "Tⁿ + R" in repr(told)
    inside = np.array(told.nodes.coordinates["x"]) < 1  # Radiation has a load too, which is not shown.
    np.testing.assert_allclose(summed_loads(told)[inside], np.array(told.load)[inside])


def test_the_slope_that_newton_adds_for_a_conductivity_is_not_shown(wall):
    told = explain(
        wall.with_values({"regions.first.conductivity": "1 + T / 9", "numerics.linearisation": "newton"})
    )
    assert told.mismatch < 1e-12 and told.system.difference < 1e-6


def test_the_system_of_a_step_along_characteristics_gives_the_solvers_temperatures(wall):
    fluid = {"conductivity": 0.1, "density": 1, "specific_heat": 1, "velocity": [2, 0]}
    values = {
        "regions": {"first": fluid, "second": fluid},
        "initial.temperature": "30 * x",
        "time": {"end": 1, "step": 0.2},
        "numerics.upwinding": "characteristics",
    }
    system = explain(wall.with_values(values)).system
    assert system.difference < 1e-9 and system.energy is not None


def test_a_system_that_lacks_terms_of_the_step_says_so():
    frost = {"outside.humidity": 1, "outside.temperature": -1, "outside.htc": 200, "ice.thickness": 1e-5}
    assert "it misses the solver's temperatures" in repr(explain(column(frost | {"time.step": 20}), time=0))


def test_a_flow_has_no_energy_and_its_springs_hold(wall):
    fluid = {"conductivity": 1e-3, "density": 1, "specific_heat": 1, "velocity": [2, 0]}
    told = explain(wall.with_values({"regions.first": fluid}), dirichlet="springs")
    assert told.system.energy is None and told.system.difference < 1e-9
    assert "no energy is least" in repr(told)


def test_a_wrong_way_to_fix_temperatures_gets_the_right_one(wall):
    with pytest.raises(InputError, match='Did you mean "springs"'):
        explain(wall, dirichlet="spring")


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

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from builders import CELL_KINDS, GLASS, ICE, column, on_mesh, pane, section, write_box

from fem_defrost import InputError, load_case
from fem_defrost.examples import example_path
from fem_defrost.mesh.cells import KINDS
from fem_defrost.model import prepare
from fem_defrost.report.html.page import page_html
from fem_defrost.teaching import explain, explanation, formulas

RULES = ("lumped", "centroid", "consistent")


def dense(told, name):
    matrix = np.zeros((told.unknowns, told.unknowns))
    for row, column_, value in told.matrices[name].entries:
        matrix[row, column_] = value
    return matrix


def assert_adds_up(told):
    """As a student would: each shown matrix, added at the rows and columns of its element's nodes."""
    assert not told.is_patch
    totals = {name: np.zeros((told.unknowns, told.unknowns)) for name in "KC"}
    for element in told.elements:
        for matrix in element.matrices:
            if matrix.adds_to:
                totals[matrix.adds_to][np.ix_(element.nodes, element.nodes)] += matrix.values
    for name, total in totals.items():
        np.testing.assert_allclose(total, dense(told, name), rtol=1e-9, atol=1e-12 * total.max())
    assert told.mismatch < 1e-12
    assert f"{told.step.method} on {told.step.span}".lower() in repr(told).lower()
    json.dumps(told.summary, allow_nan=False)


def melting_box(path, **tables):
    defaults = {
        "regions": {"first": ICE, "second": GLASS | {"conductivity": "1 + 0.01 * T + y"}},
        "contacts": [{"between": ["first", "second"], "htc": 70}],
        "boundaries": {
            "left": {"temperature": 30, "htc": "20 + 10 * y + t / 1e5", "emissivity": 0.9},
            "right": {"fixed": -5},
        },
        "initial": {"temperature": -5},
        "time": {"end": 1e5, "step": 2e4},
    }
    return on_mesh(path, **defaults | tables)


@pytest.mark.parametrize("mass", RULES)
@pytest.mark.parametrize(
    ("model", "element"), [("shell", "P1"), ("shell", "Q1"), ("solid", "P1"), ("solid", "Q1")]
)
@pytest.mark.parametrize("shape", [column, section, pane])
def test_a_laminates_elements_add_up_to_the_solvers_matrices(shape, model, element, mass):
    numerics = {"numerics": {"model": model, "element": element, "mass": mass}}
    assert_adds_up(explain(shape(numerics | {"outside.emissivity": 0.9}), time=0))


@pytest.mark.parametrize("mass", RULES)
@pytest.mark.parametrize("kind", CELL_KINDS)
def test_a_user_meshs_elements_add_up_to_the_solvers_matrices(tmp_path, kind, mass):
    path = write_box(tmp_path / "box.msh", kind, 2, lambda points: points + 0.2 * points[:, :1] * points)
    told = explain(melting_box(path, numerics={"mass": mass}), time=0)
    assert_adds_up(told)
    assert told.nodes.held and told.robin.matrix("Radiation").any()


@pytest.mark.parametrize("model", ["shell", "solid"])
@pytest.mark.parametrize(("shape", "element"), [(column, "P2"), (section, "P2"), (pane, "P2"), (pane, "Q2")])
def test_quadratic_elements_add_up_too(shape, element, model):
    told = explain(
        shape({"numerics": {"model": model, "element": element}, "outside.emissivity": 0.9}), time=0
    )
    assert told.mismatch < 1e-12 and "Newton's method" in repr(told)
    assert all(len(each.nodes) == len(each.shape_functions) == len(each.reference) for each in told.elements)


@pytest.mark.parametrize("upwinding", ["exponential", "none"])
@pytest.mark.parametrize(
    ("kind", "element"), [("line", "P1"), ("triangle", "P2"), ("quad", "Q1"), ("tetra", "P2")]
)
def test_the_matrices_of_a_flow_add_up_too(tmp_path, kind, element, upwinding):
    path = write_box(tmp_path / "box.msh", kind, 2, lambda points: points + 0.2 * points[:, :1] * points)
    case = melting_box(path, numerics={"element": element, "upwinding": upwinding})
    assert_adds_up(explain(case.with_values({"regions.second.velocity": ["-6e-6 * (1 + y)", 0, 0]}), time=0))


@pytest.mark.parametrize("kind", ["triangle", "quad"])
def test_quadratic_cells_that_a_fast_flow_subdivides_add_up_too(tmp_path, kind):
    case = melting_box(write_box(tmp_path / "box.msh", kind, 2), numerics={"element": "P2"})
    values = {
        "regions.second.velocity": ["-2e-5 * (1 + y)", 0],
        "boundaries.right": {"temperature": 0, "htc": 9},
    }
    told = explain(case.with_values(values), time=0)
    assert any(matrix.name == "Mass, subdivided" for each in told.elements for matrix in each.matrices)
    assert_adds_up(told)


def test_a_fast_flows_upwind_matrix_takes_all_from_the_node_upstream(tmp_path):
    fluid = {"conductivity": 1e-9, "density": 2, "specific_heat": 1, "velocity": [3]}
    path, held = write_box(tmp_path / "bar.msh", "line", 2), {"left": {"fixed": 1}}
    cell = explain(on_mesh(path, regions={"first": fluid, "second": fluid}, boundaries=held)).element
    np.testing.assert_allclose(cell.matrix("Flow, Galerkin"), [[-3, 3], [-3, 3]])
    np.testing.assert_allclose(cell.matrix("Flow, upwind"), [[0, 0], [-6, 6]], atol=1e-8)


@pytest.mark.parametrize(
    "values",
    [
        {"ice.thickness": "max(0, 0.005 * x - 2e-4)"},
        {"ice": None, "outside.humidity": 0.9, "cabin.dew_point": 5},
        {"cabin.htc": "where(x > 0.07, 90, 10)"},
    ],
)
def test_the_elements_add_up_under_uneven_ice_and_mist_and_a_sharp_input(values):
    assert_adds_up(explain(section(values | {"numerics.size": 0.05}), time=0))


def test_one_triangle_is_told_briefly_and_with_the_textbooks_gradients():
    told = explain(load_case(example_path("one-triangle")))
    jacobian, gradients = (each.values for each in told.element.map.matrices)
    np.testing.assert_allclose(jacobian, 0.01 * np.eye(2))
    np.testing.assert_allclose(gradients, [[-100, 100, 0], [-100, 0, 100]])
    assert told.element.matrices[3].formula.endswith("ρ c A/12 [[2, 1, 1], [1, 2, 1], [1, 1, 2]]")
    assert not set(repr(told)) & set("${") and len(repr(told).splitlines()) < 140


def test_a_solver_matrix_that_is_not_the_sum_shows_as_a_mismatch(monkeypatch):
    def spoiled(case):
        model = prepare(case)
        return replace(model, system=replace(model.system, capacity=2 * model.system.capacity))

    monkeypatch.setattr(explanation, "prepare", spoiled)
    assert explain(column(), time=0).mismatch == pytest.approx(0.5)


def test_a_right_triangle_has_the_textbooks_matrices(tmp_path):
    told = explain(melting_box(write_box(tmp_path / "box.msh", "triangle", 2)), time=0)
    cell, area, ones = told.element, 1 / 8, np.ones((3, 3))
    heat = ICE["density"] * ICE["specific_heat"] * area
    assert cell.shape_functions == ["1 − ξ − η", "ξ", "η"]
    stiffness = ICE["conductivity"] / 2 * np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]])
    np.testing.assert_allclose(cell.matrix("Stiffness"), stiffness)
    for rule, expected in zip(RULES, (np.eye(3) / 3, ones / 9, (np.eye(3) + ones) / 12), strict=True):
        np.testing.assert_allclose(cell.matrix(f"Mass, {rule}"), heat * expected)
    np.testing.assert_allclose(
        told.contact.matrix("Contact"), 70 * np.kron([[1, -1], [-1, 1]], np.eye(2) / 4)
    )
    heights = np.array(told.nodes.coordinates["y"])[told.robin.nodes]
    np.testing.assert_allclose(told.robin.matrix("Robin"), np.diag(20.2 + 10 * heights) / 4)


@pytest.mark.parametrize("kind", list(KINDS)[1:])
def test_the_written_shape_functions_are_those_that_the_product_uses(kind):
    kind, point = KINDS[kind], np.array([0.1, 0.25, 0.4])
    for text, value in zip(
        formulas.shape_functions(kind), kind.shape_values(point[None, : kind.dimension])[0], strict=True
    ):
        product = text.replace(" − ", "-").replace(" + ", "+").replace(" ", "*")
        assert eval(product, dict(zip("ξηζ", point, strict=True))) == pytest.approx(value)


def test_the_step_shown_solves_its_equation_and_melts_ice():
    case = column({"time.step": 20})
    told = explain(case, time=0.0)
    start, end = np.full(told.unknowns, -18.0), np.array(told.step.iterations[-1].temperature)
    np.testing.assert_allclose(
        dense(told, "C") @ (end - start) / 20 + dense(told, "K") @ end, told.load, atol=1e-6
    )

    step = explain(case).step
    assert step.end - step.start == pytest.approx(20)
    assert step.iterations[0].counts == {"frozen": 4, "melting": 0, "melted": 0}
    assert [bool(each.move_count) for each in step.iterations] == [True] * (len(step.iterations) - 1) + [
        False
    ]
    last = step.iterations[-1]
    assert {move.node for move in step.changes} == {node for node, f in enumerate(last.melted) if f} != set()
    for before, after in zip(step.iterations, step.iterations[1:], strict=False):
        assert [after.phase[move.node] for move in before.moves] == [move.new for move in before.moves]


@pytest.mark.parametrize(
    "values",
    [
        {"time.step": 0.001},
        {"numerics.method": "yosida"},
        {"numerics.method": "lagged", "ice.relaxation_time": 0.5},
        {"numerics.theta": 0.5},
        {"numerics.theta": 0},
        {"initial.temperature": 3},
        {"cabin.temperature": "where(t < 300, -18, 40)"},
    ],
)
def test_the_onset_of_melting_is_found_for_any_method_and_step(values):
    step = explain(column(values)).step
    assert step.change_count and all(move.old == "frozen" for move in step.changes)


def test_cases_without_melting_say_why(tmp_path):
    assert "No ice has melted" in explain(column({"cabin.temperature": -5})).step.remark
    assert explain(column({"time": None})).step.equation == "K T = F"
    path = write_box(tmp_path / "box.msh", "quad", 2)
    held = {"left": {"fixed": 0}, "right": {"fixed": 1}}
    steady = explain(
        on_mesh(path, regions={name: {"conductivity": 2} for name in ("first", "second")}, boundaries=held)
    )
    assert_adds_up(steady)
    assert steady.robin is steady.contact is None and not steady.matrices["C"].entries
    np.testing.assert_allclose(
        steady.step.iterations[-1].temperature, steady.nodes.coordinates["x"], atol=1e-12
    )
    assert "The assembly, explained" in page_html(steady.document())
    no_ice = melting_box(path, regions={"first": GLASS, "second": GLASS})
    assert "Nothing in this case can melt" in explain(no_ice).step.remark


def test_a_fine_mesh_is_coarsened_and_a_readable_one_is_kept():
    told = explain(pane({"numerics.size": 1e-4, "ice.cells": 500}), time=0)
    assert told.unknowns <= 100 and "(not 0.0001)" in told.notes[0] and "(not 500)" in told.notes[0]
    kept = explain(section({"numerics.size": 0.05, "ice.cells": 3, "layers.0.cells": 4}), time=0)
    assert kept.unknowns == 5 * 9 and "coarse" not in " ".join(kept.notes)


def test_a_mesh_that_stays_fine_is_shown_as_a_patch_where_ice_melts(tmp_path):
    case = melting_box(write_box(tmp_path / "box.msh", "quad", 16))
    told = explain(case)
    assert told.is_patch and len(told.nodes.numbers) <= 30 and told.mismatch < 1e-12
    assert told.step.changes[0].node in told.nodes.numbers
    assert all(set(each.nodes) <= set(told.nodes.numbers) for each in told.elements)
    moved = explain(case, 200, time=0)
    assert not set(moved.robin.nodes) <= set(moved.nodes.numbers) and "Robin in" in repr(moved)
    assert moved.element in moved.elements and moved.element.number == 200
    assert explain(section(), time=0, keep_mesh=True).unknowns == len(prepare(section()).system)


def test_a_mesh_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(explanation, "MOST_NODES", 100)
    with pytest.raises(InputError, match=r"at most 100\. Leave out --keep-mesh"):
        explain(section(), keep_mesh=True)


@pytest.mark.parametrize("number", [-1, 8, 10**30])
def test_a_wrong_element_number_is_answered_with_the_right_ones(number):
    with pytest.raises(InputError, match="cells 0 to 4, contact facet 5, Robin facets 6 to 7"):
        explain(column(), number)


def test_a_time_outside_the_run_is_refused():
    with pytest.raises(InputError, match="from 0 to below 600 s"):
        explain(column(), time=600)
    with pytest.raises(InputError, match="steady"):
        explain(column({"time": None}), time=1)


def test_the_command_takes_the_common_options(command, tmp_path):
    flat = ("--set", 'geometry={kind="column"}', "--set", "probes=[]", "--set", "cabin.htc=40")
    words = ("explain", example_path("windshield"), *flat)
    done = command(*words, "--element", 3, "--time", "12 min", "--json", "--out", "here")
    summary = json.loads(done.stdout)
    assert summary == json.loads((tmp_path / "here" / "explain.json").read_text())
    assert (summary["format"], summary["element"]["number"], summary["step"]["start"]) == (1, 3, 720)
    assert summary["element"]["matrices"][0]["values"][0][0] == pytest.approx(1 / 1.05e-3)

    text = command(*words).stdout
    for words_ in (
        "shape function",
        "Mass, centroid",
        "Robin in",
        "Contact in",
        "K[0,1]",
        "# # .",
        "frozen → melting",
    ):
        assert words_ in text
    assert str(Path("windshield-results", "explain.html")) in text

    refused = command(*words, "--time", "soon", "--quiet")
    assert refused.returncode == 2 and "--time" in refused.stderr and not refused.stdout


def test_only_a_cell_size_of_the_users_own_is_called_too_coarse():
    case = section({"cabin.htc": "where(x < 0.013, 80, 10)", "numerics.size": None})
    assert explain(case, time=0).warnings == []
    (warning,) = explain(case.with_values({"numerics.size": 0.1}), time=0).warnings
    assert "numerics.size = 100 mm" in warning and "cabin.htc" in warning


def test_a_wrong_name_of_a_matrix_gets_the_right_one():
    with pytest.raises(InputError, match='Did you mean "Stiffness"'):
        explain(load_case(example_path("one-triangle"))).element.matrix("stiffness")


def test_a_thermostat_keeps_its_probe():
    thermostat = {"probe": "middle", "on_below": -12, "off_above": -8}
    bars = [[[-0.3, 0], [0.3, 0]], [[-0.22, 0.35], [0.22, 0.35]]]
    heater = {"name": "film", "layer": 0, "sheet_resistance": 3, "voltage": 12, "bus_bars": bars}
    probes = [{"name": "middle", "at": [0, 0.2]}, {"name": "other", "at": [0, 0.1]}]
    told = explain(pane({"heaters": [heater | {"thermostat": thermostat}], "probes": probes}), time=0)
    assert told.mismatch < 1e-12


@pytest.mark.parametrize(
    ("conductivity", "method"), [("1 + 0.01 * T", "the fixed-point iteration"), (1, "one linear solve")]
)
def test_only_newtons_method_is_called_so(tmp_path, conductivity, method):
    regions = {name: GLASS | {"conductivity": conductivity} for name in ("first", "second")}
    ends = {"left": {"fixed": 0}, "right": {"fixed": 50}}
    told = explain(on_mesh(write_box(tmp_path / "bar.msh", "line", 4), regions=regions, boundaries=ends))
    assert told.step.method == method and "Newton" not in repr(told)

"""`converge --exact`: true errors against a formula, or against Neumann's solution."""

import json

import numpy as np
import pytest
from builders import column, section, write_box

from fem_defrost import Case, InputError, load_case
from fem_defrost.examples import example_path
from fem_defrost.verification import converge
from fem_defrost.verification.exact_solutions import Neumann, exact_solution
from fem_defrost.verification.orders import melting_stages, with_orders
from fem_defrost.verification.sampling import Places

# One material from the outer face to the cabin, 4.5 mm thick, so that simple formulas solve the case.
SLAB = {"ice.conductivity": 1, "ice.density": 2500, "ice.specific_heat": 750, "ice.contact_htc": 1e9}


def bar(folder, **tables):
    write_box(folder / "bar.msh", "line", 4)
    region = {"conductivity": 1, "source": 2}
    return Case(
        geometry={"kind": "mesh", "file": folder / "bar.msh"},
        regions={"first": region, "second": region},
        boundaries={"left": {"fixed": 0}, "right": {"fixed": 0}},
        **tables,
    )


def test_the_true_errors_of_a_parabola_are_those_of_its_interpolant(tmp_path):
    summary = converge(bar(tmp_path, parameters={"a": 1}), levels=3, cost=False, exact="a * x * (1 - x)")
    series = summary["exact"]["methods"]["fem"]
    for run, h in zip(series["runs"], (1 / 4, 1 / 8, 1 / 16), strict=True):
        assert run["h"] == pytest.approx(h)
        assert run["errors"] == pytest.approx({"l2": h**2 / 30**0.5, "largest": h**2 / 4}, rel=1e-3)
    assert series["orders"]["l2"] == pytest.approx(2, abs=0.01)
    assert "leaves out the finite differences" in repr(summary)
    assert not any("hardly falls" in note for note in summary["notes"])


def test_a_formula_that_is_not_the_solution_is_said_so(tmp_path):
    summary = converge(bar(tmp_path), levels=3, cost=False, exact="1.2 * x * (1 - x)")
    assert "hardly falls" in summary["notes"][-1]


@pytest.mark.slow
def test_both_methods_have_second_order_on_a_wave_that_decays_along_a_section():
    decay = "exp(-(pi / 0.2)^2 * t / (2500 * 750))"
    values = {"outside": None, "cabin": None, "initial.temperature": "-20 + 9 * cos(pi * x / 0.2)"}
    case = section(SLAB | values | {"time.end": 5000, "numerics.size": 0.005})
    summary = converge(case, levels=4, cost=False, exact=f"-20 + 9 * cos(pi * x / 0.2) * {decay}")
    for method in ("fem", "fd"):
        assert summary["exact"]["methods"][method]["orders"]["l2"] == pytest.approx(2, abs=0.1)


def test_depth_counts_from_the_outer_face_of_the_glass():
    case = column(SLAB | {"time": None, "outside.htc": 100, "cabin": {"flux": 500}})
    summary = converge(case, levels=2, cost=False, exact="-18 + 500 / 100 + 500 * (depth + 0.0005)")
    for method in ("fem", "fd"):
        assert summary["exact"]["methods"][method]["runs"][0]["errors"]["largest"] < 1e-5


def test_neumanns_solution_solves_the_heat_equation_and_stefans_condition():
    exact = Neumann(diffusivity=2, latent_kelvins=30, face=20, start=-10, melting_point=-1)
    front, dx, dt = exact.front(1), 1e-5, 1e-6
    water, at_front, ice = exact.temperature(front + np.array([-dx, 0, dx]), 1)
    speed = (exact.front(1 + dt) - front) / dt
    assert 2 * (water - 2 * at_front + ice) / dx == pytest.approx(30 * speed, rel=1e-4)
    assert exact.temperature(np.array([0, front, 99]), 1) == pytest.approx([20, -1, -10])
    for x in (front / 2, 2 * front):
        left, middle, right = exact.temperature(x + np.array([-1e-3, 0, 1e-3]), 1)
        warming = (exact.temperature(np.array(x), 1 + dt) - middle) / dt
        assert warming == pytest.approx(2 * (left - 2 * middle + right) / 1e-6, rel=1e-4)


@pytest.mark.slow
def test_the_command_shows_both_methods_approach_neumanns_solution(command, tmp_path):
    options = "--exact", "neumann", "--levels", "4", "--no-cost", "--json", "--out", "out"
    exact = json.loads(command("converge", example_path("neumann"), *options).stdout)["exact"]
    for method in ("fem", "fd"):
        assert 0.9 < exact["methods"][method]["orders"]["l2"] < 1.6  # The kink at the front allows 1.5.
    assert (tmp_path / "out/converge-paper/true-errors.pdf").read_bytes().startswith(b"%PDF")
    assert "Largest" in (tmp_path / "out/converge-paper/true-errors-2.tex").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"time": None}, "a column with"),
        ({"ice.relaxation_time": 1}, "relaxation_time = 0"),
        ({"cabin.temperature": "20 + t"}, "one number for cabin.temperature"),
        ({"initial.temperature": "steady"}, "one number for initial.temperature"),
        ({"cabin.temperature": -1}, "above the melting point"),
        ({"cabin.htc": 500}, "a foil"),
        ({"time.end": 2000}, "far side"),
    ],
)
def test_a_case_that_is_not_neumanns_problem_is_refused(values, words):
    with pytest.raises(InputError, match=words):
        exact_solution("Neumann", load_case(example_path("neumann"), values))


@pytest.mark.parametrize(
    ("formula", "words"), [("neuman", '"neumann" alone'), ("2 x", "not a formula"), ("", "not a formula")]
)
def test_a_bad_formula_is_refused(formula, words):
    with pytest.raises(InputError, match=words):
        converge(column(), exact=formula)


def test_a_formula_may_use_the_error_function_and_must_be_finite():
    places = Places(np.zeros((1, 3)), np.array([1]), np.array([0.25]), np.ones(1))  # 1 mm into the glass
    assert exact_solution("erfc(1000 * depth) - erf(t)", column())(places, 0.5) == pytest.approx(
        0.157299 - 0.5205
    )
    with pytest.raises(InputError, match="no finite value"):
        exact_solution("log(-depth)", column())(places, 0.5)


def test_orders_follow_the_actual_sizes_and_none_comes_from_noise():
    sizes = [1, 0.3, 0.2, 0.1]
    found = with_orders([{"h": h} for h in sizes], {"e": [1, 0.3**3, 0.2**3, 1e-9]}, noise=1e-8)
    assert [run["orders"]["e"] for run in found["runs"]] == pytest.approx([None, 3, 3, None])
    assert found["orders"]["e"] == pytest.approx(3)


def test_ice_that_has_frozen_again_is_not_before_melting():
    stages = melting_stages([0, 0.5, 1, 0.5, 0])
    assert [np.flatnonzero(stages[name]).tolist() for name in ("before", "during")] == [[0], [1, 3]]

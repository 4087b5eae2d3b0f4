"""A flow that is stepped along its characteristics, against pulses that drift and turn."""

import numpy as np
import pytest
from builders import on_mesh, orders, slow, write_box

from fem_defrost import InputError, explain, prepare, simulate
from fem_defrost.factors import is_symmetric
from fem_defrost.model import run_states

PULSE = "exp(-((x - 0.25) / 0.07)^2)"


def drifting(path, velocity=(1,), conductivity=1e-9, values=None):
    fluid = {"conductivity": conductivity, "density": 1, "specific_heat": 1, "velocity": list(velocity)}
    return on_mesh(
        path,
        regions={"first": fluid, "second": fluid},
        boundaries={"left": {"fixed": 0}},
        initial={"temperature": PULSE},
        time={"end": 0.5, "step": 0.1},
        numerics={"upwinding": "characteristics"},
    ).with_values(values or {})


def solved(case):
    result = simulate(case)
    return result.model.domain.positions, result.snapshots[-1].temperature, result.summary


@pytest.fixture
def bar(tmp_path):
    return write_box(tmp_path / "bar.msh", "line", 100)


@pytest.mark.parametrize("velocity", [1, "4 * t"])
def test_a_pulse_that_moves_whole_cells_passes_from_region_to_region_unchanged(bar, velocity):
    points, temperature, summary = solved(drifting(bar, [velocity]))
    assert temperature == pytest.approx(np.exp(-(((points[:, 0] - 0.75) / 0.07) ** 2)), abs=1e-5)
    assert not summary["warnings"]


def test_with_conduction_it_is_of_first_order_in_the_step(tmp_path):
    path = write_box(tmp_path / "bar.msh", "line", 400)
    errors = []
    for step in (0.1, 0.05, 0.025):
        points, temperature, _ = solved(drifting(path, conductivity=1e-3, values={"time.step": step}))
        width = np.sqrt(0.07**2 + 4 * 1e-3 * 0.5)
        exact = 0.07 / width * np.exp(-(((points[:, 0] - 0.75) / width) ** 2))
        errors.append(np.abs(temperature - exact).max())
    assert orders(errors) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("kind", "count", "element"), [("triangle", 40, "P1"), slow("quad", 20, "Q2"), slow("triangle", 20, "P2")]
)
def test_a_hill_turns_by_a_quarter_in_one_step(tmp_path, kind, count, element):
    values = {
        "boundaries": None,
        "initial.temperature": "exp(-((x - 0.25)^2 + (y - 0.5)^2) / 0.1^2)",
        "time": {"end": np.pi / 2, "step": np.pi / 2},
        "numerics.element": element,
    }
    path = write_box(tmp_path / "square.msh", kind, count)
    points, temperature, _ = solved(drifting(path, ["0.5 - y", "x - 0.5"], values=values))
    exact = np.exp(-((points[:, 0] - 0.5) ** 2 + (points[:, 1] - 0.25) ** 2) / 0.1**2)
    assert temperature == pytest.approx(exact, abs=0.01)


def test_its_matrix_is_symmetric_and_explain_says_so(tmp_path):
    case = drifting(write_box(tmp_path / "square.msh", "triangle", 4), [1, 0], conductivity=0.01)
    model = prepare(case)
    *_, last = run_states(model)
    assert is_symmetric(model.system.with_terms(last.terms, last.temperature)[0])
    explanation = explain(case)
    assert explanation.mismatch < 1e-12
    assert "foot of its characteristic" in " ".join(explanation.notes)


def test_heat_that_flows_out_balances(bar):
    _, temperature, summary = solved(drifting(bar, values={"time": {"end": 1.2, "step": 0.01}}))
    assert np.abs(temperature).max() < 1e-5
    assert summary["energy"]["stored"] == pytest.approx(-0.07 * np.sqrt(np.pi), rel=1e-3)
    assert summary["energy"]["imbalance"] < 1e-4


def test_the_imbalance_is_the_heat_that_the_method_has_lost(tmp_path):
    """Heat is conserved in a closed box, but a vortex winds the hill up finer than this mesh can hold."""
    vortex = ["sin(pi * x) * cos(pi * y)", "-cos(pi * x) * sin(pi * y)"]
    values = {
        "boundaries": None,
        "initial.temperature": "exp(-((x - 0.2)^2 + (y - 0.5)^2) / 0.1^2)",
        "time": {"end": 4, "step": 1},
    }
    *_, summary = solved(drifting(write_box(tmp_path / "square.msh", "quad", 8), vortex, values=values))
    energy = summary["energy"]
    assert abs(energy["stored"]) > 10 * abs(energy["supplied"] - energy["lost"])
    assert energy["imbalance"] > 0.01
    assert "make or lose" in " ".join(summary["warnings"])


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"time": None}, "needs a time.step"),
        ({"time.step": None}, "needs a time.step"),
        ({"initial.temperature": "steady"}, "steady state"),
        ({"numerics.theta": 0.5}, "implicit Euler"),
        ({"numerics.scheme": "bdf2"}, "implicit Euler"),
    ],
)
def test_other_steps_are_refused(bar, values, words):
    with pytest.raises(InputError, match=words):
        prepare(drifting(bar, values=values))

import numpy as np
import pytest
import skfem
from builders import column, pane, section
from skfem.helpers import dot, grad

from fem_defrost import InputError, simulate
from fem_defrost.model import prepare, stepper_for
from fem_defrost.solver.phase import Ramp
from fem_defrost.teaching import (
    assemble_form,
    body_of,
    check_answer,
    linear_system,
    trace_step,
    with_matrices,
)


@skfem.BilinearForm
def more_conduction(trial, test, _):
    return 1.5 * dot(grad(trial), grad(test))


@pytest.mark.parametrize("model", ["shell", "solid"])
def test_an_own_weak_form_reaches_the_solver(model):
    """Adding 1.5 ∇u · ∇v to glass of conductivity 1 makes it glass of 2.5."""
    case = section({"numerics.model": model, "numerics.element": "Q1", "time.step": 10})
    usual = prepare(case)
    body = body_of(usual)
    added = assemble_form(more_conduction, body.regions["layers.0"], body.positions, "nodes")
    own = with_matrices(usual, conductance=usual.system.conductance(usual.temperature) + added)
    expected = simulate(
        case.with_values(
            {"layers.0.conductivity": 2.5, "layers.0.cells": len(body.regions["layers.0"][0]) // 20}
        )
    )
    np.testing.assert_allclose(
        simulate(own).snapshots[-1].temperature, expected.snapshots[-1].temperature, atol=2e-3
    )
    assert np.abs(simulate(usual).snapshots[-1].temperature - expected.snapshots[-1].temperature).max() > 0.2


def test_matrices_that_the_solvers_cannot_take_are_refused():
    model = prepare(column())
    size = len(model.system)
    for matrix, words in [
        (np.eye(3), f"all {size} nodes"),
        (np.tri(size), "not symmetric"),
        (np.full((size, size), np.nan), "not finite"),
    ]:
        with pytest.raises(InputError, match=words):
            with_matrices(model, conductance=matrix)


class MushyIce:
    def over_step(self, ice, melted, temperature, step):
        return Ramp(np.full(len(ice), -4.0), 4.0)


@pytest.mark.parametrize("solver", ["auto", "direct"])
def test_an_own_phase_law_reaches_the_solver(solver):
    air = {"outside.temperature": -1, "cabin.temperature": -1, "initial.temperature": -10}
    model = prepare(section(air | {"time": {"end": 40_000, "step": 1000}, "numerics.solver": solver}))
    summary = simulate(model, stepper=stepper_for(model, MushyIce())).summary
    assert summary["melted_fraction"][-1] == pytest.approx(0.75, abs=1e-4)
    assert summary["energy"]["latent"] == pytest.approx(0.75 * 917 * 333_600 * 5e-4 * 0.2, rel=1e-3)


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
def test_a_traced_step_solves_the_assembled_system(mass):
    model = prepare(pane({"numerics.size": 0.15, "numerics.mass": mass, "layers.0.power": 300}))
    start = stepper_for(model).start(model.temperature)
    after = trace_step(model, start, 150.0).after
    capacity, conductance, load = linear_system(model, 150.0)
    balance = capacity @ (after.temperature - start.temperature) / 150 + conductance @ after.temperature
    balance[model.system.ice.nodes] += model.system.ice.latent * after.melted / 150
    assert after.melted.any()
    np.testing.assert_allclose(balance, load, atol=1e-8)
    with pytest.raises(InputError, match="after its start at 150 s"):
        trace_step(model, after, 150.0)


@pytest.mark.parametrize(
    ("answer", "reference", "words"),
    [
        (1.414, 2**0.5, "Right"),
        (None, 1.0, "Not answered"),
        (1.5, 2**0.5, "too high"),
        ([[1, 0], [-1, 1]], np.eye(2), "entry [1, 0] is too low"),
        (1.0, np.ones(2), "shape (2,)"),
        ("3 K", 3.0, "no unit"),
        (float("nan"), 1.0, "not finite"),
    ],
)
def test_an_answer_is_marked_with_a_hint(capsys, answer, reference, words):
    assert check_answer(answer, reference) == (words == "Right")
    assert words in capsys.readouterr().out


def test_own_matrices_are_refused_where_each_step_would_replace_them():
    model = prepare(column({"outside.humidity": 0.8}))
    with pytest.raises(InputError, match="assembled anew in every step"):
        with_matrices(model, capacity=2 * model.system.capacity)


def test_own_matrices_are_solved_under_uneven_ice():
    """Twice the capacity in every layer is twice the specific heat."""
    case = section({"ice.thickness": "0.0003 + 0.002 * x", "time.step": 10})
    model = prepare(case)
    doubled = {"ice.specific_heat": 2 * case.ice.specific_heat, "layers.0.specific_heat": 1500}
    own = simulate(with_matrices(model, capacity=2 * model.system.capacity)).summary
    assert own["clear_time"] == pytest.approx(
        simulate(case.with_values(doubled)).summary["clear_time"], rel=1e-4
    )


def test_an_answer_may_miss_a_reference_of_zero_by_rounding_alone():
    assert check_answer(0.1 + 0.2 - 0.3, 0.0) and check_answer([1e-13, 0], [0, 3e-17])
    assert not check_answer(1e-6, 0.0) and not check_answer(2e-12, 1e-12)

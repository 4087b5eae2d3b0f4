"""Conjugate gradients and the prediction of the branches, held against Newton on SciPy's sparse LU."""

from dataclasses import replace

import numpy as np
import pytest
from builders import pane
from scipy import sparse

from fem_defrost.model import prepare, run_states, stepper_for
from fem_defrost.solver import krylov, linear
from fem_defrost.solver.linear import IterativeSolver, solve_directly
from fem_defrost.solver.newton import NewtonSolver
from fem_defrost.solver.step_problem import StepProblem

SOLID = {
    "numerics": {"model": "solid", "size": 0.12, "tolerance": 1e-7},
    "time": {"end": 500, "step": 50, "outputs": [500]},
}
VARIANTS = {
    "P1": {},
    "Q1": {"numerics.element": "Q1"},
    "P2": {"numerics.element": "P2", "numerics.size": 0.5, "ice.cells": 1, "layers.0.cells": 1},
    "consistent": {"numerics.mass": "consistent", "numerics.size": 0.25},
    "theta": {"numerics.theta": 0.6},
    "relaxed": {"ice.relaxation_time": 0.1},
    "yosida": {"numerics.method": "yosida", "numerics.epsilon": 0.5, "ice.relaxation_time": 0.01},
    "refreezing": {"cabin.temperature": "where(t < 300, 40, -40)"},
    "spreading": {"layers.0.conductivity": 1e4},
}


def states_by(model, solver):
    stepper = stepper_for(model)
    stepper.solver = solver
    return list(run_states(model, stepper))


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_solid_gives_the_fields_of_the_direct_solver(variant):
    model = prepare(pane({**SOLID, **VARIANTS[variant]}))
    plain = states_by(model, NewtonSolver(model.system))
    assert max(state.melted.max() for state in plain) >= 1
    for expected, found in zip(plain, run_states(model), strict=True):
        np.testing.assert_allclose(found.temperature, expected.temperature, rtol=0, atol=1e-6)
        np.testing.assert_allclose(found.melted, expected.melted, rtol=0, atol=1e-6)


@pytest.mark.parametrize("variant", ["P1", "Q1", "relaxed", "yosida", "refreezing"])
def test_with_predicted_branches_a_step_takes_one_linear_solve(variant):
    model = prepare(pane({**SOLID, **VARIANTS[variant]}))
    unaided = states_by(model, NewtonSolver(model.system, IterativeSolver(model.system.stride)))
    assert max(state.iterations for state in unaided) >= 4
    assert sum(state.iterations for state in run_states(model)) <= 1.1 * (len(unaided) - 1)


def test_picking_rows_of_a_large_matrix_changes_nothing(monkeypatch):
    model = prepare(pane({**SOLID, **VARIANTS["relaxed"]}))
    whole = [state.melted for state in run_states(model)]
    monkeypatch.setattr(linear, "_WORTH_PICKING", 0)
    np.testing.assert_allclose([state.melted for state in run_states(model)], whole, rtol=0, atol=1e-9)


def test_a_varying_conductance_may_be_changed_in_place():
    model = prepare(pane(SOLID))
    cold = model.system.conductance(model.temperature)
    matrix = cold.copy()

    def conductance(temperature):
        matrix.data[:] = cold.data * (1 + temperature.mean() / 100)
        return matrix

    model = replace(model, system=replace(model.system, conductance=conductance, conductance_varies=True))
    expected, found = states_by(model, NewtonSolver(model.system))[-1], list(run_states(model))[-1]
    np.testing.assert_allclose(found.temperature, expected.temperature, rtol=0, atol=1e-6)


def test_a_run_takes_its_matrix_apart_once(monkeypatch):
    calls, lower_half = [], krylov._lower_half
    monkeypatch.setattr(krylov, "_lower_half", lambda *given: calls.append(1) or lower_half(*given))
    assert len(list(run_states(prepare(pane(SOLID))))) == 11
    assert len(calls) == 1


@pytest.mark.parametrize("stride", [0, 1, 10])
@pytest.mark.parametrize("flow", [1e-9, 0.5])
def test_one_solver_follows_a_changing_diagonal_and_a_flow_that_starts_late(stride, flow):
    size, random = 200, np.random.default_rng(1)
    still = sparse.diags_array([-1.0, -1, 4, -1, -1], offsets=[-10, -1, 0, 1, 10], shape=(size, size)).tocsr()
    moving = still + flow * sparse.eye_array(size, k=1, format="csr")
    load, guess, nothing = random.random(size), random.random(size), np.empty(0)
    problem, solver = StepProblem(1.0, guess, nothing, None, nothing, 1e-11, np.inf), IterativeSolver(stride)
    for matrix in (still, still, moving):
        added = np.where(random.random(size) < 0.1, np.inf, random.random(size))
        expected = solve_directly(matrix, added, load, guess, problem)
        np.testing.assert_allclose(solver(matrix, added, load, guess, problem), expected, rtol=0, atol=1e-11)

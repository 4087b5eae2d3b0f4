"""The tuned and the iterative solver, held against Newton on SciPy's sparse LU."""

import os
import subprocess
import sys
from functools import cache
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from builders import column, pane, section

from fem_defrost import ConvergenceError, simulate
from fem_defrost.model import prepare, run_states, stepper_for
from fem_defrost.solver import linearisation
from fem_defrost.solver.linear import IterativeSolver
from fem_defrost.solver.newton import NewtonSolver
from fem_defrost.solver.phase import Ramp
from fem_defrost.solver.stepper import Stepper
from fem_defrost.solver.sweeps.sweep_solver import SweepSolver

COARSE = {
    "numerics.size": 0.05,
    "time": {"end": 500, "step": 25, "interval": 100},
    "numerics.tolerance": 1e-7,
}
NO_DENSITY = {"ice.density": 1, "layers.0.density": 1, "cabin.temperature": "-15 + t / 15"}
VARIANTS = {
    "sharp": {},
    "quads": {"numerics.element": "Q1"},
    "relaxed": {"ice.relaxation_time": 0.1},
    "yosida": {"numerics.method": "yosida", "numerics.epsilon": 0.5, "ice.relaxation_time": 0.01},
    "lagged": {"numerics.method": "lagged", "ice.relaxation_time": 5},
    "refreezing": {"cabin.temperature": "where(t < 300, 40, -40)"},
    "radiating": {"outside.emissivity": 0.9, "layers.0.power": "2000 * y"},
    "partly bare": {"ice.thickness": "where(x < -0.1, 0, 0.002 * y)"},
    "spreading": {**NO_DENSITY, "layers.0.conductivity": 100, "initial.temperature": "steady"},
    "stalling": {**NO_DENSITY, "layers.0.conductivity": 1e5},
}


@cache
def solved(variant, solver):
    return simulate(pane({**COARSE, **VARIANTS[variant], "numerics.solver": solver}))


@pytest.mark.parametrize("solver", ["auto", "iterative"])
@pytest.mark.parametrize("variant", VARIANTS)
def test_each_solver_gives_the_fields_of_the_direct_one(variant, solver):
    plain, other = solved(variant, "direct"), solved(variant, solver)
    assert max(plain.summary["melted_fraction"]) > 0.01
    for expected, found in zip(plain.snapshots, other.snapshots, strict=True):
        np.testing.assert_allclose(found.temperature, expected.temperature, rtol=0, atol=1e-5)
        np.testing.assert_allclose(found.melted, expected.melted, rtol=0, atol=1e-5)


def test_the_default_is_the_tuned_solver_and_it_needs_no_help_on_a_windshield():
    model = prepare(pane())
    stepper = stepper_for(model)
    assert isinstance(stepper.solver, SweepSolver)
    stepper.solver = SweepSolver(model.system.columns, newton=None)
    assert list(run_states(model, stepper))[-1].time == 600


@pytest.mark.parametrize("step", [4, 40])
@pytest.mark.parametrize("thickness", [0.0005, "where(x < 0.1, 0, 0.002 * y)"])
def test_passing_over_settled_columns_keeps_every_step_within_the_tolerances(step, thickness):
    """A narrow jet, so that most of the glass settles long before the melting front does."""
    values = {"numerics.size": 0.012, "cabin.htc": "5 + 200 * exp(-((x - 0.2)^2 + (y - 0.1)^2) / 0.003)"}
    model = prepare(
        pane({**values, "ice.thickness": thickness, "time": {"end": 40 * step, "step": step, "outputs": []}})
    )
    states = list(run_states(model))
    exact = Stepper(model.system, solver=NewtonSolver(model.system, IterativeSolver()), tolerance=1e-9)
    assert 0 < states[-1].melted.mean() < 1
    for last, state in list(pairwise(states))[3::6]:
        expected = exact.theta_step(last, state.time, guess=state.temperature)
        assert np.abs(state.temperature - expected.temperature).max() < 1e-4
        stored = model.system.heat_capacity @ (state.temperature - last.temperature)
        stored += model.system.ice.latent @ (state.melted - last.melted)
        assert stored / step == pytest.approx((state.flows @ [1, -1]).sum(), abs=1e-5 * last.flows.sum())


@pytest.mark.parametrize("solver", ["auto", "direct"])
def test_a_step_satisfies_the_balance_and_the_inclusion(solver):
    model = prepare(section({"numerics.solver": solver, "numerics.tolerance": 1e-9}))
    system, stepper = model.system, stepper_for(model)
    before = stepper.start(model.temperature)
    after = stepper.theta_step(before, 280.0)
    residual = system.capacity @ (after.temperature - before.temperature) / 280
    residual += system.conductance(after.temperature) @ after.temperature
    residual[system.ice.nodes] += system.ice.latent * after.melted / 280
    for term in after.terms:
        residual[term.nodes] -= term.inflow(after.temperature)
    assert np.abs(residual).max() < 1e-7
    ice, melted = after.temperature[system.ice.nodes], after.melted
    assert ice[melted == 0].max() <= 1e-8 and ice[melted == 1].min() >= -1e-8
    assert np.abs(ice[(melted > 0) & (melted < 1)]).max() < 1e-12


def test_a_run_repeats_exactly_on_any_number_of_threads():
    script = (
        "import builders, fem_defrost, zlib;"
        "case = builders.pane({'numerics.size': 0.008, 'time.end': 250, 'time.step': 10});"
        "print(zlib.crc32(fem_defrost.simulate(case).snapshots[-1].temperature))"
    )
    folders = os.pathsep.join(map(str, Path(__file__).parents[1:3]))
    environments = ({**os.environ, "NUMBA_NUM_THREADS": count, "PYTHONPATH": folders} for count in "13")
    one, three = (subprocess.check_output([sys.executable, "-c", script], env=each) for each in environments)
    assert one == three


def test_a_step_that_does_not_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(linearisation, "_MOST_ROUNDS", 1)
    with pytest.raises(ConvergenceError, match="step from 0 s to 100 s"):
        simulate(column({"outside.emissivity": 1, "time": {"end": 100, "step": 100, "outputs": [100]}}))


RAMPS = {
    "one number for all": lambda count: Ramp(-4, 4),
    "a width for each node": lambda count: Ramp(np.full(count, -4.0), np.linspace(0, 4, count)),
    "a tail for each node": lambda count: Ramp(np.linspace(-4, 0, count), 1.0, np.linspace(0, 0.01, count)),
}


@pytest.mark.parametrize("kind", ["shell", "solid"])
@pytest.mark.parametrize("ramp", RAMPS)
def test_the_default_solver_takes_any_ramp_that_the_direct_one_does(ramp, kind):
    law = SimpleNamespace(over_step=lambda ice, *_: RAMPS[ramp](len(ice)))
    values = {"numerics": {"model": kind, "size": 0.05, "tolerance": 1e-8}, "time": {"end": 300, "step": 100}}
    models = [prepare(section({**values, "numerics.solver": solver})) for solver in ("direct", "auto")]
    expected, found = (list(run_states(model, stepper_for(model, law)))[-1] for model in models)
    assert len(found.temperature) > 100 and expected.melted.max() > 0.1
    np.testing.assert_allclose(found.temperature, expected.temperature, rtol=0, atol=1e-6)
    np.testing.assert_allclose(found.melted, expected.melted, rtol=0, atol=1e-6)


def test_the_default_solver_takes_a_single_step_with_any_theta():
    models = [prepare(column({"numerics.solver": solver})) for solver in ("direct", "auto")]
    steppers = [stepper_for(model) for model in models]
    expected, found = (each.theta_step(each.start(models[0].temperature), 20.0, 0.5) for each in steppers)
    np.testing.assert_allclose(found.temperature, expected.temperature, rtol=0, atol=1e-6)

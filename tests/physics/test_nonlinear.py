"""What depends on the temperature, against exact solutions, and the rates of the two iterations."""

import numpy as np
import pytest
from builders import column, on_mesh, orders, pane, slow, write_box
from scipy.optimize import brentq
from scipy.special import erf

from fem_defrost import InputError, compare, prepare, simulate
from fem_defrost.errors import ConvergenceError
from fem_defrost.report.case_overview import overview
from fem_defrost.teaching.newton_trace import telling_step

LINEARISATIONS = ("auto", "newton", "fixed-point")
ENDS_AT_0 = {"left": {"fixed": 0}, "right": {"fixed": 0}}


def body(path, values=None, **properties):
    matter = {"conductivity": 1, "density": 1, "specific_heat": 1, **properties}
    return on_mesh(path, regions={"first": matter, "second": matter}).with_values(values or {})


def solved(case):
    result = simulate(case)
    assert result.summary["energy"]["imbalance"] < 1e-4
    return result.model.domain.positions[:, 0], result.snapshots[-1].temperature


@pytest.fixture
def bar(tmp_path):
    return write_box(tmp_path / "bar.msh", "line", 40)


def bratu(x, strength=3):
    """The lower solution of  T″ + strength · exp(T) = 0,  with T = 0 at both ends."""
    theta = brentq(lambda theta: theta - np.sqrt(2 * strength) * np.cosh(theta / 4), 0, 4.8)
    return -2 * np.log(np.cosh((x - 0.5) * theta / 2) / np.cosh(theta / 4))


@pytest.mark.parametrize("linearisation", LINEARISATIONS)
def test_a_source_that_rises_with_the_temperature_gives_bratus_solution(bar, linearisation):
    values = {"boundaries": ENDS_AT_0, "numerics.linearisation": linearisation}
    x, temperature = solved(body(bar, values, source="3 * exp(T)"))
    assert temperature == pytest.approx(bratu(x), abs=1e-3)


@pytest.mark.parametrize(("kind", "element", "order"), [("quad", "Q1", 2), slow("triangle", "P2", 3)])
def test_such_a_source_keeps_the_order_of_the_elements(tmp_path, kind, element, order):
    errors = []
    for count in (4, 8, 16):
        values = {"boundaries": ENDS_AT_0, "numerics.element": element, "numerics.linearisation": "newton"}
        x, temperature = solved(
            body(write_box(tmp_path / f"{count}.msh", kind, count), values, source="exp(T)")
        )
        errors.append(np.abs(temperature - bratu(x, 1)).max())
    assert orders(errors).min() > order - 0.1


def changes(case):
    """The largest change in each iteration, down to where rounding begins."""
    trace = telling_step(prepare(case.with_values({"numerics.tolerance": 1e-10})), None)
    temperatures = [
        trace.before.temperature,
        *(iterates[-1].solution.temperature for iterates in trace.rounds),
    ]
    largest = np.abs(np.diff(temperatures, axis=0)).max(axis=1)
    return largest[largest > 1e-10]


NONLINEAR = {
    "source": ({"boundaries": ENDS_AT_0}, {"source": "3 * exp(T)"}),
    "conductivity": ({"boundaries": ENDS_AT_0}, {"conductivity": "exp(T)", "source": 10}),
    "quadratic cells": (
        {"boundaries": ENDS_AT_0, "numerics.element": "P2"},
        {"conductivity": "exp(T)", "source": 10},
    ),
    "htc": ({"boundaries.left": {"temperature": 0, "htc": "1 + T^2"}}, {"source": 3}),
    "flux": ({"boundaries": {"left": {"fixed": 0}, "right": {"flux": "3 - exp(T)"}}}, {}),
    "specific heat": (
        {"boundaries": ENDS_AT_0, "initial.temperature": 0, "time": {"end": 0.1, "step": 0.1}},
        {"specific_heat": "1 + T / 100", "source": 1e4},
    ),
}


@pytest.mark.parametrize("what", NONLINEAR)
def test_newtons_method_converges_quadratically_and_the_fixed_point_does_not(tmp_path, what):
    values, properties = NONLINEAR[what]
    case = body(write_box(tmp_path / "square.msh", "triangle", 4), values, **properties)
    by_newton = changes(case.with_values({"numerics.linearisation": "newton"}))
    first, second = np.diff(np.log(by_newton[-3:]))
    assert second / first > 1.9  # the order of convergence, which is 1 for a linear rate
    if what != "specific heat":  # The enthalpy is always taken by its tangent.
        assert len(changes(case.with_values({"numerics.linearisation": "fixed-point"}))) > len(by_newton)


@pytest.mark.parametrize("linearisation", LINEARISATIONS)
def test_each_linearisation_gives_kirchhoffs_solution_under_radiation(bar, linearisation):
    ends = {"left": {"fixed": 700}, "right": {"temperature": 20, "emissivity": 0.9}}
    values = {"boundaries": ends, "numerics.linearisation": linearisation}
    _, temperature = solved(body(bar, values, conductivity="10 + 0.1 * T"))

    def misfit(end):
        return (
            10 * (700 - end)
            + 0.05 * (700**2 - end**2)
            - 0.9 * 5.670374e-8 * ((end + 273.15) ** 4 - 293.15**4)
        )

    assert temperature.min() == pytest.approx(brentq(misfit, 20, 700), abs=1e-4)


@pytest.mark.parametrize(
    "values",
    [
        {"numerics.linearisation": "fixed-point"},
        {"numerics.linearisation": "newton", "numerics.model": "solid"},
        {"time": {"end": 1e5}, "numerics.mass": "consistent"},
        {"time": {"end": 1e5}, "cabin.htc": lambda T: 1.3 * np.abs(T - 20) ** (1 / 3)},
    ],
)
def test_natural_convection_is_found_from_the_airs_own_temperature(values):
    faces = {"outside": {"flux": 100}, "cabin": {"temperature": 20, "htc": "1.3 * abs(T - 20)^(1/3)"}}
    shape = {"geometry": {"kind": "section", "length": 0.1}, "numerics.size": 0.05}
    case = column({"ice": None, "time": None, "initial.temperature": 20, **shape, **faces}).with_values(
        values
    )
    _, temperature = solved(case)
    assert temperature.min() == pytest.approx(20 + (100 / 1.3) ** 0.75, abs=1e-3)


@pytest.mark.slow
def test_a_flux_in_T_and_t_is_the_convection_that_it_spells_out():
    """This also takes it through the column sweeps, and through melting."""
    htc = "where(t < 20 or t > 30, 60, 0) * (1 + x)"
    case = pane({"numerics.size": 0.1, "cabin.htc": htc, "layers.0.cells": 4})
    spelled_out = simulate(case.with_values({"cabin": {"flux": f"{htc} * (40 - T)"}}))
    assert spelled_out.summary["clear_time"] == pytest.approx(simulate(case).summary["clear_time"], rel=0.02)
    assert np.abs(spelled_out.history["time"] - 20).min() < 1e-6
    assert spelled_out.summary["energy"]["imbalance"] < 1e-4


@pytest.mark.parametrize(
    ("specific_heat", "enthalpy"),
    [
        ("1 + T / 50", lambda t: t + t**2 / 100),
        ("1 + 100 * exp(-((T - 30) / 0.2)^2)", lambda t: t + (t > 30) * 20 * np.sqrt(np.pi)),
        ("where(T < 25, 2, 0.5)", lambda t: np.minimum(2 * t, 37.5 + t / 2)),
        ("sqrt(T - 5)", lambda t: (t - 5) ** 1.5 / 1.5),
    ],
    ids=["linear", "peak", "jump", "undefined at 0"],
)
@pytest.mark.parametrize("step", [5, None])
def test_no_step_skips_any_of_the_enthalpy(bar, specific_heat, enthalpy, step):
    values = {"initial.temperature": 10, "time": {"end": 10, "step": step, "outputs": [10]}}
    result = simulate(body(bar, values, specific_heat=specific_heat, source=10))
    within = 1.5 * 0.005 if "where" in specific_heat else 1e-3  # The table places a jump to 0.005 K.
    assert enthalpy(result.snapshots[-1].temperature) - enthalpy(10) == pytest.approx(100, abs=within)
    assert result.summary["energy"]["supplied"] == pytest.approx(100)
    assert result.summary["energy"]["stored"] == pytest.approx(100, rel=1e-5)


@pytest.mark.parametrize("step", [0.001, slow(None)])
def test_a_narrow_peak_in_c_melts_as_neumanns_solution_does(tmp_path, step):
    """The peak holds a latent heat of 1 at 0 °C, and the wall is 1 K above that."""
    values = {"boundaries.left.fixed": 1, "initial.temperature": -0.05, "time": {"end": 0.1, "step": step}}
    path = write_box(tmp_path / "bar.msh", "line", 60)
    x, temperature = solved(body(path, values, specific_heat="1 + where(abs(T + 0.02) < 0.02, 25, 0)"))
    rate = brentq(lambda rate: rate * np.exp(rate**2) * erf(rate) - 1 / np.sqrt(np.pi), 0, 2)
    exact = np.maximum(1 - erf(x / (2 * np.sqrt(0.1))) / erf(rate), 0)
    assert temperature == pytest.approx(exact, abs=0.06)  # The ice is 0.05 K colder than Neumann's.


@pytest.mark.parametrize("mass", ["lumped", slow("consistent")])
def test_c_and_k_that_rise_together_keep_the_second_order_of_bdf2(tmp_path, mass):
    """With c = k = 1 + T, the enthalpy T + T²/2 obeys the linear heat equation."""
    errors = []
    for count in (10, 20, 40):
        values = {
            "boundaries": ENDS_AT_0,
            "initial.temperature": "sqrt(1 + 4 * sin(pi * x)) - 1",
            "time": {"end": 0.1, "step": 0.1 / count, "outputs": [0.1]},
            "numerics": {"scheme": "bdf2", "mass": mass, "linearisation": "newton"},
        }
        path = write_box(tmp_path / f"{count}.msh", "line", 2 * count)
        x, temperature = solved(body(path, values, conductivity="1 + T", specific_heat="1 + T"))
        exact = np.sqrt(1 + 4 * np.exp(-0.1 * np.pi**2) * np.sin(np.pi * x)) - 1
        errors.append(np.abs(temperature - exact).max())
    assert orders(errors) == pytest.approx(2, abs=0.2)


@pytest.mark.slow
def test_check_the_report_and_the_estimate_take_them(tmp_path):
    values = {
        "boundaries.left": {"temperature": 20, "htc": "(1 + y + t) * (1 + T^2 / 100)", "flux": "y - T"},
        "initial.temperature": -5,
        "time.end": 2,
    }
    properties = {"specific_heat": "2 + T / 50", "source": "(x + t) * (5 - T)", "latent_heat": 3}
    case = body(write_box(tmp_path / "square.msh", "triangle", 2), values, **properties)
    assert "Stefan, first" in [fact.name for fact in overview(prepare(case))["numbers"]]
    result = simulate(case, estimate=True)
    assert result.summary["energy"]["imbalance"] < 1e-4
    assert result.errors["clear_time"] > 0
    assert {"fields", "energy"} <= set(result.catalogue.by_name())


def test_a_patch_that_the_nodes_miss_is_warned_of(bar):
    case = body(bar, {"boundaries": ENDS_AT_0}, source="where(abs(x - 0.21) < 0.005, 9 - T, 0)")
    assert "miss its shape" in " ".join(simulate(case).summary["warnings"])


def test_a_runaway_ends_with_an_error(bar):
    with pytest.raises((ConvergenceError, InputError), match=r"run away|has reached T"):
        simulate(body(bar, {"boundaries": ENDS_AT_0}, source="4 * exp(T)"))


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"cabin.htc": "5 + abs(T)", "cabin.dew_point": 0}, r"cabin\.htc.*cabin\.dew_point"),
        ({"outside.htc": "5 + abs(T)", "outside.speed": 9}, r"outside\.htc.*outside\.speed"),
        ({"cabin.htc": "T"}, r"cabin\.htc.*reached T from -18"),
        ({"cabin.temperature": "T"}, "unknown name"),
        ({"layers.0.specific_heat": "700 + T"}, "specific_heat"),
    ],
)
def test_what_cannot_depend_on_the_temperature_is_refused(values, words):
    with pytest.raises(InputError, match=words):
        simulate(column(values))


def test_the_finite_differences_and_a_flow_refuse_them(bar):
    with pytest.raises(InputError, match=r"cabin\.flux.*can't take T"):
        compare(column({"cabin.flux": "-T"}))
    with pytest.raises(InputError, match="with a velocity can't depend on T"):
        body(bar, specific_heat="1 + T", velocity=[1])

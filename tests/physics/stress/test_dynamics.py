"""The swing under a pressure, against the exact motion of oscillators, beams and plates."""

from itertools import islice

import numpy as np
import pytest
from builders import orders, slow
from scipy import linalg, sparse

from fem_defrost import Case, InputError, prepare, simulate, sweep
from fem_defrost.physics.stress import motion
from fem_defrost.report.figures.catalogue import Catalogue

MODULUS, POISSON, DENSITY, THICKNESS = 70e9, 0.23, 2500, 0.004
MASS = DENSITY * THICKNESS
BEAM_STIFFNESS = MODULUS * THICKNESS**3 / 12
BEAM_OMEGA = np.pi**2 * np.sqrt(BEAM_STIFFNESS / MASS)  # hinged, and 1 m long
METHODS = ("newmark", "central", "modal")


def beam(values=None):
    return Case(
        geometry={"kind": "section", "length": 1},
        layers=[{"material": "glass", "thickness": THICKNESS}],
        outside={"temperature": 20, "htc": 10},
        stress={"support": "simple", "reference_temperature": 20},
        dynamics={"pressure": "10 * sin(pi * x)", "end": 0.07},
        numerics={"size": 0.05},
    ).with_values(values or {})


def plate(values=None):
    shape = {"kind": "pane", "outline": [[0, 0], [0.5, 0], [0.5, 0.3], [0, 0.3]]}
    return beam({"geometry": shape, "dynamics": {"pressure": 100, "end": 0.005}, **(values or {})})


# Two masses, and between them a point that has none
SPRINGS = np.array([[3.0, -2.0, 0.0], [-2.0, 6.0, -4.0], [0.0, -4.0, 5.0]])
MASSES = np.diag([1.0, 0.0, 2.0])
CONDENSED = SPRINGS[::2, ::2] - np.outer(SPRINGS[::2, 1], SPRINGS[1, ::2]) / SPRINGS[1, 1]


def stepped(method, alpha, beta, step):
    def force(time):
        return np.array([np.cos(2 * time), 0, 0])

    if method == "modal":
        squares, of_masses = linalg.eigh(CONDENSED, MASSES[::2, ::2])
        shapes = np.insert(of_masses, 1, -SPRINGS[1, ::2] @ of_masses / SPRINGS[1, 1], axis=0).T
        omegas = np.sqrt(squares)
        return motion.modal_superposition(omegas, shapes, (alpha / omegas + beta * omegas) / 2, force, step)
    matrices = map(sparse.csr_array, (MASSES, alpha * MASSES + beta * SPRINGS, SPRINGS))
    return (motion.newmark if method == "newmark" else motion.central_differences)(*matrices, force, step)


def exact_motion(alpha, beta, time):
    """The state is u and u̇ of the two masses, and the cosine and the sine that drive them."""
    inverse = np.linalg.inv(MASSES[::2, ::2])
    rates = np.zeros((6, 6))
    rates[:2, 2:4] = np.eye(2)
    rates[2:4, :2] = -inverse @ CONDENSED
    rates[2:4, 2:4] = -alpha * np.eye(2) - beta * inverse @ CONDENSED
    rates[2:4, 4] = inverse[:, 0]
    rates[4:, 4:] = [[0, -2], [2, 0]]
    first, last = linalg.expm(time * rates)[:2, 4]
    return np.array([first, (2 * first + 4 * last) / 6, last])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("alpha", "beta"), [(0, 0), (0.2, 0.1)])
def test_each_method_is_of_second_order_in_time(method, alpha, beta):
    errors = []
    for count in (50, 100, 200):
        *_, last = islice(stepped(method, alpha, beta, 3 / count), count)
        errors.append(np.abs(last - exact_motion(alpha, beta, 3)).max())
    assert orders(errors) == pytest.approx(2, abs=0.05)


def test_central_differences_are_stable_up_to_their_limit_and_newmark_beyond_it():
    springs = sparse.csr_array(sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(30, 30)))
    masses = sparse.eye_array(30, format="csr")
    limit = motion.stable_step(masses, springs)
    assert limit == pytest.approx(1 / np.cos(np.pi / 62), rel=0.01)

    def farthest(method, step):
        swing = method(masses, 0 * masses, springs, lambda _: np.eye(30)[3], step)
        return np.abs(list(islice(swing, 200))).max()

    assert (
        farthest(motion.central_differences, limit) < 10 < farthest(motion.central_differences, 1.02 * limit)
    )
    assert farthest(motion.newmark, 50 * limit) < 10


@pytest.mark.parametrize("method", ["newmark", slow("central"), "modal"])
@pytest.mark.parametrize("damping", [0, 0.1])
def test_a_sudden_load_in_the_first_mode_overshoots_as_a_damped_oscillator_does(method, damping):
    summary = simulate(beam({"dynamics.method": method, "dynamics.damping": damping})).summary
    swing = summary["dynamics"]
    overshoot = 1 + np.exp(-np.pi * damping / np.sqrt(1 - damping**2))
    assert swing["peak_displacement"] == pytest.approx(overshoot * 10 / (MASS * BEAM_OMEGA**2), rel=0.005)
    assert swing["peak_time"] == pytest.approx(np.pi / BEAM_OMEGA / np.sqrt(1 - damping**2), rel=0.01)
    assert swing["peak_stress"] == pytest.approx(overshoot * 6 * 10 / np.pi**2 / THICKNESS**2, rel=0.005)
    assert min(value for _, value in swing["displacement"]) == -swing["peak_displacement"]  # outward
    assert not summary["warnings"]


@pytest.mark.parametrize(
    "pulse",
    ["1e3 * exp(-t / 2e-4)", slow("where(t < 2e-4, 1e3, 0)"), "1e3 * max(0, 1 - abs(t - 0.001) / 2e-4)"],
)
def test_the_default_step_keeps_the_impulse_of_a_brief_pulse(pulse):
    values = {"pressure": f"sin(pi * x) * {pulse}", "end": 0.03, "method": "modal"}
    swing = simulate(beam({"dynamics": values})).summary["dynamics"]
    assert swing["peak_displacement"] == pytest.approx(0.2 / (MASS * BEAM_OMEGA), rel=0.01)


def test_a_critically_damped_plate_comes_to_rest_at_naviers_deflection():
    values = {"dynamics.damping": 1, "dynamics.end": 0.012, "numerics.size": 0.02}
    swing = simulate(plate(values)).summary["dynamics"]
    m, n = np.meshgrid(*2 * [np.arange(1, 40, 2)])
    series = (-1) ** ((m + n) // 2 - 1) / (m * n * ((m / 0.5) ** 2 + (n / 0.3) ** 2) ** 2)
    navier = 16 * 100 * (1 - POISSON**2) / (np.pi**6 * BEAM_STIFFNESS) * series.sum()
    assert swing["displacement"][-1] == pytest.approx([0.012, -navier], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    "values",
    [
        {"geometry.radius_x": 1.5, "numerics.model": "solid"},
        {"stress.support": "free", "dynamics.pressure": "2000 * (x - 0.25)^2", "numerics.element": "Q1"},
        {
            "stress.support": "bonded",
            "stress.bond_stiffness": 5e6,
            "numerics.element": "P2",
            "numerics.size": 0.1,
        },
    ],
)
def test_the_three_methods_agree_on_a_shell(values):
    case = plate({**values, "dynamics.damping": 0.02, "dynamics.end": 0.004})
    newmark, *others = (simulate(case.with_values({"dynamics.method": each})).summary for each in METHODS)
    for key in ("peak_displacement", "peak_stress"):
        assert [each["dynamics"][key] for each in others] == pytest.approx(
            2 * [newmark["dynamics"][key]], rel=0.02
        )


def test_the_pressure_leaves_the_heat_and_its_steps_alone_and_the_report_draws_the_swing():
    case = beam({"time.end": 600, "cabin.flux": 100, "dynamics.pressure": "where(t < 0.01, exp(90 * t), 0)"})
    result = simulate(case)
    without = simulate(case.with_values({"dynamics": None}))
    assert np.array_equal(result.history["time"], without.history["time"])
    assert "Largest deflection" in str(result)
    deflection, stress = Catalogue(result).by_name()["curves"].panels
    assert (deflection.x_label, deflection.lines[0].x[-1]) == ("Time (ms)", pytest.approx(70))
    assert 1e3 * stress.lines[0].y.max() == pytest.approx(result.summary["dynamics"]["peak_stress"])


def test_a_sweep_varies_the_swing():
    rows = sweep(beam({"time.end": 1}), {"dynamics.damping": [0, 0.1]}, workers=0).rows
    undamped, damped = (row["dynamics.peak_displacement"] for row in rows)
    assert damped / undamped == pytest.approx((1 + np.exp(-0.1 * np.pi / np.sqrt(0.99))) / 2, rel=0.002)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"dynamics.end": 0.02}, "still grows"),
        ({"dynamics.step": 0.01}, "dynamics.step is long"),
        ({"dynamics.modes": 8}, "no effect"),
        ({"dynamics.pressure": 200}, "more than its thickness"),
        (
            {
                "dynamics.method": "modal",
                "dynamics.modes": 5,
                "dynamics.pressure": "50 * (abs(x - 0.1) < 0.01)",
            },
            "modes leave out",
        ),
    ],
)
def test_a_doubtful_swing_is_warned_of(values, words):
    assert words in " ".join(simulate(beam(values)).summary["warnings"])


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"dynamics.method": "central", "dynamics.step": 1e-3}, r"dynamics\.step.*stable only up to"),
        ({"dynamics.method": "central", "dynamics.end": 5}, 'limit is 200,000. Use method = "newmark"'),
        ({"dynamics.end": 1e4}, "limit is 200,000"),
        ({"stress": None}, r"Add \[stress\]"),
        ({"geometry": {"kind": "column"}}, "this case is a column"),
        ({"numerics.size": 0.5}, "too coarse"),
        ({"dynamics.pressure": "sqrt(0.01 - t)"}, r"dynamics\.pressure"),
    ],
)
def test_what_cannot_swing_is_refused_before_the_run(values, words):
    with pytest.raises(InputError, match=words):
        prepare(beam(values))

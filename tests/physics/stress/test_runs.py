"""Stress over a run: its peak, its files, its warnings, and the input that is refused."""

import re

import meshio
import numpy as np
import pytest
from builders import column, pane, section

from fem_defrost import InputError, example_path, factors, limits, load_case, prepare, simulate
from fem_defrost.geometry import domain
from fem_defrost.physics import Kind
from fem_defrost.physics.stress import history
from fem_defrost.physics.stress.structure import Structure
from fem_defrost.results.recording import declared_quantities

PLY = {"material": "glass", "thickness": "2.1 mm"}
LAMINATE = {"layers": [PLY, {"material": "pvb", "thickness": "0.76 mm"}, PLY], "stress": {}}


def stressed(values=None):
    probes = [{"name": "edge", "at": [0, 0]}]
    return pane(
        {
            **LAMINATE,
            "geometry.radius_x": 4,
            "numerics.size": 0.04,
            "time.outputs": [600],
            "probes": probes,
            **(values or {}),
        }
    )


@pytest.fixture(scope="module")
def run():
    return simulate(stressed({"cabin.temperature": [[0, -18], [100, 60], [200, -18]], "stress.modes": 2}))


def test_the_peak_lies_between_the_outputs_and_is_the_highest_of_all_steps(run):
    stress, largest = run.summary["stress"], run.history["stress.largest"]
    assert stress["peak"] == largest.max() > 3 * stress["largest"][0]
    assert stress["peak_time"] == run.history["time"][largest.argmax()]
    assert stress["edge_peak"] == run.history["stress.largest_at_edge"].max() <= stress["peak"]
    assert stress["peak_over_strength"] == pytest.approx(stress["peak"] / 45e6)
    assert largest[0] == 0  # the start is stress-free
    assert "elastic estimate" in " ".join(run.outputs.remarks)


def test_the_kernel_for_many_steps_gives_what_single_solves_give(run, monkeypatch):
    monkeypatch.setattr(factors, "_FEWEST_ENTRIES", 0)
    batched = simulate(run.case).history
    monkeypatch.setattr(history, "_STEPS_AT_ONCE", 1)
    single = simulate(run.case).history
    for name in ("stress.largest", "probes.edge.stress_outer", "probes.edge.stress_inner"):
        assert batched[name] == pytest.approx(single[name], abs=1)


def test_the_stiffness_is_factored_once_and_not_by_a_check(run, monkeypatch):
    calls, splu = [], factors.splu
    monkeypatch.setattr(factors, "splu", lambda *given, **named: calls.append(1) or splu(*given, **named))
    model = prepare(run.case)
    assert not calls
    simulate(model)
    assert len(calls) == 1


def test_the_results_are_declared_with_titles_before_any_eigenproblem_is_solved(run, monkeypatch):
    for name in ("modes", "buckling_factor"):
        monkeypatch.setattr(Structure, name, lambda *given: pytest.fail("An eigenproblem was solved."))
    declared = declared_quantities(prepare(run.case.with_values({"stress.reference_temperature": 20})))
    of_stress = {name: each for name, each in declared.items() if name.startswith("stress.")}
    assert set(of_stress) == {f"stress.{key}" for key in run.summary["stress"]}
    assert all(each.title for each in of_stress.values())
    peaks = [name for name, each in of_stress.items() if each.kind is Kind.PEAK]
    assert peaks == ["stress.peak", "stress.edge_peak"]


@pytest.mark.parametrize("time", [None, {"end": 20, "step": 10}], ids=["steady", "in time"])
def test_a_run_solves_each_eigenproblem_once(time, monkeypatch):
    solved = []

    def counting(method):
        return lambda *given: solved.append(method.__name__) or method(*given)

    for name in ("modes", "buckling_factor"):
        monkeypatch.setattr(Structure, name, counting(getattr(Structure, name)))
    table = {"support": "clamped", "reference_temperature": -30, "modes": 1}
    simulate(stressed({"time": time, "stress": table}))
    assert sorted(solved) == ["buckling_factor", "modes"]


def test_the_remarks_name_the_layer_and_the_time_in_words(run):
    sentence = run.outputs.remarks[0]
    assert re.search(r"MPa after \d min \d+ s, at \(.*\) m in layer \d\.", sentence)


def test_the_files_carry_stress_displacement_and_modes(run, tmp_path):
    run.save(tmp_path)
    maps, fields = (meshio.read(tmp_path / name).point_data for name in ("map.vtu", "fields_0000.vtu"))
    assert maps["stress_at_peak"].max() == pytest.approx(run.summary["stress"]["peak"])
    assert {"deflection_at_peak", "mode_1", "mode_2"} <= set(maps)
    assert fields["displacement"].shape == (len(fields["stress"]), 3)
    assert fields["stress"].max() >= np.float32(run.summary["stress"]["largest"][0]) * (1 - 1e-6)
    assert "stress.largest (Pa)" in (tmp_path / "history.csv").read_text(encoding="utf-8")
    assert "Mode 2" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_stress_changes_no_temperature(run):
    plain = simulate(run.case.with_values({"stress": None}))
    assert np.array_equal(plain.snapshots[-1].temperature, run.snapshots[-1].temperature)


def test_the_peak_leaves_out_a_soft_interlayer():
    cooled = {"time": None, "cabin.temperature": -18, "stress.reference_temperature": 20}
    result = simulate(section(LAMINATE | cooled))
    strain = (80e-6 - 9e-6) * 38 / (1 + 0.5e9 * 0.76 / (70e9 * 4.2))
    assert result.snapshots[0].fields[0].value.max() <= 0.5e9 * strain * 1.001
    assert result.summary["stress"]["peak"] == pytest.approx(-0.5e9 * strain * 0.76 / 4.2)


def test_a_steady_case_is_stress_free_at_the_outside_air_and_says_so():
    default, given = (
        simulate(section({**LAMINATE, "time": None, **values})).summary
        for values in ({}, {"stress.reference_temperature": -18})
    )
    assert default["stress"]["peak"] == given["stress"]["peak"] > 0
    assert ["stress-free" in " ".join(each["warnings"]) for each in (default, given)] == [True, False]


NOTCHED = [[-0.3, 0], [-0.02, 0], [0, 0.1], [0.02, 0], [0.3, 0], [0.22, 0.35], [-0.22, 0.35]]
WARNINGS = {
    "above its strength": {"layers.0.strength": "1 MPa"},
    "plies slide": {"layers.1.young_modulus": "1 MPa"},
    "bare number is in Pa": {f"layers.{index}.young_modulus": 70_000 for index in range(3)},
    "has no effect": {"stress.bond_stiffness": 1e6},
    "thicker than a tenth": {"layers.0.thickness": 0.05},
    "Lower numerics.size": {"geometry.radius_x": 0.3},
    "more than its thickness": {"layers.0.expansion": 1e-4},
    "is singular": {"geometry.outline": NOTCHED},
}


@pytest.mark.parametrize("words", WARNINGS)
def test_a_run_warns_where_the_model_is_strained(run, words):
    steady = {"time": None, "stress.reference_temperature": -18, "probes": [], **WARNINGS[words]}
    assert words in " ".join(simulate(stressed(steady)).summary["warnings"])
    assert words not in " ".join(run.summary["warnings"])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (
            {"layers.1": {"thickness": 1e-3, "conductivity": 1, "density": 1, "specific_heat": 1}},
            "layers.1.young_modulus: is needed",
        ),
        ({"layers.0.poisson_ratio": 0.5}, "layers.0.poisson_ratio: .*less than 0.5"),
        ({"layers.0.poisson_ratio": -1}, "layers.0.poisson_ratio: .*more than -1"),
        ({"layers.0.expansion": 9}, "layers.0.expansion: must be at most"),
        ({"stress.support": "bonded"}, "needs .bond_stiffness"),
        ({"stress.support": "clamp"}, 'Did you mean "clamped"'),
        ({"stress.plane": "strain"}, "stress.plane: is for a section"),
        ({"stress.modes": 2.5}, "stress.modes: must be a whole number"),
        ({"stress.modes": 100, "numerics.size": 0.15}, "stress.modes: this mesh can give at most"),
        ({"stress.reference_temperature": "t"}, "can't change in time"),
        ({"stress.support": "simple", "stress.boundaries": ["left"]}, "stress.boundaries: a pane"),
        ({"time": None, "outside": {}}, "stress.reference_temperature: is needed"),
        ({"layers": [PLY | {"thickness": 1e-9}]}, "rounding"),
    ],
)
def test_bad_input_is_refused_by_its_key(values, message):
    with pytest.raises(InputError, match=message):
        simulate(stressed(values))


def test_a_column_is_refused():
    with pytest.raises(InputError, match="stress: a column"):
        column(LAMINATE)


@pytest.mark.parametrize("values", [{"numerics.size": 7e-4}, {"numerics": {"size": 2e-3, "element": "P2"}}])
def test_far_too_fine_a_mesh_is_refused_before_it_is_made(values, monkeypatch):
    monkeypatch.setattr(domain, "pane_surface", lambda *given: pytest.fail("The pane was meshed."))
    with pytest.raises(InputError, match=r"would have about .* for stress is 100,000. Raise numerics.size"):
        prepare(stressed(values))


@pytest.mark.parametrize("element", ["P1", "Q1", "P2"])
def test_a_mesh_may_reach_the_limit_but_not_pass_it(element, monkeypatch):
    case = stressed({"numerics.element": element})
    nodes = len(prepare(case).domain.surface)
    monkeypatch.setattr(limits, "STRESS_NODES", nodes)
    prepare(case)
    monkeypatch.setattr(limits, "STRESS_NODES", nodes - 1)
    with pytest.raises(InputError, match=f"the mesh has {nodes:,} nodes"):
        prepare(case)


@pytest.mark.slow
def test_the_examples_peak_moves_little_on_a_mesh_half_as_fine():
    case = load_case(example_path("windshield-stress"))
    fine, coarse = (simulate(case.with_values({"numerics.size": size})).summary for size in (0.015, 0.03))
    assert coarse["stress"]["peak"] == pytest.approx(fine["stress"]["peak"], rel=0.06)
    assert fine["warnings"] == []

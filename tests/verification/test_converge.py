import csv
import json
import math
from itertools import islice, pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from builders import Lukewarm, column, orders, section, slow, write_box

from fem_defrost import Case, InputError, load_case, prepare, simulate
from fem_defrost.examples import example_path
from fem_defrost.io.meshes.groups import Piece
from fem_defrost.mesh.cells import LINE, QUADRATIC, TRIANGLE, Block
from fem_defrost.teaching import with_matrices
from fem_defrost.verification import answers, converge, richardson
from fem_defrost.verification.benchmarks.thesis import published
from fem_defrost.verification.mesh_sequence import rungs
from fem_defrost.verification.named_mesh import NamedMesh


def bar(folder, cells=4, **tables):
    mesh = NamedMesh.rectangle(np.linspace(0, 1, cells + 1), np.linspace(0, 0.25, 2), {"bar": 1})
    geometry = {"kind": "mesh", "file": mesh.write(folder / "bar.msh")}
    return Case(geometry=geometry, probes=[{"name": "middle", "at": [0.5, 0.125]}], **tables)


@pytest.mark.parametrize("order", [1, 1.5, 2])
def test_a_power_law_gives_its_order_and_its_limit(order):
    values = [7 + 3 * 0.5 ** (order * level) for level in range(4)]
    assert richardson.settled_order(values) == pytest.approx(order)
    assert richardson.richardson(values, order) == pytest.approx((7, values[-1] - 7))


def test_ratios_that_swing_about_a_limit_settle_in_pairs():
    values = np.cumsum([0, *(1 / np.cumprod([1, 2.5, 1.6, 2.5, 1.6]))])
    assert richardson.settled_order(values[:-1]) is None
    assert richardson.settled_order(values) == pytest.approx(1)


@pytest.mark.parametrize("values", [[1, 0.5, 0.25], [1, 0.5, 0.4, 0.35], [1, 2, 3, 4], [1, 1, 1, 1]])
def test_too_few_or_unsteady_ratios_give_no_order(values):
    assert richardson.settled_order(values) is None


@pytest.mark.slow
def test_the_published_column_extrapolates_to_the_independent_clear_time(command, tmp_path):
    done = command("converge", example_path("published-column"), "--json", "--out", "out")
    summary = json.loads(done.stdout)
    assert summary["orders"] == pytest.approx({"space": 2, "time": 1}, abs=0.1)
    assert abs(summary["extrapolated"]["clear_time"] - 519.97) < summary["errors"]["clear_time"] < 1
    assert "extrapolates to" in (tmp_path / "out" / "converge.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("theta", [1, pytest.param(0, marks=pytest.mark.slow)])
def test_a_users_mesh_extrapolates_to_the_exact_decay(tmp_path, theta):
    case = bar(
        tmp_path,
        cells=6,
        regions={"bar": {"conductivity": 1, "density": 1, "specific_heat": 1}},
        boundaries={"left": {"fixed": 0}, "right": {"fixed": 0}},
        initial={"temperature": "100 * sin(pi * x)"},
        time={"end": 0.1},
        numerics={"theta": theta},
    )
    summary, key = converge(case, levels=4, most_unknowns=1000, cost=False), "probes.middle.temperature"
    assert summary["orders"] == pytest.approx({"space": 2, "time": 1}, abs=0.15)
    miss = abs(summary["extrapolated"][key] - 100 * math.exp(-0.1 * math.pi**2))
    assert miss < min(summary["errors"][key], 0.05)
    assert summary["extrapolated"]["clear_time"] is None


@pytest.mark.slow
def test_a_steady_case_has_an_order_in_space_alone(tmp_path):
    region = {"conductivity": 1, "source": "pi^2 * sin(pi * x)"}
    summary = converge(
        bar(tmp_path, 8, regions={"bar": region}, boundaries={"left": {"fixed": 0}, "right": {"fixed": 0}})
    )
    assert summary["orders"] == {"space": pytest.approx(2, abs=0.1), "time": None}
    assert summary["extrapolated"]["probes.middle.temperature"] == pytest.approx(1, abs=1e-4)
    assert summary["extrapolated"]["energy.supplied"] == pytest.approx(0.25 * 2 * math.pi, rel=1e-4)


@pytest.mark.parametrize(("element", "degree"), [("P1", 1), ("P2", 2)])
def test_the_norms_are_those_of_the_error_against_the_exact_parabola_or_cubic(tmp_path, element, degree):
    """With a polynomial of one degree more, the error in a cell is known: the nodes are exact."""
    write_box(tmp_path / "bar.msh", "line", 4)
    region = {"conductivity": 1, "source": 2 if degree == 1 else "6 * x"}
    case = Case(
        geometry={"kind": "mesh", "file": tmp_path / "bar.msh"},
        regions={"first": region, "second": region},
        boundaries={"left": {"fixed": 0}, "right": {"fixed": 0}},
        numerics={"element": element, "mass": "consistent"},
    )
    summary = converge(case, levels=4, cost=False)
    l2, energy = (30**-0.5, 3**-0.5) if degree == 1 else (840**-0.5, 20**-0.5)
    for level in summary["ladders"]["space"][:-1]:
        assert level["l2_error"] == pytest.approx(l2 * level["h"] ** (degree + 1), rel=0.16)
        assert level["energy_error"] == pytest.approx(energy * level["h"] ** degree, rel=1e-6)
    for norm in summary["norms"]["space"].values():
        assert norm["slope"] == pytest.approx(norm["expected"], abs=0.05)


@pytest.mark.slow
def test_a_corner_lowers_the_slope_in_the_energy_norm():
    """On Čermák's domain, integrals over every cell give 0.83. A sample of points misses the corner."""
    summary = converge(load_case(Path(__file__).parent / "data/cermak.toml"), levels=7, cost=False)
    assert summary["norms"]["space"]["energy"]["slope"] == pytest.approx(0.83, abs=0.02)


@pytest.mark.slow
def test_quadratic_elements_cost_the_fewest_unknowns_on_a_smooth_case(tmp_path):
    summary = converge(
        section({"time": None, "cabin.htc": "50 + 20 * cos(pi * x / 0.2)", "numerics.size": 0.002}), levels=4
    )
    runs, orders = summary["cost"]["runs"], {"P1": 2, "P2": 3, "differences": 2}
    for name, order in orders.items():
        assert math.log2(runs[name][0]["l2_error"] / runs[name][1]["l2_error"]) == pytest.approx(
            order, abs=0.5
        )
    assert runs["P2"][1]["unknowns"] == runs["P1"][2]["unknowns"]
    assert runs["P2"][1]["l2_error"] < runs["P1"][2]["l2_error"]
    summary.save(tmp_path)
    rows = list(csv.DictReader((tmp_path / "converge.csv").read_text(encoding="utf-8").splitlines()))
    levels = [level for ladder in summary["ladders"].values() for level in ladder]
    assert [int(row["unknowns"]) for row in rows] == [level["unknowns"] for level in levels]
    assert "Error against cost" in (tmp_path / "converge.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_real_ice_has_second_order_before_it_melts_and_about_first_order_while_it_does():
    """The front sits on one node at a time, and so is up to half a cell off."""
    summary = converge(load_case(example_path("physical-column")), levels=5, cost=False)
    assert summary["stages"]["orders"]["before"] == pytest.approx(2, abs=0.05)
    assert 1 < summary["stages"]["orders"]["during"] < 1.5
    assert "2.00 before melting and 1." in repr(summary)


def test_the_grids_halve_like_the_meshes_from_one_cell_in_a_layer():
    case = column({"time": None, "layers.0.power": 1000, "layers.0.cells": 1, "ice.cells": 1})
    errors = [run["l2_error"] for run in converge(case, levels=4)["cost"]["runs"]["differences"]]
    assert orders(errors) == pytest.approx([2] * 3, abs=0.1)


def test_each_run_of_a_cost_curve_gets_its_shortest_timing_and_a_slow_one_is_not_repeated(monkeypatch):
    timings = {"first": iter([0.3, 0.1]), "quick": iter([0.2, 0.4]), "slow": iter([])}
    monkeypatch.setattr(answers, "MOST_TIMINGS", 3)
    monkeypatch.setattr(
        answers, "solve", lambda name: SimpleNamespace(summary={"solver": {"seconds": next(timings[name])}})
    )
    once = {"first": 0, "quick": 0.5, "slow": 7}  # Loading the kernels has spoilt the first timing.
    runs = [answers.Answer(name, {"seconds": seconds}, {}, None) for name, seconds in once.items()]
    assert [run.solver["seconds"] for run in answers.timed_again({"fem": runs})["fem"]] == [0.1, 0.2, 7]


def test_a_method_that_cannot_take_the_case_is_named_with_its_reason():
    summary = converge(section({"time": None, "ice.thickness": "0.001 + 0.002 * x"}), levels=2)
    assert "ice.thickness" in summary["cost"]["left_out"]["differences"]
    assert 'leaves out "differences"' in repr(summary)


@pytest.mark.slow
def test_mist_on_bare_glass_leads_with_the_time_at_which_it_clears():
    values = {"ice": None, "cabin.dew_point": 0, "time.end": 300}
    summary = converge(column(values), levels=2, cost=False)
    assert repr(summary).startswith("The time at which the mist clears is about")
    assert summary["extrapolated"]["mist_clear_time"] == pytest.approx(
        summary["run"]["mist_clear_time"], rel=0.02
    )


def test_an_event_from_outside_the_package_is_extrapolated_under_its_title():
    model = prepare(column({"time.end": 200}), [Lukewarm])
    summary = converge(model, levels=2, most_unknowns=100)
    exact = simulate(prepare(column({"time": {"end": 200, "step": 0.1}}), [Lukewarm])).summary["face"][
        "marks"
    ][1]
    assert summary["extrapolated"]["face.marks.1"] == pytest.approx(
        exact, abs=summary["errors"]["face.marks.1"]
    )
    assert "The face is lukewarm, in s" in repr(summary)
    assert "differences" in summary["cost"]["left_out"]


def test_a_model_with_its_own_matrices_is_refused():
    model = prepare(column())
    with pytest.raises(InputError, match="matrices of its own"):
        converge(with_matrices(model, capacity=2 * model.system.capacity))


def test_a_locally_refined_mesh_is_halved_everywhere_and_stays_graded(tmp_path):
    values = {"geometry.length": 4, "numerics.size": None, "cabin.htc": "where(x < 0.3, 5, 50)"}
    model = prepare(section(values))
    ladder = islice(rungs(model, model.case, 10**6, tmp_path), 1, 4)
    widths = [np.diff(np.sort(rung.model().domain.surface.sites.coordinates[:, 0])) for rung in ladder]
    for coarse, fine in pairwise(widths):
        assert [coarse.min() / fine.min(), coarse.max() / fine.max()] == pytest.approx([2, 2], rel=0.15)
        assert fine.max() > 3 * fine.min()


@pytest.mark.parametrize("element", ["P1", slow("P2")])
def test_a_mesh_of_second_order_is_refined_toward_its_curved_edge(tmp_path, element):
    """One quadratic triangle with a parabola for a side: its source's heat tends to that of the true area."""
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0.5, -0.15, 0], [0.5, 0.5, 0], [0, 0.5, 0]])
    pieces = [
        Piece("plate", Block(QUADRATIC[TRIANGLE], np.arange(6)[None])),
        Piece("side", Block(QUADRATIC[LINE], np.array([[1, 2, 4]]))),
    ]
    case = Case(
        geometry={"kind": "mesh", "file": NamedMesh(points, pieces).write(tmp_path / "curved.msh")},
        regions={"plate": {"conductivity": 1, "source": 1}},
        boundaries={"side": {"temperature": 0, "htc": 5}},
        numerics={"element": element},
        probes=[{"name": "p", "at": [0.3, 0.3]}],
    )
    summary = converge(case, levels=5, cost=False)
    finest = summary["ladders"]["space"][-1]
    assert finest["energy.supplied"] == pytest.approx(0.5 + 2 / 3 * 0.15, rel=0.001)


def test_an_answer_that_is_exact_on_any_mesh_gets_no_order():
    summary = converge(published("column", {"time": None}))
    assert summary["orders"] == {"space": None, "time": None}
    assert "no order can be measured" in summary["notes"][0]


@pytest.mark.slow
def test_ratios_that_have_not_settled_are_said_so_and_print_no_order():
    jet = {"cabin": {"temperature": 40, "htc": "5 + 200 * exp(-((x - 0.1234) / 0.004)^2)"}, "time": None}
    summary = converge(published("section", jet | {"numerics.size": 0.02}), levels=4)
    assert summary["orders"]["space"] is None
    text = repr(summary)
    assert "has not settled" in text
    assert "observed order" not in text


def test_the_command_prints_both_ladders_and_no_order_from_two_levels(command):
    done = command("converge", example_path("published-column"), "--levels", "2", "--no-report", "--no-cost")
    assert done.returncode == 0
    for words in (
        "The clear time is about 5",
        "No order",
        "only 2 levels",
        "Refining the mesh",
        "Refining the step",
    ):
        assert words in done.stdout


@pytest.mark.slow
def test_the_windshield_extrapolates_to_the_independent_clear_time():
    summary = converge(load_case(example_path("windshield")))
    assert summary["orders"]["time"] == pytest.approx(1, abs=0.1)
    assert abs(summary["extrapolated"]["clear_time"] - 1111.7) < summary["errors"]["clear_time"] < 5


def test_a_heat_flow_that_grows_without_bound_is_not_extrapolated(tmp_path):
    """Where two held edges meet at different temperatures, the flow between them is infinite."""
    edges = {"left": {"fixed": 0}, "top": {"fixed": 100}}
    summary = converge(
        bar(tmp_path, regions={"bar": {"conductivity": 1}}, boundaries=edges), levels=6, cost=False
    )
    assert "does not converge in space as the temperatures do: Heat supplied" in summary["notes"][-1]
    assert summary["extrapolated"]["energy.supplied"] == summary["ladders"]["space"][-1]["energy.supplied"]


@pytest.mark.slow
def test_fixed_steps_of_bdf2_show_second_order_in_time():
    smooth = {"cabin.temperature": "-10 + 8 * sin(t / 20)^2", "time": {"end": 60}, "numerics.scheme": "bdf2"}
    case = published("column", smooth | {"layers.0.density": 100, "ice.density": 100})
    summary = converge(case, levels=4, most_unknowns=100, cost=False)
    assert summary["orders"]["time"] == pytest.approx(2, abs=0.2)
    assert summary["norms"]["time"]["l2"]["expected"] == 2


def test_a_zones_time_is_extrapolated_as_that_of_the_column_that_it_is():
    zone = {"name": "all", "outline": "all", "targets": [{"time": 600, "fraction": 0.9}]}
    found = converge(published("column", {"zones": [zone]}), levels=4, most_unknowns=400, cost=False)
    name = "zones.all.targets.0.reached"
    assert abs(found["extrapolated"][name] - 519.97) < found["errors"][name]
    assert found["extrapolated"][name] == pytest.approx(found["extrapolated"]["clear_time"], abs=0.01)

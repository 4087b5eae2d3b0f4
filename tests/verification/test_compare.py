import json

import numpy as np
import pytest

from fem_defrost import Case, InputError
from fem_defrost.examples import example_path
from fem_defrost.verification import Choices, compare, pages, tables
from fem_defrost.verification.benchmarks.thesis import published


def keys(data):
    return {key: keys(value) for key, value in data.items()} if isinstance(data, dict) else None


def test_the_command_gives_two_whole_summaries_that_meet_the_published_column(command, tmp_path):
    done = command("compare", example_path("published-column"), "--json", "--set", "title=<b>$x$</b>")
    summary = json.loads(done.stdout)
    assert keys(summary["fem"]).items() <= keys(summary["fd"]).items()
    for kind in ("fem", "fd"):
        assert [summary[kind]["onset_time"], summary[kind]["clear_time"]] == pytest.approx(
            [340.90, 519.97], rel=0.005
        )
        assert summary[kind]["probes"]["column"]["ice_outer"] == pytest.approx(
            [-13.146, -4.068, 3.749, 5.057], abs=0.01
        )
    assert 0 < summary["rms_temperature_difference"] < summary["max_temperature_difference"] < 0.01
    folder = tmp_path / "published-column-results"
    assert "&lt;b&gt;$x$" in (folder / "compare.html").read_text(encoding="utf-8")
    assert (folder / "compare.png").stat().st_size > 10_000


def test_the_difference_is_the_known_error_of_two_point_boundaries():
    """With 4 cells they lose a quarter of a heater's power, and so of the rise above the air."""
    air = {"temperature": -18, "htc": 10}
    values = {
        "time": None,
        "layers.0.power": 100,
        "layers.0.conductivity": 1e4,
        "ice.conductivity": 1e4,
        "cabin": air,
    }
    summary = compare(
        published("column", values | {"ice.contact_htc": 1e7}), Choices("two-point", cells=[4, 4])
    ).summary
    assert summary["max_temperature_difference"] == pytest.approx(100 / 20 / 4, rel=1e-3)
    assert summary["rms_temperature_difference"] == pytest.approx(100 / 20 / 4, rel=1e-3)


def test_the_error_of_each_method_falls_as_its_unknowns_rise(tmp_path):
    comparison = compare(published("section", {"numerics.size": 0.005, "time.step": 5}))
    for runs in comparison.summary["cost"].values():
        assert len(runs) == 4
        assert (np.diff([run["unknowns"] for run in runs]) > 0).all()
        assert (np.diff([run["rms_error"] for run in runs]) < 0).all()
    pages.write_comparison(tmp_path, comparison)
    assert "Probe middle: clear time" in (tmp_path / "compare.html").read_text(encoding="utf-8")


def test_the_three_phase_methods_nearly_agree():
    summary = compare(published("column", {"time.step": 2}), methods=True).summary
    for kind in ("fem", "fd"):
        methods = summary["methods"][kind]
        assert [each["clear_time"] for each in methods.values()] == pytest.approx([519.97] * 3, rel=0.005)
        assert (
            0
            < methods["yosida"]["max_temperature_difference"]
            < methods["lagged"]["max_temperature_difference"]
            < 0.01
        )
    assert len(tables.comparison_listings(summary)[1].rows) == 6


def test_lagged_is_left_out_where_the_relaxation_time_is_zero():
    summary = compare(published("column", {"time.step": 20, "ice.relaxation_time": 0}), methods=True).summary
    assert list(summary["methods"]["fd"]) == ["resolvent", "yosida"]
    assert "lagged" in summary["warnings"][-1]


def test_a_users_mesh_is_refused_before_it_is_read():
    with pytest.raises(InputError, match="a grid can't follow a mesh"):
        compare(Case(geometry={"kind": "mesh", "file": "absent.msh"}, regions={"plate": {"conductivity": 1}}))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--scheme", "explicit", "--step", "1 s"], "unstable"),
        (["--step", "3 mm"], "--step"),
        (["--cells", "a"], "--cells"),
    ],
)
def test_bad_options_exit_with_status_2(command, options, words):
    done = command("compare", example_path("published-column"), *options)
    assert done.returncode == 2
    assert words in done.stderr

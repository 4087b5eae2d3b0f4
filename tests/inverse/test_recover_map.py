import json
from shutil import which

import meshio
import numpy as np
import pytest
from measurements import camera, glass, noisy, pictures, relative_rms, written
from playwright.sync_api import sync_playwright

from fem_defrost import InputError, simulate
from fem_defrost.examples import copy_example
from fem_defrost.geometry.bending import Bend
from fem_defrost.inverse import recover

SECTION = glass({"kind": "section", "length": 0.4}, 0.005)
PANE = glass({"kind": "pane", "outline": [[0, 0], [0.4, 0], [0.4, 0.3], [0, 0.3]], "radius_x": 1}, 0.02)
LINE = np.linspace(0.004, 0.396, 60)[:, None]


def jet(x, y=0):
    return 12 + 80 * np.exp(-y / 0.3 - ((x - 0.15) / 0.07) ** 2)


def filmed(folder, case, htc, points, times, noise=0.1):
    header = ",".join([*"xy"[: points.shape[1]], "time", "temperature"])
    return written(folder / "film.csv", header, points, times, noisy(camera(case, htc, points, times), noise))


def error_of(result, htc):
    return relative_rms(result.values, htc(*result.coordinates.T))


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    return filmed(tmp_path_factory.mktemp("film"), SECTION, jet, *pictures(LINE, [100, 300, 600]))


def test_a_jet_is_recovered_by_the_discrepancy_principle_and_runs_again_as_a_map(film, tmp_path):
    result = recover(SECTION, film, noise=0.1)
    summary = result.summary
    assert error_of(result, jet) < 0.02
    assert (summary["smoothing"]["rule"], summary["warnings"]) == ("discrepancy", [])
    assert 0.1 < summary["misfit"] < 1.2 * np.hypot(0.1, summary["discretisation_error"])
    assert summary["forward_runs"] < summary["unknowns"] / 2
    result.save(tmp_path)
    runs = (SECTION.with_values({"cabin.htc": htc}) for htc in (jet, {"file": tmp_path / "htc.csv"}))
    exact, again = (simulate(case).summary for case in runs)
    assert again["cleared_fraction"] == pytest.approx(exact["cleared_fraction"], abs=0.02)
    assert again["warnings"] == []


@pytest.mark.slow
@pytest.mark.parametrize(("guess", "noise"), [(0, None), (2000, 0.01)])
def test_neither_the_guess_nor_a_missing_or_understated_noise_spoils_the_map(film, guess, noise):
    result = recover(SECTION.with_values({"cabin.htc": guess}), film, noise)
    assert error_of(result, jet) < 0.02
    assert result.summary["smoothing"]["rule"] == "L-curve"
    assert result.summary["apparent_noise"] == pytest.approx(0.1, rel=0.2)
    assert any("--noise 0.01" in text for text in result.summary["warnings"]) == bool(noise)


@pytest.mark.slow
def test_a_jet_as_narrow_as_conduction_spreads_it_is_resolved(tmp_path):
    def narrow(x):
        return 12 + 80 * np.exp(-(((x - 0.06) / 0.012) ** 2))

    case = glass({"kind": "section", "length": 0.12}, 0.002)
    data = filmed(tmp_path, case, narrow, *pictures(0.3 * LINE, [100, 300, 600]), noise=0.05)
    assert error_of(recover(case, data, 0.05), narrow) < 0.05


@pytest.mark.slow
def test_one_picture_says_little_where_the_ice_is_melting_in_it(tmp_path):
    def ramp(x):
        return 10 + 200 * x

    data = filmed(tmp_path, SECTION, ramp, *pictures(LINE, [500]))
    result = recover(SECTION, data, 0.1)
    seen, stronger = (
        np.interp(result.coordinates[:, 0], LINE[:, 0], camera(SECTION, htc, *pictures(LINE, [500])))
        for htc in (ramp, lambda x: 1.05 * ramp(x))
    )
    # A reading tells melting ice from other ice once it is three times the noise away from 0 °C.
    is_melting, is_told = np.abs(seen) < 0.1, np.abs(seen) > 3 * 0.1
    assert is_melting[result.support.argmin()]
    assert result.support.min() < 0.5 < result.support[is_told].min()
    kelvins_for_each_share = np.abs(stronger - seen)[is_told].min() / 0.05
    errors = np.abs(result.values / ramp(result.coordinates[:, 0]) - 1)
    assert errors[is_told].max() < 3 * 0.1 / kelvins_for_each_share < 0.05


def test_a_steady_section_gives_the_map_of_resistances_in_series(tmp_path):
    """A map that varies over metres leaves each column on its own."""
    case = glass({"kind": "section", "length": 4}, 0.05, time=None, cabin={"temperature": 5})
    x = np.linspace(0, 4, 30)
    resistance = 1 / 10 + 0.0004 / 2.14 + 1 / 2000 + 0.004 / 1.0 + 1 / (5 + x**2)
    result = recover(case, written(tmp_path / "film.csv", "x,T", x, -15 + 20 / resistance / 10), 0.001)
    assert error_of(result, lambda x: 5 + x**2) < 0.005


@pytest.fixture(scope="module")
def scattered():
    """No two readings share a point or a time."""
    random = np.random.default_rng(3)
    points, times = random.uniform(0.002, (0.398, 0.298), (400, 2)), random.uniform(30, 600, 400)
    return points, times, noisy(camera(PANE, jet, points, times), 0.1)


@pytest.mark.slow
def test_a_pane_is_recovered_from_scattered_readings_in_the_vehicle_frame(scattered, tmp_path):
    points, times, values = scattered
    header = "X (mm),Y (mm),Z (mm),time (min),emissivity,ice_outer (K)"
    columns = (1000 * Bend(1).positions(points), times / 60, 0 * times + 0.97, values + 273.15)
    result = recover(PANE, written(tmp_path / "film.csv", header, *columns), 0.1)
    assert error_of(result, jet) < 0.05
    # With a reading for each node, whose cells cover three times its area, e⁻³ of them get none.
    assert result.summary["unseen_fraction"] < np.exp(-3) + 3 * np.sqrt(np.exp(-3) / len(result.values))


@pytest.mark.slow
def test_an_imported_surface_is_recovered_in_its_own_coordinates(scattered, tmp_path):
    x, y = np.meshgrid(np.linspace(0, 0.4, 17), np.linspace(0, 0.3, 5))
    grid = np.arange(x.size).reshape(x.shape)
    quads = np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]], axis=-1).reshape(-1, 4)
    corners = Bend(1).positions(np.column_stack([x.ravel(), y.ravel()]))
    meshio.Mesh(corners, [("triangle", quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))]).write(
        tmp_path / "glass.obj"
    )
    case = glass({"kind": "pane", "surface": str(tmp_path / "glass.obj")}, 0.02)
    points, times, values = scattered
    result = recover(
        case, written(tmp_path / "film.csv", "x,y,z,t,T", Bend(1).positions(points), times, values)
    )
    assert error_of(result, lambda _, across, up: jet(np.arcsin(across), up)) < 0.05
    result.save(tmp_path)
    again = simulate(case.with_values({"cabin.htc": {"file": tmp_path / "htc.csv"}})).summary
    exact = simulate(PANE.with_values({"cabin.htc": jet})).summary
    assert again["melted_fraction"] == pytest.approx(exact["melted_fraction"], abs=0.02)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,time,T\n0.1,0.1,60,-9\n0.1,0.31,60,-9\n", r"1 of 2 points lie outside the glass.*line 3"),
        ("x,y,time,T\n100,100,60,-9\n200,100,60,-9\n", r'"x \(mm\)"'),
        ("x,y,z,time,T\n0.3,0.1,0,60,-9\n0.3,0.2,0,60,-9\n", "vehicle frame"),
        ("x,y,time,T\n0.1,0.1,60,-9\n0.1,0.2,1000,-9\n", "outside the run"),
        ("x,y,time,T\n0.1,0.1,60,-9\n0.1,0.2,60,-9\n", r"2 point\(s\) are too few"),
        ("x,time,T\n0.1,60,-9\n0.2,60,-9\n", "need a coordinate y"),
        ("x,y,T\n0.1,0.1,-9\n0.2,0.1,-9\n", "is the time"),
        ("time,p.ice_outer\n10,1\n20,2\n", "is a coordinate"),
        ("x,y,time,T\n0.1,0.1,60,-9\n0.1,,60,-9\n", 'line 3 has a reading but no usable "y"'),
        ("x,y,time,A,B\n0.1,0.1,60,-9,1\n0.1,0.2,60,-9,2\n", "could be the temperature. Keep only one"),
    ],
)
def test_bad_pictures_are_refused_with_their_place(tmp_path, text, message):
    (tmp_path / "film.csv").write_text(text)
    with pytest.raises(InputError, match=f"film.csv.*{message}"):
        recover(PANE, tmp_path / "film.csv")


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ({}, {"noise": -1}, "0 or more"),
        ({}, {"noise": np.nan}, "0 or more"),
        ({}, {"boundary": "top"}, 'kind "mesh"'),
        ({"geometry": {"kind": "column"}}, {}, "fit --free cabin.htc"),
        ({"cabin": None}, {}, "cabin.temperature: is missing"),
        ({"cabin.temperature": -15}, {}, "don't depend on"),
        ({"numerics.size": 5e-6}, {}, "limit for a recovery"),
    ],
)
def test_a_case_with_nothing_to_recover_is_refused(film, values, options, message):
    with pytest.raises(InputError, match=message):
        recover(SECTION.with_values(values), film, **options)


@pytest.mark.slow
def test_the_command_writes_the_map_and_a_page_that_shows_the_hidden_corner(command, tmp_path):
    copy_example("side-window", tmp_path)
    words = ("side-window.toml", "side-window.csv", "--noise", 0.1, "--set", "title=<b>Window</b>")
    summary = json.loads(command("recover", *words, "--out", "out", "--json").stdout)
    assert summary["forward_runs"] <= 100
    assert (tmp_path / "out" / "htc.csv").read_text().startswith("x,y,htc\n")
    x, y, support = np.loadtxt(tmp_path / "out" / "support.csv", delimiter=",", skiprows=1).T
    assert support[(x > 0.75) & (y > 0.3)].max() < 0.5 < np.quantile(support[(x < 0.6) | (y < 0.18)], 0.02)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=which("chromium")).new_page()
        page.goto((tmp_path / "out" / "recover.html").as_uri())
        page.wait_for_selector(".chart .point")
        assert page.inner_text("h1") == "<b>Window</b>"
        colours = "map => new Set(map.getContext('2d').getImageData(0, 0, map.width, map.height).data).size"
        page.wait_for_function(
            f"[...document.querySelectorAll('canvas')].filter(map => ({colours})(map) > 50).length == 2"
        )
        assert "Support from the data" in page.inner_text("body")

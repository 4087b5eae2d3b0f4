import json
import math

import meshio
import numpy as np
import pytest
from builders import slow
from measurements import SLAB, noisy, slab, wave, written

from fem_defrost import Case, InputError, simulate
from fem_defrost.inverse import recover
from fem_defrost.inverse.cost import Cost
from fem_defrost.inverse.fields.hidden_boundary import HiddenBoundary
from fem_defrost.inverse.readings import read_points
from fem_defrost.model import prepare
from fem_defrost.verification.benchmarks.gavrilov import unknown_side

BOTTOM = np.linspace(0, SLAB[0], 31)


def measured(folder, values):
    return written(folder / "bottom.csv", "x,y,temperature", BOTTOM, 0 * BOTTOM, values)


def worst_error(result, exact):
    wanted = exact(*result.coordinates.T)
    return np.abs(result.values - wanted).max() / np.abs(wanted).max()


def test_gavrilovs_right_side_converges_to_the_logarithm_at_second_order(tmp_path):
    coarse, fine = (next(unknown_side(tmp_path, cells)).computed - math.log(1.75) for cells in (10, 20))
    assert abs(fine) < 1e-3
    assert coarse / fine == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("noise", [1e-3, None])
@pytest.mark.parametrize("seed", [0, slow(1), slow(2)])
def test_the_wave_on_a_slab_is_recovered_from_its_insulated_bottom(tmp_path, noise, seed):
    result = recover(slab(tmp_path), measured(tmp_path, noisy(wave(BOTTOM, 0), 1e-3, seed)), noise, "top")
    assert worst_error(result, wave) < 0.03


def test_conductivity_may_vary_sevenfold_with_temperature(tmp_path):
    """By Kirchhoff's transform, exp(T) is harmonic where k = exp(T)."""

    def exact(x, y):
        return np.log(1.6 + wave(x, y))

    case = slab(tmp_path, "exp(T)", top={"temperature": 500, "htc": 3})
    result = recover(case, measured(tmp_path, noisy(exact(BOTTOM, 0), 1e-4)), 1e-4, "top")
    assert worst_error(result, exact) < 0.03


def test_a_sloping_field_between_held_sides_is_recovered_and_can_be_held_again(tmp_path):
    def exact(x, y):
        return 300 + 40 * x + 100 * x * y

    sides = {"fixed": exact}
    case = slab(tmp_path, 2, left=sides, right=sides, bottom={"flux": "-200 * x"})
    result = recover(case, measured(tmp_path, exact(BOTTOM, 0)), 1e-3, "top")
    errors = np.abs(result.values - exact(*result.coordinates.T))
    # A ripple fades by cosh(k · depth), so past this k even one of the top's whole 25 K is under the noise.
    # The held sides hide the last wavelength, where the slope of 50 K/m may level off over 1 / k.
    k = math.acosh(25 / 1e-3) / SLAB[1]
    is_hidden = np.abs(result.coordinates[:, 0] - 0.25) > 0.25 - 2 * np.pi / k
    assert errors[~is_hidden].max() < 0.05
    assert errors.max() < 50 / k
    result.save(tmp_path)
    held = {"boundaries.top.fixed": {"file": "boundary.csv"}, "probes": [{"name": "p", "at": [0.3, 0.07]}]}
    (again,) = simulate(case.with_values(held)).summary["probes"]["p"]["temperature"]
    assert again == pytest.approx(exact(0.3, 0.07), abs=0.02)


def meshed(folder, points, body, top):
    """A case of conductivity 2, from blocks of cells for its one region and for its boundary "top"."""
    blocks = [meshio.CellBlock(*each) for each in (body, top)]
    tags = [np.full(len(block), tag) for tag, block in enumerate(blocks, 1)]
    names = {"body": np.array([1, blocks[0].dim]), "top": np.array([2, blocks[1].dim])}
    data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
    meshio.gmsh.write(folder / "body.msh", meshio.Mesh(points, blocks, {}, data, names), "2.2")
    geometry = {"kind": "mesh", "file": "body.msh"}
    return Case(folder / "body.toml", geometry=geometry, regions={"body": {"conductivity": 2}})


def test_the_end_of_a_heated_rod_is_recovered_from_one_reading(tmp_path):
    lines = np.arange(10)[:, None] + [0, 1]
    case = meshed(tmp_path, np.outer(np.linspace(0, 1, 11), [1, 0, 0]), ("line", lines), ("vertex", [[10]]))
    data = written(tmp_path / "end.csv", "x,temperature", [0], [30])
    result = recover(case.with_values({"regions.body.source": 80}), data, 0.1, "top")
    assert result.values == pytest.approx([30 - 80 / (2 * 2)])
    result.save(tmp_path)


@pytest.mark.slow
def test_the_top_of_a_block_is_recovered_from_its_insulated_bottom(tmp_path):
    def exact(x, y, z):
        return np.cos(np.pi * x) * np.cos(np.pi * y) * np.cosh(math.sqrt(2) * np.pi * z)

    points = np.mgrid[0:1:21j, 0:1:21j, 0:0.15:4j].reshape(3, -1).T
    grid = np.arange(len(points)).reshape(21, 21, 4)
    quads = np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=-1)
    bricks = np.concatenate([quads[:, :, :-1], quads[:, :, 1:]], axis=-1).reshape(-1, 8)
    case = meshed(tmp_path, points, ("hexahedron", bricks), ("quad", quads[:, :, -1].reshape(-1, 4)))
    seen = np.mgrid[0:1:9j, 0:1:9j, 0:0:1j].reshape(3, -1).T
    data = written(tmp_path / "bottom.csv", "x,y,z,temperature", seen, noisy(exact(*seen.T), 1e-3))
    result = recover(case, data, 1e-3, "top")
    # At the bottom, the answer may miss the readings by their error and two deviations of χ², and they miss
    # the truth by that error. Going up, that grows as a smooth wave does: one half as long as the true one.
    error = math.hypot(1e-3, result.summary["discretisation_error"])
    at_bottom = error * (1 + math.sqrt(1 + 2 * math.sqrt(2 / len(seen))))
    misses = result.values - exact(*result.coordinates.T)
    assert np.sqrt(np.mean(misses**2)) < at_bottom * math.cosh(2 * math.sqrt(2) * np.pi * 0.15) < 0.01
    result.save(tmp_path)


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
def test_the_adjoint_agrees_with_differences_under_radiation_and_varying_conductivity(tmp_path, mass):
    bottom = {"temperature": -20, "htc": "5 + 20 * x", "emissivity": 0.9}
    case = slab(tmp_path, "1 + T / 50", (10, 4), top={"fixed": 0}, bottom=bottom)
    case = case.with_values({"numerics.mass": mass})
    readings = read_points(measured(tmp_path, BOTTOM), case)
    experiment = HiddenBoundary(prepare(case), "top", *readings, Cost())
    values, direction = 100 + 300 * experiment.mesh.positions[:, 0], noisy(np.zeros(11), 0.1)
    difference = (experiment.predict(values + direction) - experiment.predict(values - direction)) / 2
    experiment.predict(values)
    assert experiment.slopes() @ direction == pytest.approx(difference, abs=1e-6)


def test_the_discretisation_error_is_estimated_within_a_tenth(tmp_path):
    case = slab(tmp_path, cells=(10, 2), top={"fixed": 0})
    nodes = np.linspace(0, SLAB[0], 11)
    readings = read_points(written(tmp_path / "bottom.csv", "x,y,T", nodes, 0 * nodes, nodes), case)
    experiment = HiddenBoundary(prepare(case), "top", *readings, Cost())
    predicted = experiment.predict(wave(*experiment.mesh.positions.T[:2]))
    # The top holds the wave's broken line, whose longest wave is weaker by sinc².
    exact = wave(nodes, 0) * np.sinc(0.05) ** 2
    assert experiment.discretisation_error() == pytest.approx(exact - predicted, rel=0.1, abs=1e-9)


@pytest.mark.parametrize(
    ("values", "name", "message"),
    [
        ({}, "tob", 'Did you mean "top"'),
        ({}, None, "--boundary NAME"),
        ({"boundaries.bottom.fixed": 0}, "top", "not at a fixed temperature"),
        ({"geometry.unit": "0.5 m"}, "top", "points lie outside the mesh"),
        (
            {"time.end": 9, "initial.temperature": 0}
            | {f"regions.{name}.material": "glass" for name in ("first", "second")},
            "top",
            "steady state only",
        ),
    ],
)
def test_a_boundary_that_cannot_be_recovered_is_refused(tmp_path, values, name, message):
    with pytest.raises(InputError, match=message):
        recover(slab(tmp_path).with_values(values), measured(tmp_path, BOTTOM), boundary=name)


def test_the_command_writes_the_boundary_and_its_page(command, tmp_path):
    slab(tmp_path)
    (tmp_path / "slab.toml").write_text(
        'geometry = { kind = "mesh", file = "slab.msh" }\n'
        "regions = { first.conductivity = 1, second.conductivity = 1 }\n"
    )
    done = command("recover", "slab.toml", measured(tmp_path, wave(BOTTOM, 0)), "--boundary", "top", "--json")
    assert json.loads(done.stdout)["recovered"] == "boundaries.top.fixed"
    x, y, values = np.loadtxt(tmp_path / "slab-results" / "boundary.csv", delimiter=",", skiprows=1).T
    assert values == pytest.approx(wave(x, y), abs=0.01)
    assert "its support from the data" in (tmp_path / "slab-results" / "recover.html").read_text(
        encoding="utf-8"
    )

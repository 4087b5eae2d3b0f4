"""The solid against exact solutions, and the shell against the solid."""

import numpy as np
import pytest
from builders import CELL_KINDS, column, on_mesh, orders, pane, section, write_box
from scipy.optimize import brentq

from fem_defrost import simulate
from fem_defrost.model import prepare

HELD_ENDS = {"left": {"fixed": 0}, "right": {"fixed": 100}}


@pytest.mark.parametrize("mass", ["lumped", "centroid", "consistent"])
@pytest.mark.parametrize("kind", CELL_KINDS)
def test_the_jump_across_a_contact_is_exact(tmp_path, kind, mass):
    place = [0.5, 0.3, 0.6][: {"line": 1, "triangle": 2, "quad": 2}.get(kind, 3)]
    case = on_mesh(
        write_box(tmp_path / "box.msh", kind, 4),
        regions={"first": {"conductivity": 2}, "second": {"conductivity": 5}},
        contacts=[{"between": ["second", "first"], "htc": 4}],
        boundaries=HELD_ENDS,
        probes=[{"name": name, "at": place, "region": name} for name in ("first", "second")],
        numerics={"mass": mass},
    )
    summary, flux = simulate(case).summary, 100 / (0.5 / 2 + 1 / 4 + 0.5 / 5)
    first, second = (summary["probes"][name]["temperature"][0] for name in ("first", "second"))
    assert first == pytest.approx(flux * 0.5 / 2, abs=1e-7)
    assert second - first == pytest.approx(flux / 4, abs=1e-7)
    assert summary["energy"]["supplied"] == pytest.approx(flux) == summary["energy"]["lost"]


@pytest.mark.parametrize("element", ["P1", "Q1"])
def test_a_curved_section_has_the_logarithmic_field_of_a_pipe(element):
    radius, ice, glass = 0.02, 0.004, 0.01

    def error(cells):
        thick = {
            "ice.thickness": ice,
            "layers.0.thickness": glass,
            "ice.cells": cells,
            "layers.0.cells": cells,
        }
        shape = {"kind": "section", "length": 0.03, "radius_x": radius}
        numerics = {"model": "solid", "element": element, "size": 0.008 / cells}
        result = simulate(column({"time": None, "geometry": shape, "numerics": numerics, **thick}))
        stack = result.model.domain.stack
        outer, inner = np.split(radius - stack.depths, [stack.ice_levels])
        in_ice = 1 / (8 * outer[0]) + np.log(outer[0] / outer) / 2.2
        in_glass = in_ice[-1] + 1 / (2000 * radius) + np.log(radius / inner) / 1.0
        exact = -18 + 58 * np.concatenate([in_ice, in_glass]) / (in_glass[-1] + 1 / (50 * inner[-1]))
        return np.sqrt(np.mean((result.snapshots[0].temperature.reshape(len(stack), -1).T - exact) ** 2))

    errors = [error(cells) for cells in (4, 8, 16)]
    assert errors[-1] < 0.005
    assert orders(errors) == pytest.approx(2, abs=0.2)


@pytest.mark.slow
def test_the_shell_differs_from_the_solid_in_proportion_to_thickness_over_radius():
    def difference(radius):
        case = section(
            {"geometry.radius_x": radius, "numerics.element": "Q1", "numerics.size": 0.002, "time.step": 2}
        )
        shell, solid = (simulate(case.with_values({"numerics.model": model})) for model in ("shell", "solid"))
        return np.abs(shell.snapshots[-1].temperature - solid.snapshots[-1].temperature).max()

    assert orders([difference(radius) for radius in (0.25, 0.5, 1.0)]) == pytest.approx(1, abs=0.1)
    assert difference(None) < 1e-3


@pytest.mark.parametrize("element", ["P1", "Q1"])
def test_cells_hundreds_of_times_as_long_as_thick_keep_the_answer(element):
    even = {"cabin.htc": 50, "ice.cells": 6, "layers.0.cells": 4}
    reference = simulate(column(even)).summary
    numerics = {"model": "solid", "element": element, "size": 0.06}
    summary = simulate(pane({**even, "geometry.radius_x": None, "numerics": numerics})).summary
    for event in ("onset_time", "clear_time"):
        assert summary[event] == pytest.approx(reference[event], rel=1e-4)


def test_conductivity_that_rises_with_temperature_follows_kirchhoffs_transform(tmp_path):
    region = {"conductivity": "exp(T / 25)"}
    result = simulate(
        on_mesh(
            write_box(tmp_path / "bar.msh", "line", 400),
            regions={"first": region, "second": region},
            boundaries=HELD_ENDS,
            probes=[{"name": "middle", "at": [0.5]}],
        )
    )
    exact = 25 * np.log((1 + np.exp(4)) / 2)
    assert result.summary["probes"]["middle"]["temperature"][0] == pytest.approx(exact, abs=2e-3)


@pytest.mark.parametrize("model", ["shell", "solid"])
@pytest.mark.parametrize("flux", [300, 1e5])
def test_a_radiating_face_settles_where_stefan_and_boltzmann_say(model, flux):
    sky = {"temperature": -18, "htc": 3, "emissivity": 0.9, "radiant_temperature": -60}
    faces = {"outside": sky, "cabin": {"flux": flux}, "probes": [{"name": "it"}]}
    summary = simulate(column({"time": None, "numerics.model": model, **faces})).summary
    exact = brentq(
        lambda t: 3 * (t + 18) + 0.9 * 5.670374419e-8 * ((t + 273.15) ** 4 - 213.15**4) - flux, -99, 5e3
    )
    assert summary["probes"]["it"]["ice_outer"][0] == pytest.approx(exact, abs=1e-4)


def test_a_heated_layer_warms_shell_and_solid_alike():
    case = section({"layers.1": {"thickness": 1e-3, "material": "pvb", "power": "9000 * x"}, "time.step": 10})
    shell, solid = (
        simulate(case.with_values({"numerics.model": model, "numerics.element": "Q1"}))
        for model in ("shell", "solid")
    )
    np.testing.assert_allclose(solid.snapshots[-1].temperature, shell.snapshots[-1].temperature, atol=1e-3)
    unheated = simulate(case.with_values({"cabin": {}})).summary
    assert unheated["energy"]["supplied"] == pytest.approx(9000 * 0.2**2 / 2 * 600, rel=1e-9)


@pytest.mark.parametrize(
    ("values", "word"), [({"numerics.mass": "consistent"}, "consistent"), ({"numerics.theta": 0.5}, "theta")]
)
def test_choices_that_can_overshoot_are_warned_of(values, word):
    assert not prepare(section()).warnings
    (warning,) = prepare(section(values)).warnings
    assert word in warning and "overshoot" in warning


def test_obtuse_cells_are_warned_of(tmp_path):
    tables = {"regions": {name: {"conductivity": 1} for name in ("first", "second")}, "boundaries": HELD_ENDS}
    square = write_box(tmp_path / "square.msh", "triangle", 4)
    sheared = write_box(
        tmp_path / "sheared.msh", "triangle", 4, lambda at: at + at[:, 1:2] * np.array([1, 0, 0])
    )
    assert not prepare(on_mesh(square, **tables)).warnings
    assert "positive off-diagonal" in prepare(on_mesh(sheared, **tables)).warnings[0]

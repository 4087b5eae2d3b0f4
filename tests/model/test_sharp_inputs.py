"""Inputs that vary faster than an even mesh follows, at default settings.

The times are those of the same cases on even cells of 0.2 to 1.3 mm, with the power sampled exactly.
`data/fine-map.csv` is synthetic.
"""

from pathlib import Path

import numpy as np
import pytest
from builders import slow
from made_shapes import grid, halved

from fem_defrost import Case, example_path, limits, load_case, prepare, simulate

GLASS, PVB = {"thickness": 0.0021, "material": "glass"}, {"thickness": 0.00076, "material": "pvb"}
SECTION = Case(
    geometry={"kind": "section", "length": 0.6},
    ice={"thickness": 0.0005},
    layers=[GLASS, PVB, GLASS],
    outside={"temperature": -10, "htc": 10},
    time={"end": 900, "outputs": [300, 900]},
    probes=[{"name": "p", "at": [0.3]}],
)
PANE = SECTION.with_values(
    {
        "geometry": {"kind": "pane", "outline": [[0, 0], [1.4, 0], [1.4, 0.8], [0, 0.8]]},
        "layers": [{"thickness": 0.004, "material": "glass"}],
        "cabin": {"temperature": 40, "htc": 50},
        "probes.0.at": [0.7, 0.005],
    }
)
SPOT = {"cabin.htc": 0, "cabin.flux": "40000 * exp(-((x - 0.3)^2 + (y - 0.2)^2) / 0.003^2)"}


def summary_of(case, values):
    return simulate(case.with_values(values)).summary


@pytest.mark.slow
def test_heating_lines_finer_than_the_mesh_clear_the_glass():
    summary = summary_of(SECTION, {"layers.1.power": "where(abs(x % 0.03 - 0.015) < 0.0005, 18000, 0)"})
    assert summary["energy"]["supplied"] == pytest.approx(18000 * 0.02 * 900)
    assert [summary["clear_time"], summary["probes"]["p"]["clear_time"]] == pytest.approx(
        [706.4] * 2, rel=0.01
    )


def test_a_narrow_stripe_gets_its_own_heat():
    summary = summary_of(SECTION, {"layers.1.power": "where(abs(x - 0.3) < 0.0025, 8000, 0)"})
    assert summary["energy"]["supplied"] == pytest.approx(8000 * 0.005 * 900)
    assert [summary["onset_time"], summary["probes"]["p"]["clear_time"]] == pytest.approx([31.7, 86.9], abs=1)


@pytest.mark.slow
def test_a_fine_map_is_averaged():
    cabin = {"temperature": 40, "htc": {"file": str(Path(__file__).with_name("data") / "fine-map.csv")}}
    summary = summary_of(SECTION, {"geometry.length": 0.3, "probes.0.at": [0.15], "cabin": cabin})
    assert summary["probes"]["p"]["clear_time"] == pytest.approx(169.3, rel=0.01)
    assert summary["cleared_fraction"] == pytest.approx([0.677, 1], abs=0.02)


@pytest.mark.slow
def test_a_probe_beside_an_unheated_edge_clears_on_time():
    summary = summary_of(PANE, {"cabin.htc": "where(y < 0.015, 5, 50)"})
    assert summary["clear_time"] == pytest.approx(593.9, rel=0.02)
    assert summary["probes"]["p"]["clear_time"] == pytest.approx(476.7, rel=0.04)


@pytest.mark.slow
def test_a_hot_spot_smaller_than_the_cells_is_followed():
    summary = summary_of(PANE, {**SPOT, "probes.0.at": [0.3, 0.2], "time": {"end": 300}})
    assert summary["energy"]["supplied"] == pytest.approx(40000 * np.pi * 0.003**2 * 300, rel=1e-3)
    assert summary["probes"]["p"]["clear_time"] == pytest.approx(33.7, abs=2)


def edges_near(surface, point, radius):
    corners = surface.sites.coordinates[surface.simplices]
    is_near = np.linalg.norm(corners.mean(axis=1) - point, axis=1) < radius
    return np.linalg.norm(corners[is_near, 0] - corners[is_near, 1], axis=1)


@pytest.mark.parametrize("element", ["P1", slow("Q1")])
def test_the_default_mesh_is_refined_only_around_a_spot(element):
    model = prepare(PANE.with_values({**SPOT, "numerics.element": element}))
    surface = model.domain.surface
    assert np.median(edges_near(surface, [0.3, 0.2, 0], 0.005)) < 0.002
    assert np.median(edges_near(surface, [1, 0.5, 0], 0.1)) > 0.015
    assert not any("resolve" in text for text in model.warnings)


def test_an_imported_surface_is_refined_at_the_same_place(tmp_path):
    points, quads = grid(lambda u, v: (np.sin(0.6 * u), 0.4 * v, np.cos(0.6 * u)), 24, 4)
    lines = [f"v {x} {y} {z}" for x, y, z in points] + [f"f {a} {b} {c}" for a, b, c in halved(quads) + 1]
    (path := tmp_path / "vault.obj").write_text("\n".join(lines))
    spot = [np.sin(0.4), 0.1, np.cos(0.4)]
    flux = f"40000 * exp(-((x - {spot[0]})^2 + (y - 0.1)^2) / 0.003^2)"
    shape = {"kind": "pane", "surface": str(path)}
    surface = prepare(PANE.with_values({"geometry": shape, "cabin.flux": flux, "probes": []})).domain.surface
    assert (
        np.median(edges_near(surface, spot, 0.005))
        < 0.002
        < 0.007
        < np.median(edges_near(surface, [0.1, 0.3, 1], 0.05))
    )


def test_the_windshield_with_its_wide_jets_is_not_refined():
    assert prepare(load_case(example_path("windshield"))).domain.surface.details == ()


def test_a_users_own_size_is_kept_with_a_warning():
    values = {"layers.1.power": "where(abs(x - 0.3) < 0.0025, 8000, 0)", "numerics.size": 0.02}
    model = prepare(SECTION.with_values(values))
    assert len(model.domain.surface) == 31
    assert any(
        "can't resolve layers.1.power near x = 0.2" in text or "near x = 0.3" in text
        for text in model.warnings
    )


def test_past_the_limit_the_mesh_stays_coarser_and_the_heat_is_conserved(monkeypatch):
    monkeypatch.setitem(limits.REFINED_UNKNOWNS, "shell", 12_000)
    values = {"layers.1.power": "where(x % 0.03 < 0.001, 18000, 0)", "time": {"end": 10}}
    summary = summary_of(SECTION, values)
    assert summary["solver"]["unknowns"] < 13_000
    assert summary["energy"]["supplied"] == pytest.approx(18000 * 0.02 * 10)
    assert any("To resolve layers.1.power" in text for text in summary["warnings"])

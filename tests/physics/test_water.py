"""Rain, run-off and wipers, against balances that can be solved by hand."""

import math

import meshio
import numpy as np
import pytest
from builders import ICE, column, pane, section

from fem_defrost import InputError, example_path, load_case, prepare, simulate, size
from fem_defrost.finite_differences.known_keys import refuse_unknown_keys
from fem_defrost.inverse.fields.cabin_map import check_cabin

LATENT = ICE["latent_heat"]
MASS = 5e-4 * ICE["density"]  # kg/m²
FLUX = 500  # W/m²
# All the heat goes into the ice, which is at its melting point, until that is gone.
MELTING = {
    "outside": {"flux": FLUX},
    "cabin": None,
    "initial.temperature": 0,
    "probes": [{"name": "p"}],
    "time.outputs": [100, 600],
}
SECTOR = {"name": "blade", "pivot": [0, -0.02], "reach": [0.1, 0.25], "sweep": [140, 40]}
SECTOR_AREA = (0.25**2 - 0.1**2) * math.radians(100) / 2
# The heat ends once the swept ice is gone, and before the rest is.
HALF_WAY = {"outside": {"flux": FLUX}, "cabin": None, "initial.temperature": 0, "time.end": 200}


def solved(case):
    summary = simulate(case).summary
    assert summary["energy"]["imbalance"] < 1e-4
    assert summary["water"]["imbalance"] < 1e-4
    return summary


@pytest.mark.parametrize("retained", [0, 0.05])
def test_melt_water_beyond_the_film_runs_off_and_clearing_takes_the_latent_heat(retained):
    summary = solved(column(MELTING | {"ice.retained_water": retained}))
    assert summary["clear_time"] == pytest.approx(MASS * LATENT / FLUX, rel=3e-3)
    left = MASS - 100 * FLUX / LATENT + retained
    assert summary["probes"]["p"]["ice_mass"] == pytest.approx([left, retained], abs=1e-3)
    assert summary["melted_fraction"] == pytest.approx([100 * FLUX / LATENT / MASS, 1], abs=2e-3)
    assert summary["water"]["run_off"] == pytest.approx(MASS - retained)


def test_a_point_is_clear_at_its_share_of_the_most_ice_although_the_water_has_left():
    summary = solved(column(MELTING | {"ice.retained_water": 0, "ice.clear_fraction": 0.6}))
    assert summary["clear_time"] == pytest.approx(0.6 * MASS * LATENT / FLUX, rel=3e-3)


@pytest.mark.parametrize(("retained", "cleared"), [(0, 1), (0.05, 0)])
def test_only_a_retained_film_freezes_again(retained, cleared):
    values = {"ice.retained_water": retained, "cabin.temperature": [[400, 40], [400, -18]], "time.end": 3000}
    summary = solved(column(values | {"time.outputs": [400, 3000]}))
    assert summary["cleared_fraction"] == [1, cleared]


@pytest.mark.parametrize("retained", [None, 0])
@pytest.mark.parametrize(("step", "scheme"), [(None, "auto"), (50, "auto"), (50, "bdf2")])
def test_the_blade_takes_the_ice_within_a_step_and_the_rest_of_the_heat_warms_the_glass(
    retained, step, scheme
):
    values = {"ice.retained_water": retained, "time.step": step, "numerics.scheme": scheme}
    summary = solved(column(MELTING | values | {"wipers": [{"name": "blade", "removes_at": 0.4}]}))
    removal = 0.4 * MASS * LATENT / FLUX
    assert summary["clear_time"] == pytest.approx(removal, rel=5e-3)
    assert summary["ice_wiped"][-1] == pytest.approx(0.6 * MASS, rel=1e-3)
    assert summary["wiped_share"] == pytest.approx(0.6, abs=2e-3)
    assert summary["energy"]["stored"] == pytest.approx(FLUX * (600 - removal), rel=2e-3)


@pytest.mark.parametrize("step", [None, 70])
def test_a_wiper_that_starts_late_takes_the_wet_ice_at_once(step):
    summary = solved(column(MELTING | {"wipers": [{"name": "blade", "start": 222}], "time.step": step}))
    assert summary["clear_time"] == pytest.approx(222)
    assert summary["ice_wiped"][-1] == pytest.approx(MASS - 222 * FLUX / LATENT, rel=0.01)


def test_a_blade_leaves_frozen_ice_alone_and_the_results_say_what_is_assumed():
    result = simulate(column({"wipers": [{"name": "blade"}], "cabin.temperature": -5}))
    assert result.summary["ice_mass"][-1] == pytest.approx(MASS)
    assert "No ice was wiped off" in repr(result)
    assert "assumed" in repr(result)


@pytest.mark.parametrize("size", [0.03, 0.11])
def test_the_cleared_area_is_the_sector_on_any_mesh(size):
    inside = {"name": "in", "outline": [[-0.02, 0.081], [0.02, 0.081], [0.02, 0.228], [-0.02, 0.228]]}
    probes = [{"name": "in", "at": [0, 0.228]}, {"name": "out", "at": [0, 0.232]}]
    values = {"wipers": [SECTOR], "numerics.size": size, "zones": [inside], "probes": probes}
    summary = solved(pane(HALF_WAY | values))
    assert summary["cleared_fraction"][-1] == pytest.approx(SECTOR_AREA / (0.52 * 0.35), rel=2e-3)
    assert summary["zones"]["in"]["cleared_fraction"][-1] == pytest.approx(1)
    assert summary["probes"]["in"]["clear_time"] == pytest.approx(0.5 * MASS * LATENT / FLUX, rel=0.01)
    assert summary["probes"]["out"]["clear_time"] is None
    assert summary["probes"]["in"]["ice_mass"][-1] == 0
    assert summary["probes"]["out"]["ice_mass"][-1] == pytest.approx(MASS)


def test_overlapping_wipers_on_a_section_each_clear_their_own_stretch():
    early = {"name": "early", "outline": [0.013, 0.087], "removes_at": 0.2}
    late = {"name": "late", "outline": [0.052, 0.155], "removes_at": 0.55}
    summary = solved(section(HALF_WAY | {"wipers": [early, late], "time.outputs": [70, 200]}))
    assert summary["cleared_fraction"] == pytest.approx([0.074 / 0.2, 0.142 / 0.2])


@pytest.mark.parametrize("is_upright", [False, True])
def test_a_sector_lies_on_an_imported_surface_as_on_an_outline(tmp_path, is_upright):
    """The upright plate is in the vehicle's frame, where the driver's right is Y and the top is Z."""
    corners = np.array([[-0.3, 0, 0], [0.3, 0, 0], [0.3, 0.4, 0], [-0.3, 0.4, 0]])
    points = {"pivot": [0, -0.02, 0], "in": [0.12, 0.12, 0], "out": [-0.12, 0.12, 0]}
    if is_upright:
        corners = np.roll(corners, 1, axis=1)
        points = {name: np.roll(point, 1).tolist() for name, point in points.items()}
    meshio.write(tmp_path / "plate.vtu", meshio.Mesh(corners, [("triangle", [[0, 1, 2], [0, 2, 3]])]))
    values = {
        "geometry": {"kind": "pane", "surface": tmp_path / "plate.vtu", "unit": "m"},
        "wipers": [SECTOR | {"pivot": points["pivot"], "sweep": [30, 80]}],
        "probes": [{"name": name, "at": points[name]} for name in ("in", "out")],
    }
    summary = solved(pane(HALF_WAY | values))
    assert summary["cleared_fraction"][-1] == pytest.approx(SECTOR_AREA / 2 / 0.24, rel=2e-3)
    assert summary["probes"]["in"]["clear_time"]
    assert summary["probes"]["out"]["clear_time"] is None


def test_a_swept_area_may_be_a_layer_of_the_outlines_drawing(tmp_path):
    (tmp_path / "glass.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" width="900mm" height="600mm" viewBox="0 0 900 600">'
        '<rect id="glass" width="600" height="400"/>'
        '<rect id="wiped" x="50" y="70" width="300" height="200"/></svg>'
    )
    wiper = {"name": "blade", "outline": {"file": tmp_path / "glass.svg", "layer": "wiped"}}
    values = {"geometry": {"kind": "pane", "outline": tmp_path / "glass.svg"}, "wipers": [wiper]}
    assert solved(pane(HALF_WAY | values))["cleared_fraction"][-1] == pytest.approx(0.25, rel=1e-3)


def test_the_speed_gives_the_outer_h_for_heat_and_for_vapour():
    humid = {"outside.humidity": 0.3, "cabin.temperature": 0}
    driving = simulate(column(humid | {"outside.speed": "72 km/h"})).summary
    given = simulate(column(humid | {"outside.htc": 6.26 * 20**0.8})).summary
    assert driving["water"]["lost"] == pytest.approx(given["water"]["lost"])
    assert driving["energy"]["lost"] == pytest.approx(given["energy"]["lost"])
    assert (
        simulate(column({"outside.speed": 1})).summary["clear_time"]
        == simulate(column()).summary["clear_time"]
    )


def test_rain_in_millimetres_an_hour_all_freezes_on_cold_glass():
    values = {"ice": {"retained_water": 0.02}, "outside.rain": "0.9 mm/h", "cabin": None}
    summary = solved(column(values))
    assert summary["ice_mass"][-1] == pytest.approx(0.15)
    assert summary["water"]["run_off"] == 0


def test_vapour_does_not_shorten_the_steps_under_rain_that_only_passes():
    outside = {"temperature": -2, "htc": 30, "rain": 0.002}
    case = column({"outside": outside, "ice.retained_water": 0, "wipers": [{"name": "blade"}]})
    humid = solved(case.with_values({"outside.humidity": 0.9}))
    assert humid["ice_mass"][-1] == 0
    assert humid["solver"]["steps"] < 1.2 * solved(case)["solver"]["steps"] < 500


def test_rain_that_only_passes_does_not_insulate_the_glass_however_light_the_ice():
    outside = {"temperature": 5, "htc": 30, "rain": 0.002}
    case = column(
        {"outside": outside, "ice": {"thickness": 0, "retained_water": 0}, "probes": [{"name": "p"}]}
    )
    usual, light = (solved(case.with_values({"ice.density": density})) for density in (917, 2))
    assert light["probes"]["p"]["ice_outer"] == pytest.approx(usual["probes"]["p"]["ice_outer"], abs=1e-3)


def test_wipers_and_run_off_give_the_same_on_the_column_sweeps_as_by_factors():
    case = pane({"wipers": [SECTOR], "ice.retained_water": 0.02, "time.step": 20, "numerics.size": 0.06})
    swept = solved(case)
    assert swept["solver"]["iteration"] == "column sweeps"
    direct = solved(case.with_values({"numerics.solver": "direct"}))
    assert swept["water"]["lost"] == pytest.approx(direct["water"]["lost"], rel=1e-3)


@pytest.mark.slow
def test_size_finds_the_flux_that_keeps_the_glass_free_of_glaze():
    values = {
        "ice": {"retained_water": 0.02},
        "outside": {"temperature": -4, "htc": 60, "rain": 0.003, "flux": 100},
        "cabin": None,
        "initial.temperature": 0,
        "zones": [{"name": "glass", "targets": [{"time": 600, "fraction": 1}]}],
    }
    found = size(column(values), "outside.flux", (100, 1000), workers=0)
    assert found.summary["value"] == pytest.approx((60 + 0.003 * 4186) * 4, rel=0.01)


@pytest.mark.slow
def test_the_bundled_drive_glazes_the_top_of_the_glass_and_not_its_foot():
    probes = solved(load_case(example_path("freezing-rain"), {"numerics.size": 0.06}))["probes"]
    assert probes["low"]["ice_mass"][-1] == 0
    assert probes["high"]["ice_mass"][-1] > 0.1


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"outside.rain": 0.001}, "outside.rain: the rain has nowhere to go"),
        ({"outside.rain": -1, "ice.retained_water": 0}, "outside.rain: must be at least 0"),
        ({"ice.retained_water": -1}, "can't be negative"),
        ({"ice.retained_water": 0, "ice.relaxation_time": 1}, "relaxation time"),
        ({"ice.retained_water": 0, "numerics.model": "solid"}, "the solid model can't take run-off"),
        ({"wipers": [SECTOR], "numerics.mass": "consistent"}, "wipers: wiping needs"),
        ({"wipers": [SECTOR], "time": None}, "no steady state"),
        ({"wipers": [SECTOR], "numerics.theta": 0.5}, "implicit steps"),
        ({"wipers": [SECTOR | {"pivot": [600, 0]}]}, 'wiper "blade" lies off the glass'),
        ({"wipers": [SECTOR | {"sweep": [-40, -140]}]}, 'wiper "blade" lies off the glass'),
        ({"wipers": [SECTOR | {"reach": [0.3, 0.1]}]}, "inner and outer end"),
        ({"wipers": [SECTOR | {"sweep": [30, 30]}]}, "angles must differ"),
        ({"wipers": [SECTOR | {"outline": "all"}]}, "Remove one"),
        ({"wipers": [{"name": "blade", "pivot": [0, 0]}]}, 'Add "reach"'),
        ({"wipers": [{"name": "blade"}]}, "sweeps nothing"),
        ({"wipers": [SECTOR, SECTOR]}, "already a wiper"),
        ({"wipers": [SECTOR], "geometry": {"kind": "column"}}, "needs a whole pane"),
    ],
)
def test_what_cannot_be_taken_is_refused_with_its_cause(values, words):
    with pytest.raises(InputError, match=words):
        prepare(pane(values))


def test_a_bare_rate_of_rain_that_looks_like_millimetres_brings_a_warning():
    assert "mm/h" in "".join(prepare(column({"outside.rain": 5, "ice.retained_water": 0})).warnings)


@pytest.mark.parametrize(
    "values", [{"wipers": [SECTOR]}, {"ice.retained_water": 0}, {"outside.speed": 9}, {"outside.rain": 1e-3}]
)
def test_the_finite_differences_refuse_each_key(values):
    with pytest.raises(InputError, match=f"{next(iter(values))}.*finite differences"):
        refuse_unknown_keys(pane(values))


def test_a_recovery_refuses_wipers():
    with pytest.raises(InputError, match="wipers"):
        check_cabin(pane({"wipers": [SECTOR]}))

"""Ice that starts partly melted, which then needs only the rest of its latent heat."""

import numpy as np
import pytest
from builders import ICE, column, on_mesh, section, slow, write_box

from fem_defrost import InputError, compare, simulate

FLUX = 500
WHOLE = 5e-4 * ICE["density"] * ICE["latent_heat"] / FLUX  # s
THAWING = {
    "outside": {"flux": FLUX},
    "cabin": {},
    "initial": {"temperature": 0, "melted": 0.6},
    "ice.conductivity": 1000,  # so that the water stores no heat
}


@pytest.mark.parametrize(
    "values",
    [{}, {"numerics.model": "solid"}, {"ice.retained_water": 10}, slow({"ice.retained_water": 0.01})],
)
def test_the_rest_of_the_latent_heat_clears_it(values):
    result = simulate(column({**THAWING, **values}))
    summary = result.summary
    assert summary["clear_time"] == pytest.approx(0.4 * WHOLE, rel=0.005)
    assert summary["onset_time"] == 0
    assert result.history["melted_fraction"][0] == pytest.approx(0.6)
    assert summary["energy"]["imbalance"] < 1e-4
    assert summary.get("water", {}).get("imbalance", 0) < 1e-4


def test_it_is_a_field_on_ice_that_is_partly_missing():
    values = {"ice.thickness": "where(x < 0.15, 5e-4, 0)", "initial.melted": "5 * x", "time.end": 1}
    result = simulate(section({**THAWING, **values}))
    assert result.history["melted_fraction"][0] == pytest.approx(5 * 0.15 / 2, abs=0.01)
    assert result.summary["energy"]["imbalance"] < 1e-4


def test_it_holds_for_the_melting_regions_of_a_mesh(tmp_path):
    matter = {"conductivity": 1e-9, "density": 1, "specific_heat": 1}
    case = on_mesh(
        write_box(tmp_path / "bar.msh", "line", 10),
        regions={"first": matter, "second": {**matter, "latent_heat": 10, "source": 1}},
        initial={"temperature": 0, "melted": "x"},
        time={"end": 10},
    )
    assert simulate(case).summary["clear_time"] == pytest.approx(5, rel=0.01)


@pytest.mark.slow
def test_the_finite_differences_start_from_it_too():
    both = compare(column(THAWING))
    times = [run.summary["clear_time"] for run in (both.fem, both.fd)]
    assert times == pytest.approx(np.full(2, 0.4 * WHOLE), rel=0.01)


def test_water_below_its_melting_point_is_warned_of_and_freezes():
    result = simulate(column({"initial.melted": 0.01, "time.end": 1}))
    assert "begins to freeze at once" in " ".join(result.summary["warnings"])
    assert result.history["melted_fraction"][-1] == 0


@pytest.mark.parametrize("values", [{"time": None}, {"ice": None}, {"initial.melted": 50}])
def test_it_needs_time_and_ice_and_a_share(values):
    with pytest.raises(InputError, match=r"initial\.melted"):
        column({**THAWING, **values})

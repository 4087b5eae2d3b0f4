import re

import numpy as np
import pytest
from builders import column
from cabs import SLOT, cab, write_door
from scipy import stats
from vented_panes import nozzle, slot, vented

from fem_defrost import InputError
from fem_defrost.case.uncertain import uncertain_inputs
from fem_defrost.mesh.sites import SOMEWHERE

WIPER = {"name": "blade", "outline": [[0, 0], [0.2, 0], [0.2, 0.2]]}


def drawn(case, count=256):
    """The values of some draws, by key."""
    inputs = uncertain_inputs(case)
    shares = stats.qmc.Sobol(len(inputs), rng=0).random(count)
    rows = [inputs.values(draw) for draw in inputs.deviates(shares)]
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def keys_of(case):
    return [each.keys for each in uncertain_inputs(case).inputs]


def test_each_distribution_has_its_units_and_ends_with_its_keys_range():
    uncertainty = {
        "cabin": {"htc": {"sd": "12 %"}},  # as TOML reads a dotted key without quotes
        "outside.temperature": {"sd": "3.6 °F"},
        "ice.thickness": {"low": "0.3 mm", "high": "0.8 mm"},
        "outside.htc": {"sd": 8},
    }
    values = drawn(column({"uncertainty": uncertainty}))
    for key, law in (
        ("cabin.htc", stats.norm(50, 6)),
        ("outside.temperature", stats.norm(-18, 2)),
        ("ice.thickness", stats.uniform(3e-4, 5e-4)),
        ("outside.htc", stats.truncnorm(-1, np.inf, 8, 8)),
    ):
        assert stats.kstest(values[key], law.cdf).statistic < 0.01, key


def test_a_parameter_ends_where_a_key_that_uses_it_does():
    case = column({"parameters.h": 10, "cabin.htc": "h - 5", "uncertainty.parameters.h.sd": 5})
    assert uncertain_inputs(case).inputs[0].limits == pytest.approx((-1, 5), abs=1e-4)


def test_correlated_inputs_keep_their_spreads_and_the_sign_of_their_correlation():
    cold = {"sd": "10 %", "correlation": {"cabin.htc": -0.8}}  # a share of a negative value
    values = drawn(column({"uncertainty": {"cabin.htc": {"sd": 5}, "outside.temperature": cold}}))
    assert np.corrcoef(*values.values())[0, 1] == pytest.approx(-0.8, abs=0.02)
    assert [each.std() for each in values.values()] == pytest.approx([5, 1.8], rel=0.03)


def test_a_curve_is_shifted_or_scaled_and_keeps_its_shape():
    curves = {"cabin.temperature": [[0, 10], [100, 30]], "cabin.htc": "20 + t / 10"}
    case = column(curves | {"uncertainty": {"cabin.temperature": {"sd": 2}, "cabin.htc": {"sd": "10 %"}}})
    cabin = case.with_values(uncertain_inputs(case).values(np.array([1.5, -1.0]))).cabin
    assert [cabin.temperature.on(SOMEWHERE)(time)[0] for time in (0, 50)] == pytest.approx([13, 23])
    assert cabin.htc.on(SOMEWHERE)(100)[0] == pytest.approx(27)


def test_vents_and_wipers_have_their_models_errors_with_one_draw_for_each_kind():
    values = drawn(vented(slot(), slot(0.12, 0.2, "second"), nozzle(), wipers=[WIPER]))
    assert np.array_equal(values["vents.0.htc_factor"], values["vents.1.htc_factor"])
    assert abs(np.corrcoef(values["vents.0.htc_factor"], values["vents.2.htc_factor"])[0, 1]) < 0.1
    for key, law in (
        ("vents.0.htc_factor", stats.lognorm(0.15)),
        ("vents.2.htc_factor", stats.lognorm(0.12)),
        ("vents.2.effectiveness_factor", stats.lognorm(0.2)),
        ("vents.0.spread", stats.uniform(0.08, 0.2)),
        ("wipers.0.removes_at", stats.uniform(0.2, 0.6)),
    ):
        assert stats.kstest(values[key], law.cdf).statistic < 0.01, key


def test_the_users_entries_replace_the_defaults():
    vents = slot(effectiveness_factor="fitted"), slot(0.12, 0.2, "second")
    uncertainty = {
        "vents.second.htc_factor": {"sd": 0.1},
        "vents.*.htc_factor": {"sd": 0.2},
        "vents.*.spread": {"sd": 0},
        "parameters.fitted": {"sd": 0.02},
    }
    case = vented(
        *vents, parameters={"fitted": 1}, wipers=[WIPER | {"removes_at": 0.5}], uncertainty=uncertainty
    )
    assert keys_of(case) == [
        ("vents.1.htc_factor",),
        ("vents.0.htc_factor",),
        ("parameters.fitted",),
        ("vents.1.effectiveness_factor",),
    ]


def test_a_cab_has_the_entries_of_its_panes_and_a_star_reaches_them_all(tmp_path):
    own = {"ice.thickness": {"sd": "10 %"}, "outside.temperature": {"sd": 9}}  # The cab replaces the second.
    door = write_door(tmp_path, vents=[SLOT | {"temperature": 50}], uncertainty=own)
    case = cab({"panes": [door], "vents": [SLOT], "uncertainty.vents.*.flow.sd": "5 %"}, tmp_path)
    assert keys_of(case)[:3] == [
        ("panes.door.ice.thickness",),
        ("vents.0.flow", "panes.door.vents.0.flow"),
        ("vents.0.htc_factor", "panes.door.vents.0.htc_factor"),
    ]


@pytest.mark.parametrize(
    ("uncertainty", "message"),
    [
        ({"cabin.hct": {"sd": 1}}, 'Did you mean "cabin.htc"?'),
        ({"cabin.htc": 5}, "is given no distribution"),
        ({"cabin.htc": {"sd": 1, "low": 2}}, 'either "sd", or both'),
        ({"cabin.htc": {"sd": -1}}, "must be at least 0"),
        ({"cabin.htc": {"sd": "2 mm"}}, "is not a unit of"),
        ({"cabin.htc": {"low": 60, "high": 40}}, "Raise high"),
        ({"cabin.htc": {"low": -5, "high": 40}}, "can't take this distribution"),
        ({"cabin.emissivity": {"sd": "10 %"}}, "the case's value is 0"),
        ({"cabin.temperature": {"low": 20, "high": 40}}, "would replace its shape"),
        ({"ice.mass_per_area": {"sd": "10 %"}}, "gives this key no value"),
        ({"vents.*.flow": {"sd": "10 %"}}, "unknown key"),
        ({"geometry.kind": {"sd": 1}}, "no number that can vary"),
        ({"time.end": {"sd": 1}}, "how the case is solved"),
        ({"cabin.htc": {"sd": 1, "correlation": {"outside.htc": 0.5}}}, 'unknown entry "outside.htc"'),
        (
            {
                "cabin.htc": {"sd": 1, "correlation": {"outside.htc": 0.9, "ice.density": 0.9}},
                "outside.htc": {"sd": 1, "correlation": {"ice.density": -0.9}},
                "ice.density": {"sd": 1},
            },
            "contradict each other",
        ),
    ],
)
def test_a_wrong_entry_is_refused_with_its_remedy(uncertainty, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        uncertain_inputs(column({"cabin.temperature": [[0, 0], [60, 40]], "uncertainty": uncertainty}))
    assert refusal.value.key.startswith("uncertainty")


def test_a_coefficient_that_depends_on_the_temperature_can_be_uncertain():
    case = column({"cabin.htc": "20 + T / 2", "uncertainty": {"cabin.htc": {"sd": "10 %"}}})
    htc = case.with_values(uncertain_inputs(case).values(np.ones(1))).cabin.htc
    assert htc.at_temperature(10.0).on(SOMEWHERE)(0.0) == pytest.approx(1.1 * 25)


def test_a_setting_changes_an_entry_whose_key_was_written_without_quotes():
    entry = {"sd": 2, "correlation": {"outside.htc": 0.5}}
    case = column({"uncertainty": {"cabin": {"htc": entry}, "outside": {"htc": {"sd": 1}}}})
    changed = case.with_values({"uncertainty.cabin.htc.sd": 3}).uncertainty["cabin.htc"]
    assert (changed.sd, changed.correlation) == (3, {"outside.htc": 0.5})
    assert list(case.with_values({"uncertainty.cabin.htc": None}).uncertainty) == ["outside.htc"]

"""`numerics.accuracy` chooses the cells, the steps and the tolerance."""

import math

import pytest
from builders import column, pane

from fem_defrost import InputError, example_path, load_case, prepare, simulate
from fem_defrost.model.thawing_time import thawing_times
from fem_defrost.studies.plan import plan_rows


def windshield(accuracy, **values):
    return load_case(example_path("windshield"), {"numerics.accuracy": accuracy, **values})


def test_a_looser_accuracy_takes_less_work_and_keeps_its_promise():
    fine = simulate(windshield("0.4 %")).summary
    for accuracy in (0.01, 0.03):
        coarse = simulate(windshield(accuracy)).summary
        assert coarse["solver"]["unknowns"] < fine["solver"]["unknowns"] / 2
        assert coarse["solver"]["steps"] < 0.7 * fine["solver"]["steps"]
        for event in ("onset_time", "clear_time"):
            assert coarse[event] == pytest.approx(fine[event], rel=accuracy - 0.004)
        assert coarse["energy"]["imbalance"] < 1e-4


def test_sizes_that_the_case_gives_are_kept():
    given = {"numerics.size": 0.1, "ice.cells": 3, "layers.1.cells": 5, "time.step": 100}
    run = simulate(windshield("10 %", **given))
    assert run.model.domain.surface.size == 0.1
    assert run.model.domain.stack.cells == [3, 1, 5, 1]
    assert run.history["time"][1] == 100


def test_glass_that_thaws_quickly_gets_more_cells_through_its_layers():
    def cells(power):
        case = windshield("0.4 %", **{"numerics.size": 0.1, "layers.0.power": power})
        return prepare(case).domain.stack.cells

    assert cells(0) == [1, 1, 1, 1]
    assert min(cells(5000)) > 1


def test_a_smooth_study_gives_all_cases_the_cells_of_the_quickest():
    case = windshield("0.4 %", **{"numerics.size": 0.1, "layers.0.power": 0})
    plan = plan_rows(case, [{"layers.0.power": 0}, {"layers.0.power": 5000}], smooth=True)
    quickest = prepare(case.with_values({"layers.0.power": 5000}))
    assert plan.model.domain.stack.cells == quickest.domain.stack.cells


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
@pytest.mark.parametrize("htc", [40, 150])
def test_the_forecast_follows_a_lump_that_warms_by_convection(htc, mass):
    case = pane({"outside": {"temperature": -20, "htc": 0}, "cabin": {"temperature": 40, "htc": htc}})
    model = prepare(case.with_values({"initial": None, "numerics.mass": mass}))
    capacity = sum(layer.heat_capacity * layer.thickness for layer in model.case.stack)
    exact = capacity / htc * math.log(60 / 40)
    assert thawing_times([(model.system, model.temperature)], 1000) == [pytest.approx(exact, rel=0.05)]


def test_further_panes_take_the_accuracy_of_their_cab():
    cab = load_case(example_path("excavator"), {"numerics.accuracy": "4 %"})
    assert {own.numerics.accuracy for own in cab.pane_cases.values()} == {0.04}


def test_an_accuracy_that_the_estimate_does_not_confirm_is_reported():
    too_coarse = column({"numerics.accuracy": "0.05 %", "time.step": 10})
    warnings = simulate(too_coarse, estimate=True).summary["warnings"]
    assert any("does not confirm the accuracy of 0.05 %" in text for text in warnings)
    assert not simulate(windshield("3 %"), estimate=True).summary["warnings"]


def test_an_accuracy_with_nothing_to_choose_is_not_ignored_silently():
    given = {"numerics.accuracy": "1 %", "time.step": 10, "ice.cells": 2, "layers.0.cells": 2}
    assert any("accuracy has no effect" in text for text in prepare(column(given)).warnings)


@pytest.mark.parametrize("given", [0, 0.5, "50 %", "1e-5 %", "2 mm"])
def test_an_accuracy_out_of_range_is_refused(given):
    with pytest.raises(InputError, match=r"numerics\.accuracy"):
        column({"numerics.accuracy": given})

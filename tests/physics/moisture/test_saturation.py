"""The saturation pressures, held against PsychroLib's, which are ASHRAE's."""

from functools import partial

import numpy as np
import psychrolib
import pytest

from fem_defrost.physics.moisture.saturation import dew_point, saturation

psychrolib.SetUnitSystem(psychrolib.SI)
over_ice, over_water = (partial(saturation, is_water=each) for each in (False, True))


@pytest.mark.parametrize(("curve", "low", "high"), [(over_ice, -60, 0), (over_water, 0.02, 60)])
def test_the_pressures_are_those_of_ashrae(curve, low, high):
    temperatures = np.linspace(low, high, 31)
    expected = [0.622 * psychrolib.GetSatVapPres(each) / 101_325 for each in temperatures]
    assert curve(temperatures).humidity_ratio == pytest.approx(expected, rel=5e-4)


def test_supercooled_water_gives_off_more_vapour_than_ice_and_the_two_meet_at_the_triple_point():
    temperatures = np.array([-20.0, 0.01])
    ratios = over_water(temperatures).humidity_ratio / over_ice(temperatures).humidity_ratio
    assert ratios == pytest.approx([125.5 / 103.25, 1], rel=1e-3)


@pytest.mark.parametrize("curve", [over_ice, over_water])
@pytest.mark.parametrize(("offset", "tolerance"), [(0.005, 1e-5), (0.0, 7e-4)])
def test_the_slope_is_the_derivative(curve, offset, tolerance):
    """The slope is that of a chord over 0.01 K, which is the derivative at the chord's middle.

    At its end it is off by 0.005 K · Y″/Y′, and by Clausius and Clapeyron Y″/Y′ < 6150 K / T² < 0.14 /K.
    """
    temperatures = np.linspace(-60, 60, 25) + offset
    difference = (
        curve(temperatures + 0.01).humidity_ratio - curve(temperatures - 0.01).humidity_ratio
    ) / 0.02
    assert curve(temperatures).slope == pytest.approx(difference, rel=tolerance)


@pytest.mark.parametrize(("air", "humidity"), [(20, 0.5), (35, 0.2), (50, 0.9)])
def test_the_dew_point_is_that_of_ashrae(air, humidity):
    vapour = humidity * over_water(np.array([float(air)])).humidity_ratio[0]
    assert dew_point(vapour) == pytest.approx(psychrolib.GetTDewPointFromRelHum(air, humidity), abs=0.01)

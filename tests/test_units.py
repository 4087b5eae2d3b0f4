import pint
import pytest

from fem_defrost import units
from fem_defrost.io.tables import headings

BTU_HTC = 1055.056 / 3600 / 0.3048**2 * 1.8


@pytest.mark.parametrize(
    ("given", "quantity", "value"),
    [
        (2, units.LENGTH, 2),
        ("2.1mm", units.LENGTH, 0.0021),
        ("2 ft", units.LENGTH, 0.6096),
        ("40 min", units.TIME, 2400),
        ("255 K", units.TEMPERATURE, -18.15),
        ("−40 °F", units.TEMPERATURE, -40),
        ("212 deg F", units.TEMPERATURE, 100),
        ("5 ℃", units.TEMPERATURE, 5),
        ("323 deg K", units.TEMPERATURE, 49.85),
        ("268.15 degrees kelvin", units.TEMPERATURE, -5),
        ("41 Fahrenheit", units.TEMPERATURE, 5),
        ("500.67 °R", units.TEMPERATURE, 5),
        ("0.9 °F", units.TOLERANCE, 0.5),
        ("40 W/(m^2 deg K)", units.HTC, 40),
        ("40 W/m2-degK", units.HTC, 40),
        ("40 W/m2°C", units.HTC, 40),
        ("0.04 KW/m²·°K", units.HTC, 40),
        ("1 BTU/hr-ft2-R", units.HTC, BTU_HTC),
        ("0.72 J/gK", units.SPECIFIC_HEAT, 720),
        ("0.01 W/cmK", units.CONDUCTIVITY, 1),
        ("2.5e-9 t/mm^3", units.DENSITY, 2500),
        ("2.5 g/cc", units.DENSITY, 2500),
        ("30 mil", units.LENGTH, 0.000762),
        ("2 min.", units.TIME, 120),
        ("0.1 °C", units.TOLERANCE, 0.1),
        ("80 %", units.SHARE, 0.8),
        ("0.5 rad", units.ANGLE, 28.647890),
        ("0.044 g/cm^2", units.MASS_PER_AREA, 0.44),
        ("333.6 kJ/kg", units.LATENT_HEAT, 333_600),
        ("720 J/kgK", units.SPECIFIC_HEAT, 720),
        ("1.1 W/mK", units.CONDUCTIVITY, 1.1),
        ("8 W/m².K", units.HTC, 8),
        ("8 W/m2/K", units.HTC, 8),
        ("8 W m⁻² K⁻¹", units.HTC, 8),
        ("8 W/(m² °C)", units.HTC, 8),
        ("8 W/m^2-C", units.HTC, 8),
        ("1 Btu/hr-ft^2-F", units.HTC, BTU_HTC),
        ("1 Btu/(h ft² °F)", units.HTC, BTU_HTC),
    ],
)
def test_a_value_is_converted_to_its_quantity_s_unit(given, quantity, value):
    assert units.read_value(given, quantity) == pytest.approx(value)


def test_the_everyday_units_agree_with_pint():
    registry = pint.UnitRegistry()
    for quantity, own, others in [
        (units.LENGTH, "m", ["mm", "cm", "µm", "um", "in"]),
        (units.TIME, "s", ["min", "h"]),
        (units.TEMPERATURE, "degC", ["K", "degF"]),
    ]:
        for unit in others:
            assert units.read_value(f"7 {unit}", quantity) == pytest.approx(
                registry.Quantity(7, unit).m_as(own)
            )


@pytest.mark.parametrize(
    ("unit", "quantity", "factor"),
    [
        ("MM", units.LENGTH, 1e-3),
        ("Ms", units.TIME, 1e-3),
        ("w/m^2-k", units.HTC, 1),
        ("MW/m3", units.SOURCE, 1e6),
    ],
)
def test_a_header_s_unit_may_be_in_any_letter_case(unit, quantity, factor):
    assert headings.conversion(unit, quantity) == pytest.approx((factor, 0))


@pytest.mark.parametrize(
    ("given", "quantity", "message"),
    [
        ("2 kg", units.LENGTH, '"kg" is not a unit of length'),
        ("2.5e-9 ton/mm^3", units.DENSITY, 'tonne as "t"'),
        ("2.5 gr/cm3", units.DENSITY, 'gram as "g"'),
        ("2 Mm", units.LENGTH, "not a unit"),
        ("2 pt", units.LENGTH, "not a unit"),
        ("8 W/(m^2 K deg)", units.HTC, "not a unit"),
        ("30 deg", units.SHARE, "not a unit"),
        ("30 %", units.ANGLE, "not a unit"),
        ("2,1 mm", units.LENGTH, "decimals with a point"),
        ("2 m^9^9^9", units.LENGTH, "not a unit"),
        ("thick", units.LENGTH, "not a number"),
        (True, units.LENGTH, "not a number"),
        (0, units.DENSITY, "more than 0"),
        ("-1 K", units.TEMPERATURE, "at least -273.15 °C"),
        (80, units.SHARE, "at most 1"),
        (float("nan"), units.FLUX, "finite"),
        pytest.param(-(10**400), units.FLUX, "finite", id="huge"),
    ],
)
def test_a_bad_value_gets_a_message_that_names_the_cause(given, quantity, message):
    with pytest.raises(ValueError, match=message):
        units.read_value(given, quantity)


def test_a_plain_number_refuses_a_unit_and_says_what_to_write():
    with pytest.raises(ValueError, match=r"Write 0\.025"):
        units.read_value("90 m^3/h", units.NUMBER)
    assert units.read_value("70 %", units.NUMBER) == pytest.approx(0.7)

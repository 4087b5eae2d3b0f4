"""Numbers with units. Inside the package all is SI, with temperatures in °C and angles in degrees."""

import math
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from numbers import Real
from typing import Any

from fem_defrost.errors import InputError

ZERO_CELSIUS = 273.15  # K
USUAL_LENGTHS = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "in": 0.0254}  # in which a file may be meant


@dataclass(frozen=True)
class Quantity:
    """A kind of value, with its unit and the range that makes physical sense."""

    name: str
    unit: str
    example: str
    lowest: float = -math.inf
    highest: float = math.inf
    above_lowest: bool = False

    @property
    def is_share(self) -> bool:
        return not self.unit and self.highest == 1

    def show(self, value: float) -> str:
        return f"{value:g} {self.unit}".strip()

    def objection(self, value: float) -> str | None:
        """What `value` would have to be, if it is out of range."""
        if not math.isfinite(value):
            return "must be a finite number"
        if self.above_lowest and value <= self.lowest:
            return f"must be more than {self.show(self.lowest)}"
        if value < self.lowest:
            return f"must be at least {self.show(self.lowest)}"
        if value > self.highest:
            return f"must be at most {self.show(self.highest)}"
        return None


def _positive(name: str, unit: str, example: str, highest: float) -> Quantity:
    return Quantity(name, unit, example, lowest=0, highest=highest, above_lowest=True)


# The upper ends lie far beyond any material, and keep products of inputs from overflowing.
NUMBER = Quantity("plain number", "", "2.5")
SHARE = Quantity("share", "", "0.8", lowest=0, highest=1)
POSITIVE_SHARE = _positive("share", "", "0.8", 1)
POSITIVE_NUMBER = _positive("plain number", "", "100", 1e30)
COORDINATE = Quantity("length", "m", '"350 mm"', lowest=-1e9, highest=1e9)
LENGTH = Quantity("length", "m", '"2.1 mm"', lowest=1e-12, highest=1e9)
ANGLE = Quantity("angle", "deg", "55", lowest=-90, highest=90)
SPEED = Quantity("speed", "m/s", '"7 m/s"', lowest=0, highest=340)
INSTANT = Quantity("time", "s", '"40 min"')
TIME = Quantity("time", "s", '"40 min"', lowest=0, highest=1e15)
DURATION = _positive("time", "s", '"40 min"', 1e15)
TEMPERATURE = Quantity("temperature", "°C", '"255 K"', lowest=-ZERO_CELSIUS, highest=1e6)
MELTING_POINT = Quantity("temperature", "°C", "-5", lowest=-ZERO_CELSIUS, highest=1e6, above_lowest=True)
ACCURACY = Quantity("share", "", '"0.5 %"', lowest=1e-4, highest=0.1)
TOLERANCE = Quantity("temperature difference", "K", "1e-4", lowest=1e-12, highest=1)
CONDUCTIVITY = _positive("conductivity", "W/(m K)", '"1.0 W/(m K)"', 1e12)
DENSITY = _positive("density", "kg/m³", '"2500 kg/m^3"', 1e12)
MASS_PER_AREA = _positive("mass per area", "kg/m²", '"0.044 g/cm^2"', 1e12)
SPECIFIC_HEAT = _positive("specific heat", "J/(kg K)", '"720 J/(kg K)"', 1e12)
LATENT_HEAT = _positive("latent heat", "J/kg", '"333.6 kJ/kg"', 1e15)
HTC = Quantity("heat transfer coefficient", "W/(m² K)", '"8 W/(m^2 K)"', lowest=0, highest=1e12)
FLUX = Quantity("heat flux", "W/m²", '"500 W/m^2"', lowest=-1e15, highest=1e15)
SOURCE = Quantity("heat source", "W/m³", '"1 MW/m^3"', lowest=-1e20, highest=1e20)

# Pint takes half a second to start, so the everyday units are here, as (factor, offset).
_EVERYDAY: dict[str, dict[str, tuple[float, float]]] = {
    "W/(m² K)": dict.fromkeys(["W/m^2-K", "W m^-2 K^-1", "W/(m^2 K)", "W/m2K", "W/m²K"], (1, 0)),
    "m": {"mm": (1e-3, 0), "cm": (1e-2, 0), "µm": (1e-6, 0), "um": (1e-6, 0), "in": (0.0254, 0)},
    "kg/m²": {"g/cm^2": (10, 0), "g/cm²": (10, 0), "g/m^2": (1e-3, 0), "g/m²": (1e-3, 0)},
    "s": {"min": (60, 0), "h": (3600, 0)},
    "deg": {"°": (1, 0)},
    "K": dict.fromkeys(["°C", "C", "degC"], (1, 0)),
    "°C": {
        **dict.fromkeys(["C", "degC"], (1, 0)),
        **dict.fromkeys(["°F", "F", "degF"], (5 / 9, -160 / 9)),
        "K": (1, -ZERO_CELSIUS),
    },
    "m³/s": {
        **dict.fromkeys(["m^3/h", "m³/h", "m3/h"], (1 / 3600, 0)),
        **dict.fromkeys(["L/s", "l/s"], (1e-3, 0)),
        "m^3/s": (1, 0),
        **dict.fromkeys(["cfm", "CFM"], (0.3048**3 / 60, 0)),
    },
    # A millimetre of water on a square metre is a kilogram.
    "kg/(m² s)": {
        **dict.fromkeys(["mm/h", "mm/hr", "mm/hour", "mm h-1", "mm h^-1", "L/(m² h)"], (1 / 3600, 0)),
        **dict.fromkeys(["in/h", "in/hr", "inch/h"], (25.4 / 3600, 0)),
        **dict.fromkeys(["mm/d", "mm/day"], (1 / 86400, 0)),
        "mm/min": (1 / 60, 0),
        "mm/s": (1, 0),
    },
    "Pa": {"kPa": (1e3, 0), "MPa": (1e6, 0), "GPa": (1e9, 0), "N/mm^2": (1e6, 0), "N/mm²": (1e6, 0)},
    "1/K": {
        **dict.fromkeys(["/K", "/°C", "1/°C", "K^-1"], (1, 0)),
        **dict.fromkeys(["/°F", "1/°F"], (1.8, 0)),
        "ppm/K": (1e-6, 0),
    },
    "": {"%": (0.01, 0)},
}
_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
# Names with one-digit powers. Pint would evaluate any arithmetic that it is given.
_UNIT = re.compile(r"(?:[^\W\d]|[°%/*·() ]|\^-?\d(?![\d^]))+")


# Pint knows a thousand units, and would read "gr" as a grain and "deg K" as an angle times a kelvin.
_MEANT = re.compile(
    r"(nano|micro|milli|centi|deci|kilo)?(meter|second|liter)|(nano|micro|milli|hecto|kilo|mega|giga)?"
    r"(gram|watt|watt_hour|joule|calorie|newton|pascal|bar|volt|ampere|ohm|siemens)"
    r"|micron|thou|inch|foot|yard|mile|cubic_(centimeter|foot|inch)|square_(foot|inch)|minute|hour|day"
    r"|metric_ton|pound|ounce|slug|kelvin|(delta_)?degree_(Celsius|Fahrenheit)|degree_Rankine"
    r"|british_thermal_unit|force_pound|(pound_force|kip)_per_square_inch|standard_atmosphere"
    r"|(mile|kilometer)_per_hour|meter_per_second|knot|percent|ppm"
)
_ANGLES = re.compile(r"degree|(milli)?radian")
_SCALE = r"(?i:c(?:elsius|entigrade)?|f(?:ahrenheit)?|k(?:elvins?)?|r(?:ankine)?)"
_DEGREES = rf"(?:°|(?<![A-Za-z])(?<!delta_)(?i:deg(?:rees?|s|\.)?|grad))[ _-]?({_SCALE})(?![A-Za-z])"
TEMPERATURE_UNIT = re.compile(
    rf"{_DEGREES}|(?<![A-Za-z])(?i:(celsius|centigrade|fahrenheit|kelvins?|rankine))"
)
_SPELLINGS = {
    r"\bmils?\b": "thou",
    r"\bK(?=[WJ]|g|cal|Pa)": "k",
    r"\blbm\b": "lb",
    r"\b(?i:btu)\b": "Btu",
    r"\b(?i:(watt|volt|amp|ohm)s?)\b": lambda word: word[1].lower(),
    r"(?i)^(% ?(r\.? ?[hf]|h\.? ?r|rel)\.?|r[hf] ?%|pct|per ?cent)$": "%",
    r"(?<=[a-z])\.$": "",
}
LOOKALIKES = str.maketrans({"º": "°", "˚": "°", "℃": "°C", "℉": "°F", "μ": "µ", "⋅": "·", "−": "-"})
_UNCLEAR = {"ton": 'Write the tonne as "t". ', "gr": 'Write the gram as "g". '}


def plain_spelling(unit: str) -> str:
    """With "deg F" and "Fahrenheit" as °F, and the like."""
    unit = " ".join(unicodedata.normalize("NFC", unit).translate(LOOKALIKES).split())
    unit = TEMPERATURE_UNIT.sub(
        lambda found: f" °{(found[1] or found[2])[0].upper()}".replace("°K", "K"), unit
    )
    for pattern, plain in _SPELLINGS.items():
        unit = re.sub(pattern, plain, unit)  # type: ignore[call-overload]
    return re.sub(r"(?<=[ /(*·.-]) ", "", unit).strip()


def split_unit(text: str) -> tuple[float, str] | None:
    """The number and the unit of a text such as "2.1 mm", if it has that shape."""
    match = _NUMBER_AND_UNIT.fullmatch(text.replace("−", "-").replace("–", "-").strip())
    return (float(match[1]), match[2]) if match else None


def read_value(given: Any, quantity: Quantity) -> float:
    """A bare number, or a text with a unit, in the quantity's own unit and within its range."""
    advice = f"Give a {quantity.name}, such as {quantity.example}."
    if isinstance(given, Real) and not isinstance(given, bool):
        try:
            value = float(given)
        except OverflowError:  # TOML's whole numbers have no bound
            value = math.inf
    elif isinstance(given, str) and (parts := split_unit(given)):
        number, unit = parts
        if re.match(r",\d", unit):
            raise ValueError(f'"{given}" has a comma in its number. Write decimals with a point.')
        if quantity is NUMBER and is_unit(unit):
            _refuse_dimension(given, number, unit)
        factor, offset = conversion(unit, quantity)
        value = number * factor + offset
    else:
        raise ValueError(f"{given!r:.60} is not a number. {advice}")
    if objection := quantity.objection(value):
        raise ValueError(f"{objection}, but is {quantity.show(value)}.")
    return value


def _refuse_dimension(given: str, number: float, unit: str) -> None:
    value = _in_pint(number, plain_spelling(unit), _MEANT).to_base_units()
    if not value.dimensionless:
        advice = "" if value.check("[temperature]") else f" Write {value.m:.6g}."
        raise ValueError(f'"{given}" must be a plain number, since formulas work in SI units and °C.{advice}')


def read_option(given: Any, quantity: Quantity, option: str) -> float:
    """As `read_value`, for an option of a command."""
    try:
        return read_value(given, quantity)
    except ValueError as error:
        raise InputError(str(error), option) from None


@lru_cache(256)
def conversion(unit: str, quantity: Quantity) -> tuple[float, float]:
    """The factor and offset that turn a number in `unit` into the quantity's own unit."""
    given, unit = unit, plain_spelling(unit)
    if unit in ("", quantity.unit):
        return 1.0, 0.0
    if everyday := _EVERYDAY.get(quantity.unit, {}).get(unit):
        return everyday
    if quantity.is_share:  # Pint would take a humidity ratio in g/kg for thousandths
        raise ValueError(f'"{given:.60}" is not a unit of {quantity.name}. Give it in %, or from 0 to 1.')
    with suppress(Exception):  # Pint's parser raises errors of many types
        names = _MEANT if quantity.unit != "deg" else _ANGLES
        zero, one = (
            _in_pint(number, unit, names).m_as(_spell_for_pint(quantity.unit)) for number in (0.0, 1.0)
        )
        return float(one - zero), float(zero) * (quantity.unit != "K")  # which is that of a difference
    advice = "".join(text for word, text in _UNCLEAR.items() if re.search(rf"\b{word}s?\b", unit))
    raise ValueError(
        f'"{given:.60}" is not a unit of {quantity.name}. {advice}Write it like {quantity.example}.'
    )


def is_unit(text: str) -> bool:
    """Whether it is a unit of anything at all."""
    with suppress(Exception):  # as above
        return bool(_in_pint(1.0, plain_spelling(text), _MEANT))
    return False


def _in_pint(number: float, unit: str, names: re.Pattern[str]) -> Any:
    if len(unit) > 60 or not _UNIT.fullmatch(spelled := _spell_for_pint(unit)):
        raise ValueError(unit)
    value = _registry().Quantity(number, spelled)
    if not all(names.fullmatch(name) for name, _ in value.unit_items()):
        raise ValueError(unit)
    return value


def _spell_for_pint(unit: str) -> str:
    """Engineers write W/m2K and W/m^2-K for W/(m² K)."""
    unit = unit.replace("**", "^").replace("⁻", "^-").translate(str.maketrans("¹²³", "123"))
    unit = re.sub(r"(?<=[A-Za-z])(-?\d)", r"^\1", unit)
    unit = re.sub(r"(?<=\d)(?=[A-Za-z°])|(?<=\w)[-.](?=[A-Za-z°])", " ", unit)
    unit = re.sub(r"(?<=[/(])([cm]?m|k?g)(K|°C|C)\b", r"\1 \2", unit)
    if re.search(r"[/ ]", unit):  # within a product, C and F are degrees, not coulombs and farads
        unit = re.sub(r"(?:°|\bdeg|\b)([CF])\b", r"delta_deg\1", unit)
    unit = re.sub(r"(?:°|\b)R\b", "degR", unit.replace(" per ", "/"))
    above, slash, below = unit.partition("/")
    return f"{above}/({below})" if slash and not set("/(") & set(below) else unit


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()

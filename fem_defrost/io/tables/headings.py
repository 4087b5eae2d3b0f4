"""What a column's heading says: a name, a unit, and whether it is a time or a coordinate."""

import re
import unicodedata

from fem_defrost import units

# By their spelling in lower case, since "MM" and "Mm" in a header never mean megametres.
TIME_UNITS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "sek", "с"], "s"),
    **dict.fromkeys(["min", "mins", "minute", "minutes", "мин"], "min"),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], "h"),
    "ms": "ms",
}
_SIMPLE_UNITS = {
    **TIME_UNITS,
    **{unit: unit for unit in ("m", "cm", "mm", "µm", "um", "in", "inch", "ft", "%")},
    **dict.fromkeys(["c", "°c", "ºc", "oc", "℃", "°с", "degc", "deg c", "deg_c", "celsius"], "°C"),
    **dict.fromkeys(["f", "°f", "ºf", "℉", "degf", "deg f", "deg_f", "fahrenheit"], "°F"),
    **dict.fromkeys(["k", "°k", "kelvin"], "K"),
    **dict.fromkeys(["-", "1"], ""),
}
_CAPITALS = {"w": "W", "kw": "kW", "k": "K", "mk": "mK", "c": "C", "f": "F", "btu": "Btu"}
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\{([^{}]*)\}|\(((?:[^()]|\([^()]*\))*)\))")
_UNIT_WITHIN = re.compile(r" ?[\[(]([^\[\]()]+)[\])]")
_WATTS = r"[kKmM]?[wW] ?/ ?\(?[cm]?[mM].*"
_SUFFIXED = re.compile(rf"(.+?)(?: in | ?/ ?|, ?|[ _]|(?=°))({_WATTS}|(?i:deg[ _][cf])|[^ _/,]+)")

_TIME_NAME = re.compile(
    r"(flow|physical|solution|simulation|elapsed|run|test|rel|relative|date)?time(stamp|value|elapsed)?"
    r"|elapsed|(mess|uhr)?zeit|temps|tiempo|tempo|tijd|tid|cas|czas|время|seconds|minutes|hours"
)
_PLACE = r"(?:coord(?:inates?)?|koordinate|pos(?:ition)?|points?|centroid|cellcent(?:er|re)s?|node|location)"
_AXIS_NAME = re.compile(rf"{_PLACE}?([xyz]){_PLACE}?|(?:points|coordinates|cellcenters)([012])")
_QUANTITY_NAMES = (("temperatur", units.TEMPERATURE), ("htc|coef", units.HTC), ("heatflux", units.FLUX))
_COUNTER_NAME = re.compile(
    r"(node|cell|point|face|element|row)?(number|id|index|no|nr)|node|unnamed\d*|vtk.*"
)


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit of "Air [°C]", "htc (W/(m² K))", "x / mm" or "time_min"."""
    heading = " ".join(heading.translate(_WIDE_BRACKETS).split())
    if len(heading) > 200:
        return heading[:200], ""
    if bracketed := _BRACKETED.fullmatch(heading):
        name, unit = bracketed[1], "".join(filter(None, bracketed.groups()[1:])).strip()
        if unit.lower() not in ("x", "y", "z"):  # as in Position[X]
            return name or heading, _SIMPLE_UNITS.get(unit.lower(), unit)
    elif (inner := _UNIT_WITHIN.search(heading)) and inner[1].lower() in _SIMPLE_UNITS:
        return heading.replace(inner[0], ""), _SIMPLE_UNITS[inner[1].lower()]
    elif suffixed := _SUFFIXED.fullmatch(heading):
        name, unit = suffixed.groups()
        if re.fullmatch(_WATTS, unit):
            return name, unit
        if _is_unit_after(name, unit.lower()):
            return name, _SIMPLE_UNITS[unit.lower()]
    is_unit_alone = len(heading) > 2 or heading.startswith("°")
    return heading, _SIMPLE_UNITS.get(heading.lower(), "") if is_unit_alone else ""


def _is_unit_after(name: str, suffix: str) -> bool:
    """With no brackets to go by, "time_min" has a unit, but "T_min", "air_in" and "sensor C" have none."""
    if not (unit := _SIMPLE_UNITS.get(suffix)):
        return False
    if suffix in TIME_UNITS:
        return names_time(name) or name == "t"
    if unit in ("°C", "°F", "K"):
        return len(suffix) > 1 or re.search(r"(?i)temp|^t$|^air$", name) is not None
    return unit == "%" or axis_named(name) is not None


def is_unit(cell: str) -> bool:
    """Whether a cell may belong to a row of units under the row of names."""
    return cell.lower() in _SIMPLE_UNITS or re.fullmatch(rf"\[.*\]|\(.*\)|{_WATTS}", cell) is not None


def conversion(unit: str, quantity: units.Quantity) -> tuple[float, float]:
    """As `units.conversion`, but in any letter case."""
    try:
        return units.conversion(_SIMPLE_UNITS.get(unit.lower(), unit), quantity)
    except ValueError as error:
        recased = re.sub(r"[a-z]+", lambda word: _CAPITALS.get(word[0], word[0]), unit.lower())
        try:
            return units.conversion(recased, quantity)
        except ValueError:
            raise error from None


def plain(name: str) -> str:
    """A name without its letter case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name.casefold())))


def names_time(name: str) -> bool:
    return _TIME_NAME.fullmatch(plain(name)) is not None


def quantity_named(name: str) -> units.Quantity | None:
    """What a name plainly stands for, if anything."""
    found = [quantity for pattern, quantity in _QUANTITY_NAMES if re.search(pattern, plain(name))]
    return found[0] if len(found) == 1 else None


def names_counter(name: str) -> bool:
    return not plain(name) or _COUNTER_NAME.fullmatch(plain(name)) is not None


def axis_named(name: str) -> int | None:
    """0, 1 or 2 for the name of an x, y or z coordinate."""
    match = _AXIS_NAME.fullmatch(plain(name))
    return "xyz012".index(match[1] or match[2]) % 3 if match else None

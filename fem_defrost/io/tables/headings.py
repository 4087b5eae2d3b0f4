"""What a column's heading says: a name, a unit, and whether it is a time or a coordinate."""

import re
import unicodedata

from fem_defrost import units

# By their spelling in lower case, since "MM" and "Mm" in a header never mean megametres.
TIME_UNITS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "sek", "sekunden", "с"], "s"),
    **dict.fromkeys(["min", "mins", "minute", "minutes", "minuten", "мин"], "min"),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours", "stunden"], "h"),
    **dict.fromkeys(["ms", "msec", "millis", "millisec", "millisecond", "milliseconds"], "ms"),
    **dict.fromkeys(["day", "days"], "day"),
}
_SIMPLE_UNITS = {
    **TIME_UNITS,
    **{unit: unit for unit in ("m", "cm", "mm", "µm", "um", "in", "inch", "inches", "ft", "feet", "%")},
    **{f"{prefix}met{end}": f"{prefix[:1]}m" for prefix in ("", "centi", "milli") for end in ("ers", "res")},
    **dict.fromkeys(["c", "°c", "oc", "°с", "?c", "\ufffdc", "â°c"], "°C"),
    **dict.fromkeys(["f", "°f", "?f", "\ufffdf", "â°f"], "°F"),
    **dict.fromkeys(["-", "1", "utc", "gmt"], ""),
    "k": "K",
    "°r": "°R",
}
_CAPITALS = {"w": "W", "kw": "kW", "k": "K", "mk": "mK", "c": "C", "f": "F", "btu": "Btu"}
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_BRACKETED = re.compile(r" ?(?:\[([^\[\]]*)\]|\{([^{}]*)\}|\(((?:[^()]|\([^()]*\))*)\))")
HEAT_UNIT = (
    r"(?:[kKmM]?[wW]|(?i:btu|k?cal))(?: ?/|[ _]per[ _]|[ _*·.]?(?=[cm]?m\^?[-⁻2²])|[ _](?=hr?[ _]))[^,;\t\n]*"
)
_SUFFIXED = re.compile(rf"(.+?)(?: in | ?[/:] ?|, ?| ?- ?|[ _.])({HEAT_UNIT}|[^ _/,.:-]+\.?)")
_JOINED = re.compile(
    r"(?i)(.*(?:temp(?:eratur.?)?|tmp|dwp|dew_?p(?:oin)?t)\d*)([cfk])|(.+?)(%)"
    r"|(.+?)(?:in)?(deg[cfk]|mm|cm|ms|msec|s|secs?|seconds|mins?|minutes|hrs?|hours)"
)
_LONE_F = re.compile(
    r"(?<![A-Za-z])[Ff](?![A-Za-z0-9])|(?<=[a-z])F(?![a-z])|(?<![A-Za-z])T\d*F\b|kW|(?i:fahr|degf|btu|kcal)"
)
# By the SI unit, the others that a heading may name without brackets, as in "speed_kmh".
_OTHER_UNITS = {
    "m": "mm|cm|[µu]m|microns?|inch(es)?",
    "m/s": "km.?hr?|km?ph|mph|kn(ots)?|kts?",
    "m³/s": r"m\^?[3³].?(hr?|min)|l[ /_](s|min)|lpm|cfm",
    "kg/s": "k?g[ /_](hr?|min)|g[ /_]s",
    "kg/m²": r"g.?c?m\^?[2²]",
    "kg/(m² s)": "mm(.?hr?)?|in[ /_]hr?|inch(es)?",
    "Pa": "[hk]Pa|m?bar|psi",
}
_WORD_START = r"(?<![A-Za-z\d])|(?<=[a-z])(?=[A-Z])"

_TIME_NAME = re.compile(
    r"(flow|physical|solution|simulation|elapsed|run|test|rel|relative|date(and)?|unix|epoch|local|utc|clock)?"
    r"time(stamp|value|elapsed|ofday)?|elapsed|(mess|uhr|lauf)?zeit(stempel)?|temps|tiempo|tempo|tijd|tid|cas|czas"
    r"|время|seconds|minutes|hours|epoch|unix"
)
_TEMPERATURE_NAME = re.compile(r"(?i)^(?!.*typ).*te?mp|dwp|dew|bulb|^t$|^air$")
_DATE_NAME = re.compile(
    r"(mess|obs|local|utc)?(date|datum|fecha)(time|utc|local)?|(yyyy|aaaa)mm\w*|timestamp\w+"
)
# A bracket that tells how a time is written, and so holds no unit.
_CLOCK_STYLE = re.compile(r"(?i:(yy|mm|dd|hh|ss|[ /:.-]){2,}|local( time)?)|[A-Z]{1,3}T")
_PLACE = (
    r"(?:coord(?:inates?)?|koordinate|pos(?:ition)?|points?|centroid|cellcent(?:er|re)s?|node|location"
    r"|initial|global)"
)
_AXIS_NAME = re.compile(rf"{_PLACE}?([xyz]){_PLACE}?|(?:points|coordinates|cellcenters)([012])")
_QUANTITY_NAMES = (("temperatur", units.TEMPERATURE), ("htc|coef", units.HTC), ("heatflux", units.FLUX))
_COUNTER_NAME = re.compile(
    r"(node|cell|point|face|element|row|scan|record|sample)?(number|id|index|no|nr)|node|scan|record|unnamed\d*|vtk.*"
)


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit of "Air [°C]", "htc (W/(m² K))", "x / mm", "time_min" or "AirTempF"."""
    heading = " ".join(heading.translate(_WIDE_BRACKETS).split())
    if len(heading) > 200:
        return heading[:200], ""
    brackets = [
        (found, "".join(filter(None, found.groups())).strip()) for found in _BRACKETED.finditer(heading)
    ]
    # A lone letter may be a thermocouple's type, as in "Air (K) (°F)".
    for found, text in sorted(brackets, key=lambda each: (len(each[1]) == 1, -each[0].start())):
        unit = unit_spelt(text)
        if unit is not None and not (len(text) == 1 and units.TEMPERATURE_UNIT.search(heading)):
            return heading.replace(found[0], "") or heading, unit
    bare = _BRACKETED.sub("", heading) if not re.search(HEAT_UNIT, heading) else heading
    if split := _without_brackets(bare):
        return split
    scales = list(units.TEMPERATURE_UNIT.finditer(heading.translate(units.LOOKALIKES)))
    is_setting = scales and re.search(r"\b\d+ ?$", heading[: scales[0].start()])  # as in "Soak at 20 °C"
    if len({unit_spelt(each[0]) for each in scales}) == 1 and not is_setting:
        return bare.replace(scales[0][0], "").strip(" ,_<>") or heading, unit_spelt(scales[0][0]) or ""
    if brackets and brackets[-1][0].end() == len(heading) and brackets[-1][1].lower() not in ("x", "y", "z"):
        found, text = brackets[-1]
        return heading[: found.start()] or heading, "" if _CLOCK_STYLE.fullmatch(text) else text
    return heading, (unit_spelt(heading) or "") if len(heading) > 2 or heading == "ms" else ""


def _without_brackets(heading: str) -> tuple[str, str] | None:
    """With no brackets to go by, "time_min" has a unit, but "T_min", "air_in" and "sensor C" have none."""
    for pattern in (_SUFFIXED, _JOINED):
        if not (found := pattern.fullmatch(heading)):
            continue
        name, suffix = filter(None, found.groups())
        if not (unit := unit_spelt(suffix)):
            continue
        if unit in TIME_UNITS:
            is_unit = names_time(name) or (name == "t" and pattern is _SUFFIXED)
        elif unit in ("°C", "°F", "K", "°R"):
            is_unit = len(suffix) > 1 or _TEMPERATURE_NAME.search(name) is not None
        else:
            is_unit = unit == "%" or unit not in _SIMPLE_UNITS or axis_named(name) is not None
        if is_unit:
            return name, unit
    return None


def unit_spelt(text: str) -> str | None:
    """The unit that a text plainly is, if any."""
    if re.fullmatch(HEAT_UNIT, text):  # a name can't hold a slash, as in htc_W_m2K
        return re.sub(r"^([A-Za-z]+)(?:_per_|_|(?=[cm]?m[2²]))(?=[^-]*$)", r"\1/", text).replace("_", " ")
    return _SIMPLE_UNITS.get(units.plain_spelling(text).lower()) if len(text) < 30 else None


def is_unit(cell: str) -> bool:
    """Whether a cell may belong to a row of units under the row of names."""
    return unit_spelt(cell) is not None or re.fullmatch(r"\[.*\]|\(.*\)", cell) is not None


def hinted_unit(heading: str, quantity: units.Quantity) -> str:
    """What looks like another unit than the quantity's in a heading that gave none, as in "TC1_F"."""
    found = None
    if others := _OTHER_UNITS.get(quantity.unit):
        found = re.search(rf"(?:{_WORD_START})(?i:{others})(?![A-Za-z])", heading)
    if quantity.unit not in ("m", "s"):
        found = found or _LONE_F.search(heading) or re.search(r"°F|℉", heading)
    return found[0] if found else ""


def conversion(unit: str, quantity: units.Quantity) -> tuple[float, float]:
    """As `units.conversion`, but in any letter case, and also for tenths of a degree."""
    if tenths := re.fullmatch(r"(?:0[.,]1|1/10) ?(\D+)", unit):
        factor, offset = conversion(tenths[1], quantity)
        return factor / 10, offset
    try:
        return units.conversion(_SIMPLE_UNITS.get(units.plain_spelling(unit).lower(), unit), quantity)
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


def names_date(name: str) -> bool:
    return _DATE_NAME.fullmatch(plain(name)) is not None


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


def names_role(name: str) -> bool:
    return name == "t" or names_time(name) or axis_named(name) is not None


def grid_axes(corner: str) -> list[str]:
    """The headings of the first column and the first row, from a corner cell such as "y (m) \\ x (m)"."""
    names = [name.strip() for name in re.split(r"[\\/|]", corner)] if len(corner) < 200 else []
    return names if len(names) == 2 and all(names_role(split_heading(name)[0]) for name in names) else []

"""The EPW weather files of EnergyPlus, whose columns have no header and are known by their places."""

import re

# The first fields of its data dictionary. It gives radiation in Wh/m² over an hour, which is a mean in W/m².
_FIELDS = (
    "Year,Month,Day,Hour,Minute,Data source,Dry bulb temperature (°C),Dew point temperature (°C),"
    "Relative humidity (%),Station pressure (Pa),Extraterrestrial horizontal radiation (W/m²),"
    "Extraterrestrial direct normal radiation (W/m²),Horizontal infrared radiation (W/m²),"
    "Global horizontal radiation (W/m²),Direct normal radiation (W/m²),Diffuse horizontal radiation (W/m²),"
    "Global horizontal illuminance (lx),Direct normal illuminance (lx),Diffuse horizontal illuminance (lx),"
    "Zenith luminance (cd/m²),Wind direction (deg),Wind speed (m/s)"
)


def with_epw_header(text: str) -> str:
    """Return an EPW file as a table up to the wind's speed, with its lines in place. Keep other text."""
    last_of_header = re.search(r"(?m)^DATA PERIODS,.*", text) if text.startswith("LOCATION,") else None
    if not last_of_header:
        return text
    width = _FIELDS.count(",") + 1
    rows = [",".join(line.split(",")[:width]) for line in text[last_of_header.end() :].split("\n")]
    return "\n" * text.count("\n", 0, last_of_header.start()) + _FIELDS + "\n".join(rows)

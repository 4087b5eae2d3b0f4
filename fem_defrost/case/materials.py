"""Material presets: round handbook values near 0 °C. A case may override any of them."""

from fem_defrost.errors import unknown

PRESETS: dict[str, dict[str, float]] = {
    "glass": {"conductivity": 1.0, "density": 2500, "specific_heat": 720},
    "pvb": {"conductivity": 0.2, "density": 1069, "specific_heat": 2000},
    "polycarbonate": {"conductivity": 0.2, "density": 1200, "specific_heat": 1200},
    "ice": {"conductivity": 2.14, "density": 916.7, "specific_heat": 2110, "latent_heat": 333_600},
    "rubber": {"conductivity": 0.25, "density": 1150, "specific_heat": 1000},
    "steel": {"conductivity": 50, "density": 7800, "specific_heat": 450},
}
_OTHER_NAMES = {"float glass": "glass", "epdm": "rubber"}


def preset(name: str) -> dict[str, float]:
    plain = " ".join(name.lower().replace("_", " ").replace("-", " ").split())
    plain = _OTHER_NAMES.get(plain, plain)
    if plain not in PRESETS:
        raise ValueError(unknown("material", name, PRESETS, always_list=True))
    return PRESETS[plain]

"""Benchmarks of thermal stress and vibration."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fem_defrost.assembly.supports import Discretisation
from fem_defrost.case import Case
from fem_defrost.geometry.domain import mesh_case
from fem_defrost.physics.stress.glass import Glass
from fem_defrost.simulation import simulate
from fem_defrost.verification.benchmarks.check import Check
from fem_defrost.verification.benchmarks.conduction import on_rectangle

_TIMOSHENKO = "exact: Timoshenko's formula"


def solid(modulus: float, ratio: float, expansion: float = 0.0, density: float = 1.0) -> dict[str, float]:
    elastic = {"young_modulus": modulus, "poisson_ratio": ratio, "expansion": expansion}
    return {"conductivity": 1, "density": density, **elastic}


def warmed(temperature: Any, stress: dict[str, Any], **tables: Any) -> Case:
    """Glass that has this temperature all through, and no stress at 0 °C."""
    face = {"temperature": temperature, "htc": 1e8}
    return Case(outside=face, cabin=face, stress={"reference_temperature": 0, **stress}, **tables)


def rectangle(width: float, height: float) -> list[list[float]]:
    return [[-width / 2, 0], [width / 2, 0], [width / 2, height], [-width / 2, height]]


def warm_disc(_: Path) -> Iterator[Check]:
    """Free, and warmest in its middle. Its hoop stress is α E T₀ (3 r²/R² − 1)/4."""
    radius, warmth, modulus, expansion = 0.3, 10, 70e9, 9e-6
    # With a corner at each node of the rim. Between corners, a polygon's stress is higher than a circle's.
    turns = np.linspace(0, 2 * math.pi, 240, endpoint=False)
    case = warmed(
        lambda x, y: warmth * (1 - (x**2 + y**2) / radius**2),
        {},
        geometry={"kind": "pane", "outline": radius * np.column_stack([np.cos(turns), np.sin(turns)])},
        layers=[{"thickness": 0.004, **solid(modulus, 0.23, expansion)}],
        probes=[{"name": f"{at:g}", "at": [at, 0]} for at in (0, 0.2, 0.29)],
    )
    summary, scale = simulate(case).summary, expansion * modulus * warmth / 4e6
    for name, probe in summary["probes"].items():
        exact = scale * (3 * (float(name) / radius) ** 2 - 1)
        yield Check(f"stress at r = {name} m", probe["stress_outer"][0] / 1e6, exact, 0.015, "MPa", "exact")
    yield Check("peak, at the rim", summary["stress"]["edge_peak"] / 1e6, 2 * scale, 0.06, "MPa", "exact")


def bimetal_strip(folder: Path) -> Iterator[Check]:
    """Steel on aluminium, each 1 mm thick, and warmed by 100 K: as a beam, and in plane stress."""
    steel, aluminium, thickness, length = solid(210e9, 0.3, 12e-6), solid(70e9, 0.33, 23e-6), 1e-3, 0.04
    ratio, mismatch = 210 / 70, 100 * (23e-6 - 12e-6)
    curvature = 12 * mismatch / thickness / (14 + ratio + 1 / ratio)
    force = (210e9 + 70e9) * thickness**2 * curvature / 12
    at_joint = (force / thickness + 210e9 * thickness * curvature / 2) / 1e6
    on_aluminium = (70e9 * thickness * curvature / 2 - force / thickness) / 1e6

    layers = [{"thickness": thickness, **each} for each in (steel, aluminium)]
    section = {"kind": "section", "length": length}
    beam = simulate(
        warmed(100, {}, geometry=section, layers=layers, probes=[{"name": "0", "at": length / 2}])
    )
    (deflection,) = (each.value for each in beam.outputs.maps if each.name == "deflection_at_peak")
    yield Check(
        "beam: curvature", 8 * float(np.ptp(deflection)) / length**2, curvature, 1e-4, "1/m", _TIMOSHENKO
    )
    yield Check(
        "beam: steel at the joint", beam.summary["stress"]["peak"] / 1e6, at_joint, 0.01, "MPa", _TIMOSHENKO
    )
    plane = on_rectangle(
        folder,
        (2 * thickness, length),
        (4, 60),
        [(thickness, length / 2), (2 * thickness, length / 2)],
        regions={"steel": steel, "aluminium": aluminium},
        boundaries={"left": {"fixed": 100}},
        stress={"reference_temperature": 0},
    )
    places = {"steel at the joint": at_joint, "aluminium's face": on_aluminium}
    for (place, exact), probe in zip(places.items(), plane.summary["probes"].values(), strict=True):
        yield Check(f"plane stress: {place}", probe["stress"][0] / 1e6, exact, 0.01, "MPa", _TIMOSHENKO)


def beam_frequencies(_: Path) -> Iterator[Check]:
    """A strip of glass, 1 m by 5 mm. The roots are those of sin βL = 0, and of cos βL cosh βL = 1."""
    hinged, others = [math.pi, 2 * math.pi, 3 * math.pi], [4.730041, 7.853205, 10.995608]
    scale = 0.005 * math.sqrt(70e9 / (12 * 2500)) / (2 * math.pi)
    section, strip = {"kind": "section", "length": 1}, {"thickness": 0.005, **solid(70e9, 0.23, density=2500)}
    for support, roots in (("simple", hinged), ("clamped", others), ("free", others)):
        case = warmed(0, {"support": support, "modes": 3}, geometry=section, layers=[strip])
        found = simulate(case).summary["stress"]["frequencies"]
        for number, (frequency, root) in enumerate(zip(found, roots, strict=True), 1):
            yield Check(f"{support}: mode {number}", frequency, scale * root**2, 0.001, "Hz", "exact")


def nafems_fv13(_: Path) -> Iterator[Check]:
    """NAFEMS's values, as the CATIA manual quotes them. They are those of Kirchhoff's plate."""
    case = warmed(
        0,
        {"support": "simple", "modes": 8},
        geometry={"kind": "pane", "outline": rectangle(10, 10)},
        layers=[{"thickness": 0.05, **solid(200e9, 0.3, density=8000)}],
    )
    found = simulate(case).summary["stress"]["frequencies"]
    published = (2.377, 5.942, 5.942, 9.507, 11.884, 11.884, 15.449, 15.449)
    for number, (frequency, reference) in enumerate(zip(found, published, strict=True), 1):
        yield Check(f"mode {number}", frequency, reference, 0.003 * reference, "Hz", "NAFEMS")


def scordelis_lo(_: Path) -> Iterator[Check]:
    """MacNeal and Harder's value (1985), as the OptiStruct manual quotes it."""
    yield Check("sag of the free edge", roof_sag(0.5), 0.3024, 0.003, "ft", "MacNeal and Harder")


def roof_sag(size: float, thickness: float = 0.25) -> float:
    """A cylindrical roof under its own weight, in feet and pounds. Its curved ends rest on diaphragms.

    A case has no such load or support, so they are put on its shell here.
    """
    radius, length = 25 + thickness / 2, 50  # of the outer face
    case = warmed(
        0,
        {},
        geometry={
            "kind": "pane",
            "outline": rectangle(radius * math.radians(80), length),
            "radius_x": radius,
        },
        layers=[{"thickness": thickness, **solid(4.32e8, 0, density=360)}],
        probes=[{"name": "edge", "at": [radius * math.radians(40), length / 2]}],
        numerics={"size": size},
    )
    assert case.stress
    glass = Glass(Discretisation(case, mesh_case(case)), case.stress)
    structure, translations = glass.assembled.structure, glass.assembled.translations
    # X points down, and Z along the roof.
    is_end = np.isclose(np.abs(glass.sites.coordinates[:, 1] - length / 2), length / 2)
    held = np.outer(is_end, [1.0, 1.0, 0.0])
    held[0, 2] = 1
    roof = replace(structure, is_held=structure.is_held | (translations.T @ held.ravel() > 0), loose=())
    weight = structure.mass @ (translations.T @ np.tile([1.0, 0.0, 0.0], len(held)))
    return float(glass.probes["edge"].interpolate((translations @ roof.solve(weight))[::3]))

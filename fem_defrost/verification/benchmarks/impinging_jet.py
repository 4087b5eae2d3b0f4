"""A round jet that blows square on a plate, against the heat transfer that Baughn and others measured.

The measurements (J. Heat Transfer 111, 1989, and 113, 1991) are among those to which the nozzle's constants
were fitted. So this shows how closely a whole run follows them, and is no independent test of the model.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fem_defrost.case import Case
from fem_defrost.physics.vents.wall_jet import CONDUCTIVITY, MEASURED_REYNOLDS, VISCOSITY
from fem_defrost.simulation import simulate
from fem_defrost.verification.benchmarks.check import Check

_SOURCE = "measured by Baughn and others"
_RADII = (0, 2, 5)  # in diameters
_MEASURED = {2: (0.122, 0.093, 0.040), 6: (0.128, 0.067, 0.041)}  # Nu / Re^0.7, by the distance in diameters
_MODEL_DEVIATION = 0.12  # the standard deviation that the manual states for a nozzle's h

_DIAMETER = 0.05  # m
_WARM = 50.0  # °C, of both the jet and the air round it. The far side of the plate is at 0 °C
_FAR_HTC = 100.0  # W/(m² K)


def impinging_jet(folder: Path) -> Iterator[Check]:
    """Each place must be met within two standard deviations, and their mean within one."""
    ratios = []
    for distance, values in _MEASURED.items():
        for radius, computed, value in zip(_RADII, _nusselt_numbers(distance), values, strict=True):
            measured = value * MEASURED_REYNOLDS**0.7
            ratios.append(computed / measured)
            quantity = f"Nu at L/D = {distance}, r/D = {radius}"
            yield Check(quantity, computed, measured, 2 * _MODEL_DEVIATION * measured, "", _SOURCE)
    yield Check("mean of computed over measured", float(np.mean(ratios)), 1, _MODEL_DEVIATION, "", _SOURCE)


def _nusselt_numbers(distance: float) -> Iterator[float]:
    """At each of the radii, from the temperature of a plate so thin that no heat runs along it."""
    half = (max(_RADII) + 1) * _DIAMETER
    nozzle = {
        "name": "pipe",
        "diameter": _DIAMETER,
        "at": [0, 0],
        "distance": distance * _DIAMETER,
        "speed": MEASURED_REYNOLDS * VISCOSITY / _DIAMETER,
        "temperature": _WARM,
    }
    case = Case(
        geometry={"kind": "pane", "outline": [[-half, -half], [half, -half], [half, half], [-half, half]]},
        layers=[{"thickness": 1e-4, "conductivity": 0.2, "density": 1400, "specific_heat": 1000}],
        outside={"temperature": 0, "htc": _FAR_HTC},
        cabin={"temperature": _WARM},
        vents=[nozzle],
        probes=[{"name": str(radius), "at": [radius * _DIAMETER, 0]} for radius in _RADII],
    )
    for probe in simulate(case).summary["probes"].values():
        flux = _FAR_HTC * probe["glass_outer"][0]
        htc = flux / (_WARM - probe["glass_inner"][0])
        yield htc * _DIAMETER / CONDUCTIVITY

"""A pane that clears in exact half circles, and how often a fit's 95 % intervals hold its true values.

    python tests/traced_circles.py [COUNT]

Ice at its melting point takes the flux  peak · exp(−r / reach)  and loses none. So it is gone at the radius
r = reach · ln(peak · t / LATENT)  from the middle of the lower edge, at the time t.
"""

import sys

import numpy as np

from fem_defrost import Case
from fem_defrost.inverse import Tracing, fit
from fem_defrost.mesh.gmsh_process import gmsh_standing_by

LATENT = 30e3  # J/m²
TRUTH = {"parameters.peak": 100.0, "parameters.reach": 0.3}
TIMES = (480.0, 600.0, 780.0, 960.0)
CORNERS = [[-0.5, 0], [0.5, 0], [0.5, 0.5], [-0.5, 0.5]]
TABLES = {
    "parameters": {"peak": 100, "reach": 0.3},
    "geometry": {"kind": "pane", "outline": CORNERS},
    "ice": {"thickness": 1e-4, "density": 1000, "latent_heat": 300e3, "cells": 1},
    "layers": [{"thickness": 1e-4, "material": "glass", "cells": 1}],
    "outside": {"temperature": 0, "htc": 1000},
    "cabin": {"flux": "peak * exp(-sqrt(x^2 + y^2) / reach)"},
    "numerics": {"size": 0.06},
    "time": {"end": 1200, "step": 60},
}


def circles(values=None):
    return Case(**TABLES).with_values(values or {})


def radius(time):
    return TRUTH["parameters.reach"] * np.log(TRUTH["parameters.peak"] * time / LATENT)


def arc(size, degrees=(10, 170), count=20):
    angles = np.radians(np.linspace(*degrees, count))
    return size * np.column_stack([np.cos(angles), np.sin(angles)])


def noisy_tracings(seed, time_error=0.0):
    """Each point is off by 5 mm, and each whole tracing by a share of its time."""
    random = np.random.default_rng(seed)
    exact = [arc(radius(time * (1 + random.normal(0, time_error)))) for time in TIMES]
    return [
        Tracing(time, points + random.normal(0, 0.005, points.shape))
        for time, points in zip(TIMES, exact, strict=True)
    ]


def count_covered(count, time_error):
    guess = circles({"parameters.peak": 80, "parameters.reach": 0.4})
    results = [fit(guess, noisy_tracings(seed, time_error), list(TRUTH)) for seed in range(count)]
    print(f"With 5 mm of noise, and each tracing's time off by {time_error:.0%}:")
    for key, truth in TRUTH.items():
        low, high = np.transpose([result.intervals[key] for result in results])
        misses = np.array([result.values[key] - truth for result in results])
        of_noise = np.array([result.summary["error_parts"]["noise"][key] for result in results])
        print(
            f"  {key}: held {np.sum((low <= truth) & (truth <= high))} of {count} times "
            f"(by the noise alone, {np.sum(np.abs(misses) <= 2 * of_noise)}). "
            f"RMS miss {np.sqrt(np.mean(misses**2)) / truth:.2%}, "
            f"mean half width {np.mean(high - low) / 2 / truth:.2%}"
        )


if __name__ == "__main__":
    with gmsh_standing_by(start=False):
        for error in (0.0, 0.03):
            count_covered(int(sys.argv[1]) if len(sys.argv) > 1 else 50, error)

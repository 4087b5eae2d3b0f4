"""Seeded valid cases, over wide ranges of every input."""

import numpy as np

from fem_defrost import Case

# A few fixed shapes, so that Gmsh runs only a few times.
OUTLINES = [
    {"outline": [[0, 0], [1, 0], [0.8, 0.6], [0.1, 0.7]]},
    {
        "outline": [[0, 0], [1, 0], [1, 0.4], [0.4, 0.4], [0.4, 1], [0, 1]],
        "holes": [[[0.1, 0.1], [0.3, 0.1], [0.2, 0.3]]],
    },
]


def random_case(seed, bounded=False):
    """`bounded` leaves out heaters and whatever else may carry a temperature beyond those of the inputs."""
    draw = Draws(seed)
    end = draw.log(1, 1e5)
    method = draw.pick("resolvent", "resolvent", "yosida", *(() if bounded else ("lagged",)))
    relaxation = draw.pick(0, draw.log(1e-9, 1e3))
    step = draw.pick(None, end / draw.pick(1, 3, 10, 40))
    ice = {
        **draw.matter(),
        "thickness": draw.log(1e-5, 2e-2),
        "latent_heat": draw.log(1e3, 1e6),
        "melting_point": draw.pick(0, draw.between(-20, 10)),
        "relaxation_time": relaxation,
        "contact_htc": draw.log(1, 1e9),
        "clear_fraction": draw.pick(1, draw.between(0.05, 1)),
        "cells": draw.pick(None, 1, 3, 8),
    }
    if method == "lagged":  # within its limit of stability
        step = end / 40
        ice["relaxation_time"] = (
            step * ice["latent_heat"] / (1000 * ice["specific_heat"]) * draw.log(1.1, 100)
        )
    layers = [
        {**draw.matter(), "thickness": draw.log(1e-6, 2e-2), "cells": draw.pick(None, 1, 3)}
        for _ in range(draw.pick(1, 1, 2, 4))
    ]
    geometry, size = draw.geometry(bounded)
    numerics = {
        "method": method,
        "epsilon": draw.log(0.1, 1e6),
        "size": size,
        "element": draw.pick("P1", "Q1"),
    }
    faces = {"outside": draw.face(end, -40, 5), "cabin": draw.face(end, -20, 90)}
    if bounded:
        numerics["element"] = "P1"
    else:
        numerics["model"] = draw.pick("shell", "shell", "solid")
        numerics["mass"] = draw.pick("lumped", "lumped", "lumped", "centroid", "consistent")
        numerics["theta"] = None if step is None or method == "lagged" else draw.pick(None, None, 0.7)
        layers[0]["power"] = draw.pick(None, draw.field(end, 0, 1500))
        faces["cabin"]["flux"] = draw.pick(None, None, draw.field(end, 0, 500))
    start = draw.pick(draw.between(-40, -20), "-30 + 5 * sin(9 * x)", [-35, -30, -25, -20], "steady")
    return Case(
        geometry=geometry,
        ice=ice,
        layers=layers,
        initial={"temperature": start},
        time={"end": end, "step": step, "outputs": [end]},
        numerics=numerics,
        **faces,
    )


class Draws:
    def __init__(self, seed):
        self._random = np.random.default_rng(seed)

    def between(self, low, high):
        return float(self._random.uniform(low, high))

    def log(self, low, high):
        return float(np.exp(self.between(np.log(low), np.log(high))))

    def pick(self, *choices):
        return choices[self._random.integers(len(choices))]

    def chance(self, share):
        return self.between(0, 1) < share

    def matter(self):
        return {
            "conductivity": self.log(0.02, 400),
            "density": self.log(1, 1e4),
            "specific_heat": self.log(100, 5e3),
        }

    def field(self, end, low, high):
        first, second, when = self.between(low, high), self.between(low, high), self.between(0, end)
        return self.pick(
            first,
            [[0, first], [when, second]],
            f"where(t < {when}, {first}, {second})",
            f"{first} + {second - first} * sin(5 * x + 3 * y + t / {end / 6})^2",
        )

    def face(self, end, coldest, hottest):
        htc = self.log(0.5, 1e4)
        return {
            "temperature": self.field(end, coldest, hottest),
            "htc": self.field(end, htc / 5, htc),
            "emissivity": self.pick(0, 0, self.between(0, 1)),
        }

    def geometry(self, bounded=False, kind=None):
        kind, radius = kind or self.pick("column", "section", "pane"), self.pick(None, self.log(0.8, 10))
        if kind == "column":
            return {"kind": kind}, None
        if kind == "section":
            length = self.log(0.005, 2)
            return {"kind": kind, "length": length, "radius_x": radius}, length / self.pick(1, 7, 30)
        bend = {
            "radius_x": radius,
            "radius_y": self.pick(None, self.log(1.5, 10)),
            "rake": self.between(0, 70),
        }
        if bounded:  # flat, this mesh has no obtuse angle
            return {"kind": kind, "outline": [[0, 0], [1, 0], [0.5, 0.75**0.5]]}, 0.125
        return {"kind": kind, **self.pick(*OUTLINES), **bend}, 0.15

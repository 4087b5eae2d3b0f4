"""The norms are exact integrals, so they must give the closed forms for an interpolated parabola."""

import numpy as np
import pytest
from builders import section

from fem_defrost import prepare
from fem_defrost.model.rerun import Resolution, rescaled
from fem_defrost.verification.norms import Solution, distance

PANE = {"geometry": {"kind": "pane", "outline": [[0, 0], [0.2, 0], [0.2, 0.1], [0, 0.1]]}, "probes": []}


def solution(model, field):
    surface, stack = model.domain.surface, model.domain.stack
    x, depth = np.meshgrid(surface.sites.coordinates[:, 0], stack.depths)
    return Solution(model.case, model.domain, model.temperature, field(x, depth).reshape(1, -1))


def test_along_a_section_the_distance_is_that_between_two_interpolants_of_a_parabola():
    """Their difference is a row of hats of height h²/4 and slope h/2, where h is the coarser cell."""
    coarse = prepare(section({"numerics.size": 0.02}))
    fine = rescaled(coarse, Resolution(along=0.5))
    found = distance(*(solution(model, lambda x, depth: x**2) for model in (coarse, fine)))
    assert found == pytest.approx((0.02**2 / 4 / 3**0.5, 0.02 / 2), rel=1e-9)


def test_through_the_thickness_each_layer_counts_by_its_volume_and_its_conductivity():
    coarse = prepare(section({"numerics.size": 0.1, "ice.cells": 2, "layers.0.cells": 3}))
    fine = rescaled(coarse, Resolution(cells=(4, 6)))
    thicknesses = np.array([layer.thickness for layer in coarse.case.stack])
    conductivities = np.array([layer.conductivity for layer in coarse.case.stack])
    sizes = thicknesses / [2, 3]
    l2 = np.average(sizes**4 / 48, weights=thicknesses) ** 0.5
    energy = np.average(sizes**2 / 4, weights=thicknesses * conductivities) ** 0.5
    found = distance(*(solution(model, lambda x, depth: depth**2) for model in (coarse, fine)))
    assert found == pytest.approx((l2, energy), rel=1e-9)


@pytest.mark.parametrize("element", ["P1", "Q2"])
def test_on_a_pane_that_is_meshed_anew_a_linear_difference_is_measured_exactly(element):
    coarse = prepare(section(PANE | {"numerics.size": 0.04, "numerics.element": element}))
    fine = rescaled(coarse, Resolution(along=0.6))
    found = distance(solution(coarse, lambda x, depth: x), solution(fine, lambda x, depth: 4 * x))
    assert found == pytest.approx((3 * 0.2 / 3**0.5, 3), rel=1e-9)

"""The Robin term under a sharp heat transfer coefficient."""

import numpy as np
import pytest
from builders import pane

from fem_defrost import prepare
from fem_defrost.physics import Discretisation
from fem_defrost.physics.convection import robin_term


@pytest.mark.parametrize("element", ["P1", "Q1", "P2", "Q2"])
def test_with_consistent_mass_it_damps_every_pattern_and_keeps_its_integral(element):
    case = pane({"numerics": {"size": 0.2, "element": element, "mass": "consistent"}, "cabin.htc": 5})
    face = Discretisation(case, prepare(case).domain).support("cabin")
    htc = 10 ** np.random.default_rng(0).uniform(-1, 3, len(face.sites))
    term = robin_term(face, htc, np.full(len(htc), 20.0))
    assert np.linalg.eigvalsh(term.coupling.toarray()).min() > 0
    assert term.coupling.sum() == pytest.approx((face.mass @ htc).sum())
    np.testing.assert_allclose(term.coupling @ np.full(len(htc), 20.0), term.load, atol=1e-9)

"""The one sparse factorisation, against dense solves."""

import numpy as np
import pytest
from scipy import sparse

from fem_defrost import factors
from fem_defrost.factors import Factors, is_symmetric

SIZE = 30
CONDUCTION = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(SIZE, SIZE)).tocsr()
# Galerkin's advection has nothing on its diagonal.
ADVECTION = sparse.diags_array([-1.0, 1.0], offsets=[-1, 1], shape=(SIZE, SIZE)).tocsr()


@pytest.mark.parametrize("shape", [(SIZE,), (SIZE, 2), (SIZE, 20)])
@pytest.mark.parametrize("matrix", [CONDUCTION, ADVECTION + 1e-14 * CONDUCTION], ids=["conduction", "flow"])
def test_the_factors_solve_for_one_load_and_for_many(matrix, shape, monkeypatch):
    monkeypatch.setattr(factors, "_FEWEST_ENTRIES", 0)
    loads = np.random.default_rng(1).random(shape)
    solution = Factors(matrix, symmetric=is_symmetric(matrix)).solve(loads)
    assert solution == pytest.approx(np.linalg.solve(matrix.toarray(), loads), rel=1e-10)


def test_a_singular_matrix_is_refused():
    with pytest.raises(RuntimeError):
        Factors(sparse.csr_array(np.ones((2, 2))))

"""The weak forms of elasticity for scikit-fem, and the assembly of their cell matrices.

In each form, u is the trial function and v the test function. `given` holds each cell's moduli or forces.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from skfem import BilinearForm

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array


class CellMatrices(NamedTuple):
    """A small matrix for each cell, with the rows and the columns of a large one into which it goes."""

    rows: IntArray  # (cells, m)
    columns: IntArray  # (cells, n)
    values: FloatArray  # (cells, m, n)


def integrate(form: Callable[..., Any], trial: Any, test: Any = None, **given: Any) -> FloatArray:
    """Integrate a form over each cell of two bases, as (cells, test functions, trial functions)."""
    test = test or trial
    # scikit-fem's `tolocal` would take the matrices for square.
    entries = BilinearForm(form).elemental(trial, test, **given).data
    return np.ascontiguousarray(entries.reshape(trial.Nbfun, test.Nbfun, -1).T)


def scattered(blocks: Iterable[CellMatrices], shape: tuple[int, int]) -> Sparse:
    """Add up cell matrices, which need not be square, into a sparse matrix."""
    entries = [
        np.broadcast_arrays(rows[:, :, None].astype(np.int32), columns[:, None].astype(np.int32), values)
        for rows, columns, values in blocks
    ]
    rows, columns, values = (np.concatenate(each, axis=None) for each in zip(*entries, strict=True))
    return csr_array((values, (rows, columns)), shape=shape)


def mass(trial: Any, test: Any, given: Any) -> Any:
    """∫ u v"""
    return trial * test


# In a plane


def strain(field: Any) -> tuple[Any, Any, Any]:
    """Return the components εx + εy, εx − εy and γxy of a displacement's strain."""
    (xx, xy), (yx, yy) = field.grad
    return xx + yy, xx - yy, xy + yx


def plane_stiffness(trial: Any, test: Any, given: Any) -> Any:
    """∫ σ(u) : ε(v)"""
    dilation_u, difference_u, gamma_u = strain(trial)
    dilation_v, difference_v, gamma_v = strain(test)
    distortions = difference_u * difference_v + gamma_u * gamma_v
    return given.bulk * dilation_u * dilation_v + given.shear * distortions


def plane_thermal_load(trial: Any, test: Any, given: Any) -> Any:
    """∫ θ div v, for a free dilation θ"""
    dilation_v, _, _ = strain(test)
    return trial * dilation_v


def geometric_stiffness(trial: Any, test: Any, given: Any) -> Any:
    """∫ ∇u · N ∇v, which is the work that the membrane forces N do as the surface tilts"""
    ux, uy = trial.grad
    vx, vy = test.grad
    mean, half_difference, shear = given.force
    normal_x = mean + half_difference
    normal_y = mean - half_difference
    return normal_x * ux * vx + normal_y * uy * vy + shear * (ux * vy + uy * vx)


# Along a beam


def axial_stiffness(trial: Any, test: Any, given: Any) -> Any:
    """∫ u′ v′"""
    return trial.grad[0] * test.grad[0]


def bending_stiffness(trial: Any, test: Any, given: Any) -> Any:
    """∫ u″ v″"""
    return trial.hess[0, 0] * test.hess[0, 0]


def axial_thermal_load(trial: Any, test: Any, given: Any) -> Any:
    """∫ ε v′, for a free strain ε"""
    return trial * test.grad[0]


def bending_thermal_load(trial: Any, test: Any, given: Any) -> Any:
    """−∫ κ v″, for a free curvature κ"""
    return -trial * test.hess[0, 0]

"""The weak forms of elasticity, for scikit-fem. `given` holds each cell's moduli or forces."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
from skfem import BilinearForm

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array

Entries: TypeAlias = tuple[IntArray, IntArray, FloatArray]  # each cell's rows, its columns, and its matrix


def cell_matrices(form: Callable[..., Any], trial: Any, test: Any = None, **given: Any) -> FloatArray:
    """(cells, test functions, trial functions)"""
    test = test or trial
    # `tolocal` takes the matrices for square.
    entries = BilinearForm(form).elemental(trial, test, **given).data
    return np.ascontiguousarray(entries.reshape(trial.Nbfun, test.Nbfun, -1).T)


def scattered(parts: Iterable[Entries], shape: tuple[int, int]) -> Sparse:
    """The sum of cells' matrices, which need not be square."""
    entries = [
        np.broadcast_arrays(rows[:, :, None].astype(np.int32), columns[:, None].astype(np.int32), local)
        for rows, columns, local in parts
    ]
    rows, columns, values = (np.concatenate(each, axis=None) for each in zip(*entries, strict=True))
    return csr_array((values, (rows, columns)), shape=shape)


def strain(field: Any) -> tuple[Any, Any, Any]:
    """εx + εy, εx − εy and γxy"""
    (xx, xy), (yx, yy) = field.grad
    return xx + yy, xx - yy, xy + yx


def strain_energy(trial: Any, test: Any, given: Any) -> Any:
    """∫ σ(u) : ε(v)"""
    (dilation, stretch, slide), virtual = strain(trial), strain(test)
    return given.bulk * dilation * virtual[0] + given.shear * (stretch * virtual[1] + slide * virtual[2])


def swelling(trial: Any, test: Any, _: Any) -> Any:
    """∫ θ div v"""
    return trial * strain(test)[0]


def mass(trial: Any, test: Any, _: Any) -> Any:
    """∫ u v"""
    return trial * test


def tilting(trial: Any, test: Any, given: Any) -> Any:
    """∫ ∇u · N ∇v: the work that membrane forces N do as the surface tilts."""
    (ux, uy), (vx, vy), (mean, stretch, slide) = trial.grad, test.grad, given.force
    return (mean + stretch) * ux * vx + (mean - stretch) * uy * vy + slide * (ux * vy + uy * vx)


def stretching(trial: Any, test: Any, _: Any) -> Any:
    """∫ u′ v′, along a beam"""
    return trial.grad[0] * test.grad[0]


def flexing(trial: Any, test: Any, _: Any) -> Any:
    """∫ w″ v″"""
    return trial.hess[0, 0] * test.hess[0, 0]


def lengthening(trial: Any, test: Any, _: Any) -> Any:
    """∫ ε v′, for a free strain ε"""
    return trial * test.grad[0]


def curling(trial: Any, test: Any, _: Any) -> Any:
    """−∫ κ v″, for a free curvature κ"""
    return -trial * test.hess[0, 0]

"""A model's mesh and matrices, and the way to put others in their place."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem_defrost.arrays import FloatArray, Sparse, csr_array
from fem_defrost.assembly import elements, matrices
from fem_defrost.errors import InputError
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import Cells
from fem_defrost.model import Model


def body_of(model: Model) -> Body:
    """The mesh as cells with named regions and boundaries, on the nodes that number the model's matrices."""
    domain, numerics = model.domain, model.case.numerics
    if isinstance(domain, Body):
        return domain
    return domain.body(as_simplices=numerics.model == "solid" and model.case.element.is_simplicial)


def assemble_form(
    form: Any, cells: Cells, points: FloatArray, quadrature: elements.Quadrature = "gauss"
) -> Sparse:
    """The global matrix of a scikit-fem `BilinearForm` over some cells, with a row for each of the points.

    Each cell is integrated in a frame of its own, so the form must not depend on place or direction.
    """
    total = matrices.zero_matrix(len(points))
    for block in matrices.chunks(cells):
        local = elements.integrate(form, block.kind, points[block.nodes], quadrature)
        total = total + matrices.gathered(block.nodes, local, len(points))
    return total


def linear_system(
    model: Model, time: float = 0.0, temperature: FloatArray | None = None
) -> tuple[Sparse, Sparse, FloatArray]:
    """C, K and F of  C dT/dt + K T + Λ df/dt = F, with the open faces in K and F, and no node held yet.

    Radiation and k(T) are linearised around `temperature`; by default, the model's at the start.
    """
    system = model.system
    around = model.temperature if temperature is None else temperature
    return system.capacity, *system.linearised(time, around)


def with_matrices(
    model: Model,
    *,
    capacity: "Sparse | ArrayLike | None" = None,
    conductance: "Sparse | ArrayLike | None" = None,
) -> Model:
    """A model with another C, or another K of conduction and contacts. Its faces and sources stay."""
    # The tuned solver works from `columns`, and would never see the new matrices.
    system = replace(model.system, columns=None)
    if capacity is not None:
        system = replace(system, capacity=_checked(capacity, len(system), "capacity"))
    if conductance is not None:
        matrix = _checked(conductance, len(system), "conductance")
        system = replace(system, conductance=lambda _: matrix, conductance_varies=False)
    return replace(model, system=system)


def _checked(given: Any, size: int, key: str) -> Sparse:
    if np.shape(given) != (size, size):
        raise InputError(
            f"has the shape {np.shape(given)}. Give it a row and a column for all {size} nodes.", key
        )
    matrix = csr_array(given, dtype=np.float64)
    if not np.isfinite(matrix.data).all():
        raise InputError("has entries that are not finite. Look for a division by 0 in its form.", key)
    if abs(matrix - matrix.T).max() > 1e-10 * abs(matrix).max():
        raise InputError("is not symmetric, as the solvers need. Use a form with a(u, v) = a(v, u).", key)
    return matrix

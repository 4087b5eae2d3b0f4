"""What a student's program needs: a model's mesh and matrices, others in their place, and marking."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem_defrost.arrays import BoolArray, FloatArray, Sparse, csr_array
from fem_defrost.assembly import elements, matrices
from fem_defrost.assembly.solid import Solid
from fem_defrost.errors import InputError
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import Cells
from fem_defrost.model import Model

_ZERO = 1e-15  # A reference this small is a 0 with its own rounding.
_ROUNDING = 1e-9  # by which an answer may miss a reference of 0


def body_of(model: Model) -> Body:
    """The mesh as cells with named regions and boundaries, on the nodes that number the model's matrices."""
    return Solid(model.case, model.domain).body


def assemble_form(
    form: Any, cells: Cells, points: FloatArray, quadrature: elements.Quadrature = "gauss"
) -> Sparse:
    """The global matrix of a scikit-fem `BilinearForm` over some cells, with a row for each of the points.

    Each cell is integrated in a frame of its own, so the form must not depend on place or direction.
    """
    return matrices.assembled(partial(elements.integrate, form, quadrature=quadrature), cells, points)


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
    if model.system.ice_changers:
        raise InputError(
            "the ice grows or shrinks in this case, so its matrices are assembled anew in every step, and "
            "yours would be dropped. Leave out what changes it: outside.humidity, rain, run-off, wipers, "
            "or a phenomenon of your own.",
            "with_matrices",
        )
    # The tuned solver works from `columns`, and would never see the new matrices.
    system = replace(model.system, columns=None)
    if capacity is not None:
        system = replace(system, capacity=_checked(capacity, len(system), "capacity"))
    if conductance is not None:
        matrix = _checked(conductance, len(system), "conductance")
        system = replace(system, conductance=lambda _: matrix, conductance_varies=False)
    return replace(model, system=system, has_own_matrices=True)


def _checked(given: Any, size: int, key: str) -> Sparse:
    if np.shape(given) != (size, size):
        raise InputError(
            f"has the shape {np.shape(given)}. Give it a row and a column for all {size} nodes.", key
        )
    matrix = csr_array(given, dtype=np.float64)
    if not np.isfinite(matrix.data).all():
        raise InputError("has entries that are not finite. Look for a division by 0 in its form.", key)
    if abs(matrix - matrix.T).max() > 1e-10 * abs(matrix).max():
        raise InputError(
            "is not symmetric, as storage and conduction are. Use a form with a(u, v) = a(v, u), "
            'and a region\'s "velocity" for flow.',
            key,
        )
    return matrix


def check_answer(
    answer: "Sparse | ArrayLike | None", reference: "Sparse | ArrayLike", within: float = 0.01
) -> bool:
    """Print and return whether a number, an array or a sparse matrix is right. If not, print a hint.

    Each entry must be `within` this share of its right value, or of a tenth of the largest if that is more.
    If the right answer is 0 throughout, each entry must be within 1e-9 of it.
    """
    objection = _objection(answer, _dense(reference), within)
    print(objection or "Right.")
    return objection is None


def _dense(values: Any) -> FloatArray:
    return np.asarray(values.toarray() if hasattr(values, "toarray") else values, dtype=float)


def _objection(answer: "Sparse | ArrayLike | None", reference: FloatArray, within: float) -> str | None:
    if answer is None:
        return "Not answered yet: put your answer in place of None."
    wanted = f"an array of shape {reference.shape}" if reference.ndim else "one number"
    try:
        given = _dense(answer)
    except (TypeError, ValueError):
        return f"Not yet: the answer is {wanted}, with no unit."
    if given.shape != reference.shape:
        return f"Not yet: the answer is {wanted}, and yours has the shape {given.shape}."
    if not np.isfinite(given).all():
        return "Not yet: your answer is not finite."

    def misses(values: FloatArray, right: FloatArray) -> BoolArray:
        largest = np.abs(right).max()
        if largest <= _ZERO:  # No share of 0 leaves room for rounding.
            return np.abs(values) > _ROUNDING
        return np.asarray(np.abs(values - right) > within * np.maximum(np.abs(right), largest / 10))

    if not (is_wrong := misses(given, reference)).any():
        return None
    if np.count_nonzero(reference) > 1 and given.any():
        if not misses(given * np.vdot(given, reference) / np.vdot(given, given), reference).any():
            return "Not yet: all entries are off by the same factor. Check the units, the sign and the size."
        if not misses(np.sort(given, axis=None), np.sort(reference, axis=None)).any():
            return "Not yet: the entries are right, but in another order. Check the numbers of the nodes."
    first = tuple(np.argwhere(is_wrong)[0].tolist())
    subject = f"entry {list(first)}" if first else "your answer"
    return f"Not yet: {subject} is too {'high' if given[first] > reference[first] else 'low'}."

"""Refusing cells that would give wrong matrices without a word."""

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray
from fem_defrost.errors import InputError
from fem_defrost.mesh.cells import Block, laid_flat

_FLAT = 1e-12  # a cell's measure, over that of a cube with its diameter
_INSIDE = 0.2  # of the way to the centre


def check_cells(region: str, block: Block, points: FloatArray, dimension: int) -> None:
    """Check cells that were meshed together. `dimension` is that of the space which the mesh spans."""
    kind, corners = block.kind, points[block.nodes]
    spans = np.ptp(points, axis=0)
    if kind.dimension == dimension > 1:
        flat = corners[:, :, np.sort(np.argsort(spans)[-dimension:])]
    else:
        flat = laid_flat(kind, corners)
    where = np.array([kind.centre] if kind.is_affine else kind.reference, dtype=float)
    if kind.order == 2:  # two curved edges may well meet at 180°, so look just inside
        where += _INSIDE * (kind.centre - where)
    jacobians = np.einsum("nck,pca->npka", flat - flat[:, :1], kind.shape_slopes(where), optimize=True)
    volumes = np.linalg.det(jacobians)
    least = _FLAT * np.linalg.norm(np.ptp(corners, axis=1), axis=1, keepdims=True) ** kind.dimension
    _refuse(region, "flat", (np.abs(volumes) <= least).any(axis=1), corners)
    # A whole part may run clockwise, as Gmsh makes it of a clockwise loop. A fold turns only some cells.
    turned = np.sign(np.sign(volumes).sum() + 0.5) * volumes < 0
    _refuse(region, "inverted", turned.any(axis=1), corners)


def _refuse(region: str, fault: str, is_bad: BoolArray, corners: FloatArray) -> None:
    if is_bad.any():
        place = ", ".join(f"{value:.6g}" for value in corners[is_bad.argmax()].mean(axis=0))
        raise InputError(
            f'region "{region}" has {np.count_nonzero(is_bad)} {fault} cell(s), the first near ({place}). '
            "Mesh that part again."
        )

"""The isoparametric map of one cell: its Jacobian, its quadrature points, and a picture."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.elements import quadrature_rule
from fem_defrost.assembly.isoparametric import jacobians, stretches
from fem_defrost.mesh.cells import KINDS, CellKind, laid_flat
from fem_defrost.report import style
from fem_defrost.teaching import formulas
from fem_defrost.teaching.local_matrix import LocalMatrix

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class CellMap:
    """Of a shell's element, that of its cell of the surface."""

    kind: str
    positions: list[list[float]]  # m, of the nodes
    matrices: list[LocalMatrix]  # J and B at the centre, with a row for each axis that the cell spans
    gauss_points: list[list[float]]  # each with its place in the reference cell, w and det J; none if affine

    @classmethod
    def of(cls, kind: CellKind, points: FloatArray) -> "CellMap":
        spans = np.ptp(points, axis=0)
        jacobian = jacobians(kind, points[None], kind.centre[None])[0][:, spans > 1e-10 * spans.max()]
        gradients = (kind.shape_slopes(kind.centre[None]) @ np.linalg.pinv(jacobian)).transpose(0, 2, 1)
        where = "" if kind.is_affine else " at the centre"
        matrices = [
            LocalMatrix(f"Jacobian{where}", formulas.JACOBIAN, "m", jacobian).of(0),
            LocalMatrix(f"Gradients{where}", formulas.GRADIENTS, "1/m", gradients).of(0),
        ]
        places, weights = quadrature_rule(kind, "gauss")
        rows = np.column_stack([places.T, weights, stretches(jacobians(kind, points[None], places.T))[0]])
        return cls(kind.name, points.tolist(), matrices, [] if kind.is_affine else rows.tolist())

    @property
    def header(self) -> list[str]:
        """Of `gauss_points`."""
        return [*formulas.AXES[: KINDS[self.kind].dimension], "w", "det J"]

    def figure(self, nodes: list[str]) -> "Figure":
        """A cell of two dimensions beside its reference cell, with the same lines of even ξ and η in both."""
        from matplotlib.figure import Figure

        kind, points = KINDS[self.kind], np.array(self.positions)
        flat = laid_flat(kind, points[None])[0] if np.ptp(points[:, 2]) else points[:, :2]
        along = np.linspace(0, 1, 25)
        is_triangle = kind.simplex_axes == 2
        lines = []
        for level in np.linspace(0, 1, 5):
            length = 1 - level if is_triangle else 1
            line = np.column_stack([length * along, np.full_like(along, level)])
            lines += [(line, level in (0, 1)), (line[:, ::-1], level in (0, 1))]
        if is_triangle:
            lines.append((np.column_stack([along, 1 - along]), True))
        marks = quadrature_rule(kind, "gauss")[0].T[: len(self.gauss_points)]
        with style.matplotlib_style():
            figure = Figure(figsize=(8, 3.6), layout="constrained")
            left, right = figure.subplots(1, 2)
            left.set(title="The reference cell", xlabel="ξ", ylabel="η", aspect="equal")
            right.set(title="The cell", xlabel="mm", ylabel="mm")
            if np.ptp(flat, axis=0).max() < 8 * np.ptp(flat, axis=0).min():
                right.set_aspect("equal")
            for axes, places in ((left, np.array(kind.reference)), (right, 1e3 * flat)):
                for line, is_edge in lines:
                    axes.plot(
                        *(kind.shape_values(line) @ places).T, color=style.BLUE, lw=2 if is_edge else 0.5
                    )
                axes.plot(*places.T, "ko")
                if len(marks):
                    axes.plot(*(kind.shape_values(marks) @ places).T, "x", color=style.colour(1))
                for node, place in zip(nodes, places, strict=False):
                    axes.annotate(node, place, (5, 5), textcoords="offset points")
                axes.margins(0.1)
                axes.grid(False)
        return figure

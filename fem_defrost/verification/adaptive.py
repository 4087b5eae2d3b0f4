"""Local refinement of a user's mesh: solve, estimate each cell's error, mark the worst, and bisect them."""

from itertools import count, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.case import Case
from fem_defrost.case.tables.geometry import UserMesh
from fem_defrost.errors import InputError, collecting_warnings
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import TETRA, TRIANGLE, simplices
from fem_defrost.model import Model, prepare
from fem_defrost.results.recording import record
from fem_defrost.results.run import Run
from fem_defrost.verification.ladder import NOISE, Level, norm_errors
from fem_defrost.verification.mesh_sequence import Rung
from fem_defrost.verification.named_mesh import NamedMesh
from fem_defrost.verification.norms import distance
from fem_defrost.verification.orders import with_orders
from fem_defrost.verification.residual_estimate import ResidualEstimate
from fem_defrost.verification.sampling import Places

_MARKED_SHARE = 0.5  # of the squared estimate, by Dörfler's rule
_LEAST_FALL = 0.8  # as a factor on the squared estimate, over the second half of the rounds
_MOST_ROUNDS = 60
_SHORTEST_EDGE = 1e-7  # of the mesh's extent, since reading a mesh merges nodes that are much nearer


def first_mesh(model: Model) -> NamedMesh:
    """Return the mesh from which the refinement starts, or refuse a case that it can't take."""
    case = model.case
    if not isinstance(case.geometry, UserMesh):
        problem = f"only a mesh of your own is refined by bisection, and this case is a {case.geometry.kind}."
        raise InputError(f"{problem} Leave the option out.", "--adaptive", case.source)
    if case.element.order != 1:
        problem = 'the estimate is for linear elements. Set numerics.element = "P1".'
        raise InputError(problem, "--adaptive", case.source)
    assert isinstance(model.domain, Body)
    with collecting_warnings([]):
        in_file = NamedMesh.read(case.folder / case.geometry.file)
    kinds = {piece.block.kind for piece in in_file.pieces if piece.name in case.regions}
    if not kinds <= {TRIANGLE, TETRA}:
        problem = "bisection needs triangles or tetrahedra of first order. Mesh the case with those alone."
        raise InputError(problem, "--adaptive", case.source)
    mesh = NamedMesh.of_body(model.domain, in_file.node_sets)
    if TETRA in kinds and len(np.unique(mesh.points, axis=0)) < len(mesh.points):
        problem = "tetrahedra can't be bisected along a slit, where nodes coincide. Give the slit a width."
        raise InputError(problem, "--adaptive", case.source)
    return mesh


def adaptive_series(
    mesh: NamedMesh, uniform: list[Level], places: Places, folder: Path, notes: list[str]
) -> tuple[dict[str, Any], NamedMesh]:
    """Refine locally, up to the unknowns of the last uniform mesh whose error is known.

    Return the errors of both series, and the last mesh. Doubts go to `notes`.
    """
    start = uniform[0].rung

    def solved(mesh: NamedMesh, name: str) -> tuple[Level, Run]:
        case = _on_mesh(start.case, mesh.write(folder / f"{name}.msh"))
        run = record(prepare(case, start.own.phenomena))
        return Level.of(Rung(start.own, case), places, run), run

    levels = []
    estimates = []  # Σ η² on each mesh
    for number in count():
        level, run = solved(mesh, f"adaptive-{number}")
        squares = _estimate(run)
        levels.append(level)
        estimates.append(squares.sum())
        is_fine_enough = number > 0 and level.unknowns >= uniform[-2].unknowns
        if is_fine_enough or number == _MOST_ROUNDS or _has_tiny_edge(mesh):
            break
        mesh = mesh.bisected(_centres(run.model)[marked_cells(squares)])

    reference, _ = solved(mesh.halved(), "adaptive-halved")
    errors = _energy_errors([*levels, reference])
    summary = {
        "uniform": _series(uniform[:-1], norm_errors(uniform, "space")["energy"]),
        "adaptive": _series(levels, errors),
    }
    # The errors are sums of changes, which mean nothing unless those die away.
    if errors[-1] > NOISE and estimates[-1] > _LEAST_FALL * estimates[number // 2]:
        summary["adaptive"]["orders"]["energy"] = None
        notes.append(
            "The residual estimate hardly falls under local refinement, so don't rely on the errors in the "
            "energy norm. Raise --levels, or look for an infinite heat flow, as where a fixed value jumps."
        )
    return summary, mesh


def marked_cells(squares: FloatArray) -> IntArray:
    """Choose the fewest cells that hold a fixed share of the squared estimate, or all if that is 0.

    >>> marked_cells(np.array([1.0, 4.0, 2.0, 3.0])).tolist()
    [1, 3]
    """
    worst_first = np.argsort(-squares, kind="stable")
    totals = np.cumsum(squares[worst_first])
    if totals[-1] == 0:
        return worst_first
    return worst_first[: totals.searchsorted(_MARKED_SHARE * totals[-1]) + 1]


def _on_mesh(case: Case, path: Path) -> Case:
    return case.with_values({"geometry.file": path, "geometry.unit": None})


def _estimate(run: Run) -> FloatArray:
    """One mesh serves the whole run, so the estimates of all output times are added."""
    estimate = ResidualEstimate(run.model)
    return np.asarray(sum(estimate.squares(each.time, each.temperature) for each in run.snapshots))


def _centres(model: Model) -> FloatArray:
    assert isinstance(model.domain, Body)
    return np.asarray(model.domain.positions[simplices(model.domain.cells)].mean(axis=1))


def _has_tiny_edge(mesh: NamedMesh) -> bool:
    extents = np.ptp(mesh.points[mesh.cells.nodes], axis=1).max(axis=1)
    return bool(extents.min() < _SHORTEST_EDGE * np.ptp(mesh.points, axis=0).max())


def _energy_errors(levels: list[Level]) -> list[float]:
    """Measure the errors without the estimate that drove the refinement, as the uniform series does.

    Each mesh subdivides the one before, so the changes are orthogonal, and their squares add. The last one
    is to the finest mesh with all its cells halved, which leaves a quarter of that mesh's squared error.
    """
    squares = [distance(coarse.solution, fine.solution).energy ** 2 for coarse, fine in pairwise(levels)]
    squares[-1] /= 1 - 1 / 4
    return [float(each) for each in np.sqrt(np.cumsum(squares[::-1])[::-1])]


def _series(levels: list[Level], errors: list[float]) -> dict[str, Any]:
    runs = [
        {"h": level.mesh["h"], **level.solver, "results": {name: level.value(name) for name in level.results}}
        for level in levels
    ]
    return with_orders(runs, {"energy": errors}, NOISE)

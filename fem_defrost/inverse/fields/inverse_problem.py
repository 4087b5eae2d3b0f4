"""From a case and temperatures measured outside to a field that nobody measured."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.errors import InputError, blaming, collecting_warnings, warn
from fem_defrost.inverse.cost import Cost
from fem_defrost.inverse.fields.cabin_map import HTC_RANGE, CabinMap, check_cabin
from fem_defrost.inverse.fields.gauss_newton import Experiment, Inversion, invert
from fem_defrost.inverse.fields.hidden_boundary import HiddenBoundary
from fem_defrost.inverse.fields.recovery import LITTLE_SUPPORT, Recovery
from fem_defrost.inverse.fields.tikhonov import apparent_noise
from fem_defrost.inverse.readings import Readings, check_noise, read_points, rms
from fem_defrost.inverse.replay import for_readings
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.model import Model, prepare
from fem_defrost.version import __version__

_FEWEST_POINTS = {0: 1, 1: 3, 2: 6}  # by the mesh's dimension: enough for a quadratic
_MAP_FEATURES = 0.5  # their amplitude in the logarithm, when the support is judged
_TOO_UNSEEN = 0.1  # of the area
_SUSPECT_MISFIT = 0.05  # of the readings' range


def recover(
    case: Case,
    data: str | os.PathLike[str],
    noise: float | None = None,
    boundary: str | None = None,
    on_run: Callable[[int], object] | None = None,
) -> Recovery:
    """Recover the map of `cabin.htc` from outside temperatures, or the temperature of a hidden boundary.

    Args:
        case: The case of the test. Its `cabin.htc` is only a first guess.
        data: A table with a row for each reading: its coordinates, its time and the temperature.
        noise: The standard deviation of a reading, in K, which sets how strongly the result is smoothed.
            Without it, the smoothing is chosen from the data.
        boundary: In a steady mesh case, the name of the boundary whose temperature is unknown.
        on_run: A function that is called with the number of runs of the case so far.

    Returns:
        The recovered field, and how well the data determine it at each node.
    """
    check_noise(noise)
    warnings: list[str] = []
    cost = Cost(on_run)
    with blaming(case.source), collecting_warnings(warnings):
        _check_kind(case, boundary)
        readings, points, axes = read_points(Path(data), case)
        experiment: CabinMap | HiddenBoundary
        if boundary is None:
            check_cabin(case)
            model = prepare(for_readings(case))
            experiment = CabinMap(model, readings, points, axes, cost)
        else:
            held = {**case.boundaries, boundary: {"fixed": float(readings.values.mean())}}
            model = prepare(for_readings(case).with_values({"boundaries": held}))
            experiment = HiddenBoundary(model, boundary, readings, points, axes, cost)
        _check_count(experiment, len(points))
        with collecting_warnings([]):  # those of trial runs are not about the answer
            inversion = invert(experiment, noise)
        found = _Findings.of(experiment, inversion, noise)
        _warn(found, inversion, readings, noise, is_map=boundary is None)
    summary = _summary(found, inversion, noise, boundary) | {
        "points": len(points),
        "forward_runs": cost.runs,
        "warnings": list(dict.fromkeys([*model.warnings, *warnings])),
    }
    places = _coordinates(model, experiment)
    return Recovery(case, summary, places, found.values, found.support, inversion, readings, points, axes)


@dataclass(frozen=True)
class _Findings:
    values: FloatArray
    support: FloatArray
    unseen: float  # the share of the area where the data say little
    scatter: float  # K, that the readings show

    @classmethod
    def of(cls, experiment: Experiment, inversion: Inversion, noise: float | None) -> "_Findings":
        final = inversion.final
        scatter = apparent_noise(inversion.final)
        error = max(scatter, math.hypot(noise or 0.0, inversion.discretisation_error), 1e-6)
        if isinstance(experiment, HiddenBoundary):
            values = final.values
            amplitude = max(float(experiment.temperature.std()), 10 * error)
        else:
            values = np.exp(final.values)
            amplitude = _MAP_FEATURES
        support = final.support(max(error, 1e-4 * amplitude), amplitude)
        return cls(values, support, final.mesh.mean((support < LITTLE_SUPPORT).astype(float)), scatter)


def _check_kind(case: Case, boundary: str | None) -> None:
    if boundary is not None and case.is_layered:
        problem = 'needs a case of kind "mesh". Leave it out to recover the map of cabin.htc.'
        raise InputError(problem, "--boundary")
    if boundary is None and not case.is_layered:
        raise InputError("a mesh case has no cabin side. Name the unknown boundary, with --boundary NAME.")
    if boundary is not None and case.time:
        raise InputError("a boundary is recovered from a steady state only. Remove this table.", "time")
    if case.geometry.kind == "column":
        problem = "a column has one cabin.htc, not a map. Find it with `fit --free cabin.htc`."
        raise InputError(problem, "geometry.kind")


def _check_count(experiment: Experiment, points: int) -> None:
    mesh = experiment.mesh
    if points < (fewest := _FEWEST_POINTS[mesh.dimension] + mesh.pieces - 1):
        raise experiment.readings.table.error(
            f"readings at {points} point(s) are too few for a whole field, which takes at least {fewest}. "
            "Add points; or make them probes, and find a few numbers with `fit`."
        )


def _coordinates(model: Model, experiment: Experiment) -> FloatArray:
    """Return the coordinates of the field's nodes, as a map in the case would give them."""
    if isinstance(model.domain, Laminate):
        surface = model.domain.surface
        return surface.sites.coordinates[:, : 3 if surface.is_imported else surface.dimension]
    count = max(axis for axis in range(3) if np.ptp(model.domain.positions[:, axis])) + 1
    return experiment.mesh.positions[:, :count]


def _warn(
    found: _Findings, inversion: Inversion, readings: Readings, noise: float | None, is_map: bool
) -> None:
    misfit = rms(inversion.residuals)
    mesh_error = inversion.discretisation_error
    if noise is not None and inversion.choice.rule != "discrepancy":
        warn(
            f"The readings scatter by about {found.scatter:.2g} K around the model, which "
            f"--noise {noise:g} and the discretisation error don't explain, so the smoothing was chosen "
            "without it. Check the noise, and that the case describes the test."
        )
    elif is_map and misfit > max(_SUSPECT_MISFIT * float(np.ptp(readings.values)), 2 * (noise or 0.0)):
        warn(f"The map misses the readings by {misfit:.2g} K RMS. Check that the case describes the test.")
    if is_map and mesh_error > max(2 * (noise or 0.0), found.scatter, 0.1):
        warn(
            f"The discretisation error, about {mesh_error:.2g} K, limits the map more than the noise does. "
            "Lower numerics.size, or time.step if that is set."
        )
    if is_map and not 1.01 * HTC_RANGE[0] < found.values.min() <= found.values.max() < HTC_RANGE[1] / 1.01:
        warn(
            f"In places the map reaches a search bound, {HTC_RANGE[0]:g} or {HTC_RANGE[1]:g} W/(m² K). "
            "Check cabin.temperature and the [outside] table."
        )
    if found.unseen > _TOO_UNSEEN:
        what = "glass" if is_map else "boundary"
        warn(
            f"The data say little about {100 * found.unseen:.0f} % of the {what}. "
            "The values there are only extrapolated from their surroundings."
        )


def _summary(
    found: _Findings, inversion: Inversion, noise: float | None, boundary: str | None
) -> dict[str, Any]:
    final = inversion.final
    choice = inversion.choice
    return {
        "format": 1,
        "version": __version__,
        "recovered": "cabin.htc" if boundary is None else f"boundaries.{boundary}.fixed",
        "lowest": float(found.values.min()),
        "mean": final.mesh.mean(found.values),
        "highest": float(found.values.max()),
        "unseen_fraction": found.unseen,
        "misfit": rms(inversion.residuals),
        "noise": noise,
        "apparent_noise": found.scatter,
        "discretisation_error": inversion.discretisation_error,
        "smoothing": {
            "rule": choice.rule,
            "weight": choice.trial.weight,
            "length": final.length_of(choice.trial.weight),
        },
        "unknowns": len(final.mesh),
        "readings": len(final),
    }

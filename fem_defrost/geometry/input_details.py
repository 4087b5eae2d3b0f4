"""Where a case's fields vary too fast for a mesh, and how small its cells must be there."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.case import Case
from fem_defrost.case.fields import Field
from fem_defrost.case.fields.timeline import telling_times, trial_times
from fem_defrost.errors import collecting_warnings, warn
from fem_defrost.geometry.quadrature import SIMPLICES_AT_ONCE, Integrand, rule_for
from fem_defrost.geometry.resolution import CELLS_IN_SMOOTHING, WORTH_REFINING, smoothing_length
from fem_defrost.mesh.cell_sizes import Detail
from fem_defrost.mesh.cells import Cells
from fem_defrost.mesh.cells import simplices as simplices_of
from fem_defrost.mesh.pieces import Pieces
from fem_defrost.mesh.sites import SOMEWHERE, SPACE, Sites
from fem_defrost.mesh.subdivision import longer_than, shortened
from fem_defrost.mesh.surface import Surface

_FOLLOWED = 0.0025  # of a field's values: its mean departure from linear in a cell that follows it
_UNFOLLOWED = 0.05
_FRONT_REACH = 1.5  # smoothing lengths
_SIZES_IN_OCTAVE = 3
_DRIVING_KELVINS = 50.0  # between the air and the glass, to tell what flux an h brings
_LEAST_KELVINS = 10.0  # temperatures near 0 °C aren't small
_MOST_EXAMINED = 60_000  # within the trial mesh's cells; a tenth as many of a map, which is dear to search


class _Survey(NamedTuple):
    """A field on each of some simplices."""

    departure: FloatArray
    magnitude: FloatArray
    peak: FloatArray
    is_split: BoolArray


def input_details(case: Case, surface: Surface) -> Iterator[Detail]:
    for field in case.fields:
        if field.depends_on(*SPACE) and surface.dimension and not field.depends_on("T"):
            yield from _details(case, field, surface)


def warn_of_rough_field(case: Case, field: Field, sites: Sites, cells: Cells) -> None:
    """On a user's own mesh. A jump along the faces of cells is what such a mesh is made for."""
    if not field.depends_on(*SPACE) or field.depends_on("T") or not cells[0].kind.dimension:
        return
    simplices = simplices_of(cells)
    survey = _survey(*_columns(case, field), sites, simplices)
    roughness = survey.is_split * _roughness(field, survey, survey.magnitude.max())
    if roughness.max() > _UNFOLLOWED:
        centre = sites.coordinates[simplices[roughness.argmax()]].mean(axis=0)
        place = ", ".join(f"{part:z.4g}" for part in centre)
        warn(
            f"{field.key} varies within single cells, as near ({place}) m. The mesh can't resolve it there, "
            "so local results are less accurate. Refine the mesh."
        )


def _details(case: Case, field: Field, surface: Surface) -> Iterator[Detail]:
    """Rough cells are halved and looked at again, which finds where in them the field varies."""
    with collecting_warnings([]):  # a map that misses the glass, or a bad value, is refused before any work
        field.survey(surface.sites)
        field.on(surface.sites)(0.0)
    columns = _columns(case, field)
    coarseness = case.element.order * case.numerics.coarseness  # `mesh_case` lengthens the details by this
    size = surface.size / case.element.order
    sites, simplices = surface.sites, surface.simplices
    survey = _survey(*columns, sites, simplices)
    flux = {units.FLUX: 1.0, units.HTC: _DRIVING_KELVINS}.get(field.quantity, 0.0) * survey.peak.max()
    finest, top = (
        smoothing_length(case, flux) / CELLS_IN_SMOOTHING[surface.dimension],
        survey.magnitude.max(),
    )
    points, sizes = [], []
    while True:
        wanted = np.maximum(size * np.sqrt(_FOLLOWED / (_roughness(field, survey, top) + 1e-12)), finest)
        is_open = wanted * case.numerics.coarseness < size / 2
        is_open &= case.numerics.size is None  # Otherwise the details serve only for a warning.
        is_open &= is_open.sum() * 2**surface.dimension <= _MOST_EXAMINED / (10 if field.files else 1)
        is_settled = ~is_open & (wanted * coarseness < surface.size / WORTH_REFINING)
        points.append(sites.coordinates[simplices[is_settled]].mean(axis=1))
        sizes.append(wanted[is_settled])
        if not is_open.any():
            break
        size /= 2
        pieces = shortened(
            Pieces.whole(sites, simplices[is_open]), longer_than(1.4 * size), 4 * _MOST_EXAMINED
        )
        sites, simplices = (
            pieces.corner_sites,
            np.arange(len(pieces) * pieces.corners).reshape(len(pieces), -1),
        )
        survey = _survey(*columns, sites, simplices)
    places, steps = (
        np.concatenate(points),
        np.floor(_SIZES_IN_OCTAVE * np.log2(np.concatenate(sizes) / finest)),
    )
    for step in np.unique(steps).tolist():
        # Beside a sharp input the ice retreats sideways, and nodes lag a part of a cell behind that front.
        reach = _FRONT_REACH * smoothing_length(case) * (step == 0)
        size = float(finest * math.exp2(step / _SIZES_IN_OCTAVE))
        yield Detail(places[steps == step], size, field.key, reach=reach)


def _columns(case: Case, field: Field) -> tuple[Integrand, FloatArray]:
    """The field's shapes in space, and the most by which each is multiplied during the run."""
    end = case.time.end if case.time and field.key != "initial.temperature" else 0.0
    if (products := field.form.separated()) is None:
        trials = trial_times(field, end)
        return Integrand([field.form], times=trials), np.ones(len(trials))
    times = telling_times(field, end) if end and field.depends_on("t") else np.zeros(1)
    largest = [
        np.abs(np.nan_to_num(factor.history(SOMEWHERE, times), posinf=0, neginf=0)).max()
        for _, factor in products
    ]
    return Integrand([space for space, _ in products]), np.array(largest)


def _survey(integrand: Integrand, factors: FloatArray, sites: Sites, simplices: IntArray) -> _Survey:
    at_nodes = integrand.at(sites)
    parts = []
    for first in range(0, len(simplices), SIMPLICES_AT_ONCE):
        some = simplices[first : first + SIMPLICES_AT_ONCE]
        rule = rule_for(integrand, sites, some, at_nodes)
        found = rule.integrals(rule.values, at_nodes[some])
        columns = (found.departure, found.magnitude, np.maximum(found.high, -found.low))
        largest = [(np.nan_to_num(each, posinf=0) * factors).max(axis=1) for each in columns]
        parts.append([*largest, np.bincount(rule.pieces.parents) > 1])
    return _Survey(*map(np.concatenate, zip(*parts, strict=True)))


def _roughness(field: Field, survey: _Survey, top: float) -> FloatArray:
    least = _LEAST_KELVINS if field.quantity is units.TEMPERATURE else 1e-300
    return np.asarray(survey.departure / np.maximum((survey.magnitude + top) / 2, least))

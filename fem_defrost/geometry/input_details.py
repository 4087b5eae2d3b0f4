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

# A field's roughness in a cell is its mean departure from linear there, as a share of its values.
_WANTED_ROUGHNESS = 0.0025
_WARNING_ROUGHNESS = 0.05
_FRONT_REACH = 1.5  # smoothing lengths
_SIZES_IN_OCTAVE = 3
_DRIVING_KELVINS = 50.0  # between the air and the glass, to tell what flux an h brings
_LEAST_KELVINS = 10.0  # temperatures near 0 °C aren't small
_MOST_EXAMINED = 60_000  # within the trial mesh's cells; a tenth as many of a map, which is dear to search


class _Survey(NamedTuple):
    """How a field behaves on each of some simplices."""

    departure: FloatArray  # from linear, on average
    magnitude: FloatArray
    peak: FloatArray
    is_split: BoolArray  # whether integrating it took more than one piece


def input_details(case: Case, surface: Surface) -> Iterator[Detail]:
    """Yield the places on a trial mesh where the fields need smaller cells."""
    for field in case.fields:
        if field.depends_on(*SPACE) and surface.dimension and not field.depends_on("T"):
            yield from _details(case, field, surface)


def warn_of_rough_field(case: Case, field: Field, sites: Sites, cells: Cells) -> None:
    """Warn if a field varies within the cells of a user's mesh. It may jump along their faces."""
    if not field.depends_on(*SPACE) or field.depends_on("T") or not cells[0].kind.dimension:
        return
    simplices = simplices_of(cells)
    survey = _survey(*_shapes_in_space(case, field), sites, simplices)
    roughness = np.where(survey.is_split, _roughness(field, survey, survey.magnitude.max()), 0.0)
    if roughness.max() > _WARNING_ROUGHNESS:
        centre = sites.coordinates[simplices[roughness.argmax()]].mean(axis=0)
        place = ", ".join(f"{part:z.4g}" for part in centre)
        warn(
            f"{field.key} varies within single cells, as near ({place}) m. The mesh can't resolve it there, "
            "so local results are less accurate. Refine the mesh."
        )


def _details(case: Case, field: Field, surface: Surface) -> Iterator[Detail]:
    """Find the cell sizes that one field needs, and yield a detail for each class of sizes."""
    with collecting_warnings([]):  # A map that misses the glass, or a bad value, is refused before any work.
        field.survey(surface.sites)
        field.on(surface.sites)(0.0)
    places, sizes, finest = _wanted_sizes(case, field, surface)
    size_classes = np.floor(_SIZES_IN_OCTAVE * np.log2(sizes / finest))
    for size_class in np.unique(size_classes).tolist():
        # Beside a sharp input the ice retreats sideways, and nodes lag a part of a cell behind that front.
        reach = _FRONT_REACH * smoothing_length(case) if size_class == 0 else 0.0
        size = float(finest * math.exp2(size_class / _SIZES_IN_OCTAVE))
        yield Detail(places[size_classes == size_class], size, field.key, reach=reach)


def _wanted_sizes(case: Case, field: Field, surface: Surface) -> tuple[FloatArray, FloatArray, float]:
    """Return the places that need smaller cells, the size that each needs, and the smallest useful size.

    Rough cells are halved and looked at again, which finds where in them the field varies.
    """
    integrand, factors = _shapes_in_space(case, field)
    sites = surface.sites
    simplices = surface.simplices
    survey = _survey(integrand, factors, sites, simplices)
    largest = survey.magnitude.max()
    peak_flux = {units.FLUX: 1.0, units.HTC: _DRIVING_KELVINS}.get(field.quantity, 0.0) * survey.peak.max()
    finest = smoothing_length(case, peak_flux) / CELLS_IN_SMOOTHING[surface.dimension]
    coarseness = case.element.order * case.numerics.coarseness  # `mesh_case` lengthens the details by this.
    most_halved = _MOST_EXAMINED / (10 if field.files else 1) / 2**surface.dimension

    size = surface.size / case.element.order
    places, sizes = [], []
    while True:
        # The roughness falls with the square of the size.
        roughness = _roughness(field, survey, largest)
        wanted = np.maximum(size * np.sqrt(_WANTED_ROUGHNESS / (roughness + 1e-12)), finest)
        is_halved = wanted * case.numerics.coarseness < size / 2
        # With a given size, the details serve only for a warning.
        if case.numerics.size is not None or is_halved.sum() > most_halved:
            is_halved[:] = False
        is_detail = ~is_halved & (wanted * coarseness < surface.size / WORTH_REFINING)
        places.append(sites.coordinates[simplices[is_detail]].mean(axis=1))
        sizes.append(wanted[is_detail])
        if not is_halved.any():
            return np.concatenate(places), np.concatenate(sizes), finest
        size /= 2
        rough = Pieces.whole(sites, simplices[is_halved])
        pieces = shortened(rough, longer_than(1.4 * size), 4 * _MOST_EXAMINED)
        sites = pieces.corner_sites
        simplices = np.arange(len(pieces) * pieces.corners).reshape(len(pieces), -1)
        survey = _survey(integrand, factors, sites, simplices)


def _shapes_in_space(case: Case, field: Field) -> tuple[Integrand, FloatArray]:
    """Return the field's shapes in space, and the most by which each is multiplied during the run."""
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


def _roughness(field: Field, survey: _Survey, largest: float) -> FloatArray:
    least = _LEAST_KELVINS if field.quantity is units.TEMPERATURE else 1e-300
    return np.asarray(survey.departure / np.maximum((survey.magnitude + largest) / 2, least))

"""How fine a mesh is, where the case doesn't say; and the limit on how fine it may be."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_defrost import limits
from fem_defrost.case import Case
from fem_defrost.case.tables.geometry import Pane
from fem_defrost.errors import InputError, warn
from fem_defrost.mesh.cell_sizes import Detail, sizes_at
from fem_defrost.mesh.laminate import Stack
from fem_defrost.mesh.sites import Sites
from fem_defrost.mesh.surface import Surface

_CELLS_ACROSS = {1: 400, 2: 60}  # by the surface's dimension
CELLS_IN_SMOOTHING = {1: 12, 2: 3}  # in a smoothing length beside a jump, by the surface's dimension
_CELLS_IN_RADIUS = 8  # the facets then miss under 0.1 % of the area
_FINEST_NEEDED = 0.002  # m; within seconds, conduction evens out what is smaller
_WIDEST_GLASS = 7.0  # m
_THAWING_RISE = 25.0  # K: the heat that thaws a pane, over its heat capacity
_USUAL_FLUX = 1000.0  # W/m²
_ESTIMATE_MARGIN = 1.2  # An estimate is for triangles, which have 15 % more nodes than squares of their size.
_TRIAL_POINTS = 10_000  # at which the sizes are sampled, to foresee the number of nodes
WORTH_REFINING, _NOTICEABLY_COARSE, _TOO_COARSE = 1.15, 1.5, 2.5  # a cell's size, over what is wanted
# By the surface's dimension: the time that heat may take to cross a cell, and the range of cells in a layer.
_CROSSING_SECONDS = {0: 0.02, 1: 0.25, 2: 1.0}
_ICE_CELLS = {0: (16, 400), 1: (8, 60), 2: (2, 24)}
_LAYER_CELLS = {0: (4, 200), 1: (2, 40), 2: (1, 12)}
# A lumped cell shifts an event by up to a twelfth of the time that heat takes to cross it, and mostly by
# far less. This share leaves some of the allowed error to the rest.
_LAG_OF_CELL = 2 / 15


def stack_of(
    case: Case, dimension: int, order: int = 1, sites: Sites | None = None, thawing_time: float = 0.0
) -> Stack:
    """Divide the ice and the layers into cells. With `sites`, uneven ice gets those of its thickest place.

    Glass that is known to take `thawing_time` to reach the melting point may need fewer than by default.
    """
    usual_crossing = _CROSSING_SECONDS[dimension]
    harmless_crossing = case.numerics.accuracy * thawing_time / _LAG_OF_CELL
    by_thawing = math.sqrt(harmless_crossing / usual_crossing)
    clears_partly_melted = bool(case.wipers) or case.frost.clear_fraction < 1
    layers = [case.frost.as_layer(sites), *case.layers]
    counts = []
    for index, layer in enumerate(layers):
        fewest, most = (_LAYER_CELLS if index else _ICE_CELLS)[dimension]
        crossing = layer.thickness**2 * layer.heat_capacity / layer.conductivity
        usual = min(max(math.sqrt(crossing / usual_crossing), fewest), most)
        has_front_to_follow = index == 0 and clears_partly_melted
        coarseness = max(case.numerics.coarseness, 0.0 if has_front_to_follow else by_thawing)
        counts.append(layer.cells or max(math.ceil(usual / coarseness / order), 1))
    return Stack.divided([layer.thickness for layer in layers], counts, order)


def default_size(area: float, dimension: int, radius: float) -> float:
    extent: float = area ** (1 / dimension)
    size = max(extent / _CELLS_ACROSS[dimension], min(_FINEST_NEEDED, extent / 20))
    return min(size, radius / _CELLS_IN_RADIUS)


def smoothing_length(case: Case, flux: float = 0.0) -> float:
    """How far heat spreads along the glass while this flux, in W/m², thaws the place where it enters."""
    sheet = sum(layer.conductivity * layer.thickness for layer in case.stack)
    thickness = sum(layer.thickness for layer in case.stack)
    return max(math.sqrt(sheet * _THAWING_RISE / max(flux, _USUAL_FLUX)), thickness)


def affordable(case: Case, trial: Surface, stack: Stack, details: Sequence[Detail]) -> tuple[Detail, ...]:
    """The details that are finer than the trial mesh, made as coarse as the limit on unknowns demands."""
    wanted = [each for each in details if each.size < trial.size / WORTH_REFINING and len(each.points)]
    if not wanted:
        return ()
    limit = min(
        limits.REFINED_UNKNOWNS[case.numerics.model], limits.STORED_VALUES / 1.5 / len(case.output_times)
    )
    most = limit / len(stack)
    finest = min(wanted, key=lambda each: each.size)
    if len(trial) * (trial.size / finest.size) ** trial.dimension <= most:  # were all cells that small
        return tuple(wanted)
    random = np.random.default_rng(0)
    chosen = random.choice(len(trial.measures), _TRIAL_POINTS, p=trial.measures / trial.area)
    weights = random.dirichlet(np.ones(trial.dimension + 1), _TRIAL_POINTS)
    points, floor = (
        np.einsum("pc,pck->pk", weights, trial.sites.coordinates[trial.simplices[chosen]]),
        finest.size,
    )
    while (
        wanted
        and len(trial) * np.mean((trial.size / sizes_at(points, wanted, trial.size)) ** trial.dimension)
        > most
    ):
        floor *= 1.15
        wanted = [replace(each, size=max(each.size, floor)) for each in wanted if floor < trial.size]
    if floor > _NOTICEABLY_COARSE * finest.size:
        warn(
            f"To resolve {finest.cause}, cells of {_millimetres(finest.size)} would take more than the "
            f"{limit:,.0f} unknowns to which the default mesh may grow, so they are "
            f"{_millimetres(min(floor, trial.size))} long. The heat is conserved, but local times are "
            "less accurate. Set numerics.size, or model a section."
        )
    return tuple(wanted)


def warn_of_coarse_size(size: float, surface: Surface, details: Sequence[Detail]) -> None:
    finest = {each.cause: each for each in sorted(details, key=lambda each: -each.size) if len(each.points)}
    vents = sorted(cause for cause in finest if cause.startswith('vent "'))
    if vents := [each for each in vents if surface.size > _TOO_COARSE * finest[each].size]:  # they share one
        finest[" and ".join(vents)] = min(map(finest.pop, vents), key=lambda each: each.size)
    for cause, detail in finest.items():
        if surface.size > _TOO_COARSE * detail.size:
            point = detail.points[0, : 3 if surface.is_imported else surface.dimension]
            kept = "The heat is conserved"
            if surface.is_imported:
                kept += " on the mesh's flat facets"
            place = ", ".join(f"{axis} = {value:z.3f}" for axis, value in zip("xyz", point, strict=False))
            warn(
                f"With numerics.size = {_millimetres(size)}, the mesh can't resolve {cause} near {place} m, "
                f"which needs about {_millimetres(detail.size)}. {kept}, but local times are "
                "less accurate. Without numerics.size, the mesh is refined there."
            )


def _millimetres(length: float) -> str:
    return f"{float(f'{1000 * length:.2g}'):g} mm"


def check_size(case: Case, columns: float, stack: Stack) -> None:
    """Refuse a mesh past the limits. `columns` may be an estimate, made before meshing."""
    unknowns, most = columns * len(stack), _most_unknowns(case)
    if unknowns > most:
        across, shape = math.sqrt(columns) * (case.numerics.size or 0), case.geometry
        if isinstance(shape, Pane) and shape.file and across > _WIDEST_GLASS:
            raise InputError(
                f"the glass in {shape.file.name} comes out about {across:,.0f} m across, which is too large "
                'to mesh. Give the unit of its numbers, such as unit = "mm".',
                "geometry.unit",
            )
        raise InputError(
            f"the mesh would have about {unknowns:.2g} unknowns ({len(stack)} through the thickness), "
            f"and the limit is {most:,}. Raise numerics.size, or give the layers fewer cells.",
            "numerics.size",
        )
    check_storage(case, unknowns)


def check_stress_nodes(case: Case, nodes: float, is_estimate: bool = False) -> None:
    """Refuse a case with stress whose mesh has too many nodes in its plane.

    An estimate refuses only a mesh that is clearly too fine, and leaves the others to their true count.
    """
    most = limits.STRESS_NODES if case.is_layered else limits.STRESS_NODES // 2
    margin = _ESTIMATE_MARGIN if is_estimate else 1
    if case.stress and nodes > margin * most:
        count = f"would have about {float(f'{nodes:.2g}'):,.0f}" if is_estimate else f"has {nodes:,}"
        remedy = "Raise numerics.size" if case.is_layered else "Use a coarser mesh"
        problem = f"the mesh {count} nodes in its plane, and the limit for stress is {most:,}."
        raise InputError(f"{problem} {remedy}, or remove the table.", "stress")


def check_storage(case: Case, unknowns: float) -> None:
    if (stored := unknowns * len(case.output_times)) > limits.STORED_VALUES:
        raise InputError(
            f"{len(case.output_times):,} outputs of {unknowns:.2g} unknowns are {stored:.2g} values, and the "
            f"limit is {limits.STORED_VALUES:,}. Ask for fewer outputs, or raise numerics.size.",
            "time",
        )


def nodes_for_each_corner(case: Case, dimension: int) -> int:
    """Quadratic triangles have a node at their centre too."""
    return int(case.element.order**dimension + 2 * (case.element.name == "P2" and dimension == 2))


def expected_columns(area: float, perimeter: float, size: float) -> float:
    """The nodes of a mesh of equilateral triangles."""
    return area / (size**2 * math.sqrt(3) / 2) + perimeter / (2 * size)


def _most_unknowns(case: Case) -> int:
    return limits.SHELL_UNKNOWNS if case.numerics.model == "shell" else limits.SOLID_UNKNOWNS

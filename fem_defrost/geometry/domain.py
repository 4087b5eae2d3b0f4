"""From a case to its mesh."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from fem_defrost.case import Case
from fem_defrost.case.tables.geometry import Column, Pane, Section, UserMesh
from fem_defrost.geometry import resolution
from fem_defrost.geometry.bending import Bend, line_surface, pane_surface, point_surface
from fem_defrost.geometry.heaters.heated_surface import following_heaters
from fem_defrost.geometry.imported.glass import glass_of
from fem_defrost.geometry.input_details import input_details
from fem_defrost.geometry.outline import outline_of
from fem_defrost.geometry.user_mesh import read_body
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cell_sizes import Detail
from fem_defrost.mesh.laminate import Laminate, Stack
from fem_defrost.mesh.sites import Sites
from fem_defrost.mesh.surface import Surface

Domain: TypeAlias = Laminate | Body
DetailFinder: TypeAlias = Callable[[Case, Surface], Iterable[Detail]]


@dataclass(frozen=True)
class _Shape:
    """A section or a pane, ready to be meshed at any size."""

    dimension: int
    default_size: float
    columns_at: Callable[[float], float]  # about how many nodes a size gives
    mesh: Callable[[float, tuple[Detail, ...]], Surface]


def mesh_case(case: Case, details: DetailFinder | Sequence[Detail] = input_details) -> Domain:
    """`details` says where the default mesh is refined, or finds that out on a trial mesh."""
    if isinstance(case.geometry, UserMesh):
        return read_body(case, case.geometry)
    if isinstance(case.geometry, Column):
        return _laminate(case, point_surface())
    shape = _shape_of(case)
    # Quadratic cells have nodes between their corners.
    coarseness = case.element.order * case.numerics.coarseness
    size = case.numerics.size or coarseness * shape.default_size
    stack = _stack(case, shape.dimension)
    expected_columns = shape.columns_at(size) * resolution.nodes_for_each_corner(case, shape.dimension)
    resolution.check_size(case, expected_columns, stack)
    resolution.check_stress_nodes(case, expected_columns, is_estimate=True)
    surface = shape.mesh(size, ())
    wanted = list(details(case, surface) if callable(details) else details)
    if callable(details):
        wanted = [replace(each, size=coarseness * each.size) for each in wanted]
    if case.numerics.size:
        resolution.warn_of_coarse_size(case.numerics.size, surface, wanted)
    elif chosen := resolution.affordable(case, surface, stack, wanted):
        surface = replace(shape.mesh(size, chosen), details=chosen)
    return _laminate(case, following_heaters(case, surface, shape.default_size))


def remeshed(case: Case, surface: Surface, factor: float) -> Surface:
    """The case's surface, with all its cells this many times as long."""
    if not surface.dimension:
        return surface
    details = tuple(detail.scaled(factor) for detail in surface.details)
    shape = _shape_of(case)
    surface = replace(shape.mesh(factor * surface.size, details), details=details)
    return following_heaters(case, surface, shape.default_size)


def _laminate(case: Case, surface: Surface) -> Laminate:
    stack = _stack(case, surface.dimension, surface.sites)
    resolution.check_size(case, len(surface), stack)
    return Laminate(surface, stack)


def _stack(case: Case, dimension: int, sites: Sites | None = None) -> Stack:
    """A shell is linear through its thickness, whatever its elements along the glass."""
    order = case.element.order if case.numerics.model == "solid" else 1
    return resolution.stack_of(case, dimension, order, sites)


def _shape_of(case: Case) -> _Shape:
    shape, depth = case.geometry, sum(layer.thickness for layer in case.layers)
    if isinstance(shape, Section):
        bend = Bend(shape.radius_x)
        bend.check(np.array([[0, 0], [shape.length, 0]]), depth)
        default = resolution.default_size(shape.length, 1, bend.tightest_radius)
        return _Shape(
            1,
            default,
            lambda size: shape.length / size + 1,
            lambda size, details: line_surface(shape.length, bend, size, case.element, details),
        )
    assert isinstance(shape, Pane)
    if shape.surface:
        glass = glass_of(shape, case.folder / shape.surface)
        return _Shape(
            2,
            resolution.default_size(glass.area, 2, math.inf),
            partial(resolution.expected_columns, glass.area, glass.perimeter),
            lambda size, details: glass.surface(size, case.element, details),
        )
    outline, origin = outline_of(shape, case.folder, case.drawn_layers)
    bend = Bend(shape.radius_x, shape.radius_y, shape.rake)
    bend.check(np.array(outline.exterior.coords), depth)
    return _Shape(
        2,
        resolution.default_size(outline.area, 2, bend.tightest_radius),
        partial(resolution.expected_columns, outline.area, outline.length),
        lambda size, details: replace(
            pane_surface(outline, bend, size, case.element, details), origin=origin
        ),
    )

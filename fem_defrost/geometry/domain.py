"""From a case to its mesh."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from fem_defrost.case import Case
from fem_defrost.case.tables.geometry import Column, Pane, Section, UserMesh
from fem_defrost.geometry import resolution
from fem_defrost.geometry.bending import Bend, line_surface, pane_surface, point_surface
from fem_defrost.geometry.imported.glass import glass_of
from fem_defrost.geometry.outline import outline_of
from fem_defrost.geometry.user_mesh import read_body
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.laminate import Laminate, Stack
from fem_defrost.mesh.surface import Surface

Domain: TypeAlias = Laminate | Body


def mesh_case(case: Case) -> Domain:
    match case.geometry:
        case UserMesh() as user_mesh:
            return read_body(case, user_mesh)
        case Column():
            stack = resolution.stack_of(case, 0)
            resolution.check_size(case, 1, stack)
            return Laminate(point_surface(), stack)
        case Section() as section:
            return _section(case, section)
        case Pane(surface=Path() as file) as pane:
            return _imported(case, pane, case.folder / file)
        case Pane() as pane:
            return _pane(case, pane)


def _section(case: Case, section: Section) -> Laminate:
    stack, bend = resolution.stack_of(case, 1), Bend(section.radius_x)
    bend.check(np.array([[0, 0], [section.length, 0]]), stack.depths[-1])

    def mesh(size: float) -> Surface:
        resolution.check_size(case, section.length / size + 1, stack)
        return line_surface(section.length, bend, size)

    return _laminate(case, stack, mesh, resolution.default_size(section.length, 1, bend.tightest_radius))


def _pane(case: Case, pane: Pane) -> Laminate:
    outline, origin = outline_of(pane, case.folder)
    stack, bend = resolution.stack_of(case, 2), Bend(pane.radius_x, pane.radius_y, pane.rake)
    bend.check(np.array(outline.exterior.coords), stack.depths[-1])

    def mesh(size: float) -> Surface:
        resolution.check_size(case, resolution.expected_columns(outline.area, outline.length, size), stack)
        return replace(pane_surface(outline, bend, size, case.element), origin=origin)

    return _laminate(case, stack, mesh, resolution.default_size(outline.area, 2, bend.tightest_radius))


def _imported(case: Case, pane: Pane, path: Path) -> Laminate:
    glass, stack = glass_of(pane, path), resolution.stack_of(case, 2)

    def mesh(size: float) -> Surface:
        resolution.check_size(case, resolution.expected_columns(glass.area, glass.perimeter, size), stack)
        return glass.surface(size, case.element)

    return _laminate(case, stack, mesh, resolution.default_size(glass.area, 2, math.inf))


def _laminate(case: Case, stack: Stack, mesh: Callable[[float], Surface], default_size: float) -> Laminate:
    surface = mesh(case.numerics.size or default_size)
    if case.numerics.size is None and (size := resolution.size_for_fields(case, surface)) < surface.size:
        surface = mesh(size)
    resolution.check_size(case, len(surface), stack)
    return Laminate(surface, stack)

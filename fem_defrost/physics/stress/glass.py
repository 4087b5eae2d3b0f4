"""The load-bearing part of a case: its fibres, its structure, and the stress at some temperatures."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.case.tables.stress import Stress, load_bearing
from fem_defrost.errors import InputError
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.location import Location
from fem_defrost.mesh.surface import Surface
from fem_defrost.physics.stress.beam import beam
from fem_defrost.physics.stress.fibres import Fibres, through_layers
from fem_defrost.physics.stress.nodal_values import turning
from fem_defrost.physics.stress.plane import PlaneBody
from fem_defrost.physics.stress.shell import shell
from fem_defrost.physics.stress.structure import ThermalStructure

MOST_NODES = 100_000  # of a pane. A 2D mesh, which is quadratic throughout, may have half as many


class Solution(NamedTuple):
    warming: FloatArray  # K, (rows, places): above the stress-free temperatures
    free: FloatArray  # (fields, places): the free dilation
    displacement: FloatArray
    elastic: FloatArray  # (fields, parts, places): the strain beyond the free dilation
    stress: FloatArray  # Pa, (rows, places): the largest principal one


class Glass:
    """Making one checks the input and assembles nothing."""

    def __init__(self, discretisation: Discretisation, table: Stress) -> None:
        case, domain = discretisation.case, discretisation.domain
        self.table, self.domain, self._discretisation = table, domain, discretisation
        materials = load_bearing(case.layers, case.regions)
        self.surface: Surface | None = None
        if isinstance(domain, Body):
            self._plane = PlaneBody(domain, materials, table)
            self.fibres, self.sites, self.axes = self._plane.fibres, domain.sites, 2
        else:
            self.surface = surface = domain.surface
            self.fibres, self._neutral = through_layers(domain, materials, table.plane)
            self.sites, self.axes = surface.sites, 3 if surface.is_imported else surface.dimension
        count, most = len(self.fibres.sites), MOST_NODES // (1 if self.surface else 2)
        if count > most:
            remedy = "Raise numerics.size" if self.surface else "Use a coarser mesh"
            problem = f"the mesh has {count:,} nodes in its plane, and the limit for stress is {most:,}."
            raise InputError(f"{problem} {remedy}, or remove the table.", "stress")

    @cached_property
    def assembled(self) -> ThermalStructure:
        if self.surface is None:
            return self._plane.assemble()
        make = shell if self.surface.dimension == 2 else beam
        return make(self.surface, self._neutral, self.fibres, self.table)

    @cached_property
    def modes(self) -> tuple[FloatArray, list[FloatArray]]:
        """Hz, and each shape's deflection at the places, of at most 1. In a 2D mesh: how far they move."""
        if not self.table.modes:
            return np.empty(0), []
        frequencies, displacements = self.assembled.structure.modes(self.table.modes)
        shapes = []
        for displacement in displacements:
            shape = self.deflection(displacement)
            farthest = np.linalg.norm(self.assembled.movement(displacement), axis=1).max()
            shapes.append(shape / np.copysign(farthest, shape[np.abs(shape).argmax()]))
        return frequencies, shapes

    @cached_property
    def probes(self) -> dict[str, Location]:
        """Among the places. A probe in ice has none."""
        probes, case = self._discretisation.probes, self._discretisation.case
        return (
            probes if self.surface else self._plane.located(probes, {p.name: p.region for p in case.probes})
        )

    def solve(self, warmings: Sequence[FloatArray]) -> Iterator[Solution]:
        """Many at once cost less."""
        free = np.array([self.fibres.free_dilation(each) for each in warmings])
        for warming, own, moved, elastic in zip(warmings, free, *self.assembled.respond(free), strict=True):
            yield Solution(warming, own, moved, elastic, self.fibres.stress(elastic, own, warming))

    def at_probes(self, solution: Solution) -> FloatArray:
        """The stress (rows, probes). The strain is interpolated, since a principal stress has kinks."""
        places, weights, turned, fibres = self._interpolation
        elastic, free, warming = (
            np.einsum("...pc,pc->...p", each[..., places], weights)
            for each in (solution.elastic, solution.free, solution.warming)
        )
        if turned is not None:
            near = solution.elastic[:, 1:, places]
            distortion = ((near[:, 0] + 1j * near[:, 1]) * turned).sum(axis=2)
            elastic[:, 1], elastic[:, 2] = distortion.real, distortion.imag
        return fibres.stress(elastic, free, warming)

    @cached_property
    def _interpolation(self) -> tuple[IntArray, FloatArray, Any, Fibres]:
        """Places and weights (probes, corners), the weights with the turn to common axes, and fibres."""
        count = max((len(each.nodes) for each in self.probes.values()), default=1)
        places, weights = np.zeros((len(self.probes), count), dtype=int), np.zeros((len(self.probes), count))
        for row, location in enumerate(self.probes.values()):
            places[row], weights[row, : len(location.nodes)] = (
                np.resize(location.nodes, count),
                location.weights,
            )
        turned = None
        if (axes := self.assembled.axes) is not None:
            turns = turning(axes[places.ravel()], axes[places[:, 0].repeat(count), 0])
            turned = weights * turns.reshape(places.shape)
        return places, weights, turned, self.fibres.like(places[:, 0])

    def buckling_factor(self, solution: Solution) -> float | None:
        """By how much its warming would have to grow to buckle the glass. None: no growth would."""
        if geometric := self.assembled.geometric_stiffness:
            return self.assembled.structure.buckling_factor(geometric(solution.displacement, solution.free))
        return None

    def deflection(self, displacement: FloatArray) -> FloatArray:
        """Toward the cabin. In a 2D mesh, the displacement's length."""
        movement = self.assembled.movement(displacement)
        if self.surface is None:
            return np.asarray(np.linalg.norm(movement, axis=1))
        return np.asarray(np.einsum("nk,nk->n", movement, self.surface.normals))

    def on_sites(self, values: FloatArray) -> FloatArray:
        """From the places to the nodes of the surface or body: the largest value there, or else NaN."""
        largest = np.full(len(self.sites), np.nan)
        np.fmax.at(largest, self.fibres.sites, np.where(np.isfinite(values), values, np.nan))
        return largest

    def point(self, place: int) -> FloatArray:
        """In the coordinates of probes."""
        return np.asarray(self.sites.coordinates[self.fibres.sites[place]])

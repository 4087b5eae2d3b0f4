"""The load-bearing part of a case, and its stress at given temperatures.

The stress is found in three steps:

1. The warming of the fibres gives the free dilation, which each place would have if nothing held it.
2. The structure is solved for the load of that dilation. What it does not follow is the elastic strain.
3. Hooke's law gives the stress of each fibre.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.case.tables.stress import Stress, load_bearing
from fem_defrost.geometry.resolution import check_stress_nodes
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.location import Location
from fem_defrost.mesh.surface import Surface
from fem_defrost.physics.stress.beam import beam
from fem_defrost.physics.stress.fibres import Fibres, through_layers
from fem_defrost.physics.stress.nodal_values import distortion_rotations
from fem_defrost.physics.stress.plane import PlaneBody
from fem_defrost.physics.stress.shell import shell
from fem_defrost.physics.stress.structure import ThermalStructure


class Solution(NamedTuple):
    """The glass at one set of temperatures. `fibres` explains the rows, the places and the deformations."""

    warming: FloatArray  # K above the stress-free temperatures, as (rows, places)
    free_dilation: FloatArray  # (deformations, places)
    displacement: FloatArray  # the unknowns of the structure
    elastic_strain: FloatArray  # beyond the free dilation, as (deformations, components, places)
    stress: FloatArray  # Pa, the largest principal one, as (rows, places)


class Modes(NamedTuple):
    frequencies: FloatArray  # Hz
    shapes: list[FloatArray]  # the deflection at the places, scaled so that the farthest place moves by 1


class _ProbeInterpolation(NamedTuple):
    places: IntArray  # (probes, corners)
    weights: FloatArray  # (probes, corners)
    # Where each place has axes of its own: the weights, times the rotation to the first corner's axes.
    rotating_weights: NDArray[np.complex128] | None
    fibres: Fibres  # with the materials at the probes


class Glass:
    """A pane, a section or a 2D mesh as an elastic body. Its matrices are assembled when first needed."""

    def __init__(self, discretisation: Discretisation, table: Stress) -> None:
        case = discretisation.case
        domain = discretisation.domain
        self.table = table
        self._discretisation = discretisation
        materials = load_bearing(case.layers, case.regions)
        self.surface: Surface | None = None  # A 2D mesh has none.
        if isinstance(domain, Body):
            self._plane_body = PlaneBody(domain, materials, table)
            self.fibres = self._plane_body.fibres
            self.sites = domain.sites
            self.coordinate_count = 2
        else:
            self.surface = domain.surface
            self.fibres, self._neutral_depth = through_layers(domain, materials, table.plane)
            self.sites = self.surface.sites
            self.coordinate_count = 3 if self.surface.is_imported else self.surface.dimension
        check_stress_nodes(case, len(self.fibres.sites))

    @cached_property
    def assembled(self) -> ThermalStructure:
        if self.surface is None:
            return self._plane_body.assemble()
        if self.surface.dimension == 1:
            return beam(self.surface, self._neutral_depth, self.fibres, self.table)
        return shell(self.surface, self._neutral_depth, self.fibres, self.table)

    def solve(self, warmings: Sequence[FloatArray]) -> Iterator[Solution]:
        """Yield the solution for each warming. Many at once cost less than one by one."""
        free_dilations = np.array([self.fibres.free_dilation(warming) for warming in warmings])
        displacements, elastic_strains = self.assembled.respond(free_dilations)
        for warming, free_dilation, displacement, elastic_strain in zip(
            warmings, free_dilations, displacements, elastic_strains, strict=True
        ):
            stress = self.fibres.stress(elastic_strain, free_dilation, warming)
            yield Solution(warming, free_dilation, displacement, elastic_strain, stress)

    def stress_of(self, displacement: FloatArray) -> FloatArray:
        """Return each fibre's largest principal stress under a displacement, with no warming."""
        rows, places = self.fibres.nodes.shape
        deformations = self.fibres.levers.shape[1]
        strain = (self.assembled.strains @ displacement).reshape(deformations, -1, places)
        return self.fibres.stress(strain, np.zeros((deformations, places)), np.zeros((rows, places)))

    # The two eigenproblems

    @cached_property
    def modes(self) -> Modes:
        """The natural modes that the case asks for."""
        if not self.table.modes:
            return Modes(np.empty(0), [])
        frequencies, displacements = self.assembled.structure.modes(self.table.modes)
        shapes = []
        for displacement in displacements:
            shape = self.deflection(displacement)
            farthest = np.linalg.norm(self.assembled.movement(displacement), axis=1).max()
            largest_deflection = shape[np.abs(shape).argmax()]
            shapes.append(shape / np.copysign(farthest, largest_deflection))
        return Modes(frequencies, shapes)

    def buckling_factor(self, solution: Solution) -> float | None:
        """Return the factor on a solution's warming that would buckle the glass, or None if none would."""
        if self.assembled.geometric_stiffness is None:
            return None
        geometric = self.assembled.geometric_stiffness(solution.displacement, solution.free_dilation)
        return self.assembled.structure.buckling_factor(geometric)

    # The probes

    @cached_property
    def probes(self) -> dict[str, Location]:
        """The location of each probe among the places. A probe in ice has none."""
        probes = self._discretisation.probes
        if self.surface:
            return probes
        regions = {probe.name: probe.region for probe in self._discretisation.case.probes}
        return self._plane_body.located(probes, regions)

    def at_probes(self, solution: Solution) -> FloatArray:
        """Return the stress as (rows, probes). It has kinks, so the strain is interpolated instead."""
        places, weights, rotating_weights, fibres = self._probe_interpolation

        def interpolated(values: FloatArray) -> FloatArray:
            return np.asarray(np.einsum("...pc,pc->...p", values[..., places], weights))

        strain = interpolated(solution.elastic_strain)
        if rotating_weights is not None:
            at_corners = solution.elastic_strain[:, :, places]
            distortion = ((at_corners[:, 1] + 1j * at_corners[:, 2]) * rotating_weights).sum(axis=2)
            strain[:, 1] = distortion.real
            strain[:, 2] = distortion.imag
        return fibres.stress(strain, interpolated(solution.free_dilation), interpolated(solution.warming))

    @cached_property
    def _probe_interpolation(self) -> _ProbeInterpolation:
        """A probe whose cell has fewer corners than others repeats some, with a weight of 0."""
        corner_count = max((len(location.nodes) for location in self.probes.values()), default=1)
        places = np.zeros((len(self.probes), corner_count), dtype=int)
        weights = np.zeros((len(self.probes), corner_count))
        for probe, location in enumerate(self.probes.values()):
            places[probe] = np.resize(location.nodes, corner_count)
            weights[probe, : len(location.nodes)] = location.weights
        first_corners = places[:, 0]
        axes = self.assembled.axes
        rotating_weights = None
        if axes is not None:
            common_first_axes = axes[first_corners.repeat(corner_count), 0]
            rotations = distortion_rotations(axes[places.ravel()], common_first_axes)
            rotating_weights = weights * rotations.reshape(places.shape)
        return _ProbeInterpolation(places, weights, rotating_weights, self.fibres.like(first_corners))

    # Values at the places

    def deflection(self, displacement: FloatArray) -> FloatArray:
        """Return how far each place moves toward the cabin, or in a 2D mesh how far it moves at all."""
        movement = self.assembled.movement(displacement)
        if self.surface is None:
            return np.asarray(np.linalg.norm(movement, axis=1))
        return np.asarray(np.einsum("nk,nk->n", movement, self.surface.normals))

    def on_sites(self, values: FloatArray) -> FloatArray:
        """Give each node of the surface or the body the largest value of its places, or else NaN."""
        largest = np.full(len(self.sites), np.nan)
        np.fmax.at(largest, self.fibres.sites, np.where(np.isfinite(values), values, np.nan))
        return largest

    def point(self, place: int) -> FloatArray:
        """Return a place in the coordinates of probes."""
        return np.asarray(self.sites.coordinates[self.fibres.sites[place]])

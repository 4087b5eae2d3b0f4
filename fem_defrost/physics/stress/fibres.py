"""The points at which stress is found, and the law that joins their strain to that of the structure.

The fibres form a table of rows and places. In a laminate, a row is one level of one layer, and a place is a
node of the surface. A 2D mesh has one row, and a place for each node of each region.

At each place a laminate has two deformations: the strain ε₀ of its neutral surface, and its curvature κ. The
layers are bonded, so a fibre at the depth z below that surface has the strain  ε = ε₀ + z κ.  A 2D mesh has
only the first deformation.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, IntArray, Sparse
from fem_defrost.assembly import matrices
from fem_defrost.case.tables.materials import PRESETS, Matter, preset
from fem_defrost.mesh.cells import LINE, Block, nodes_of
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.topology import skin
from fem_defrost.physics.stress.hooke import Hooke

_SOFT = 0.1  # of the highest modulus. A softer part is an interlayer or a seal, and no ply.


@dataclass(frozen=True)
class Fibres:
    materials: Mapping[str, Matter]  # of the parts, which are the layers or the regions, by their keys
    parts: IntArray  # the index of each fibre's part: (rows, 1) in a laminate, and (1, places) in a 2D mesh
    hooke: Hooke  # in the same shape
    nodes: IntArray  # (rows, places): the nodes of the heat model
    sites: IntArray  # (places,): the nodes of the surface, or of the body
    is_edge: BoolArray  # (places,)
    levers: FloatArray  # (rows, deformations): 1 and z
    weights: FloatArray  # (rows, deformations): ∫ N dz and ∫ N z dz, with the row's shape function N

    # From temperatures to stress

    def moduli(self, modulus: FloatArray) -> FloatArray:
        """Return a laminate's [[A, B], [B, D]], which is a modulus (rows, 1) integrated with 1, z and z²."""
        moduli = self.weights.T @ (modulus * self.levers)
        # A symmetric laminate has B = 0, but for rounding.
        scale = np.sqrt(np.outer(moduli.diagonal(), moduli.diagonal()))
        return np.asarray(np.where(np.abs(moduli) > 1e-10 * scale, moduli, 0))

    def free_dilation(self, warming: FloatArray) -> FloatArray:
        """Return the ε₀ and κ, as (deformations, places), at which the warming leaves no force and no moment.

        They solve  [[A, B], [B, D]] (ε₀, κ) = ∫ K θ (1, z) dz,  where θ is each fibre's thermal dilation.
        """
        thermal_dilation = self.hooke.dilation_per_kelvin * warming
        return np.asarray(np.einsum("dr,rp->dp", self._free_dilation_of_rows, thermal_dilation))

    @cached_property
    def _free_dilation_of_rows(self) -> FloatArray:
        """The free dilation that a unit of thermal dilation in each row causes, as (deformations, rows)."""
        if len(self.levers) == 1:
            return np.ones((1, 1))
        return np.linalg.solve(self.moduli(self.hooke.bulk), (self.hooke.bulk * self.weights).T)

    def stress(
        self, elastic_strain: FloatArray, free_dilation: FloatArray, warming: FloatArray
    ) -> FloatArray:
        """Return each fibre's largest principal stress.

        `elastic_strain` is the strain beyond the free dilation, as (deformations, components, places).
        """
        elastic_dilation, *distortions = elastic_strain.swapaxes(0, 1)
        components = [elastic_dilation + free_dilation, *distortions]
        strain = [np.einsum("rd,dp->rp", self.levers, component) for component in components]  # ε₀ + z κ
        return self.hooke.largest_stress(strain, warming)

    def like(self, places: IntArray) -> "Fibres":
        """Return fibres that give the stress at other points, which have the materials of these places."""
        return replace(self, hooke=self.hooke.at_places(places))

    @cached_property
    def restraint(self) -> FloatArray:
        """The most stress that a unit of free dilation can cause where it is, as (deformations, 1)."""
        return np.asarray(self.hooke.bulk.max() * np.abs(self.levers).max(axis=0)[:, None])

    # The materials

    @property
    def densities(self) -> FloatArray:
        """Only the modes need true ones. Otherwise they just say which mean of a loose piece stays put."""
        return np.array([part.density or 1.0 for part in self.materials.values()])[self.parts]

    @property
    def thicknesses(self) -> FloatArray:
        """The part of a laminate's thickness for which each row stands."""
        return self.weights[:, 0]

    @property
    def mass_per_area(self) -> float:
        return float(self.thicknesses @ self.densities[:, 0])

    @property
    def stiffest_first(self) -> IntArray:
        """The indices of the parts, by falling modulus."""
        return np.argsort([-(part.young_modulus or 0) for part in self.materials.values()], kind="stable")

    # The peak, which is sought in the plies alone

    def in_plies(self, stress: FloatArray) -> FloatArray:
        """Return the highest stress in the plies at each place, or −∞ where there is no ply."""
        return np.asarray((stress + self._off_plies).max(axis=0))

    def highest_ply(self, stress: FloatArray, among: BoolArray) -> tuple[int, str]:
        """Return the place with the highest stress in the plies, among some, and the key of its part."""
        candidates = np.where(among, stress + self._off_plies, -np.inf)
        row, place = np.unravel_index(candidates.argmax(), stress.shape)
        part = np.broadcast_to(self.parts, stress.shape)[row, place]
        return int(place), list(self.materials)[part]

    @cached_property
    def _off_plies(self) -> FloatArray:
        """0 in a ply and −∞ elsewhere. Added to the stress, it hides the other parts."""
        return np.where(are_plies(self.materials), 0, -np.inf)[self.parts]


def plies_of(materials: Mapping[str, Matter]) -> list[str]:
    """Return the keys of the glass: the stiff parts, without those named as something else unless all are."""
    stiffest = max(part.young_modulus or 0 for part in materials.values())
    stiff = [key for key, part in materials.items() if (part.young_modulus or 0) >= _SOFT * stiffest]
    return [key for key in stiff if _may_be_glass(materials[key])] or stiff


def are_plies(materials: Mapping[str, Matter]) -> BoolArray:
    return np.isin(list(materials), plies_of(materials))


def _may_be_glass(part: Matter) -> bool:
    return part.material is None or preset(part.material) is PRESETS["glass"]


def part_in_words(key: str) -> str:
    """Name a layer or a region for a sentence.

    >>> part_in_words("layers.0"), part_in_words("regions.seal")
    ('layer 0', 'region "seal"')
    """
    table, _, name = key.partition(".")
    return f"layer {name}" if table == "layers" else f'region "{name}"'


def through_layers(laminate: Laminate, materials: Mapping[str, Matter], plane: str) -> tuple[Fibres, float]:
    """Return a laminate's fibres, and the depth of its neutral surface.

    That depth is the mean weighted by the stiffness, about which stretching and bending are least coupled.
    """
    stack = laminate.stack
    surface = laminate.surface
    levels_by_layer = [np.array(stack.layers[stack.names.index(key)]) for key in materials]
    levels = np.concatenate(levels_by_layer)  # A level between two layers is a row of each.
    parts = np.repeat(np.arange(len(materials)), [len(each) for each in levels_by_layer])[:, None]
    hooke = Hooke.of(list(materials.values()), parts, surface.dimension, plane)

    depths = stack.depths[levels]
    integrals = _products_of_shape_functions(depths)
    stiffness = np.asarray(integrals @ (hooke.bulk + hooke.shear)[:, 0])
    neutral_depth = float(np.average(depths, weights=stiffness))
    levers = np.column_stack([np.ones(len(levels)), depths - neutral_depth])

    sites = np.arange(len(surface))
    fibres = Fibres(
        materials=materials,
        parts=parts,
        hooke=hooke,
        nodes=levels[:, None] * len(surface) + sites,
        sites=sites,
        is_edge=np.isin(sites, nodes_of(skin(surface.cells))),
        levers=levers,
        weights=integrals @ levers,
    )
    return fibres, neutral_depth


def _products_of_shape_functions(depths: FloatArray) -> Sparse:
    """Return ∫ Nᵢ Nⱼ dz, for functions that are linear between the rows, as the temperature is."""
    (starts,) = np.nonzero(np.diff(depths))  # No cell joins one layer to the next.
    lines = Block(LINE, starts[:, None] + np.arange(2))
    return matrices.mass_matrix((lines,), np.outer(depths, [1, 0, 0]), "consistent")

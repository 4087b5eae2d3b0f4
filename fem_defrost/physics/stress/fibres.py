"""The points at which stress is found, and the law that joins their strain to that of the structure.

They form rows and places. In a laminate a row is a level of a layer, and a place a node of the surface.
A 2D mesh has one row, and a place for each node of each region. The structure has a strain at each place,
and a laminate a curvature too: these are its fields. Layers are bonded, so strain is linear in the depth.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.assembly import matrices
from fem_defrost.case.tables.materials import PRESETS, Matter, preset
from fem_defrost.mesh.cells import LINE, Block, nodes_of
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.topology import skin
from fem_defrost.physics.stress.hooke import Hooke

_SOFT = 0.1  # of the highest modulus: an interlayer or a seal, and no ply


@dataclass(frozen=True)
class Fibres:
    materials: Mapping[str, Matter]  # by key
    parts: IntArray  # which of those, as (rows, 1) or (1, places)
    hooke: Hooke  # likewise
    nodes: IntArray  # (rows, places): of the heat model
    sites: IntArray  # (places,): the nodes of the surface, or of the body
    is_edge: BoolArray  # (places,)
    levers: FloatArray  # (rows, fields): 1, and the depth below the neutral surface
    weights: FloatArray  # (rows, fields): those, integrated with the row's shape function

    def moduli(self, modulus: FloatArray) -> FloatArray:
        """A laminate's [[A, B], [B, D]]: a modulus (rows, 1), integrated with 1, z and z²."""
        moduli = self.weights.T @ (modulus * self.levers)
        # A symmetric laminate has B = 0, but for rounding.
        scale = np.sqrt(np.outer(moduli.diagonal(), moduli.diagonal()))
        return np.asarray(np.where(np.abs(moduli) > 1e-10 * scale, moduli, 0))

    def free_dilation(self, warming: FloatArray) -> FloatArray:
        """(fields, places): the dilation and the curvature at which no force and no moment is left."""
        return np.asarray(np.einsum("fr,rp->fp", self._shares, self.hooke.swelling * warming))

    def stress(self, elastic: FloatArray, free: FloatArray, warming: FloatArray) -> FloatArray:
        """The largest principal stress, from the strain (fields, parts, places) beyond the free dilation."""
        parts = [elastic[:, 0] + free, *elastic.swapaxes(0, 1)[1:]]
        return self.hooke.largest_stress(
            [np.einsum("rf,fp->rp", self.levers, each) for each in parts], warming
        )

    def like(self, places: IntArray) -> "Fibres":
        """For finding the stress at other points, which have the materials of these places."""
        return replace(self, hooke=self.hooke.at(lambda each: each.take(places, axis=1, mode="clip")))

    @property
    def densities(self) -> FloatArray:
        """Only the modes need true ones. Otherwise they say in which mean a loose piece stays in place."""
        return np.array([part.density or 1.0 for part in self.materials.values()])[self.parts]

    @property
    def mass_per_area(self) -> float:
        return float(self.weights[:, 0] @ self.densities[:, 0])

    @cached_property
    def restraint(self) -> FloatArray:
        """(fields, 1): the most stress that a unit of free dilation can cause where it is."""
        return np.asarray(self.hooke.bulk.max() * np.abs(self.levers).max(axis=0)[:, None])

    @property
    def stiffest_first(self) -> IntArray:
        return np.argsort([-(part.young_modulus or 0) for part in self.materials.values()], kind="stable")

    def in_plies(self, stress: FloatArray) -> FloatArray:
        """At each place, the highest stress in the glass, or −∞ if there is none."""
        return np.asarray((stress + self._off_plies).max(axis=0))

    @cached_property
    def _off_plies(self) -> FloatArray:
        return np.where(np.isin(list(self.materials), list(plies_of(self.materials))), 0, -np.inf)[self.parts]

    def highest_ply(self, stress: FloatArray, among: BoolArray) -> tuple[int, str]:
        """The place with the highest stress in the glass, among some, and the key of the part there."""
        row, place = np.unravel_index(
            np.where(among, stress + self._off_plies, -np.inf).argmax(), stress.shape
        )
        return int(place), list(self.materials)[np.broadcast_to(self.parts, stress.shape)[row, place]]

    @cached_property
    def _shares(self) -> FloatArray:
        if len(self.levers) == 1:
            return np.ones((1, 1))
        return np.linalg.solve(self.moduli(self.hooke.bulk), (self.hooke.bulk * self.weights).T)


def plies_of(materials: Mapping[str, Matter]) -> dict[str, Matter]:
    """The glass: the stiff parts, without those that are named as something else, unless all are."""
    unnamed = {
        key: part
        for key, part in materials.items()
        if part.material is None or preset(part.material) is PRESETS["glass"]
    }
    stiffest = max(part.young_modulus or 0 for part in materials.values())
    for candidates in (unnamed, materials):
        if plies := {
            k: part for k, part in candidates.items() if (part.young_modulus or 0) >= _SOFT * stiffest
        }:
            break
    return plies


def part_in_words(key: str) -> str:
    """Name a layer or a region for a sentence.

    >>> part_in_words("layers.0"), part_in_words("regions.seal")
    ('layer 0', 'region "seal"')
    """
    table, _, name = key.partition(".")
    return f"layer {name}" if table == "layers" else f'region "{name}"'


def through_layers(laminate: Laminate, materials: Mapping[str, Matter], plane: str) -> tuple[Fibres, float]:
    """With the depth of the neutral surface, where stretching and bending are least coupled."""
    stack, surface = laminate.stack, laminate.surface
    layers = [np.array(stack.layers[stack.names.index(key)]) for key in materials]
    levels = np.concatenate(layers)
    parts = np.repeat(np.arange(len(layers)), list(map(len, layers)))[:, None]
    hooke = Hooke.of(list(materials.values()), parts, surface.dimension, plane)
    # The mass matrix through the thickness integrates the temperature, which is linear between levels.
    gaps = np.diff(stack.depths[levels])  # 0 from one layer to the next
    (starts,) = np.nonzero(gaps)
    lines = (Block(LINE, starts[:, None] + np.arange(2)),)
    mass = matrices.mass_matrix(lines, np.outer(stack.depths[levels], [1, 0, 0]), "consistent")
    neutral = float(
        np.average(stack.depths[levels], weights=np.asarray(mass @ (hooke.bulk + hooke.shear)[:, 0]))
    )
    levers = np.column_stack([np.ones(len(levels)), stack.depths[levels] - neutral])
    sites = np.arange(len(surface))
    is_edge = np.isin(sites, nodes_of(skin(surface.cells)))
    nodes = levels[:, None] * len(surface) + sites
    return Fibres(materials, parts, hooke, nodes, sites, is_edge, levers, mass @ levers), neutral

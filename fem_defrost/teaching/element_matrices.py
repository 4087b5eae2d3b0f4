"""Every element of a model with its matrices, taken from the assembly and from the phenomena's terms."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import get_args

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.elements import corner_shares, mass_matrices, stiffness_matrices
from fem_defrost.assembly.solid import Solid
from fem_defrost.case.tables.settings import MassRule
from fem_defrost.mesh.cells import LINE, Block, CellKind
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.model import Model
from fem_defrost.phenomenon import NO_UNKNOWNS, Step
from fem_defrost.physics import Discretisation
from fem_defrost.physics.flow import Flow
from fem_defrost.teaching import formulas
from fem_defrost.teaching.face_matrices import OpenFaces
from fem_defrost.teaching.local_matrix import (
    HTC,
    METRES,
    ROUNDING,
    Batch,
    Given,
    LocalMatrix,
    load_vector,
    measure,
    per_kelvin,
    ratios,
    total,
)
from fem_defrost.teaching.shown_model import values_at_sites

_RULES: tuple[MassRule, ...] = get_args(MassRule)


class Batches:
    """The cells, then the contacts, then the open faces."""

    def __init__(
        self, model: Model, time: float, temperature: FloatArray, unknowns: Mapping[str, float] = NO_UNKNOWNS
    ) -> None:
        self.now = Step(time, unknowns=unknowns)
        self.model, self.time, self.temperature = model, time, temperature
        self.solid, self.rule = Solid(model.case, model.domain), model.case.numerics.mass
        self.watts, self.joules = per_kelvin(model, "W"), per_kelvin(model, "J")
        domain, body = model.domain, self.solid.body
        self.shell = domain if isinstance(domain, Laminate) and model.case.numerics.model == "shell" else None
        # A shell measures every level on the outer face of the glass.
        self.points = body.sites.positions if self.shell else body.positions

    def __iter__(self) -> Iterator[Batch]:
        conducting = [
            batch
            for name in self.solid.regions
            for batch in (self._shell_cells(self.shell, name) if self.shell else self._solid_cells(name))
        ]
        for name, htc, both, values in self.solid.contacts(self.points):
            matrix = LocalMatrix("Contact", formulas.contact(both.kind, self.rule), self.watts, values, "K")
            given = [*measure(both, self.points), ("α", htc, HTC)]
            conducting.append(
                Batch("contact", f"a {both.kind.name} of the contact {name}", both, given, [matrix])
            )
        yield from self._under_uneven_ice(conducting) if self.model.system.cover else conducting
        yield from OpenFaces(self.model, self.solid, self.points, self.now, self.temperature)

    def _solid_cells(self, name: str) -> Iterator[Batch]:
        capacity, stored = self.solid.regions[name].heat_capacity, self.solid.mass(name)
        subdivision = self.solid.subdivision
        by_cells = subdivision.mass_matrix(self.solid.body.regions[name], self.points, self.rule)
        flows = [
            each for each in self.model.system.exchanges if isinstance(each, Flow) and each.region == name
        ]
        for index, conduction in enumerate(self.solid.conduction(name)):
            block, kind = conduction.block, conduction.block.kind
            formula = f"$K^e = ∫ k ∇N_i · ∇N_j = k {formulas.stiffness(kind)}$"
            formula += formulas.stiffness_remark(kind, self._rule_of(kind) == "lumped")
            stiffness = LocalMatrix("Stiffness", formula, self.watts, conduction.local(self.temperature), "K")
            matrices = [stiffness, *self._masses(block, capacity)]
            if abs(stored - by_cells).max() > ROUNDING * stored.max():
                formula = "the lumped matrix, scaled so that each node stores what the uncut prisms give it"
                matrices[1:2] = self._scaled(matrices[1], formula, ratios(stored, by_cells, block.nodes))
            if capacity and subdivision.shares(block).any():
                matrices[1:] = [replace(each, adds_to=None) for each in matrices[1:]]
                values = capacity * subdivision.mass_matrices(block, self.points, self.rule)
                formula = "blended with that of the linear cells between its nodes, as upwinding needs"
                matrices.append(LocalMatrix("Mass, subdivided", formula, self.joules, values, "C"))
            conductivity = conduction.conductivity(self.temperature).mean(axis=1)
            given = [*measure(block, self.points), *_material(conductivity, capacity)]
            for flow in flows:
                given.append(("Pe", flow.cells[index].peclet(self.time, self.temperature), ""))
                matrices += self._flow(flow, index)
            matrices += self._source(name, block, matrices)
            yield Batch("cell", f"a {kind.name} cell of {name}", block, given, matrices)

    def _source(self, name: str, block: Block, matrices: list[LocalMatrix]) -> list[LocalMatrix]:
        """The load of a region's source or a layer's power, by the mass matrix that the cell uses."""
        strength = self._sources.get(name)
        if strength is None:
            return []
        if capacity := self.solid.regions[name].heat_capacity:
            mass = next(each.values for each in matrices if each.adds_to == "C") / capacity
        else:
            mass = self.solid.subdivision.mass_matrices(block, self.points, self.rule)
        return [load_vector(self.model, "Source", formulas.SOURCE, mass, strength[block.nodes])]

    @cached_property
    def _sources(self) -> dict[str, FloatArray]:
        """The W/m³ at every node, for each region or layer that makes heat."""
        case = self.model.case
        discretisation = Discretisation(case, self.model.domain)
        # A layer's power is given in W/m², so it is divided by the thickness.
        given = [(name, f"regions.{name}", each.source, 1.0) for name, each in case.regions.items()]
        given += [
            (f"layers.{at}", f"layers.{at}", each.power, each.thickness)
            for at, each in enumerate(case.layers)
        ]
        sources: dict[str, FloatArray] = {}
        for name, key, field, divisor in given:
            if field:
                support = discretisation.support(key)
                sources[name] = np.zeros(len(self.points))
                at_sites = values_at_sites(field, support, self.time, self.temperature) / divisor
                sources[name][support.nodes] = np.resize(at_sites, support.mass.shape[0])  # at every level
        return sources

    def _flow(self, flow: Flow, index: int) -> Iterator[LocalMatrix]:
        plain = LocalMatrix(
            "Flow, Galerkin", formulas.GALERKIN, self.watts, flow.cells[index].galerkin(self.time)
        )
        yield plain if flow.is_upwinded else replace(plain, adds_to="K")
        if flow.is_upwinded:
            values = flow.local(self.time, self.temperature)[index]
            yield LocalMatrix("Flow, upwind", formulas.UPWIND, self.watts, values, "K")

    def _shell_cells(self, shell: Laminate, name: str) -> Iterator[Batch]:
        index, stride = shell.stack.names.index(name), len(shell.surface)
        layer = self.model.case.stack[index]
        for level, block in product(shell.stack.layers[index][:-1], shell.surface.cells):
            line = np.outer(shell.stack.depths[level : level + 2], [1, 0, 0])[None]
            given = [*measure(block, self.points), ("Δz", float(np.ptp(line[0, :, 0])), "m")]
            given += _material(layer.conductivity, layer.heat_capacity)
            matrices = [*self._products(block, line, layer.conductivity)]
            matrices += self._masses(block, layer.heat_capacity, line)
            both = Block(block.kind, np.hstack([block.nodes, block.nodes + stride]) + level * stride)
            matrices += self._source(name, both, matrices)
            kind = f"{block.kind.name} × line".removeprefix("vertex × ")
            yield Batch("cell", f"a {kind} cell of {name}", both, given, matrices)

    def _products(self, block: Block, line: FloatArray, conductivity: float) -> Iterator[LocalMatrix]:
        """A shell's stiffness, from the matrices of a line through the thickness and of a surface's cell."""
        kind, count, formula = block.kind, (len(block), 1, 1), formulas.stiffness(LINE, "Δz")
        exact: MassRule = "lumped" if self.rule == "lumped" else "consistent"  # or K would be singular
        kz, mz = stiffness_matrices(LINE, line), mass_matrices(LINE, line, exact)
        ks, ms = stiffness_matrices(kind, self.points[block.nodes], self.rule), self._mass(block, exact)
        if kind.dimension:
            yield LocalMatrix("Kz", f"$K_z = {formula}$", "1/m", np.tile(kz, count))
            yield LocalMatrix("Mz", f"$M_z = {formulas.mass(LINE, exact, 'Δz')}$", "m", np.tile(mz, count))
            yield LocalMatrix("Ks", f"$K_s = {formulas.stiffness(kind)}$", METRES[kind.dimension - 2], ks)
            yield LocalMatrix("Ms", f"$M_s = {formulas.mass(kind, exact)}$", METRES[kind.dimension], ms)
            formula = "(K_z ⊗ M_s + M_z ⊗ K_s)"
        values = conductivity * (np.kron(kz, ms) + np.kron(mz, ks))
        yield LocalMatrix("Stiffness", f"$K^e = ∫ k ∇N_i · ∇N_j = k {formula}$", self.watts, values, "K")

    def _masses(self, block: Block, capacity: float, line: FloatArray | None = None) -> Iterator[LocalMatrix]:
        """By each rule. With a line through the thickness, those of a shell."""
        kind = block.kind
        for rule in _RULES if kind.order == 1 else ("lumped", "consistent"):
            text, values = formulas.mass(kind, rule), self._mass(block, rule)
            if rule == "lumped" and not kind.has_nodal_rule:  # for comparison only
                values = corner_shares(kind, self.points[block.nodes])[:, :, None] * np.eye(kind.node_count)
            if line is not None:
                text = f"{formulas.mass(LINE, rule, 'Δz')} ⊗ {text}".removesuffix(" ⊗ 1")
                values = np.kron(mass_matrices(LINE, line, rule), values)
            name, sign = f"Mass, {rule}", "=" if rule == "consistent" else "≈"
            if capacity:
                formula, is_used = f"$C^e = ∫ ρ c N_i N_j {sign} ρ c {text}$", rule == self._rule_of(kind)
                yield LocalMatrix(name, formula, self.joules, capacity * values, "C" if is_used else None)
            else:  # a steady case need not give ρ and c
                unit = METRES[kind.dimension + (line is not None)]
                yield LocalMatrix(name, f"$M^e = ∫ N_i N_j {sign} {text}$", unit, values)

    def _under_uneven_ice(self, batches: list[Batch]) -> Iterator[Batch]:
        """Each link and each capacity of the even ice, scaled as the assembly has scaled their sums."""
        system, formula = self.model.system, "the same, scaled to the ice that each node has at the start"
        assembled = {"K": system.conductance(self.temperature), "C": system.capacity}
        even = {name: total(batches, name, len(system)) for name in assembled}
        for batch in batches:
            matrices, is_ice = [], batch.block.nodes.min() < len(system.ice)
            for each in batch.matrices:
                if not (is_ice and each.adds_to):
                    matrices.append(each)
                    continue
                shares = ratios(assembled[each.adds_to], even[each.adds_to], batch.block.nodes)
                matrices += self._scaled(each, formula, shares)
            yield replace(batch, matrices=matrices)

    def _scaled(self, matrix: LocalMatrix, formula: str, shares: FloatArray) -> list[LocalMatrix]:
        values = shares * matrix.values
        if matrix.adds_to == "K":  # so that an even temperature still drives no heat
            values -= values.sum(axis=2, keepdims=True) * np.eye(values.shape[1])
        name = f"{matrix.name}, for uneven ice" if self.shell else f"{matrix.name} by prisms"
        return [replace(matrix, adds_to=None), replace(matrix, name=name, latex=formula, values=values)]

    def _rule_of(self, kind: CellKind) -> MassRule:
        return self.rule if kind.has_nodal_rule else "consistent"

    def _mass(self, block: Block, rule: MassRule) -> FloatArray:
        return mass_matrices(block.kind, self.points[block.nodes[:, : block.kind.node_count]], rule)


def _material(conductivity: FloatArray | float, capacity: float) -> list[Given]:
    given: list[Given] = [("k", conductivity, "W/(m K)"), ("ρ c", capacity, "J/(m³ K)")]
    return given if capacity else given[:1]

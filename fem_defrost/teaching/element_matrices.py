"""Every element of a model with its matrices, taken from the assembly and from the phenomena's terms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse
from fem_defrost.assembly.elements import mass_matrices, stiffness_matrices
from fem_defrost.assembly.matrices import diagonal_matrix, mass_matrix, zero_matrix
from fem_defrost.assembly.solid import Solid
from fem_defrost.case.tables.settings import MassRule
from fem_defrost.mesh.cells import LINE, Block, CellKind
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.model import Model
from fem_defrost.physics import Discretisation
from fem_defrost.physics.convection import Convection
from fem_defrost.results.energy import extent_unit
from fem_defrost.teaching import formulas

Role: TypeAlias = Literal["cell", "contact", "robin"]
Given: TypeAlias = tuple[str, FloatArray | float, str]  # a symbol, its value in each element, and its unit
_RULES: tuple[MassRule, ...] = get_args(MassRule)
_HTC = "W/(m² K)"
_METRES = {-1: "1/m", 0: "", 1: "m", 2: "m²", 3: "m³"}


@dataclass(frozen=True)
class LocalMatrix:
    name: str
    formula: str
    unit: str
    values: Any  # of a batch: an array (elements, nodes, nodes). Of one element: a list of rows
    adds_to: Literal["K", "C"] | None = None  # None: shown for comparison, or a factor of another


@dataclass(frozen=True)
class Batch:
    """Elements of one kind in one part."""

    role: Role
    title: str
    kind: CellKind
    nodes: IntArray  # (elements, nodes)
    given: list[Given]
    matrices: list[LocalMatrix]


def per_kelvin(model: Model, unit: str) -> str:
    """W/K or J/K, for as much glass as the model counts."""
    extent = extent_unit(model).removeprefix("/")
    return f"{unit}/({extent} K)" if extent else f"{unit}/K"


class Batches:
    """The cells, then the contacts, then the open faces."""

    def __init__(self, model: Model, time: float, temperature: FloatArray) -> None:
        self.model, self.time, self.temperature = model, time, temperature
        self.solid, self.rule = Solid(model.case, model.domain), model.case.numerics.mass
        self.watts, self.joules = per_kelvin(model, "W"), per_kelvin(model, "J")
        domain, body = model.domain, self.solid.body
        self.shell = domain if isinstance(domain, Laminate) and model.case.numerics.model == "shell" else None
        # A shell measures every level on the outer face of the glass.
        self.points = body.sites.positions if self.shell else body.positions

    def __iter__(self) -> Iterator[Batch]:
        for name in self.solid.regions:
            yield from self._shell_cells(self.shell, name) if self.shell else self._solid_cells(name)
        for name, htc, both, values in self.solid.contacts(self.points):
            formula = f"∫ α [Nᵢ] [Nⱼ] = α [[M, −M], [−M, M]], with M = {formulas.mass(both.kind, self.rule)}"
            given = [*self._measure(both), ("α", htc, _HTC)]
            title = f"a {both.kind.name} of the contact {name}"
            matrix = LocalMatrix("Contact", formula, self.watts, values, "K")
            yield Batch("contact", title, both.kind, both.nodes, given, [matrix])
        for key in self.model.case.faces:
            yield from self._facets(key)

    def _solid_cells(self, name: str) -> Iterator[Batch]:
        capacity = self.solid.regions[name].heat_capacity
        by_cells, stored = (
            mass_matrix(self.solid.body.regions[name], self.points, self.rule),
            self.solid.mass(name),
        )
        for conduction in self.solid.conduction(name):
            block, kind = conduction.block, conduction.block.kind
            formula = f"∫ k ∇Nᵢ · ∇Nⱼ = k · {formulas.stiffness(kind, self.rule)}"
            stiffness = LocalMatrix("Stiffness", formula, self.watts, conduction.local(self.temperature), "K")
            masses = {rule: (formulas.mass(kind, rule), self._mass(block, rule)) for rule in _RULES}
            matrices = [stiffness, *self._masses(masses, capacity, kind.dimension)]
            if self.rule == "lumped" and not np.allclose(stored.diagonal(), by_cells.diagonal(), 1e-13, 0):
                formula = "the lumped matrix, scaled so that each node stores what the uncut prisms give it"
                values = _shares(stored, by_cells, block.nodes) * matrices[1].values
                by_prisms = LocalMatrix("Mass, lumped by prisms", formula, self.joules, values, "C")
                matrices[1:2] = replace(matrices[1], adds_to=None), by_prisms
            given = [
                *self._measure(block),
                *_material(conduction.conductivity(self.temperature).mean(axis=1), capacity),
            ]
            yield Batch("cell", f"a {kind.name} cell of {name}", kind, block.nodes, given, matrices)

    def _shell_cells(self, shell: Laminate, name: str) -> Iterator[Batch]:
        index, stride = shell.stack.names.index(name), len(shell.surface)
        layer = self.model.case.stack[index]
        for level in shell.stack.layers[index][:-1]:
            line = np.outer(shell.stack.depths[level : level + 2], [1, 0, 0])[None]
            given = [
                ("Δz", float(np.ptp(line[0, :, 0])), "m"),
                *_material(layer.conductivity, layer.heat_capacity),
            ]
            for block in shell.surface.cells:
                kind, nodes = (
                    _times_line(block.kind),
                    np.hstack([block.nodes, block.nodes + stride]) + level * stride,
                )
                matrices = self._products(block, line, layer.conductivity, layer.heat_capacity)
                yield Batch(
                    "cell",
                    f"a {kind.name} cell of {name}",
                    kind,
                    nodes,
                    self._measure(block) + given,
                    matrices,
                )

    def _products(
        self, block: Block, line: FloatArray, conductivity: float, capacity: float
    ) -> list[LocalMatrix]:
        """A shell's matrices: those of a line through the thickness, times those of a cell of the surface."""
        kind, count, masses = block.kind, (len(block), 1, 1), {}
        for rule in _RULES:
            text = formulas.mass(LINE, rule, "Δz")
            text = f"({text}) ⊗ ({formulas.mass(kind, rule)})" if kind.dimension else text
            masses[rule] = text, np.kron(mass_matrices(LINE, line, rule), self._mass(block, rule))
        exact: MassRule = "lumped" if self.rule == "lumped" else "consistent"  # or K would be singular
        kz, mz = stiffness_matrices(LINE, line), mass_matrices(LINE, line, exact)
        ks, ms = stiffness_matrices(kind, self.points[block.nodes], self.rule), self._mass(block, exact)
        factors = [
            LocalMatrix("Kz", formulas.stiffness(LINE, exact, "Δz"), "1/m", np.tile(kz, count)),
            LocalMatrix("Mz", formulas.mass(LINE, exact, "Δz"), "m", np.tile(mz, count)),
            LocalMatrix("Ks", formulas.stiffness(kind, self.rule), _METRES.get(kind.dimension - 2, ""), ks),
            LocalMatrix("Ms", formulas.mass(kind, exact), _METRES[kind.dimension], ms),
        ]
        formula = "∫ k ∇Nᵢ · ∇Nⱼ = k · " + ("(Kz ⊗ Ms + Mz ⊗ Ks)" if kind.dimension else factors[0].formula)
        stiffness = conductivity * (np.kron(kz, ms) + np.kron(mz, ks))
        return [
            *(factors if kind.dimension else ()),
            LocalMatrix("Stiffness", formula, self.watts, stiffness, "K"),
            *self._masses(masses, capacity, kind.dimension + 1),
        ]

    def _facets(self, key: str) -> Iterator[Batch]:
        """The terms on a face, each shared among the facets as the face's own mass matrix is."""
        case, size = self.model.case, len(self.points)
        face = Discretisation(case, self.model.domain).support(key)
        nodes, terms = np.arange(size)[face.nodes], {}
        unconducting = replace(self.model.system, conductance=lambda _: zero_matrix(size))
        for phenomenon in self.model.system.exchanges:
            if phenomenon.name == key or (case.is_layered and phenomenon.name not in case.faces):
                for part in getattr(phenomenon, "parts", [phenomenon]):
                    matrix, _ = replace(unconducting, exchanges=(part,)).linearised(
                        self.time, self.temperature
                    )
                    if isinstance(part, Convection) or matrix[nodes].count_nonzero():
                        terms["Robin" if isinstance(part, Convection) else type(part).__name__] = matrix[
                            nodes
                        ][:, nodes]
        for block in face.cells if terms else ():
            placed = Block(block.kind, nodes[block.nodes])
            given, matrices = self._measure(placed), []
            for name, matrix in terms.items():
                mass, whole = self._mass(placed, self.rule), face.mass
                if name != "Robin":  # always lumped
                    mass, whole = (
                        mass.sum(axis=2)[:, :, None] * np.eye(mass.shape[1]),
                        diagonal_matrix(face.measures),
                    )
                htc = _shares(matrix, whole, block.nodes)
                symbol, formula = formulas.face_term(name, block.kind, self.rule)
                given += [(symbol + formulas.lowered(at), htc[:, at, at], _HTC) for at in range(htc.shape[1])]
                matrices.append(LocalMatrix(name, formula, self.watts, htc * mass, "K"))
            title = f"a {block.kind.name} of the open face {key}"
            yield Batch("robin", title, block.kind, placed.nodes, given, matrices)

    def _masses(
        self, masses: dict[MassRule, tuple[str, FloatArray]], capacity: float, dimension: int
    ) -> Iterator[LocalMatrix]:
        for rule, (text, values) in masses.items():
            name, sign = f"Mass, {rule}", "=" if rule == "consistent" else "≈"
            if capacity:
                formula = f"∫ d c Nᵢ Nⱼ {sign} d c · {text}"
                yield LocalMatrix(
                    name, formula, self.joules, capacity * values, "C" if rule == self.rule else None
                )
            else:  # a steady case need not give d and c
                yield LocalMatrix(name, f"∫ Nᵢ Nⱼ {sign} {text}", _METRES[dimension], values)

    def _mass(self, block: Block, rule: MassRule) -> FloatArray:
        return mass_matrices(block.kind, self.points[block.nodes[:, : block.kind.node_count]], rule)

    def _measure(self, block: Block) -> list[Given]:
        dimension, sizes = block.kind.dimension, self._mass(block, "consistent").sum(axis=(1, 2))
        return [(formulas.MEASURES[dimension], sizes, _METRES[dimension])] if dimension else []


def _shares(part: Sparse, whole: Sparse, nodes: IntArray) -> FloatArray:
    """The ratio of two global matrices, at each entry of each element."""
    rows, columns = (each.ravel() for each in np.broadcast_arrays(nodes[:, :, None], nodes[:, None, :]))
    above, below = (np.asarray(each[rows, columns]).reshape(*nodes.shape, -1) for each in (part, whole))
    return np.asarray(above / np.where(below == 0, np.inf, below))


def _times_line(kind: CellKind) -> CellKind:
    """A shell's element, with its nodes in the order of a Kronecker product."""
    reference = tuple((*node, end) for end in (0, 1) for node in kind.reference)
    return CellKind(f"{kind.name} × line", reference, kind.simplex_axes) if kind.dimension else LINE


def _material(conductivity: FloatArray | float, capacity: float) -> list[Given]:
    given: list[Given] = [("k", conductivity, "W/(m K)"), ("d c", capacity, "J/(m³ K)")]
    return given if capacity else given[:1]

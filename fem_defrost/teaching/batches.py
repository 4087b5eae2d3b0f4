"""Every element of a model with its matrices, from the functions that the assembly itself calls.

The assembly sums whole blocks at once and keeps no element matrix. `Explanation.mismatch` shows that
these add up to what it made.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, get_args

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.assembly.elements import mass_matrices, stiffness_matrices
from fem_defrost.assembly.matrices import node_shares
from fem_defrost.case.tables.settings import MassRule
from fem_defrost.mesh.cells import LINE, TETRA, TRIANGLE, Block, CellKind
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.sites import Sites
from fem_defrost.model import Model
from fem_defrost.physics.radiation import STEFAN_BOLTZMANN
from fem_defrost.results.energy import extent_unit
from fem_defrost.teaching import formulas
from fem_defrost.teaching.pieces import body_of
from fem_defrost.units import ZERO_CELSIUS

Role: TypeAlias = Literal["cell", "contact", "robin"]
Given: TypeAlias = tuple[str, FloatArray | float, str]  # a symbol, its value in each element, and its unit
_RULES: tuple[MassRule, ...] = get_args(MassRule)
_LOWERED = "₀₁₂₃"
_HTC = "W/(m² K)"


@dataclass(frozen=True)
class Matrices:
    """One matrix for each element of a batch."""

    name: str
    formula: str
    unit: str
    values: FloatArray  # (elements, corners, corners)
    adds_to: Literal["K", "C"] | None = None  # None: shown for comparison, or a factor of another


@dataclass(frozen=True)
class Batch:
    """Elements of one kind in one part."""

    role: Role
    part: str
    kind: CellKind
    nodes: IntArray  # (elements, corners)
    given: list[Given]
    matrices: list[Matrices]


def batches_of(model: Model, time: float, temperature: FloatArray) -> list[Batch]:
    """The cells, then the contacts, then the open faces."""
    maker = _Maker(model, time, temperature)
    cells = maker.shell_cells(maker.shell) if maker.shell else maker.solid_cells()
    return [*cells, *maker.contacts(), *maker.faces()]


def per_kelvin(model: Model, unit: str) -> str:
    """W/K or J/K, for as much glass as the model counts."""
    extent = extent_unit(model).removeprefix("/")
    return f"{unit}/({extent} K)" if extent else f"{unit}/K"


class _Maker:
    def __init__(self, model: Model, time: float, temperature: FloatArray) -> None:
        self.case, self.body, self.rule = model.case, body_of(model), model.case.numerics.mass
        self.time, self.temperature = time, temperature
        self.watts, self.joules = per_kelvin(model, "W"), per_kelvin(model, "J")
        self.laminate = model.domain if isinstance(model.domain, Laminate) else None
        self.shell = self.laminate if self.case.numerics.model == "shell" else None
        # A shell measures every level on the outer face of the glass.
        self.points = self.body.sites.positions if self.shell else self.body.positions

    def solid_cells(self) -> Iterator[Batch]:
        for index, (name, cells) in enumerate(self.body.regions.items()):
            matter = self.case.stack[index] if self.case.is_layered else self.case.regions[name]
            for block in cells:
                kind, corners, conductivity = (
                    block.kind,
                    self.points[block.nodes],
                    self._conductivity(index, block),
                )
                stiffness = Matrices(
                    "Stiffness",
                    f"∫ k ∇Nᵢ · ∇Nⱼ = k · {formulas.stiffness(kind, self.rule)}",
                    self.watts,
                    conductivity[:, None, None] * stiffness_matrices(kind, corners, self.rule),
                    "K",
                )
                masses = {
                    rule: (formulas.mass(kind, rule), mass_matrices(kind, corners, rule)) for rule in _RULES
                }
                given = [*_measure(kind, corners), *_material(conductivity, matter.heat_capacity)]
                matrices = [stiffness, *self._masses(masses, matter.heat_capacity, kind.dimension)]
                if self.laminate and self.rule == "lumped" and kind in (TRIANGLE, TETRA):
                    matrices[1:2] = self._by_prisms(self.laminate, index, block, matrices[1])
                yield Batch("cell", name, kind, block.nodes, given, matrices)

    def shell_cells(self, shell: Laminate) -> Iterator[Batch]:
        stack, stride = shell.stack, len(shell.surface)
        for layer, name, levels in zip(self.case.stack, stack.names, stack.layers, strict=True):
            for level in levels[:-1]:
                line = np.outer(stack.depths[level : level + 2], [1, 0, 0])[None]
                for block in shell.surface.cells:
                    nodes = np.hstack([block.nodes, block.nodes + stride]) + level * stride
                    given = [
                        *_measure(block.kind, self.points[block.nodes]),
                        ("Δz", float(np.ptp(line[0, :, 0])), "m"),
                        *_material(layer.conductivity, layer.heat_capacity),
                    ]
                    matrices = self._products(block, line, layer.conductivity, layer.heat_capacity)
                    yield Batch("cell", name, _times_line(block.kind), nodes, given, matrices)

    def contacts(self) -> Iterator[Batch]:
        named = [(" | ".join(contact.between), contact.htc) for contact in self.case.contacts]
        if self.case.is_layered:
            named = [("ice | layers.0", self.case.frost.contact_htc)]
        for joint, (name, htc) in zip(self.body.joints, named, strict=True):
            for first, second in zip(joint.first, joint.second, strict=True):
                kind, corners = first.kind, self.points[first.nodes]
                values = htc * np.kron(
                    np.array([[[1.0, -1], [-1, 1]]]), mass_matrices(kind, corners, self.rule)
                )
                formula = f"∫ α [Nᵢ] [Nⱼ] = α [[M, −M], [−M, M]], with M = {formulas.mass(kind, self.rule)}"
                matrices = [Matrices("Contact", formula, self.watts, values, "K")]
                given = [*_measure(kind, corners), ("α", htc, _HTC)]
                yield Batch("contact", name, kind, np.hstack([first.nodes, second.nodes]), given, matrices)

    def faces(self) -> Iterator[Batch]:
        for key, face in self.case.faces.items():
            for block in self.body.boundaries[key.removeprefix("boundaries.")]:
                kind, corners = block.kind, self.points[block.nodes]
                given, matrices = _measure(kind, corners), []
                if face.htc:
                    htc = face.htc.on(self.body.sites[block.nodes.ravel()])(self.time).reshape(len(block), -1)
                    values = np.sqrt(htc[:, :, None] * htc[:, None, :]) * mass_matrices(
                        kind, corners, self.rule
                    )
                    formula = f"∫ h Nᵢ Nⱼ = √(hᵢ hⱼ) Mᵢⱼ, with M = {formulas.mass(kind, self.rule)}"
                    given += [(f"h{_LOWERED[corner]}", values, _HTC) for corner, values in enumerate(htc.T)]
                    matrices.append(Matrices("Robin", formula, self.watts, values, "K"))
                if face.emissivity:
                    kelvin = self.temperature[block.nodes] + ZERO_CELSIUS
                    slopes = 4 * face.emissivity * STEFAN_BOLTZMANN * kelvin**3
                    shares = mass_matrices(kind, corners, self.rule).sum(axis=2)
                    values = (slopes * shares)[:, :, None] * np.eye(kind.corners)
                    given.append(("ε", face.emissivity, ""))
                    given += [(f"T{_LOWERED[corner]}", values, "K") for corner, values in enumerate(kelvin.T)]
                    formula = "diag(4 ε σ Tᵢ³ Σⱼ Mᵢⱼ), the tangent to ε σ T⁴"
                    matrices.append(Matrices("Radiation", formula, self.watts, values, "K"))
                if matrices:
                    yield Batch("robin", key, kind, block.nodes, given, matrices)

    def _conductivity(self, region: int, block: Block) -> FloatArray:
        """At each cell's centre."""
        if self.case.is_layered:
            return np.full(len(block), self.case.stack[region].conductivity)
        centres = self.points[block.nodes].mean(axis=1)
        field = self.case.regions[list(self.body.regions)[region]].conductivity
        return field.on(Sites(centres, centres))(self.temperature[block.nodes].mean(axis=1))

    def _by_prisms(self, laminate: Laminate, layer: int, block: Block, lumped: Matrices) -> list[Matrices]:
        """A laminate cut into simplices is lumped before the cut, which favours some corners."""
        prisms = node_shares(laminate.layer_cells(laminate.stack.layers[layer]), self.points)
        scales = prisms[block.nodes] / node_shares((block,), self.points)[block.nodes]
        formula = "the lumped matrix, scaled so that each node stores what the uncut prisms give it"
        scaled = Matrices(
            "Mass, lumped by prisms", formula, lumped.unit, scales[:, :, None] * lumped.values, "C"
        )
        return [replace(lumped, adds_to=None), scaled]

    def _products(
        self, block: Block, line: FloatArray, conductivity: float, capacity: float
    ) -> list[Matrices]:
        """A shell's matrices: those of a line through the thickness, times those of a cell of the surface."""
        kind, corners = block.kind, self.points[block.nodes]
        through = {rule: mass_matrices(LINE, line, rule) for rule in _RULES}
        along = {rule: mass_matrices(kind, corners, rule) for rule in _RULES}
        kz, ks = stiffness_matrices(LINE, line), stiffness_matrices(kind, corners, self.rule)
        # The centroid rule would leave a stiffness singular.
        exact: MassRule = "lumped" if self.rule == "lumped" else "consistent"
        stiffness = conductivity * (np.kron(kz, along[exact]) + np.kron(through[exact], ks))
        kz_text, factors, masses = formulas.stiffness(LINE, exact).replace("ℓ", "Δz"), [], {}
        for rule in _RULES:
            text = formulas.mass(LINE, rule).replace("ℓ", "Δz")
            text = f"({text}) ⊗ ({formulas.mass(kind, rule)})" if kind.dimension else text
            masses[rule] = text, np.kron(through[rule], along[rule])
        if kind.dimension:
            count, mz_text = (len(block), 1, 1), formulas.mass(LINE, exact).replace("ℓ", "Δz")
            factors = [
                Matrices("Kz", kz_text, "1/m", np.tile(kz, count)),
                Matrices("Mz", mz_text, "m", np.tile(through[exact], count)),
                Matrices("Ks", formulas.stiffness(kind, self.rule), _metres(kind.dimension - 2), ks),
                Matrices("Ms", formulas.mass(kind, exact), _metres(kind.dimension), along[exact]),
            ]
        formula = "∫ k ∇Nᵢ · ∇Nⱼ = k · " + ("(Kz ⊗ Ms + Mz ⊗ Ks)" if factors else kz_text)
        return [
            *factors,
            Matrices("Stiffness", formula, self.watts, stiffness, "K"),
            *self._masses(masses, capacity, kind.dimension + 1),
        ]

    def _masses(
        self, masses: dict[MassRule, tuple[str, FloatArray]], capacity: float, dimension: int
    ) -> Iterator[Matrices]:
        for rule, (text, values) in masses.items():
            name, sign = f"Mass, {rule}", "=" if rule == "consistent" else "≈"
            if capacity:
                target: Literal["C"] | None = "C" if rule == self.rule else None
                yield Matrices(
                    name, f"∫ d c Nᵢ Nⱼ {sign} d c · {text}", self.joules, capacity * values, target
                )
            else:  # a steady case need not give d and c
                yield Matrices(name, f"∫ Nᵢ Nⱼ {sign} {text}", _metres(dimension), values)


def _times_line(kind: CellKind) -> CellKind:
    """A shell's element, with its corners in the order of a Kronecker product."""
    if kind.dimension == 0:
        return LINE
    reference = tuple((*corner, end) for end in (0, 1) for corner in kind.reference)
    return CellKind(f"{kind.name} × line", reference, kind.simplex_axes)


def _measure(kind: CellKind, corners: FloatArray) -> list[Given]:
    if kind.dimension == 0:
        return []
    return [
        (
            formulas.MEASURES[kind.dimension],
            mass_matrices(kind, corners, "consistent").sum(axis=(1, 2)),
            _metres(kind.dimension),
        )
    ]


def _material(conductivity: FloatArray | float, capacity: float) -> list[Given]:
    given: list[Given] = [("k", conductivity, "W/(m K)"), ("d c", capacity, "J/(m³ K)")]
    return given if capacity else given[:1]


def _metres(power: int) -> str:
    return {-1: "1/m", 0: "", 1: "m", 2: "m²", 3: "m³"}[power]

"""The small matrices of elements, in batches of one kind, and their sum."""

from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse
from fem_defrost.assembly.elements import mass_matrices
from fem_defrost.assembly.matrices import gathered, zero_matrix
from fem_defrost.mesh.cells import Block
from fem_defrost.model import Model
from fem_defrost.results.observers.energy import extent_unit
from fem_defrost.teaching import formulas

Role: TypeAlias = Literal["cell", "contact", "robin", "flux"]
Given: TypeAlias = tuple[str, FloatArray | float, str]  # a symbol, its value in each element, and its unit
ROUNDING = 1e-13  # of a matrix's largest entry
HTC = "W/(m² K)"
METRES = {-1: "1/m", 0: "", 1: "m", 2: "m²", 3: "m³"}


@dataclass(frozen=True)
class LocalMatrix:
    name: str
    latex: str
    unit: str
    values: Any  # of a batch: an array (elements, rows, columns). Of one element: a list of rows
    adds_to: Literal["K", "C"] | None = None  # None: a load, a factor of another, or for comparison
    formula: str = ""  # `latex` as plain text

    def of(self, index: int) -> "LocalMatrix":
        """A zero should read as 0, and not as the rounding of a right angle."""
        own = self.values[index]
        values = np.where(np.abs(own) > ROUNDING * np.abs(own).max(), own, 0.0).tolist()
        return replace(self, values=values, formula=formulas.plain(self.latex))


@dataclass(frozen=True)
class Batch:
    """Elements of one kind in one part. Those of a shell or a contact have the kind's nodes twice."""

    role: Role
    title: str
    block: Block
    given: list[Given]
    matrices: list[LocalMatrix]


def per_kelvin(model: Model, unit: str) -> str:
    """W/K or J/K, for as much glass as the model counts."""
    extent = extent_unit(model).removeprefix("/")
    return f"{unit}/({extent} K)" if extent else f"{unit}/K"


def load_vector(model: Model, name: str, latex: str, mass: FloatArray, strength: FloatArray) -> LocalMatrix:
    """Return Fᵉ = M q as a matrix of one row, from each element's M and the q at each of its nodes."""
    return LocalMatrix(name, latex, "W" + extent_unit(model), strength[:, None] @ mass)


def measure(block: Block, points: FloatArray) -> list[Given]:
    """Return the length, area or volume of each element. A vertex has none."""
    kind = block.kind
    sizes = mass_matrices(kind, points[block.nodes[:, : kind.node_count]], "consistent").sum(axis=(1, 2))
    return [(formulas.MEASURES[kind.dimension], sizes, METRES[kind.dimension])] if kind.dimension else []


def total(batches: list[Batch], target: str, size: int) -> Sparse:
    """The sum of every element's part in K or in C."""
    parts = ((batch.block, each) for batch in batches for each in batch.matrices if each.adds_to == target)
    return sum((gathered(block.nodes, each.values, size) for block, each in parts), zero_matrix(size))


def ratios(part: Sparse, whole: Sparse, nodes: IntArray) -> FloatArray:
    """The ratio of two global matrices, at each entry of each element."""
    rows, columns = (each.ravel() for each in np.broadcast_arrays(nodes[:, :, None], nodes[:, None, :]))
    above, below = (np.asarray(each[rows, columns]).reshape(*nodes.shape, -1) for each in (part, whole))
    return np.asarray(above / np.where(below == 0, np.inf, below))

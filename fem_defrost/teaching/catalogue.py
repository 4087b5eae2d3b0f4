"""A model's elements under running numbers: to look one up, to find its neighbours, and to add them all."""

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, IntArray, Sparse, csr_array
from fem_defrost.errors import InputError, unknown
from fem_defrost.teaching import formulas
from fem_defrost.teaching.cell_map import CellMap
from fem_defrost.teaching.element_matrices import Batches
from fem_defrost.teaching.local_matrix import ROUNDING, LocalMatrix, Role, total

_ROLES: dict[Role, str] = {
    "cell": "cell",
    "contact": "contact facet",
    "robin": "Robin facet",
    "flux": "flux facet",
}
_PATTERN_SIDE = 72  # marks, so that it fits a terminal


@dataclass(frozen=True)
class Element:
    """Entry (i, j) of each matrix that is added lands in row `nodes[i]` and column `nodes[j]`."""

    number: int
    role: Role
    title: str
    nodes: list[int]
    reference: list[tuple[float, ...]]  # each node in the reference cell
    shape_functions: list[str]
    edges: list[tuple[int, int]]  # between nodes
    given: list[tuple[str, float, str]]  # symbol, value, unit
    matrices: list[LocalMatrix]
    map: CellMap | None  # of a cell
    labels: list[str]  # what the reader calls its nodes

    def matrix(self, name: str) -> FloatArray:
        """The matrix that `explain` prints under this name, such as "Stiffness" or "Mass, lumped"."""
        by_name = {each.name: each.values for each in self.matrices}
        if name not in by_name:
            raise InputError(unknown("matrix", name, by_name, always_list=True))
        return np.array(by_name[name])


@dataclass(frozen=True)
class GlobalMatrix:
    unit: str
    nonzeros: int  # of the whole matrix
    entries: list[tuple[int, int, float]]  # row, column and value, among the nodes shown

    @classmethod
    def of(cls, matrix: Sparse, unit: str, shown: IntArray) -> "GlobalMatrix":
        entries = _entries(matrix)
        is_shown = np.isin(entries[0], shown) & np.isin(entries[1], shown)
        return cls(
            unit, len(is_shown), sorted(zip(*(each[is_shown].tolist() for each in entries), strict=True))
        )


@dataclass(frozen=True)
class Pattern:
    """Where K has entries. On a fine mesh, a mark stands for several rows and columns."""

    nodes_per_mark: int
    rows: list[str]  # of "o" and "."
    labels: list[str]  # of the first node of each row

    @classmethod
    def of(cls, matrix: Sparse, labels: list[str]) -> "Pattern":
        per_mark, (rows, columns, _) = -(-matrix.shape[0] // _PATTERN_SIDE), _entries(matrix)
        marks = np.full([-(-side // per_mark) for side in matrix.shape], ".")
        marks[rows // per_mark, columns // per_mark] = "o"
        return cls(per_mark, ["".join(row) for row in marks], labels[::per_mark])


class Catalogue:
    def __init__(self, source: Batches, labels: list[str]) -> None:
        self._labels = labels
        batches, points = list(source), source.solid.body.positions
        self._batches, self._size, self._points = batches, len(points), source.points
        counts = [len(batch.block.nodes) for batch in batches]
        self._firsts = np.r_[0, np.cumsum(counts)]
        self._roles = np.repeat([batch.role for batch in batches], counts)
        self._centres = np.concatenate([points[batch.block.nodes].mean(axis=1) for batch in batches])
        nodes = np.concatenate([batch.block.nodes.ravel() for batch in batches])
        owners = np.repeat(
            np.arange(len(self)), np.repeat([batch.block.nodes.shape[1] for batch in batches], counts)
        )
        self._incidence = csr_array((np.ones(len(nodes)), (owners, nodes)), shape=(len(self), self._size))

    def __len__(self) -> int:
        return int(self._firsts[-1])

    def __getitem__(self, number: int) -> Element:
        self.check(number)
        which = int(np.searchsorted(self._firsts, number, side="right")) - 1
        batch = self._batches[which]
        index = number - self._firsts[which]
        kind = batch.block.kind
        nodes = batch.block.nodes[index]
        sides = len(nodes) // kind.node_count  # A contact and a shell's cell have the kind's nodes twice.
        is_shell = batch.role == "cell" and sides == 2
        has_map = batch.role == "cell" and kind.dimension > 0
        places = [(*node, side) for side in range(sides) for node in kind.reference]
        return Element(
            number=number,
            role=batch.role,
            title=batch.title,
            nodes=nodes.tolist(),
            reference=[place if is_shell else place[:-1] for place in places],
            shape_functions=formulas.shape_functions(kind, is_shell) * (1 if is_shell else sides),
            edges=_edges(places, kind.simplex_axes),
            given=[
                (name, float(np.broadcast_to(value, len(batch.block))[index]), unit)
                for name, value, unit in batch.given
            ],
            matrices=[each.of(index) for each in batch.matrices],
            map=CellMap.of(kind, self._points[nodes[: kind.node_count]]) if has_map else None,
            labels=[self._labels[node] for node in nodes],
        )

    def check(self, number: int) -> None:
        if not 0 <= number < len(self):
            raise InputError(f"there is no element {number}. {self.ranges()}", "--element")

    def first_at(self, node: int) -> int:
        return int(self._incidence[:, [node]].toarray().argmax())

    def ranges(self) -> str:
        parts = [
            f"{words}s {numbers[0]} to {numbers[-1]}" if len(numbers) > 1 else f"{words} {numbers[0]}"
            for role, words in _ROLES.items()
            if len(numbers := np.flatnonzero(self._roles == role))
        ]
        return f"The elements are numbered from 0: {', '.join(parts)}."

    def nearest(self, role: Role, number: int) -> Element | None:
        """The element of this role that shares the most nodes with another, or else lies closest to it."""
        order = self._by_closeness(number)
        found = order[self._roles[order] == role]
        return self[int(found[0])] if len(found) else None

    def around(self, number: int, most_nodes: int) -> tuple[IntArray, IntArray]:
        """A patch about an element, grown ring by ring: its nodes, and all the elements among those."""
        if most_nodes >= self._size:
            return np.arange(self._size), np.arange(len(self))
        is_in, order = self._has_nodes(number), self._by_closeness(number)
        corners = np.diff(self._incidence.indptr)
        while True:
            inside = self._incidence @ is_in
            before = is_in.sum()
            for each in order[((inside > 0) & (inside < corners))[order]]:
                if (grown := is_in | self._has_nodes(each)).sum() <= most_nodes:
                    is_in = grown
            if is_in.sum() == before:
                return np.flatnonzero(is_in), np.flatnonzero(self._incidence @ is_in == corners)

    def mismatch(self, target: str, assembled: Sparse) -> float:
        """Between K or C and the sum of every element's part in it, as a share of the diagonal."""
        misses: FloatArray = abs(total(self._batches, target, self._size) - assembled).sum(axis=1)
        diagonal = np.abs(assembled.diagonal())
        return float((misses / np.where(diagonal > 0, diagonal, 1)).max())

    def _has_nodes(self, number: int) -> BoolArray:
        return np.asarray(self._incidence[[number]].toarray()[0] > 0)

    def _by_closeness(self, number: int) -> IntArray:
        shared = self._incidence @ self._has_nodes(number)
        return np.lexsort((np.linalg.norm(self._centres - self._centres[number], axis=1), -shared))


def _entries(matrix: Sparse) -> tuple[IntArray, IntArray, FloatArray]:
    """Without the zeros that rounding has blurred."""
    entries = matrix.tocoo()
    matters = np.abs(entries.data) > ROUNDING * np.abs(matrix.diagonal())[entries.row]
    return entries.row[matters], entries.col[matters], entries.data[matters]


def _edges(places: list[tuple[float, ...]], axes: int) -> list[tuple[int, int]]:
    """Two corners are joined if they differ in the simplex alone, or along one other axis alone."""
    corners = [at for at, place in enumerate(places) if set(place) <= {0, 1}]
    edges = list[tuple[int, int]]()
    for first, second in combinations(corners, 2):
        differs = np.not_equal(places[first], places[second])
        if differs[:axes].any() + differs[axes:].sum() == 1:
            middle = tuple(np.add(places[first], places[second]) / 2)
            edges += pairwise([first, *([places.index(middle)] if middle in places else []), second])
    return edges

"""The heat that one phenomenon passes to the mesh, as a linear function of the temperatures."""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse
from fem_defrost.errors import InputError

Nodes: TypeAlias = IntArray | slice


@dataclass(frozen=True)
class Term:
    """The heat that flows into some nodes at one time, in W:  load − transfer · T − coupling @ T.

    Convection h (T_air − T) on nodes with the areas A has the load h A T_air and the transfer h A:

    >>> convection = Term(np.array([0]), load=np.array([200.0]), transfer=np.array([10.0]))
    >>> convection.inflow(np.array([5.0]))
    array([150.])
    """

    nodes: Nodes
    load: FloatArray  # W
    transfer: FloatArray | None = None  # W/K, from each node's own temperature
    coupling: "Sparse | None" = None  # W/K, among the nodes
    # The range of temperatures toward which the term drives. A step that leaves the range has overshot.
    coldest: float = -math.inf
    hottest: float = math.inf
    is_transport: bool = False  # It moves heat among its nodes, so only its sum enters or leaves.
    leak: float = 0.0  # W of a transport's sum that are only its method's error, and so show as imbalance

    def __post_init__(self) -> None:
        if not isinstance(self.nodes, slice):
            _refuse_repeated_nodes(np.asarray(self.nodes))

    def inflow(self, temperature: FloatArray) -> FloatArray:
        """Return the W that flow into each of its nodes, given the temperatures of all nodes."""
        inflow = self.load
        if self.transfer is not None:
            inflow = inflow - self.transfer * temperature[self.nodes]
        if self.coupling is not None:
            inflow = inflow - self.coupling @ temperature[self.nodes]
        return inflow

    def __add__(self, other: "Term") -> "Term":
        """Add two terms that act on the same nodes."""
        return Term(
            self.nodes,
            load=self.load + other.load,
            transfer=_sum(self.transfer, other.transfer),
            coupling=_sum(self.coupling, other.coupling),
            coldest=min(self.coldest, other.coldest),
            hottest=max(self.hottest, other.hottest),
        )


NO_HEAT = Term(slice(0, 0), np.empty(0), coldest=math.inf, hottest=-math.inf)


def _refuse_repeated_nodes(nodes: IntArray) -> None:
    """Indexing adds to a repeated node only once, which would lose the rest of its heat."""
    is_ascending = (nodes[1:] > nodes[:-1]).all()
    if is_ascending or nodes.dtype.kind == "b":
        return
    distinct, counts = np.unique(nodes, return_counts=True)
    if counts.max() > 1:
        raise InputError(
            f"a Term lists node {distinct[counts.argmax()]} more than once. "
            "List each node once, with the sum of its loads."
        )


def _sum(first: Any, second: Any) -> Any:
    if first is None:
        return second
    if second is None:
        return first
    return first + second

"""All that the solver sees of a case:  C dT/dt + K T + Λ df/dt = heat from the phenomena."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array, row_sums
from fem_defrost.assembly.dirichlet import Held
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.assembly.phenomenon import IceCover, Nodes, Phenomenon, Step, Term

NEVER = 1e9  # °C, at which a node without ice would melt


@dataclass(frozen=True)
class IceNodes:
    """The nodes that can melt. Their latent heat is always lumped."""

    nodes: Nodes
    mass: FloatArray  # kg
    latent: FloatArray  # J, the diagonal of Λ
    melting_point: FloatArray | float  # °C
    relaxation_time: FloatArray | float  # s

    def __len__(self) -> int:
        return len(self.latent)

    @cached_property
    def bare(self) -> IntArray:
        """Those among them that have no ice at present."""
        return np.flatnonzero(self.latent == 0)

    @cached_property
    def jumps_at(self) -> FloatArray | None:
        """The temperature at which each node melts, if none relaxes."""
        if np.any(self.relaxation_time):
            return None
        if len(self.bare):
            return np.where(self.latent > 0, self.melting_point, NEVER)
        return np.broadcast_to(np.asarray(self.melting_point, dtype=float), len(self))


class Columns(NamedTuple):
    """The factors of a lumped shell's matrices, for the tuned solver.

    C = diag(capacity) ⊗ diag(area), and
    K = tridiagonal(above) ⊗ diag(area) + diag(sheet) ⊗ (diag(spread) − neighbours).

    Under even ice, `area`, `spread` and `weights` have one row. The levels of uneven ice take row 1 of each
    instead, and the link from level l to the one above it, down to the contact, takes row l + 1 of `area`.
    """

    capacity: FloatArray  # J/(m² K), of each level
    latent: FloatArray  # J/m², of each level of the ice
    above: FloatArray  # W/(m² K), from each level to the one above it; 0 for the first
    sheet: FloatArray  # W/K, each level's conductivity times its thickness
    area: FloatArray  # m², of each column
    spread: FloatArray
    starts: IntArray  # the neighbours and their weights, in compressed rows
    neighbours: IntArray
    weights: FloatArray
    uneven_levels: int = 0


class IceLayer(Protocol):
    """Ice whose mass may differ from column to column, and from step to step."""

    areas: FloatArray  # m², of each column
    shares: FloatArray  # of a column's mass, at each level

    def system(self, cover: IceCover) -> "System":
        """The matrices under this cover, without the phenomena."""

    def mean(self, nodal: FloatArray) -> FloatArray:
        """Of values at the ice's nodes: each column's, by mass."""

    def mean_enthalpy(self, temperature: FloatArray, water: FloatArray) -> FloatArray:
        """J/kg of each column, with this share of it melted."""

    def enthalpy(self, temperature: FloatArray, melted: FloatArray) -> FloatArray:
        """J/kg at the ice's nodes, from 0 for ice at its melting point."""


@dataclass(frozen=True)
class System:
    capacity: Sparse  # C, in J/K
    conductance: Callable[[FloatArray], Sparse]  # K at given temperatures, in W/K: conduction and contacts
    exchanges: tuple[Phenomenon, ...]  # each exchanges heat with the nodes, by one term
    ice: IceNodes
    held: Held = field(default_factory=Held)
    conductance_varies: bool = False
    stride: int = 0  # from a node to the one under it, in a mesh of layers
    columns: Columns | None = None
    overshooting_nodes: int = 0  # those whose row of K has a positive off-diagonal entry
    # Both or neither. The matrices are those under this cover, which in a model is that of the start.
    cover: IceCover | None = None
    uneven_ice: IceLayer | None = None

    def __post_init__(self) -> None:
        phenomena = (
            each if isinstance(each, Phenomenon) else _PlainExchange(each) for each in self.exchanges
        )
        object.__setattr__(self, "exchanges", tuple(phenomena))

    def __len__(self) -> int:
        return self.capacity.shape[0]

    @cached_property
    def heat_capacity(self) -> FloatArray:
        """J/K of each node."""
        return row_sums(self.capacity)

    @cached_property
    def lumped_capacity(self) -> FloatArray:
        """J/K of each node, which unlike the row sums is not 0 at the corners of quadratic cells."""
        if self.capacity.data.min(initial=0) >= 0:
            return self.heat_capacity
        diagonal = self.capacity.diagonal()
        return np.asarray(diagonal * self.heat_capacity.sum() / diagonal.sum())

    @cached_property
    def has_lumped_mass(self) -> bool:
        """Whether C is diagonal. Some quadratic cells keep it from being so, whatever the case asks for."""
        return bool(self.capacity.count_nonzero() == np.count_nonzero(self.capacity.diagonal()))

    @cached_property
    def is_linear(self) -> bool:
        """Apart from the melting."""
        return not self.conductance_varies and all(exchange.is_linear for exchange in self.exchanges)

    def with_terms(self, terms: Iterable[Term], around: FloatArray) -> tuple[Sparse, FloatArray, FloatArray]:
        """K with the terms' couplings added; then their transfer and their load, at all nodes."""
        size = len(self)
        conductance, transfer, load = self.conductance(around), np.zeros(size), np.zeros(size)
        for term in terms:
            load[term.nodes] += term.load
            if term.transfer is not None:
                transfer[term.nodes] += term.transfer
            if term.coupling is not None:
                nodes, entries = np.arange(size)[term.nodes], term.coupling.tocoo()
                places = (nodes[entries.row], nodes[entries.col])
                conductance = conductance + csr_array((entries.data, places), shape=(size, size))
        return conductance, transfer, load

    def linearised(self, time: float, around: FloatArray) -> tuple[Sparse, FloatArray]:
        """K and F of  C dT/dt + K T + Λ df/dt = F, with all phenomena in them and no node held."""
        terms = [phenomenon.at(time, around) for phenomenon in self.exchanges]
        conductance, transfer, load = self.with_terms(terms, around)
        return csr_array(conductance + diagonal_matrix(transfer)), load


class _PlainExchange(Phenomenon):
    """An object with only `name`, `is_linear` and `at(time, temperature)`, as the first release took."""

    def __init__(self, exchange: Any) -> None:
        self.name, self.is_linear, self._at = exchange.name, exchange.is_linear, exchange.at

    def term(self, step: Step, temperature: FloatArray) -> Term:
        term: Term = self._at(step.time, temperature)
        return term

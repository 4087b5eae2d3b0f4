"""All that the solver sees of a case:  C dT/dt + K T + Λ df/dt = heat from the phenomena.

T holds the temperatures of all nodes, and f the melted fractions of the ice's nodes. C is the heat capacity,
K the conductance, and Λ the latent heat.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array, row_sums
from fem_defrost.assembly.dirichlet import Held
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.errors import InputError, quoted
from fem_defrost.phenomenon import IceCover, Nodes, Phenomenon, Step, Term

NO_MELTING_POINT = 1e9  # °C. A node without ice gets this one, so that it never melts.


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
        """The indices of those among them that have no ice at present."""
        return np.flatnonzero(self.latent == 0)

    @cached_property
    def jumps_at(self) -> FloatArray | None:
        """The temperature at which each node melts at once, or None if melting takes a relaxation time."""
        if np.any(self.relaxation_time):
            return None
        if len(self.bare):
            return np.where(self.latent > 0, self.melting_point, NO_MELTING_POINT)
        return np.broadcast_to(np.asarray(self.melting_point, dtype=float), len(self))


class Columns(NamedTuple):
    """The factors of a lumped shell's matrices, for the tuned solver.

    C = diag(capacity) ⊗ diag(area), and
    K = tridiagonal(above) ⊗ diag(area) + diag(sheet) ⊗ (diag(spread) − W),
    where W holds the `weights` of each column's `neighbours`.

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
    specific_heat: float  # J/(kg K)
    latent_heat: float  # J/kg

    def system(self, cover: IceCover, lasting_mass: FloatArray | None = None) -> "System":
        """Return the matrices under this cover, without the phenomena.

        Only `lasting_mass` conducts and resists, if it is given. The rest may be gone after the step.
        """

    def mean(self, nodal: FloatArray) -> FloatArray:
        """Average values at the ice's nodes over each column, by mass."""

    def mean_enthalpy(self, temperature: FloatArray, water: FloatArray) -> FloatArray:
        """Return the J/kg of each column, with this share of it melted."""

    def enthalpy(self, temperature: FloatArray, melted: FloatArray) -> FloatArray:
        """Return the J/kg at the ice's nodes, counted from ice at its melting point."""


@dataclass(frozen=True)
class System:
    """The matrices of a case, its ice and its phenomena. Its length is the number of nodes."""

    capacity: Sparse  # C, in J/K
    conductance: Callable[[FloatArray], Sparse]  # K at given temperatures, in W/K: conduction and contacts
    exchanges: tuple[Phenomenon, ...]  # the phenomena, each of which exchanges heat with the nodes
    ice: IceNodes
    held: Held = field(default_factory=Held)  # the nodes of fixed temperature
    conductance_varies: bool = False
    stride: int = 0  # from a node to the one under it, in a mesh of layers
    columns: Columns | None = None
    overshooting_nodes: int = 0  # those whose row of K has a positive off-diagonal entry
    # It has both of these or neither. The matrices are those under this cover, at first that of the start.
    cover: IceCover | None = None
    uneven_ice: IceLayer | None = None
    first_melted: FloatArray | None = None  # f at time 0, unless all the ice starts frozen

    def __post_init__(self) -> None:
        phenomena = [
            each if isinstance(each, Phenomenon) else _PlainExchange(each) for each in self.exchanges
        ]
        object.__setattr__(self, "exchanges", tuple(phenomena))

    def __len__(self) -> int:
        return self.capacity.shape[0]

    @property
    def phenomena(self) -> tuple[Phenomenon, ...]:
        """The same as `exchanges`, which is the name that was released."""
        return self.exchanges

    @cached_property
    def heat_capacity(self) -> FloatArray:
        """The J/K of each node."""
        return row_sums(self.capacity)

    @cached_property
    def lumped_capacity(self) -> FloatArray:
        """The J/K of each node, which unlike the row sums is not 0 at the corners of quadratic cells."""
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
        """Whether everything but the melting is linear in the temperatures."""
        return not self.conductance_varies and all(phenomenon.is_linear for phenomenon in self.phenomena)

    @cached_property
    def names(self) -> list[str]:
        """A distinct name for each phenomenon. One that gives itself none is named after its class."""
        names = []
        counts = Counter[str]()
        for phenomenon in self.phenomena:
            name = phenomenon.name or type(phenomenon).__name__
            counts[name] += 1
            names.append(name if counts[name] == 1 else f"{name} ({counts[name]})")
        return names

    @cached_property
    def ice_changers(self) -> list[int]:
        """The indices of the phenomena that add ice or take it away."""
        return [index for index, phenomenon in enumerate(self.phenomena) if phenomenon.changes_ice]

    @cached_property
    def storing(self) -> list[int]:
        """The indices of the phenomena that store heat beside C."""
        return [index for index, phenomenon in enumerate(self.phenomena) if phenomenon.account == "stored"]

    @cached_property
    def owner_of_unknowns(self) -> int | None:
        """The index of the phenomenon that owns scalar unknowns, if one does."""
        owners = [index for index, phenomenon in enumerate(self.phenomena) if phenomenon.scalar_unknowns]
        if len(owners) > 1:
            names = quoted(self.names[index] for index in owners)
            raise InputError(f"only one phenomenon can own scalar unknowns, but {names} do. Join them.")
        return owners[0] if owners else None

    def first_states(self, temperature: FloatArray) -> list[FloatArray]:
        """Return the state from which each phenomenon starts."""
        return [np.asarray(phenomenon.start(temperature), dtype=float) for phenomenon in self.phenomena]

    def unknowns_in(self, states: Sequence[FloatArray]) -> Mapping[str, float]:
        """Pick the scalar unknowns out of the phenomena's states."""
        owner = self.owner_of_unknowns
        return {} if owner is None else self.phenomena[owner].named_unknowns(states[owner])

    def terms(self, steps: Sequence[Step], temperature: FloatArray) -> list[Term]:
        """Return each phenomenon's heat in its step, linearised around these temperatures."""
        return [each.term(step, temperature) for each, step in zip(self.phenomena, steps, strict=True)]

    def terms_at(
        self, time: float, temperature: FloatArray, unknowns: Mapping[str, float] | None = None
    ) -> list[Term]:
        """Return each phenomenon's heat at an instant, with the state that it starts from.

        `unknowns` replaces the values from which the scalar unknowns start.
        """
        states = self.first_states(temperature)
        unknowns = unknowns or self.unknowns_in(states)
        return self.terms([Step(time, before=state, unknowns=unknowns) for state in states], temperature)

    def with_terms(self, terms: Iterable[Term], around: FloatArray) -> tuple[Sparse, FloatArray, FloatArray]:
        """Gather terms at all nodes. Return K with their couplings added, their transfer, and their load."""
        size = len(self)
        conductance = self.conductance(around)
        transfer = np.zeros(size)
        load = np.zeros(size)
        for term in terms:
            load[term.nodes] += term.load
            if term.transfer is not None:
                transfer[term.nodes] += term.transfer
            if term.coupling is not None:
                nodes = np.arange(size)[term.nodes]
                entries = term.coupling.tocoo()
                places = (nodes[entries.row], nodes[entries.col])
                conductance = conductance + csr_array((entries.data, places), shape=(size, size))
        return conductance, transfer, load

    def linearised(
        self, time: float, around: FloatArray, unknowns: Mapping[str, float] | None = None
    ) -> tuple[Sparse, FloatArray]:
        """Return K and F of  C dT/dt + K T + Λ df/dt = F,  with all phenomena in them and no node fixed."""
        conductance, transfer, load = self.with_terms(self.terms_at(time, around, unknowns), around)
        return csr_array(conductance + diagonal_matrix(transfer)), load


class _PlainExchange(Phenomenon):
    """Wraps an object with only `name`, `is_linear` and `at(time, temperature)`, as release 0.1.0 took."""

    def __init__(self, exchange: Any) -> None:
        self.name = exchange.name
        self.is_linear = exchange.is_linear
        self._exchange = exchange

    def term(self, step: Step, temperature: FloatArray) -> Term:
        term: Term = self._exchange.at(step.time, temperature)
        return term

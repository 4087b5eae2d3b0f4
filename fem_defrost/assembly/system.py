"""All that the solver sees of a case:  C dT/dt + K T + Λ df/dt = heat from the exchanges."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from fem_defrost.arrays import FloatArray, IntArray, Sparse, row_sums
from fem_defrost.assembly.exchanges import Exchange, Held, Nodes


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


class Columns(NamedTuple):
    """The factors of a lumped shell's matrices, for the tuned solver.

    C = diag(capacity) ⊗ diag(area), and
    K = tridiagonal(above) ⊗ diag(area) + diag(sheet) ⊗ (diag(spread) − neighbours).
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


@dataclass(frozen=True)
class System:
    capacity: Sparse  # C, in J/K
    conductance: Callable[[FloatArray], Sparse]  # K at given temperatures, in W/K: conduction and contacts
    exchanges: tuple[Exchange, ...]
    ice: IceNodes
    held: Held = field(default_factory=Held)
    conductance_varies: bool = False
    stride: int = 0  # from a node to the one under it, in a mesh of layers
    columns: Columns | None = None
    overshooting_nodes: int = 0  # those whose row of K has a positive off-diagonal entry

    def __len__(self) -> int:
        return self.capacity.shape[0]

    @cached_property
    def heat_capacity(self) -> FloatArray:
        """J/K of each node."""
        return row_sums(self.capacity)

    @property
    def is_linear(self) -> bool:
        """Apart from the melting."""
        return not self.conductance_varies and all(exchange.is_linear for exchange in self.exchanges)

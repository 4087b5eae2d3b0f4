"""The ways in which heat enters or leaves: open faces, sources, and held temperatures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeAlias

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array, row_sums
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.case.boundaries import Face
from fem_defrost.case.fields import Field
from fem_defrost.mesh.sites import Sites
from fem_defrost.units import ZERO_CELSIUS

STEFAN_BOLTZMANN = 5.670374419e-8  # W/(m² K⁴)
Nodes: TypeAlias = IntArray | slice


@dataclass(frozen=True)
class Term:
    """An exchange at one time, linear in temperature: load − transfer · T − coupling @ T flows in, in W."""

    nodes: Nodes
    load: FloatArray
    transfer: FloatArray | None = None
    coupling: "Sparse | None" = None
    coldest: float = math.inf  # the range of temperatures toward which it drives
    hottest: float = -math.inf

    def inflow(self, temperature: FloatArray) -> FloatArray:
        flow = self.load if self.transfer is None else self.load - self.transfer * temperature[self.nodes]
        return flow if self.coupling is None else flow - self.coupling @ temperature[self.nodes]


class Exchange(Protocol):
    name: str
    is_linear: bool

    def at(self, time: float, temperature: FloatArray) -> Term:
        """The exchange, linearised around these temperatures."""


class OpenFace:
    """Heat flux in = h (T_air − T) + flux + ε σ (T_radiant⁴ − T⁴)."""

    def __init__(self, name: str, face: Face, nodes: Nodes, sites: Sites, mass: Sparse) -> None:
        self.name, self.is_linear = name, not face.emissivity
        self._nodes, self._emissivity = nodes, face.emissivity
        self._areas = row_sums(mass)
        self._mass = mass if mass.nnz > len(sites) else None  # None: lumped
        fields = (face.temperature, face.htc, face.flux, face.radiant_temperature or face.temperature)
        self._air, self._htc, self._flux, self._radiant = (
            field.on(sites) if field else None for field in fields
        )
        self._is_constant = self.is_linear and not any(field and field.depends_on("t") for field in fields)

    def at(self, time: float, temperature: FloatArray) -> Term:
        return self._constant if self._is_constant else self._term(time, temperature[self._nodes])

    @cached_property
    def _constant(self) -> Term:
        return self._term(0.0, np.empty(0))

    def _term(self, time: float, surface: FloatArray) -> Term:
        load, transfer, coupling = np.zeros_like(self._areas), np.zeros_like(self._areas), None
        reach: list[float] = []
        if self._air and self._htc:
            air, htc = self._air(time), self._htc(time)
            reach += [air.min(), air.max()]
            if self._mass is None:
                transfer = htc * self._areas
                load = transfer * air
            else:  # √h on either side keeps the Robin matrix symmetric where h varies
                root = diagonal_matrix(np.sqrt(htc))
                coupling = csr_array(root @ self._mass @ root)
                load = coupling @ air
        if self._flux:
            flux = self._flux(time)
            load += flux * self._areas if self._mass is None else self._mass @ flux
            reach += _reach_of_source(flux)
        if self._emissivity and self._radiant:  # by its tangent, as Newton's method has it; always lumped
            radiant, kelvin = self._radiant(time), np.maximum(surface + ZERO_CELSIUS, 1.0)
            strength = self._emissivity * STEFAN_BOLTZMANN * self._areas
            slope = 4 * strength * kelvin**3
            transfer += slope
            load += strength * ((radiant + ZERO_CELSIUS) ** 4 - kelvin**4) + slope * (kelvin - ZERO_CELSIUS)
            reach += [radiant.min(), radiant.max()]
        return Term(self._nodes, load, transfer, coupling, *_span(reach))


class Source:
    """Heat made inside. `spread` takes the field's values at the sites to loads at the nodes."""

    is_linear = True

    def __init__(self, name: str, field: Field, nodes: Nodes, sites: Sites, spread: Sparse) -> None:
        self.name = name
        self._strength, self._nodes, self._spread = field.on(sites), nodes, spread
        self._constant = None if field.depends_on("t") else self._term(0.0)

    def at(self, time: float, temperature: FloatArray) -> Term:
        return self._constant or self._term(time)

    def _term(self, time: float) -> Term:
        strength = self._strength(time)
        return Term(self._nodes, self._spread @ strength, None, None, *_span(_reach_of_source(strength)))


class Held:
    """Temperatures that are given. A node on several held boundaries takes their mean."""

    def __init__(self, boundaries: Sequence[tuple[Field, IntArray, Sites]] = ()) -> None:
        self._samplers = [field.on(sites) for field, _, sites in boundaries]
        listed = np.concatenate([np.empty(0, dtype=int), *(nodes for _, nodes, _ in boundaries)])
        self.nodes, self._slots, self._counts = np.unique(listed, return_inverse=True, return_counts=True)

    def at(self, time: float) -> FloatArray:
        if not self._samplers:
            return np.empty(0)
        values = np.concatenate([sampler(time) for sampler in self._samplers])
        return np.asarray(np.bincount(self._slots, values) / self._counts)


def _reach_of_source(strength: FloatArray) -> list[float]:
    return [-math.inf] * bool(strength.min() < 0) + [math.inf] * bool(strength.max() > 0)


def _span(temperatures: list[float]) -> tuple[float, float]:
    return float(min(temperatures, default=math.inf)), float(max(temperatures, default=-math.inf))

"""Flow through a region at a given velocity: it adds d c v · ∇T to the heat equation."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from fem_defrost.arrays import FloatArray, Sparse
from fem_defrost.assembly import elements, weak_forms
from fem_defrost.assembly.advection import Advection, Network
from fem_defrost.assembly.matrices import node_shares
from fem_defrost.assembly.phenomenon import Fact, Moment, Output, Phenomenon, Step, Term
from fem_defrost.assembly.solid import Solid
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.case.fields import Field
from fem_defrost.errors import InputError, warn
from fem_defrost.mesh.cells import nodes_of

_LOOKS = 9  # times at which a flow that varies is checked before the run
_STRAY = 0.05  # of the flow through a region, that may come from nowhere without a warning


class Flow(Phenomenon):
    def __init__(self, solid: Solid, region: str, velocity: Sequence[Field]) -> None:
        body, self._region = solid.body, region
        self.name, self.nodes = f"regions.{region}.velocity", nodes_of(body.regions[region])
        self.cells = [Advection(each, body.positions, solid.rule) for each in solid.conduction(region)]
        self.is_upwinded = solid.case.numerics.upwinding != "none"
        self.is_linear = not (self.is_upwinded and solid.regions[region].conductivity.depends_on("T"))
        self._body, self._capacity = body, solid.regions[region].heat_capacity
        self._points = body.positions[self.nodes]
        self._velocity = [field.on(body.sites[self.nodes]) for field in velocity]
        self._numbers = np.zeros(len(body), dtype=int)
        self._numbers[self.nodes] = np.arange(len(self.nodes))
        self._network = Network(self.cells, self._numbers, len(self.nodes))
        varies = solid.case.time and any(field.depends_on("t") for field in velocity)
        self.times = np.linspace(0, solid.case.output_times[-1], _LOOKS) if varies else np.zeros(1)
        self._last: tuple[FloatArray, Sparse] | None = None
        self._peclet = 0.0

    def velocity(self, time: float) -> FloatArray:
        """m/s at its nodes, as (nodes, 3)."""
        given = np.column_stack([axis(time) for axis in self._velocity])
        return np.pad(given, [(0, 0), (0, 3 - given.shape[1])])

    def flows(self, time: float) -> list[FloatArray]:
        """d c v at the nodes of each part of `cells`."""
        flow = self._capacity * self.velocity(time)
        return [flow[self._numbers[part.block.nodes]] for part in self.cells]

    def local(self, time: float, temperature: FloatArray) -> list[FloatArray]:
        """The element matrices of each part of `cells`."""
        parts = list(zip(self.cells, self.flows(time), strict=True))
        self._peclet = max(self._peclet, *(part.peclet(flow, temperature).max() for part, flow in parts))
        if not self.is_upwinded:
            return [part.galerkin(flow) for part, flow in parts]
        return self._network.upwinded([part.links(flow, temperature) for part, flow in parts])

    def term(self, step: Step, temperature: FloatArray) -> Term:
        velocity = self.velocity(step.time)
        if self._last is None or not self.is_linear or not np.array_equal(velocity, self._last[0]):
            self._last = velocity, self._network.matrix(self.local(step.time, temperature))
        load = np.zeros(len(self.nodes))
        return Term(self.nodes, load, None, self._last[1], math.inf, -math.inf, is_transport=True)

    def entering(self, time: float) -> FloatArray:
        """W/K of flow that enters at each node of the mesh, or leaves: −∫ d c v · ∇Nᵢ."""
        total = np.zeros(len(self._body))
        for part, flow in zip(self.cells, self.flows(time), strict=True):
            kind, nodes = part.block.kind, part.block.nodes
            local = elements.integrate(weak_forms.outflow, kind, self._body.positions[nodes], velocity=flow)
            total -= np.bincount(nodes.ravel(), local.ravel(), len(total))
        return total

    def throughput(self, time: float) -> float:
        """W/K: about what passes a cut across the region."""
        shares = node_shares(tuple(part.block for part in self.cells), self._body.positions)[self.nodes]
        speeds, extent = np.linalg.norm(self.velocity(time), axis=1), np.ptp(self._points, axis=0).max()
        return float(self._capacity * (shares @ speeds) / extent)

    def facts(self) -> Iterator[Fact]:
        speed = max(np.linalg.norm(self.velocity(time), axis=1).max() for time in self.times)
        scheme = "exponential upwinding" if self.is_upwinded else "plain Galerkin"
        yield Fact(f"Flow in {self._region}", f"up to {speed:.3g} m/s", scheme)

    def series(self, now: Moment) -> Iterator[Output]:
        unit = {1: "W/m²", 2: "W/m", 3: "W"}[self._body.dimension]
        key = ("flow", self._region, "heat")
        yield Output(
            key, "Heat that the flow brings in, less what it takes out", unit, now.flow, self._region
        )

    def fields(self, now: Moment) -> Iterator[Output]:
        velocity = np.zeros((len(self._body), 3), dtype=np.float32)
        velocity[self.nodes] = self.velocity(now.time)
        yield Output(("velocity", self._region), "Velocity", "m/s", velocity)

    def totals(self, last: Moment) -> Iterator[Output]:
        if self._peclet > 1 and not self.is_upwinded:
            warn(
                f'The flow in "{self._region}" has a cell Péclet number of up to {self._peclet:.3g}. '
                'Above 1, plain Galerkin can oscillate. Refine the mesh, or remove upwinding = "none".'
            )
        yield Output(("flow", self._region, "cell_peclet"), "Largest cell Péclet number", "", self._peclet)


def flows(discretisation: Discretisation) -> list[Flow]:
    case = discretisation.case
    velocities = {name: region.velocity for name, region in case.regions.items() if region.velocity}
    if not velocities:
        return []
    if case.numerics.upwinding == "none" and case.numerics.theta is not None and case.numerics.theta < 0.5:
        problem = "below 0.5, plain Galerkin flow can grow without bound. Raise it, or use upwinding."
        raise InputError(problem, "numerics.theta")
    solid = Solid(case, discretisation.domain)
    found = [Flow(solid, name, velocity) for name, velocity in velocities.items()]
    for flow, velocity in zip(found, velocities.values(), strict=True):
        _check_axes(flow, len(velocity), solid.body.positions[flow.nodes])
    _check_inlets(found, solid)
    return found


def _check_axes(flow: Flow, count: int, points: FloatArray) -> None:
    spans = np.ptp(points, axis=0)
    is_spanned = spans > 1e-9 * spans.max()
    if count < (needed := int(np.flatnonzero(is_spanned)[-1]) + 1):
        problem = f"needs a component for each of {', '.join('xyz'[:needed])}. Add 0 for those with no flow."
        raise InputError(problem, flow.name)
    for axis in np.flatnonzero(~is_spanned):
        if any(flow.velocity(time)[:, axis].any() for time in flow.times):
            warn(
                f"{flow.name} has a component along {'xyz'[axis]}, where the mesh is flat. It has no effect."
            )


def _check_inlets(found: list[Flow], solid: Solid) -> None:
    """Fluid that enters through a face with no given temperature takes that of the face."""
    body, case = solid.body, solid.case
    held = [body.boundaries[name] for name, boundary in case.boundaries.items() if boundary.fixed]
    for time in max((flow.times for flow in found), key=len):
        entering = sum(flow.entering(time) for flow in found) + np.zeros(len(body))
        for cells in held:
            entering[nodes_of(cells)] = 0
        for flow in found:
            points, stray = body.positions[flow.nodes], entering[flow.nodes].clip(0)
            if stray.sum() > _STRAY * flow.throughput(time):
                place = ", ".join(f"{value:.3g}" for value in points[stray.argmax()])
                warn(
                    f"{flow.name} enters where no temperature is fixed, most of all near ({place}), so the "
                    'fluid takes the temperature that it finds there. Give the inlet "fixed", and check that '
                    "the velocity has no divergence and doesn't cross walls."
                )
                return

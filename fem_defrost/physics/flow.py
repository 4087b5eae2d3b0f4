"""Flow through a region at a given velocity: it adds d c v · ∇T to the heat equation."""

import math
from collections.abc import Iterator

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, Sparse, dot
from fem_defrost.assembly import weak_forms
from fem_defrost.assembly.advection import Advection, Links, Network, velocity_at
from fem_defrost.assembly.matrices import node_shares
from fem_defrost.assembly.solid import Solid
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.errors import InputError, warn
from fem_defrost.mesh.cells import nodes_of
from fem_defrost.phenomenon import Fact, Moment, Observer, Phenomenon, Quantity, Step, Term

_LOOKS = 9  # times at which a flow that varies is checked before the run
_STRAY = 0.05  # of the flow through a region, that may come from nowhere without a warning
_SMEARING = 0.25  # of the true conduction, that upwinding may add without a warning


class Flow(Phenomenon):
    def __init__(self, solid: Solid, region: str, is_free: BoolArray) -> None:
        body, matter, timing = solid.body, solid.regions[region], solid.case.time
        self.region, self.body, self.nodes = region, body, nodes_of(body.regions[region])
        self.name = f"regions.{region}.velocity"
        self.cells = [
            Advection(each, matter, body.positions, solid.rule) for each in solid.conduction(region)
        ]
        self.is_upwinded = solid.case.numerics.upwinding != "none"
        self.is_linear = not (self.is_upwinded and matter.conductivity.depends_on("T"))
        varies = any(field.depends_on("t") for field in matter.velocity)
        self.times = np.linspace(0, timing.end, _LOOKS) if timing and varies else np.zeros(1)
        self.velocity = velocity_at(matter, body.positions[self.nodes])
        self._capacity, self._is_free = matter.heat_capacity, is_free[self.nodes]
        self._network = Network(self.cells, self.nodes)
        self._last: tuple[FloatArray, Sparse] | None = None

    def local(self, time: float, temperature: FloatArray) -> list[FloatArray]:
        """The element matrices of each of `cells`."""
        if self.is_upwinded:
            return self._network.upwinded(self._links(time, temperature))
        return [part.galerkin(time) for part in self.cells]

    def term(self, step: Step, temperature: FloatArray) -> Term:
        velocity, last = self.velocity(step.time), self._last
        if last is None or not self.is_linear or not np.array_equal(velocity, last[0]):
            self._last = last = velocity, self._network.matrix(self.local(step.time, temperature))
        load = np.zeros(len(self.nodes))
        return Term(self.nodes, load, None, last[1], math.inf, -math.inf, is_transport=True)

    def peclet(self, time: float, temperature: FloatArray) -> float:
        """The largest of its cells'."""
        return max(float(part.peclet(time, temperature).max()) for part in self.cells)

    def dissipation(self, time: float, temperature: FloatArray) -> tuple[float, float]:
        """∫ k |∇T|², and what upwinding adds to it."""
        true = sum(dot(temperature, part.conduction.matrix(temperature) @ temperature) for part in self.cells)
        links, own = self._links(time, temperature), temperature[self.nodes]
        return true, self._network.added_dissipation(links, own, self._is_free)

    def entering(self, time: float) -> FloatArray:
        """W/K of flow that enters at each node of the mesh, or leaves: −∫ d c v · ∇Nᵢ."""
        total = np.zeros(len(self.body))
        for part in self.cells:
            np.subtract.at(total, part.block.nodes, part.galerkin(time, weak_forms.outflow))
        return total

    def throughput(self, time: float) -> float:
        """W/K: about what passes a cut across the region."""
        shares = node_shares(self.body.regions[self.region], self.body.positions)[self.nodes]
        extent = np.ptp(self.body.positions[self.nodes], axis=0).max()
        return float(self._capacity * dot(shares, np.linalg.norm(self.velocity(time), axis=1)) / extent)

    def facts(self) -> Iterator[Fact]:
        speed = max(np.linalg.norm(self.velocity(time), axis=1).max() for time in self.times)
        scheme = "exponential upwinding" if self.is_upwinded else "plain Galerkin"
        yield Fact(f"Flow in {self.region}", f"up to {speed:.3g} m/s", scheme)

    def for_run(self) -> Observer:
        return _FlowTracker(self)

    def _links(self, time: float, temperature: FloatArray) -> list[Links]:
        return [part.links(time, temperature) for part in self.cells]


class _FlowTracker(Observer):
    def __init__(self, flow: Flow) -> None:
        self._flow, self._dissipation = flow, np.zeros(2)

    def series(self, now: Moment) -> Iterator[Quantity]:
        region, unit = self._flow.region, {1: "W/m²", 2: "W/m", 3: "W"}[self._flow.body.dimension]
        yield Quantity(("flow", region, "heat"), "Net heat from the flow", unit, now.flow, region)

    def fields(self, now: Moment) -> Iterator[Quantity]:
        flow, velocity = self._flow, np.zeros((len(now.temperature), 3), dtype=np.float32)
        velocity[flow.nodes] = flow.velocity(now.time)
        if flow.is_upwinded and np.ptp(now.temperature[flow.nodes]) > 1e-3:
            self._dissipation += flow.dissipation(now.time, now.temperature)
        yield Quantity(("velocity", flow.region), "Velocity", "m/s", velocity)

    def totals(self, last: Moment) -> Iterator[Quantity]:
        flow, (true, added) = self._flow, self._dissipation
        peclet = max(flow.peclet(time, last.temperature) for time in flow.times)
        start = f'The flow in "{flow.region}" has a cell Péclet number of up to {peclet:.3g}'
        if peclet > 1 and not flow.is_upwinded:
            warn(f"{start}. Above 1, plain Galerkin can oscillate. Refine the mesh, or use upwinding.")
        if added > _SMEARING * true:
            warn(
                f"{start}, and upwinding adds {added / true:.2g} times the fluid's own conduction. Fronts "
                "and layers are smeared by it. Refine the mesh, or align its lines with the flow."
            )
        yield Quantity(("flow", flow.region, "cell_peclet"), "Largest cell Péclet number", "", peclet)


def flows(discretisation: Discretisation) -> list[Flow]:
    case = discretisation.case
    if not (names := [name for name, region in case.regions.items() if region.velocity]):
        return []
    if case.numerics.upwinding == "none" and case.numerics.theta is not None and case.numerics.theta < 0.5:
        problem = "below 0.5, plain Galerkin flow can grow without bound. Raise it, or use upwinding."
        raise InputError(problem, "numerics.theta")
    solid = Solid(case, discretisation.domain)
    is_free = np.ones(len(solid.body), dtype=bool)
    is_free[solid.held().nodes] = False
    found = [Flow(solid, name, is_free) for name in names]
    for flow in found:
        _check_axes(flow, len(case.regions[flow.region].velocity))
    _check_inlets(found, is_free)
    return found


def _check_axes(flow: Flow, count: int) -> None:
    spans = np.ptp(flow.body.positions[flow.nodes], axis=0)
    is_spanned = spans > 1e-9 * spans.max()
    if count < (needed := int(np.flatnonzero(is_spanned)[-1]) + 1):
        problem = f"needs a component for each of {', '.join('xyz'[:needed])}. Add 0 for those with no flow."
        raise InputError(problem, flow.name)
    for axis in np.flatnonzero(~is_spanned):
        if any(flow.velocity(time)[:, axis].any() for time in flow.times):
            warn(f"{flow.name} has a part along {'xyz'[axis]}, where the mesh is flat. It has no effect.")


def _check_inlets(found: list[Flow], is_free: BoolArray) -> None:
    """Fluid that enters through a face with no given temperature takes that of the face."""
    for time in max((flow.times for flow in found), key=len):
        entering = np.sum([flow.entering(time) for flow in found], axis=0).clip(0) * is_free
        flow = next(each for each in found if not entering.any() or entering.argmax() in each.nodes)
        if entering.sum() > _STRAY * max(each.throughput(time) for each in found):
            place = ", ".join(f"{value:z.3g}" for value in flow.body.positions[entering.argmax()])
            warn(
                f"{flow.name} enters where no temperature is fixed, most of all near ({place}), so the "
                'fluid takes the temperature that it finds there. Give the inlet "fixed", and check that '
                "the velocity has no divergence and doesn't cross walls."
            )
            return

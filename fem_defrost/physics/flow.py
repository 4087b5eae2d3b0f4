"""Flow through a region at a given velocity v. It turns the heat equation into

    d c (∂T/∂t + v · ∇T) − ∇ · (k ∇T) = q.

`assembly/advection.py` makes the matrix of the new term, and this module puts it into a run.
"""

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

_CHECKED_TIMES = 9  # at which a flow that varies is checked before the run
_STRAY_INFLOW = 0.05  # of the flow through a region, that may come from nowhere without a warning
_SMEARING = 0.25  # of the true conduction, that upwinding may add without a warning


class Flow(Phenomenon):
    """The heat that the fluid of one region carries."""

    def __init__(self, solid: Solid, region: str, is_free: BoolArray) -> None:
        """`is_free` tells, for each node of the mesh, that its temperature is not fixed."""
        body = solid.body
        fluid = solid.regions[region]
        timing = solid.case.time
        self.name = f"regions.{region}.velocity"
        self.region = region
        self.body = body
        self.nodes = nodes_of(body.regions[region])
        self.cells = [Advection(each, fluid, body.positions) for each in solid.conduction(region)]
        self.is_upwinded = solid.case.numerics.upwinding != "none"
        self.is_linear = not (self.is_upwinded and fluid.conductivity.depends_on("T"))
        varies = any(field.depends_on("t") for field in fluid.velocity)
        self.times = np.linspace(0, timing.end, _CHECKED_TIMES) if timing and varies else np.zeros(1)
        self.velocity = velocity_at(fluid, body.positions[self.nodes])
        self._heat_capacity = fluid.heat_capacity
        self._is_free = is_free[self.nodes]
        self._subdivision = solid.subdivision
        self._network = Network(self.cells, self.nodes)
        self._latest: tuple[FloatArray, Sparse] | None = None  # a velocity, and its matrix

    def term(self, step: Step, temperature: FloatArray) -> Term:
        velocity = self.velocity(step.time)
        latest = self._latest
        if latest is None or not self.is_linear or not np.array_equal(velocity, latest[0]):
            latest = velocity, self._network.matrix(self.local(step.time, temperature))
            self._latest = latest
        return Term(
            nodes=self.nodes,
            load=np.zeros(len(self.nodes)),
            coupling=latest[1],
            coldest=math.inf,  # it drives toward no temperature of its own
            hottest=-math.inf,
            is_transport=True,
        )

    def local(self, time: float, temperature: FloatArray) -> list[FloatArray]:
        """Return the element matrices of each of `cells`."""
        if self.is_upwinded:
            return self._network.upwinded(self._links(time, temperature))
        return [part.galerkin(time) for part in self.cells]

    def peclet(self, time: float, temperature: FloatArray) -> float:
        """Return the largest Péclet number of any cell."""
        return max(float(part.peclet(time, temperature).max()) for part in self.cells)

    def dissipation(self, time: float, temperature: FloatArray) -> tuple[float, float]:
        """Return ∫ k |∇T|², and what upwinding adds to it."""
        true = sum(dot(temperature, part.conduction.matrix(temperature) @ temperature) for part in self.cells)
        links = self._links(time, temperature)
        return true, self._network.added_dissipation(links, temperature[self.nodes], self._is_free)

    def entering(self, time: float) -> FloatArray:
        """Return −∫ d c v · ∇Nᵢ: the flow, in W/K, that enters the region at each node of the mesh."""
        total = np.zeros(len(self.body))
        for part in self.cells:
            np.subtract.at(total, part.block.nodes, part.galerkin(time, weak_forms.outflow))
        return total

    def throughput(self, time: float) -> float:
        """Estimate the flow, in W/K, that passes a cut across the region."""
        volumes = node_shares(self.body.regions[self.region], self.body.positions)[self.nodes]
        speeds = np.linalg.norm(self.velocity(time), axis=1)
        extent = np.ptp(self.body.positions[self.nodes], axis=0).max()
        return float(self._heat_capacity * dot(volumes, speeds) / extent)

    def facts(self) -> Iterator[Fact]:
        speed = max(np.linalg.norm(self.velocity(time), axis=1).max() for time in self.times)
        scheme = "exponential upwinding" if self.is_upwinded else "plain Galerkin"
        yield Fact(f"Flow in {self.region}", f"up to {speed:.3g} m/s", scheme)

    def for_run(self) -> Observer:
        return _FlowObserver(self)

    def _links(self, time: float, temperature: FloatArray) -> list[Links]:
        return [part.links(time, temperature, self._subdivision.shares(part.block)) for part in self.cells]


class _FlowObserver(Observer):
    """Records a flow's heat and velocity, and warns if the mesh is too coarse for it."""

    def __init__(self, flow: Flow) -> None:
        self._flow = flow
        self._dissipation = np.zeros(2)  # the true and the added, summed over the output times

    def series(self, now: Moment) -> Iterator[Quantity]:
        region = self._flow.region
        unit = {1: "W/m²", 2: "W/m", 3: "W"}[self._flow.body.dimension]
        yield Quantity(("flow", region, "heat"), "Net heat from the flow", unit, now.flow, region)

    def fields(self, now: Moment) -> Iterator[Quantity]:
        flow = self._flow
        if flow.is_upwinded and np.ptp(now.temperature[flow.nodes]) > 1e-3:
            self._dissipation += flow.dissipation(now.time, now.temperature)
        velocity = np.zeros((len(now.temperature), 3), dtype=np.float32)
        velocity[flow.nodes] = flow.velocity(now.time)
        yield Quantity(("velocity", flow.region), "Velocity", "m/s", velocity)

    def totals(self, last: Moment) -> Iterator[Quantity]:
        flow = self._flow
        true, added = self._dissipation
        peclet = max(flow.peclet(time, last.temperature) for time in flow.times)
        opening = f'The flow in "{flow.region}" has a cell Péclet number of up to {peclet:.3g}'
        if peclet > 1 and not flow.is_upwinded:
            warn(f"{opening}. Above 1, plain Galerkin can oscillate. Refine the mesh, or use upwinding.")
        if added > _SMEARING * true:
            warn(
                f"{opening}, and upwinding adds {added / true:.2g} times the fluid's own conduction. Fronts "
                "and layers are smeared by it. Refine the mesh, or align its lines with the flow."
            )
        yield Quantity(("flow", flow.region, "cell_peclet"), "Largest cell Péclet number", "", peclet)


def flows(discretisation: Discretisation) -> list[Flow]:
    """Make and check the flow of each region that has a velocity."""
    case = discretisation.case
    names = [name for name, region in case.regions.items() if region.velocity]
    if not names:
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


def _check_axes(flow: Flow, component_count: int) -> None:
    """Check that the velocity has a component along each axis of the region, and along no other."""
    spans = np.ptp(flow.body.positions[flow.nodes], axis=0)
    is_spanned = spans > 1e-9 * spans.max()
    needed = int(np.flatnonzero(is_spanned)[-1]) + 1
    if component_count < needed:
        problem = f"needs a component for each of {', '.join('xyz'[:needed])}. Add 0 for those with no flow."
        raise InputError(problem, flow.name)
    for axis in np.flatnonzero(~is_spanned):
        if any(flow.velocity(time)[:, axis].any() for time in flow.times):
            warn(f"{flow.name} has a part along {'xyz'[axis]}, where the mesh is flat. It has no effect.")


def _check_inlets(found: list[Flow], is_free: BoolArray) -> None:
    """Warn if fluid enters through a face with no given temperature, since it then takes that of the face."""
    for time in max((flow.times for flow in found), key=len):
        entering = np.sum([flow.entering(time) for flow in found], axis=0).clip(0) * is_free
        if entering.sum() > _STRAY_INFLOW * max(flow.throughput(time) for flow in found):
            worst_node = entering.argmax()
            flow = next(each for each in found if worst_node in each.nodes)
            place = ", ".join(f"{value:z.3g}" for value in flow.body.positions[worst_node])
            warn(
                f"{flow.name} enters where no temperature is fixed, most of all near ({place}), so the "
                'fluid takes the temperature that it finds there. Give the inlet "fixed", and check that '
                "the velocity has no divergence and doesn't cross walls."
            )
            return

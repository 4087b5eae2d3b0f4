"""Flow through a region at a given velocity v. It turns the heat equation into

    d c (∂T/∂t + v · ∇T) − ∇ · (k ∇T) = q.

`assembly/advection.py` makes the matrix of the new term, and this module puts it into a run. The method of
characteristics needs no such matrix, and takes its paths from `assembly/characteristics.py`.
"""

import math
from collections.abc import Iterator

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, Sparse, dot, row_sums
from fem_defrost.assembly import weak_forms
from fem_defrost.assembly.advection import Advection, Links, Network, velocity_at
from fem_defrost.assembly.characteristics import Characteristics
from fem_defrost.assembly.matrices import node_shares
from fem_defrost.assembly.solid import Solid
from fem_defrost.errors import warn
from fem_defrost.mesh.cells import nodes_of
from fem_defrost.phenomenon import Fact, Moment, Observer, Phenomenon, Quantity, Step, Term

_CHECKED_TIMES = 9  # at which a flow that varies is checked before the run
_SMEARING = 0.25  # of the true conduction, that upwinding may add without a warning
_LEAK = 0.02  # of the heat that has passed or moved, that characteristics may make or lose without a warning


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
        self.is_upwinded = solid.case.numerics.upwinding == "exponential"
        self.scheme = "exponential upwinding" if self.is_upwinded else "plain Galerkin"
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
        yield Fact(f"Flow in {self.region}", f"up to {speed:.3g} m/s", self.scheme)

    def for_run(self) -> Observer:
        return _FlowObserver(self)

    def _links(self, time: float, temperature: FloatArray) -> list[Links]:
        return [part.links(time, temperature, self._subdivision.shares(part.block)) for part in self.cells]


class FlowAlongCharacteristics(Flow):
    """A flow that is stepped as  C (Tⁿ⁺¹ − Tⁿ at the feet) / Δt + K Tⁿ⁺¹ = F.

    That is implicit Euler with the further load  C (Tⁿ at the feet − Tⁿ) / Δt,  so the matrix stays
    symmetric. Its own state is Tⁿ.
    """

    def __init__(self, solid: Solid, region: str, is_free: BoolArray, paths: Characteristics) -> None:
        super().__init__(solid, region, is_free)
        self.scheme = "the method of characteristics"
        self._capacity = self._heat_capacity * solid.mass(region)[self.nodes]
        self._solid = solid
        self._paths = paths
        self._traced: tuple[FloatArray, float, Sparse, FloatArray] | None = None

    def start(self, temperature: FloatArray) -> FloatArray:
        return temperature

    def advance(self, step: Step, term: Term, temperature: FloatArray) -> FloatArray:
        return temperature

    def term(self, step: Step, temperature: FloatArray) -> Term:
        if step.length:
            to_feet, entering = self._trace(step)
            at_feet = step.before.copy()
            at_feet[self.nodes] = to_feet @ step.before
            load = np.asarray(self._capacity @ (at_feet - step.before)) / step.length
            # What crosses the region's border in a step is the fluid between a node there and its foot.
            carried = dot(entering, at_feet + step.before) / 2
        else:  # An instant has no feet.
            load = super().term(step, temperature).inflow(temperature)
            carried = load.sum()
        leak = float(load.sum() - carried)
        return Term(self.nodes, load, coldest=math.inf, hottest=-math.inf, is_transport=True, leak=leak)

    def _trace(self, step: Step) -> tuple[Sparse, FloatArray]:
        """Return the matrix to the feet, and the entering flow. A steady flow in equal steps keeps them."""
        middle = step.time - step.length / 2
        velocity = self._paths.velocity(middle)
        known = self._traced
        if not (known and np.array_equal(known[0], velocity) and math.isclose(known[1], step.length)):
            to_feet = self._paths.to_feet(self.body.positions[self.nodes], velocity, step.length)
            known = self._traced = velocity, step.length, to_feet, self.entering(middle)
        return known[2:]

    def for_run(self) -> Observer:
        solid = self._solid
        capacities = (each.heat_capacity * row_sums(solid.mass(name)) for name, each in solid.regions.items())
        return _LeakObserver(self, capacities=np.sum(list(capacities), axis=0))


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
        peclet = max(flow.peclet(time, last.temperature) for time in flow.times)
        self._warn_of_errors(last, peclet)
        yield Quantity(("flow", flow.region, "cell_peclet"), "Largest cell Péclet number", "", peclet)

    def _warn_of_errors(self, last: Moment, peclet: float) -> None:
        true, added = self._dissipation
        opening = f'The flow in "{self._flow.region}" has a cell Péclet number of up to {peclet:.3g}'
        if peclet > 1 and not self._flow.is_upwinded:
            warn(f"{opening}. Above 1, plain Galerkin can oscillate. Refine the mesh, or use upwinding.")
        if added > _SMEARING * true:
            warn(
                f"{opening}, and upwinding adds {added / true:.2g} times the fluid's own conduction. Fronts "
                "and layers are smeared by it. Refine the mesh, or align its lines with the flow."
            )


class _LeakObserver(_FlowObserver):
    """Sums the heat that the method of characteristics makes or loses, and warns if that is much.

    It takes all flows together, since their errors cancel where one feeds another.
    """

    def __init__(self, flow: Flow, capacities: FloatArray) -> None:
        super().__init__(flow)
        self._capacities = capacities  # J/K, of all nodes
        self._first: FloatArray
        self._time = 0.0
        self._leaked = 0.0  # J

    def observe(self, now: Moment) -> None:
        if now.time == 0:
            self._first = now.temperature
        assert now.whole
        self._leaked += sum(term.leak for term in now.whole.terms) * (now.time - self._time)
        self._time = now.time

    def _warn_of_errors(self, last: Moment, peclet: float) -> None:
        assert last.whole
        moved = dot(self._capacities, np.abs(last.temperature - self._first))
        share = abs(self._leaked) / max(last.whole.heat.sum(), moved, 1e-3 * self._capacities.sum())
        if share > _LEAK:
            warn(
                f"The characteristics make or lose {100 * share:.0f} % of the heat "
                'that moves. Refine the mesh and shorten time.step, or use upwinding = "exponential".'
            )

"""The example windshield in NGSolve, set up for speed, on the product's own mesh.

Prisms integrated at their nodes, conjugate gradients with a block for each column, a quadratically
extrapolated guess, loads scaled from vectors assembled once, and all threads.
"""

import math
from collections.abc import Iterator

import netgen.meshing
import ngsolve
import numpy as np
from ngsolve import dx, grad

from fem_defrost.arrays import FloatArray
from fem_defrost.model import Model

GAP = 1e-6  # m. NGSolve gets the contact as a layer of prisms this thin, which stores no heat
AT_NODES = {
    ngsolve.PRISM: ngsolve.IntegrationRule(
        [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (0, 1))], [1 / 12] * 6
    )
}


class Peer:
    def __init__(self, model: Model) -> None:
        self.model, case = model, model.case
        mesh = _prisms(model)
        space = ngsolve.H1(mesh, order=1)
        trial, test = space.TnT()
        layers = {f"layer{index}": layer for index, layer in enumerate(case.stack)}
        conductivities = {name: layer.conductivity for name, layer in layers.items()}
        conductivity = mesh.MaterialCF({**conductivities, "contact": case.frost.contact_htc * GAP})
        capacity = mesh.MaterialCF({name: layer.heat_capacity for name, layer in layers.items()}, default=0)
        with ngsolve.TaskManager():
            form = ngsolve.BilinearForm(conductivity * grad(trial) * grad(test) * dx(intrules=AT_NODES))
            self.matrix = form.Assemble().mat
            shares = ngsolve.LinearForm(capacity * test * dx(intrules=AT_NODES)).Assemble()
        self.capacity = shares.vec.FV().NumPy().copy()
        self._values, columns, starts = (np.asarray(part) for part in self.matrix.CSR())
        rows = np.repeat(np.arange(space.ndof), np.diff(starts).astype(int))
        self._diagonal = np.flatnonzero(columns == rows)
        self._conduction = self._values[self._diagonal]
        self._blocks = np.arange(space.ndof).reshape(model.domain.shape).T.tolist()
        self._terms = [face.at(0.0, model.temperature) for face in model.system.exchanges]
        one_site = model.domain.surface.sites[np.array([0])]
        self._airs = [face.temperature.on(one_site) for face in case.faces.values()]
        self.iterations = 0

    def states(
        self, step: float, melting: bool, second_order: bool = False
    ) -> Iterator[tuple[float, FloatArray, FloatArray]]:
        """Time, temperature and melted fraction after each step of implicit Euler, or of BDF2."""
        model, rate = self.model, (1.5 if second_order else 1) / step
        storage, latent = rate * self.capacity, rate * model.system.ice.latent
        diagonal = self._conduction + storage
        for term in self._terms:
            diagonal[term.nodes] += term.transfer
        self._values[self._diagonal] = diagonal
        # The root mean square error is then about the product's tolerance, which that holds at every node.
        self._tolerance = model.case.numerics.tolerance * math.sqrt(storage.sum())
        load, residual, correction, *past = (self.matrix.CreateColVector() for _ in range(7))
        stored = ngsolve.DiagonalMatrix(ngsolve.BaseVector(storage))
        for vector in past:
            vector.FV().NumPy()[:] = model.temperature
        melted = older_melted = np.zeros(len(latent))
        self._pinned = np.zeros(len(latent), dtype=bool)
        with ngsolve.TaskManager():
            self._smoother = self.matrix.CreateBlockSmoother(self._blocks, parallel=True)
            for index in range(1, round(model.case.time.end / step) + 1):
                new, oldest, older, last = past
                new.data = 3 * last - 3 * older + oldest
                # BDF2 starts from a state at rest, as the example does.
                correction.data = (4 / 3) * last - (1 / 3) * older if second_order else last
                load.data = stored * correction
                for term, air in zip(self._terms, self._airs, strict=True):
                    load.FV().NumPy()[term.nodes] += air(index * step)[0] * term.transfer
                if melting:
                    history = (4 * melted - older_melted) / 3 if second_order else melted
                    vectors = (new, load, residual, correction)
                    older_melted, melted = melted, self._melt(*vectors, diagonal, latent, history, melted)
                else:
                    residual.data = load - self.matrix * new
                    self._correct(new, residual, correction)
                past = [oldest, older, last, new]
                yield index * step, new.FV().NumPy(), melted

    def _melt(self, new, load, residual, correction, diagonal, latent, history, melted) -> FloatArray:
        """An active-set Newton iteration. Melting nodes are tied to 0 °C by a large diagonal entry."""
        ice = self.model.system.ice.nodes
        branches = np.where(melted <= 0, -1, np.where(melted >= 1, 1, 0))
        temperature, spare = new.FV().NumPy()[ice], residual.FV().NumPy()[ice]
        for _ in range(100):
            pinned = branches == 0
            if (pinned != self._pinned).any():
                self._values[self._diagonal[ice]] = diagonal[ice] * np.where(pinned, 1e12, 1)
                self._smoother, self._pinned = (
                    self.matrix.CreateBlockSmoother(self._blocks, parallel=True),
                    pinned,
                )
            temperature[pinned] = 0
            residual.data = load - self.matrix * new
            spare += latent * (history - (branches == 1))
            spare[pinned] = 0
            self._correct(new, residual, correction)
            melted = (branches == 1).astype(float)
            if pinned.any():
                temperature[pinned] = 0
                residual.data = load - self.matrix * new
                melted[pinned] = (history + spare / latent)[pinned]
            up = np.where(pinned, melted > 1, (branches < 0) & (temperature > 1e-4))
            down = np.where(pinned, melted < 0, (branches > 0) & (temperature < -1e-4))
            if not (up | down).any():
                return melted
            branches = branches + up - down
        raise RuntimeError("the active set cycles")

    def _correct(self, solution, residual, correction) -> None:
        solver = ngsolve.krylovspace.CGSolver(self.matrix, self._smoother, atol=self._tolerance, maxiter=500)
        solver.Solve(residual, correction)
        solution.data += correction
        self.iterations += solver.iterations


def _prisms(model: Model) -> ngsolve.Mesh:
    laminate = model.domain
    stack, surface = laminate.stack, laminate.surface
    depths = stack.depths - GAP * (np.arange(len(stack)) < stack.ice_levels)
    mesh = netgen.meshing.Mesh(dim=3)
    mesh.AddPoints((surface.sites.positions + depths[:, None, None] * surface.normals).reshape(-1, 3))
    parts = {f"layer{index}": levels for index, levels in enumerate(stack.layers)}
    for name, levels in {**parts, "contact": range(stack.ice_levels - 1, stack.ice_levels + 1)}.items():
        (block,) = laminate.layer_cells(levels)
        mesh.AddElements(
            dim=3, index=mesh.AddRegion(name, dim=3), data=block.nodes[:, [0, 2, 1, 3, 5, 4]].copy(), base=0
        )
    return ngsolve.Mesh(mesh)

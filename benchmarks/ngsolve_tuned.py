"""The example windshield in NGSolve, as fast as it could be made at the accuracy of `ngsolve_peer`.

The assembly is the same. Nodes are numbered column by column, and the zeros that nodal integration leaves
are dropped. A step is block Jacobi, in two of NGSolve's sparse products: one with the couplings between
the columns, and one with the columns' inverses. The active set moves in the same iteration, and a node that
starts or stops melting changes its column's inverse by a matrix of rank one.

These were slower: conjugate gradients, NGSolve's block smoothers (Jacobi or Gauss-Seidel, in full or
symmetric storage, rebuilt or kept behind projectors), and sparse Cholesky of the columns or of the whole.
"""

import os
from collections.abc import Iterator
from contextlib import nullcontext
from functools import lru_cache
from pathlib import Path

import ngsolve
import numpy as np
from scipy import sparse

from benchmarks.ngsolve_peer import Peer
from fem_defrost.arrays import FloatArray
from fem_defrost.model import Model

WORTH_THREADS = 20_000  # unknowns


class TunedPeer:
    def __init__(self, model: Model) -> None:
        self.model, self.has_threads, self.iterations = model, len(model.system) > WORTH_THREADS, 0
        plain, (levels, count) = Peer(model), model.domain.shape
        self._shape, order = (count, levels), np.arange(levels * count).reshape(levels, count).T.ravel()
        values, columns, starts = (np.array(part) for part in plain.matrix.CSR())
        entries = sparse.csr_array((values, columns, starts.astype(int)))[order][:, order].tocoo()
        (column, level), (other_column, other_level) = (divmod(each, levels) for each in entries.coords)
        beside = (column != other_column) & (level == other_level)
        self._lateral = _matrix(entries.row[beside], entries.col[beside], entries.data[beside])
        # On curved glass the other entries are not quite 0. Moved into the column, they keep the rows' sums.
        self._conduction = np.zeros((count, levels, levels))
        np.add.at(
            self._conduction, (column[~beside], level[~beside], other_level[~beside]), entries.data[~beside]
        )
        nodes = np.arange(len(order)).reshape(self._shape)
        rows, columns = np.repeat(nodes, levels), np.tile(nodes, levels).ravel()
        self._inverse = _matrix(rows, columns, np.ones(len(rows)))
        self._inverses = self._inverse.AsVector().FV().NumPy().reshape(self._conduction.shape)
        self._capacity = plain.capacity[order]
        self._latent = model.system.ice.latent.reshape(-1, count).T.copy()
        one_site = model.domain.surface.sites[np.array([0])]
        self._faces = [
            (term.nodes.start // count, term.transfer, face.temperature.on(one_site))
            for each, face in zip(model.system.exchanges, model.case.faces.values(), strict=True)
            for term in [each.at(0.0, model.temperature)]
        ]
        self._at_rate = lru_cache(1)(self._blocks_at)  # so that a second run is spared even this

    def _blocks_at(self, rate: float) -> tuple[FloatArray, FloatArray, float]:
        """Each column's matrix and its inverse; and the share of an error that an iteration leaves."""
        blocks, levels = self._conduction.copy(), np.arange(self._shape[1])
        blocks[:, levels, levels] += rate * self._capacity.reshape(self._shape)
        for level, transfer, _ in self._faces:
            blocks[:, level, level] += transfer
        self._inverses[:] = inverses = np.linalg.inv(blocks)
        self._unchanging = _in_dense_blocks(self._inverse)
        error = self._inverse.CreateColVector()
        error[:] = 1
        left = (self._inverse @ self._lateral * error).Evaluate().FV().NumPy()
        return blocks, inverses, float(np.sqrt(np.average(left**2, weights=self._capacity)))

    def states(
        self, step: float, melting: bool, second_order: bool = False
    ) -> Iterator[tuple[float, FloatArray, FloatArray]]:
        """Time, temperature and melted fraction after each step of implicit Euler, or of BDF2."""
        model, rate = self.model, (1.5 if second_order else 1) / step
        self._blocks, self._inverses[:], contraction = self._at_rate(rate)
        self._solver = self._inverse if melting else self._unchanging
        # The root mean square error is then about the product's tolerance, which that holds at every node.
        allowed = model.case.numerics.tolerance * (1 - contraction) / contraction
        self._allowed = allowed**2 * len(self._capacity)
        stored = ngsolve.DiagonalMatrix(ngsolve.BaseVector(rate * self._capacity))
        load, self._right, self._before, *past = (self._inverse.CreateColVector() for _ in range(7))
        for vector in past:
            self._by_column(vector)[:] = model.temperature.reshape(self._shape[::-1]).T
        loads, latent = self._by_column(load), rate * self._latent
        melted = older_melted = np.zeros(latent.shape)
        self._is_pinned, self._is_melted = np.zeros((2, *latent.shape), dtype=bool)
        with ngsolve.TaskManager() if self.has_threads else nullcontext():
            for index in range(1, round(model.case.time.end / step) + 1):
                new, oldest, older, last = past
                new.data = 3 * last - 3 * older + oldest
                if second_order:  # it starts from a state at rest, as the example does
                    self._right.data = (4 / 3) * last - (1 / 3) * older
                load.data = stored * (self._right if second_order else last)
                for level, transfer, air in self._faces:
                    loads[:, level] += air(index * step)[0] * transfer
                if melting:
                    history = (4 * melted - older_melted) / 3 if second_order else melted
                    older_melted, melted = melted, self._melt(new, load, latent, history)
                else:
                    self._sweep(new, load)
                    while not self._has_converged(new):
                        self._sweep(new, load)
                past = [oldest, older, last, new]
                yield index * step, self._by_column(new).T.ravel(), melted.T.ravel()

    def _sweep(self, new, load) -> None:
        self.iterations += 1
        self._right.data = load - self._lateral * new
        self._before.data = new
        new.data = self._solver * self._right

    def _has_converged(self, new) -> bool:
        self._before.data -= new
        return self._before.InnerProduct(self._before) <= self._allowed

    def _melt(self, new, load, latent, history) -> FloatArray:
        """A melting node is at 0 °C, and its unknown is the heat that it takes up."""
        ice, loads = (self._by_column(vector)[:, : latent.shape[1]] for vector in (new, load))
        pinned, melted = self._is_pinned, self._is_melted
        loads += latent * (history - melted)
        ice[pinned] = 0
        for _ in range(200):
            self._sweep(new, load)
            found = ice.copy()
            ice[pinned] = 0
            up = found > np.where(pinned, latent, 1e-4)
            moves = (up & ~melted) | (pinned & (found < 0)) | (melted & (found < -1e-4))
            if not moves.any():
                if self._has_converged(new):
                    return np.where(pinned, found / latent, melted)
                continue
            at = np.nonzero(moves)
            now_melted = pinned[at] & up[at]
            loads[at] += latent[at] * (melted[at].astype(float) - now_melted)
            pinned[at], melted[at], ice[at] = ~pinned[at], now_melted, 0
            for level in np.unique(at[1]):
                self._exchange(at[0][at[1] == level], level)
        raise RuntimeError("the active set cycles")

    def _exchange(self, columns, level) -> None:
        """Swap a node's temperature and its heat as the unknown, by the formula of Sherman and Morrison."""
        inverses, is_pinned = self._inverses[columns], self._is_pinned[columns, level, None]
        through = np.einsum("cij,cj->ci", inverses, self._blocks[columns, :, level])
        through = np.where(is_pinned, inverses[:, :, level], through)
        row = inverses[:, level] / through[:, level, None]
        through[:, level] -= 1
        self._inverses[columns] = inverses - through[:, :, None] * row[:, None]

    def _by_column(self, vector) -> FloatArray:
        return vector.FV().NumPy().reshape(self._shape)


def _matrix(rows, columns, values):
    size = int(rows.max()) + 1
    return ngsolve.la.SparseMatrixd.CreateFromCOO(rows, columns, values, size, size)


def _in_dense_blocks(matrix):
    """A copy whose products are quicker. Making it prints a line, which would land among the figures."""
    with Path(os.devnull).open("w") as nowhere, os.fdopen(os.dup(1), "w") as terminal:
        os.dup2(nowhere.fileno(), 1)
        try:
            return ngsolve.la.SparseMatrixVariableBlocks(matrix)
        finally:
            os.dup2(terminal.fileno(), 1)

"""An assembled elastic body: its displacement under a load, its natural modes, and its buckling."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from fem_defrost.arrays import BoolArray, FloatArray, IntArray, Sparse, csr_array, dot
from fem_defrost.errors import InputError
from fem_defrost.factors import Factors

_SPARE_MODES = 2  # so that a double frequency at the end of the list isn't missed
_MOST_TRIALS, _SETTLED = 16, 0.01  # of the search for the buckling factor
_NEVER = 1e6  # a buckling factor above this is rounding
_MOST_ROUNDING = 1e-3  # of a solution


@dataclass(frozen=True)
class Structure:
    stiffness: Sparse
    mass: Sparse
    is_held: BoolArray
    # For each piece that no support holds: its unknowns, and its rigid motions there as columns.
    loose: Sequence[tuple[IntArray, FloatArray]] = ()

    def solve(self, forces: FloatArray) -> FloatArray:
        """The displacement. A loose piece floats: its inertia takes up what the forces leave unbalanced."""
        rigid, momenta = self._rigid
        return self.centred(self.solve_balanced(forces - momenta @ (rigid.T @ forces)))

    def solve_balanced(self, forces: FloatArray) -> FloatArray:
        """For forces without a resultant, such as thermal ones, or for each column. Up to a rigid motion."""
        free, factors = self._factors
        displacement = np.zeros(forces.shape)
        displacement[free] = factors.solve(forces[free])
        return displacement

    def centred(self, displacement: FloatArray) -> FloatArray:
        """Without the rigid motion of loose pieces."""
        rigid, momenta = self._rigid
        return np.asarray(displacement - rigid @ (momenta.T @ displacement))

    def modes(self, count: int) -> tuple[FloatArray, FloatArray]:
        """The lowest frequencies in Hz, without the rigid ones, and their shapes as rows."""
        (moving,) = np.nonzero((self.mass.diagonal() > 0) & ~self.is_held)
        if count > (most := (len(moving) - self._rigid[0].shape[1]) // 4 - _SPARE_MODES):
            problem = f"this mesh can give at most {max(most, 0)}. Ask for fewer, or make the mesh finer."
            raise InputError(problem, "stress.modes")
        spread = csr_array(scipy.sparse.eye_array(len(self.is_held), format="csc")[:, moving])
        mass = spread.T @ self.mass @ spread
        flexibility = scipy.sparse.linalg.LinearOperator(
            mass.shape, lambda forces: self.solve(spread @ forces.ravel())[moving], dtype=float
        )
        # With a shift and its inverse given, the first matrix lends only its shape.
        squares, shapes = scipy.sparse.linalg.eigsh(
            mass, count + _SPARE_MODES, mass, sigma=0, OPinv=flexibility, v0=_noise(len(moving)), tol=1e-8
        )
        lowest = np.argsort(squares)[:count]
        return np.sqrt(squares[lowest]) / (2 * np.pi), np.asarray(spread @ shapes[:, lowest]).T

    def buckling_factor(self, geometric: Sparse) -> float | None:
        """The least λ > 0 at which  stiffness + λ · geometric  gives way, from above, by Lanczos's method."""
        shapes, forces, pushes = (np.empty((0, len(self.is_held))) for _ in range(3))
        push, least = geometric @ self.solve(self.mass @ _noise(len(self.is_held))), 0.0
        for trial in range(_MOST_TRIALS):
            shape = self.solve(push)
            shares, whole = shapes @ push, dot(shape, push)
            shape, force = shape - shares @ shapes, push - shares @ forces
            if (energy := dot(shape, force)) <= 1e-10 * abs(whole):
                break
            push = geometric @ shape / np.sqrt(energy)
            shapes, forces = (
                np.vstack([shapes, shape / np.sqrt(energy)]),
                np.vstack([forces, force / np.sqrt(energy)]),
            )
            pushes = np.vstack([pushes, push])
            before, least = least, float(np.linalg.eigvalsh(shapes @ pushes.T)[0])
            if trial >= 3 and before - least < -_SETTLED * least:
                break
        return -1 / least if least < -1 / _NEVER else None

    @cached_property
    def _rigid(self) -> tuple[Sparse, Sparse]:
        """The rigid motions as columns, orthonormal in the mass matrix, and their products with that."""
        columns = [csr_array((len(self.is_held), 0))]
        for unknowns, motions in self.loose:
            gram = motions.T @ (self.mass[unknowns][:, unknowns] @ motions)
            normal = motions @ np.linalg.inv(np.linalg.cholesky(gram)).T
            rows, count = unknowns.repeat(normal.shape[1]), normal.shape[1]
            at = (rows, np.tile(np.arange(count), len(unknowns)))
            columns.append(
                csr_array((np.asarray(normal, np.float64).ravel(), at), shape=(len(self.is_held), count))
            )
        rigid = csr_array(scipy.sparse.hstack(columns))
        return rigid, csr_array(self.mass @ rigid)

    @cached_property
    def _factors(self) -> tuple[IntArray, Factors]:
        """The unknowns that are solved for, and the factors of their matrix."""
        is_free, has_mass = ~self.is_held, self.mass.diagonal() > 0
        for unknowns, motions in self.loose:
            # One pin for each rigid motion, far apart. Balanced loads put no force on them.
            order = scipy.linalg.qr((motions * has_mass[unknowns, None]).T, mode="r", pivoting=True)[1]
            is_free[unknowns[order[: motions.shape[1]]]] = False
        (free,) = np.nonzero(is_free)
        matrix = self.stiffness[free][:, free]
        problem = "rounding spoils the solution. Look for extreme moduli or thicknesses, a very soft bond, "
        spoilt = InputError(problem + "or needle-shaped cells.", "stress")
        try:
            factors = Factors(matrix)
        except RuntimeError:
            raise spoilt from None
        known, scale = _noise(len(free)), np.sqrt(matrix.diagonal())
        miss = scale * factors.solve(np.asarray(matrix @ (known / scale))) - known
        if not np.linalg.norm(miss) <= _MOST_ROUNDING * np.linalg.norm(known):
            raise spoilt
        return free, factors


@dataclass(frozen=True)
class ThermalStructure:
    """A structure, with the way from the free dilation (fields, places) to its load and to its strain."""

    structure: Structure
    forces: Sparse  # from the free dilation
    strains: Sparse  # from the displacement to (fields, parts, places)
    smoothing: Sparse  # from the free dilation to as much of it as those strains can hold
    translations: Sparse  # from the displacement to (places, 3), in the vehicle frame
    is_singular: BoolArray  # the places at and beside a corner where stress has no bound
    # From the displacement and the free dilation. None: it can't buckle within its own plane.
    geometric_stiffness: Callable[[FloatArray, FloatArray], Sparse] | None = None
    axes: FloatArray | None = None  # (places, 2, 3), of the strains. None: they are the same everywhere

    def respond(self, free: FloatArray) -> tuple[FloatArray, FloatArray]:
        """For some free dilations: the displacements, and the strains beyond those dilations."""
        count, fields, places = free.shape
        columns = np.ascontiguousarray(free.reshape(count, -1).T)
        displacements = self.structure.solve_balanced(self.forces @ columns)
        strains = (self.strains @ displacements).reshape(fields, -1, places, count)
        strains[:, 0] -= (self.smoothing @ columns).reshape(fields, places, count)
        return displacements.T, np.ascontiguousarray(np.moveaxis(strains, -1, 0))

    def movement(self, displacement: FloatArray) -> FloatArray:
        return np.asarray(self.translations @ self.structure.centred(displacement)).reshape(-1, 3)


def _noise(size: int) -> FloatArray:
    """The same each time, so that runs repeat."""
    return np.random.default_rng(0).uniform(0, 1, size)

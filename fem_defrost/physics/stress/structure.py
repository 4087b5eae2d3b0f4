"""An assembled elastic body, with the stiffness matrix K and the mass matrix M.

It answers three questions:

    K u = f                 the displacement under a load,
    K u = ω² M u            the natural modes,
    (K + λ K_G) u = 0       the factor λ on a stress, with the geometric stiffness K_G, at which it buckles.

A piece that no support holds makes K singular. Such a loose piece is pinned for the solve, and its rigid
motion is taken out afterwards.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from fem_defrost.arrays import BoolArray, FloatArray, IntArray, Sparse, csr_array, dot
from fem_defrost.errors import InputError
from fem_defrost.factors import Factors

_EXTRA_MODES = 2  # so that a double frequency at the end of the list isn't missed
_UNKNOWNS_PER_MODE = 4
_FEWEST_LANCZOS_STEPS = 4
_MOST_LANCZOS_STEPS = 16
_BUCKLING_TOLERANCE = 0.01  # the relative change in one such step
_LARGEST_BUCKLING_FACTOR = 1e6  # A larger one is rounding.
_MOST_ROUNDING = 1e-3  # of a solution


class LoosePiece(NamedTuple):
    """A piece of a structure that no support holds."""

    unknowns: IntArray
    rigid_motions: FloatArray  # (its unknowns, motions)


@dataclass(frozen=True)
class Structure:
    stiffness: Sparse
    mass: Sparse
    is_held: BoolArray  # for each unknown
    loose: Sequence[LoosePiece] = ()

    def solve(self, forces: FloatArray) -> FloatArray:
        """Return the displacement. A loose piece floats, and its inertia takes up the forces' resultant."""
        inertial_forces = self._rigid_momenta @ (self._rigid_motions.T @ forces)
        return self.without_rigid_motion(self.solve_balanced(forces - inertial_forces))

    def solve_balanced(self, forces: FloatArray) -> FloatArray:
        """Return the displacement, up to a rigid motion, under forces without a resultant.

        Thermal forces have none. `forces` may hold one load, or one in each column.
        """
        displacement = np.zeros(forces.shape)
        displacement[self._free_unknowns] = self._factors.solve(forces[self._free_unknowns])
        return displacement

    def without_rigid_motion(self, displacement: FloatArray) -> FloatArray:
        """Return  u − R Rᵀ M u,  where the columns of R are the rigid motions."""
        return np.asarray(displacement - self._rigid_motions @ (self._rigid_momenta.T @ displacement))

    def modes(self, count: int) -> tuple[FloatArray, FloatArray]:
        """Return the lowest frequencies in Hz, without those of rigid motions, and their shapes as rows."""
        moving = self._moving_unknowns
        if count > self.most_modes:
            problem = f"this mesh can give at most {self.most_modes}. Ask for fewer, or make the mesh finer."
            raise InputError(problem, "stress.modes")
        to_all = csr_array(scipy.sparse.eye_array(len(self.is_held), format="csc")[:, moving])
        mass = to_all.T @ self.mass @ to_all
        flexibility = scipy.sparse.linalg.LinearOperator(
            mass.shape, lambda forces: self.solve(to_all @ forces.ravel())[moving], dtype=float
        )
        # ARPACK is given K⁻¹ as `OPinv`, so its first matrix lends only its shape.
        omega_squared, shapes = scipy.sparse.linalg.eigsh(
            mass, k=count + _EXTRA_MODES, M=mass, sigma=0, OPinv=flexibility, v0=_noise(len(moving)), tol=1e-8
        )
        lowest = np.argsort(omega_squared)[:count]
        return np.sqrt(omega_squared[lowest]) / (2 * np.pi), np.asarray(to_all @ shapes[:, lowest]).T

    @property
    def most_modes(self) -> int:
        """How many modes the mesh is fine enough for."""
        elastic_unknowns = len(self._moving_unknowns) - self._rigid_motions.shape[1]
        return max(elastic_unknowns // _UNKNOWNS_PER_MODE - _EXTRA_MODES, 0)

    @property
    def _moving_unknowns(self) -> IntArray:
        """Slopes and the middles of edges have no mass. They follow the others statically."""
        return np.flatnonzero((self.mass.diagonal() > 0) & ~self.is_held)

    def buckling_factor(self, geometric: Sparse) -> float | None:
        """Return the least λ > 0 at which K + λ K_G is singular, or None if there is none.

        That is λ = −1/μ, with the least eigenvalue μ of K⁻¹ K_G. Lanczos's method builds a few shapes that
        are orthonormal in K. Their least eigenvalue of K_G approaches μ, so that λ is never too small.
        """
        size = len(self.is_held)
        shapes = np.empty((0, size))  # as rows
        elastic_forces = np.empty((0, size))  # K times each shape
        geometric_forces = np.empty((0, size))  # K_G times each shape
        load = geometric @ self.solve(self.mass @ _noise(size))
        least_eigenvalue = 0.0
        for steps in range(1, _MOST_LANCZOS_STEPS + 1):
            response = self.solve(load)
            overlaps = shapes @ load
            shape = response - overlaps @ shapes
            elastic_force = load - overlaps @ elastic_forces
            energy = dot(shape, elastic_force)
            if energy <= 1e-10 * abs(dot(response, load)):
                break  # The earlier shapes hold all of the response.
            norm = np.sqrt(energy)
            load = geometric @ shape / norm
            shapes = np.vstack([shapes, shape / norm])
            elastic_forces = np.vstack([elastic_forces, elastic_force / norm])
            geometric_forces = np.vstack([geometric_forces, load])

            previous = least_eigenvalue
            least_eigenvalue = float(np.linalg.eigvalsh(shapes @ geometric_forces.T)[0])
            has_settled = previous - least_eigenvalue < -_BUCKLING_TOLERANCE * least_eigenvalue
            if has_settled and steps >= _FEWEST_LANCZOS_STEPS:
                break
        return -1 / least_eigenvalue if least_eigenvalue < -1 / _LARGEST_BUCKLING_FACTOR else None

    @cached_property
    def _rigid_motions(self) -> Sparse:
        """R, whose columns are the rigid motions of all loose pieces, with Rᵀ M R = I."""
        size = len(self.is_held)
        blocks = [csr_array((size, 0))]
        for unknowns, motions in self.loose:
            gram = motions.T @ (self.mass[unknowns][:, unknowns] @ motions)
            orthonormal = np.asarray(motions @ np.linalg.inv(np.linalg.cholesky(gram)).T, np.float64)
            motion_count = motions.shape[1]
            rows = unknowns.repeat(motion_count)
            columns = np.tile(np.arange(motion_count), len(unknowns))
            blocks.append(csr_array((orthonormal.ravel(), (rows, columns)), shape=(size, motion_count)))
        return csr_array(scipy.sparse.hstack(blocks))

    @cached_property
    def _rigid_momenta(self) -> Sparse:
        """M R"""
        return csr_array(self.mass @ self._rigid_motions)

    @cached_property
    def _free_unknowns(self) -> IntArray:
        """The unknowns that are solved for. A loose piece gets one pin for each of its rigid motions."""
        is_free = ~self.is_held
        has_mass = self.mass.diagonal() > 0
        for unknowns, motions in self.loose:
            # Pivoting picks pins that lie far apart. A balanced load puts no force on them.
            _, pivots = scipy.linalg.qr((motions * has_mass[unknowns, None]).T, mode="r", pivoting=True)
            is_free[unknowns[pivots[: motions.shape[1]]]] = False
        return np.flatnonzero(is_free)

    @cached_property
    def _factors(self) -> Factors:
        matrix = self.stiffness[self._free_unknowns][:, self._free_unknowns]
        spoilt = InputError(
            "rounding spoils the solution. Look for extreme moduli or thicknesses, a very soft bond, "
            "or needle-shaped cells.",
            "stress",
        )
        try:
            factors = Factors(matrix)
        except RuntimeError:
            raise spoilt from None
        if not _finds_a_known_solution(factors, matrix):
            raise spoilt
        return factors


@dataclass(frozen=True)
class ThermalStructure:
    """A structure, with the matrices that lead from the free dilation to its load, and on to its strain.

    A free dilation has the shape (deformations, places), and a strain (deformations, components, places).
    The matrices act on these flattened.
    """

    structure: Structure
    thermal_forces: Sparse  # from the free dilation to the load
    strains: Sparse  # from the displacement to the strain
    # From the free dilation to as much of it as the elements' strains can hold. If the rest were subtracted
    # from those strains too, it would show as a stress in glass that expands freely.
    smoothing: Sparse
    translations: Sparse  # from the displacement to (places, 3), in the vehicle frame
    is_singular: BoolArray  # for each place: whether it is at or beside a corner where stress has no bound
    # K_G, from the displacement and the free dilation. A 2D mesh can't buckle within its own plane.
    geometric_stiffness: Callable[[FloatArray, FloatArray], Sparse] | None = None
    axes: FloatArray | None = None  # (places, 2, 3): those of the strains, unless all places share theirs

    def respond(self, free_dilations: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the displacement and the elastic strain for each of some free dilations."""
        loads, deformations, places = free_dilations.shape
        as_columns = np.ascontiguousarray(free_dilations.reshape(loads, -1).T)
        displacements = self.structure.solve_balanced(self.thermal_forces @ as_columns)
        strains = (self.strains @ displacements).reshape(deformations, -1, places, loads)
        dilations = strains[:, 0]
        dilations -= (self.smoothing @ as_columns).reshape(deformations, places, loads)
        return displacements.T, np.ascontiguousarray(np.moveaxis(strains, -1, 0))

    def movement(self, displacement: FloatArray) -> FloatArray:
        """Return how each place moves, as (places, 3), without the rigid motion of loose pieces."""
        return np.asarray(self.translations @ self.structure.without_rigid_motion(displacement)).reshape(
            -1, 3
        )


def _finds_a_known_solution(factors: Factors, matrix: Sparse) -> bool:
    """Try the factors on one load. The unknowns are scaled by the diagonal, since their units differ."""
    known = _noise(matrix.shape[0])
    scale = np.sqrt(matrix.diagonal())
    found = scale * factors.solve(np.asarray(matrix @ (known / scale)))
    return bool(np.linalg.norm(found - known) <= _MOST_ROUNDING * np.linalg.norm(known))


def _noise(size: int) -> FloatArray:
    """Return random numbers that are the same each time, so that runs repeat."""
    return np.random.default_rng(0).uniform(0, 1, size)

"""The facets of a model's open faces, with their matrices and loads, taken from the phenomena's terms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse
from fem_defrost.assembly.matrices import diagonal_matrix, zero_matrix
from fem_defrost.assembly.solid import Solid
from fem_defrost.assembly.supports import Support
from fem_defrost.mesh.cells import Block
from fem_defrost.model import Model
from fem_defrost.phenomenon import Step
from fem_defrost.physics import Discretisation
from fem_defrost.physics.convection import Convection
from fem_defrost.physics.nonlinear_heat import NonlinearConvection
from fem_defrost.physics.radiation import RadiationByFixedPoint
from fem_defrost.teaching import formulas
from fem_defrost.teaching.local_matrix import (
    HTC,
    Batch,
    LocalMatrix,
    Role,
    load_vector,
    measure,
    per_kelvin,
    ratios,
)
from fem_defrost.teaching.shown_model import values_at_sites

_NAMES: dict[type, str] = {
    Convection: "Robin",
    NonlinearConvection: "Robin",
    RadiationByFixedPoint: "Radiation, as a coefficient",
}


@dataclass(frozen=True)
class OpenFaces:
    """The facets that add to K, and then those that have only a given flux."""

    model: Model
    solid: Solid
    points: FloatArray
    now: Step
    temperature: FloatArray

    def __iter__(self) -> Iterator[Batch]:
        batches = [batch for key in self.model.case.faces for batch in self._facets(key)]
        return iter(sorted(batches, key=lambda batch: batch.role == "flux"))

    def _facets(self, key: str) -> Iterator[Batch]:
        """The terms on a face, each shared among the facets as the face's own mass matrix is."""
        model = self.model
        rule = model.case.numerics.mass
        face = Discretisation(model.case, model.domain).support(key)
        nodes = np.arange(len(self.points))[face.nodes]
        terms = dict(self._terms(key, nodes))
        flux = model.case.faces[key].flux
        role: Role = "robin" if terms else "flux"
        for block in face.cells if terms or flux else ():
            kind = block.kind
            placed = Block(kind, nodes[block.nodes])
            mass = self.solid.subdivision.mass_matrices(placed, self.points, rule)
            lumped = mass.sum(axis=2, keepdims=True) * np.eye(kind.node_count)
            given = measure(placed, self.points)
            matrices = []
            for name, matrix in terms.items():
                is_robin = name == "Robin"  # all other terms are always lumped
                htc = ratios(matrix, face.mass if is_robin else diagonal_matrix(face.measures), block.nodes)
                symbol, formula = formulas.face_term(
                    name, kind, rule if kind.has_nodal_rule else "consistent"
                )
                given += [
                    (formulas.plain(f"{symbol}_{at}"), htc[:, at, at], HTC) for at in range(kind.node_count)
                ]
                values = htc * (mass if is_robin else lumped)
                matrices.append(LocalMatrix(name, formula, per_kelvin(model, "W"), values, "K"))
                if is_robin:
                    matrices.append(
                        load_vector(
                            model, "Load", formulas.LOAD, mass, self._from_air(key, face)[block.nodes]
                        )
                    )
            if flux:
                strength = values_at_sites(flux, face, self.now.time, self.temperature)
                matrices.append(load_vector(model, "Flux", formulas.FLUX, mass, strength[block.nodes]))
            yield Batch(role, f"a {kind.name} of the open face {key}", placed, given, matrices)

    def _from_air(self, key: str, face: Support) -> FloatArray:
        """Return h times the air's temperature, at each site of a face."""
        table = self.model.case.faces[key]
        if table.htc and table.temperature and table.htc.depends_on("T"):
            htc = values_at_sites(table.htc, face, self.now.time, self.temperature)
            return htc * face.values(table.temperature)(self.now.time)
        (open_face,) = (each for each in self.model.system.phenomena if each.name == key)
        convection = next(part for part in getattr(open_face, "parts", ()) if isinstance(part, Convection))
        air = convection.air.during(self.now)
        return air.htc * air.temperature

    def _terms(self, key: str, nodes: IntArray) -> Iterator[tuple[str, Sparse]]:
        """What each phenomenon on a face adds to K, among the face's nodes."""
        case, system = self.model.case, self.model.system
        unconducting = replace(system, conductance=lambda _: zero_matrix(len(system)))
        for phenomenon in system.exchanges:
            if phenomenon.name == key or (case.is_layered and phenomenon.name not in case.faces):
                for part in getattr(phenomenon, "parts", [phenomenon]):
                    alone = replace(unconducting, exchanges=(part,))
                    matrix, _ = alone.linearised(self.now.time, self.temperature, self.now.unknowns)
                    name = _NAMES.get(type(part), type(part).__name__)
                    if name == "Robin" or matrix[nodes].count_nonzero():
                        yield name, matrix[nodes][:, nodes]

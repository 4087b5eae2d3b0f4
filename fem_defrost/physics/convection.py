"""Convection: heat flux in = h (T_air − T)."""

import numpy as np

from fem_defrost.arrays import FloatArray, csr_array
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.assembly.phenomenon import Phenomenon, Step, Term
from fem_defrost.assembly.supports import Support
from fem_defrost.case.fields import Field


class Convection(Phenomenon):
    def __init__(self, face: Support, htc: Field, air: Field) -> None:
        self._face, self._air = face, face.weighted(htc, air)

    def term(self, step: Step, temperature: FloatArray) -> Term:
        return robin_term(self._face, *self._air(step.time))


def robin_term(face: Support, htc: FloatArray, air: FloatArray) -> Term:
    if face.is_lumped:
        transfer = htc * face.measures
        return Term(face.nodes, transfer * air, transfer, None, float(air.min()), float(air.max()))
    root = diagonal_matrix(np.sqrt(htc))  # √h on either side keeps the matrix symmetric where h varies
    coupling = csr_array(root @ face.mass @ root)
    return Term(face.nodes, coupling @ air, np.zeros(len(air)), coupling, float(air.min()), float(air.max()))

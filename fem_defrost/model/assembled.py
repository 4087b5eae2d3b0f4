"""From a case and its mesh to the system with its phenomena, and a warning where it can overshoot."""

from collections.abc import Sequence
from dataclasses import replace

from fem_defrost.assembly.shell import shell_system
from fem_defrost.assembly.solid import Solid
from fem_defrost.assembly.system import System
from fem_defrost.case import Case
from fem_defrost.errors import InputError, warn
from fem_defrost.mesh.body import Body
from fem_defrost.physics import Discretisation, Maker, phenomena_of

_OVERSHOOT = "so temperatures can overshoot beside a sharp change"


def assemble(discretisation: Discretisation, phenomena: Sequence[Maker] = ()) -> System:
    case, domain = discretisation.case, discretisation.domain
    if isinstance(domain, Body) or case.numerics.model == "solid":
        system = Solid(case, domain).system()
    else:
        system = shell_system(case, domain)
    numerics = case.numerics
    if case.element.order == 2:
        _check_quadratic(case, system)
    elif numerics.mass != "lumped":
        warn(
            f'mass = "{numerics.mass}" gives positive off-diagonal entries, {_OVERSHOOT}. "lumped" does not.'
        )
    elif count := system.overshooting_nodes:
        warn(
            f"Obtuse cells give positive off-diagonal entries at {count:,} nodes, {_OVERSHOOT}. "
            "Improve the mesh if the results show that."
        )
    if case.time and numerics.theta is not None and numerics.theta < 1:
        warn(f"theta = {numerics.theta:g} damps long steps poorly, {_OVERSHOOT}.")
    return replace(system, exchanges=tuple(phenomena_of(discretisation, phenomena)))


def _check_quadratic(case: Case, system: System) -> None:
    numerics = case.numerics
    if case.geometry.kind == "column" and numerics.model == "shell":
        warn(f'A shell is linear through the thickness, so {numerics.element} needs model = "solid" here.')
    elif case.time:
        warn(f"{numerics.element} elements give positive off-diagonal entries, {_OVERSHOOT}.")
    if case.time and not system.has_lumped_mass and numerics.mass == "lumped":
        cells = "six-node triangles and ten-node tetrahedra keep a consistent mass matrix"
        if numerics.theta is not None and numerics.theta < 0.5:
            raise InputError(f"below 0.5 it needs a lumped mass, and {cells}. Raise it.", "numerics.theta")
        if "mass" in numerics.model_fields_set:
            warn(f'In spite of mass = "lumped", {cells}: lumping would cost them an order.')

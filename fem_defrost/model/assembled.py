"""From a case and its mesh to the matrices, with a warning where they let temperatures overshoot."""

from fem_defrost.assembly.shell import shell_system
from fem_defrost.assembly.solid import Solid
from fem_defrost.assembly.system import System
from fem_defrost.case import Case
from fem_defrost.errors import InputError, warn
from fem_defrost.geometry.domain import Domain
from fem_defrost.mesh.body import Body

_OVERSHOOT = "so temperatures can overshoot beside a sharp change"


def assemble(case: Case, domain: Domain) -> System:
    """Assemble the capacity, the conductance and the latent heat. The system has no phenomena yet."""
    if isinstance(domain, Body) or case.numerics.model == "solid":
        system = Solid(case, domain).system()
    else:
        system = shell_system(case, domain)
    if case.element.order == 2:
        _check_quadratic(case, system)
    else:
        _check_linear(case, system)
    theta = case.numerics.theta
    if case.time and theta is not None and theta < 1:
        warn(f"theta = {theta:g} damps long steps poorly, {_OVERSHOOT}.")
    return system


def _check_linear(case: Case, system: System) -> None:
    mass = case.numerics.mass
    if mass != "lumped":
        warn(f'mass = "{mass}" gives positive off-diagonal entries, {_OVERSHOOT}. "lumped" does not.')
    elif system.overshooting_nodes:
        warn(
            f"Obtuse cells give positive off-diagonal entries at {system.overshooting_nodes:,} nodes, "
            f"{_OVERSHOOT}. Improve the mesh if the results show that."
        )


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

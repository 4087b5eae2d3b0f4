"""From a case and its mesh to the system, with a warning where that system can overshoot."""

from fem_defrost.assembly.shell import shell_system
from fem_defrost.assembly.solid import layered_system, mesh_system
from fem_defrost.assembly.system import System
from fem_defrost.case import Case
from fem_defrost.errors import warn
from fem_defrost.geometry.domain import Domain
from fem_defrost.mesh.body import Body

_OVERSHOOT = "so temperatures can overshoot beside a sharp change"


def assemble(case: Case, domain: Domain) -> System:
    if isinstance(domain, Body):
        system = mesh_system(case, domain)
    elif case.numerics.model == "solid":
        system = layered_system(case, domain)
    else:
        system = shell_system(case, domain)
    numerics = case.numerics
    if numerics.mass != "lumped":
        warn(
            f'mass = "{numerics.mass}" gives positive off-diagonal entries, {_OVERSHOOT}. "lumped" does not.'
        )
    elif count := system.overshooting_nodes:
        warn(f"Obtuse cells give positive off-diagonal entries at {count:,} nodes, {_OVERSHOOT}.")
    if case.time and numerics.theta is not None and numerics.theta < 1:
        warn(f"theta = {numerics.theta:g} damps long steps poorly, {_OVERSHOOT}.")
    return system

"""Makes the flows of a case, and checks their steps, their axes and their inlets."""

import numpy as np

from fem_defrost.arrays import BoolArray
from fem_defrost.assembly.characteristics import Characteristics
from fem_defrost.assembly.solid import Solid
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.case import Case
from fem_defrost.errors import InputError, warn
from fem_defrost.physics.flow import Flow, FlowAlongCharacteristics

_STRAY_INFLOW = 0.05  # of the flow through a region, that may come from nowhere without a warning


def flows(discretisation: Discretisation) -> list[Flow]:
    """Make and check the flow of each region that has a velocity."""
    case = discretisation.case
    names = [name for name, region in case.regions.items() if region.velocity]
    if not names:
        return []
    _check_steps(case)
    solid = Solid(case, discretisation.domain)
    is_free = np.ones(len(solid.body), dtype=bool)
    is_free[solid.held().nodes] = False
    found: list[Flow]
    if case.numerics.upwinding == "characteristics":
        paths = Characteristics(solid.body, {name: case.regions[name] for name in names})
        found = [FlowAlongCharacteristics(solid, name, is_free, paths) for name in names]
    else:
        found = [Flow(solid, name, is_free) for name in names]
    for flow in found:
        _check_axes(flow, len(case.regions[flow.region].velocity))
    _check_inlets(found, is_free)
    return found


def _check_steps(case: Case) -> None:
    numerics = case.numerics
    if numerics.upwinding == "none" and numerics.theta is not None and numerics.theta < 0.5:
        problem = "below 0.5, plain Galerkin flow can grow without bound. Raise it, or use upwinding."
        raise InputError(problem, "numerics.theta")
    if numerics.upwinding != "characteristics":
        return
    if not (case.time and case.time.step) or case.initial.temperature == "steady":
        problem = '"characteristics" needs a time.step, and can\'t solve for a steady state.'
        raise InputError(f'{problem} Change those, or use "exponential".', "numerics.upwinding")
    if numerics.scheme == "bdf2" or numerics.theta not in (None, 1):
        problem = '"characteristics" takes implicit Euler steps. Remove numerics.theta and numerics.scheme.'
        raise InputError(problem, "numerics.upwinding")


def _check_axes(flow: Flow, component_count: int) -> None:
    """Check that the velocity has a component along each axis of the region, and along no other."""
    spans = np.ptp(flow.body.positions[flow.nodes], axis=0)
    is_spanned = spans > 1e-9 * spans.max()
    needed = int(np.flatnonzero(is_spanned)[-1]) + 1
    if component_count < needed:
        problem = f"needs a component for each of {', '.join('xyz'[:needed])}. Add 0 for those with no flow."
        raise InputError(problem, flow.name)
    for axis in np.flatnonzero(~is_spanned):
        if any(flow.velocity(time)[:, axis].any() for time in flow.times):
            warn(f"{flow.name} has a part along {'xyz'[axis]}, where the mesh is flat. It has no effect.")


def _check_inlets(found: list[Flow], is_free: BoolArray) -> None:
    """Warn if fluid enters through a face with no given temperature, since it then takes that of the face."""
    for time in max((flow.times for flow in found), key=len):
        entering = np.sum([flow.entering(time) for flow in found], axis=0).clip(0) * is_free
        if entering.sum() > _STRAY_INFLOW * max(flow.throughput(time) for flow in found):
            worst_node = entering.argmax()
            flow = next(each for each in found if worst_node in each.nodes)
            place = ", ".join(f"{value:z.3g}" for value in flow.body.positions[worst_node])
            warn(
                f"{flow.name} enters where no temperature is fixed, most of all near ({place}), so the "
                'fluid takes the temperature that it finds there. Give the inlet "fixed", and check that '
                "the velocity has no divergence and doesn't cross walls."
            )
            return

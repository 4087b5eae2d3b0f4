"""The temperatures at time 0."""

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.integration.cell_means import cell_means
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.assembly.system import System
from fem_defrost.case import Case
from fem_defrost.case.fields import Sampler
from fem_defrost.errors import InputError, quoted, warn
from fem_defrost.geometry.domain import Domain
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import nodes_of
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.topology import linked_groups

_SMOOTH = 0.05  # of the range


def starts_steady(case: Case) -> bool:
    return case.time is None or case.initial.temperature == "steady"


def first_temperatures(case: Case, domain: Domain, system: System) -> FloatArray:
    """The given temperatures, or a guess at the steady ones."""
    start = case.initial.temperature or case.outside.temperature
    if starts_steady(case) or start is None or isinstance(start, str):
        return _steady_guess(case, domain, system)
    if isinstance(domain, Body):
        assert not isinstance(start, tuple)
        temperature = _unless_smooth(cell_means(start, domain.sites, domain.cells), start.on(domain.sites))
    elif isinstance(start, tuple):
        temperature = np.repeat(_profile(case, domain, start), len(domain.surface))
    else:
        along = Discretisation(case, domain).support("outside").values(start)
        temperature = np.tile(_unless_smooth(along, start.on(domain.surface.sites)), len(domain.stack))
    if isinstance(domain, Laminate) and (system.cover or not len(system.ice)):
        levels, glass = temperature.reshape(domain.shape), domain.stack.ice_levels
        is_bare = system.cover.mass == 0 if system.cover else slice(None)
        levels[:glass, is_bare] = levels[glass, is_bare]
    warn_of_warm_ice(system, temperature)
    return temperature


def _unless_smooth(means: Sampler, at_nodes: Sampler) -> FloatArray:
    """Means keep the heat of a patch with sharp edges. A smooth start is best taken as it is."""
    mean, own = means(0.0), at_nodes(0.0)
    return own if np.abs(mean - own).max() <= _SMOOTH * np.ptp(own) else mean


def warn_of_warm_ice(system: System, temperature: FloatArray) -> None:
    excess = (temperature[system.ice.nodes] - system.ice.melting_point).max(
        initial=0, where=system.ice.latent > 0
    )
    if excess > 1e-6:
        warn(f"The ice starts up to {excess:.3g} K above its melting point, so it begins to melt at once.")


def _profile(case: Case, laminate: Laminate, faces: tuple[float, ...]) -> FloatArray:
    """Between its two faces, the ice or the laminate starts as steady conduction would leave it."""
    stack = laminate.stack
    resistances = np.zeros(len(stack))
    for layer, levels in zip(case.stack, stack.layers, strict=True):
        resistances[levels[1:]] = np.diff(stack.depths[levels]) / layer.conductivity
    parts = zip(np.split(resistances, [stack.ice_levels]), faces[::2], faces[1::2], strict=True)
    return np.concatenate(
        [outer + (inner - outer) * part.cumsum() / part.sum() for part, outer, inner in parts]
    )


def _steady_guess(case: Case, domain: Domain, system: System) -> FloatArray:
    """The mean of the temperatures that anchor the problem. Each connected part needs one."""
    is_anchored, given = np.zeros(len(system), dtype=bool), list(system.held.at(0.0))
    is_anchored[system.held.nodes] = True
    for term in system.terms_at(0.0, np.zeros(len(system))):
        given += [value for value in (term.coldest, term.hottest) if np.isfinite(value)]
        if term.transfer is not None:
            is_anchored[term.nodes] |= (
                term.transfer + (0 if term.coupling is None else term.coupling.diagonal()) > 0
            )
    guess = np.full(len(system), np.mean(given) if given else 0.0)
    parts = linked_groups(len(system), *system.conductance(guess).nonzero())
    is_loose = ~np.isin(parts, parts[is_anchored])
    if is_loose.any():
        what, mend = "the glass and the ice", 'Give [outside] or [cabin] an "htc" above 0.'
        if isinstance(domain, Body):
            names = [name for name, cells in domain.regions.items() if is_loose[nodes_of(cells)].any()]
            what, mend = f"region {quoted(names)}", 'Give a boundary there "fixed", "htc" or "emissivity".'
            if not all(is_loose[nodes_of(domain.regions[name])].all() for name in names):
                place = ", ".join(f"{each:.4g}" for each in domain.positions[is_loose.argmax()])
                what = f"a separate piece of {what}, which has a node at ({place}) m"
        raise InputError(
            f"nothing anchors the temperature of {what}, so there is no single steady state. {mend}",
            "initial.temperature" if case.time else "boundaries" if isinstance(domain, Body) else "cabin",
        )
    return guess

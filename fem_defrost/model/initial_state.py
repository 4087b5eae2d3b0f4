"""The temperatures and the melted fractions at time 0."""

from dataclasses import replace

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray
from fem_defrost.assembly.integration.cell_means import cell_means
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.assembly.system import System
from fem_defrost.case import Case
from fem_defrost.case.fields import Field, Sampler
from fem_defrost.errors import InputError, quoted, warn
from fem_defrost.geometry.domain import Domain
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import nodes_of
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.topology import linked_groups

_SMOOTH = 0.05  # of the range of a field, by which its means over cells may differ from its nodal values


def starts_steady(case: Case) -> bool:
    """Say whether the first state is solved for, and not given."""
    return case.time is None or case.initial.temperature == "steady"


def first_temperatures(case: Case, domain: Domain, system: System) -> FloatArray:
    """Return the given temperatures at all nodes, or a guess at the steady ones."""
    given = case.initial.temperature or case.outside.temperature
    if starts_steady(case) or given is None or isinstance(given, str):
        return _steady_guess(case, domain, system)
    if isinstance(domain, Body):
        assert not isinstance(given, tuple)
        temperature = _unless_smooth(cell_means(given, domain.sites, domain.cells), given.on(domain.sites))
    else:
        temperature = _in_laminate(case, domain, system, given)
    warn_of_warm_ice(system, temperature)
    return temperature


def with_first_melted(case: Case, domain: Domain, system: System) -> System:
    """Give a system the melted fractions from which its ice starts, if the case has any."""
    given = case.initial.melted
    if given is None:
        return system
    mesh = domain if isinstance(domain, Body) else domain.surface
    at_sites = _unless_smooth(cell_means(given, mesh.sites, mesh.cells), given.on(mesh.sites)).clip(0, 1)
    at_nodes = np.resize(at_sites, len(system))  # A laminate's levels are all alike.
    melted = np.where(system.ice.latent > 0, at_nodes[system.ice.nodes], 0.0)
    if system.cover and system.uneven_ice:
        system = replace(system, cover=system.cover._replace(water=system.uneven_ice.mean(melted)))
    return replace(system, first_melted=melted)


def _in_laminate(
    case: Case, laminate: Laminate, system: System, given: Field | tuple[float, ...]
) -> FloatArray:
    by_levels = np.empty(laminate.shape)
    if isinstance(given, tuple):
        by_levels[:] = _profile(case, laminate, given)[:, None]
    else:
        means = Discretisation(case, laminate).support("outside").values(given)
        by_levels[:] = _unless_smooth(means, given.on(laminate.surface.sites))
    if system.cover or not len(system.ice):
        # Where the glass is bare, the ice's nodes store no heat and just follow the glass.
        top_of_glass = laminate.stack.ice_levels
        bare = system.cover.mass == 0 if system.cover else slice(None)
        by_levels[:top_of_glass, bare] = by_levels[top_of_glass, bare]
    return by_levels.ravel()


def _unless_smooth(means: Sampler, at_nodes: Sampler) -> FloatArray:
    """Means keep the heat of a patch with sharp edges. A smooth start is best taken as it is."""
    mean_values = means(0.0)
    nodal_values = at_nodes(0.0)
    is_smooth = np.abs(mean_values - nodal_values).max() <= _SMOOTH * np.ptp(nodal_values)
    return nodal_values if is_smooth else mean_values


def warn_of_warm_ice(system: System, temperature: FloatArray) -> None:
    superheat = temperature[system.ice.nodes] - system.ice.melting_point
    melted = np.zeros(len(system.ice)) if system.first_melted is None else system.first_melted
    excess = superheat.max(initial=0, where=(system.ice.latent > 0) & (melted < 1))
    if excess > 1e-6:
        warn(f"The ice starts up to {excess:.3g} K above its melting point, so it begins to melt at once.")
    lack = -superheat.min(initial=0, where=melted > 0)
    if lack > 1e-6:
        warn(f"The water starts up to {lack:.3g} K below its melting point, so it begins to freeze at once.")


def _profile(case: Case, laminate: Laminate, faces: tuple[float, ...]) -> FloatArray:
    """Between its two faces, the ice or the laminate starts as steady conduction would leave it."""
    stack = laminate.stack
    resistances = np.zeros(len(stack))  # from the level above
    for layer, levels in zip(case.stack, stack.layers, strict=True):
        resistances[levels[1:]] = np.diff(stack.depths[levels]) / layer.conductivity
    ice_and_glass = np.split(resistances, [stack.ice_levels])
    profiles = [
        outer + (inner - outer) * part.cumsum() / part.sum()
        for part, outer, inner in zip(ice_and_glass, faces[::2], faces[1::2], strict=True)
    ]
    return np.concatenate(profiles)


def _steady_guess(case: Case, domain: Domain, system: System) -> FloatArray:
    """Return the mean of the temperatures that anchor the problem. Each connected part needs one."""
    anchors = list(system.held.at(0.0))
    is_anchored = np.zeros(len(system), dtype=bool)
    is_anchored[system.held.nodes] = True
    for term in system.terms_at(0.0, np.zeros(len(system))):
        anchors += [value for value in (term.coldest, term.hottest) if np.isfinite(value)]
        if term.transfer is not None:
            diagonal = term.transfer if term.coupling is None else term.transfer + term.coupling.diagonal()
            is_anchored[term.nodes] |= diagonal > 0
    guess = np.full(len(system), np.mean(anchors) if anchors else 0.0)
    parts = linked_groups(len(system), *system.conductance(guess).nonzero())
    is_loose = ~np.isin(parts, parts[is_anchored])
    if is_loose.any():
        raise _unanchored(case, domain, is_loose)
    return guess


def _unanchored(case: Case, domain: Domain, is_loose: BoolArray) -> InputError:
    what = "the glass and the ice"
    remedy = 'Give [outside] or [cabin] an "htc" above 0.'
    key = "cabin"
    if isinstance(domain, Body):
        names = [name for name, cells in domain.regions.items() if is_loose[nodes_of(cells)].any()]
        what = f"region {quoted(names)}"
        if not all(is_loose[nodes_of(domain.regions[name])].all() for name in names):
            place = ", ".join(f"{each:.4g}" for each in domain.positions[is_loose.argmax()])
            what = f"a separate piece of {what}, which has a node at ({place}) m"
        remedy = 'Give a boundary there "fixed", "htc" or "emissivity".'
        key = "boundaries"
    problem = f"nothing anchors the temperature of {what}, so there is no single steady state. {remedy}"
    return InputError(problem, "initial.temperature" if case.time else key)

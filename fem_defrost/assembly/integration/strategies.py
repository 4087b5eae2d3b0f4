"""Two strategies for a field whose space and time don't come apart, such as sin(x − t).

`Quadrature` integrates the field over the cells at each step, which is right for any field and is dear.
`ShiftedNodes` takes the field's own values at the nodes and corrects only their total, which is cheap and is
right for a smooth field. A few trial times decide between them.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.integration.corner_values import shifted_to_total
from fem_defrost.assembly.integration.integrator import Integrator, SampledCells
from fem_defrost.case.fields import Field
from fem_defrost.case.fields.maps import Map, between_snapshots
from fem_defrost.case.fields.timeline import trial_times
from fem_defrost.geometry.quadrature import Integrand
from fem_defrost.geometry.quadrature.integrand import OverTime

_SLIGHT_ERROR = 5e-4  # of the integral
_MENDABLE_ERROR = 0.2  # likewise: if the nodes are this near the means, it is enough to shift them


def means_over_time(
    integrator: Integrator, integrand: Integrand, fields: Sequence[Field], end: float
) -> OverTime:
    """The integrand's means (nodes, columns) at any time, by the cheapest way that is right."""
    if not any("t" in form.variables for form in integrand.forms):
        constant = integrator.means(integrand)
        return lambda _: constant

    trials = sorted({time for field in fields for time in trial_times(field, end)})
    quadrature = Quadrature(integrator, integrand, trials)
    shifted_nodes = ShiftedNodes(quadrature)
    jumps = [switch for switch in integrand.switches if switch.is_jump]
    if not end or any(jump.moves for jump in jumps):
        return quadrature.by_new_rule

    is_smooth = not jumps and not any(isinstance(part, Map) for part in integrand.parts)
    if is_smooth and shifted_nodes.are_within(_SLIGHT_ERROR):
        return shifted_nodes.to_interpolated_total()
    if not quadrature.can_keep_its_rule():
        return quadrature.by_new_rule
    if is_smooth and integrator.cells[0].kind.order == 1 and shifted_nodes.are_within(_MENDABLE_ERROR):
        return lru_cache(1)(shifted_nodes.to_integrated_total)
    return lru_cache(1)(quadrature.by_kept_rule)


class Quadrature:
    """Integration over the cells, by a rule that is made anew for each time, or made once for all trials."""

    def __init__(self, integrator: Integrator, integrand: Integrand, trials: list[float]) -> None:
        self.integrator = integrator
        self.trials = trials
        self.at_nodes = integrand.on(integrator.sites)
        self.by_new_rule = lru_cache(len(trials))(self._by_new_rule)
        self._integrand = integrand
        self._has_moving_detail = any(switch.moves for switch in integrand.switches)

    def _by_new_rule(self, time: float) -> FloatArray:
        return self.integrator.means(replace(self._integrand, times=[time]))

    def by_kept_rule(self, time: float) -> FloatArray:
        parts = (
            part._replace(values=at_samples(time).reshape(*part.values.shape[:2], -1))
            for part, at_samples in self._kept_rules
        )
        return self.integrator.assembled(self.at_nodes(time), parts)

    def total(self, time: float) -> FloatArray:
        """The integral of each column over all the cells, by the kept rule."""
        parts = (np.einsum("p,pk->k", part.rule.weights, at(time)) for part, at in self._kept_rules)
        return np.asarray(sum(parts))

    def can_keep_its_rule(self) -> bool:
        """Whether the kept rule also gives the right total between the times that it was made for."""
        if not self._has_moving_detail:
            return True
        masses = self.integrator.node_masses
        for early, late in pairwise(self.trials):
            time = early + 0.4 * (late - early)
            exact = self.by_new_rule(time)
            errors = np.abs(masses @ (self.by_kept_rule(time) - exact))
            if (errors > _SLIGHT_ERROR * masses @ np.abs(exact)).any():
                return False
        return True

    @cached_property
    def _kept_rules(self) -> list[tuple[SampledCells, OverTime]]:
        """Each with the integrand at its samples. Cuts along a detail that moves on would be wasted."""
        at_all_trials = replace(self._integrand, times=self.trials, is_smooth=self._has_moving_detail)
        kept = []
        for part in self.integrator.sampled(at_all_trials, at_all_trials.at(self.integrator.sites)):
            samples = part.values.shape[1]
            kept.append((part, self._integrand.on(part.rule.pieces.sample_sites, samples)))
        return kept


class ShiftedNodes:
    """The integrand's own values at the nodes, shifted so that they have the total that quadrature finds."""

    def __init__(self, quadrature: Quadrature) -> None:
        self._quadrature = quadrature

    def are_within(self, share: float) -> bool:
        """Whether at all trial times the unshifted values differ from the means by at most this share."""
        for time in self._quadrature.trials:
            exact = self._quadrature.by_new_rule(time)
            errors = np.abs(self._quadrature.at_nodes(time) - exact).sum(axis=0)
            if not (errors <= share * np.abs(exact).sum(axis=0)).all():
                return False
        return True

    def to_integrated_total(self, time: float) -> FloatArray:
        quadrature = self._quadrature
        masses = quadrature.integrator.node_masses
        shifted = shifted_to_total(quadrature.at_nodes(time), masses, quadrature.total(time))
        return quadrature.by_kept_rule(time) if shifted is None else shifted

    def to_interpolated_total(self) -> OverTime:
        """Where the nodes miss a slight share of the total, that is interpolated between the trial times.

        Coarser meshes are corrected too, so a study of convergence would see no correction as an error.
        """
        quadrature = self._quadrature
        masses = quadrature.integrator.node_masses
        missed_shares = []
        for time in quadrature.trials:
            at_nodes = quadrature.at_nodes(time)
            missed = masses @ (quadrature.by_new_rule(time) - at_nodes)
            missed_shares.append(missed / (np.abs(masses) @ np.abs(at_nodes) + 1e-300))
        missed_share = between_snapshots(np.array(quadrature.trials), missed_shares.__getitem__)

        def means(time: float) -> FloatArray:
            at_nodes = np.asfortranarray(quadrature.at_nodes(time))
            total = np.einsum("n,nk->k", masses, at_nodes + missed_share(time) * np.abs(at_nodes))
            shifted = shifted_to_total(at_nodes, masses, total)
            return at_nodes if shifted is None else shifted

        return means

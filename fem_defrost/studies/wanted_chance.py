"""Asking a design to pass with some probability: how far each target is from that, as results of a row."""

from collections.abc import Iterator

import numpy as np

from fem_defrost import units
from fem_defrost.case import Case
from fem_defrost.case.uncertain import uncertain_inputs
from fem_defrost.errors import InputError
from fem_defrost.phenomenon import Kind, Quantity
from fem_defrost.results.chance import chance_of_passing
from fem_defrost.results.run import Run
from fem_defrost.results.verdicts import targets_in

PROBABILITY = "uncertainty.pass_probability"
_HIGHEST = 0.99  # The estimate is not sure enough to tell higher chances apart.
_JUST_SHORT = 1e-4


def read_chance(case: Case, given: float | str | None) -> float | None:
    if given is None:
        return None
    chance = units.read_option(given, units.POSITIVE_SHARE, "--chance")
    if chance > _HIGHEST:
        raise InputError(f"must be at most {_HIGHEST}, since no higher chance can be estimated.", "--chance")
    if not uncertain_inputs(case):
        problem = "nothing in this case is uncertain. Add an [uncertainty] table, or leave this out."
        raise InputError(problem, "--chance")
    return chance


def lead_column(target: int) -> str:
    """Return the name of a target's lead. The targets of all panes are counted together."""
    return f"uncertainty.leads.{target}"


def chance_results(run: Run, wanted: float) -> Iterator[Quantity]:
    """Yield the chance of passing, as `run` states it, and each target's  log(due / reached)  in a bad draw.

    The leads are shifted together, so that the least of them is 0 where all targets together have the chance
    that is wanted.
    """
    chance = chance_of_passing(run.model, run)
    yield Quantity(PROBABILITY, "Chance of passing", "", chance.probability, kind=Kind.SHARE)
    leads = np.zeros(len(targets_in(run.summary)))
    if chance.sample is not None:
        leads = -np.quantile(chance.sample.lateness, wanted, axis=0)
    # The probability also counts the surrogate's own doubt, so it decides the sign.
    least = chance.margin(wanted)
    least = max(least, 0.0) if chance.probability >= wanted else min(least, -_JUST_SHORT)
    for target, lead in enumerate(leads - leads.min() + least):
        yield Quantity(lead_column(target), "", "", float(lead), kind=Kind.DETAIL)

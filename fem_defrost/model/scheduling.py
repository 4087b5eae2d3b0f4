"""From `[time]` and `[numerics]` to a schedule of steps that is stable and follows the inputs."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_defrost import limits
from fem_defrost.arrays import FloatArray, row_sums
from fem_defrost.assembly.system import System
from fem_defrost.case import Case
from fem_defrost.case.fields import Field
from fem_defrost.case.fields.timeline import scan
from fem_defrost.errors import InputError, quoted, warn
from fem_defrost.mesh.sites import Sites
from fem_defrost.solver.phase import Lagged
from fem_defrost.solver.schedule import Schedule

_STABILITY_MARGIN = 0.5  # Adaptive steps go no farther than this part of the stable step.
_TRIED_TIMES = 33  # at which the heat transfer is sampled for its largest value


def schedule_of(
    case: Case, system: System, fields: list[tuple[Field, Sites]], start: FloatArray
) -> Schedule | None:
    """Return how the case is to be stepped, or None if it is steady. `start` holds its first temperatures."""
    timing = case.time
    if timing is None:
        return None
    late = [time for time in timing.outputs or () if timing.is_past_end(time)]
    if late:
        warn(f"{len(late)} output time(s), from {min(late):g} s on, lie after the end and are left out.")

    theta = case.numerics.theta
    stable_step = math.inf
    if case.numerics.method == "lagged":
        theta = 1.0 if theta is None else theta
        stable_step = _stable_lagged_step(system, timing.step)
    if theta is not None and theta < 1:
        _refuse_own_states(system, start)
    if theta is not None and theta < 0.5:
        stable_step = min(stable_step, _stable_theta_step(system, theta, start, timing.end, timing.step))
    longest_step = _STABILITY_MARGIN * stable_step
    if timing.step is None and timing.end / longest_step > limits.STEPS:
        raise InputError(
            f"to stay stable this takes {timing.end / longest_step:.3g} steps, and the limit is "
            f'{limits.STEPS:,}. Use method = "resolvent" with theta of 0.5 or more.',
            "numerics",
        )

    fields = [(field.at_temperature(start.mean()), sites) for field, sites in fields if field.depends_on("t")]
    jumps, turns = _jumps_and_turns(fields, timing.end, timing.step)
    jumps += [wiper.start for wiper in case.wipers if 0 < wiper.start < timing.end]
    return Schedule(
        outputs=sorted({*timing.output_times, timing.end}),
        step=timing.step,
        theta=theta,
        jumps=jumps,
        turns=turns,
        longest_step=longest_step,
        stretch=case.numerics.coarseness,
        always_bdf2=case.numerics.scheme == "bdf2",
    )


def joint_schedule(main: Schedule, others: Sequence[Schedule | None]) -> Schedule:
    """Return the schedule on which all panes of a cab step together. They share their times already."""
    schedules = [main, *(each for each in others if each)]
    return replace(
        main,
        theta=next((each.theta for each in schedules if each.theta is not None), None),
        jumps=[time for each in schedules for time in each.jumps],
        turns=[time for each in schedules for time in each.turns],
        longest_step=min(each.longest_step for each in schedules),
    )


def _stable_lagged_step(system: System, step: float | None) -> float:
    stable = Lagged().stable_step(system.ice, system.lumped_capacity)
    if math.isfinite(stable) and not system.has_lumped_mass:
        warn(
            '"lagged" is sure to be stable only with a lumped mass matrix. With this one, neighbouring '
            'nodes may melt and freeze in turn, even in short steps. Use method = "resolvent", or linear '
            'elements with mass = "lumped".'
        )
    if step and step > stable:
        warn(
            f'"lagged" is sure to be stable only for steps below {stable:.3g} s, and time.step is '
            "longer. The ice may then melt and freeze in turn, and seem to clear far too early."
        )
    return stable


def _refuse_own_states(system: System, start: FloatArray) -> None:
    """A phenomenon steps its own state implicitly, which the θ-method's explicit part would not match."""
    states = zip(system.names, system.first_states(start), strict=True)
    with_state = [name for name, state in states if len(state)]
    if with_state:
        raise InputError(
            f"{quoted(with_state)} needs implicit steps. Set theta to 1, or remove theta.", "numerics.theta"
        )


def _stable_theta_step(
    system: System, theta: float, start: FloatArray, end: float, step: float | None
) -> float:
    """Return  2 / ((1 − 2θ) λ),  with Gershgorin's bound on the largest eigenvalue λ of C⁻¹ K."""
    sums = row_sums(abs(system.conductance(start)))
    for phenomenon in system.phenomena:
        terms = [phenomenon.at(time, start) for time in np.linspace(0, end, _TRIED_TIMES)]
        transfers = [term.transfer for term in terms if term.transfer is not None]
        couplings = [row_sums(abs(term.coupling)) for term in terms if term.coupling is not None]
        for samples in (transfers, couplings):
            if samples:
                sums[terms[0].nodes] += np.max(samples, axis=0)
    sums[system.held.nodes] = 0
    eigenvalue = float((sums / np.maximum(system.lumped_capacity, 1e-100)).max())
    stable = 2 / ((1 - 2 * theta) * max(eigenvalue, 1e-300))
    if step and step > stable * (1 + 1e-9):
        problem = f"at theta = {theta:g} a step above {stable:.3g} s can be unstable."
        raise InputError(f"{problem} Shorten it, or raise theta to 0.5.", "time.step")
    return stable


def _jumps_and_turns(
    fields: list[tuple[Field, Sites]], end: float, step: float | None
) -> tuple[list[float], list[float]]:
    """Find where the inputs jump and where they have a kink, and warn of what fixed steps can pass over."""
    jumps = []
    turns = []
    for field, sites in fields:
        if field.key == "initial.temperature":
            continue
        timeline = scan([field], sites, end)
        jumps += timeline.jumps.tolist()
        turns += timeline.turns.tolist()
        if step and timeline.briefest_swing < step:
            warn(
                f"{field.key} rises and falls again within {timeline.briefest_swing:.3g} s, which steps of "
                f"{step:g} s can pass over. Shorten time.step, or leave it out."
            )
    return jumps, turns

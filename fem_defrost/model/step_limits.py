"""From `[time]` and `[numerics]` to a schedule of steps."""

import math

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
from fem_defrost.solver.time_stepping import Schedule


def plan(case: Case, system: System, fields: list[tuple[Field, Sites]], start: FloatArray) -> Schedule | None:
    if (timing := case.time) is None:
        return None
    if late := [time for time in timing.outputs or () if timing.is_past_end(time)]:
        warn(f"{len(late)} output time(s), from {min(late):g} s on, lie after the end and are left out.")
    theta, longest = case.numerics.theta, math.inf
    if case.numerics.method == "lagged":
        theta = 1.0 if theta is None else theta
        stable = Lagged().stable_step(system.ice, system.lumped_capacity)
        longest = stable / 2
        if math.isfinite(stable) and not system.has_lumped_mass:
            warn(
                '"lagged" is sure to be stable only with a lumped mass matrix. With this one, neighbouring '
                'nodes may melt and freeze in turn, even in short steps. Use method = "resolvent", or linear '
                'elements with mass = "lumped".'
            )
        if timing.step and timing.step > stable:
            warn(
                f'"lagged" is sure to be stable only for steps below {stable:.3g} s, and time.step is '
                "longer. The ice may then melt and freeze in turn, and seem to clear far too early."
            )
    with_state = [phenomenon.name for phenomenon in system.exchanges if len(phenomenon.start(start))]
    if theta is not None and theta < 1 and with_state:
        raise InputError(
            f"{quoted(with_state)} needs implicit steps. Set theta to 1, or remove theta.", "numerics.theta"
        )
    if theta is not None and theta < 0.5:
        stable = _stable_step(system, theta, start, timing.end)
        longest = min(longest, stable / 2)
        if timing.step and timing.step > stable * (1 + 1e-9):
            problem = f"at theta = {theta:g} a step above {stable:.3g} s can be unstable."
            raise InputError(f"{problem} Shorten it, or raise theta to 0.5.", "time.step")
    if timing.step is None and timing.end / longest > limits.STEPS:
        raise InputError(
            f"to stay stable this takes {timing.end / longest:.3g} steps, and the limit is {limits.STEPS:,}. "
            'Use method = "resolvent" with theta of 0.5 or more.',
            "numerics",
        )
    timelines = {
        field.key: scan([field], sites, timing.end)
        for field, sites in fields
        if field.key != "initial.temperature"
    }
    jumps = [float(time) for timeline in timelines.values() for time in timeline.jumps]
    turns = [float(time) for timeline in timelines.values() for time in timeline.turns]
    for key, timeline in timelines.items():
        if timing.step and (brief := timeline.briefest_swing) < timing.step:
            warn(
                f"{key} rises and falls again within {brief:.3g} s, which steps of {timing.step:g} s can "
                "pass over. Shorten time.step, or leave it out."
            )
    outputs, is_bdf2 = sorted({*timing.output_times, timing.end}), case.numerics.scheme == "bdf2"
    return Schedule(outputs, timing.step, theta, jumps, turns, longest, always_bdf2=is_bdf2)


def _stable_step(system: System, theta: float, temperature: FloatArray, end: float) -> float:
    """2 / ((1 − 2θ) λ), with Gershgorin's bound on the largest eigenvalue λ of C⁻¹ K."""
    sums = row_sums(abs(system.conductance(temperature)))
    for exchange in system.exchanges:
        terms = [exchange.at(time, temperature) for time in np.linspace(0, end, 33)]
        if transfers := [term.transfer for term in terms if term.transfer is not None]:
            sums[terms[0].nodes] += np.max(transfers, axis=0)
        if couplings := [row_sums(abs(term.coupling)) for term in terms if term.coupling is not None]:
            sums[terms[0].nodes] += np.max(couplings, axis=0)
    sums[system.held.nodes] = 0
    return 2 / (
        (1 - 2 * theta) * max(float((sums / np.maximum(system.lumped_capacity, 1e-100)).max()), 1e-300)
    )

"""Speed and memory on the example windshield: `python -m benchmarks.speed [PART]...`."""

import compileall
import statistics
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numba
import numpy as np

import fem_defrost
from benchmarks.last_release import against_release
from benchmarks.measuring import (
    FINE_LAYERS,
    Sample,
    in_turn,
    report,
    run_command,
    seconds_a_step,
    seconds_of,
    side_by_side,
    timed,
)
from fem_defrost import load_case, simulate
from fem_defrost.examples import example_path
from fem_defrost.model import Model, prepare, run_states

SIZES = {200_000: 0.01, 2_000_000: 0.00314}  # m, by the unknowns that they give


def windshield(unknowns: int, **numerics: Any) -> Model:
    values = {"numerics": {"size": SIZES[unknowns], **numerics}, "time.step": 5, **FINE_LAYERS}
    return prepare(load_case(example_path("windshield"), values))


def step_of(model: Model) -> float:
    return seconds_a_step(run_states(model))


def against_ngsolve() -> None:
    from benchmarks.ngsolve_peer import Peer
    from benchmarks.ngsolve_tuned import TunedPeer

    model = windshield(200_000)
    plain, tuned, agreeing = Peer(model), TunedPeer(model), {}

    def melting() -> Iterator[object]:
        for state in tuned.states(5, melting=True):
            if state[0] == 800:
                agreeing.update(temperature=state[1].copy(), melted=state[2].copy())
            yield state

    peers = {
        "plain NGSolve without melting": lambda: seconds_a_step(plain.states(5, melting=False)),
        "tuned NGSolve without melting": lambda: seconds_a_step(tuned.states(5, melting=False)),
        "tuned NGSolve with melting": lambda: seconds_a_step(melting()),
    }
    ours, *others = in_turn(3, partial(step_of, model), *peers.values())
    report(f"A step with melting at {len(model.system):,} unknowns", ours.show())
    for name, sample in zip(peers, others, strict=True):
        report(f"  {name} ({sample.median * 1e3:.3g} ms) over this", sample.ratio(ours))
    state = next(state for state in run_states(model) if state.time == 800)
    gaps = [np.sqrt(np.mean((getattr(state, name) - theirs) ** 2)) for name, theirs in agreeing.items()]
    report("  their RMS difference at 800 s", "{:.2g} K, {:.2g} melted".format(*gaps))
    if gaps[0] > 0.05 or gaps[1] > 0.01:
        sys.exit("The two codes disagree, so their times can't be compared.")


def time_to_answer() -> None:
    from benchmarks import time_to_answer

    time_to_answer.time_to_answer()


def scaling() -> None:
    small, large = windshield(200_000), windshield(2_000_000)
    short, long = side_by_side(3, partial(timed, run_states, small), partial(timed, run_states, large))
    report(f"A step at {len(large.system):,} unknowns", long.show())
    report(f"  over one at {len(small.system):,}", long.ratio(short))


def adaptive_scaling() -> None:
    case = load_case(example_path("windshield"))
    small = prepare(case)
    large = prepare(case.with_values({"numerics.size": small.domain.surface.size / 10**0.5}))
    short, long = in_turn(5, *(partial(seconds_of, partial(simulate, each)) for each in (small, large)))
    report(f"A run with adaptive steps at {len(large.system):,} unknowns", long.show())
    report(f"  over one at {len(small.system):,}", long.ratio(short), "13")


def weather() -> None:
    case = load_case(example_path("windshield"))
    exposed = case.with_values({"outside.humidity": 0.7, "outside.emissivity": 0.95})
    runs = (partial(simulate, prepare(each)) for each in (case, exposed))
    plain, with_both = in_turn(9, *(partial(seconds_of, run) for run in runs))
    report("A run with sublimation and radiation, over one without", with_both.ratio(plain), "1.5")


def memory() -> None:
    cells = (f"{key}={count}" for key, count in FINE_LAYERS.items())
    peak = run_command(f"numerics.size={SIZES[2_000_000]}", "time.step=5", *cells)[1]
    report("Peak memory of the command at 2,000,000 unknowns", f"{peak:.2f} GB")


def threads() -> None:
    def on(count: int) -> float:
        numba.set_num_threads(count)
        return step_of(model)

    model, others = windshield(200_000), []
    try:
        for state in ("an idle machine", "a machine with one core busy", "a machine with both cores busy"):
            one, two = in_turn(3, partial(on, 1), partial(on, 2))
            report(f"A step on two threads over one, on {state}", two.ratio(one))
            others.append(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
    finally:
        numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)
        for process in others:
            process.kill()
            process.wait()


def changed_load() -> None:
    for name in ("car", "coated-windshield"):
        case = load_case(example_path(name))
        cases = (case.with_values({"outside.temperature": -18 + shift}) for shift in range(6))
        first, *later = (seconds_of(partial(prepare, each)) for each in cases)
        report(f"Preparing {name} again, under another load", Sample(tuple(later)).show())
        report("  the first time over that", f"{first / statistics.median(later):.1f} times")


def whole_command() -> None:
    compileall.compile_dir(fem_defrost.__path__[0], quiet=1)  # as pip has done for the libraries
    run_command(estimate=True)
    plain, estimated = in_turn(
        5, *(partial(seconds_of, partial(run_command, estimate=on)) for on in (False, True))
    )
    report("The whole command on the windshield, with no report", plain.show(1, "s"))
    report("  with its error estimate, over that", estimated.ratio(plain))


# Memory comes first, since a child's peak counts the size that this process had when it started the child.
PARTS = (
    memory,
    against_ngsolve,
    against_release,
    time_to_answer,
    scaling,
    adaptive_scaling,
    weather,
    threads,
    changed_load,
    whole_command,
)

if __name__ == "__main__":
    known = {part.__name__: part for part in PARTS}
    if strangers := set(sys.argv[1:]) - set(known):
        sys.exit(f"No such part: {', '.join(strangers)}. Choose from {', '.join(known)}.")
    list(zip(range(3), run_states(windshield(200_000)), strict=False))  # compiles
    for name in sys.argv[1:] or known:
        known[name]()

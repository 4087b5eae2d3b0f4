"""Speed and memory on the example windshield: `python -m benchmarks.speed [PART]...`."""

import compileall
import subprocess
import sys
from functools import partial
from typing import Any

import numba
import numpy as np

import fem_defrost
from benchmarks.measuring import in_turn, report, run_command, seconds_a_step, seconds_of
from fem_defrost import load_case, simulate
from fem_defrost.examples import example_path
from fem_defrost.mesh.gmsh_process import gmsh_standing_by
from fem_defrost.model import Model, prepare, run_states, stepper_for
from fem_defrost.verification import run_differences

SIZES = {50_000: 0.02, 200_000: 0.01, 2_000_000: 0.00314}  # m, by the unknowns that they give


def windshield(unknowns: int, **numerics: Any) -> Model:
    values = {"numerics": {"size": SIZES[unknowns], **numerics}, "time.step": 5}
    return prepare(load_case(example_path("windshield"), values))


def step_of(model: Model) -> float:
    return seconds_a_step(run_states(model))


def against_scipy() -> None:
    """The same step, from a state in the middle of the melting."""
    tuned, plain = windshield(50_000), windshield(50_000, solver="direct")
    start = next(state for state in run_states(tuned) if state.time >= 700)

    steps = (partial(stepper_for(model).theta_step, start, start.time + 5) for model in (tuned, plain))
    fast, slow = in_turn(3, *(partial(seconds_of, step) for step in steps))
    report(f"A melting step at {len(tuned.system):,} unknowns: column sweeps", fast.show())
    report("  Newton on SciPy's sparse LU", slow.show(1, "s"))
    report("  SciPy over sweeps", f"{slow / fast:.0f}", "100 or more")


def against_ngsolve() -> None:
    from benchmarks.ngsolve_peer import Peer

    model = windshield(200_000)
    peer = Peer(model)
    ours, bare = in_turn(9, lambda: step_of(model), lambda: seconds_a_step(peer.states(5, melting=False)))
    report(f"A step at {len(model.system):,} unknowns, over the whole run: fem-defrost", ours.show())
    report("  NGSolve without melting", bare.show())
    report("  NGSolve without melting over fem-defrost", f"{bare / ours:.1f}", "6 or more")
    (melting,) = in_turn(2, lambda: seconds_a_step(peer.states(5, melting=True)))
    report("  NGSolve with melting", melting.show())
    report("  NGSolve with melting over fem-defrost", f"{melting / ours:.0f}")
    ours_then = next(state for state in run_states(model) if state.time == 800)
    _, temperature, melted = next(state for state in peer.states(5, melting=True) if state[0] == 800)
    gaps = [
        np.sqrt(np.mean(gap**2)) for gap in (ours_then.temperature - temperature, ours_then.melted - melted)
    ]
    report("  their RMS difference at 800 s", "{:.2g} K, {:.2g} melted".format(*gaps))
    if gaps[0] > 0.05 or gaps[1] > 0.01:
        sys.exit("The two codes disagree, so their times can't be compared.")


def time_to_answer() -> None:
    from benchmarks import time_to_answer

    time_to_answer.time_to_answer()


def own_methods() -> None:
    settings = (f"numerics.size={SIZES[200_000]}", "time.step=5", "numerics.model=solid")
    for element in ("P1", "Q1"):
        summary, peak = run_command(*settings, f"numerics.element={element}")
        solver = summary["solver"]
        found = f"{1e3 * solver['seconds'] / solver['steps']:.3g} ms, {peak:.2f} GB"
        report(f"A step of the solid in {element} at {solver['unknowns']:,} unknowns", found, "2 GB at most")
    case = load_case(example_path("windshield"))
    run_differences(case, size=0.1, step=100)
    solver = run_differences(case, size=0.0092, step=5, cells=[4, 3, 3, 3]).summary["solver"]
    found = f"{1e3 * solver['seconds'] / solver['steps']:.3g} ms"
    report(f"A step of the finite differences at {solver['unknowns']:,} unknowns", found)


def whole_command() -> None:
    bare = [sys.executable, "-c", "import numpy, scipy, skfem, numba, meshio, gmsh"]
    compileall.compile_dir(fem_defrost.__path__[0], quiet=1)  # as pip has done for the libraries
    run_command()
    command, imports = in_turn(
        7, lambda: seconds_of(run_command), lambda: seconds_of(lambda: subprocess.run(bare, check=True))
    )
    report("The whole command on the example, with no report", command.show(1, "s"))
    report("  a bare import of the libraries", imports.show(1, "s"))
    report("  command over import", f"{command / imports:.1f}", "3 at most")


def error_estimate() -> None:
    run_command(estimate=True)
    plain, estimated = in_turn(
        7, *(partial(seconds_of, partial(run_command, estimate=on)) for on in (False, True))
    )
    report("The whole command with its error estimate", estimated.show(1, "s"))
    report("  over that without", f"{estimated / plain:.2f}", "1.4 at most")
    for name in ("windshield", "car"):
        with gmsh_standing_by():
            model = prepare(load_case(example_path(name)))
            runs = (partial(seconds_of, partial(simulate, model, estimate=on)) for on in (False, True))
            plain, estimated = in_turn(5, *runs)
        report(
            f"  the same for `simulate` alone, on the prepared {name}",
            f"{estimated / plain:.2f}",
            "1.4 at most",
        )


def scaling() -> None:
    small, large = windshield(200_000), windshield(2_000_000)
    short, long = in_turn(3, lambda: step_of(small), lambda: step_of(large))
    report(f"A step at {len(large.system):,} unknowns", long.show())
    report(f"  over one at {len(small.system):,}", f"{long / short:.1f}", "15 at most")
    sweeps = np.mean([state.iterations for state in run_states(large)])
    (levels, count), ice, columns = large.domain.shape, large.domain.stack.ice_levels, large.system.columns
    # A sweep reads three arrays of temperatures and three of phases, and writes one of each.
    a_sweep = 8 * count * (4 * levels + 4 * ice + 6) + columns.weights.nbytes + columns.neighbours.nbytes
    moved = sweeps * a_sweep + 8 * count * (4 * levels + 4 * ice)  # and the guess and the ramp, once
    bandwidth = _bandwidth()
    found = f"{moved / long.median / 1e9:.0f} of {bandwidth / 1e9:.0f} GB/s"
    report(f"  its memory traffic ({sweeps:.1f} sweeps), beside that of a plain triad", found)


def memory() -> None:
    settings = (f"numerics.size={SIZES[2_000_000]}", "time.step=5")
    report("Peak memory at 2,000,000 unknowns", f"{run_command(*settings)[1]:.2f} GB", "1.5 GB at most")
    report(
        "  in a run ten times as long", f"{run_command(*settings, 'time.end=400 min')[1]:.2f} GB", "no more"
    )


def threads() -> None:
    def on(count: int, model: Model) -> float:
        numba.set_num_threads(count)
        return step_of(model)

    for unknowns in (200_000, 2_000_000):
        model = windshield(unknowns)
        one, two = in_turn(9 if unknowns < 1e6 else 1, partial(on, 1, model), partial(on, 2, model))
        report(f"One core over two, at {len(model.system):,} unknowns", f"{one / two:.2f}", "1.6 or more")
    numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)


def spreading() -> None:
    def cost(model: Model) -> float:
        solver = simulate(model).summary["solver"]
        return solver["seconds"] / solver["steps"] / solver["unknowns"]

    alike = {"numerics.size": SIZES[200_000], "time.step": 5}
    for setting, values, target in (("as given", {}, "5 at most"), ("both at 10 mm and 5 s", alike, "")):
        models = [prepare(load_case(example_path(name), values)) for name in ("published-pane", "windshield")]
        pane, car = in_turn(5, *(partial(cost, model) for model in models))
        report(f"Published pane over windshield, by unknown and step: {setting}", f"{pane / car:.1f}", target)


@numba.njit(parallel=True)
def _triad(result, first, second):
    for index in numba.prange(len(result)):
        result[index] = first[index] + 3 * second[index]


def _bandwidth() -> float:
    arrays = np.ones((3, 30_000_000))
    return arrays.nbytes / min(seconds_of(lambda: _triad(*arrays)) for _ in range(8))


PARTS = (
    against_scipy,
    against_ngsolve,
    time_to_answer,
    own_methods,
    whole_command,
    error_estimate,
    scaling,
    memory,
    threads,
    spreading,
)

if __name__ == "__main__":
    known = {part.__name__: part for part in PARTS}
    if strangers := set(sys.argv[1:]) - set(known):
        sys.exit(f"No such part: {', '.join(strangers)}. Choose from {', '.join(known)}.")
    for name in sys.argv[1:] or known:
        known[name]()

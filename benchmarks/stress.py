"""What thermal stress adds to a run of the windshield, at its default mesh and at ten times the nodes."""

from functools import partial

from benchmarks.measuring import in_turn, report, run_command, seconds_of
from fem_defrost import example_path, load_case, simulate

STRESS = {
    "layers.0.material": "glass",
    "layers.1.material": "pvb",
    "layers.2.material": "glass",
    "stress.support": "free",
}
TEN_TIMES_THE_NODES = {"numerics.size": 0.0055}


def main() -> None:
    for name, mesh, repeats in (("default mesh", {}, 5), ("ten times the nodes", TEN_TIMES_THE_NODES, 1)):
        settings = [[f"{key}={value}" for key, value in each.items()] for each in (mesh, mesh | STRESS)]
        if not mesh:
            run_command(*settings[1])  # compiles
        peaks = []

        def command(words, peaks=peaks):
            return seconds_of(lambda: peaks.append(run_command(*words)[1]))

        plain, stressed = in_turn(repeats, *(partial(command, each) for each in settings))
        ratio = f"{stressed / plain:.2f} ({stressed.median:.3g} s over {plain.median:.3g} s)"
        report(f"The command with stress over one without, {name}", ratio, "" if mesh else "at most 3")
        memory = f"{max(peaks[1::2]):.2f} and {max(peaks[::2]):.2f} GB"
        report(f"Peak memory with stress and without, {name}", memory, "" if mesh else "under 1 GB")

    cases = [load_case(example_path("windshield"), values) for values in ({}, STRESS)]
    simulate(cases[1])
    plain, stressed = in_turn(5, *(partial(seconds_of, partial(simulate, case)) for case in cases))
    ratio = f"{stressed / plain:.2f} ({stressed.median:.3g} s over {plain.median:.3g} s)"
    report("`simulate` alone, in a warm process, with stress over without", ratio)


if __name__ == "__main__":
    main()

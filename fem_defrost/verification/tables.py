"""The findings as sentences and tables, for the terminal, the pages and the manual alike."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from fem_defrost.results.headlines import Listing

Data = dict[str, Any]
KINDS = {"fem": "Finite elements", "fd": "Finite differences"}
_UNITS = {"temperature": "°C", "glass_inner": "°C", "ice_mass": "kg/m²", "mist": "kg/m²", "peak": "Pa"}
_UNITS |= {"resistance": "Ω", "energy": "J", "edge_peak": "Pa", "0": "Hz"}


def comparison_sentences(summary: Data) -> list[str]:
    """The headline comes first."""
    fem, fd = summary["fem"], summary["fd"]
    gaps = (
        f"The temperatures differ by at most {summary['max_temperature_difference']:.2g} K, "
        f"and by {summary['rms_temperature_difference']:.2g} K RMS."
    )
    if (fem["clear_time"] is None) != (fd["clear_time"] is None):
        return ["Only one of the two methods clears the glass before the end.", gaps]
    if not fem["clear_time"]:
        return [gaps]
    apart = abs(fem["clear_time"] - fd["clear_time"])
    return [f"The two clear times are {apart:.2g} s apart ({100 * apart / fem['clear_time']:.2g} %).", gaps]


def comparison_listings(summary: Data) -> list[Listing]:
    both, grid = [summary[kind] for kind in KINDS], summary["fd"]["grid"]

    def row(label: str, *path: Any, style: str = "") -> list[str]:
        values = both
        for key in path:
            values = [each[key] for each in values]
        return [label, *(format(value, style) if style else _seconds(value) for value in values)]

    rows, last = [], f"at {both[0]['times'][-1]:g} s"
    if grid["step"]:
        rows += [row("Onset time", "onset_time"), row("Clear time", "clear_time")]
        rows += [
            row(f"{name.capitalize()} {last}", f"{name}_fraction", -1, style=".1%")
            for name in ("cleared", "melted")
        ]
    for name in both[0]["probes"]:
        if grid["step"] and grid["size"]:
            rows.append(row(f"Probe {name}: clear time", "probes", name, "clear_time"))
        rows.append(
            row(f"Probe {name}: cabin face {last} (°C)", "probes", name, "glass_inner", -1, style=".3f")
        )
    rows += [
        row(f"Zone {name}: cleared {last}", "zones", name, "cleared_fraction", -1, style=".1%")
        for name in both[0]["zones"]
    ]
    for name, heater in both[1].get("heaters", {}).items():
        totals = {"resistance": (" (Ω)", ".5g"), "energy": (" (J)", ".5g"), "switchings": ("", ",")}
        rows += [
            row(f"Heater {name}: {key}{unit}", "heaters", name, key, style=style)
            for key, (unit, style) in totals.items()
            if key in heater
        ]
    rows += [
        row("Energy imbalance", "energy", "imbalance", style=".0e"),
        row("Unknowns", "solver", "unknowns", style=","),
        row("Steps", "solver", "steps", style=","),
        row("Solver time (s)", "solver", "seconds", style=".3g"),
    ]
    listings = [Listing("Side by side", ("", *KINDS.values()), rows)]
    listings.append(_error_listing(summary))
    if methods := summary.get("methods"):
        header = ("", "Method", "Onset time", "Clear time", "From resolvent (K)", "Iterations", "Seconds")
        styles = {"max_temperature_difference": ".2g", "iterations": ",", "seconds": ".3g"}
        rows = [
            [label, name, _seconds(each["onset_time"]), _seconds(each["clear_time"])]
            + [format(each[key], style) for key, style in styles.items()]
            for kind, label in KINDS.items()
            for name, each in methods[kind].items()
        ]
        title = f"Methods for the phase change, all at a step of {methods['step']:g} s"
        if methods["step"] < grid["step"]:
            title += ", shortened so that each of them is stable and accurate"
        listings.append(Listing(title, header, rows))
    return listings


def _error_listing(summary: Data) -> Listing:
    axes = ("space", "time") if summary["steps"]["fd"] else ("space",)
    columns = [summary["errors"][kind][axis] or {} for axis in axes for kind in KINDS]
    header = [f"{label} in {axis}" for axis in axes for label in ("Elements", "Differences")]
    names = dict.fromkeys(name for column in columns for name, value in column.items() if value is not None)
    rows = [["Temperature, RMS (K)", *(_error(column.get("rms_temperature"), "") for column in columns)]]
    rows += [
        [_label(name), *(_error(column.get(name), "+") for column in columns)]
        for name in names
        if summary["steps"]["fd"]
        and name.endswith("_time")
        and (summary["fd"]["grid"]["size"] or "." not in name)
    ]
    return Listing("Estimated errors in space and in time", ("", *header), rows)


def _error(value: float | None, sign: str) -> str:
    return "unknown" if value is None else f"{value:{sign}.2g}"


def grid_sentence(summary: Data) -> str:
    grid, (own, theirs) = summary["fd"]["grid"], summary["steps"].values()
    text = f"The finite differences use the {grid['scheme']} scheme, with {_cells(grid['cells'])} cells "
    text += "through the thickness"
    text += f" and cells of up to {1000 * grid['size']:.3g} mm along the glass." if grid["size"] else "."
    if own == theirs:
        return f"{text} Both methods take steps of {own:g} s." if own else text
    steps = f"steps of {theirs:g} s and the elements {f'take {own:g} s' if own else 'adapt theirs'}"
    return f"{text} They take {steps}, so part of the difference comes from the steps."


def convergence_sentences(summary: Data) -> list[str]:
    """The headline comes first."""
    orders = [f"{order:.2f} in {name}" for name, order in summary["orders"].items() if order is not None]
    lines = (
        [f"The observed order is {' and '.join(orders)}."]
        if orders
        else ["No order of convergence could be measured."]
    )
    for key, subject in (
        ("mist_clear_time", "The time at which mist clears"),
        ("clear_time", "The clear time"),
    ):
        if limit := summary["extrapolated"].get(key):  # bare glass is clear at 0
            is_settled = all(summary["orders"][name] for name in summary["ladders"])
            verb = "extrapolates to" if is_settled else "is about"
            answer = f"{subject} {verb} {with_error(limit, summary['errors'][key])} s."
            if (own := summary["run"][key]) is not None:
                answer += f" With the case's own settings it is {own:.1f} s."
            lines.insert(0, answer)
    lines += summary["notes"]
    for axis, norms in summary["norms"].items():
        if all(slopes := [each["slope"] for each in norms.values()]):
            expected = [each["expected"] for each in norms.values()]
            lines.append(
                f"In {axis}, the error falls with slope {slopes[0]:.2f} in the L2 norm and {slopes[1]:.2f} "
                f"in the energy norm. A smooth solution would give {expected[0]} and {expected[1]}."
            )
    left_out = summary["cost"]["left_out"] if summary["cost"] else {}
    return [
        *lines,
        *(f'The plot of error against cost leaves out "{name}". {why}' for name, why in left_out.items()),
    ]


def convergence_listings(summary: Data) -> list[Listing]:
    rows = []
    for name, limit in summary["extrapolated"].items():
        # Ice that never clears is an answer. What is 0 throughout, or mist that never was, is not.
        is_telling = limit or summary["run"].get(name) or (limit is None and name != "mist_clear_time")
        if name in summary["run"] and is_telling:
            own, error = summary["run"][name], summary["errors"][name]
            best = "never" if limit is None else with_error(limit, error)
            apart = "" if None in (own, limit) else f"{own - limit:+.2g}"
            rows.append([_label(name), _plain(own), best, apart])
    listings = [Listing("Answers", ("", "With the case's settings", "Best estimate", "Difference"), rows)]
    known = (name for name, limit in summary["extrapolated"].items() if limit)
    shown = next(known, "energy.supplied")
    columns: dict[str, Callable[[Data], Any]] = {
        "Size (mm)": lambda level: level["size"] and f"{1000 * level['size']:.4g}",
        "Cells": lambda level: level["cells"] and _cells(level["cells"]),
        "Step (s)": lambda level: level["step"] and f"{level['step']:.4g}",
        "Unknowns": lambda level: f"{level['unknowns']:,}",
        _label(shown): lambda level: _plain(level.get(shown)),
        "Mean change (K)": lambda level: level["difference"] is not None and f"{level['difference']:.3g}",
        "Ratio": lambda level: level["ratio"] and f"{level['ratio']:.2f}",
        "L2 error (K)": lambda level: level["l2_error"] and f"{level['l2_error']:.3g}",
        "Energy-norm error (K/m)": lambda level: level["energy_error"] and f"{level['energy_error']:.3g}",
    }
    for name, ladder in summary["ladders"].items():
        used = {heading: show for heading, show in columns.items() if any(map(show, ladder))}
        title = f"Refining the {'mesh' if name == 'space' else 'step'}"
        rows = [[show(level) or "" for show in used.values()] for level in ladder]
        listings.append(Listing(title, list(used), rows))
    if cost := summary["cost"]:
        reference = cost["reference"]
        rows = [
            [name, f"{run['unknowns']:,}", f"{run['seconds']:.2g}", f"{run['l2_error']:.3g}"]
            for name, runs in [*cost["runs"].items(), (f"{reference['method']}, the reference", [reference])]
            for run in runs
        ]
        listings.append(
            Listing("Error against cost", ("Method", "Unknowns", "Seconds", "L2 error (K)"), rows)
        )
    return listings


def benchmark_sentences(summary: Data) -> list[str]:
    reports = summary["benchmarks"]
    checks = [check["passed"] for report in reports for check in report["checks"]]
    missed = [report["name"] for report in reports if not report["passed"]]
    return [
        f"{sum(checks)} of {len(checks)} checks hold." + (f" Missed: {', '.join(missed)}." if missed else ""),
        *(f"{report['name']}: {report['failure']}" for report in reports if report["failure"]),
        "This verifies the numerics. Nothing here is validated against a real vehicle.",
    ]


def benchmark_listing(summary: Data) -> Listing:
    header = ("Benchmark", "By", "Quantity", "Computed", "Reference", "Error", "Allowed", "Source", "Verdict")
    rows = [
        [
            report["name"],
            check["method"],
            check["quantity"] + (f" ({check['unit']})" if check["unit"] else ""),
            _plain(check["computed"], 5),
            _plain(check["reference"], 5),
            "" if check["error"] is None else f"{check['error']:+.2g}",
            f"{check['tolerance']:g}",
            check["source"],
            "ok" if check["passed"] else "MISS",
        ]
        for report in summary["benchmarks"]
        for check in report["checks"]
    ]
    return Listing("Benchmarks", header, rows)


def _label(name: str) -> str:
    unit = _UNITS.get(name.rpartition(".")[2]) or ("s" if name.endswith("_time") else "")
    return f"{name} ({unit})" if unit else name


def _cells(counts: Sequence[int]) -> str:
    return " + ".join(map(str, counts))


def _seconds(time: float | None) -> str:
    return "never" if time is None else f"{time:.2f} s"


def _plain(value: float | None, digits: int = 6) -> str:
    return "never" if value is None else f"{value:.{digits}g}"


def with_error(value: float, error: float) -> str:
    """To two digits of the error, and no more than seven of the value."""
    last = max(error, 1e-5 * abs(value), 1e-9)
    digits = 1 - math.floor(math.log10(last))
    return f"{round(value, digits):z.{max(digits, 0)}f} ± {round(error, digits):.{max(digits, 0)}f}"

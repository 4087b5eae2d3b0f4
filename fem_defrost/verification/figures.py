"""The figures of `compare` and `converge`."""

import math
from typing import Any

import numpy as np

from fem_defrost.mesh.laminate import Laminate
from fem_defrost.model import Model
from fem_defrost.report import style
from fem_defrost.report.figures.axes import evenly_chosen
from fem_defrost.report.figures.cross_sections import section_view
from fem_defrost.report.figures.descriptions import Line, LineStyle, Map, Note, Panels, Plot, Span
from fem_defrost.report.figures.flat_views import pane_view
from fem_defrost.verification.answers import TIMING_RULE
from fem_defrost.verification.gap import Gap

Data = dict[str, Any]
METHOD_NAMES = {"fem": "Finite elements", "fd": "Finite differences"}
_ERROR_NAMES = {"l2": "L2", "largest": "Largest", "before": "L2 before melting", "during": "L2 during it"}
_ROUNDING = 1e-14  # K; a log axis has no 0
_COST = (
    "The first picture is the difference in temperature between the two methods. For the second, each method "
    "was run again with cells and steps 2, 4 and 8 times as large. All runs are measured against the best "
    "estimate, which is the more accurate full run, extrapolated to cells and steps of no length. "
    + TIMING_RULE
)
_NORMS = (
    "The error of each level, estimated from the finer levels. The L2 norm is the root mean square of the "
    "error in temperature, and the energy norm that of its gradient, weighted by conductivity. A triangle "
    "shows the slope for a smooth solution; a melting front or a sharp corner lowers it."
)


def comparison_figure(summary: Data, model: Model, gap: Gap) -> Panels:
    """Where the two methods differ, and what their accuracy costs."""
    lines = []
    for index, (kind, label) in enumerate(METHOD_NAMES.items()):
        runs = summary["cost"][kind]
        seconds = np.array([run["seconds"] for run in runs])
        errors = np.maximum([run["rms_error"] for run in runs], _ROUNDING)
        lines.append(Line(label, seconds, errors, style.colour(index), "joined"))
    cost = Plot("Seconds", "RMS error (K)", lines, log="xy")
    return Panels([_difference(model, gap, summary["fem"]["times"]), cost], _COST)


def yosida_figure(series: Data) -> Plot:
    """Yosida's largest difference from the exact phase law, against ε."""
    lines = []
    for index, (method, label) in enumerate(METHOD_NAMES.items()):
        look: LineStyle = "dash" if index else "joined"  # The two curves may well coincide.
        x, y = np.array([[run["epsilon"], run["max_temperature_difference"]] for run in series[method]]).T
        lines.append(Line(label, x, np.maximum(y, _ROUNDING), style.colour(index), look))
    lines.append(Line("Proportional to 1/ε", x, lines[0].y[-1] * x[-1] / x / 3, style.MUTED, "dot"))
    return Plot("Yosida's ε", "Largest difference from the resolvent (K)", lines, log="xy")


def convergence_figure(summary: Data) -> Panels:
    """Both norms against h, and then against the step."""
    plots = []
    for axis, ladder in summary["ladders"].items():
        label, key, scale = ("Cell size h (mm)", "h", 1000) if axis == "space" else ("Step Δt (s)", "step", 1)
        lengths = [scale * level[key] for level in ladder[:-1]]
        for norm, name in (("l2", "L2 error (K)"), ("energy", "Energy-norm error (K/m)")):
            errors, slopes = [level[f"{norm}_error"] for level in ladder[:-1]], summary["norms"][axis][norm]
            title = f"In {axis}" + (f": slope {slopes['slope']:.2f}" if slopes["slope"] else "")
            plots.append(error_plot(title, (label, name), lengths, [("", errors, slopes["expected"])]))
    return Panels(plots, _NORMS)


def error_plot(
    title: str, labels: tuple[str, str], lengths: list[float], curves: list[tuple[str, list[float], int]]
) -> Plot:
    """On log axes. Each curve has a name, errors from coarse to fine, and the slope of a triangle or 0."""
    x, lines, notes = np.array(lengths), [], []
    for index, (name, errors, slope) in enumerate(curves):
        y = np.maximum(errors, _ROUNDING)
        lines.append(Line(name, x, y, style.colour(index), "joined"))
        if slope and len(x) > 1:
            left, right = x[-1] * (x[-2] / x[-1]) ** np.array([0.2, 0.8])
            gap = (y.max() / y.min()) ** 0.06 * 1.05
            low = min(y[-2:] * (left / x[-2:]) ** slope) / gap
            high = low * (right / left) ** slope
            lines.append(
                Line("", np.array([left, right, right, left]), np.array([low, low, high, low]), style.MUTED)
            )
            notes.append(
                Note(str(slope), right * (x[0] / x[-1]) ** 0.03, math.sqrt(low * high), is_bare=True)
            )
    return Plot(*labels, lines, notes=notes, title=title, log="xy")


def true_error_figure(exact: Data) -> Panels:
    """Each method's errors against its cell size."""
    plots = []
    for method, series in exact["methods"].items():
        sizes = [1000 * run["h"] for run in series["runs"]]
        curves = []
        for name in series["orders"]:
            slope = exact["expected"][method] if name == "l2" else 0
            curves.append((_ERROR_NAMES[name], [run["errors"][name] for run in series["runs"]], slope))
        plots.append(error_plot(METHOD_NAMES[method], ("Cell size h (mm)", "True error (K)"), sizes, curves))
    return Panels(plots, "The steps shrink with the cells. A triangle shows the slope for a smooth solution.")


def adaptive_figure(adaptive: Data) -> Plot:
    """The error against the unknowns, under uniform and under local refinement."""
    lines = []
    for index, (name, label) in enumerate((("uniform", "Uniform"), ("adaptive", "Local"))):
        x, y = np.array([[run["unknowns"], run["errors"]["energy"]] for run in adaptive[name]["runs"]]).T
        order = adaptive[name]["orders"]["energy"]
        title = f"{label} refinement" if order is None else f"{label} refinement, order {order:.2f}"
        lines.append(Line(title, x, np.maximum(y, _ROUNDING), style.colour(index), "joined"))
    return Plot("Unknowns", "Energy-norm error (K/m)", lines, log="xy")


def cost_figure(cost: Data) -> Panels:
    reference, plots = cost["reference"], []
    floor = max(reference["l2_error"], _ROUNDING)
    for key, label in (("unknowns", "Unknowns"), ("seconds", "Seconds")):
        lines = []
        for index, (name, runs) in enumerate(cost["runs"].items()):
            x, y = np.array([[run[key], max(run["l2_error"], _ROUNDING)] for run in runs]).T
            lines.append(Line(name, x, y, style.colour(index), "joined"))
        plots.append(Plot(label, "L2 error (K)", lines, log="xy", levels=[("y", floor)]))
    steps = (
        f"All runs take steps of {cost['step']:.3g} s, so the error in time cancels. " if cost["step"] else ""
    )
    against = (
        f"The reference is the finest run by {reference['method']}. The dashed line is its own estimated "
        "error, and smaller errors cannot be measured."
    )
    return Panels(plots, f"{steps}{against} {TIMING_RULE}")


def _difference(model: Model, gap: Gap, times: list[float]) -> Plot | Map:
    laminate, label = model.domain, "Elements minus differences"
    assert isinstance(laminate, Laminate)
    worst = int(np.abs(gap.values).max(axis=(1, 2)).argmax())
    depths, values, reach = 1000 * laminate.stack.depths, gap.values[worst], gap.largest or 1.0
    if laminate.surface.dimension == 0:
        lines = [
            Line(f"{times[index]:g} s", depths, gap.values[index, :, 0], style.colour(number))
            for number, index in enumerate(sorted({worst, *evenly_chosen(len(times), 5)}))
        ]
        return Plot("Depth (mm)", f"{label} (K)", lines, spans=[Span("ice", depths[0], 0, style.FROST)])
    if laminate.surface.dimension == 1:
        view = section_view(laminate)
    else:
        view = pane_view(model, laminate.surface)
        values = np.take_along_axis(values, np.abs(values).argmax(axis=0)[None], axis=0)
    shown = view.at_vertices(values.ravel())[None]
    return Map(f"{label} at {times[worst]:g} s", "K", view, shown, "difference", (-reach, reach))

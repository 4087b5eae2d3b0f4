"""Still figures of a comparison and of a convergence study."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fem_defrost.mesh.laminate import Laminate
from fem_defrost.report import style
from fem_defrost.verification.comparison import Comparison
from fem_defrost.verification.tables import KINDS

_SIZE = (10, 3.8)  # inches
_DIFFERENCE = "Elements minus differences (K)"


def comparison_figure(comparison: Comparison) -> Figure:
    """Where the two methods differ, and what their accuracy costs."""
    with style.matplotlib_style():
        figure = Figure(figsize=_SIZE)
        left, right = figure.subplots(1, 2, width_ratios=(1.3, 1))
        _draw_difference(left, comparison)
        _draw_cost(right, comparison.summary)
    return figure


def convergence_figure(summary: dict[str, Any]) -> Figure:
    """The change from each level to the next, beside a slope for reference."""
    with style.matplotlib_style():
        figure = Figure(figsize=(_SIZE[0] / 2 * len(summary["ladders"]), _SIZE[1]))
        panels = figure.subplots(1, len(summary["ladders"]), squeeze=False)[0]
        for axes, (name, ladder) in zip(panels, summary["ladders"].items(), strict=True):
            order, what = summary["orders"][name], "mesh" if name == "space" else "step"
            draw_ladder(axes, [level["difference"] for level in ladder[1:]], "observed")
            if ladder[-1]["difference"]:
                draw_slope(
                    axes,
                    len(ladder) - 1,
                    ladder[-1]["difference"],
                    round(order or 0) or 1 + (name == "space"),
                )
            axes.set(
                xlabel=f"Halvings of the {what}",
                title=f"Order {order:.2f} in {name}" if order else f"No order in {name}",
            )
            axes.legend()
    return figure


def draw_ladder(axes: Axes, changes: list[float], label: str) -> None:
    halvings = np.arange(1, len(changes) + 1)
    axes.semilogy(halvings, np.maximum(changes, 1e-16), "o-", label=label)
    axes.set(xticks=halvings, ylabel="Mean change of temperature (K)")
    axes.grid(True)


def draw_slope(axes: Axes, count: int, last: float, order: int) -> None:
    halvings = np.arange(1, count + 1)
    changes = 0.6 * last * 2.0 ** (order * (count - halvings))
    axes.semilogy(
        halvings, changes, ":" if order == 1 else "--", color=style.MUTED, lw=1, label=f"order {order}"
    )


def _draw_difference(axes: Axes, comparison: Comparison) -> None:
    laminate, gap, times = comparison.fem.model.domain, comparison.gap, comparison.fem.summary["times"]
    assert isinstance(laminate, Laminate)
    worst = int(np.abs(gap.values).max(axis=(1, 2)).argmax())
    depths, values, when = 1000 * laminate.stack.depths, gap.values[worst], f"at {times[worst]:g} s"
    x, y, _ = laminate.surface.sites.coordinates.T
    if laminate.surface.dimension == 0:
        for index in sorted({worst, *np.linspace(0, len(times) - 1, 5).astype(int)}):
            axes.plot(depths, gap.values[index, :, 0], label=f"{times[index]:g} s")
        axes.axvspan(depths[0], 0, color=style.FROST, zorder=0, label="ice")
        axes.set(xlabel="Depth below the glass's outer face (mm)", ylabel=_DIFFERENCE, title="The difference")
        axes.margins(y=0.25)
        axes.legend(ncols=3, loc="upper right")
        return
    reach = gap.largest or 1.0
    look: dict[str, Any] = {
        "cmap": style.colour_map("difference"),
        "vmin": -reach,
        "vmax": reach,
        "shading": "gouraud",
    }
    picture: Any
    if laminate.surface.dimension == 1:
        picture = axes.pcolormesh(x, depths, values, **look)
        axes.axhline(0, color=style.MUTED, lw=0.6)
        axes.set(
            ylabel="Depth (mm), with the ice on top", ylim=depths[[-1, 0]], title=f"The difference {when}"
        )
    else:
        largest = np.take_along_axis(values, np.abs(values).argmax(axis=0)[None], axis=0)[0]
        picture = axes.tripcolor(x, y, largest, triangles=laminate.surface.simplices, **look)
        axes.set(aspect="equal", ylabel="y (m)", title=f"The largest difference through the glass {when}")
    axes.set_xlabel("x (m)")
    axes.figure.colorbar(picture, ax=axes, label=_DIFFERENCE)


def _draw_cost(axes: Axes, summary: dict[str, Any]) -> None:
    for kind, label in KINDS.items():
        seconds, errors = (
            [max(run[key], 1e-16) for run in summary["cost"][kind]] for key in ("seconds", "rms_error")
        )
        axes.loglog(seconds, errors, "o-", label=label)
    axes.axhline(errors[-1], color=style.MUTED, lw=1, ls=":", label="Between the two full runs")
    axes.set(xlabel="Seconds", ylabel="RMS from the other method's full run (K)", title="Error against cost")
    axes.set_xlim(10 ** (np.log10(axes.get_xlim()) + np.array([-0.5, 0.5])).round())  # whole decades
    low, high = axes.get_ylim()
    axes.set_ylim(top=high * (high / low) ** 0.3)  # room for the legend
    axes.grid(True)
    axes.legend(loc="upper right")

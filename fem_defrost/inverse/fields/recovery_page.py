"""recover.html: the field, where the data say little of it, and how it was smoothed."""

from typing import Any

import numpy as np

from fem_defrost.inverse.fields.figures import field_figure
from fem_defrost.inverse.fields.recovery import LITTLE_SUPPORT, RULES, Recovery
from fem_defrost.inverse.fields.tikhonov import Trial
from fem_defrost.report.html.page import Block, Chart, Fact, Page, Paragraph, Section, Still
from fem_defrost.report.style import BLUE, MUTED, RED

_MOST_MARKERS = 5_000


def recover_page(recovery: Recovery) -> str:
    summary = recovery.summary
    headline, *sentences = recovery.answer()
    caption = (
        "The support is the share of one's doubt about a feature that the readings remove. Where it is under "
        f"{LITTLE_SUPPORT:g}, the picture is hatched or shaded: there the data say little, and the values "
        "only continue those nearby. Black marks are the measured points."
    )
    use = f'A case can name it: {summary["recovered"]} = {{ file = "{recovery.file_name}" }}.'
    facts = [
        Fact("Mean", f"{summary['mean']:.4g} {recovery.unit}", f"over {summary['unknowns']:,} nodes"),
        Fact("Misfit", f"{summary['misfit']:.2g} K", f"RMS, to {recovery.readings.table.path.name}"),
        Fact("Hardly seen", f"{100 * summary['unseen_fraction']:.0f} %", "where the data say little"),
    ]
    sections = [
        Section(
            "The field, and where the data say little",
            [Still(field_figure(recovery), caption), Paragraph(use)],
        ),
        Section("Residuals and smoothing", [_residuals(recovery), *_l_curve(recovery)]),
    ]
    kind = "Recovered heat transfer" if recovery.is_map else "Recovered boundary"
    return Page(
        recovery.case.title, headline, sentences, summary["warnings"], sections, kind, facts=facts
    ).html()


def _residuals(recovery: Recovery) -> Chart:
    readings, residuals = recovery.readings, recovery.inversion.residuals
    shown = np.random.default_rng(0).permutation(len(readings))[:_MOST_MARKERS]
    points = recovery.points[readings.sensors[shown]]
    dots = {
        "x": readings.values[shown],
        "y": residuals[shown],
        "text": [
            f"({', '.join(f'{value:.4g}' for value in point)}) m" + f", {time:g} s" * bool(recovery.case.time)
            for point, time in zip(points, readings.times[shown], strict=True)
        ],
        "mode": "markers",
        "marker": {"color": BLUE, "size": 4 if len(shown) > 200 else 7, "opacity": 0.5},
    }
    layout = {
        "xaxis": {"title": {"text": "Measured (°C)"}},
        "yaxis": {"title": {"text": "Measured − model (K)"}, "zeroline": True, "zerolinecolor": MUTED},
    }
    sample = f" These are {len(shown):,} readings, drawn at random." * (len(shown) < len(readings))
    caption = f"A pattern here means that another input of the case is wrong.{sample}"
    return Chart({"data": [dots], "layout": layout}, caption, half=True)


def _l_curve(recovery: Recovery) -> list[Block]:
    final, choice = recovery.inversion.final, recovery.inversion.choice
    if not final.sheet.dimension:
        return []

    def trace(trials: list[Trial], **style: Any) -> dict[str, Any]:
        return {
            "x": np.sqrt([trial.misfit / len(final) for trial in trials]),
            "y": np.sqrt([trial.roughness for trial in trials]),
            "text": [f"smoothed over {final.length_of(trial.weight):.2g} m" for trial in trials],
            **style,
        }

    traces = [
        trace(final.curve, name="Other weights", mode="lines+markers", marker={"size": 4}),
        trace(
            [final.solve(choice.trial.weight)],
            name="Chosen",
            mode="markers",
            marker={"size": 12, "color": RED},
        ),
    ]
    layout = {
        "xaxis": {"title": {"text": "Misfit (K RMS)"}, "type": "log"},
        "yaxis": {"title": {"text": "Roughness"}, "type": "log"},
    }
    caption = f"The L-curve: smoothing costs misfit. The weight was chosen by {RULES[choice.rule]}."
    return [Chart({"data": traces, "layout": layout}, caption, half=True)]

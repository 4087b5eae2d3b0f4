"""fit.html: the fitted values, and the residuals by which to judge them."""

from typing import Any

import numpy as np

from fem_defrost.inverse.parameters.fit_result import VALUE_HEADER, Fit
from fem_defrost.report.html.page import Block, Chart, Fact, Page, Section, Table
from fem_defrost.report.style import MUTED, colour

_MOST_MARKERS = 20_000
_MOST_FACTS = 4


def fit_page(fit: Fit) -> str:
    rows = fit.value_rows()
    values: list[Block] = [
        Table(
            VALUE_HEADER,
            rows,
            "The errors hold if the rest of the case is right and the residuals are noise.",
        )
    ]
    if len(rows) > 1:
        caption = "Correlations. Near 1 or −1, one key can stand in for the other."
        values.append(Table(("", *fit.values), fit.correlation_rows(), caption))
    facts = [Fact(key, f"{value} {unit}", f"standard error {error}") for key, value, error, unit, _ in rows]
    return Page(
        fit.first_guess.title,
        fit.answer(),
        [f"The readings are those of {fit.readings.table.path.name}."],
        fit.summary["warnings"],
        [Section("Readings and residuals", _charts(fit)), Section("Values", values)],
        "Fit to measurements",
        facts=facts[:_MOST_FACTS],
    ).html()


def _charts(fit: Fit) -> list[Block]:
    readings, is_steady = fit.readings, fit.first_guess.time is None
    stride = len(readings) // _MOST_MARKERS + 1
    compared, residuals = list[dict[str, Any]](), list[dict[str, Any]]()
    for number, name in enumerate(fit.sensors):
        (own,) = np.nonzero(readings.sensors == number)
        own = own[np.argsort(readings.times[own], kind="stable")][::stride]
        common = {
            "x": [name] * len(own) if is_steady else readings.times[own],
            "name": name,
            "legendgroup": name,
        }
        dots = common | {"mode": "markers", "marker": {"color": colour(number), "size": 5, "opacity": 0.7}}
        line = {
            "mode": "markers" if is_steady else "lines",
            "line": {"color": colour(number), "width": 1.5},
            "marker": {"symbol": "line-ew-open", "size": 24, "color": colour(number)},
            "showlegend": False,
        }
        fitted = readings.values[own] - fit.residuals[own]
        compared += [dots | {"y": readings.values[own]}, common | line | {"y": fitted}]
        residuals.append(dots | {"y": fit.residuals[own]})

    def chart(traces: list[dict[str, Any]], label: str, caption: str, zero: bool) -> Chart:
        layout = {
            "xaxis": {"type": "category"} if is_steady else {"title": {"text": "Time (s)"}},
            "yaxis": {"title": {"text": label}, "zeroline": zero, "zerolinecolor": MUTED},
            "showlegend": True,
        }
        thinned = f" One reading in {stride} is shown." * (stride > 1)
        return Chart({"data": traces, "layout": layout}, caption + thinned, half=True)

    return [
        chart(compared, "Temperature (°C)", "Dots are measured, and lines fitted.", zero=False),
        chart(residuals, "Measured − fitted (K)", "A good fit leaves noise with no pattern.", zero=True),
    ]

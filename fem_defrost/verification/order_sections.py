"""How `converge` tells its tables of orders: against an exact solution, by stage of melting, and adaptive."""

from collections.abc import Iterator
from typing import Any

from fem_defrost.report.document import Block, PageOnly, Paragraph, Picture, Section, Table
from fem_defrost.verification.digits import order_text
from fem_defrost.verification.figures import METHOD_NAMES, adaptive_figure, true_error_figure

Data = dict[str, Any]
_STAGES = {"before": "before melting", "during": "during melting"}
_HEADINGS = {
    "l2": "L2 error, in K",
    "largest": "Largest error, in K",
    "energy": "Energy-norm error, in K/m",
    "before": "Before melting, in K",
    "during": "During melting, in K",
}


def exact_sentences(exact: Data) -> Iterator[str]:
    for method, series in exact["methods"].items():
        orders = series["orders"]
        error = series["runs"][-1]["errors"]["l2"]
        sentence = (
            f"With {METHOD_NAMES[method].lower()}, the true error is {error:.2g} K RMS on the finest mesh"
        )
        if orders["l2"] is not None:
            sentence += f", and its order is {orders['l2']:z.2f}"
        stages = _orders_by_stage(orders)
        yield f"{sentence} ({stages})." if stages else f"{sentence}."


def exact_section(exact: Data) -> Section:
    blocks: list[Block] = [PageOnly(lambda: [Picture(true_error_figure(exact))])]
    for method, series in exact["methods"].items():
        blocks.append(_table(series, f"{METHOD_NAMES[method]}, against the exact solution."))
    for method, why in exact["left_out"].items():
        blocks.append(Paragraph(f"This leaves out the {METHOD_NAMES[method].lower()}. {why}"))
    return Section("True errors", blocks)


def stage_sentences(stages: Data) -> Iterator[str]:
    if orders := _orders_by_stage(stages["orders"]):
        yield f"In space, the order is {orders}."


def stage_section(stages: Data) -> Section:
    caption = "The mean change from each mesh to the next finer one, over the output times of each stage."
    return Section("Before and during melting", [_table(stages, caption)])


def adaptive_sentences(adaptive: Data) -> Iterator[str]:
    local = adaptive["adaptive"]["orders"]["energy"]
    uniform = adaptive["uniform"]["orders"]["energy"]
    if local is not None and uniform is not None:
        yield (
            f"The error in the energy norm has the order {local:.2f} under local refinement, and "
            f"{uniform:.2f} under uniform refinement. The full order is 1."
        )


def adaptive_section(adaptive: Data) -> Section:
    caption = "The size h is that of the mean cell."
    return Section(
        "Local refinement",
        [
            PageOnly(lambda: [Picture(adaptive_figure(adaptive))]),
            _table(adaptive["adaptive"], f"Local refinement. {caption}"),
            _table(adaptive["uniform"], f"Uniform refinement. {caption}"),
        ],
    )


def _orders_by_stage(orders: Data) -> str:
    known = [stage for stage in _STAGES if orders.get(stage) is not None]
    return " and ".join(f"{orders[stage]:z.2f} {_STAGES[stage]}" for stage in known)


def _table(series: Data, caption: str) -> Table:
    """Set out each error of a series, with its order beside it."""
    runs = series["runs"]
    counts = ["unknowns", "steps"] if runs[0]["steps"] != runs[-1]["steps"] else ["unknowns"]
    header = ["Size h, in mm", *map(str.capitalize, counts)]
    for name in series["orders"]:
        header += [_HEADINGS[name], "Order"]
    rows = []
    for run in runs:
        row = [f"{1000 * run['h']:.4g}", *(f"{run[count]:,}" for count in counts)]
        for name in series["orders"]:
            row += [f"{run['errors'][name]:.2e}", order_text(run["orders"][name])]
        rows.append(row)
    return Table(header, rows, caption)

"""Filling in the templates, with users' text escaped and arrays turned into JSON."""

import base64
import html
import io
import math
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from fem_defrost.report.document import Chart, Still
from fem_defrost.report.style import PLOTLY_TEMPLATE

_PLOTLY_SYNTAX = ("hovertemplate", "texttemplate", "operation")


def render(template: str, **values: Any) -> str:
    """Fill in one of this package's templates."""
    return _environment().get_template(template).render(values)


def asset(name: str) -> str:
    """Read a script or a style sheet of this package."""
    return (files("fem_defrost.report") / "templates" / name).read_text(encoding="utf-8")


def plain_data(value: Any, for_plotly: bool = False) -> Any:
    """Turn arrays into lists and NaN into None, for JSON. `for_plotly` escapes what it takes as markup."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return float(f"{value:.9g}") if math.isfinite(value) else None
    if isinstance(value, str):
        return html.escape(value, quote=False).replace("\n", "<br>") if for_plotly else value
    if isinstance(value, Mapping):
        return {
            key: plain_data(each, for_plotly and key not in _PLOTLY_SYNTAX) for key, each in value.items()
        }
    if isinstance(value, Sequence):
        return [plain_data(each, for_plotly) for each in value]
    return value


def chart_data(chart: Chart) -> Any:
    """Return a chart's figure in the project's style, as Plotly's script reads it."""
    figure = chart.figure if isinstance(chart.figure, Mapping) else chart.figure.to_dict()
    layout = {**figure.get("layout", {}), "template": PLOTLY_TEMPLATE}
    return plain_data({**figure, "layout": layout}, for_plotly=True)


def _data_address(still: Still) -> str:
    picture = io.BytesIO()
    still.figure.savefig(picture, format="png", dpi=180)
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("fem_defrost.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["plain"] = plain_data
    environment.filters["chart_data"] = chart_data
    environment.filters["data_address"] = _data_address
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment

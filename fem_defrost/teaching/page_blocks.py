"""The parts of an explanation that only a page can show: typeset formulas, and widgets."""

from importlib.resources import files
from typing import Any

from fem_defrost.report.document import Custom
from fem_defrost.teaching import formulas


def with_formulas(paragraph: str) -> Custom:
    return Custom(f"<p>{formulas.typeset(paragraph)}</p>", style=_source("widgets.css"))


def widget(name: str, data: dict[str, Any]) -> Custom:
    script = _source("common.js") + _source(f"{name}.js")
    return Custom(_source(f"{name}.html"), script, data, _source("widgets.css"))


def _source(name: str) -> str:
    return (files("fem_defrost.teaching") / "widgets" / name).read_text(encoding="utf-8")

"""The frame of every page: one HTML file that opens with no network.

    page = Page(
        title=case.title,
        kind="Mesh convergence",
        headline="The clear time converges to 21 min 4 s.",
        sentences=["The observed order is 2.0."],
        warnings=warnings,
        sections=[
            Section("Errors", [
                Paragraph("Each level halves the cells."),
                Chart({"data": [{"x": sizes, "y": errors, "name": name}], "layout": layout}, "A caption."),
                Table(("Level", "Clear time"), rows),
            ]),
        ],
    )
    (folder / "converge.html").write_text(page.html(), encoding="utf-8")

Every text is shown as typed, in charts too. Only `Custom` takes markup. Colours are in `style`.
"""

import base64
import html
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from fem_defrost.report.style import PLOTLY_TEMPLATE
from fem_defrost.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fem_defrost.report.figures.descriptions import Description

Tone = Literal["good", "bad", "plain"]
_PLOTLY_SYNTAX = ("hovertemplate", "texttemplate", "operation")


class Badge(NamedTuple):
    """A table cell that stands out, such as a verdict."""

    text: str
    tone: Tone = "plain"


class Fact(NamedTuple):
    """A key figure, shown large under the headline."""

    label: str
    value: str
    remark: str = ""
    tone: Tone = "plain"


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Table:
    """Cells are texts, already formatted, or badges. An empty header is left out."""

    header: Sequence[str]
    rows: Sequence[Sequence[str | Badge]]
    caption: str = ""
    half: bool = False  # two such blocks stand side by side on a wide screen
    as_cards: bool = False  # on a phone, each row becomes a list of its cells


@dataclass(frozen=True)
class Chart:
    """A Plotly `Figure`, or faster, a dict with "data" and "layout", which may hold NumPy arrays and NaN.

    A newline in a label breaks the line. `hovertemplate` and `texttemplate` keep Plotly's markup, so put
    no user's text in them: refer to it, as in "%{fullData.name}" or "%{text}".
    """

    figure: Any
    caption: str = ""
    height: int = 360  # px
    half: bool = False
    description: "Description | None" = None  # that it was drawn from, for a notebook's picture

    def plain(self) -> Any:
        figure = self.figure if isinstance(self.figure, Mapping) else self.figure.to_dict()
        layout = {**figure.get("layout", {}), "template": PLOTLY_TEMPLATE}
        return plain_data({**figure, "layout": layout}, for_plotly=True)


@dataclass(frozen=True)
class Still:
    """A Matplotlib figure, best built within `style.matplotlib_style()`, with names in `style.literal`."""

    figure: "Figure"
    caption: str = ""
    half: bool = False

    def address(self) -> str:
        picture = io.BytesIO()
        self.figure.savefig(picture, format="png", dpi=180)
        return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()


@dataclass(frozen=True)
class Custom:
    """A widget. `html`, `script` and `style` are trusted, so users' text belongs in `data`.

    `script` is the body of a function of `root` (the element around `html`) and `data` (anything that
    JSON can hold, or NumPy arrays). With `uses_plotly` it can call `drawChart(element, figure)`.
    """

    html: str
    script: str = ""
    data: Any = None
    style: str = ""
    caption: str = ""
    uses_plotly: bool = False
    half: bool = False
    description: "Description | None" = None


Block = Paragraph | Table | Chart | Still | Custom


@dataclass(frozen=True)
class Section:
    heading: str
    blocks: Sequence[Block]
    folded: bool = False  # closed until it is clicked or printed


@dataclass(frozen=True)
class Page:
    title: str
    headline: str  # the answer
    sentences: Sequence[str] = ()
    warnings: Sequence[str] = ()
    sections: Sequence[Section] = ()  # those without blocks are left out
    kind: str = ""  # what sort of page this is, above the title
    tone: Tone = "plain"  # of the answer
    facts: Sequence[Fact] = ()

    def html(self) -> str:
        sections = [section for section in self.sections if section.blocks]
        blocks = [block for section in sections for block in section.blocks]
        widgets = [block for block in blocks if isinstance(block, Custom)]
        uses_plotly = any(isinstance(block, Chart) for block in blocks) or any(
            widget.uses_plotly for widget in widgets
        )
        return render(
            "page.html",
            page=self,
            sections=sections,
            styles=dict.fromkeys(widget.style for widget in widgets),
            plotly=_plotly_script() if uses_plotly else "",
            plotly_template=PLOTLY_TEMPLATE,
            version=__version__,
        )


def plain_data(value: Any, for_plotly: bool = False) -> Any:
    """As JSON can hold it: lists for arrays, None for NaN. `for_plotly` escapes what it takes as markup."""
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


def render(template: str, **values: Any) -> str:
    """Fill in one of this package's templates."""
    return _environment().get_template(template).render(values)


def asset(name: str) -> str:
    """A script or a style sheet of this package."""
    return (files("fem_defrost.report") / "templates" / name).read_text(encoding="utf-8")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("fem_defrost.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"kind": lambda block: type(block).__name__, "plain": plain_data}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def _plotly_script() -> str:
    return (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")

"""What a command has to say, apart from where it is said.

    document = Document(
        command="converge",
        kind="Convergence",
        title=case.title,
        headline="The clear time converges to 21 min 4 s.",
        key_figures=[KeyFigure("Observed order", "2.0")],
        sections=[
            Section("Errors", [
                Paragraph("Each level halves the cells."),
                Table(("Level", "Clear time"), rows),
                PageOnly(lambda: [Picture(error_plot(summary))]),
            ]),
        ],
        summary=summary,
        files=[DataFile("converge.csv", write_levels)],
    )

Four renderers show a document: `terminal`, `html.page`, `html.notebook` and `folder`. Nothing else prints or
saves a result. Every text is shown as typed, in charts too, and only `Custom` takes markup. A document is
cheap to make, because whatever is costly waits inside a `PageOnly` or a `DataFile`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fem_defrost.report.figures.descriptions import Description

Tone = Literal["good", "bad", "plain"]


class KeyFigure(NamedTuple):
    """A number or a verdict that stands out under the headline."""

    label: str
    value: str
    remark: str = ""
    tone: Tone = "plain"


class Badge(NamedTuple):
    """A table cell that stands out, such as a verdict."""

    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Table:
    """A table of texts, which are already formatted, and of badges. An empty header is left out."""

    header: Sequence[str]
    rows: Sequence[Sequence[str | Badge]]
    caption: str = ""
    half: bool = False  # two such blocks stand side by side on a wide screen
    as_cards: bool = False  # on a phone, each row becomes a list of its cells
    may_be_cut: bool = False  # a data file has every row, so a renderer may show only the first

    def cut_to(self, most_rows: int) -> "Table":
        """Return the table with at most so many rows, if it may be cut. Its caption then says so."""
        if not self.may_be_cut or len(self.rows) <= most_rows:
            return self
        caption = f"The first {most_rows} of {len(self.rows):,} rows. {self.caption}".strip()
        return Table(self.header, self.rows[:most_rows], caption, self.half, self.as_cards)


@dataclass(frozen=True)
class TerminalText:
    """Lines that are laid out for a fixed-width font. A notebook shows them too, and a page does not."""

    lines: Sequence[str]


@dataclass(frozen=True)
class Picture:
    """A described figure, which a page draws with Plotly and a notebook with Matplotlib."""

    description: "Description"
    half: bool = False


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


@dataclass(frozen=True)
class Still:
    """A Matplotlib figure, best built within `style.matplotlib_style()`, with names in `style.literal`."""

    figure: "Figure"
    caption: str = ""
    half: bool = False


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


@dataclass(frozen=True)
class PageOnly:
    """Blocks that are made only when a page is rendered. A notebook may take a picture from them."""

    make: Callable[[], "Sequence[Block]"]


Block = Paragraph | Table | TerminalText | Picture | Chart | Still | Custom | PageOnly


@dataclass(frozen=True)
class Section:
    """A topic under its heading. A renderer leaves out a section in which it has nothing to show."""

    heading: str
    blocks: Sequence[Block]
    folded: bool = False  # on a page, it is closed until it is clicked or printed

    @property
    def text_blocks(self) -> list[Paragraph | Table | TerminalText]:
        """The blocks that a terminal shows."""
        texts = [block for block in self.blocks if isinstance(block, Paragraph | Table | TerminalText)]
        return [block for block in texts if not isinstance(block, Table) or block.rows]

    def all_blocks(self) -> Iterator[Block]:
        """Yield every block, and make those of a `PageOnly` when their turn comes."""
        for block in self.blocks:
            if isinstance(block, PageOnly):
                yield from Section(self.heading, block.make()).all_blocks()
            else:
                yield block


@dataclass(frozen=True)
class DataFile:
    """A file that is saved with a document. `write` gets its path, and may put more files beside it."""

    name: str  # It may lead into a folder, as in "panes/door/history.csv".
    write: Callable[[Path], object]
    label: str = ""  # with one, the terminal says where the file is, as in "Fitted case: fitted.toml"
    is_part_of_report: bool = False  # it is left out with the page, under --no-report


@dataclass(frozen=True)
class Document:
    """The answer first, then a section for each topic, and the files that go with them."""

    title: str  # of the case
    headline: str  # the answer, in one sentence
    sentences: Sequence[str] = ()  # the few that belong with the headline
    warnings: Sequence[str] = ()
    sections: Sequence[Section] = ()
    kind: str = ""  # what sort of document this is, such as "Sweep"
    tone: Tone = "plain"  # of the answer
    key_figures: Sequence[KeyFigure] = ()
    command: str = ""  # which names the page and the JSON file, as in sweep.html and sweep.json
    summary: Mapping[str, Any] = field(default_factory=dict)  # what --json prints
    files: Sequence[DataFile] = ()
    has_failed: bool = False  # the command has no answer to give, and exits with status 1

    @property
    def page_name(self) -> str:
        return "report.html" if self.command == "run" else f"{self.command}.html"

    @property
    def summary_name(self) -> str:
        return "summary.json" if self.command == "run" else f"{self.command}.json"

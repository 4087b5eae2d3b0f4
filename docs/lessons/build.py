"""Makes each lesson's page from its one source: the text, the code, what that prints, and its figures.

python docs/lessons/build.py [FOLDER]       by default, into this folder
"""

import io
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any

import jupytext
import matplotlib
import matplotlib.pyplot as plt

PAGES = Path(__file__).resolve().parent
SOURCES = PAGES.parents[1] / "examples" / "lessons"


def lessons() -> list[Path]:
    return sorted(SOURCES.glob("lesson*.py"))


def page(source: Path) -> tuple[str, dict[str, bytes]]:
    """Run a lesson cell by cell. Gives its Markdown, and its figures by file name."""
    figures: dict[str, bytes] = {}
    with tempfile.TemporaryDirectory() as folder, chdir(folder), matplotlib.rc_context():
        plt.switch_backend("agg")
        *parts, credit = _parts(source, figures)
        plt.close("all")
    at = next(index for index, part in enumerate(parts) if part.startswith("## Solution"))
    parts[at] = parts[at].replace("## Solution", "<details>\n<summary>Solution</summary>")
    origin = f"<!-- Made from examples/lessons/{source.name} by docs/lessons/build.py. Edit the source. -->"
    return "\n\n".join([origin, *parts, "</details>", credit, _links(source)]) + "\n", figures


def _parts(source: Path, figures: dict[str, bytes]) -> Iterator[str]:
    names: dict[str, Any] = {"__name__": "__main__"}
    for cell in jupytext.read(source).cells:
        if cell.cell_type == "markdown":
            yield _with_fenced_math(cell.source)
            continue
        with redirect_stdout(io.StringIO()) as printed:
            exec(compile(cell.source, source.name, "exec"), names)
        yield f"```python\n{cell.source}\n```"
        if printed.getvalue():
            yield f"```text\n{printed.getvalue()}```"
        for path in sorted(Path().glob("*.png")):
            if path.name not in figures:
                figures[path.name] = path.read_bytes()
                titles = "; ".join(filter(None, (axes.get_title() for axes in plt.gcf().axes)))
                yield f"![{titles}](figures/{path.name})"


def _with_fenced_math(text: str) -> str:
    """Between bare dollar signs, git hosts take backslashes and underscores for Markdown."""
    text = re.sub(r"(?ms)^\$\$\n(.*?)\n\$\$$", r"```math\n\1\n```", text)
    return re.sub(r"\$([^$\n]+)\$", r"$`\1`$", text)


def _links(source: Path) -> str:
    links = ["[The course](../teaching.md#the-course)", f"[Source](../../examples/lessons/{source.name})"]
    later = lessons()[lessons().index(source) + 1 :]
    return " · ".join(links + [f"[Next lesson]({each.stem}.md)" for each in later[:1]])


def main(folder: Path) -> None:
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    for source in lessons():
        text, figures = page(source)
        (folder / f"{source.stem}.md").write_text(text, encoding="utf-8")
        for name, picture in figures.items():
            (folder / "figures" / name).write_bytes(picture)
        print(f"Wrote {folder / source.stem}.md")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else PAGES)

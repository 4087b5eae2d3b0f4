"""Makes each lesson's page from its one source: the text, the code, what that prints, and its figures.

python docs/generators/lessons.py FOLDER [--draft]      a draft runs nothing
"""

import io
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any

import jupytext
import matplotlib
import matplotlib.pyplot as plt

from fem_defrost.examples import lesson_paths

INDEX = """<!-- The site shows examples/lessons/README.md here. -->

```{{toctree}}
:hidden:

{pages}
```
"""


def page(source: Path, folder: Path, is_draft: bool) -> str:
    """Run a lesson cell by cell. Its figures go into `folder`."""
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch), matplotlib.rc_context():
        plt.switch_backend("agg")
        *parts, credit = _parts(source, folder, is_draft)
        plt.close("all")
    at = next(index for index, part in enumerate(parts) if part.startswith("## Solution"))
    parts[at] = parts[at].replace("## Solution", "<details>\n<summary>Solution</summary>")
    download = f"{{download}}`Download this lesson as a script </../examples/lessons/{source.name}>`."
    return "\n\n".join([*parts, "</details>", credit, download]) + "\n"


def _parts(source: Path, folder: Path, is_draft: bool) -> Iterator[str]:
    names: dict[str, Any] = {"__name__": "__main__"}
    for cell in jupytext.read(source).cells:
        yield cell.source if cell.cell_type == "markdown" else f"```python\n{cell.source}\n```"
        if cell.cell_type == "markdown" or is_draft:
            continue
        with redirect_stdout(io.StringIO()) as printed:
            exec(compile(cell.source, source.name, "exec"), names)
        if printed.getvalue():
            yield f"```text\n{printed.getvalue()}```"
        for path in sorted(Path().glob("*.png")):
            (folder / path.name).write_bytes(path.read_bytes())
            path.unlink()
            titles = "; ".join(filter(None, (axes.get_title() for axes in plt.gcf().axes)))
            yield f"![{titles}]({path.name})"


def main(folder: Path, is_draft: bool) -> None:
    pages = "\n".join(source.stem for source in lesson_paths())
    (folder / "index.md").write_text(INDEX.format(pages=pages), encoding="utf-8")
    for source in lesson_paths():
        (folder / f"{source.stem}.md").write_text(page(source, folder, is_draft), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), "--draft" in sys.argv)

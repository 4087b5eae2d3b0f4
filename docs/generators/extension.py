"""The Sphinx extension that makes the site from the repository's own files, each of which exists once."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import gallery
import python_names
from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

HERE = Path(__file__).resolve().parent
DOCS = HERE.parent
ROOT = DOCS.parent
# Where a file of the repository is on the site.
_PAGES = {
    r"README\.md": "index.md",
    r"CHANGELOG\.md": "changelog.md",
    r"examples/lessons/README\.md": "lessons/index.md",
    r"examples/lessons/(\w+)\.py": r"lessons/\1.md",
    r"examples/([\w-]+)\.toml": r"gallery/\1.md",
    r"docs/(.*)": r"\1",
}
_CODE_OR_LINK = re.compile(r"(?ms)^```.*?^```$|`[^`\n]*`|\]\(([^)#:\s]+)(#[^)]*)?\)")
_SHOWN_FILE = re.compile(r"<!-- The site shows (\S+) here\. -->")


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_html_math_renderer("mathml", (_typeset, None), (_typeset, None))
    app.connect("config-inited", _run_lessons_and_examples)
    app.connect("source-read", _complete_page)
    return {"parallel_read_safe": True}


def _typeset(writer: HTML5Translator, formula: nodes.Element) -> None:
    """Browsers draw MathML themselves, so a page needs no script and no network."""
    is_block = isinstance(formula, nodes.math_block)
    mathml = convert(formula.astext(), display="block" if is_block else "inline")
    if unknown := re.findall(r"\\[A-Za-z]+", mathml):
        logging.getLogger(__name__).warning(f"latex2mathml doesn't know {unknown[0]}", location=formula)
    writer.body.append(f'<div class="formula">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def _run_lessons_and_examples(*_: object) -> None:
    """Each script fills the folder of its name, again only if the code or the examples have changed."""
    draft = ["--draft"] if os.environ.get("DOCS_DRAFT") else []
    for name in ("lessons", "gallery"):
        script, folder = HERE / f"{name}.py", DOCS / name
        stamp, digest = folder / ".stamp", _digest(script)
        if stamp.exists() and (draft or stamp.read_text() == digest):
            continue
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        # In a process of their own, since Gmsh changes the handling of signals.
        subprocess.run([sys.executable, script, folder, *draft], check=True)
        if not draft:
            stamp.write_text(digest)


def _digest(script: Path) -> str:
    files = (path for name in ("fem_defrost", "examples", "meshes") for path in (ROOT / name).rglob("*"))
    sources = sorted(path for path in files if path.is_file() and "__pycache__" not in path.parts)
    return hashlib.sha256(b"".join(path.read_bytes() for path in [script, *sources])).hexdigest()


def _complete_page(_: Sphinx, name: str, source: list[str]) -> None:
    def shown(match: re.Match[str]) -> str:
        return _with_site_links((ROOT / match[1]).read_text(encoding="utf-8"), (ROOT / match[1]).parent)

    source[0] = _SHOWN_FILE.sub(shown, _with_site_links(source[0], (DOCS / name).parent))
    if name == "gallery":
        source[0] += gallery.overview(DOCS / "gallery")
    elif name == "python":
        source[0] += python_names.reference()


def _with_site_links(text: str, folder: Path) -> str:
    """A link leads to a file, so that it works on a git host. Here it leads to that file's page."""

    def moved(match: re.Match[str]) -> str:
        if not match[1]:
            return match[0]
        path = Path(os.path.relpath(folder / match[1], ROOT)).as_posix()
        pages = (found.expand(page) for file, page in _PAGES.items() if (found := re.fullmatch(file, path)))
        return f"](/{next(pages, f'../{path}')}{match[2] or ''})"

    return _CODE_OR_LINK.sub(moved, text)

"""The manual's commands and snippets run, its links lead somewhere, and its reference is current."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import commands
import gallery
import keys
import pytest
from playwright.sync_api import sync_playwright
from snippets import blocks, run_blocks

from fem_defrost.case.fields.samples import read_options
from fem_defrost.examples import example_titles

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(DOCS.glob("*.md"))]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "sh", "python")], ids=lambda page: page.name
)
def test_a_pages_commands_and_snippets_run_in_order(page, tmp_path):
    done = run_blocks(page, tmp_path)
    assert done.returncode == 0, done.stderr[-3000:]


def test_every_toml_snippet_is_valid():
    snippets = [code for page in PAGES for _, code in blocks(page, "toml")]
    assert snippets and all(map(tomllib.loads, snippets))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    """As on a git host. The site's build checks its own links."""
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-").lower() for each in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    unlisted = {page.name for page in DOCS.glob("*.md") if f"(docs/{page.name})" not in readme}
    assert unlisted == {"index.md", "changelog.md"}  # which only show other files on the site


@pytest.mark.parametrize("generator", [keys, commands], ids=lambda generator: generator.__name__)
def test_a_reference_is_current_and_has_no_blank_cell(generator):
    """The first line of the page says how to make it again."""
    page = generator.page()
    assert (DOCS / f"{generator.__name__}.md").read_text(encoding="utf-8") == page
    rows = [line[1:-1].split("|") for line in page.splitlines() if line.startswith("|")]
    assert len(rows) > 100 and [row for row in rows if not all(map(str.strip, row))] == []


def test_every_key_has_a_sentence_that_says_what_it_is():
    rows = re.findall(r"(?m)^\| `\w+` \|.*\| (.*) \|$", keys.page())
    assert rows and [each for each in rows if not re.fullmatch(r"(?!Of )\S+ \S+ .*\.", each)] == []


def test_the_reference_has_the_keys_that_a_field_from_a_file_takes():
    with pytest.raises(ValueError, match="Choose from") as refusal:
        read_options({"?": 1})
    assert set(re.findall(r'"(\w+)"', str(refusal.value))) == set(keys.FILE_KEYS)


def test_the_gallery_has_every_example_once():
    assert sorted(name for names in gallery.GROUPS.values() for name in names) == sorted(example_titles())


@pytest.mark.slow
def test_the_site_searches_and_typesets_from_a_folder_without_the_network(tmp_path):
    """A draft, since `make docs` runs the lessons and the examples."""
    site, faults = tmp_path / "site", []
    build = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", DOCS, site]
    subprocess.run(build, env=os.environ | {"DOCS_DRAFT": "1"}, check=True)
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        tab.on("pageerror", lambda error: faults.append(str(error)))
        tab.on("request", lambda request: request.url.startswith("file:") or faults.append(request.url))
        tab.goto((site / "lessons" / "lesson1_weak_form.html").as_uri())
        above, below = (tab.locator(".formula mfrac > *").nth(part).bounding_box() for part in (0, 1))
        assert above["y"] + above["height"] <= below["y"]
        tab.get_by_placeholder("Search").fill("bond_stiffness")
        tab.keyboard.press("Enter")
        tab.locator("#search-results").get_by_role("link", name="Keys of the case file").wait_for()
    assert faults == []

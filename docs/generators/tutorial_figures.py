"""Runs the tutorials, keeps their pictures in docs/figures, and prints what their commands print.

python docs/generators/tutorial_figures.py [TUTORIAL]...
"""

import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright
from snippets import run_blocks

DOCS = Path(__file__).resolve().parents[1]
# For each tutorial: a file that its commands write, and that picture's name in the manual.
PICTURES = {
    "first-defroster": {
        "layout.png": "vents-layout.png",
        "car-results/pattern.png": "vents-pattern.png",
        "car-results/maps.png": "vents-maps.png",
        "test/measured.png": "tracings-before.png",
    },
    "first-comparison": {
        "published-section-results/fields.png": "comparison-fields.png",
        "both/compare.png": "comparison-difference.png",
    },
    "first-lecture": {
        "worked-assembly-results/explain.html": "lecture-assembly.png",
        "undershoot.png": "lecture-undershoot.png",
    },
}


def photograph_assembly(page: Path, picture: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1100, "height": 900})
        tab.goto(page.as_uri())
        frame, end = (tab.locator(part).first.bounding_box() for part in (".widget", ".readout"))
        tab.screenshot(path=picture, full_page=True, clip=frame | {"height": end["y"] - frame["y"]})


def main(names: list[str]) -> None:
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            done = run_blocks(DOCS / f"{name}.md", Path(folder))
            print(done.stdout, done.stderr)
            done.check_returncode()
            for made, kept in PICTURES[name].items():
                keep = photograph_assembly if made.endswith(".html") else shutil.copy
                keep(Path(folder, made), DOCS / "figures" / kept)


if __name__ == "__main__":
    main(sys.argv[1:] or list(PICTURES))

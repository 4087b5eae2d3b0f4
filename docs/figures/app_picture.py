"""Makes app.png, the picture of the app.

python -m docs.figures.app_picture
"""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.app import car_in_app
from benchmarks.last_release import ROOT


def main() -> None:
    with tempfile.TemporaryDirectory() as kept, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        with car_in_app(browser, ROOT, "--keep-in", kept) as tab:
            tab.screenshot(path=Path(__file__).with_name("app.png"))


if __name__ == "__main__":
    main()

"""Makes app.png, the picture of the app.

python docs/figures/app_picture.py
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright


def main() -> None:
    command = [sys.executable, "-m", "fem_defrost", "app", "--no-browser", "--keep-in"]
    with (
        tempfile.TemporaryDirectory() as kept,
        subprocess.Popen([*command, kept], stdout=subprocess.PIPE, text=True) as server,
        sync_playwright() as playwright,
    ):
        try:
            assert server.stdout
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            tab = browser.new_page(viewport={"width": 1440, "height": 910})
            tab.set_default_timeout(300_000)
            tab.goto(server.stdout.readline())
            tab.get_by_text("car", exact=True).click()
            tab.wait_for_selector("body[data-answer=full]")
            tab.wait_for_selector("#stop", state="hidden")
            tab.wait_for_timeout(1000)  # for the chart
            tab.screenshot(path=Path(__file__).with_name("app.png"))
        finally:
            server.terminate()


if __name__ == "__main__":
    main()

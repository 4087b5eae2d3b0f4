"""Makes app.png, the picture of the app, and times how soon a dragged vent's picture follows.

python docs/figures/app_picture.py
"""

import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

# The page keeps the time itself, since Playwright looks for a change only every half second.
STOPWATCH = """() => {
  let start;
  addEventListener("pointerup", () => { start = performance.now(); window.shown = []; }, true);
  new MutationObserver(() => {
    const answer = document.body.dataset.answer;
    requestAnimationFrame(() => window.shown.push([answer, (performance.now() - start) / 1000]));
  }).observe(document.body, { attributeFilter: ["data-answer"] });
}"""


def seconds_after_a_drag(tab: Page, pixels: int) -> list[float]:
    """From letting go, until the coarse answer is on the screen, and until the full one is."""
    box = tab.get_by_label("Move vent driver", exact=True).bounding_box()
    assert box
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    tab.mouse.move(x, y)
    tab.mouse.down()
    tab.mouse.move(x + pixels, y + 10)
    tab.mouse.up()
    tab.wait_for_selector("body[data-answer=old]")
    tab.wait_for_selector("body[data-answer=full]")
    tab.wait_for_selector("#stop", state="hidden")
    shown = tab.evaluate("window.shown")
    first = min(seconds for answer, seconds in shown if answer != "old")  # The full one may come first.
    return [first, min(seconds for answer, seconds in shown if answer == "full")]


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
            tab.evaluate(STOPWATCH)
            times = [seconds_after_a_drag(tab, pixels) for pixels in (-20, 12, -15, 10, -12)]
        finally:
            server.terminate()
    coarse, full = map(statistics.median, zip(*times, strict=True))
    print(f"From letting go of a vent: {coarse:.2f} s to the coarse answer, {full:.2f} s to the full one.")


if __name__ == "__main__":
    main()

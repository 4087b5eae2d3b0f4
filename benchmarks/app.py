"""How soon the app answers a dragged vent of the example `car`: `python -m benchmarks.app`."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import count
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.last_release import ROOT, environment_for, unpacked_release
from benchmarks.measuring import in_turn, report

DRAGS = 9
# The page keeps the time itself, since Playwright looks for a change only every half second.
STOPWATCH = """() => {
  let start;
  addEventListener("pointerup", () => { start = performance.now(); window.seconds = null; }, true);
  new MutationObserver(() => {
    if (document.body.dataset.answer !== "full") window.wasStale = true;
    else if (window.wasStale) {
      window.wasStale = false;
      requestAnimationFrame(() => (window.seconds ??= (performance.now() - start) / 1000));
    }
  }).observe(document.body, { attributeFilter: ["data-answer"] });
}"""


@contextmanager
def car_in_app(browser: Browser, folder: Path, *options: str) -> Iterator[Page]:
    """Start the app of the code in a folder, and open the car."""
    command = [sys.executable, "-m", "fem_defrost", "app", "--no-browser", "--port", "0", *options]
    settings = {"cwd": folder, "env": environment_for(folder), "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **settings) as server:
        try:
            tab = browser.new_page(viewport={"width": 1440, "height": 910})
            tab.set_default_timeout(300_000)
            tab.goto(server.stdout.readline())
            tab.get_by_text("car", exact=True).click()
            _wait_until_idle(tab)
            tab.evaluate(STOPWATCH)
            yield tab
        finally:
            server.terminate()


def _wait_until_idle(tab: Page) -> None:
    tab.wait_for_selector("body[data-answer=full]")
    tab.wait_for_selector("#stop", state="hidden")
    tab.wait_for_timeout(500)  # for the chart


def seconds_after_a_drag(tab: Page, turns: Iterator[int]) -> float:
    """Time from letting go until the full answer is on the screen. Each drag ends at a new place."""
    turn = next(turns)
    box = tab.get_by_label("Move vent driver", exact=True).bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    tab.mouse.move(x, y)
    tab.mouse.down()
    tab.mouse.move(x + (15 if turn % 2 else -20), y - 1)
    tab.mouse.up()
    tab.wait_for_timeout(2000)  # Looking for the answer would take a core from it.
    _wait_until_idle(tab)
    return tab.evaluate("window.seconds")


def main() -> None:
    with ExitStack() as stack:
        playwright = stack.enter_context(sync_playwright())
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        kept = stack.enter_context(tempfile.TemporaryDirectory())
        tabs = [stack.enter_context(car_in_app(browser, ROOT, "--keep-in", kept))]
        if release := stack.enter_context(unpacked_release()):
            tabs.append(stack.enter_context(car_in_app(browser, release)))
        ours, *theirs = in_turn(DRAGS, *(partial(seconds_after_a_drag, tab, count()) for tab in tabs))
    report("From letting go of a vent to the full answer", ours.show(1, "s"), "1 s")
    for sample in theirs:
        report("  release 0.2.0", sample.show(1, "s"))
        report("  release 0.2.0 over this", sample.ratio(ours))


if __name__ == "__main__":
    main()

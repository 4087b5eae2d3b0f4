import shutil

import pytest
from builders import pane
from playwright.sync_api import sync_playwright

from fem_defrost import simulate

HOSTILE = "</script><b>$x^$ &amp; %{y}"


@pytest.fixture(scope="session")
def hostile():
    return HOSTILE


@pytest.fixture(scope="session")
def zoned():
    """A pane with a hole, a probe and two zones, on which some ice is left. Its names look like markup."""
    near = [[-0.1, 0.02], [0.1, 0.02], [0.1, 0.1], [-0.1, 0.1]]
    values = {
        "title": HOSTILE,
        "geometry.holes": [[[0.05, 0.2], [0.12, 0.2], [0.12, 0.26], [0.05, 0.26]]],
        "time.end": 360,
        "probes": [{"name": f"p{HOSTILE}", "at": [-0.1, 0.15]}],
        "zones": [
            {"name": f"z{HOSTILE}", "outline": near, "targets": [{"time": 330, "fraction": 0.9}]},
            {"name": "all", "outline": "all", "targets": [{"time": 330, "fraction": 0.9}]},
        ],
    }
    return simulate(pane(values))


@pytest.fixture(scope="module")
def chromium():
    """Starts a browser with some switches: the `chromium` on PATH, or else Playwright's own."""
    with sync_playwright() as playwright:
        yield lambda *switches: playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=switches
        )


@pytest.fixture(scope="module")
def browser(chromium):
    return chromium("--enable-unsafe-swiftshader")  # WebGL without a graphics card


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a page's text from a file. The test fails on any console error or request."""
    faults, tabs = [], []

    def open_page(html, width=1100, browser=browser):
        path = tmp_path / f"page{len(tabs)}.html"
        path.write_text(html, encoding="utf-8")
        tabs.append(tab := browser.new_page(viewport={"width": width, "height": 800}))
        tab.set_default_timeout(120_000)
        tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
        tab.on("pageerror", lambda error: faults.append(str(error)))
        own = (path.as_uri(), "data:", "blob:")
        tab.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        tab.goto(path.as_uri())
        tab.wait_for_selector("body[data-ready]")
        return tab

    yield open_page
    for tab in tabs:
        tab.close()
    assert faults == []

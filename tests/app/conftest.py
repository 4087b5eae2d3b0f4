import http.client
import json
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE = 240  # s; the first run on a machine compiles the solver
CASE = """\
# A small pane that fails.
title = "<img src=x onerror=alert(1)>"

[geometry]
kind = "pane"
outline = [[-0.3, 0], [0.3, 0], [0.25, 0.3], [-0.25, 0.3]]

[ice]
thickness = "0.3 mm"

[[layers]]
material = "glass"
thickness = "3 mm"

[outside]
temperature = -10
htc = 8

[cabin]
temperature = 0

[[vents]]
name = "<b>main</b>"
between = [[-0.25, 0], [0.05, 0]]
gap = "12 mm"
fan = 30
flow = "40 m^3/h"  # as measured
temperature = 50

# Where the sensor is.
[[probes]]
name = "</script>sensor"
at = ["100 mm", 0.2]

[[zones]]
name = "<i>view</i>"
outline = [[-0.2, 0.05], [0, 0.05], [0, 0.2], [-0.2, 0.2]]
targets = [{ time = "3.25 min", fraction = 0.8 }]

[time]
end = "8 min"

[numerics]
size = "12 mm"

# A chance of passing would take a dozen more runs in every test.
[uncertainty]
"vents.*.htc_factor" = { sd = 0 }
"vents.*.effectiveness_factor" = { sd = 0 }
"vents.*.spread" = { sd = 0 }
"""


class App:
    """A running `fem-defrost app`, and a plain client for it."""

    def __init__(self, process, folder):
        self.process, self.folder, self.address = process, folder, process.stdout.readline().strip()
        parts = urlsplit(self.address)
        self.host, self.port, self.token = parts.hostname, parts.port, parse_qs(parts.query)["token"][0]

    def request(self, method, path, body=None, headers=None, token=None):
        connection = http.client.HTTPConnection(self.host, self.port, timeout=PATIENCE)
        if isinstance(body, dict):
            body, headers = json.dumps(body), {"Content-Type": "application/json", **(headers or {})}
        token = self.token if token is None else token
        connection.request(method, f"{path}{'?&'['?' in path]}token={token}", body, headers or {})
        with connection.getresponse() as response:
            return response.status, response.read()

    def post(self, route, **body):
        status, reply = self.request("POST", f"/api/{route}", body)
        assert status == 200, reply
        return json.loads(reply)

    def state(self, until=lambda state: not state["work"]):
        state, deadline = {"version": -1}, time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            state = json.loads(self.request("GET", f"/api/state?after={state['version']}")[1])
            if until(state):
                return state
        raise TimeoutError(state)


@contextmanager
def running(folder, *words):
    command = [sys.executable, "-m", "fem_defrost", "app", *words, "--port", "0", "--no-browser"]
    command += ["--keep-in", str(folder / "kept-work")]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield App(process, folder)
        finally:
            process.terminate()
    assert process.returncode == 0


@pytest.fixture(scope="session")
def case_text():
    return CASE


@pytest.fixture(scope="module")
def own_app(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outer") / "own"
    folder.mkdir()
    (folder / "small.toml").write_text(CASE, encoding="utf-8")
    with running(folder, "small.toml") as app:
        yield app


@pytest.fixture
def app(own_app):
    """Started with a case file, and with that case's text again for each test."""
    own_app.post("text", text=CASE)
    return own_app


@pytest.fixture(scope="module")
def shared_app(tmp_path_factory):
    """Started without a case. The tests of a file open theirs in it, one after another."""
    with running(tmp_path_factory.mktemp("shared")) as app:
        yield app


@pytest.fixture
def start_app(tmp_path):
    """Starts an app in the test's folder, for a `with` statement."""
    return partial(running, tmp_path)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--enable-unsafe-swiftshader", "--disable-gpu-rasterization", "--disable-gpu-compositing"],
        )


@pytest.fixture
def visit(browser):
    """Opens an app. The test fails on any error in the page, and on any request that goes elsewhere."""
    faults, context = (
        [],
        browser.new_context(viewport={"width": 1366, "height": 768}, reduced_motion="reduce"),
    )
    context.set_default_timeout(1000 * PATIENCE)
    expect.set_options(timeout=1000 * PATIENCE)

    def note(message):
        is_refusal = "status of 400" in message.text  # which the page puts into words
        if message.type == "error" and not is_refusal:
            faults.append(message.text)

    def open_page(app):
        tab, own = context.new_page(), (f"http://{app.host}:{app.port}/", "data:", "blob:")
        tab.on("console", note)
        tab.on("pageerror", lambda error: faults.append(str(error)))
        tab.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        tab.goto(app.address)
        return tab

    yield open_page
    found = list(faults)
    context.close()
    assert found == []

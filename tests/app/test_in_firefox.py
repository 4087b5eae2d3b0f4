"""The app's main path in Firefox. Playwright can't drive Debian's build, so Mozilla's Marionette does."""

import json
import shutil
import subprocess
import tomllib
import zipfile

import ezdxf
import pytest
from app_pages import FILE_TRANSFER
from marionette_driver import By, Wait, errors
from marionette_driver.marionette import Marionette

pytestmark = pytest.mark.slow

PATIENCE = 240  # s; the first run on a machine compiles the solver
DROP = f"""
    const dataTransfer = ({FILE_TRANSFER})([...arguments]);
    document.body.dispatchEvent(new DragEvent("drop", {{ dataTransfer, bubbles: true, cancelable: true }}));
"""
NOTE_FAULTS = """
    window.faults = [];
    addEventListener("error", (event) => faults.push(event.message));
    addEventListener("unhandledrejection", (event) => faults.push(String(event.reason)));
"""


def wait_for(condition):
    passing = (errors.NoSuchElementException, errors.StaleElementException, FileNotFoundError)
    return Wait(None, timeout=PATIENCE, ignored_exceptions=passing).until(lambda _: condition())


class Page:
    def __init__(self, firefox):
        self.firefox = firefox

    def run(self, script, *arguments):
        return self.firefox.execute_script(script, arguments, sandbox=None)

    def find(self, selector):
        return wait_for(lambda: self.firefox.find_element(By.CSS_SELECTOR, selector))

    def wait_for_text(self, selector, text):
        wait_for(lambda: text in self.find(selector).text)

    def case(self):
        self.find("body[data-sent=true]")
        return tomllib.loads(self.find("#toml").get_property("value"))

    def solved(self):
        self.find("body[data-sent=true][data-answer=full]")
        return self.find("#headline").text


@pytest.fixture
def page(tmp_path):
    profile = tmp_path / "profile"
    profile.mkdir()
    preferences = {
        "marionette.port": 0,
        "network.dns.disabled": True,  # Firefox would call its makers.
        "browser.download.folderList": 2,
        "browser.download.dir": str(tmp_path),
    }
    lines = [f'user_pref("{name}", {json.dumps(value)});' for name, value in preferences.items()]
    (profile / "user.js").write_text("\n".join(lines))
    program = shutil.which("firefox-esr") or "firefox"
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            port = wait_for((profile / "MarionetteActivePort").read_text)
            firefox = Marionette("127.0.0.1", int(port))
            firefox.start_session()
            firefox.set_window_rect(width=1366, height=850)
            yield Page(firefox)
            firefox.delete_session()
        finally:
            process.terminate()


def test_from_a_dropped_dxf_to_a_passing_design_and_its_download(page, shared_app, tmp_path, command):
    drawing = ezdxf.new(units=ezdxf.units.MM)
    drawing.modelspace().add_lwpolyline([(0, 0), (1400, 0), (1250, 800), (150, 800)], close=True)
    drawing.saveas(tmp_path / "drawn.dxf")
    page.firefox.navigate(shared_app.address)
    wait_for(page.find("#start").is_displayed)
    page.run(NOTE_FAULTS)
    page.run(DROP, "screen.dxf", list((tmp_path / "drawn.dxf").read_bytes()))
    page.wait_for_text("#glass-size", "1.4 m wide")
    page.firefox.find_element(By.XPATH, "//button[.='Use this glass']").click()
    assert page.solved().startswith("Failed")

    (x, _), _ = page.case()["vents"][0]["between"]
    width = page.find("#picture .area").rect["width"]  # of the 1.4 m
    mouse = page.firefox.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})
    mouse.pointer_move(0, 0, origin=page.find("[aria-label='Move vent left']"))
    mouse.pointer_down().pointer_move(20, 0, origin="pointer").pointer_up().perform()
    wait_for(lambda: page.case()["vents"][0]["between"][0][0] != x)
    assert page.case()["vents"][0]["between"][0][0] == pytest.approx(x + 20 * 1.4 / width, abs=0.002)
    page.solved()
    page.find("#pin").click()

    page.find("#sizer button").click()
    page.wait_for_text("#found", "Set to")
    assert page.solved().startswith("Passed")
    page.find("#layers [title='Cabin face']").click()
    wait_for(lambda: page.find("#picture canvas").get_property("width") > 300)
    page.find("#pin").click()
    page.wait_for_text("#tab-compare", "(2)")
    page.find("#tab-compare").click()
    page.wait_for_text("#compare", "parameters.air_speed")

    page.find("#download-case").click()
    wait_for(lambda: zipfile.is_zipfile(tmp_path / "screen.zip"))
    zipfile.ZipFile(tmp_path / "screen.zip").extractall(tmp_path / "kept")
    summary = json.loads(command("run", "kept/screen.toml", "--json", "--no-report").stdout)
    assert summary["zones"]["glass"]["passed"]
    assert page.run("return window.faults") == []

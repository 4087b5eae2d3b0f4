"""The app as a user meets it, in Chromium."""

import json
import math
import re
import zipfile

import ezdxf
import meshio
import numpy as np
import pytest
from app_pages import drag, drop, field, solved, tables
from playwright.sync_api import expect

from fem_defrost.app.guard import UPLOAD_BYTES

pytestmark = pytest.mark.slow


def test_from_a_dropped_dxf_to_a_passing_design_and_its_download(visit, shared_app, tmp_path, command):
    drawing = ezdxf.new(units=0)
    drawing.modelspace().add_lwpolyline([(0, 0), (1400, 0), (1250, 800), (150, 800)], close=True)
    drawing.saveas(tmp_path / "screen.dxf")
    tab = visit(shared_app)
    drop(tab, tmp_path / "screen.dxf")
    expect(tab.locator("#glass-remarks")).to_contain_text("odd for a windshield")
    tab.get_by_label("Unit").fill("mm")
    tab.keyboard.press("Enter")
    expect(tab.locator("#glass-size")).to_contain_text("1.4 m wide")
    tab.wait_for_selector("#space canvas")
    tab.click("text=Use this glass")
    expect(tab.locator("#toml")).to_have_value(re.compile("screen.dxf"))
    assert solved(tab).startswith("Failed")
    tab.click("#pin")
    tab.fill("#early", "5 %")
    tab.click("#sizer button")
    expect(tab.locator("#found")).to_contain_text("Set to")
    assert solved(tab).startswith("Passed")
    tab.click("#pin")
    tab.click("text=Compare (2)")
    expect(tab.locator("#compare .thumbnail svg")).to_have_count(2)
    assert all(text in tab.inner_text("#compare") for text in ("parameters.air_speed", "Energy spent", "Wh"))
    with tab.expect_download() as download:
        tab.click("text=Download case")
    zipfile.ZipFile(download.value.path()).extractall(tmp_path / "kept")
    summary = json.loads(command("run", "kept/screen.toml", "--json", "--no-report").stdout)
    (target,) = summary["zones"]["glass"]["targets"]
    assert target["passed"] and target["reached"] == pytest.approx(0.95 * target["time"], rel=0.01)
    with tab.expect_download() as download:
        tab.click("text=Download report")
    assert f"{100 * target['cleared']:.1f} %" in download.value.path().read_text(encoding="utf-8")


def test_a_surface_is_stood_up_by_its_axes_and_a_dragged_vent_stays_on_it(visit, shared_app, tmp_path):
    across, along = (each.ravel() for each in np.meshgrid(np.linspace(-0.5, 0.5, 9), [0, 0.5]))
    points = np.column_stack([across, 0.6 * along, 0.8 * along + 0.3 * across**2])  # y is up, z rearward
    triangles = [[at, at + 1, at + 10] for at in range(8)] + [[at, at + 10, at + 9] for at in range(8)]
    meshio.write_points_cells(tmp_path / "screen.stl", points, [("triangle", triangles)])
    tab = visit(shared_app)
    drop(tab, tmp_path / "screen.stl")
    tab.get_by_label("Rearward is").select_option("z")
    tab.get_by_label("Up is").select_option("y")
    expect(tab.locator("#glass-size")).to_contain_text("1 m wide, 0.3 m high")
    tab.click("text=Use this glass")
    expect(tab.locator("#toml")).to_have_value(re.compile("screen.stl"))
    solved(tab)
    length = math.dist(*tables(tab)["vents"][0]["between"])
    drag(tab, "Move vent left", 40, 60)
    assert math.dist(*tables(tab)["vents"][0]["between"]) == pytest.approx(length, abs=5e-4)
    for x, y, z in tables(tab)["vents"][0]["between"]:
        assert y > 0.04 and z == pytest.approx(y / 0.6 * 0.8 + 0.3 * x**2, abs=0.003)


def test_a_drag_moves_the_vent_and_the_answer_follows(visit, app):
    tab = visit(app)
    assert solved(tab).startswith("Failed") and "±" in tab.inner_text("#targets")
    before, width = tab.inner_text("#targets"), tab.locator("#picture .area").bounding_box()["width"]
    drag(tab, "Move vent <b>main</b>", 0.2 / 0.6 * width, -20)
    expect(tab.locator("#targets")).not_to_have_text(before, use_inner_text=True)
    assert tables(tab)["vents"][0]["between"] == pytest.approx(np.array([[-0.05, 0], [0.25, 0]]), abs=0.002)
    drag(tab, "Move end 1 of vent <b>main</b>", -0.1 / 0.6 * width, 0)
    tab.reload()
    solved(tab)
    assert tables(tab)["vents"][0]["between"][0] == pytest.approx([-0.15, 0], abs=0.002)
    dragged = tab.input_value("#toml")
    tab.click("#undo")
    expect(tab.locator("#toml")).not_to_have_value(dragged)


def test_the_keyboard_alone_makes_it_pass_and_the_unit_and_the_comment_stay(visit, app):
    tab = visit(app)
    assert solved(tab).startswith("Failed")

    def tab_to(label):
        for _ in range(200):
            tab.keyboard.press("Tab")
            if (
                tab.evaluate("document.activeElement.ariaLabel ?? document.activeElement.textContent")
                == label
            ):
                return
        pytest.fail(f"Tab never reaches {label}")

    tab_to("Slide vents.0.flow")
    tab.keyboard.press("End")
    expect(tab.locator("#headline")).to_contain_text("Passed")
    assert 'flow = "100 m^3/h"  # as measured' in tab.input_value("#toml")
    tab_to("+ Vent")
    tab.keyboard.press("Enter")
    tab_to("Move probe </script>sensor")
    tab.keyboard.press("Shift+ArrowLeft")
    expect(field(tab, "probes.0.at")).to_have_value("[0.07, 0.2]")
    tab_to("Move vent vent 2")
    tab.keyboard.press("Delete")
    expect(field(tab, "vents.1.name")).to_have_count(0)
    tab.keyboard.press("Control+z")
    expect(field(tab, "vents.1.name")).to_have_value("vent 2")


def test_bad_input_is_shown_at_its_field_and_the_last_good_answer_stays(visit, app, case_text):
    tab = visit(app)
    headline = solved(tab)
    field(tab, "vents.0.gap").fill("12 kg")
    tab.keyboard.press("Enter")
    expect(tab.locator(".field:has([aria-invalid]) #fault")).to_contain_text('"kg" is not a unit of length')
    assert tab.inner_text("#headline") == headline and tab.locator("#picture .band").count()
    tab.click("#tab-editor")
    tab.fill("#toml", case_text + "oops")
    expect(tab.locator("#problem")).to_contain_text("not valid TOML")
    tab.fill("#toml", case_text.replace("12 mm", "14 mm", 1))
    expect(field(tab, "vents.0.gap")).to_have_value("14 mm")
    expect(tab.locator("#problem")).to_be_empty()


def test_each_layer_draws_the_slider_moves_the_ice_and_users_text_stays_text(visit, app):
    tab = visit(app)
    solved(tab)
    tab.locator("#time").fill("3")
    tab.wait_for_selector("#clock:not(.idle)")
    early = tab.locator("#picture canvas").evaluate("canvas => canvas.toDataURL()")
    tab.locator("#time").press("End")
    assert "8 min" in tab.inner_text("#moment")
    assert tab.locator("#picture canvas").evaluate("canvas => canvas.toDataURL()") != early
    for button in tab.locator("#layers button").all():
        button.click()
        expect(button).to_have_attribute("aria-pressed", "true")
        tab.wait_for_selector("#picture :is(.area, .main-svg)")
    assert tab.inner_text("h1") == "<img src=x onerror=alert(1)>" and "<i>view</i>" in tab.inner_text(
        "#headline"
    )
    assert tab.locator("img[src=x], b:has-text('main'), i:has-text('view')").count() == 0


def test_a_browser_is_refused_without_the_token_and_from_another_page(browser, app):
    tab = browser.new_page()
    assert tab.goto(app.address.partition("?")[0]).status == 403
    assert tab.request.get(app.address, headers={"Host": "example.com"}).status == 403
    tab.goto(f"http://localhost:{app.port}/")  # another origin than 127.0.0.1
    stop = app.address.replace("/?", "/api/do/stop?")
    with tab.expect_response(stop) as answered:
        tab.evaluate("address => { fetch(address, { method: 'POST', mode: 'no-cors' }) }", stop)
    assert answered.value.status == 403


def test_a_file_that_is_too_large_or_outside_the_folder_is_refused_in_words(visit, app, tmp_path):
    tab = visit(app)
    with (tmp_path / "huge.stl").open("wb") as file:
        file.truncate(UPLOAD_BYTES + 1)
    tab.click("#open")
    with tab.expect_file_chooser() as chooser:
        tab.click("#choose")
    chooser.value.set_files(tmp_path / "huge.stl")
    expect(tab.locator("#toast")).to_contain_text("larger than the limit of 250 MB")
    tab.click("#back")
    field(tab, "vents.0.temperature").fill('{ file = "../air.csv" }')
    tab.keyboard.press("Enter")
    expect(tab.locator(".field #fault")).to_contain_text("outside the case's folder")


def test_the_gallery_opens_an_example_that_is_no_pane(visit, shared_app):
    tab = visit(shared_app)
    if shared_app.state()["design"]:
        tab.click("#open")
    tab.click("#others >> text=physical-column")
    expect(tab.locator("#headline")).to_contain_text("The glass is clear")
    assert solved(tab).startswith("The glass is clear")
    tab.wait_for_selector("#picture .main-svg")


def test_a_nozzle_is_dragged_by_its_landing_point_and_copied_beside_a_bent_slot(visit, app, case_text):
    nozzle = '[[vents]]\nname = "eye"\ndiameter = "50 mm"\nspeed = 6\ntemperature = 50\n'
    bent = case_text.replace("[[-0.25, 0], [0.05, 0]]", "[[-0.25, 0.02], [-0.1, 0], [0.05, 0.02]]")
    app.post("text", text=f"{bent}{nozzle}at = [0.15, 0.1]\ndistance = 0.2\nangle = 40\n")
    tab = visit(app)
    solved(tab)
    expect(tab.get_by_label("Move end 3 of vent <b>main</b>")).to_be_visible()
    before, width = tab.inner_text("#targets"), tab.locator("#picture .area").bounding_box()["width"]
    drag(tab, "Move nozzle eye", -0.25 / 0.6 * width, 0)
    expect(tab.locator("#targets")).not_to_have_text(before, use_inner_text=True)
    solved(tab)
    assert tables(tab)["vents"][1]["at"] == pytest.approx([-0.1, 0.1], abs=0.002)
    tab.click("text=Add a vent")
    expect(tab.get_by_label("Move nozzle vent 3", exact=True)).to_be_visible()
    assert solved(tab).startswith("Passed")


def test_a_coarse_answer_comes_while_a_long_run_goes_on_and_cannot_be_pinned(visit, app):
    tab = visit(app)
    solved(tab)
    app.post("value", path=["numerics", "size"], value="2 mm")  # some 200 times the coarse run's work
    tab.wait_for_selector("body[data-answer=coarse]")
    tab.click("#stop")
    expect(tab.locator("#state")).to_have_text("Coarse answer")
    expect(tab.locator("#pin")).to_be_disabled()

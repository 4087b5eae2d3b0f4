"""In a browser: the maps, the charts and the comparison say what they show."""

import re

import pytest
from app_pages import middle_of, solved
from playwright.sync_api import expect

pytestmark = pytest.mark.slow


def test_the_air_follows_the_slider_and_the_pointer_reads_the_clear_time(visit, app, case_text):
    app.post("text", text=case_text.replace('"40 m^3/h"', "[[0, 0.02], [400, 0.02], [410, 0]]"))
    tab = visit(app)
    solved(tab)
    box = tab.locator("#picture .area").bounding_box()
    tab.mouse.move(box["x"] + box["width"] * 0.4 / 0.6, box["y"] + box["height"] * (1 - 0.2 / 0.3))
    tab.mouse.move(box["x"] + box["width"] * 0.2 / 0.6, box["y"] + box["height"] * (1 - 0.1 / 0.3))
    expect(tab.locator("#pointed")).to_have_text(re.compile(r"Clear at \d min \d+ s"))

    tab.click("#layers >> text=Heat transfer")
    tab.wait_for_selector("#clock:not(.idle)")
    readings = []
    for key in ("Home", "End"):
        tab.locator("#time").press(key)
        x, y = middle_of(tab.locator("#picture .area"))
        tab.mouse.move(x - 80, y + 40)
        readings.append(float(tab.inner_text("#picture .reading").split()[0]))
    assert readings[0] > 20 and readings[1] == pytest.approx(4, abs=0.1)  # that of still air

    tab.click("#layers >> text=Probes")
    expect(tab.locator("#picture .legend")).to_contain_text("sensor, cabin face")


def test_compare_shows_warnings_and_margins_in_one_scale_and_keeps_its_numbers(visit, app, case_text):
    tab = visit(app)
    tab.set_viewport_size({"width": 1440, "height": 900})
    tab.click("#tab-compare")
    idle = "[parameters]\nidle = 1\n"
    for flow, more in ((40, ""), (60, ""), (90, ""), (200, idle)):
        app.post("text", text=case_text.replace("40 m^3/h", f"{flow} m^3/h") + more)
        app.state(until=lambda state: state["is_full"])
        app.post("do/pin")
    expect(tab.locator("#compare .thumbnail svg")).to_have_count(4)
    tab.get_by_label("Remove design 1").click()
    expect(tab.locator("#compare .heads strong")).to_have_text(["Design 2", "Design 3", "Design 4"])
    assert tab.eval_on_selector("#compare", "panel => panel.scrollWidth <= panel.clientWidth")
    assert len(set(tab.locator("#compare .ramp").all_inner_texts())) == 1
    assert "parameters.idle is used by no formula" in tab.inner_text("#compare tr:has-text('Warnings')")
    assert "points, " in tab.inner_text("#compare") and " early" in tab.inner_text("#compare")

    # The chart's answer came while it was hidden.
    tab.click("#tab-stage")
    legend = tab.locator("#progress .legend").bounding_box()
    plot = tab.locator("#progress .nsewdrag").bounding_box()
    assert legend["y"] + legend["height"] <= plot["y"] + 1

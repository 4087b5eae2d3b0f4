"""In a browser, an edit does what was asked and nothing else, however slowly the server answers."""

import math

import pytest
from app_pages import HeldRequests, drag, field, solved, tables, unfold
from playwright.sync_api import expect

pytestmark = pytest.mark.slow
PROBES = "".join(
    f'[[probes]]\nname = "{name}"\nat = [{x}, 0.25]\n' for name, x in zip("abc", (-0.1, 0, 0.1), strict=True)
)


def pixels_per_metre(tab):
    return tab.locator("#picture .area").bounding_box()["width"] / 0.6


def test_typing_goes_on_while_a_new_key_arrives_and_no_field_folds_away(visit, app):
    tab = visit(app)
    unfold(tab, "vents.0+")
    with HeldRequests(tab, "value"):
        field(tab, "vents.0.effectiveness_factor").fill("1.1")
        tab.keyboard.press("Tab")
        tab.keyboard.type("7")
    assert tables(tab)["vents"][0]["effectiveness_factor"] == 1.1
    tab.keyboard.type("0 %\n")
    assert tables(tab)["vents"][0]["recirculated"] == "70 %"

    field(tab, "vents.0.fan").fill("")
    tab.keyboard.press("Enter")
    assert "fan" not in tables(tab)["vents"][0]
    expect(field(tab, "vents.0.fan")).to_be_focused()


def test_each_entered_value_is_undone_by_itself_and_a_lost_unit_is_pointed_out(visit, app):
    tab = visit(app)
    with HeldRequests(tab, "value"):  # They then arrive in quick succession.
        for flow in ("50 m^3/h", "0.02"):
            field(tab, "vents.0.flow").fill(flow)
            tab.keyboard.press("Enter")
    expect(tab.locator("#toast")).to_contain_text('type "0.02 m^3/h"')
    assert tables(tab)["vents"][0]["flow"] == 0.02
    tab.click("#undo")
    assert tables(tab)["vents"][0]["flow"] == "50 m^3/h"


def test_a_reload_keeps_a_draft_and_a_slider_recovers_from_a_mistyped_value(visit, app):
    tab = visit(app)
    for flow, reach in (("40000 m^3/h", "100000"), ("40 m^3/h", "100")):
        field(tab, "vents.0.flow").fill(flow)
        tab.keyboard.press("Enter")
        expect(tab.get_by_label("Slide vents.0.flow")).to_have_attribute("max", reach)
    field(tab, "vents.0.gap").fill("15 m")
    tab.reload()
    expect(field(tab, "vents.0.gap")).to_be_focused()
    assert tables(tab)["vents"][0]["gap"] == "12 mm"
    tab.keyboard.type("m\n")
    assert tables(tab)["vents"][0]["gap"] == "15 mm"


def test_a_parameter_goes_only_by_its_own_button(visit, app, case_text):
    app.post("text", text=f"{case_text}[parameters]\nwarm = 50  # °C\n")
    tab = visit(app)
    tab.get_by_label("Add to parameters").fill("warm")
    tab.keyboard.press("Enter")
    expect(field(tab, "parameters.warm")).to_be_focused()
    field(tab, "parameters.warm").fill("")
    tab.keyboard.press("Enter")
    expect(field(tab, "parameters.warm")).to_have_value("50")
    assert "warm = 50  # °C" in tab.input_value("#toml")
    tab.get_by_label("Remove warm").click()
    assert tables(tab)["parameters"] == {}


def test_two_clicks_or_two_presses_of_delete_remove_one_entry(visit, app, case_text):
    app.post("text", text=case_text + PROBES)
    tab = visit(app)
    solved(tab)
    with HeldRequests(tab, "value"):
        for _ in range(2):
            tab.get_by_label("Move probe a", exact=True).press("Delete")
    assert [probe["name"] for probe in tables(tab)["probes"]][1:] == ["b", "c"]

    # Here the server is the quicker, and the next probe's button has come under the pointer.
    unfold(tab, "probes", "probes.1", "probes.2")
    button = tab.locator('[id="remove:probes.1"]')
    button.click()
    assert [probe["name"] for probe in tables(tab)["probes"]][1:] == ["c"]
    button.dispatch_event("click", {"detail": 2})
    assert [probe["name"] for probe in tables(tab)["probes"]][1:] == ["c"]


def test_a_vent_that_is_moved_against_a_slanted_edge_keeps_its_length_and_angle(visit, app):
    tab = visit(app)
    solved(tab)
    drag(tab, "Move vent <b>main</b>", 0.5 * pixels_per_metre(tab), 0.15 * pixels_per_metre(tab))
    (left, low), (right, high) = tables(tab)["vents"][0]["between"]
    assert right - left == pytest.approx(0.3) and low == high == pytest.approx(0.15, abs=0.003)
    assert right == pytest.approx(0.3 - high / 6, abs=2e-4)  # on the edge


def test_each_thing_is_added_dragged_and_removed_on_the_glass(visit, app, case_text):
    app.post("text", text=case_text.replace('size = "12 mm"', 'size = "30 mm"'))
    tab = visit(app)
    solved(tab)
    before = tables(tab)
    things = {
        "Vent": ("vent vent 2", "vents", lambda entry: entry["between"][0]),
        "Nozzle": ("nozzle vent 2", "vents", lambda entry: entry["at"]),
        "Wire": ("wire wires 1 1", "heaters", lambda entry: entry["wires"][0][0]),
        "Coating": ("bus bar coating 1 2", "heaters", lambda entry: entry["bus_bars"][1][0]),
        "Wiper": ("wiper wiper 1", "wipers", lambda entry: entry["pivot"]),
        "Cover": ("cover cover 1", "covers", lambda entry: entry["outline"][0]),
        "Zone": ("zone zone 2", "zones", lambda entry: entry["outline"][0]),
    }
    for button, (name, table, point_of) in things.items():
        tab.click(f"text=+ {button}")
        start = point_of(tables(tab)[table][-1])
        assert app.state(until=lambda state: state["is_full"] or state["error"])["error"] is None
        solved(tab)
        drag(tab, f"Move {name}", -0.015 * pixels_per_metre(tab), 0)
        assert point_of(tables(tab)[table][-1]) == pytest.approx([start[0] - 0.015, start[1]], abs=0.002)
        tab.get_by_label(f"Move {name}", exact=True).hover()
        tab.get_by_label(f"Remove {name}", exact=True).click()
        assert tables(tab) == before


def test_a_wipers_tip_sets_its_reach_and_its_sweep(visit, app, case_text):
    app.post(
        "text",
        text=f'{case_text}[[wipers]]\nname = "w"\npivot = [0, 0]\nreach = [0.05, 0.2]\nsweep = [30, 90]\n',
    )
    tab = visit(app)
    solved(tab)
    drag(tab, "Move end 2 of wiper w", -0.15 * pixels_per_metre(tab), 0)
    (wiper,) = tables(tab)["wipers"]
    assert wiper["reach"] == pytest.approx([0.05, 0.25], abs=0.002) and wiper["pivot"] == [0, 0]
    assert wiper["sweep"] == pytest.approx([30, math.degrees(math.atan2(0.2, -0.15))], abs=1)

"""In a browser: new glasses, dropped files, downloads, and the work that outlasts the app."""

import re
import zipfile

import meshio
import numpy as np
import pytest
from app_pages import HeldRequests, downloaded, drop, drop_from_disk, field, solved, tables
from playwright.sync_api import expect

pytestmark = pytest.mark.slow
SVG = """<svg xmlns="http://www.w3.org/2000/svg" width="2000mm" height="1200mm" viewBox="0 0 2000 1200">
<path d="M 300 1000 H 1800 L 1650 200 H 450 Z"/></svg>"""


def log(temperature):
    return f"time,temperature\n0,{temperature}\n600,{temperature}\n"


def reading(case_text, name):
    return case_text.replace("temperature = 50", f'temperature = {{ file = "{name}" }}')


def test_a_dropped_svg_is_centred_keeps_its_test_and_says_what_is_guessed(visit, shared_app, tmp_path):
    (tmp_path / "screen.svg").write_text(SVG)
    shared_app.post("example", name="physical-column")
    shared_app.post("value", path=["title"], value="Behind the dialog")
    tab = visit(shared_app)
    drop(tab, tmp_path / "screen.svg")
    tab.get_by_label("Judge by").select_option("EU zones, guessed seat")
    tab.get_by_label("Bend radius").fill("2.5")
    tab.get_by_label("Rake").fill("steep")
    tab.keyboard.press("Enter")
    expect(tab.locator("#glass-remarks")).to_contain_text("Rake: ")
    expect(tab.get_by_label("Rake")).to_have_attribute("aria-invalid", "true")
    tab.get_by_label("Judge by").press("Control+z")
    assert tables(tab)["title"] == "Behind the dialog"

    tab.get_by_label("Rake").fill("60")
    with HeldRequests(tab, "glass"):
        tab.click("text=Use this glass")
    expect(tab.locator("#new-glass")).to_be_hidden()
    case = tables(tab)
    assert case["geometry"] == {
        "kind": "pane",
        "outline": "screen.svg",
        "centred": True,
        "rake": 60,
        "radius_x": 2.5,
    }
    (left, _), (right, _) = case["vents"][0]["between"][0], case["vents"][1]["between"][1]
    assert left == pytest.approx(-right, abs=1e-3) and list(case["regulation"]) == ["name", "seat"]
    expect(tab.locator("#guesses")).to_contain_text("guesses at the vents and the driver's seat")
    shared_app.post("value", path=["regulation", "seat", 0], value=case["regulation"]["seat"][0] + 0.01)
    expect(tab.locator("#guesses")).to_contain_text("guesses at the vents.")
    shared_app.post("do/stop")


def test_the_dialog_warns_of_a_glass_that_lies_wrongly_whatever_else_is_chosen(visit, shared_app, tmp_path):
    across, along = (each.ravel() for each in np.meshgrid(np.linspace(-0.5, 0.5, 9), [0, 0.5]))
    points = np.column_stack([across, 0.6 * along + 0.3 * across**2, 0.8 * along])  # Its rear is +y.
    triangles = [[at, at + 1, at + 10] for at in range(8)] + [[at, at + 10, at + 9] for at in range(8)]
    meshio.write_points_cells(tmp_path / "turned.stl", points, [("triangle", triangles)])
    tab = visit(shared_app)
    drop(tab, tmp_path / "turned.stl")
    tab.locator("#new-glass").get_by_label("Unit").fill("1.2 m")
    tab.keyboard.press("Enter")
    expect(tab.locator("#glass-size")).to_contain_text("1.2 m long")
    expect(tab.locator("#glass-remarks")).to_contain_text("faces sideways")
    assert "geometry." not in tab.inner_text("#glass-remarks")
    tab.get_by_label("Rearward is").select_option("-y")
    expect(tab.locator("#glass-remarks")).to_contain_text("faces rearward")
    tab.get_by_label("Rearward is").select_option("y")
    expect(tab.locator("#glass-remarks .warning")).to_have_count(0)
    tab.click("#leave-glass")
    expect(tab.locator("#new-glass")).to_be_hidden()


def test_a_dropped_folder_opens_and_so_does_its_download(visit, shared_app, tmp_path, case_text):
    for name, text in {
        "cases/a.toml": reading(case_text, "../logs/air.dat"),
        "logs/air.dat": log(50),
    }.items():
        (tmp_path / "work" / name).parent.mkdir(parents=True)
        (tmp_path / "work" / name).write_text(text, encoding="utf-8")
    tab = visit(shared_app)
    drop_from_disk(tab, tmp_path / "work")
    expect(tab.locator("#toml")).to_have_value(re.compile("logs/air.dat"))
    expect(tab.locator("#headline")).to_contain_text("Failed")
    (tmp_path / "a.zip").write_bytes(downloaded(tab, "#download-case").read_bytes())

    (tmp_path / "air.dat").write_text(log(90))
    drop(tab, tmp_path / "air.dat")
    expect(tab.locator("#toast")).to_have_text('The case now reads "air.dat".')
    expect(tab.locator("#headline")).to_contain_text("Passed")
    (tmp_path / "screen.dwg").write_bytes(b"AC1032\0\0\0\0")
    drop(tab, tmp_path / "screen.dwg")
    expect(tab.locator("#toast")).to_contain_text("Export it as DXF")
    drop(tab, tmp_path / "a.zip")
    expect(tab.locator("#headline")).to_contain_text("Failed")


def test_a_file_that_changes_on_the_disk_is_solved_again_and_a_pin_keeps_the_old(visit, app, case_text):
    (app.folder / "air.csv").write_text(log(50))
    app.post("text", text=reading(case_text, "air.csv"))
    tab = visit(app)
    assert solved(tab).startswith("Failed")
    tab.click("#pin")
    expect(tab.locator("#pin")).to_contain_text("Pinned")
    (app.folder / "air.csv").write_text(log(90.5))
    expect(tab.locator("#headline")).to_contain_text("Passed")
    tab.click("#pin")
    tab.click("text=Compare (2)")
    tab.get_by_text("Go back to it").first.click()
    expect(tab.locator("#headline")).to_contain_text("Failed")
    assert zipfile.ZipFile(downloaded(tab, "#download-case")).read("air.csv").decode() == log(50)
    app.post("do/undo")  # The other tests need the app's own file again.


def test_the_report_comes_when_it_is_asked_for_just_after_typing_or_after_stop(visit, app):
    tab = visit(app)
    tab.click("#tab-editor")
    tab.fill("#toml", tab.input_value("#toml").replace("onerror", "typed"))
    assert "typed=alert" in downloaded(tab, "#download-report").read_text(encoding="utf-8")
    app.post("value", path=["title"], value="Stopped")
    app.post("do/stop")
    expect(tab.locator("h1")).to_have_text("Stopped")
    assert "Stopped" in downloaded(tab, "#download-report").read_text(encoding="utf-8")


def test_a_design_with_its_files_and_its_pins_is_offered_at_the_next_start(
    visit, start_app, tmp_path, case_text
):
    (tmp_path / "air.csv").write_text(log(50))
    (tmp_path / "a.toml").write_text(reading(case_text, "air.csv"), encoding="utf-8")
    with start_app("a.toml") as app:
        app.state(until=lambda state: state["is_full"])
        app.post("do/pin")
        app.post("value", path=["vents", 0, "flow"], value="100 m^3/h")
    (tmp_path / "air.csv").unlink()

    with start_app() as app:
        tab = visit(app)
        tab.click("#kept >> text=1 pin")
        assert solved(tab).startswith("Passed")
        expect(field(tab, "vents.0.flow")).to_have_value("100 m^3/h")
        tab.click("text=Compare (1)")
        expect(tab.locator("#compare")).to_contain_text("Failed")
        tab.click("text=Go back to it")
        expect(field(tab, "vents.0.flow")).to_have_value("40 m^3/h")
        tab.close()

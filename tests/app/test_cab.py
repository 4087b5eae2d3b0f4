"""The app with a heater, a solved cabin and further panes."""

import io
import zipfile

import pytest
import tomlkit
from app_pages import downloaded, drag, drop, field, tables, unfold
from builders import slow
from cabs import PANE, cab, write_door
from playwright.sync_api import expect

from fem_defrost import InputError, example_path, limits, load_case, prepare, simulate
from fem_defrost.app import jobs, study_jobs
from fem_defrost.app.design import Design
from fem_defrost.app.edits import with_dotted_values, with_value
from fem_defrost.app.new_cab import with_heater_and_cabin
from fem_defrost.app.new_glass import first_design

ZONE = {"name": "mirror", "outline": "all", "targets": [{"time": 1000, "fraction": 0.9}]}
LOGGED = {"temperature": 20, "htc": {"file": "htc.csv"}}
LOG = "time,htc\n0,2\n1200,3\n"


def design_of(folder, pane_file="door.toml", **uploads):
    tables = cab().tables | {"panes": [{"name": "door", "case": pane_file}]}
    return Design(tomlkit.dumps(tables), folder / "cab.toml", uploads)


def error_of(design):
    with pytest.raises(InputError) as caught:
        jobs.solve(lambda *_: None, design)
    return design.described(caught.value)


def test_a_pane_outside_the_folder_is_refused_in_the_same_words_whether_it_exists_or_not(tmp_path):
    own = tmp_path / "own"
    own.mkdir()
    (own / "link.toml").symlink_to(tmp_path / "door.toml")
    designs = [design_of(own, name) for name in ("../door.toml", str(tmp_path / "door.toml"), "link.toml")]
    while_missing = list(map(error_of, designs))
    write_door(tmp_path)
    assert list(map(error_of, designs)) == while_missing
    for error in while_missing:
        assert error["key"] == "panes.0.case"
        assert "outside the case's folder" in error["problem"]


def test_a_pane_reads_nothing_outside_the_folder_and_is_limited_in_size(tmp_path):
    own = tmp_path / "own"
    own.mkdir()
    (tmp_path / "htc.csv").write_text(LOG)
    write_door(own, cabin={"temperature": 20, "htc": {"file": "../htc.csv"}})
    error = error_of(design_of(own))
    assert error["key"] == "panes"
    assert "outside the case's folder" in error["problem"]
    (own / "door.toml").write_text("#" * (limits.CASE_FILE_BYTES + 1))
    assert "the limit is" in error_of(design_of(own))["problem"]


def test_an_error_in_a_panes_file_is_not_shown_at_the_main_panes_field(tmp_path):
    write_door(tmp_path, ice={"thickness": -1})
    error = error_of(design_of(tmp_path))
    assert error["key"] == "panes.0.case"
    assert error["problem"].startswith("door.toml, ice.thickness: ")


def test_the_quick_answer_has_one_verdict_and_a_scene_for_each_pane(tmp_path):
    write_door(tmp_path, zones=[ZONE], numerics={})
    heard = {}
    jobs.solve_coarsely(heard.__setitem__, design_of(tmp_path))
    assert list(heard["answer"]["scenes"]) == ["", "door"]
    assert "Heater and cabin" in heard["answer"]["scenes"][""]["layers"]
    assert [card["Zone"] for card in heard["answer"]["verdict"]["targets"]] == ['mirror on pane "door"']


def test_a_change_to_a_further_pane_goes_into_its_set_and_leaves_its_file(tmp_path):
    probes = [{"name": name, "at": [0.5, 0.2]} for name in "ab"]
    write_door(tmp_path, probes=probes)
    design = with_value(design_of(tmp_path), ["probes", 1, "at"], [0.1, 0.1], "door")
    design = with_value(design, ["probes", 0], None, "door")
    design = with_value(design, ["ice", "thickness"], "1 mm", "door")
    door = design.case().pane_cases["door"]
    assert [(probe.name, probe.at) for probe in door.probes] == [("b", (0.1, 0.1))]
    assert door.tables["ice"]["thickness"] == "1 mm"
    assert load_case(tmp_path / "door.toml").tables["probes"] == probes
    with pytest.raises(InputError, match="This stands in door"):
        with_value(design, ["outside", "htc"], None, "door")


def test_a_panes_own_parameter_is_never_swapped_for_the_cabs(tmp_path):
    write_door(tmp_path, parameters={"up": 0.2}, probes=[{"name": name, "at": [0.5, "up"]} for name in "ab"])
    design = with_value(design_of(tmp_path), ["parameters", "up"], 0.4)
    with pytest.raises(InputError, match="This stands in door"):
        with_value(design, ["probes", 0], None, "door")


@pytest.mark.slow
def test_a_dropped_cab_is_judged_edited_and_downloaded_with_its_panes(visit, shared_app, tmp_path):
    dropped = tmp_path / "dropped"
    dropped.mkdir()
    write_door(dropped, "a-door.toml", cabin=LOGGED, zones=[ZONE])  # Its name sorts before the cab's.
    (dropped / "htc.csv").write_text(LOG)
    (dropped / "cab.toml").write_text(design_of(dropped, "a-door.toml").text)
    tab = visit(shared_app)
    with tab.expect_file_chooser() as chooser:
        tab.click("#choose")
    chooser.value.set_files(list(dropped.iterdir()))
    tab.wait_for_selector("body[data-answer=full]")
    expect(tab.locator("#headline")).to_contain_text("Failed")
    expect(tab.locator("#panes .bad")).to_have_text("door")
    expect(tab.locator('[id="key:hvac.power"]')).to_have_value("5000")

    tab.click("text=+ Vent")
    state = shared_app.state(until=lambda state: "vents" in state["design"]["tables"] and not state["work"])
    assert state["is_full"]
    assert "temperature" not in state["design"]["tables"]["vents"][0]

    tab.click("#panes >> text=door")
    expect(tab.get_by_label("Move vent vent 1", exact=True)).to_have_count(0)
    tab.click("text=+ Probe")
    drag(tab, "Move probe probe 1", 0, 30)
    own = tables(tab)["panes"][0]["set"]
    assert own["probes.0.at"][1] > own["probes.0"]["at"][1] and "probes" not in tables(tab)
    unfold(tab, "cabin")
    field(tab, "cabin.htc").fill("60")
    tab.keyboard.press("Enter")
    expect(tab.locator("#headline")).to_contain_text("Passed")
    tab.click("#undo")
    expect(tab.locator("#headline")).to_contain_text("Failed")

    shared_app.state()
    zipfile.ZipFile(io.BytesIO(shared_app.request("GET", "/api/case")[1])).extractall(tmp_path / "back")
    files = load_case(tmp_path / "back" / "cab.toml").files
    assert [path.name for path in files] == ["a-door.toml", "htc.csv"]

    # A pane's file that is dropped alone replaces the cab's, and is not opened as a case.
    better = tomlkit.dumps(PANE | {"cabin": {"temperature": 20, "htc": 60}, "zones": [ZONE]})
    shared_app.request("PUT", "/api/uploads/aaaa0003?name=a-door.toml", better.encode())
    assert shared_app.post("uploads/aaaa0003") == "files"
    expect(tab.locator("#headline")).to_contain_text("Passed")


@pytest.mark.slow
def test_a_fit_on_a_further_pane_is_entered_in_its_set(tmp_path):
    write_door(
        tmp_path,
        probes=[{"name": "middle", "at": [0.5, 0.25]}],
        outside={"temperature": -18, "htc": "8 W/m2K"},
    )
    design = with_value(design_of(tmp_path), ["time"], {"end": 60, "step": 20})
    truth = simulate(design.case().with_values({"panes.door.outside.htc": 20})).panes["door"].history
    rows = zip(truth["time"], truth["probes.middle.glass_inner"], strict=True)
    log = tmp_path / "log.csv"
    log.write_text(
        "time,panes.door.probes.middle.glass_inner\n" + "".join(f"{t},{value}\n" for t, value in rows)
    )
    heard = {}
    study_jobs.calibrate(heard.__setitem__, design, [], [log], ["panes.door.outside.htc"])
    fitted = with_dotted_values(design, heard["found"]["values"])
    number, unit = fitted.tables_of("door")["outside"]["htc"].split()
    assert (float(number), unit) == (pytest.approx(20, rel=0.02), "W/m2K")
    assert list(fitted.case().uncertainty) == ["panes.door.outside.htc"]


@pytest.mark.parametrize("name", ["car", slow("demisting"), slow("overnight-frost"), slow("rear-window")])
def test_an_example_that_is_given_a_heater_and_a_cabin_is_ready_to_run(name):
    design = with_heater_and_cabin(Design.opened(example_path(name)))
    model = prepare(design.case().with_values({"numerics.accuracy": "10 %"}))
    assert model.case.solves_cabin_temperature and model.case.hvac
    assert all(vent.temperature is None for vent in model.case.vents)
    assert not [text for text in model.warnings if "parameters." in text or "gives no heat" in text]
    assert "cabin_air" in design.unchanged_guesses


def test_the_vents_stay_a_guess_until_each_has_been_changed_also_after_a_download(tmp_path):
    design = first_design(example_path("car").read_text(encoding="utf-8"), tmp_path / "car.dxf")
    design = with_heater_and_cabin(with_value(design, ["vents", 0, "fan"], 10))
    assert set(design.unchanged_guesses) == {"vents", "regulation", "cabin_air"}
    design = with_value(design, ["vents", 1, "fan"], 10)
    assert set(design.unchanged_guesses) == {"regulation", "cabin_air"}

    design.source.write_text(design.with_note_of_guesses().text, encoding="utf-8")
    again = with_value(Design.opened(design.source), ["regulation", "seat", 0], 1.0)
    assert again.unchanged_guesses == ["cabin_air"]
    settled = with_value(again, ["cabin_air", "volume"], 2).with_note_of_guesses()
    assert settled.text.splitlines()[0] == design.text.splitlines()[0]


DOOR_DRAWING = (
    '<svg xmlns="http://www.w3.org/2000/svg" width="300mm" height="200mm" viewBox="0 0 300 200">'
    '<path d="M0,200 L300,200 L300,0 L90,0 Z" fill="none" stroke="black"/></svg>'
)


@pytest.mark.slow
def test_a_pane_that_is_accepted_before_the_page_offers_any_test_is_added(app):
    app.request("PUT", "/api/uploads/aaaa0004?name=door.svg", DOOR_DRAWING.encode())
    assert app.post("uploads/aaaa0004", as_pane=True) == "glass"
    app.post("glass/accept", test="")
    state = app.state(until=lambda state: not (state["glass"] and state["glass"]["is_waiting"]))
    assert [pane["name"] for pane in state["design"]["tables"].get("panes", [])] == ["door"]


@pytest.mark.slow
def test_a_pane_becomes_a_cab_by_two_buttons_and_a_drawing(visit, shared_app, case_text, tmp_path):
    (tmp_path / "small.toml").write_text(case_text, encoding="utf-8")
    (tmp_path / "small.svg").write_text(DOOR_DRAWING)
    tab = visit(shared_app)
    drop(tab, tmp_path / "small.toml")
    tab.click("text=+ Cabin")
    expect(tab.locator("#add-cab")).to_be_hidden()
    with tab.expect_file_chooser() as chooser:
        tab.click("text=+ Pane")
    chooser.value.set_files(tmp_path / "small.svg")
    tab.click("text=Add this pane")
    tab.get_by_role("tab", name="small 2").click()
    expect(tab.locator("#targets")).to_contain_text("small 2")
    expect(tab.locator("#guesses")).to_contain_text("the heater, the cabin and the further panes")
    shared_app.post("do/stop")
    later_tab = visit(shared_app)
    expect(later_tab.locator("#title")).not_to_be_empty()
    assert later_tab.text_content("#toast") == ""  # and not the news of the heater

    with zipfile.ZipFile(downloaded(tab, "#download-case")) as archive:
        archive.extractall(tmp_path / "again")
    assert Design.opened(tmp_path / "again" / "small.toml").unchanged_guesses == [
        "hvac",
        "cabin_air",
        "panes",
    ]
    cab = load_case(tmp_path / "again" / "small.toml")
    door = cab.pane_cases["small 2"]
    assert cab.solves_cabin_temperature
    assert [vent.temperature for vent in (*cab.vents, *door.vents)] == [None] * 3
    assert prepare(cab).panes["small 2"].domain.surface.area == pytest.approx(0.2 * (0.3 + 0.21) / 2)


@pytest.mark.slow
def test_compare_has_one_row_for_a_zone_with_and_without_further_panes(visit, start_app, case_text, tmp_path):
    (tmp_path / "small.toml").write_text(case_text, encoding="utf-8")
    door = write_door(tmp_path)
    with start_app("small.toml") as app:
        tab = visit(app)
        tab.click("#pin")
        expect(tab.locator("#pin")).to_contain_text("Pinned")
        app.post("value", path=["panes", 0], value=door)
        tab.click("#pin")
        tab.click("text=Compare (2)")
        expect(tab.locator("#compare tr:has-text('80 % at') td em")).to_have_count(2)
        expect(tab.locator("#compare tr:has-text('80 % at')")).to_have_count(1)
        tab.close()

"""A cab with several panes has one verdict, and its report and its files show each pane."""

import json

import numpy as np
import pytest
import tomlkit
from cabs import PANE, SLOT, cab, write_door

from fem_defrost import Result, prepare, simulate
from fem_defrost.case.keys_in_words import owner_in_words
from fem_defrost.report.check_document import check_document
from fem_defrost.report.figures.layout import cab_layout
from fem_defrost.report.html.page import page_html
from fem_defrost.wording import duration, watt_hours

SHADED = {"cabin": {"temperature": 20, "htc": 2}}  # So little heat reaches this pane that its ice stays.
PROBE = {"name": "mirror", "at": [0.5, 0.25]}


def zone(name):
    return {"name": name, "outline": "all", "targets": [{"time": 1200, "fraction": 0.9}]}


def cab_with_door(folder, values=None, **door):
    return cab({"panes": [write_door(folder, **door)], **(values or {})}, folder)


def figures_of(result):
    return {figure.label: figure for figure in result.document().key_figures}


@pytest.fixture(scope="module")
def missed(tmp_path_factory):
    """Both panes have a zone of one name, and only the door's stays icy."""
    folder = tmp_path_factory.mktemp("cab")
    return simulate(
        cab_with_door(folder, {"zones": [zone("A")]}, zones=[zone("A")], probes=[PROBE], **SHADED)
    )


@pytest.fixture(scope="module")
def cleared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cab")
    return simulate(cab_with_door(folder, cabin={"temperature": 20, "htc": 25}, zones=[zone("A")]))


def test_the_verdict_names_the_pane_whose_zone_misses_its_target(missed):
    document = missed.document()
    assert missed.summary["zones"]["A"]["passed"]
    assert (document.headline, document.tone) == ('Failed: zone "A" on pane "door" misses a target.', "bad")
    assert document.key_figures[0].label.startswith('Zone A on pane "door"')
    assert figures_of(missed)["Free of ice"][1:3] == ("0 % at the end", 'on pane "door"')


def test_without_targets_a_clear_main_pane_does_not_hide_an_icy_door(tmp_path):
    result = simulate(cab_with_door(tmp_path, **SHADED))
    document = result.document()
    assert result.summary["clear_time"] < 1200
    assert (document.headline, document.tone) == ('Pane "door" is not clear after 20 min.', "bad")


def test_a_cab_is_clear_when_its_last_pane_is(cleared):
    last = cleared.summary["panes"]["door"]["clear_time"]
    assert last > cleared.summary["clear_time"]
    assert cleared.document().sentences[0] == (
        f'All panes are clear after {duration(last)}, and pane "door" is the last.'
    )


def test_the_energy_is_the_whole_cabs_and_also_counted_until_the_targets_are_met(cleared):
    reached = cleared.summary["panes"]["door"]["zones"]["A"]["targets"][0]["reached"]
    figure = figures_of(cleared)["Energy spent"]
    assert figure.value == watt_hours(5000 * 1200)
    assert figure.remark == f"{watt_hours(5000 * reached)} until all targets are met"


def test_a_steady_cab_spends_the_power_that_its_heat_pump_draws(tmp_path):
    result = simulate(cab_with_door(tmp_path, {"time": None, "hvac.cop": 2}))
    assert figures_of(result)["Power spent"].value == "2.5 kW"
    assert "Pane &#34;door&#34;" in page_html(result.document())


def test_the_bars_show_where_all_the_heat_went(cleared):
    bars = cleared.catalogue.by_name()["breakdown"]
    supplied, *parts = bars.sets[0].values
    assert (bars.label, supplied, sum(parts)) == ("kWh", pytest.approx(5 / 3), pytest.approx(5 / 3, rel=1e-4))
    for name, word in zip(
        bars.names[1:], ("glass", "ducts", "air", "interior", "walls", "exhaust"), strict=True
    ):
        assert word in name


def test_each_pane_is_shown_under_its_name_and_the_cabin_under_none(missed):
    headings = [section.heading for section in missed.document().sections if section.text_blocks]
    assert headings == ["Panes", "Zones", "Heater and cabin", "Main pane: Ice", 'Pane "door"']
    assert "mirror" in repr(missed).partition('\nPane "door"\n')[2]
    assert "<img" in missed._repr_html_().rpartition("Pane &#34;door&#34;</p>")[2]


@pytest.mark.slow
def test_the_page_draws_the_pattern_of_each_pane(missed, visit):
    tab = visit(page_html(missed.document()))
    assert tab.locator(".map.pattern").count() == 2
    assert tab.locator("section", has_text='Pane "door"').locator(".map.pattern").count() == 1


def test_a_further_pane_is_a_result_like_any_other(missed, tmp_path):
    door = missed.panes["door"]
    assert isinstance(door, Result)
    assert repr(door).startswith('Failed: zone "A" misses a target.')
    door.save(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text()) == missed.summary["panes"]["door"]


def test_the_files_of_a_pane_go_when_it_is_renamed_or_removed_but_the_users_stay(tmp_path):
    out = tmp_path / "out"
    case = cab_with_door(tmp_path, {"time": {"end": 10}})
    simulate(case).save(out, report=False)
    names = {path.name for path in (out / "panes" / "door").iterdir()}
    assert {"history.csv", "map.vtu", "fields.pvd", "fields_0000.vtu"} <= names

    simulate(case.with_values({"panes.0.name": "left door"})).save(out, report=False)
    assert [path.name for path in (out / "panes").iterdir()] == ["left door"]

    (out / "panes" / "left door" / "history.csv").write_text("my own columns")
    simulate(case.with_values({"panes": None})).save(out, report=False)
    assert [path.name for path in (out / "panes").rglob("*")] == ["left door", "history.csv"]


def test_a_users_file_with_the_name_of_the_folder_is_kept(missed, tmp_path):
    (tmp_path / "panes").write_text("a list")
    missed.save(tmp_path, report=False)
    assert (tmp_path / "panes.kept-1").read_text() == "a list"
    assert (tmp_path / "panes" / "door" / "map.vtu").is_file()


@pytest.mark.slow
def test_strict_fails_for_a_further_pane_whose_figures_are_saved_too(missed, tmp_path, command):
    (tmp_path / "cab.toml").write_text(tomlkit.dumps(missed.case.tables), encoding="utf-8")
    write_door(tmp_path, zones=[zone("A")], **SHADED)
    done = command("run", tmp_path / "cab.toml", "--strict", "--out", tmp_path / "out", "--figures", "svg")
    assert done.returncode == 3
    assert (tmp_path / "out" / "panes" / "door" / "pattern.svg").is_file()


def test_check_lists_and_draws_each_pane_and_says_what_it_shares(tmp_path):
    panes = [write_door(tmp_path), write_door(tmp_path, "roof.toml", initial={"temperature": -5})]
    model = prepare(cab({"panes": panes, "initial.temperature": -10}, tmp_path))
    door, roof = check_document(model).summary["panes"].values()
    assert "cabin.temperature" in door["shared"][0]["value"]
    assert "cabin.temperature" not in [fact["name"] for fact in door["inputs"]]
    assert tuple(door["shared"][1].values()) == ("Start", "-10 °C", "as the main pane")
    assert tuple(roof["shared"][1].values()) == ("Start", "-5 °C", "its own")
    titles = [plot.title for plot in cab_layout(model).panels]
    assert titles == [f"{name}, from behind" for name in ("Main pane", 'Pane "door"', 'Pane "roof"')]


def test_upright_glass_is_drawn_with_its_whole_edge(cleared):
    glass = cab_layout(cleared.model).panels[0].lines[0]
    assert np.nansum(np.hypot(np.diff(glass.x), np.diff(glass.y))) == pytest.approx(2 * (1 + 0.5))


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("vents.0.temperature", 'vent "slot"'),
        ("heaters.film 2.1", 'heater "film 2.1"'),
        ("heaters.0.voltage", 'heater "film 2.1"'),
        ("layers.0.power", "layer 0"),
        ("cabin.htc", "the cabin"),
        ("vents", "the vents"),
        ("lamp.left", "lamp.left"),
    ],
)
def test_figures_name_the_parts_of_a_case_in_words(key, words):
    corners = PANE["geometry"]["outline"]
    bars = [corners[:2], corners[2:]]
    heater = {"name": "film 2.1", "layer": 0, "voltage": 12, "sheet_resistance": 3, "bus_bars": bars}
    assert owner_in_words(cab({"vents": [SLOT], "heaters": [heater]}), key) == words

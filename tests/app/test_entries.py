"""Entries of lists: how a change finds its own, and what the buttons add."""

import re

import numpy as np
import pytest
import shapely
import tomlkit
from builders import pane

from fem_defrost import InputError, example_path, prepare
from fem_defrost.app.design import Design
from fem_defrost.app.edits import Entry, with_dotted_values, with_value
from fem_defrost.app.glass import Glass, glass_data
from fem_defrost.app.new_entries import additions
from fem_defrost.report.figures.flat_views import pane_view

KINDS = ("slot", "nozzle", "wire", "wire", "coating", "wiper", "cover", "zone", "probe", "probe", "layer")
PROBES = "".join(f'[[probes]]\nname = "{name}"\nat = [0, 0]\n' for name in "abc")


def names(design):
    return [probe["name"] for probe in design.tables["probes"]]


def test_a_change_finds_its_entry_after_another_is_removed_and_never_takes_the_neighbour(tmp_path):
    first, last = Entry(0, 3, "a"), Entry(2, 3, "c")
    design = with_value(Design(PROBES, tmp_path / "a.toml"), ["probes", first], None)
    with pytest.raises(InputError, match="no longer there"):
        with_value(design, ["probes", first], None)
    assert names(with_value(design, ["probes", last, "name"], "d")) == ["b", "d"]


def test_a_change_finds_an_entry_that_was_just_renamed(tmp_path):
    second = Entry(1, 3, "b")
    design = with_value(Design(PROBES, tmp_path / "a.toml"), ["probes", second, "name"], "new")
    assert with_value(design, ["probes", second, "at"], [1, 1]).tables["probes"][1] == {
        "name": "new",
        "at": [1, 1],
    }


def test_a_study_names_an_entry_by_its_name_or_its_number(tmp_path):
    design = with_dotted_values(Design(PROBES, tmp_path / "a.toml"), {"probes.c.at.0": 5, "probes.0.at.1": 7})
    assert [probe["at"] for probe in design.tables["probes"]] == [[0, 7], [0, 0], [5, 0]]


def with_added(design, kinds):
    model = prepare(design.case().with_values({"numerics.accuracy": "5 %"}))
    surface = model.domain.surface
    glass = Glass(glass_data(surface, pane_view(model, surface), None))
    for kind in kinds:
        for path, value in additions(kind, design.tables, glass, design.tables):
            design = with_value(design, path, value)
    return design


@pytest.mark.slow
@pytest.mark.parametrize("name", ["car", "excavator", "rear-window", "from-cfd"])
def test_all_that_the_buttons_add_to_an_example_is_ready_to_run(name):
    design = with_added(Design.opened(example_path(name)), KINDS)
    model = prepare(design.case().with_values({"numerics.accuracy": "5 %"}))
    assert not [text for text in model.warnings if re.search("(on|from|of) the glass", text)]


def test_new_vents_and_probes_keep_clear_of_the_others(tmp_path):
    design = Design(tomlkit.dumps(pane().tables), tmp_path / "a.toml")
    tables = with_added(design, ["slot"] * 6 + ["probe"] * 6).tables
    shapes = [shapely.LineString(vent["between"]) for vent in tables["vents"]]
    shapes += [shapely.Point(probe["at"]) for probe in tables["probes"]]
    gaps = shapely.distance(np.array(shapes)[:, None], shapes)
    assert gaps[np.triu_indices(len(shapes), 1)].min() > 0.01

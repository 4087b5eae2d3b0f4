import re
import tomllib

import pytest
import tomlkit

from fem_defrost import InputError
from fem_defrost.app.case_text import edited, remarks, typed
from fem_defrost.app.design import Design
from fem_defrost.case.overrides import overridden
from fem_defrost.examples import example_path, example_titles

CHANGES = [
    (["vents", 0, "flow"], "90 m^3/h"),
    (["vents", 0, "offset"], 0.02),
    (["vents", 0, "between"], [[0, 0.01], [0.2, 0]]),
    (["vents", 1], {"name": "new", "temperature": {"file": "a.csv"}}),
    (["zones", 0, "targets", 1], {"time": 5, "fraction": 0.5}),
    (["zones", 0, "targets", 0, "fraction"], 0.9),
    (["heaters", 0], {"name": "grid"}),
    (["regulation", "zones", "A", "left"], 12),
    (["geometry", "axes", "up"], "z"),
    (["initial", "temperature"], -5),
    (["format"], 1),
    (["outside", "htc"], None),
    (["cabin"], None),
]


def comments(text):
    return re.findall("#.*", text)


@pytest.mark.parametrize(("path", "value"), CHANGES, ids=str)
def test_a_change_means_what_set_would_and_keeps_every_comment(case_text, path, value):
    text = edited(case_text, path, value)
    assert tomllib.loads(text) == overridden(tomllib.loads(case_text), {".".join(map(str, path)): value})
    assert comments(text) == comments(case_text) and "# Where the sensor is.\n[[probes]]" in text


def test_removing_a_table_keeps_the_comment_on_the_next(case_text):
    text = edited(case_text, ["vents", 0], None)
    assert "vents" not in tomllib.loads(text) and "# Where the sensor is.\n[[probes]]" in text


@pytest.mark.parametrize("name", example_titles())
def test_any_table_of_an_example_can_be_removed_and_a_probe_added(name):
    text = example_path(name).read_text(encoding="utf-8")
    tables = tomllib.loads(text)
    for key in tables:
        assert tomllib.loads(edited(text, [key], None)) == overridden(tables, {key: None})
    count = len(tables.get("probes", ()))
    added = edited(text, ["probes", count], {"name": "p"})
    assert tomllib.loads(added) == overridden(tables, {f"probes.{count}.name": "p"})


def test_typed_text_is_a_toml_value_or_else_a_text():
    texts = ("7", " 2.1 mm", "[[0, 1], [60, 2]]", "1\nother = 2", "flow", "")
    assert [typed(text) for text in texts] == [7, "2.1 mm", [[0, 1], [60, 2]], "1\nother = 2", "flow", None]


def test_a_parameter_has_the_comment_beside_it():
    assert remarks("[parameters]\na = 1  # m/s\nb = 2\n", "parameters") == {"a": "m/s", "b": ""}


@pytest.mark.parametrize(("text", "path"), [("a = [", ["a"]), ("a = 1", ["a", "b"]), ("a = 1", [0])])
def test_a_change_that_has_no_place_is_refused(text, path):
    with pytest.raises(InputError):
        edited(text, path, 2)


@pytest.mark.parametrize(
    "entry", ["20:00", '{ file = "air.csv", }', '{ file = "a.csv", file = "b.csv" }', r'"\e"', "[" * 2000]
)
def test_an_entry_that_the_loader_would_not_read_is_kept_as_a_text(entry):
    text = edited("[time]\nend = 600\n", ["time", "end"], typed(entry))
    try:
        expected = tomllib.loads(f"end = {entry}")["end"]  # a later Python reads a later TOML
    except (ValueError, RecursionError):
        expected = entry
    assert tomllib.loads(text) == {"time": {"end": expected}}


@pytest.mark.parametrize("entry", ["a\x1bb", "a\x7fb", "tab\there", 'a "quoted" \\ word'])
def test_any_typed_text_leaves_a_file_that_loads_or_is_refused(entry):
    try:
        text = edited('title = "old"\n', ["title"], typed(entry))
    except InputError as error:
        assert error.key == "title"
    else:
        assert tomllib.loads(text) == {"title": entry}


def test_a_design_reads_its_comments_once(monkeypatch, tmp_path):
    design = Design("[parameters]\na = 1  # m/s\n", tmp_path / "case.toml")
    assert design.remarks == {"a": "m/s"}
    monkeypatch.delattr(tomlkit, "parse")
    assert design.remarks == {"a": "m/s"}

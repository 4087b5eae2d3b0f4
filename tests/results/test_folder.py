"""The results folder keeps what it had until a run has succeeded, and keeps users' files always."""

from pathlib import Path

import pytest

from fem_defrost import DefrostError, InputError
from fem_defrost.results.files import write_csv
from fem_defrost.results.folder import writing_to


def write(folder, command="run", **files):
    with writing_to(folder, command) as staging:
        for name, text in files.items():
            (staging / name).write_text(text)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.is_file()}


def test_a_new_run_replaces_the_old_ones_files_and_no_others(tmp_path):
    write(tmp_path, summary="old", stale="old", edited="old")
    write(tmp_path, "compare", page="other")
    (tmp_path / "notes").write_text("mine")
    (tmp_path / "edited").write_text("mine too")
    write(tmp_path, summary="new")
    assert contents(tmp_path) == {"summary": "new", "page": "other", "notes": "mine", "edited": "mine too"}


def test_a_users_file_with_a_needed_name_is_set_aside(tmp_path):
    (tmp_path / "summary").write_text("mine")
    write(tmp_path, summary="new")
    assert contents(tmp_path) == {"summary": "new", "summary.kept-1": "mine"}


def test_a_failed_run_changes_nothing(tmp_path):
    write(tmp_path, summary="old")
    with pytest.raises(KeyboardInterrupt), writing_to(tmp_path) as staging:
        (staging / "summary").write_text("half")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"summary": "old"}
    assert not staging.exists()


def test_a_second_run_into_a_busy_folder_is_refused(tmp_path):
    with writing_to(tmp_path) as staging:
        (staging / "summary").write_text("first")
        with pytest.raises(DefrostError, match="another run"):
            write(tmp_path, summary="second")
    assert contents(tmp_path) == {"summary": "first"}


def test_a_folder_that_cannot_be_made_is_bad_input(tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(InputError, match="can't be written"):
        write(tmp_path / "file" / "results")


def test_no_text_becomes_a_formula_in_a_spreadsheet(tmp_path):
    write_csv(tmp_path / "table.csv", ["=1+1", "a;@b"], [[-1.5, "-x"], [None, " +y"]])
    assert (tmp_path / "table.csv").read_text().splitlines() == ["'=1+1,a;'@b", "-1.5,'-x", ",' +y"]


def test_a_file_that_cannot_be_replaced_leaves_all_the_old_ones(tmp_path, monkeypatch):
    def write(text, *names):
        with writing_to(tmp_path) as staging:
            for name in names:
                (staging / name).write_text(text)

    def held_open(source, target):
        if source == tmp_path / "c.csv":
            raise PermissionError(13, "in use")
        source.rename(target)

    write("old", "a.csv", "c.csv")
    (tmp_path / "b.csv").write_text("the user's")
    (tmp_path / "c.csv").write_text("edited")
    monkeypatch.setattr(Path, "replace", held_open)
    with pytest.raises(DefrostError, match=r"c\.csv can't be replaced"):
        write("new", "a.csv", "b.csv", "c.csv")
    found = {path.name: path.read_text() for path in tmp_path.glob("*.csv")}
    assert found == {"a.csv": "old", "b.csv": "the user's", "c.csv": "edited"}

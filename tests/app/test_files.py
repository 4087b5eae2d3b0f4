"""The way of a design's files: dropped, read, changed on the disk, and downloaded."""

import io
import zipfile

import ezdxf
import pytest
import tomlkit
from cabs import PANE, write_door

from fem_defrost import InputError, load_case
from fem_defrost.app import drops, new_glass
from fem_defrost.app.design import Design
from fem_defrost.app.own_file import OwnFile
from fem_defrost.app.packing import contents_of, zipped


def log(htc):
    return f"time,htc\n0,{htc}\n1200,{htc}\n"


def case_reading(name, **tables):
    return tomlkit.dumps(PANE | {"cabin": {"temperature": 20, "htc": {"file": str(name)}}} | tables)


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return drops.files_in(folder)


def logs_of(case):
    return [path.read_text() for path in case.files if path.suffix == ".csv"]


def after_download(design, folder):
    zipfile.ZipFile(io.BytesIO(zipped(contents_of(design)))).extractall(folder)
    case = load_case(folder / design.source.name)
    assert all(path.resolve().is_relative_to(folder) for path in case.files)
    return case


@pytest.mark.parametrize("name", ["logs/htc.csv", "../logs/htc.csv", "/data/htc.csv", r"C:\data\htc.csv"])
def test_a_dropped_case_finds_a_dropped_file_that_it_names_with_a_folder(tmp_path, name):
    design = drops.case_among(write(tmp_path, {"a.toml": case_reading(name), "htc.csv": log(3)}), None)
    with design.confined():
        assert logs_of(design.case()) == [log(3)]


def test_one_dropped_file_is_not_taken_for_two_of_its_name(tmp_path):
    text = case_reading("in/htc.csv", outside={"temperature": -5, "htc": {"file": "out/htc.csv"}})
    design = drops.case_among(write(tmp_path, {"a.toml": text, "htc.csv": log(3)}), None)
    with pytest.raises(InputError, match="no such file"):
        design.case()


def test_a_case_that_is_dropped_again_keeps_its_files_and_another_case_does_not_get_them(tmp_path):
    first = drops.case_among(write(tmp_path / "1", {"a.toml": case_reading("h.csv"), "h.csv": log(3)}), None)
    again = drops.case_among(write(tmp_path / "2", {"a.toml": case_reading("h.csv")}), first)
    assert logs_of(again.case()) == [log(3)]
    other = drops.case_among(write(tmp_path / "3", {"b.toml": case_reading("h.csv")}), first)
    assert not other.uploads


def test_a_download_stands_by_itself_whatever_paths_the_case_has(tmp_path):
    files = {"cases/a.toml": case_reading("../logs/htc.csv"), "logs/htc.csv": log(3)}
    upward = drops.case_among(write(tmp_path / "dropped", files), None)
    assert logs_of(after_download(upward, tmp_path / "1")) == [log(3)]
    absolute = Design(case_reading(tmp_path / "dropped/logs/htc.csv"), tmp_path / "a.toml")
    assert logs_of(after_download(absolute, tmp_path / "2")) == [log(3)]


def test_a_download_keeps_apart_two_panes_files_of_one_name(tmp_path):
    cab = drops.case_among(write(tmp_path / "1", {"a.toml": case_reading("h.csv"), "h.csv": log(3)}), None)
    door = write(tmp_path / "2", {"door.toml": case_reading("logs/h.csv"), "h.csv": log(4)})
    assert logs_of(after_download(drops.with_further_pane(cab, door), tmp_path / "back")) == [log(3), log(4)]


def test_a_case_with_a_wrong_input_is_downloaded_with_its_files_and_none_from_outside(tmp_path):
    write(tmp_path, {"own/h.csv": log(3), "private.csv": log(4)})
    text = case_reading("h.csv", ice={"thickness": -1}, outside={"htc": {"file": "../private.csv"}})
    assert list(contents_of(Design(text, tmp_path / "own/a.toml"))) == ["a.toml", "h.csv"]


def test_a_design_notices_a_change_to_a_file_that_its_pane_reads(tmp_path):
    write(tmp_path, {"h.csv": log(3)})
    door = write_door(tmp_path, cabin={"temperature": 20, "htc": {"file": "h.csv"}})
    design = Design(tomlkit.dumps(PANE | {"panes": [door]}), tmp_path / "cab.toml")
    assert not design.has_changed_files
    write(tmp_path, {"h.csv": log(30)})
    assert design.has_changed_files
    assert not design.means_the_same(Design(design.text, design.source))


def test_a_zip_file_unpacks_only_below_its_folder(tmp_path):
    (tmp_path / "drop").mkdir()
    with zipfile.ZipFile(tmp_path / "drop/a.zip", "w") as archive:
        for name in ("../above.csv", "/root.csv", "__MACOSX/._a.toml", "logs/h.csv"):
            archive.writestr(name, "1")
    assert drops.files_in(tmp_path / "drop") == [tmp_path / "drop/logs/h.csv"]
    assert [path.name for path in tmp_path.iterdir()] == ["drop"]
    with pytest.raises(InputError, match=r"^b\.zip: the file is garbled"):
        write(tmp_path / "drop", {"b.zip": "no archive"})


def test_a_dat_file_is_a_glass_only_if_it_is_a_deck(tmp_path):
    files = write(tmp_path, {"deck.dat": "$ Nastran\nGRID,1,,0.,0.,0.\n", "log.dat": log(3)})
    assert list(map(drops.is_shape, files)) == [True, False]


def test_save_keeps_the_line_ends_and_never_writes_what_does_not_parse(tmp_path):
    path = tmp_path / "a.toml"
    path.write_bytes(b"a = 1\r\nb = 2\r\n")
    file = OwnFile(Design.opened(path))
    with pytest.raises(InputError, match="left as it is"):
        file.save(Design("a = [\n", path))
    file.save(Design("a = 3\nb = 2\n", path))
    assert path.read_bytes() == b"a = 3\r\nb = 2\r\n"


def test_a_file_of_several_parts_asks_for_the_glass_and_takes_more_than_one_part(tmp_path):
    """The outline lies on two layers, and neither is closed by itself."""
    drawing = ezdxf.new(units=6)  # metres
    layers = {
        "LOWER": [(0, 0.5), (0, 0), (1, 0)],
        "UPPER": [(1, 0), (1, 0.5), (0, 0.5)],
        "STRAY": [(2, 0), (9, 4), (3, 7)],
    }
    for layer, corners in layers.items():
        drawing.modelspace().add_lwpolyline(corners, dxfattribs={"layer": layer})
    drawing.saveas(tmp_path / "a.dxf")
    assert "Tick those that are the glass" in new_glass.preview(tmp_path / "a.dxf", {})["request"]
    assert "0.5 m² of glass" in new_glass.preview(tmp_path / "a.dxf", {"part": ["LOWER", "UPPER"]})["size"]

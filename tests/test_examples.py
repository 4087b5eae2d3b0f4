from cabs import cab, write_door
from tomlkit import dumps

from fem_defrost import examples, load_case


def test_a_cabs_panes_are_copied_with_their_files_and_are_no_examples_themselves(tmp_path, monkeypatch):
    bundled = tmp_path / "examples"
    bundled.mkdir()
    (tmp_path / "htc.csv").write_text("time,htc\n0,2\n1200,3\n")
    door = write_door(bundled, cabin={"temperature": 20, "htc": {"file": "../htc.csv"}})
    (bundled / "cab.toml").write_text(dumps(cab().tables | {"panes": [door]}))
    monkeypatch.setattr(examples, "_ROOT", tmp_path)

    assert list(examples.example_titles()) == ["cab"]
    case_file, *others = examples.copy_example("cab", tmp_path / "copy")
    assert [path.name for path in others] == ["door.toml", "htc.csv"]
    assert list(load_case(case_file).files) == others

"""The history as a mapping from names to series."""

from builders import column

from fem_defrost import simulate


def test_it_lists_the_columns_of_its_file_in_their_order(tmp_path):
    result = simulate(column({"time": {"end": 40, "step": 10, "outputs": [40]}}))
    result.save(tmp_path, report=False)
    header = (tmp_path / "history.csv").read_text().splitlines()[0]
    assert [heading.split(" (")[0] for heading in header.split(",")] == list(result.history)
    assert dict(result.history)["time"].tolist() == [0, 10, 20, 30, 40]

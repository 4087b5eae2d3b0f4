"""The history as a mapping from names to series."""

import numpy as np
import pytest
from builders import column, section

from fem_defrost import simulate


def test_it_lists_the_columns_of_its_file_in_their_order(tmp_path):
    result = simulate(column({"time": {"end": 40, "step": 10, "outputs": [40]}}))
    result.save(tmp_path, report=False)
    header = (tmp_path / "history.csv").read_text().splitlines()[0]
    assert [heading.split(" (")[0] for heading in header.split(",")] == list(result.history)
    assert dict(result.history)["time"].tolist() == [0, 10, 20, 30, 40]


def test_the_iterations_of_the_steps_add_up_to_those_of_the_run():
    result = simulate(column())
    assert result.history["solver.iterations"].sum() == result.summary["solver"]["iterations"] > 0


@pytest.mark.parametrize("numerics", [{}, {"numerics.model": "solid", "numerics.element": "P2"}])
def test_each_face_of_the_ice_melts_at_the_melting_point_and_the_inner_one_first(numerics):
    probes = [{"name": "a", "at": [0.013]}, {"name": "b", "at": [0.0]}]
    history = simulate(section({"probes": probes, "time.end": 600, "time.step": 5, **numerics})).history
    inner, outer = history["probes.a.melted_inner"], history["probes.a.melted_outer"]
    assert [inner[0], outer[0], inner[-1], outer[-1]] == pytest.approx([0, 0, 1, 1])
    assert np.argmax(inner > 0.99) < np.argmax(outer > 0.01)
    for face in ("inner", "outer"):
        melted, temperature = history[f"probes.b.melted_{face}"], history[f"probes.b.ice_{face}"]
        assert np.all(melted[temperature < -1e-6] == 0) and np.all(melted[temperature > 1e-6] == 1)

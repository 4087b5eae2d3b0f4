"""The script that scores the model against a map."""

import subprocess
import sys

import numpy as np
import pytest
import tomlkit
import vent_maps
from vented_panes import nozzle, slot, vented

from fem_defrost import InputError

CASE = vented(slot(), nozzle([0.1, 0.2], speed=4))


def test_a_map_with_known_errors_gets_them_as_its_scores(tmp_path):
    """The model is 25 % high in h on a quarter of the area. A cell with an η under 0.1 doesn't count."""
    points = np.array([[0, 0.1], [0.1, 0.2], [-0.2, 0.3]])
    htc, jet_htc = vent_maps.model_at(CASE, points)
    table = np.column_stack([points, [1, 3, 50], htc / [1.25, 1, 2], jet_htc * [2, 2, 0.01]])
    np.savetxt(tmp_path / "map.csv", table, delimiter=",", header="x,y,area,htc,jet_htc", comments="")
    (tmp_path / "case.toml").write_text(tomlkit.dumps({"format": 1} | CASE.tables), encoding="utf-8")
    command = [sys.executable, vent_maps.__file__, "case.toml", "map.csv"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", check=True)
    mean = 100 * ((htc[0] + 3 * htc[1]) / (htc[0] / 1.25 + 3 * htc[1]) - 1)
    assert done.stdout.splitlines() == [
        f"h: mean {mean:+.1f} %, local 12.5 % RMS",
        "hη: mean -50.0 %, local 50.0 % RMS",
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x;y;htc\n0;0,1;30\n", "with commas between them"),
        ("x,y,h\n0,0.1,30\n", 'needs the columns "x" and "htc"'),
        ("x,y,htc\n0,0.1,nan\n", "a finite number"),
        ("x,htc\n0,30\n", "needs 2 coordinates"),
        ("x,y,htc\n0,100,30\n", "in metres"),
        ("x,y,htc,jet_htc\n0,0.1,30,1\n", "no cell"),
    ],
)
def test_a_map_that_cannot_be_scored_is_refused(tmp_path, text, words):
    (tmp_path / "map.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=words):
        vent_maps.scores(CASE, vent_maps.read_map(tmp_path / "map.csv"))

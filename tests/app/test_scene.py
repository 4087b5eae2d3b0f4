import json
import pickle

import numpy as np
import pytest
from builders import pane, slow

from fem_defrost import example_path, load_case, simulate
from fem_defrost.app.pins import Answer
from fem_defrost.app.scene import answer


def heated(voltage):
    bars = [[[-0.3, 0], [0.3, 0]], [[-0.22, 0.35], [0.22, 0.35]]]
    heater = {"name": "film", "layer": 0, "voltage": voltage, "sheet_resistance": 3, "bus_bars": bars}
    return answer(simulate(pane({"heaters": [heater], "time.end": 20})), is_coarse=True)["scenes"][""]


def test_a_layer_keeps_its_name_when_the_voltage_changes():
    names = list(heated(12)["layers"])
    assert names == list(heated(24)["layers"]) and 'Heat flux of heater "film"' in names


def test_the_pages_two_ways_between_picture_and_glass_agree():
    glass = heated(12)["glass"]
    spots = np.array(glass["coordinates"]) @ glass["axes"] + glass["origin"]
    assert spots == pytest.approx(np.array(glass["points"]), abs=2e-5) and np.ptp(spots) == pytest.approx(
        1, abs=2e-5
    )


@pytest.mark.parametrize("name", ["physical-column", slow("pane-edge"), slow("excavator"), slow("demisting")])
def test_each_layer_can_go_from_the_worker_to_the_server_and_be_drawn_there(name):
    run = simulate(load_case(example_path(name), {"numerics.accuracy": "10 %"}))
    received = Answer(0, None, **pickle.loads(pickle.dumps(answer(run, is_coarse=True))))
    for pane_name, scene in received.scenes.items():
        for layer in scene["layers"]:
            shown = json.loads(json.dumps(received.shown(pane_name, layer)))["layer"]
            assert shown["name"] == layer and (shown.get("html") or shown["figure"]["data"])

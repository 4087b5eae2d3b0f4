import numpy as np
import pytest
from builders import pane

from fem_defrost import simulate
from fem_defrost.app.design import Design
from fem_defrost.app.jobs import find_least
from fem_defrost.app.scene import answer


def heated(voltage):
    bars = [[[-0.3, 0], [0.3, 0]], [[-0.22, 0.35], [0.22, 0.35]]]
    heater = {"name": "film", "layer": 0, "voltage": voltage, "sheet_resistance": 3, "bus_bars": bars}
    return answer(simulate(pane({"heaters": [heater], "time.end": 20})), is_coarse=True)["verdict"]


def test_a_layer_keeps_its_name_when_the_voltage_changes():
    assert (
        heated(12)["layers"] == heated(24)["layers"] and 'Heat flux of heater "film"' in heated(12)["layers"]
    )


def test_the_pages_two_ways_between_picture_and_glass_agree():
    glass = heated(12)["glass"]
    spots = np.array(glass["coordinates"]) @ glass["axes"] + glass["origin"]
    assert spots == pytest.approx(np.array(glass["points"]), abs=2e-5) and np.ptp(spots) == pytest.approx(
        1, abs=2e-5
    )


@pytest.mark.parametrize("clear_by", [None, "400 s"])
def test_the_search_leaves_its_margin_and_counts_its_runs(tmp_path, clear_by):
    """A lump that only a flux warms needs that flux in inverse proportion to the time."""
    text = """
        geometry.kind = "column"
        ice = { thickness = 5e-4, density = 900, latent_heat = 3e5, conductivity = 1e4, contact_htc = 1e8 }
        layers = [{ thickness = 1e-6, material = "glass" }]
        initial.temperature = 0
        cabin.flux = 100
        time = { end = 600, step = 50 }
        zones = [{ name = "all", targets = [{ time = 400, fraction = 1 }] }]
    """
    heard = []
    design = Design(text, tmp_path / "lump.toml")
    find_least(lambda *said: heard.append(said), design, "cabin.flux", ["100", "900"], clear_by, "10")
    assert heard[-1][1]["value"] == pytest.approx(5e-4 * 900 * 3e5 / 360, rel=0.005)
    assert ("label", "Searching along cabin.flux: 5 of about 10 runs") in heard

import pytest

from fem_defrost.app.design import Design
from fem_defrost.app.study_jobs import find_least


@pytest.mark.parametrize(("clear_by", "margin"), [(None, "10"), ("400 s", "10 %")])
def test_the_search_leaves_its_margin_and_counts_its_runs(tmp_path, clear_by, margin):
    """A lump that only a flux warms needs that flux in inverse proportion to the time."""
    text = """
        geometry.kind = "column"
        ice = { thickness = 5e-4, density = 900, latent_heat = 3e5, conductivity = 1e4, contact_htc = 1e8 }
        layers = [{ thickness = 1e-6, material = "glass" }]
        initial.temperature = 0
        cabin.flux = 100
        time = { end = 380, step = 50 }
        zones = [{ name = "all", targets = [{ time = 400, fraction = 1 }] }]
    """
    heard = []
    design = Design(text, tmp_path / "lump.toml")
    find_least(lambda *said: heard.append(said), design, "cabin.flux", ["100", "900"], clear_by, margin)
    assert heard[-1][1]["values"]["cabin.flux"] == pytest.approx(5e-4 * 900 * 3e5 / 360, rel=0.005)
    assert ("label", "Searching along cabin.flux: 5 of about 10 runs") in heard
    assert heard[-1][1]["warnings"][-1].endswith("raise the End under Time to at least 6 min 40 s.")

import pytest

from fem_defrost import example_path, load_case
from fem_defrost.app.design import Design
from fem_defrost.app.jobs import _with_earlier_targets, find_least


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


def test_the_margin_brings_a_regulations_targets_forward_too():
    rules = _with_earlier_targets(load_case(example_path("car")), 0.9).regulation.rules
    assert [rules[name].value("targets") for name in ("A", "A_passenger")] == [((1080, 0.8),), ((1350, 0.8),)]

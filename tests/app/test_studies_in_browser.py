"""In a browser: the chance of passing, optimising, and calibrating from a photograph."""

import math
import re

import pytest
from app_pages import drag_to, drop, solved, tables
from PIL import Image
from playwright.sync_api import expect

pytestmark = pytest.mark.slow
# Ice at its melting point on a foil, which only a flux warms. It clears once it has its latent heat.
LATENT_HEAT = 5e-4 * 900 * 3e5  # J/m²
FOIL = """
parameters.flux = {flux}
geometry = {{ kind = "pane", outline = [[0, 0], [0.4, 0], [0.4, 0.3], [0, 0.3]] }}
ice = {{ thickness = 5e-4, density = 900, latent_heat = 3e5, conductivity = 0.05, contact_htc = 1e6 }}
layers = [{{ thickness = 1e-6, material = "glass" }}]
initial.temperature = 0
cabin.flux = "{formula}"
time.end = 500
numerics.size = 0.03
"""
TARGET = 'zones = [{ name = "all", outline = "all", targets = [{ time = 400, fraction = 0.9 }] }]\n'


def test_the_verdict_and_the_comparison_give_the_chance_and_its_doubt(visit, app):
    needed = LATENT_HEAT / 400
    text = FOIL.format(flux=needed + 20, formula="flux") + TARGET
    app.post("text", text=text + '[uncertainty]\n"parameters.flux" = { sd = 30 }\n')
    tab = visit(app)
    expect(tab.locator("#headline")).to_contain_text("likely to pass")
    exact = 50 * math.erfc(-20 / 30 / math.sqrt(2))
    assert int(re.search(r"about (\d+) %", tab.inner_text("#headline"))[1]) == pytest.approx(exact, abs=5)
    expect(tab.locator("#chance")).to_contain_text(re.compile(r"parameters.flux\s*100 %"))
    tab.click("#pin")
    tab.click("#tab-compare")
    expect(tab.locator("#compare tr:has-text('Chance of passing')")).to_contain_text("parameters.flux")


def test_optimising_finds_the_least_flux_that_passes_and_enters_it(visit, app):
    text = FOIL.format(flux=0, formula="flux").replace('"glass"', '"glass", power = "0.8 kW/m^2"')
    app.post("text", text=text.replace("size = 0.03", "size = 0.3") + TARGET)
    tab = visit(app)
    solved(tab)
    tab.click("#tab-optimise")
    tab.locator("#ranges").get_by_label("layers.0.power", exact=True).check()
    tab.get_by_label("Least layers.0.power").fill("100")
    tab.get_by_label("Most layers.0.power").fill("0.9 kW/m^2")
    tab.click("#start-optimising")
    expect(tab.locator("#optimised")).to_contain_text("Set to layers.0.power")
    expect(tab.locator("#steps .legend")).to_contain_text("Passes a rough runConfirmed")
    number, unit = tables(tab)["layers"][0]["power"].split()
    assert (1000 * float(number), unit) == (pytest.approx(LATENT_HEAT / 400, rel=0.02), "kW/m^2")
    assert solved(tab).startswith("Passed")


def test_a_photograph_from_outside_is_placed_traced_and_fitted(visit, app, tmp_path):
    """The flux falls from the left, so at a time t the edge of the ice is where it is LATENT_HEAT / t."""
    app.post("text", text=FOIL.format(flux=700, formula="flux * (1 - 2 * x)"))
    edge = (1 - LATENT_HEAT / 300 / 600) / 2  # m, at 5 min, if the flux is 600 W/m² at x = 0
    Image.new("RGB", (800, 600), "grey").save(tmp_path / "test.png")
    tab = visit(app)
    solved(tab)
    drop(tab, tmp_path / "test.png")
    tab.wait_for_selector("#seen-glass polyline", state="attached")
    reply = tab.request.get(tab.locator("#photograph").evaluate("image => image.src"))
    assert (reply.headers["content-type"], reply.headers["x-content-type-options"]) == (
        "image/jpeg",
        "nosniff",
    )
    frame = tab.locator("#photograph").bounding_box()

    def pixel(x, y):
        """The glass fills the middle of the picture, and is mirrored."""
        return frame["x"] + frame["width"] * (0.9 - 2 * x), frame["y"] + frame["height"] * (0.9 - y / 0.375)

    for name, corner in {
        "lower left": (0.4, 0),
        "lower right": (0, 0),
        "upper right": (0, 0.3),
        "upper left": (0.4, 0.3),
    }.items():
        drag_to(tab, f"Move the {name} corner", *pixel(*corner))
    for y in (0.04, 0.1, 0.15, 0.2, 0.26):
        tab.mouse.click(*pixel(edge, y))
    tab.fill("#taken-at", "5 min")
    tab.locator("#free").get_by_label("parameters.flux").check()
    tab.click("#fit")
    expect(tab.locator("#toast")).to_contain_text("from the cabin or from outside")
    tab.select_option("#taken-from", label="outside")
    tab.click("#fit")
    expect(tab.locator("#fitted")).to_contain_text("Set to parameters.flux")
    expect(tab.locator("#misses svg")).to_be_visible()
    case = tables(tab)
    assert (
        case["parameters"]["flux"] == pytest.approx(600, rel=0.02)
        and "parameters.flux" in case["uncertainty"]
    )
    expect(tab.locator("#fitted .problem")).to_have_count(0)
    tab.fill("#taken-at", "6 min")
    expect(tab.locator("#fitted .problem")).to_contain_text("measurements have changed")


def test_a_change_that_ends_a_search_says_so(visit, app):
    tab = visit(app)
    solved(tab)
    app.post("value", path=["numerics", "size"], value="2 mm")  # Such a search outlasts this test.
    app.post("least", path=["vents", 0, "flow"], low="10 m^3/h", high="200 m^3/h")
    app.post("value", path=["numerics", "size"], value="12 mm")
    expect(tab.locator("#toast")).to_contain_text("has stopped")


def test_another_case_is_told_of_the_measurements_that_it_inherits(visit, shared_app, tmp_path):
    Image.new("RGB", (80, 60), "grey").save(tmp_path / "test.png")
    shared_app.post("example", name="side-window")
    tab = visit(shared_app)
    drop(tab, tmp_path / "test.png")
    expect(tab.locator("#measurements")).to_contain_text("test.png")
    shared_app.post("example", name="windshield")
    expect(tab.locator("#toast")).to_contain_text("still holds the last case's measurements")

import numpy as np
import pytest
from builders import GLASS, ICE, column, on_mesh, pane, section, write_box
from run_views import run_page

from fem_defrost import simulate
from fem_defrost.report.document import Chart, Custom, Paragraph, Section, Table
from fem_defrost.report.html.page import Page

FILM = "figure:has(input[type=range])"
OVERFLOW = "document.documentElement.scrollWidth - document.documentElement.clientWidth"


def picture(tab):
    return tab.locator(f"{FILM} canvas").first.evaluate("canvas => canvas.toDataURL()")


def reading(tab, panel, view_bounds, point):
    """What the page shows when the pointer rests on a point of a map."""
    canvas = tab.locator(f"{FILM} canvas").nth(panel)
    box, (across, up) = canvas.bounding_box(), (point - view_bounds[0]) / np.ptp(view_bounds, axis=0)
    canvas.hover(position={"x": across * box["width"], "y": (1 - up) * box["height"]}, force=True)
    return float(tab.locator(f"{FILM} .reading").nth(panel).inner_text().split()[0])


@pytest.mark.slow
def test_the_slider_and_play_change_the_picture_and_it_shows_the_runs_values(visit, zoned):
    tab = visit(run_page(zoned))
    slider = tab.locator("input[type=range]")
    slider.fill("0")
    frozen = picture(tab)
    slider.fill(slider.get_attribute("max"))
    assert picture(tab) != frozen
    assert tab.locator("output").inner_text().startswith("6 min")

    (probe,), bounds = zoned.summary["probes"].values(), np.array([[-0.3, 0], [0.3, 0.35]])
    assert reading(tab, 1, bounds, np.array([-0.1, 0.15])) == pytest.approx(probe["ice_outer"][-1], abs=0.4)
    assert reading(tab, 2, bounds, np.array([-0.1, 0.15])) == pytest.approx(probe["glass_inner"][-1], abs=0.4)

    slider.fill("0")
    tab.get_by_role("button", name="Play").click()
    tab.wait_for_function(
        "old => document.querySelector('canvas').toDataURL() != old", arg=frozen, polling=300
    )
    assert int(slider.input_value()) > 0
    assert tab.locator(".gl-container canvas").count() == 1


@pytest.mark.slow
def test_users_texts_are_shown_as_typed(visit, zoned, hostile):
    tab = visit(run_page(zoned))
    assert tab.title() == tab.locator("h1").inner_text() == hostile
    legends = set(tab.locator(".legendtext").all_text_contents())
    assert {f"z{hostile}", f"p{hostile}, outer face"} <= legends
    assert f"z{hostile} ✓" in tab.locator(".label.zone").all_text_contents()
    assert tab.locator("b").count() == 0
    assert tab.locator(".facts .bad dt").all_inner_texts() == ["Zone all: 90 % at 5 min 30 s"]
    assert tab.locator(".badge").all_inner_texts() == ["passed", "missed"]


@pytest.mark.slow
def test_the_page_fits_a_phone_and_a_sheet_of_paper(visit, zoned):
    tab = visit(run_page(zoned), width=360)
    assert tab.evaluate(OVERFLOW) == 0
    box = tab.locator(".pattern .area").bounding_box()
    assert box["width"] / box["height"] == pytest.approx(0.6 / 0.35, rel=0.01)

    tab.set_viewport_size({"width": 690, "height": 800})  # A4 within its margins
    tab.emulate_media(media="print")
    tab.wait_for_function(
        "() => [...document.querySelectorAll('.js-plotly-plot')].every("
        "chart => Math.abs(chart.querySelector('svg').clientWidth - chart.clientWidth) < 2)"
    )
    assert tab.evaluate(OVERFLOW) == 0
    assert not tab.get_by_role("button", name="Play").is_visible()


@pytest.mark.slow
def test_without_webgl_the_3d_view_says_so_and_the_rest_works(visit, chromium, zoned):
    tab = visit(run_page(zoned), browser=chromium("--disable-3d-apis"))
    assert tab.get_by_text("This browser has no WebGL").is_visible()
    before = picture(tab)
    tab.locator("input[type=range]").fill("0")
    assert picture(tab) != before


def melting_box(folder, kind, **tables):
    return on_mesh(
        write_box(folder / "box.msh", kind, 4, lambda points: points / 100),
        regions={"first": GLASS | {"source": "1e6 * x"}, "second": ICE},
        boundaries={"left": {"fixed": 40}},
        **tables,
    )


TIMED = {"initial": {"temperature": -5}, "time": {"end": 200}}
CASES = {
    "column": lambda _: column(),
    "section": lambda _: section(),
    "line mesh": lambda folder: melting_box(folder, "line", **TIMED),
    "plane mesh": lambda folder: melting_box(folder, "quad", **TIMED),
    "solid mesh": lambda folder: melting_box(folder, "wedge", **TIMED),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", CASES)
def test_each_kind_of_case_has_a_film_that_moves(visit, tmp_path, kind):
    tab = visit(run_page(simulate(CASES[kind](tmp_path))))
    panels = tab.locator(f"{FILM} .panels")
    before = panels.screenshot()
    tab.locator("input[type=range]").fill("0")
    assert panels.screenshot() != before


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["line", "triangle", "tetra", "pane"])
def test_a_steady_case_has_no_slider(visit, tmp_path, kind):
    case = pane({"time": None}) if kind == "pane" else melting_box(tmp_path, kind)
    tab = visit(run_page(simulate(case)))
    assert tab.locator(".headline").inner_text().startswith("Steady state")
    assert tab.locator("input").count() == 0


@pytest.mark.slow
def test_ice_that_never_melts_is_plain_to_see(visit):
    tab = visit(run_page(simulate(pane({"cabin.temperature": -5}))))
    assert tab.locator(".verdict.bad .headline").inner_text() == "The glass is not clear after 10 min."
    assert tab.locator(".pattern .band").count() == tab.locator(".pattern .band.ice").count() == 1
    assert tab.get_by_text("No part of the glass clears").is_visible()


def test_the_frame_takes_plotly_figures_and_widgets(visit, hostile):
    import plotly.graph_objects as go

    chart = Chart(go.Figure(go.Bar(x=[hostile], y=np.array([1.5]))))
    widget = Custom("<p id='own'></p>", "root.firstChild.textContent = data.text", {"text": hostile})
    tab = visit(Page("", "", sections=[Section("", [chart, widget])]).html())
    assert tab.locator(".xtick text").all_text_contents() == [hostile]
    assert tab.locator("#own").inner_text() == hostile


def test_plotly_is_inlined_once_and_only_if_used():
    def size(*blocks):
        return len(Page("", "", sections=[Section("", blocks)]).html())

    chart = Chart({"data": [{"y": [1, np.nan]}]})
    assert size(Paragraph("text"), Table(["a"], [["1"]])) < 20_000
    assert size(chart, chart) - size(chart) < 5_000 < 1_000_000 < size(chart)

import shutil

import pytest
from builders import column, pane, section
from playwright.sync_api import expect, sync_playwright

from fem_defrost import example_path, load_case
from fem_defrost.report.html.page import page_html
from fem_defrost.teaching import explain


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def opened(browser, tmp_path):
    """Opens an explanation, and fails the test on any error of a script or request for another file."""
    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url)
    )

    def open_page(told):
        (path := tmp_path / "explain.html").write_text(page_html(told.document()), encoding="utf-8")
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        sliders = [page.get_by_label(label, exact=True) for label in ("Element", "Iteration")]
        return page, *(page.locator(".widget", has=slider) for slider in sliders)

    yield open_page
    page.close()
    assert not faults


def filled(widget):
    marks = widget.locator(".global .done, .global .current")
    pairs = marks.evaluate_all("marks => marks.map((mark) => [mark.dataset.entry, mark.dataset.value])")
    return {entry: float(value) for entry, value in pairs}


def entries(told, name):
    return {f"{row},{column_}": value for row, column_, value in told.matrices[name].entries}


def test_stepping_through_the_elements_fills_the_solvers_matrices(opened):
    told = explain(section())
    _, assembly, _ = opened(told)
    expected = {}
    for element in told.elements:
        expect(assembly.locator("h3")).to_have_text(f"Element {element.number}: {element.title}")
        (matrix,) = (each.values for each in element.matrices if each.adds_to == "K")
        for row, values in zip(element.nodes, matrix, strict=True):
            for node, value in zip(element.nodes, values, strict=True):
                if value:
                    expected[f"{row},{node}"] = expected.get(f"{row},{node}", 0) + value
        assert filled(assembly) == pytest.approx(expected)
        assert assembly.locator(".mesh .node.current").count() == len(element.nodes)
        if element is not told.elements[-1]:
            assembly.get_by_role("button", name="Next element").click()
    assert filled(assembly) == pytest.approx(entries(told, "K"))
    assembly.get_by_text("Capacity C").click()
    assert filled(assembly) == pytest.approx(entries(told, "C"))
    assembly.get_by_text("Previous element").click()
    assembly.page.keyboard.press("ArrowLeft")
    expect(assembly.locator("h3")).to_contain_text(f"Element {len(told.elements) - 3}:")


@pytest.mark.slow
def test_an_entry_is_spelled_out_as_its_sum(opened):
    _, assembly, _ = opened(explain(column({"ice.cells": 2}), 2))  # the first cell of the glass
    assembly.locator('.mesh [data-node="2"] circle').click()
    expect(assembly.locator("h3")).to_contain_text("contact")
    assembly.locator('.local [data-entry="2,2"]').hover()
    # 2.2 W/(m K) over 0.25 mm, and the contact
    expect(assembly.locator(".readout")).to_contain_text("8800 (element 1) + 2000 (element 4) = 10800")
    expect(assembly.locator(".global .pointed")).to_have_attribute("data-entry", "2,2")


@pytest.mark.slow
def test_formulas_are_typeset_and_the_map_is_drawn(opened):
    page, assembly, _ = opened(explain(load_case(example_path("one-triangle"), {"numerics.element": "P2"})))
    above, below = (each.bounding_box() for each in assembly.locator("mfrac").first.locator("> *").all())
    assert above["y"] + above["height"] <= below["y"]
    assert not set(page.locator("body").inner_text()) & set("$\\")
    expect(page.get_by_alt_text("Crosses are Gauss points")).to_be_visible()


@pytest.mark.slow
def test_play_runs_to_the_last_element_and_stops(opened):
    told = explain(pane())
    page, assembly, _ = opened(told)
    page.clock.install()
    assembly.get_by_text("Play").click()
    page.clock.run_for(20_000)
    expect(assembly.get_by_text("Play")).to_have_attribute("aria-pressed", "false")
    assert filled(assembly) == pytest.approx(entries(told, "K"), rel=1e-6)


@pytest.mark.slow
def test_stepping_through_newton_marks_the_nodes_that_move(opened):
    told = explain(section())
    _, _, newton = opened(told)
    assert len(told.step.iterations) > 1
    for number, iteration in enumerate(told.step.iterations, 1):
        newton.get_by_label("Iteration").fill(str(number - 1))
        expect(newton.locator("h3")).to_contain_text(f"Iteration {number} of")
        ringed = newton.locator(".moving").evaluate_all("dots => dots.map((dot) => Number(dot.dataset.node))")
        assert ringed == [move.node for move in iteration.moves]
        assert newton.locator(".mesh .melting").count() == iteration.counts["melting"]
    expect(newton).to_contain_text("This is the solution")


@pytest.mark.slow
def test_a_patch_fits_a_phone_and_the_users_title_stays_text(opened):
    title = '</script><img src=x onerror="throw 1"> {{ 1 + 1 }}'
    page, assembly, _ = opened(explain(section({"title": title}), 30, time=0, keep_mesh=True))
    page.set_viewport_size({"width": 375, "height": 700})
    expect(page.locator("h1")).to_have_text(title)
    expect(assembly.locator("h3")).to_contain_text("Element 30:")
    expect(page.get_by_text("The pattern of the whole of K")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375

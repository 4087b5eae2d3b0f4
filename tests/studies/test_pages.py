import shutil

import pytest
from builders import slow
from playwright.sync_api import sync_playwright

from fem_defrost.studies import sensitivity, size, sweep

POWER = "layers.0.power"
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.mark.parametrize(("name", "charts"), [slow("sweep", 4), ("size", 1), slow("sensitivity", 6)])
def test_a_page_draws_its_charts_and_shows_names_as_text(browser, lump, tmp_path, name, charts):
    zones = [{"name": MARKUP, "targets": [{"time": 500, "fraction": 1}]}]
    case = lump.with_values({"title": MARKUP, "time.step": 100, "zones": zones})
    options = {"workers": 0, "out": tmp_path}
    if name == "sweep":
        result = sweep(case, {POWER: [100, 800, 900], "ice.density": [800, 900, 1000]}, **options)
    elif name == "size":
        result = size(case, POWER, (100, 900), 600, MARKUP, **options)
    else:
        result = sensitivity(
            case, {POWER: (100, 900), "ice.density": (800, 1000)}, samples=4, trajectories=2, **options
        )
    page, faults = browser.new_page(offline=True), []
    page.set_default_timeout(180_000)  # ms; six charts are slow to draw on a busy machine
    page.on("pageerror", lambda error: faults.append(error))
    page.goto((tmp_path / f"{name}.html").as_uri())
    page.wait_for_function(
        f"document.querySelectorAll('.js-plotly-plot .main-svg:first-child').length == {charts}"
    )
    assert "<img src=x" not in result._repr_html_() and "data:image/png" in result._repr_html_()
    text = page.inner_text("body")
    assert MARKUP in text
    assert result.answer[0] in text
    assert "not within the run" in text
    assert (faults, page.locator("img[src=x]").count()) == ([], 0)
    page.close()

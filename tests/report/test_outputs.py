"""The report draws what a phenomenon gives, without knowing the phenomenon."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from builders import pane, section
from run_views import contents, run_page

from fem_defrost import prepare, simulate
from fem_defrost.physics import Fact, Output, Shape

HeatPack = runpy.run_path(Path(__file__).parents[1] / "physics" / "heat_pack.py")["HeatPack"]


class TalkativePack(HeatPack):
    def series(self, now):
        yield from super().series(now)
        yield Output("pack.warmest", "Temperature of the pack", "°C", now.state.max())
        yield Output("pack.power", "Power of the pack", "W", 1e4 + now.flow)

    def maps(self, last):
        yield from super().maps(last)
        x, y, _ = self.face.sites.coordinates.T
        potential, peak = (
            Output("potential", "Potential", "V", 40 * y),
            Shape("mark", np.array([[0, 0.1]]), "peak"),
        )
        yield Output("mode", "Mode 1", "", np.sin(20 * x) + 0.3, contours=potential, shapes=[peak])

    def shapes(self):
        yield Shape("slot", np.array([[-0.1, 0.01], [0.1, 0.01]]), "left", np.array([0, 1]))
        yield Shape("wire", np.array([[-0.1, 0.2, 0], [0, 0.25, 0], [0.1, 0.2, 0]]))

    def remarks(self, last):
        yield "The pack is <spent>."

    def facts(self):
        yield Fact("Pack's start", "60 °C")


@pytest.fixture(scope="module")
def packed():
    return simulate(prepare(pane({"time.end": 60}), [TalkativePack]))


def test_series_of_one_title_share_a_plot_in_a_unit_that_suits_them(packed):
    temperatures, power = contents(packed)["series"].panels
    assert [line.y[0] for line in temperatures.lines] == [HeatPack.warm] * 2
    assert power.y_label == "kW" and power.lines[0].y == pytest.approx(packed.history["pack.power"] / 1e3)


def test_a_map_is_drawn_on_a_pane_and_plotted_along_a_section(packed):
    shown, _ = contents(packed)["maps"].panels
    assert shown.values[0] == pytest.approx(packed.outputs.maps[0].value)
    assert packed.figure("maps").axes[0].get_title("left") == "The pack at the end"
    (plot,) = contents(simulate(prepare(section({"time.end": 60}), [HeatPack])))["maps"].panels
    assert (plot.x_label, plot.y_label) == ("x (m)", "°C")


def test_a_map_has_its_contours_and_its_mark_and_every_map_has_the_shapes(packed):
    plain, mode = contents(packed)["maps"].panels
    potentials = sorted({round(40 * y, 6) for line in mode.view.strokes("contour") for y in line[:, 1]})
    assert potentials == list(range(1, len(potentials) + 1)) and len(potentials) > 5
    assert [name for name, _ in mode.view.marks] == ["peak"] and not plain.view.marks
    assert mode.scale == "difference" and mode.limits[0] == -mode.limits[1]
    for view in (plain.view, contents(packed)["pattern"].view):
        assert view.strokes("slot")[0] == pytest.approx(np.array([[-0.1, 0.01], [0.1, 0.01]]))
        (foot, tip), _ = np.split(view.strokes("jet")[0], [2])
        assert foot == pytest.approx([0, 0.01]) and tip[1] > foot[1] and tip[0] == pytest.approx(0)


def test_the_energy_figure_parts_the_supply_by_its_sources(packed):
    bars = contents(packed)["energy"]
    heat = dict(zip(bars.names, bars.sets[0].values, strict=True))
    assert heat["From pack"] > 0 and heat["From pack"] + heat["From the cabin"] == pytest.approx(
        heat["Supplied"]
    )


def test_totals_remarks_and_facts_reach_the_page(packed):
    page = run_page(packed)
    assert all(
        text in page for text in ("Heat from the pack", "The pack is &lt;spent&gt;.", "Pack&#39;s start")
    )

"""Each topic has its own section, and results are chosen by their kind, whoever declares them."""

import re
import subprocess
import sys
from dataclasses import replace

import pytest
from builders import Lukewarm, column, pane
from run_views import run_page

from fem_defrost import prepare, simulate
from fem_defrost.app import scene
from fem_defrost.phenomenon import NEVER, Fact, Kind, Phenomenon, Quantity, Term
from fem_defrost.report.document import Paragraph
from fem_defrost.wording import duration_with_error


class Lamp(Phenomenon):
    """It declares a result of each kind, with values that are made up."""

    name = "lamp"
    topic = "Lamp"

    def __init__(self, discretisation):
        self.face = discretisation.support("cabin")

    def term(self, step, temperature):
        return Term(self.face.nodes, 400 * self.face.measures)

    def quantities(self, now):
        yield Quantity("lamp.off_time", "The lamp goes out", "s", 125.0, kind=Kind.EVENT_TIME)
        yield Quantity("lamp.fail_time", "The lamp fails", "s", NEVER, kind=Kind.EVENT_TIME)
        yield Quantity("lamp.dim_time", "The lamp is dimmed", "s", None, kind=Kind.EVENT_TIME)
        yield Quantity("lamp.energy", "Energy of the lamp", "J/m²", 7200.0, kind=Kind.CONSUMPTION)
        yield Quantity("lamp.pressure", "Pressure in the bulb", "Pa", 3.5e6, kind=Kind.PEAK)
        yield Quantity("lamp.lit", "Lit part of the glass", "", 0.25, kind=Kind.SHARE)
        yield Quantity("lamp.is_safe", "Safe to touch", "", False, kind=Kind.VERDICT)

    def series(self, now):
        yield Quantity("lamp.duty", "Duty of the lamp", "", 0.5, kind=Kind.SHARE)

    def facts(self):
        yield Fact("Bulb", "halogen")

    def remarks(self, last):
        yield "The lamp hums."


@pytest.fixture(scope="module")
def lit():
    return replace(simulate(prepare(column(), [Lamp])), errors={"lamp.off_time": 2.5})


def section_of(result, heading):
    (section,) = [each for each in result.document().sections if each.heading == heading]
    return section


def test_a_new_topic_has_its_sentences_and_its_quantities_worded_by_their_kind(lit):
    sentence, table = section_of(lit, "Lamp").text_blocks
    assert sentence == Paragraph("The lamp hums.")
    assert dict(table.rows) == {
        "The lamp goes out": "2 min 5 s ± 3 s",
        "The lamp fails": "not in this run",
        "Energy of the lamp": "2 Wh/m²",
        "Pressure in the bulb": "3.5 MPa",
        "Lit part of the glass": "25.0 %",
        "Safe to touch": "missed",
    }


def test_events_consumption_and_peaks_become_key_figures(lit):
    figures = {each.label: (each.value, each.remark) for each in lit.document().key_figures}
    assert figures["The lamp goes out"] == ("2 min 5 s", "± 3 s")
    assert figures["Energy spent"] == ("2 Wh/m²", "")
    assert figures["Pressure in the bulb"] == ("3.5 MPa", "")


def test_a_new_event_shows_in_the_terminal_the_page_a_notebook_and_the_app(lit):
    for text in (repr(lit), run_page(lit), lit._repr_html_()):
        assert "2 min 5 s ± 3 s" in text and "The lamp hums." in text and "dimmed" not in text
    assert scene.answer(lit, is_coarse=False)["verdict"]["figures"]["The lamp goes out"] == "2 min 5 s"


def test_an_observers_event_gets_its_error_from_the_estimate():
    result = simulate(prepare(column({"time.step": 20}), [Lukewarm]), estimate=True)
    time = duration_with_error(result.quantities["face.marks.1"].value, result.errors["face.marks.1"])
    assert "±" in time and time in repr(result) and time in run_page(result)


def test_a_topics_figures_and_facts_stand_in_its_own_section(lit):
    *_, picture, facts = section_of(lit, "Lamp").all_blocks()
    (duty,) = picture.description.panels
    assert duty.y_label == "%" and duty.lines[0].y[0] == 50
    assert list(facts.rows) == [Fact("Bulb", "halogen")]


def test_a_phenomenon_may_add_to_a_topic_that_every_run_has():
    class IceLamp(Lamp):
        topic = "Ice"

    first, *_, remark, table = section_of(simulate(prepare(column(), [IceLamp])), "Ice").text_blocks
    assert first.text.startswith("Melting starts") and remark.text == "The lamp hums."
    assert next(iter(dict(table.rows))) == "The lamp goes out"


@pytest.mark.slow
def test_a_case_with_everything_opens_briefly_and_sorts_the_rest_by_topic():
    bus_bars = [[[-0.3, 0], [0.3, 0]], [[-0.2, 0.35], [0.2, 0.35]]]
    values = {
        "cabin.dew_point": 5,
        "outside.humidity": 0.7,
        "vents": [
            {"name": "v", "between": [[-0.2, 0], [0.2, 0]], "gap": 0.01, "speed": 4, "temperature": 40}
        ],
        "heaters": [{"name": "film", "layer": 0, "sheet_resistance": 3, "voltage": 12, "bus_bars": bus_bars}],
        "layers.0.material": "glass",
        "stress": {"support": "free"},
        "time.end": 60,
    }
    result = simulate(pane(values))
    document = result.document()
    assert len(document.sentences) <= 2 and 3 <= len(document.key_figures) <= 6
    topics = {"Ice", "Mist", "Vents", "Heaters", "Stress"}
    assert topics <= set(repr(result).splitlines())
    assert topics <= set(re.findall("<h2>(.*?)</h2>", run_page(result)))
    assert topics <= set(re.findall('bold">(.*?)</p>', result._repr_html_()))


@pytest.mark.slow
def test_saving_without_a_report_loads_no_library_that_draws(tmp_path):
    program = (
        "import sys, fem_defrost as fd\n"
        "result = fd.simulate(fd.load_case(fd.example_path('physical-column')))\n"
        "result.save(sys.argv[1], report=False)\n"
        "repr(result)\n"
        "print(sorted({'plotly', 'matplotlib', 'jinja2'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, tmp_path], capture_output=True, text=True, check=True
    )
    assert done.stdout == "[]\n" and (tmp_path / "summary.json").exists()

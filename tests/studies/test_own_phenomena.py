"""Studies of phenomena from outside the package, whose results they know only by kind."""

import subprocess
import sys
import threading
from functools import partial

import pytest

from fem_defrost import InputError
from fem_defrost.physics import NEVER, Kind, Observer, Phenomenon, Quantity, Term
from fem_defrost.studies import saved_cases, sensitivity, size, sweep

POWER = "layers.0.power"
SETTINGS = {"power": 200.0}


class Lamp(Phenomenon):
    """It adds its power to that of the lump."""

    name = "lamp"

    def __init__(self, discretisation, factor=1.0):
        self.face = discretisation.support("cabin")
        self.power = factor * SETTINGS["power"]

    def term(self, step, temperature):
        return Term(self.face.nodes, self.power * self.face.measures)


class Thermometer(Observer):
    """Notes when the lump passes -5 °C, which takes 50 kJ/m². That does not apply if it starts warmer."""

    clears = ""

    def __init__(self, discretisation):
        self.time = NEVER
        self.before = None

    def for_run(self):
        return type(self)(None)

    def observe(self, now):
        temperature = now.temperature.mean()
        if now.time == 0 and temperature > -5:
            self.time = None
        elif self.time == NEVER and temperature > -5:
            time, earlier = self.before
            self.time = time + (now.time - time) * (-5 - earlier) / (temperature - earlier)
        self.before = now.time, temperature

    def quantities(self, now):
        yield Quantity("mild.from", "Mild weather", "s", self.time, kind=Kind.EVENT_TIME, clears=self.clears)


class Snow(Observer):
    """It slides off at 700 s, whatever the heat."""

    def __init__(self, discretisation):
        pass

    def quantities(self, now):
        time = 700.0 if now.time >= 700 else NEVER
        yield Quantity("snow.gone", "The snow slides off", "s", time, kind=Kind.EVENT_TIME, clears="snow")


@pytest.fixture
def quick(lump):
    return lump.with_values({"time.step": 25})


def test_a_new_event_is_reached_or_never_reached_or_does_not_apply(quick, tmp_path):
    table = [{POWER: 800}, {POWER: 10}, {POWER: 800, "initial.temperature": -2}]
    options = {"output": "mild.from", "phenomena": [Thermometer], "workers": 0, "report": False}
    for computed in (3, 0):  # The three states also come back from the saved cases.
        result = sweep(quick, table=table, out=tmp_path, **options)
        assert result.summary["cases"]["computed"] == computed
        assert [row["mild.from"] for row in result.rows] == [pytest.approx(62.5, rel=1e-3), None, None]
        assert [row["not_applicable"] for row in result.rows] == [None, None, "mild.from"]
        (listing,) = result.listings
        cells = [row[listing.header.index("Mild weather")] for row in listing.rows]
        assert cells[1:] == ["not in the run", "does not apply"]
    assert result.summary["units"]["mild.from"] == "s"
    assert "Mild weather" in result.answer[0] and "mild.from" not in repr(result)


def test_a_spread_leaves_out_the_cases_to_which_the_event_does_not_apply(quick):
    vary = {"initial.temperature": (-7, -3)}
    summary = sensitivity(
        quick, vary, ["spread"], "mild.from", samples=4, phenomena=[Thermometer], workers=0
    ).summary
    assert (summary["spread"]["not_applicable"], summary["spread"]["never"]) == (4, 0)
    assert 0 < summary["spread"]["mean"] < 25


def test_a_sizing_counts_the_heat_of_a_phenomenon(quick):
    summary = size(quick, POWER, (100, 900), 500, phenomena=[Lamp], workers=0).summary
    assert summary["value"] == pytest.approx(800 - 200, rel=2e-3)


def test_whatever_a_phenomenon_says_blocks_the_view_must_clear_too(quick):
    result = size(quick, POWER, (700, 900), 600, phenomena=[Snow], workers=0)
    assert result.summary["value"] is None and "the snow clears after 11 min 40 s" in repr(result)
    swept = sweep(quick, {"time.end": [600, 800]}, phenomena=[Snow], workers=0)
    assert [row["status"] for row in swept.rows] == ["not clear", "clear"]
    assert "the snow does not clear" in swept.answer[-1]


def test_saved_cases_are_reused_only_with_the_same_phenomena(quick, tmp_path, monkeypatch):
    def clear_time_and_count(*phenomena):
        result = sweep(quick, {POWER: [800]}, phenomena=phenomena, out=tmp_path, workers=0, report=False)
        return pytest.approx(result.rows[0]["clear_time"], rel=2e-3), result.summary["cases"]["computed"]

    assert clear_time_and_count() == (500, 1)
    assert clear_time_and_count(Lamp) == (400, 1)
    assert clear_time_and_count(Lamp) == (400, 0)
    assert clear_time_and_count(partial(Lamp, factor=4)) == (250, 1)
    monkeypatch.setitem(SETTINGS, "power", 1200.0)
    assert clear_time_and_count(Lamp) == (200, 1)
    monkeypatch.setattr(Lamp, "term", lambda self, *_: Term(self.face.nodes, 0 * self.face.measures))
    assert clear_time_and_count(Lamp) == (500, 1)


def test_a_phenomenon_that_could_change_unseen_is_not_saved_and_one_with_a_lock_is_not_sent(quick, tmp_path):
    class Locked(Lamp):
        lock = threading.Lock()

    result = sweep(quick, {POWER: [800]}, phenomena=[Locked], out=tmp_path, workers=0, report=False)
    assert "not saved" in result.summary["warnings"][0] and list(saved_cases(tmp_path)) == []
    with pytest.raises(InputError, match="workers=0"):
        sweep(quick, {POWER: [800]}, phenomena=[Locked], workers=1)


@pytest.mark.parametrize("phenomena", [Lamp, [Snow(None)], "Lamp"])
def test_phenomena_must_be_a_list_of_classes(quick, phenomena):
    with pytest.raises(InputError, match="list of classes"):
        sweep(quick, {POWER: [800]}, phenomena=phenomena, workers=0)


@pytest.mark.slow
def test_a_worker_needs_no_copy_of_the_module_that_holds_a_phenomenon(lump_file, tmp_path):
    (tmp_path / "lamps.py").write_text(
        "from fem_defrost.physics import Phenomenon, Term\n"
        "class Lamp(Phenomenon):\n"
        "    def __init__(self, discretisation): self.face = discretisation.support('cabin')\n"
        "    def term(self, step, temperature): return Term(self.face.nodes, 200 * self.face.measures)\n"
    )
    (tmp_path / "study.py").write_text(
        "import os, sys, fem_defrost, lamps\n"
        "os.remove(lamps.__file__)\n"
        f"case = fem_defrost.load_case({str(lump_file)!r})\n"
        f"rows = fem_defrost.sweep(case, {{{POWER!r}: [800]}}, phenomena=[lamps.Lamp], workers=1).rows\n"
        "print(rows[0]['clear_time'], rows[0]['error'] or '')\n"
    )
    done = subprocess.run([sys.executable, tmp_path / "study.py"], capture_output=True, text=True, check=True)
    assert float(done.stdout) == pytest.approx(400, rel=2e-3)

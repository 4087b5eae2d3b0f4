"""Studies, the error estimate, the report and the app know results by their kind, and never by their name."""

import ast
import math
import re
from pathlib import Path

import pytest
from cabs import SLOT, cab

import fem_defrost
from fem_defrost import Case, prepare, simulate, sweep
from fem_defrost.physics import Kind, Phenomenon, Quantity, Term
from fem_defrost.results.observers import CORE_TOPICS
from fem_defrost.results.recording import declared_run
from fem_defrost.wording import duration_with_error

PACKAGE = Path(fem_defrost.__file__).parent
# A benchmark of `verify` holds one phenomenon to its reference, and so has to name it.
READERS = (
    [
        path
        for pattern in ("studies", "report", "verification", "app")
        for path in (PACKAGE / pattern).rglob("*")
        if path.suffix in (".py", ".js", ".html") and "benchmarks" not in path.parts
    ]
    + list((PACKAGE / "results").glob("error_*.py"))
    + [PACKAGE / "results" / "accuracy.py"]
)
CAPACITY, HTC, POWER, OFF_AT = 1e4, 20.0, 400.0, 10.0  # J/(m² K), W/(m² K), W/m², °C


class Lamp(Phenomenon):
    """It shines on the cabin face until the glass there is warm enough."""

    def __init__(self, discretisation):
        self.face = discretisation.support("cabin")

    def term(self, step, temperature):
        return Term(self.face.nodes, (0 if step.events else POWER) * self.face.measures)

    def margin(self, step, state, temperature):
        return 1 if step.events else OFF_AT - temperature[self.face.nodes].max()

    def quantities(self, now):
        yield Quantity("lamp.off_time", "The lamp goes out", "s", now.last_event, kind=Kind.EVENT_TIME)


def lump():
    glass = {"thickness": 0.001, "conductivity": 1e4, "density": 1e4, "specific_heat": 1e3}
    outside = {"temperature": 0, "htc": HTC}
    return Case(geometry={"kind": "column"}, layers=[glass], outside=outside, time={"end": 900, "step": 10})


def exact_off_time(htc):
    return -CAPACITY / htc * math.log(1 - OFF_AT * htc / POWER)


def test_a_new_event_time_reaches_the_error_estimate_and_the_report(tmp_path):
    result = simulate(prepare(lump(), [Lamp]), estimate=True)
    time, error = result.summary["lamp"]["off_time"], result.summary["accuracy"]["lamp"]["off_time"]
    true_error = abs(time - exact_off_time(HTC))
    assert true_error < error < 10 * true_error
    result.save(tmp_path)
    for text in (str(result), (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "The lamp goes out" in text and duration_with_error(time, error) in text


def test_a_new_event_time_reaches_the_rows_of_a_sweep():
    rows = sweep(lump(), {"outside.htc": [10, 20, 50]}, phenomena=[Lamp], workers=0).rows
    exact = [pytest.approx(exact_off_time(htc), rel=0.02) for htc in (10, 20)]
    assert [row["lamp.off_time"] for row in rows] == [*exact, None]


@pytest.fixture(scope="module")
def results_of_phenomena():
    """The words by which code could pick out a result of some phenomenon, in a case that has them all."""
    bars = [[[0, 0], [1, 0]], [[0, 0.5], [1, 0.5]]]
    values = {
        "vents": [SLOT],
        "heaters": [{"name": "film", "layer": 0, "sheet_resistance": 4, "voltage": 30, "bus_bars": bars}],
        "layers": [{"material": "glass", "thickness": 0.004}],
        "cabin_air.humidity": 0.5,
        "outside.humidity": 0.8,
        "stress": {"support": "free"},
        "probes": [{"name": "middle", "at": [0.5, 0.25]}],
    }
    topics = declared_run(prepare(cab(values))).topics
    core, own = (
        {
            each.path
            for topic in topics
            if (topic.title in CORE_TOPICS) == is_core
            for each in (*topic.quantities, *topic.series, *topic.maps)
        }
        for is_core in (True, False)
    )
    dotted = {".".join(path[:length]) for path in own if path[0] != "probes" for length in (1, len(path))}
    # A last part such as "peak" or "power" is an ordinary word, unless it is joined from several.
    joined = {path[-1] for path in own if "_" in path[-1]}
    return (dotted | joined) - {part for path in core for part in path}


def texts_in(path):
    """Yield the strings of a source file, without its docstrings."""
    source = path.read_text(encoding="utf-8")
    if path.suffix != ".py":
        yield from re.findall(r"(?:summary|results|row)\??\.(\w+)", source)
        yield from re.findall(r"""(?:summary|results|row)\[["']([\w.]+)""", source)
        return
    tree = ast.parse(source)
    docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in docstrings:
            yield node.value


def test_no_reader_of_results_names_one_phenomenons_result(results_of_phenomena):
    assert {"mist_clear_time", "misted_fraction", "stress", "heaters", "hvac.energy"} <= results_of_phenomena
    # The app's form edits the tables of a case, which share their names with the tables of results.
    case_tables = set(Case.model_fields)
    editors = {
        PACKAGE / "app" / name for name in ("handles.py", "new_cab.py", "new_entries.py", "new_glass.py")
    }
    named = {
        (path.relative_to(PACKAGE).as_posix(), text)
        for path in READERS
        for text in texts_in(path)
        if text.strip(".") in results_of_phenomena and not (text in case_tables and path in editors)
    }
    assert named == set()


def test_the_search_finds_a_name_in_code_but_not_in_a_docstring(tmp_path):
    (path := tmp_path / "reader.py").write_text('"""mist"""\nvalue = summary["stress"][f"{name}.ice_mass"]\n')
    assert sorted(text.strip(".") for text in texts_in(path)) == ["ice_mass", "stress"]

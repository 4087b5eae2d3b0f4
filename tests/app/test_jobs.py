import time
from contextlib import closing
from queue import SimpleQueue

import pytest

from fem_defrost import simulate
from fem_defrost.app import jobs, scene
from fem_defrost.app.design import Design
from fem_defrost.app.study_jobs import find_least
from fem_defrost.app.work import Work
from fem_defrost.app.worker import WAIT
from fem_defrost.results.error_runs import Rerun


def told_by(job, *arguments, handed_over=None):
    told = {}

    def tell(kind, content):
        told[kind] = content
        return handed_over if kind == WAIT else None

    job(tell, *arguments)
    return told


@pytest.fixture(scope="module")
def first(tmp_path_factory, case_text):
    return Design(case_text, tmp_path_factory.mktemp("jobs") / "small.toml")


@pytest.fixture(scope="module")
def foreseen(first):
    reruns = told_by(jobs.solve, first)["reruns"]
    assert reruns
    return reruns


@pytest.fixture(scope="module")
def moved(first):
    return Design(first.text.replace("[[-0.25, 0], [0.05, 0]]", "[[-0.24, 0], [0.06, 0]]"), first.source)


@pytest.fixture(scope="module")
def commands_verdict(moved):
    verdict = scene.verdict(simulate(moved.case(), estimate=True), is_coarse=False)
    assert verdict["targets"][0]["fraction_error"] > 0
    return verdict


def findings(verdict):
    return [verdict[key] for key in ("targets", "figures", "figure_remarks", "warnings")]


def test_reruns_from_the_second_worker_give_the_commands_errors(
    moved, foreseen, commands_verdict, monkeypatch
):
    assisted = told_by(jobs.assist, moved, foreseen)
    assert "answer" not in assisted
    monkeypatch.delattr(Rerun, "results")  # The main job must make none of its own.
    told = told_by(jobs.solve, moved, foreseen, handed_over=assisted["hand over"])
    assert findings(told["answer"]["verdict"]) == findings(commands_verdict)


def test_reruns_that_were_foreseen_wrongly_are_neither_awaited_nor_used(moved, foreseen, commands_verdict):
    wrong = [rerun._replace(end=2 * rerun.end) for rerun in foreseen]
    told = told_by(jobs.solve, moved, wrong, handed_over=[{} for _ in wrong])
    assert WAIT not in told and told["reruns"] == foreseen
    assert findings(told["answer"]["verdict"]) == findings(commands_verdict)


def test_a_design_that_has_become_slow_gets_a_coarse_answer_instead(first, foreseen):
    told = told_by(jobs.assist, Design(first.text.replace('size = "12', 'size = "3'), first.source), foreseen)
    assert told["hand over"] is None and told["answer"]["verdict"]["is_coarse"]


@pytest.mark.slow
def test_a_job_that_waits_can_be_cancelled_and_outlives_a_failed_assistant(
    tmp_path, moved, foreseen, commands_verdict
):
    heard = SimpleQueue()
    with closing(Work(tmp_path, lambda: None)) as work:
        with work.lock:  # With no assistant, this one waits for good.
            work.start("", lambda *_: heard.put(("cancelled job", None)), "jobs:solve", moved, foreseen)
        time.sleep(10)  # The outcome must be the same whether or not it has begun to wait by then.
        with work.lock:
            work.start("", lambda *said: heard.put(said), "jobs:solve", moved, foreseen)
            work.start_assistant(print, "jobs:assist", Design("not TOML", moved.source), foreseen)
        kind, content = heard.get(timeout=240)
    assert kind == "answer" and findings(content["verdict"]) == findings(commands_verdict)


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

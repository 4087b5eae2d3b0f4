"""Real Dask processes, all on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from dask import config
from distributed import Client
from distributed.utils import clean_dashboard_address

from fem_defrost import DefrostError, InputError, load_case
from fem_defrost.studies import Spaced, cluster, saved_cases, sweep
from fem_defrost.studies.options import check_choice

POWER = "layers.0.power"
ON_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def dask(tmp_path_factory):
    """A `dask scheduler`, and a way to start a `dask worker`, in a folder that holds none of the inputs."""
    folder, processes = tmp_path_factory.mktemp("dask"), []

    def start(*words):
        call = [sys.executable, "-m", "dask", *words, *ON_LOOPBACK]
        processes.append(subprocess.Popen(call, cwd=folder, env=os.environ | {"TMPDIR": str(folder)}))
        return processes[-1]

    try:
        scheduler, notice = (
            start("scheduler", "--port", "0", "--scheduler-file", "notice.json"),
            folder / "notice.json",
        )
        until(lambda: notice.exists() and notice.read_text().endswith("}"))
        address = json.loads(notice.read_text())["address"]
        yield SimpleNamespace(
            address=address,
            scheduler=scheduler,
            folder=folder,
            worker=lambda: start("worker", address, "--nthreads", "1", "--no-nanny"),
        )
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_local_cluster_gives_the_rows_of_a_serial_run(lump, without_seconds):
    serial, spread = (sweep(lump, {POWER: [500, 800]}, workers=count).rows for count in (0, 1))
    assert without_seconds(spread) == without_seconds(serial)


@pytest.mark.slow
def test_a_worker_is_killed_mid_study_and_the_rows_are_those_of_a_serial_run(
    dask, lump_file, tmp_path, without_seconds
):
    (data := tmp_path / "power.csv").write_text("time,power\n0,500\n400,1500\n")
    case = load_case(lump_file, {POWER: {"file": "power.csv"}})
    vary = {"ice.thickness": Spaced("0.5 mm", "2 mm", 30)}
    serial = sweep(case, vary, workers=0)
    victim, _ = dask.worker(), dask.worker()
    with Client(dask.address, set_as_default=False) as observer:
        observer.wait_for_workers(2, timeout=180)
        (address,) = (name for name, pid in observer.run(os.getpid).items() if pid == victim.pid)
        held = []

        def interfere(done, _):
            data.unlink(missing_ok=True)  # so the workers can't be reading our disk
            if done >= 5 and not held:
                held.extend(observer.processing()[address])
                if held:
                    victim.kill()

        result = sweep(case, vary, scheduler=dask.address, progress=interfere)
        assert len(observer.nthreads()) == 1
    assert victim.wait() == -signal.SIGKILL
    assert without_seconds(result.rows) == without_seconds(serial.rows)
    assert len(list(dask.folder.rglob("power.csv"))) == 1  # the living worker has removed its copy


@pytest.mark.slow
def test_a_lost_scheduler_ends_the_study_with_its_cases_saved(dask, lump, tmp_path):
    def interfere(done, _):
        if done == 2:
            dask.scheduler.kill()

    dask.worker()
    with pytest.raises(DefrostError, match="scheduler was lost"):
        sweep(lump, {POWER: Spaced(500, 900, 40)}, scheduler=dask.address, progress=interfere, out=tmp_path)
    assert 2 <= len(list(saved_cases(tmp_path))) < 40


@pytest.mark.slow
def test_a_scheduler_without_workers_is_not_waited_on_for_ever(dask, lump, monkeypatch):
    monkeypatch.setattr(cluster, "SECONDS_WITHOUT_WORKERS", 1)
    with pytest.raises(DefrostError, match="no workers"):
        sweep(lump, {POWER: [800]}, scheduler=dask.address)


@pytest.mark.parametrize(
    "address", ["", "127.0.0.1", "http://127.0.0.1:8787/status", "tcp://127.0.0.1:99999"]
)
def test_a_garbled_address_is_refused_by_its_text_alone(address):
    with pytest.raises(InputError, match="is not an address"):
        check_choice(None, address)


def test_an_address_with_no_scheduler_is_reported(lump, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(DefrostError, match="No Dask scheduler answered"):
            sweep(lump, {POWER: [800]}, scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")


@pytest.mark.slow
def test_ctrl_c_stops_the_local_cluster_and_the_same_command_resumes(
    command, lump, lump_file, tmp_path, without_seconds
):
    words = ["sweep", str(lump_file), "--vary", f"{POWER}=500:900:60", "--json", "--no-report"]
    call = [sys.executable, "-m", "fem_defrost", *words]
    with subprocess.Popen(
        call, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as study:
        try:
            until(lambda: len(list(saved_cases(tmp_path / "lump-results"))) >= 3)
            family = [psutil.Process(study.pid), *psutil.Process(study.pid).children(recursive=True)]
            hosts = {each.laddr.ip for member in family for each in member.net_connections()}
        finally:
            os.killpg(study.pid, signal.SIGINT)
        complaints = study.stderr.read()
    assert hosts == {"127.0.0.1"}
    assert "Run the same command again to resume" in complaints
    assert "Traceback" not in complaints
    assert all(left.status() == psutil.STATUS_ZOMBIE for left in psutil.wait_procs(family, 2)[1])
    finished = len(list(saved_cases(tmp_path / "lump-results")))
    summary = json.loads(command(*words).stdout)
    assert 3 <= finished < 60
    assert (summary["cases"]["reused"], summary["cases"]["computed"]) == (finished, 60 - finished)
    serial = sweep(lump, {POWER: Spaced(500, 900, 60)}, workers=0)
    assert without_seconds(summary["rows"]) == without_seconds(serial.rows)


SCRIPT = """
import os, numba, fem_defrost
from fem_defrost.studies import sweep

def power(t):
    if os.getpid() == HOME:
        return 1.0
    return 800.0 * numba.get_num_threads() * int(os.environ["OPENBLAS_NUM_THREADS"])

HOME = os.getpid()
print("started")
result = sweep(fem_defrost.load_case("lump.toml"), {"layers.0.power": [power]}, workers=1000)
print(round(result.rows[0]["clear_time"]), "not 1000" in result.summary["warnings"][0])
print(os.environ["OPENBLAS_NUM_THREADS"])
"""


@pytest.mark.slow
def test_a_plain_script_runs_once_and_its_workers_have_one_thread_each(lump_file, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    many = os.environ | {"NUMBA_NUM_THREADS": "4", "OPENBLAS_NUM_THREADS": "4"}
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=many, capture_output=True, text=True, check=False
    )
    assert (done.stdout.split(), done.stderr) == (["started", "500", "True", "4"], "")


@pytest.mark.slow
def test_a_case_that_kills_its_workers_fails_alone(lump):
    home = os.getpid()

    def deadly(t):
        return 800.0 if os.getpid() == home else os._exit(1)

    with config.set({"distributed.deploy.lost-worker-timeout": "10ms"}):  # so it falls within a restart
        rows = sweep(lump, {POWER: [500, deadly, 800, 1000]}, workers=1).rows
    assert [row["status"] for row in rows] == ["clear", "failed", "clear", "clear"]
    assert "worker died" in rows[1]["error"]


@pytest.mark.slow
def test_workers_that_dask_has_paused_are_not_waited_on_for_ever(dask, lump, monkeypatch):
    monkeypatch.setattr(cluster, "SECONDS_WITHOUT_WORKERS", 1)
    dask.worker()
    with Client(dask.address, set_as_default=False) as client:
        client.wait_for_workers(1, timeout=180)
        client.run(lambda dask_worker: setattr(dask_worker.memory_manager, "memory_pause_fraction", 1e-9))
        until(lambda: [each["status"] for each in client.scheduler_info()["workers"].values()] == ["paused"])
        with pytest.raises(DefrostError, match="paused every worker"):
            sweep(lump, {POWER: [800]}, scheduler=client)


@pytest.mark.parametrize("program", ["scheduler", "worker"])
def test_the_manuals_commands_keep_dasks_http_server_on_loopback(program):
    manual = (Path(__file__).parents[2] / "docs" / "cluster.md").read_text(encoding="utf-8")
    (line,) = (line for line in manual.splitlines() if line.startswith(f"dask {program} "))
    command = import_module(f"distributed.cli.dask_{program}").main
    given = command.make_context(program, line.split()[2:]).params["dashboard_address"]
    assert [each["address"] for each in clean_dashboard_address(given)] == ["127.0.0.1"]

"""Interruptions and full disks: each ends with a message, earlier results whole, and no stray process."""

import os
import signal
import subprocess
import sys
import time

import pytest
from builders import slow

from fem_defrost.examples import copy_example

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals, limits and /proc")
QUICK = ("run", "windshield.toml", "--out", "out", "--no-report", "--set", "numerics.size=0.1")
ENDLESS = (*QUICK, "--set", "time.step=0.002")


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@pytest.fixture
def earlier(command, tmp_path):
    copy_example("windshield", tmp_path)
    assert command(*QUICK).returncode == 0
    return files_in(tmp_path / "out")


@pytest.fixture
def start(tmp_path):
    started = []

    def start(*words):
        call = [sys.executable, "-m", "fem_defrost", *words]
        started.append(subprocess.Popen(call, cwd=tmp_path, stderr=subprocess.PIPE, text=True))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.mark.parametrize("number", [signal.SIGINT, slow(signal.SIGTERM)], ids=["Ctrl-C", "terminate"])
def test_an_interrupted_run_says_so(earlier, start, tmp_path, number):
    running = start(*ENDLESS)
    wait_until((tmp_path / "out" / ".fem-defrost" / "unfinished").exists)
    running.send_signal(number)
    assert running.communicate(timeout=120)[1].splitlines()[-1].startswith("Stopped")
    assert running.returncode == 1
    assert files_in(tmp_path / "out") == earlier


def test_a_signal_that_lands_in_a_callback_from_c_still_stops_the_command():
    script = """
import ctypes, signal, time
from fem_defrost.cli import app, main

@app.command()
def dawdle():
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGTERM))()
    for _ in range(300):
        time.sleep(0.1)

main()
"""
    done = subprocess.run([sys.executable, "-c", script, "dawdle"], capture_output=True, text=True)
    assert done.returncode == 1 and done.stderr.startswith("Stopped")


@pytest.mark.slow
def test_a_busy_folder_is_refused_and_is_free_again_after_a_kill(earlier, start, command, tmp_path):
    running = start(*ENDLESS)
    wait_until((tmp_path / "out" / ".fem-defrost" / "unfinished").exists)
    second = command(*QUICK)
    assert second.returncode == 1 and "another run is writing here" in second.stderr
    running.kill()
    running.wait()
    assert files_in(tmp_path / "out") == earlier
    assert command(*QUICK).returncode == 0
    assert files_in(tmp_path / "out").keys() == earlier.keys()


@pytest.mark.slow
def test_gmsh_does_not_outlive_a_killed_run(start, tmp_path):
    copy_example("windshield", tmp_path)
    running = start(*QUICK, "--set", "numerics.size=0.0016")

    def state_of(process):
        """Its parent and its processor ticks, or None once it has ended."""
        try:
            with open(f"/proc/{process}/stat") as file:  # noqa: PTH123
                fields = file.read().rpartition(")")[2].split()
        except OSError:
            return None
        return None if fields[0] == "Z" else (int(fields[1]), int(fields[11]))

    def busy_children():
        states = {name: state_of(name) for name in os.listdir("/proc") if name.isdecimal()}  # noqa: PTH208
        return [
            name for name, state in states.items() if state and state[0] == running.pid and state[1] > 100
        ]

    (mesher,) = wait_until(busy_children)
    running.kill()
    spent = state_of(mesher)
    while state := state_of(mesher):  # left alone, it would work for many more seconds
        assert state[1] - spent[1] < 100
        time.sleep(0.02)


@pytest.mark.slow
def test_a_disk_that_fills_up_is_reported(earlier, command, tmp_path):
    import resource

    def allow_small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))  # less than a file of fields

    done = command(*QUICK, "--set", "cabin.htc=30", preexec_fn=allow_small_files)
    assert done.returncode == 1
    assert "could not be written" in done.stderr and "Traceback" not in done.stderr
    assert files_in(tmp_path / "out") == earlier


def test_an_unwritable_folder_is_refused_before_solving(command, tmp_path):
    copy_example("windshield", tmp_path)
    done = command(*ENDLESS, "--out", "/proc/results")  # not even root can write there
    assert done.returncode == 2 and "can't be written here" in done.stderr

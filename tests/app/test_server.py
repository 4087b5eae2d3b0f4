"""The app's guards and promises, by plain requests to a real server."""

import io
import json
import os
import signal
import socket
import subprocess
import sys
import zipfile

import pytest

from fem_defrost.app import server
from fem_defrost.app.guard import MESSAGE_BYTES, UPLOAD_BYTES

pytestmark = pytest.mark.slow
SERIES = "time,temperature\n0,0\n600,5\n"
REQUESTS = [
    ("GET", path) for path in ("/", "/plotly.js", "/api/state", "/api/case", "/api/report", "/nothing")
]
REQUESTS += [
    ("GET", "/api/pins"),
    ("POST", "/api/values"),
    ("POST", "/api/entries"),
    ("POST", "/api/optimise"),
    ("POST", "/api/calibrate"),
    ("GET", "/api/photographs/a"),
    ("POST", "/api/kept/resume"),
]
REQUESTS += [("POST", "/api/do/undo"), ("POST", "/api/save"), ("PUT", "/api/uploads/0123abcd?name=a.csv")]


def test_the_address_is_on_loopback_and_answers_with_its_token(app):
    assert app.host == "127.0.0.1" and len(app.token) >= 32
    assert (
        app.request("GET", "/")[0]
        == app.request("GET", "/", headers={"Host": f"localhost:{app.port}"})[0]
        == 200
    )


def test_no_request_passes_without_the_token_or_under_a_foreign_host_or_origin(app):
    for method, path in REQUESTS:
        for token in ("", app.token[:-1], "%C3%A9"):
            assert app.request(method, path, token=token)[0] == 403
        for name, value in (
            ("Host", f"example.com:{app.port}"),
            ("Origin", "http://example.com"),
            ("Origin", "null"),
        ):
            assert app.request(method, path, headers={name: value})[0] == 403
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    assert app.request("GET", "/", headers=upgrade, token="")[0] == 403


def test_uploads_are_limited_stay_in_their_folder_and_replace_nothing(app):
    path = "/api/uploads/aaaa0001?name="
    assert app.request("PUT", path + "big.stl", headers={"Content-Length": str(UPLOAD_BYTES + 1)})[0] == 413
    assert app.request("POST", "/api/text", headers={"Content-Length": str(MESSAGE_BYTES + 1)})[0] == 413
    assert app.request("PUT", path + "a.csv", headers={"Transfer-Encoding": "chunked"})[0] == 411
    assert [app.request("PUT", path + name, b"1")[0] for name in ("../a.csv", "..", "a%5Cb")] == [400] * 3
    assert [app.request("PUT", path + "a.csv", b"1")[0] for _ in range(2)] == [200, 409]


def test_a_case_reads_nothing_outside_its_folder(app):
    outer = app.folder.parent
    (outer / "private.csv").write_text(SERIES)
    (outer / "private.bdf").write_text("GRID,1,,0.,0.,0.\n")
    (app.folder / "link.csv").symlink_to(outer / "private.csv")
    (app.folder / "deck.bdf").write_text("INCLUDE '../private.bdf'\n")
    for name in ("../private.csv", str(outer / "private.csv"), "link.csv"):
        app.post("value", path=["cabin", "temperature"], value={"file": name})
        error = app.state()["error"]
        assert (
            error["key"].startswith("cabin.temperature") and "outside the case's folder" in error["problem"]
        )
    app.post("value", path=["cabin", "temperature"], value=0)
    app.post("value", path=["geometry"], value={"kind": "pane", "surface": "deck.bdf"})
    assert "private.bdf: it lies outside" in app.state()["error"]["problem"]


def test_the_download_has_the_files_and_the_command_gives_the_same_numbers(app, tmp_path):
    (app.folder / "data").mkdir()
    (app.folder / "data" / "cabin.csv").write_text(SERIES)
    app.request("PUT", "/api/uploads/aaaa0002?name=air.csv", b"time,temperature\n0,20\n120,70\n")
    assert app.post("uploads/aaaa0002") == "files"
    app.post("value", path=["cabin", "temperature"], value={"file": "data/cabin.csv"})
    app.post("value", path=["vents", 0, "temperature"], typed='{ file = "air.csv" }')
    shown = json.loads(app.request("GET", f"/api/answers/{app.state()['answer']}")[1])
    zipfile.ZipFile(io.BytesIO(app.request("GET", "/api/case")[1])).extractall(tmp_path)
    command = [sys.executable, "-m", "fem_defrost", "run", "small.toml", "--json", "--no-report"]
    summary = json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout)
    (target,) = summary["zones"]["<i>view</i>"]["targets"]
    assert 0 < target["cleared"] < 1 and not shown["is_coarse"]
    for key, value in target.items():
        assert shown["targets"][0][key] == pytest.approx(value)
    assert shown["headline"].replace("<", "&lt;")[:12].encode() in app.request("GET", "/api/report")[1]
    app.post("value", path=["vents", 0, "temperature"], value=50)


def test_a_newer_change_cancels_a_long_run_and_stop_ends_one(app):
    def start_a_long_run():
        app.post("value", path=["time", "step"], value=0.001)
        app.state(until=lambda state: state["work"]["share"] is not None and not state["is_full"])

    start_a_long_run()
    app.post("value", path=["time", "step"], value=None)
    assert app.state()["is_full"]
    start_a_long_run()
    app.post("do/stop")
    state = app.state(until=lambda _: True)
    assert state["work"] is None and state["answer"] and not state["is_full"]


def test_a_comment_needs_no_new_run(app, case_text):
    before = app.state()["answer"]
    app.post("text", text=case_text + "# A thought.\n")
    state = app.state(until=lambda _: True)
    assert (state["work"], state["answer"], state["is_full"]) == (None, before, True)


def test_the_file_changes_only_on_save_and_not_if_another_program_has_changed_it(app, case_text):
    file = app.folder / "small.toml"
    app.post("value", path=["outside", "htc"], value=9)
    assert file.read_text() == case_text
    app.post("save")
    assert file.read_text() == case_text.replace("htc = 8", "htc = 9")
    file.write_text("# mine\n")
    assert app.request("POST", "/api/save")[0] == 400 and file.read_text() == "# mine\n"


def test_a_missing_case_or_a_busy_port_is_told_plainly(app, command):
    for words, problem in ((["none.toml"], "no such file"), (["--port", app.port], "can't be used")):
        done = command("app", *words, "--no-browser")
        assert (done.returncode, done.stdout) == (2, "") and problem in done.stderr


def test_replies_are_sent_without_waiting_to_fill_a_packet():
    with server._listen(0) as listener, socket.create_connection(listener.getsockname()):
        connection, _ = listener.accept()
        with connection:
            assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="Windows has no such signal")
def test_closing_the_terminal_removes_the_temporary_folder(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-m", "fem_defrost", "app", "--no-browser", "--keep-in", tmp_path / "kept"],
        stdout=subprocess.PIPE,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    ) as process:
        process.stdout.readline()
        made = list(tmp_path.iterdir())
        process.send_signal(signal.SIGHUP)
    assert made and not list(tmp_path.iterdir()) and process.returncode == 0

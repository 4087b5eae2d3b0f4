"""A wheel and a git URL each give a working product, outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
import venv
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import pytest

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[1]
ENVIRONMENT = {
    name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "NUMBA_CACHE"))
}


def call(*words, cwd, **more):
    done = subprocess.run(
        list(map(str, words)), cwd=cwd, env=ENVIRONMENT | more, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


def wheel(folder):
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, ROOT, cwd=folder)
    return next(folder.glob("*.whl")).as_uri()


def git_url(folder):
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("this is no git checkout")
    return ROOT.as_uri().replace("file://", "git+file://localhost")  # an older pip needs a host


def fetched(address, path):
    """The body of the app's first good answer at this path."""
    parts, deadline = urlsplit(address), time.monotonic() + 300
    while time.monotonic() < deadline:
        connection = HTTPConnection(parts.hostname, parts.port, timeout=300)
        connection.request("GET", f"{path}?{parts.query}")
        with connection.getresponse() as response:
            if response.status != 409:  # the case is still being solved
                assert response.status == 200, response.read()
                return response.read().decode()
        time.sleep(0.5)
    raise TimeoutError(path)


# Both are built alike, so one of them is enough for the examples that name other files.
@pytest.mark.parametrize(("source", "others"), [(wheel, ["pane-edge", "from-cfd"]), (git_url, [])])
def test_the_main_example_and_the_app_work_from_a_read_only_installation(tmp_path, source, others):
    home, work = tmp_path / "pythön env", tmp_path / "moje příklady"
    work.mkdir()
    venv.create(home, with_pip=True)
    scripts, url = home / ("Scripts" if os.name == "nt" else "bin"), source(tmp_path)
    cache_home = {"XDG_CACHE_HOME": str(tmp_path / "cache")}

    def install(name):
        call(scripts / "python", "-m", "pip", "install", "--quiet", f"{name} @ {url}", cwd=work)

    def command(*words):
        return call(scripts / "fem-defrost", *words, cwd=work, **cache_home)

    install("fem-defrost")
    # Permissions don't bind root. A file where each cache folder would go binds everyone.
    (package,) = home.glob("[Ll]ib/**/site-packages/fem_defrost")
    for cache in list(package.rglob("__pycache__")):
        shutil.rmtree(cache)
        cache.touch()
    for name in ("car", *others):
        command("example", name, "první pokus")
        summary = json.loads(command("run", f"první pokus/{name}.toml", "--json", "--strict"))
        assert summary["onset_time"] > 0 and (work / f"{name}-results" / "report.html").exists()
    command("verify", *([] if others else ["neumann"]))
    assert list((tmp_path / "cache").rglob("*.nbi"))

    install("fem-defrost[app]")
    words = [scripts / "fem-defrost", "app", "první pokus/car.toml", "--no-browser", "--keep-in", "kept"]
    with subprocess.Popen(words, cwd=work, env=ENVIRONMENT | cache_home, stdout=subprocess.PIPE) as app:
        try:
            address = app.stdout.readline().decode().strip()
            assert "heated-refreeze" in fetched(address, "/")
            assert re.search("Passed(: every target is met| as designed)", fetched(address, "/api/report"))
        finally:
            app.terminate()
    assert app.returncode == 0

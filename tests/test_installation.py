"""A wheel and a git URL each give a working product, outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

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
    return next(folder.glob("*.whl"))


def git_url(folder):
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("this is no git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_example_run_and_verify_work_from_a_read_only_installation(tmp_path, source):
    home, work = tmp_path / "pythön env", tmp_path / "moje příklady"
    work.mkdir()
    venv.create(home, with_pip=True)
    scripts = home / ("Scripts" if os.name == "nt" else "bin")
    call(scripts / "python", "-m", "pip", "install", "--quiet", source(tmp_path), cwd=work)
    # Permissions don't bind root. A file where each cache folder would go binds everyone.
    (package,) = home.glob("[Ll]ib/**/site-packages/fem_defrost")
    for cache in list(package.rglob("__pycache__")):
        shutil.rmtree(cache)
        cache.touch()

    def command(*words):
        return call(scripts / "fem-defrost", *words, cwd=work, XDG_CACHE_HOME=str(tmp_path / "cache"))

    for name in ("windshield", "pane-edge", "from-cfd"):
        command("example", name, "první pokus")
        summary = json.loads(command("run", f"první pokus/{name}.toml", "--json"))
        assert summary["clear_time"] > 0 and (work / f"{name}-results" / "report.html").exists()
    command("verify")
    assert list((tmp_path / "cache").rglob("*.nbi"))

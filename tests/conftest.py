import gc
import os
import subprocess
import sys
import warnings
from unittest.mock import Mock

import pytest
from hypothesis import HealthCheck, settings

if "PYTEST_XDIST_WORKER" in os.environ:  # each worker has one core
    os.environ.update(NUMBA_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

# Dask warns when the disk stalls for a second, which would make a test of a command's silence a timed one.
os.environ.setdefault("PYTHONWARNINGS", "ignore:Creating scratch directories is taking")

gc.set_threshold(100_000)  # as the command does: the heavy libraries make many objects, and little garbage

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def one_gmsh():
    """Starting Gmsh takes far longer than meshing a test's pane."""
    from fem_defrost.mesh.gmsh_process import gmsh_standing_by

    with gmsh_standing_by(start=False):
        yield


@pytest.fixture
def command(request, tmp_path):
    """Runs `fem-defrost` as a user would, in the test's own folder.

    Starting Python costs more than most commands do. So a quick test gets a process of its own only if it
    gives options for one, such as `env`.
    """

    def run(*words, **options):
        call = [sys.executable, "-m", "fem_defrost", *map(str, words)]
        if options or request.node.get_closest_marker("slow"):
            return subprocess.run(
                call, capture_output=True, text=True, cwd=tmp_path, timeout=600, check=False, **options
            )
        capture = request.getfixturevalue("capfd")
        capture.readouterr()
        return subprocess.CompletedProcess(call, _status_of(call[2:], tmp_path), *capture.readouterr())

    return run


def _status_of(arguments, folder):
    """Of the command's `main`. What it sets for a whole process is undone."""
    from fem_defrost import cli

    def show_warning(message, category, filename, lineno, *_):
        sys.stderr.write(warnings.formatwarning(message, category, filename, lineno))

    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(), pytest.raises(SystemExit) as ended:
        patch.chdir(folder)
        patch.setattr(sys, "argv", arguments)
        patch.setattr(sys, "unraisablehook", sys.unraisablehook)
        patch.setattr(warnings, "showwarning", show_warning)
        patch.setattr(cli, "gc", Mock())
        patch.setattr(cli, "signal", Mock())
        cli.main()
    return ended.value.code or 0

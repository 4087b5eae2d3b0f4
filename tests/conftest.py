import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

if "PYTEST_XDIST_WORKER" in os.environ:  # each worker has one core
    os.environ.update(NUMBA_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

# Dask warns when the disk stalls for a second, which would make a test of a command's silence a timed one.
os.environ.setdefault("PYTHONWARNINGS", "ignore:Creating scratch directories is taking")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture
def command(tmp_path):
    """Runs `fem-defrost` as a user would, in the test's own folder."""

    def run(*words, **options):
        call = [sys.executable, "-m", "fem_defrost", *map(str, words)]
        return subprocess.run(
            call, capture_output=True, text=True, cwd=tmp_path, timeout=600, check=False, **options
        )

    return run

"""Kernels in a forked pool, in two threads, with a damaged or stale cache, and under Ctrl-C.

Each runs in a process of its own.
"""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

KERNEL = """
import numpy as np
from numba import prange
from fem_defrost.compiled import parallel_kernel

@parallel_kernel
def fill(values):
    for at in prange(len(values)):
        values[at] = at

def total(count):
    for _ in range(200):
        fill(values := np.empty(count))
    return values.sum()

assert total(1000) == 499500
"""


def run(folder, more="", **environment):
    if not (script := folder / "script.py").exists():
        script.write_text(KERNEL + more)
    subprocess.run([sys.executable, script], env=os.environ | environment, check=True, timeout=120)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_pool_runs_kernels_after_its_parent_has(tmp_path):
    more = """
import multiprocessing
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.map_async(total, [1000]).get(60) == [499500]
"""
    run(tmp_path, more)


def test_two_threads_take_turns_on_the_workqueue_layer(tmp_path):
    more = """
from concurrent.futures import ThreadPoolExecutor
assert list(ThreadPoolExecutor(2).map(total, [10**5] * 2)) == [4999950000] * 2
"""
    run(tmp_path, more, NUMBA_THREADING_LAYER="workqueue")


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs processor affinity")
def test_two_threads_that_share_one_core_give_way_to_a_single_one_for_a_while(tmp_path):
    more = """
import os, numba
for thread in os.listdir("/proc/self/task"):
    os.sched_setaffinity(int(thread), {min(os.sched_getaffinity(0))})

@parallel_kernel
def threads_in_use(values):
    for at in prange(len(values)):
        values[at] = numba.get_thread_id()
    return values.max() + 1

values = np.empty(10**6)
assert {threads_in_use(values) for _ in range(400)} == {1, 2}
assert numba.get_num_threads() == 2
"""
    run(tmp_path, more, NUMBA_NUM_THREADS="2")


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_cache_that_is_cut_short_is_written_again(tmp_path, pattern):
    run(tmp_path, NUMBA_CACHE_DIR=str(tmp_path))
    [file] = tmp_path.rglob(pattern)
    file.write_bytes(file.read_bytes()[:40])
    run(tmp_path, NUMBA_CACHE_DIR=str(tmp_path))
    assert file.stat().st_size > 100


PACKAGE = {
    "constants": "SCALE = 2.0\n",
    "pairs": "from collections import namedtuple\nPair = namedtuple('Pair', 'one two')\n",
    "deep": "from fem_defrost.compiled import inner_kernel\n@inner_kernel\ndef base():\n    return 10.0\n",
    "inner": "from fem_defrost.compiled import inner_kernel\nfrom own import deep\n"
    "@inner_kernel\ndef offset():\n    return deep.base()\n",
    "outer": "from fem_defrost.compiled import kernel\nfrom own.constants import SCALE\n"
    "from own.inner import offset\nfrom own.pairs import Pair\n"
    "@kernel\ndef value(pair):\n    return SCALE * pair.one + offset()\n",
}


def test_a_kernel_is_compiled_again_when_anything_built_into_it_changes_and_only_then(tmp_path):
    (tmp_path / "own").mkdir()
    for name, text in PACKAGE.items():
        (tmp_path / "own" / f"{name}.py").write_text(text)

    def after_changing(name, old, new):
        (tmp_path / "own" / f"{name}.py").write_text(PACKAGE[name].replace(old, new))
        script = "from own.outer import *; print(value(Pair(one=1.0, two=5.0)), len(value.stats.cache_hits))"
        printed = subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, text=True)
        return tuple(map(float, printed.split()))

    assert after_changing("deep", "", "") == (12, 0)
    assert after_changing("deep", "", "") == (12, 1)
    assert after_changing("deep", "10.0", "20.0") == (22, 0)
    assert after_changing("constants", "2.0", "3.0") == (23, 0)
    assert after_changing("pairs", "one two", "two one") == (23, 0)


def test_ctrl_c_waits_for_the_kernel_that_is_being_compiled_and_for_no_other(tmp_path):
    more = """
import signal
from numba.extending import overload
from fem_defrost.compiled import inner_kernel, kernel

def press_ctrl_c(): ...

presses = [signal.SIGINT]

@overload(press_ctrl_c)
def _():
    if presses:
        signal.raise_signal(presses.pop())
    return lambda: None

@inner_kernel
def first():
    press_ctrl_c()
    return 1

@inner_kernel
def second(value):
    return value + 1

@kernel
def both():
    return second(first())

try:
    both()
except KeyboardInterrupt:
    assert first.signatures and not second.signatures
else:
    raise AssertionError("Ctrl-C was lost")
assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
assert both() == 2
"""
    run(tmp_path, "import signal\nsignal.signal(signal.SIGINT, signal.default_int_handler)\n" + more)

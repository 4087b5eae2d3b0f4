"""The number of threads follows the share of the machine that they get."""

import pytest

from fem_defrost import compiled


class Machine:
    """Clocks and threads for a loop of 1 ms, of whose threads only `cores` run at once."""

    def __init__(self, monkeypatch, cores):
        self.cores, self.threads, self.clock, self.cpu = cores, 4, 0.0, 0.0
        self.overloads = ["compiled"]
        monkeypatch.setattr(compiled, "perf_counter", lambda: self.clock)
        monkeypatch.setattr(compiled, "process_time", lambda: self.cpu)
        monkeypatch.setattr(compiled.numba.config, "NUMBA_NUM_THREADS", 4)
        monkeypatch.setattr(compiled.numba, "get_num_threads", lambda: self.threads)
        monkeypatch.setattr(compiled.numba, "set_num_threads", lambda count: setattr(self, "threads", count))
        for name, value in {"_halved_until": 0.0, "_needed": 0.0, "_spell": 0.2, "_trial": None}.items():
            monkeypatch.setattr(compiled._Threads, name, value)

    def __call__(self):
        self.clock += 1e-3
        self.cpu += 1e-3 * min(self.cores, self.threads)
        return self.threads

    def share_on_all_threads(self, loops, pause=0.0):
        used = []
        for _ in range(loops):
            used.append(compiled._Threads.call(self, ()))
            self.clock += pause
        assert set(used) <= {2, 4} and self.threads == 4
        return used.count(4) / loops


@pytest.mark.parametrize("pause", [0.0, 0.5])
def test_an_idle_machine_keeps_all_its_threads(monkeypatch, pause):
    assert Machine(monkeypatch, cores=4).share_on_all_threads(1000, pause) == 1


def test_threads_are_halved_for_as_long_as_the_machine_is_busy(monkeypatch):
    machine = Machine(monkeypatch, cores=2)
    assert machine.share_on_all_threads(5000) < 0.05
    machine.cores = 4
    machine.share_on_all_threads(3000)  # the longest spell
    assert machine.share_on_all_threads(1000) == 1


def test_compiling_is_not_taken_for_a_busy_machine(monkeypatch):
    machine = Machine(monkeypatch, cores=1)
    machine.overloads = []
    assert machine.share_on_all_threads(100) == 1

import numba

from fem_defrost.compiled import timing_compilation
from fem_defrost.results.stopwatch import Stopwatch


def test_compiling_does_not_count_as_solving():
    def states():
        yield numba.njit(lambda value: value + 1)(1)

    stopwatch = Stopwatch()
    compiling = []
    with timing_compilation(compiling.append):
        assert list(stopwatch.timing(states())) == [2]
        solving = stopwatch.seconds
    assert 0 < solving < sum(compiling)
